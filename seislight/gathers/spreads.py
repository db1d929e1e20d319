"""Split a shot into arms: the traces of one receiver line on one side of the source."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks
from scipy.spatial import KDTree

from seislight.engine.job import sample_of
from seislight.errors import SeislightError
from seislight.formats import headers as byte
from seislight.gathers.positions import _in_borehole, shot_positions
from seislight.survey.survey import Section, Survey

MIN_TRACES = 8
SHOTS_CHECKED = 20
# Offsets that change direction at more than this share of the channels follow no line.
MOST_TURNS_SHARE = 0.3
# In receiver spacings: the longest step between neighbours, and the least between two lines.
NEIGHBOUR_STEP = 1.8
LINE_SEPARATION = 1.4
# Channels follow the lines if this share of them step to a neighbour.
IN_ORDER_SHARE = 0.7
# In usual steps of offset: how far it must come back to have turned.
TURN_STEPS = 2.5
# A jump to another line is this share of the range of offsets, and this many usual steps more.
JUMP_SHARE = 0.4
JUMP_STEPS = 4
# SEG-Y's trace identification codes for pressure, and for each axis before and after rotation.
_COMPONENT_CODES = range(11, 18)


@dataclass(frozen=True)
class Arm:
    """`columns` are the arm's traces in the shot, by rising offset. `data` is (sample, trace)."""

    data: np.ndarray
    offsets_m: np.ndarray
    delays_ms: np.ndarray
    interval_ms: float
    columns: np.ndarray

    def nearest(self, count: int) -> "Arm":
        """The `count` traces that are nearest to the source."""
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
        """The signed offset of each channel, in m."""
        offsets = self.first_offset_m + self.receiver_spacing_m * np.arange(channels)
        if self.gap_m and self.first_offset_m < 0:
            beyond = offsets > -self.gap_m / 2 + self.receiver_spacing_m / 2
            offsets[beyond] += self.gap_m - self.receiver_spacing_m
        return offsets


def spread_from(
    first_offset_m: float | None, receiver_spacing_m: float | None, gap_m: float
) -> Spread | None:
    """The spread that a task's three options describe, if they are given."""
    if first_offset_m is None and receiver_spacing_m is None:
        return None
    if first_offset_m is None or receiver_spacing_m is None:
        raise SeislightError(
            "A spread needs both --model.first_offset_m and --model.receiver_spacing_m."
        )
    return Spread(first_offset_m, receiver_spacing_m, abs(gap_m))


def shot_offsets(survey: Survey, shot: Section, spread: Spread | None) -> np.ndarray:
    """Each trace's offset in m, signed where its source signs it. All are equal if unknown."""
    seismic = ~shot.headers.is_auxiliary()
    if spread is None:
        positions = shot_positions(survey, shot.headers)
        if positions and _in_borehole(positions.receivers[seismic]):
            return np.nan_to_num(np.linalg.norm(positions.receivers - positions.sources, axis=1))
        return survey.offsets_m(shot)
    order = _channel_order(shot, seismic)
    offsets = np.zeros(len(seismic))
    stations = _stations(shot.headers.field(byte.CHANNEL), order)
    offsets[order] = spread.offsets(stations.max(initial=0) + 1)[stations]
    return offsets


def require_offsets(survey: Survey, spread: Spread | None) -> None:
    """Single records with no geometry are left unjudged, but a file with none is refused."""
    shots = (survey.read(line) for line in sample_of(survey.shots(), SHOTS_CHECKED))
    if not any(np.ptp(shot_offsets(survey, shot, spread)) for shot in shots):
        raise SeislightError(
            f"{survey.path} has neither offsets nor source and receiver coordinates. Give the "
            "spread: --model.first_offset_m (negative if the first channel is before the source), "
            "--model.receiver_spacing_m and, if there is one, --model.gap_m."
        )


def split_shot(survey: Survey, shot: Section, offsets_m: np.ndarray) -> list[Arm]:
    """The shot's arms that have at least `MIN_TRACES` live traces at different offsets."""
    live = ~shot.headers.is_auxiliary() & shot.data.any(0)
    if len(np.unique(offsets_m[live])) < MIN_TRACES:
        return []
    delays, arms = shot.headers.delay_ms(), []
    for line in receiver_lines(shot, offsets_m, live):
        for columns in sides_of(line, np.abs(offsets_m)):
            distances = np.abs(offsets_m[columns])
            if len(np.unique(distances)) >= MIN_TRACES:
                data = shot.data[:, columns]
                arms.append(Arm(data, distances, delays[columns], survey.interval_ms, columns))
    return arms


