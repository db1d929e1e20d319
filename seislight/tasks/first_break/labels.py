"""A user's picks: a table of shot, channel and time, or pyGIMLi's .sgt."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from seislight.errors import SeislightError, warn
from seislight.formats.sgt import read_sgt
from seislight.formats.tables import read_table
from seislight.gathers.positions import distance_along_line, shot_positions
from seislight.survey.survey import Line, Survey

COLUMNS = {
    "file": "file filename",
    "shot": "shot ffid fldr record fieldrecord shotno shotnumber shotid",
    "channel": "channel chan ch channelno channelnumber tracf trace traceno tracenumber",
    "time": "time t pick picktime firstbreak fb traveltime",
}
EXPECTED = "shot, channel and time_ms"
# A sensor of an .sgt is at a source or a receiver within this share of the receiver spacing.
SAME_PLACE = 0.2
# Picks that all fall in this first share of the record, and in its first samples, are in seconds.
SECONDS_SHARE, SECONDS_SAMPLES = 0.002, 10


@dataclass(frozen=True)
class LabelledShot:
    """`times_ms` has a time from the shot instant for each trace, or NaN where none is picked."""

    survey: Survey
    line: Line
    times_ms: np.ndarray


def read_picks(
    path: str | Path, surveys: Sequence[Survey], others_allowed: bool = False
) -> list[LabelledShot]:
    """The shots of `surveys` that have picks in a table, or in a file that ends in .sgt.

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
    if Path(path).suffix.lower() == ".sgt":
        _fill_from_sgt(path, shots, others_allowed)
    elif as_corrections:
        listed, unused = _fill_from_table(path, shots, others_allowed=True)
        if listed and unused:
            warn(f"{path}: {unused} rows are for shots that are not in the seismic.")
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
    table = read_table(path, COLUMNS, lambda table: table.has("shot", "channel", "time"), EXPECTED)
    by_number = defaultdict(list)
    for shot in shots:
        by_number[shot.line.number].append(shot)
    numbers, channels = table.integers("shot").tolist(), table.integers("channel").tolist()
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
    return listed, unused


def _fill_from_sgt(path: str | Path, shots: list[LabelledShot], others_allowed: bool) -> None:
    """Times are matched to traces by where their sources and receivers are."""
    picks = read_sgt(path)
    located, ends = [], []
    for shot in shots:
        if positions := shot_positions(shot.survey, shot.survey.headers(shot.line.traces)):
            located.append(shot)
            ends.append(np.stack([positions.sources[:, :2], positions.receivers[:, :2]]))
    if not located:
        raise SeislightError(
            f"{shots[0].survey.path} has no coordinates to match with the sensors of {path}. "
            f"Give the picks as a table of {EXPECTED}."
        )
    spacing = np.median(np.hypot(*np.diff(ends[0][1], axis=0).T))
    sources, receivers = _sensors_at(picks.sensors, np.hstack(ends), SAME_PLACE * spacing)
    # A source and a receiver at one place may be listed as two sensors.
    same = _sensors_at(picks.sensors, picks.sensors[None, :, :2], 0)[0]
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
        warn(f"{path}: {unmatched} picks are for shots or receivers that are not in the seismic.")


def _sensors_at(sensors: np.ndarray, places: np.ndarray, tolerance: float) -> np.ndarray:
    """The sensor at each of `places`, which are (..., 2), or -1.

    A 2D file gives a distance along the line, and a 3D one gives x and y: the better match wins.
    """
    flat = places.reshape(-1, 2)
    matches = [KDTree(sensors[:, :2]).query(flat)]
    if (along := distance_along_line(flat)) is not None:
        matches.append(KDTree(sensors[:, :1]).query(along[:, None]))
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
        warn(f"{path}: {early} picks of shot {shot.line.number} precede its record: left out.")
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
