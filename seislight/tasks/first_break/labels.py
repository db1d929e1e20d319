"""A user's picks: a table of shot, channel and time, pyGIMLi's .sgt, or SeisImager's .vs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from seislight._words import counted
from seislight.errors import SeislightError, warn
from seislight.files import read_text
from seislight.formats import headers as byte
from seislight.formats._seisimager import looks_like_seisimager, read_seisimager
from seislight.formats.sgt import TravelTimes, _looks_like_sgt, read_sgt
from seislight.formats.tables import Table, _read_table
from seislight.gathers.positions import _in_borehole, distance_along_line, shot_positions
from seislight.survey.survey import Line, Survey

COLUMNS = {
    "file": "file filename",
    "shot": "shot ffid fldr record fieldrecord shotno shotnumber shotid",
    "channel": "channel chan ch channelno channelnumber trace traceno",
    "header_channel": "tracf tracenumber",
    "time": "time t pick picktime firstbreak fb traveltime",
}
EXPECTED = "shot, channel and time_ms"
# A sensor of an .sgt is at a source or a receiver within this share of the receiver spacing.
SAME_PLACE = 0.2
# Picks that all fall in this first share of the record, and in its first samples, are in seconds.
SECONDS_SHARE = 0.002
SECONDS_SAMPLES = 10


@dataclass(frozen=True)
class LabelledShot:
    """`times_ms` has a time from the shot instant for each trace, or NaN where none is picked."""

    survey: Survey
    line: Line
    times_ms: np.ndarray


def read_picks(
    path: str | Path, surveys: Sequence[Survey], others_allowed: bool = False
) -> list[LabelledShot]:
    """The shots of `surveys` that have picks in a table, an .sgt or SeisImager's file.

    With `others_allowed`, the picks of other shots are passed over, and there may be none left.
    """
    return _read_picks(path, surveys, others_allowed, as_corrections=False)


def _read_picks(
    path: str | Path, surveys: Sequence[Survey], others_allowed: bool, as_corrections: bool
) -> list[LabelledShot]:
    """In corrections, a shot that is listed with no times counts, and others are warned of."""
    shots = [
        LabelledShot(survey, line, np.full(len(line.traces), np.nan))
        for survey in surveys
        for line in survey.shots()
    ]
    listed: set[int] = set()
    text, suffix = read_text(path), Path(path).suffix.lower()
    if suffix == ".sgt" or _looks_like_sgt(text):
        _fill_by_position(path, read_sgt(path), shots, others_allowed)
    elif suffix == ".vs" or looks_like_seisimager(text):
        picks = read_seisimager(path, surveys[0].metres_a_unit)
        _fill_by_position(path, picks, shots, others_allowed)
    elif as_corrections:
        listed, unused = _fill_from_table(path, shots, others_allowed=True)
        if listed and unused:
            warn(f"{path}: left out {counted(unused, 'row')} for shots not in the seismic.")
    else:
        _fill_from_table(path, shots, others_allowed)
    shots = [shot for shot in shots if np.isfinite(shot.times_ms).any() or id(shot) in listed]
    if as_corrections and not shots:
        return []
    if not shots and not others_allowed:
        raise SeislightError(f"{path} holds no picks. Pick a few shots.")
    for shot in shots:
        _require_within_record(path, shot)
    if any(np.isfinite(shot.times_ms).any() for shot in shots):
        _refuse_seconds(path, shots)
    return shots


def _fill_from_table(
    path: str | Path, shots: list[LabelledShot], others_allowed: bool
) -> tuple[set[int], int]:
    """Return the `id` of each shot that has a row, and the number of rows for other shots."""
    listed, unused = set(), 0
    table = _read_table(path, COLUMNS, _is_enough, EXPECTED, [["shot", "channel", "time"]])
    by_number = defaultdict(list)
    for shot in shots:
        by_number[shot.line.number].append(shot)
    key = "channel" if table.has("channel") else "header_channel"
    numbers, channels = table.integers("shot").tolist(), table.integers(key).tolist()
    picked = defaultdict(set)
    for number, channel in zip(numbers, channels, strict=True):
        picked[number].add(channel)
    positions: dict[int, dict[int, int]] = {}
    (times,) = table.times_ms(shots[0].survey, "time", blank=np.nan)
    for row, number, channel, time in zip(table.rows, numbers, channels, times, strict=True):
        name = row.cells.get("file", "")
        found = by_number.get(number, [])
        found = [each for each in found if not name or Path(name).stem == each.survey.path.stem]
        if not found and others_allowed:
            unused += 1
            continue
        if not found:
            raise table.error(
                row,
                f"{name or 'the seismic'} has no shot {number}; the shots given run from "
                f"{min(by_number)} to {max(by_number)}. Remove its rows, add its file, or check "
                "--segy.shot_byte.",
            )
        if len(found) > 1:
            cure = "Add a column called file, or give a --segy.shot_byte that is unique."
            raise table.error(row, f"{len(found)} shots have the number {number}. {cure}")
        (shot,) = found
        if id(shot) not in positions:
            positions[id(shot)] = _positions_by_header(shot, picked[number], key != "channel")
        channel = positions[id(shot)].get(channel, channel)
        if not 1 <= channel <= len(shot.times_ms):
            raise table.error(
                row,
                f"shot {number} has channels 1 to {len(shot.times_ms)}, and no channel {channel}. "
                "Give each trace's position in its shot, from 1.",
            )
        if np.isfinite(shot.times_ms[channel - 1]) and shot.times_ms[channel - 1] != time:
            raise table.error(row, f"shot {number}, channel {channel} has two picks. Remove one.")
        shot.times_ms[channel - 1] = time
        listed.add(id(shot))
    if any(positions.values()):
        warn(f"{path}: its channels are matched to byte 13 of the trace headers.")
    return listed, unused


def _is_enough(table: Table) -> bool:
    return table.has("shot", "time") and (table.has("channel") or table.has("header_channel"))


def _positions_by_header(shot: LabelledShot, picked: set[int], is_named_so: bool) -> dict[int, int]:
    """From byte 13 to the position in the shot, where they differ and the table means the first."""
    stated = shot.survey.headers(shot.line.traces).field(byte.CHANNEL).tolist()
    positions = {channel: position for position, channel in enumerate(stated, 1)}
    differs = any(channel != position for channel, position in positions.items())
    fits = len(positions) == len(stated) and picked <= positions.keys()
    return positions if differs and fits and (is_named_so or max(picked) > len(stated)) else {}


def _fill_by_position(
    path: str | Path, picks: TravelTimes, shots: list[LabelledShot], others_allowed: bool
) -> None:
    """Times are matched to traces by where their sources and receivers are."""
    located, ends = [], []
    for shot in shots:
        positions = shot_positions(shot.survey, shot.survey.headers(shot.line.traces))
        if positions and np.isfinite(positions.sources).all():
            located.append(shot)
            ends.append(np.stack([positions.sources, positions.receivers]))
    if not located:
        raise SeislightError(
            f"{shots[0].survey.path} has no coordinates to match with the sensors of {path}. "
            f"Give the picks as a table of {EXPECTED}."
        )
    # Elevations are often missing on one side, so they count only down a hole.
    axes = 3 if any(_in_borehole(receivers) for _, receivers in ends) else 2
    steps = np.linalg.norm(np.diff(ends[0][1, :, :axes], axis=0), axis=1)
    tolerance = SAME_PLACE * np.median(steps[steps > 0] if steps.any() else steps)
    sources, receivers = _sensors_at(picks.sensors, np.hstack(ends)[..., :axes], tolerance)
    # A source and a receiver at one place may be listed as two sensors.
    same = KDTree(picks.sensors[:, :axes]).query(picks.sensors[:, :axes])[1]
    paths = zip(same[picks.sources].tolist(), same[picks.receivers].tolist(), strict=True)
    times = dict(zip(paths, 1e3 * picks.times_s, strict=True))
    same = np.r_[same, -1]
    traces = list(zip(same[sources].tolist(), same[receivers].tolist(), strict=True))
    found = np.array([times.get(trace, np.nan) for trace in traces])
    edges = np.cumsum([len(shot.times_ms) for shot in located])[:-1]
    for shot, mine in zip(located, np.split(found, edges), strict=True):
        shot.times_ms[:] = mine

    if others_allowed:
        return
    unmatched = len(times.keys() - set(traces))
    if unmatched == len(times):
        raise SeislightError(
            f"{path}: no pick has its source and receiver where a trace of {shots[0].survey.path} "
            "has them. Check that both are of one line, with positions in metres."
        )
    if unmatched:
        left_out = counted(unmatched, "pick")
        warn(f"{path}: left out {left_out} for shots or receivers not in the seismic.")


def _sensors_at(sensors: np.ndarray, places: np.ndarray, tolerance: float) -> np.ndarray:
    """The sensor at each of `places`, which are (..., 2) or with elevations (..., 3), or -1.

    A 2D file gives a distance along the line, and a 3D one gives x and y: the better match wins.
    """
    axes = places.shape[-1]
    flat = places.reshape(-1, axes)
    matches = [KDTree(sensors[:, :axes]).query(flat)]
    if (along := distance_along_line(flat[:, :2])) is not None:
        matches.append(KDTree(sensors[:, : axes - 1]).query(np.column_stack([along, flat[:, 2:]])))
    distances, nearest = max(matches, key=lambda match: (match[0] <= tolerance).sum())
    return np.where(distances <= tolerance, nearest, -1).reshape(places.shape[:-1])


def _require_within_record(path: str | Path, shot: LabelledShot) -> None:
    """Picks of -1 or so, before the record starts, are how many programs write "no pick"."""
    survey, times = shot.survey, shot.times_ms
    starts = survey.headers(shot.line.traces).delay_ms()
    ends = starts + survey.samples * survey.interval_ms
    if (times > ends).any():
        column = int((times > ends).argmax())
        raise SeislightError(
            f"{path}: shot {shot.line.number}, channel {column + 1} is picked at "
            f"{times[column]:g} ms, but its record ends at {ends[column]:g} ms. Check the unit: "
            "a table's is in its heading, as in time_ms or time_s, and an .sgt is in seconds."
        )
    if early := int((times < starts - survey.interval_ms).sum()):
        left_out = counted(early, "pick")
        warn(f"{path}: left out {left_out} from before the record of shot {shot.line.number}.")
        times[times < starts - survey.interval_ms] = np.nan


def _refuse_seconds(path: str | Path, shots: list[LabelledShot]) -> None:
    survey = shots[0].survey
    latest = np.nanmax(np.r_[0, np.concatenate([shot.times_ms for shot in shots])])
    if latest / survey.interval_ms < min(SECONDS_SHARE * survey.samples, SECONDS_SAMPLES):
        raise SeislightError(
            f"{path}: the latest pick is at {latest:g} ms, in a record of "
            f"{survey.samples * survey.interval_ms:g} ms. If the times are in seconds, call the "
            "column time_s."
        )
