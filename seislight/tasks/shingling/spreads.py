"""Split a shot into arms: the traces of one receiver line on one side of the source."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks
from scipy.spatial import KDTree

from seislight.engine.job import sample_of
from seislight.errors import SeislightError
from seislight.segy import headers as byte
from seislight.segy.survey import Section, Survey

MIN_TRACES = 8


@dataclass(frozen=True)
class Arm:
    """`columns` are the arm's traces in the shot, by rising offset. `data` is (sample, trace)."""

    data: np.ndarray
    offsets_m: np.ndarray
    delays_ms: np.ndarray
    interval_ms: float
    columns: np.ndarray

    def nearest(self, count: int) -> "Arm":
        near = slice(count)
        return Arm(
            self.data[:, near],
            self.offsets_m[near],
            self.delays_ms[near],
            self.interval_ms,
            self.columns[near],
        )


@dataclass(frozen=True)
class Spread:
    """The user's description of a straight spread, for files with no offsets."""

    first_offset_m: float
    receiver_spacing_m: float
    gap_m: float = 0.0

    def offsets(self, channels: int) -> np.ndarray:
        offsets = self.first_offset_m + self.receiver_spacing_m * np.arange(channels)
        if self.gap_m and self.first_offset_m < 0:
            beyond = offsets > -self.gap_m / 2 + self.receiver_spacing_m / 2
            offsets[beyond] += self.gap_m - self.receiver_spacing_m
        return offsets


def shot_offsets(survey: Survey, shot: Section, spread: Spread | None) -> np.ndarray:
    """Each trace's offset in m, signed where the source of the number is."""
    headers = shot.headers
    seismic = ~headers.is_auxiliary()
    if spread:
        order = _channel_order(shot, seismic)
        offsets = np.zeros(len(seismic))
        stations = _stations(headers.field(byte.CHANNEL), order)
        offsets[order] = spread.offsets(stations.max(initial=0) + 1)[stations]
        return offsets
    stated = headers.field(byte.OFFSET)
    if not seismic.any() or np.ptp(stated[seismic]):
        return stated * survey.metres_a_unit
    source, receivers = survey.in_metres(
        headers, headers.xy(byte.SOURCE_XY), headers.xy(byte.RECEIVER_XY)
    )
    return np.hypot(*(receivers - source).T) * np.ptp(receivers[seismic], axis=0).any()


def require_offsets(survey: Survey, spread: Spread | None) -> None:
    """Single records with no geometry are left unjudged, but a file with none is refused."""
    shots = (survey.read(line) for line in sample_of(survey.shots(), 20))
    if not any(np.ptp(shot_offsets(survey, shot, spread)) for shot in shots):
        raise SeislightError(
            f"{survey.path} has neither offsets nor source and receiver coordinates. Give the "
            "spread: --model.first_offset_m (negative if the first channel is before the source), "
            "--model.receiver_spacing_m and, if there is one, --model.gap_m."
        )


def split_shot(survey: Survey, shot: Section, offsets_m: np.ndarray) -> list[Arm]:
    live = ~shot.headers.is_auxiliary() & shot.data.any(0)
    if len(np.unique(offsets_m[live])) < MIN_TRACES:
        return []
    xy, order = shot.headers.xy(byte.RECEIVER_XY), _channel_order(shot, live)
    lines = _receiver_lines(xy[order], order)
    if lines is None:
        if (np.diff(np.sign(np.diff(offsets_m[order]))) != 0).mean() > 0.3:
            # The channels are in no useful order, so the offsets are all there is.
            order = order[np.argsort(offsets_m[order], kind="stable")]
        lines = [order]
    delays, arms = shot.headers.delay_ms(), []
    for line in lines:
        for part in _monotone_parts(np.abs(offsets_m[line])):
            columns = line[part][np.argsort(np.abs(offsets_m[line[part]]), kind="stable")]
            distances = np.abs(offsets_m[columns])
            if len(np.unique(distances)) >= MIN_TRACES:
                data = shot.data[:, columns]
                arms.append(Arm(data, distances, delays[columns], survey.interval_ms, columns))
    return arms


def _channel_order(shot: Section, wanted: np.ndarray) -> np.ndarray:
    columns = np.flatnonzero(wanted)
    channels = shot.headers.field(byte.CHANNEL)[columns]
    return columns[np.argsort(channels)] if len(np.unique(channels)) == len(columns) else columns


def _stations(channels: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Places along the spread. A channel that was removed from the file leaves its place empty."""
    present, mine = np.unique(channels), channels[order]
    missing = mine - np.searchsorted(present, mine)
    missing = missing - missing[:1]
    numbered = len(np.unique(mine)) == len(mine) and missing.max(initial=0) < len(mine) / 2
    return np.arange(len(order)) + missing * numbered


def _receiver_lines(xy: np.ndarray, columns: np.ndarray) -> list[np.ndarray] | None:
    """Receivers are closer along a line than across; each line is ordered along its length.

    Channels that run from neighbour to neighbour already follow the lines, however crooked.
    """
    xy = xy - xy.mean(0)
    distances, nearest = KDTree(xy).query(xy, 2)
    spacing = np.median(distances[:, 1])
    if not spacing > 0:
        return None
    strides = np.hypot(*np.diff(xy, axis=0).T)
    if (strides < 1.8 * spacing).mean() > 0.7:
        return np.split(columns, np.flatnonzero(strides > 0.5 * np.ptp(xy, axis=0).max()) + 1)
    steps = (xy[nearest[:, 1]] - xy) @ np.array([1, 1j])
    heading = np.exp(0.5j * np.angle((steps**2 / (np.abs(steps) ** 2 + 1e-12)).sum()))
    turned = xy @ np.array([1, 1j]) / heading
    across = np.argsort(turned.imag, kind="stable")
    lines = np.split(across, np.flatnonzero(np.diff(turned.imag[across]) > 1.4 * spacing) + 1)
    return [columns[line[np.argsort(turned.real[line], kind="stable")]] for line in lines]


def _monotone_parts(distances: np.ndarray) -> list[slice]:
    """Cut where the distance turns, at the source or between lines, or jumps to a new line."""
    if len(distances) < 3:
        return []
    steps = np.abs(np.diff(distances))
    usual = max(float(np.median(steps)), 1e-6)
    cuts = {0, len(distances), *(np.flatnonzero(steps > 0.4 * np.ptp(distances) + 4 * usual) + 1)}
    for sign in (1, -1):
        for turn in find_peaks(sign * distances, prominence=2.5 * usual)[0]:
            # The turning trace goes with the neighbour that it continues.
            cuts.add(turn + (abs(steps[turn - 1] - usual) <= abs(steps[turn] - usual)))
    edges = sorted(cuts)
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]