def receiver_lines(shot: Section, offsets_m: np.ndarray, wanted: np.ndarray) -> list[np.ndarray]:
    """For each receiver line and component, the `wanted` columns of the shot in order along it."""
    components = _components(shot)
    return [
        line
        for component in np.unique(components[wanted]).tolist() or [0]
        for line in _lines_of_one_component(shot, offsets_m, wanted & (components == component))
    ]


def _components(shot: Section) -> np.ndarray:
    """A number for each trace: its sensor's code, or its turn among the traces of its station."""
    kinds, seismic = shot.headers.field(byte.TRACE_KIND, "i2"), ~shot.headers.is_auxiliary()
    is_coded = np.isin(kinds, _COMPONENT_CODES)
    if len(np.unique(kinds[is_coded])) > 1:
        return np.where(is_coded, kinds, 0)
    components = np.zeros(len(kinds), int)
    heights = shot.headers.elevation(byte.RECEIVER_ELEVATION)
    places = np.column_stack([shot.headers.xy(byte.RECEIVER_XY), heights])[seismic]
    _, stations, counts = np.unique(places, axis=0, return_inverse=True, return_counts=True)
    if len(counts) > 2 and not np.ptp(counts) and counts[0] in (3, 4):
        components[seismic] = stations.ravel().argsort(kind="stable").argsort() % counts[0]
    return components


def _lines_of_one_component(
    shot: Section, offsets_m: np.ndarray, wanted: np.ndarray
) -> list[np.ndarray]:
    order = _channel_order(shot, wanted)
    if len(order) < 3:
        return [order]
    xy = shot.headers.xy(byte.RECEIVER_XY)[order]
    heights = shot.headers.elevation(byte.RECEIVER_ELEVATION)[order]
    if _in_borehole(np.column_stack([xy, heights])):
        return [order]
    lines = _lines_by_position(xy, order)
    if lines is not None:
        return lines
    # Offsets that are rounded to whole metres repeat, which is no turn.
    directions = np.sign(np.diff(offsets_m[order]))
    turns = np.count_nonzero(np.diff(directions[directions != 0]))
    if turns > MOST_TURNS_SHARE * (len(order) - 2):
        # The channels are in no useful order, so the offsets are all there is.
        return [order[np.argsort(offsets_m[order], kind="stable")]]
    return [order]


def sides_of(line: np.ndarray, distances: np.ndarray) -> list[np.ndarray]:
    """A line's columns on each side of the source, by rising distance. Any unit will do."""
    sides = (line[part] for part in _monotone_parts(distances[line]))
    return [side[np.argsort(distances[side], kind="stable")] for side in sides]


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
    return np.arange(len(order)) + (missing if numbered else 0)


def _lines_by_position(xy: np.ndarray, columns: np.ndarray) -> list[np.ndarray] | None:
    """Receivers are closer along a line than across; each line is ordered along its length.

    Channels that run from neighbour to neighbour already follow the lines, however crooked.
    """
    xy = xy - xy.mean(0)
    distances, nearest = KDTree(xy).query(xy, 2)
    spacing = np.median(distances[:, 1])
    if not spacing > 0:
        return None
    strides = np.hypot(*np.diff(xy, axis=0).T)
    if (strides < NEIGHBOUR_STEP * spacing).mean() > IN_ORDER_SHARE:
        return np.split(columns, np.flatnonzero(strides > 0.5 * np.ptp(xy, axis=0).max()) + 1)
    # Doubling the angles gives a step and its reverse the same heading.
    steps = (xy[nearest[:, 1]] - xy) @ np.array([1, 1j])
    heading = np.exp(0.5j * np.angle((steps**2 / (np.abs(steps) ** 2 + 1e-12)).sum()))
    turned = xy @ np.array([1, 1j]) / heading
    across = np.argsort(turned.imag, kind="stable")
    apart = np.diff(turned.imag[across]) > LINE_SEPARATION * spacing
    lines = np.split(across, np.flatnonzero(apart) + 1)
    return [columns[line[np.argsort(turned.real[line], kind="stable")]] for line in lines]


def _monotone_parts(distances: np.ndarray) -> list[slice]:
    """Cut where the distance turns, at the source or between lines, or jumps to a new line."""
    if len(distances) < 3:
        return []
    steps = np.abs(np.diff(distances))
    usual = max(float(np.median(steps)), 1e-6)
    jumps = steps > JUMP_SHARE * np.ptp(distances) + JUMP_STEPS * usual
    cuts = {0, len(distances), *(np.flatnonzero(jumps) + 1)}
    for sign in (1, -1):
        for turn in find_peaks(sign * distances, prominence=TURN_STEPS * usual)[0]:
            # The turning trace goes with the neighbour that it continues.
            continues_last = abs(steps[turn - 1] - usual) <= abs(steps[turn] - usual)
            cuts.add(turn + 1 if continues_last else turn)
    edges = sorted(cuts)
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]
