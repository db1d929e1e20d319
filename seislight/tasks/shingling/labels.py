"""Shingling labels: a mask SEG-Y, or a table of offset and time ranges for each shot."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from seislight.errors import SeislightError
from seislight.files import is_binary
from seislight.formats import headers as byte
from seislight.formats.tables import Row, Table, read_table
from seislight.survey.survey import Section, Survey

# From a shot and its offsets to a mask of (sample, trace), or None if it was not interpreted.
Labeller = Callable[[Section, np.ndarray], np.ndarray | None]


def _range_names(quantities: str, words: str) -> str:
    pairs = [(quantity, word) for quantity in quantities.split() for word in words.split()]
    return " ".join(name for a, b in pairs for name in (a + b, b + a))


LOW = "min from start first 1"
HIGH = "max to end last 2"
COLUMNS = {
    "file": "file filename",
    "shot": "shot ffid fldr record fieldrecord shotno shotnumber shotid",
    "channel": "channel chan ch channelno channelnumber",
    "offset_min": _range_names("offset", LOW),
    "offset_max": _range_names("offset", HIGH),
    "time_min": _range_names("time twt t", LOW),
    "time_max": _range_names("time twt t", HIGH),
    "label": "label shingled shingling verdict class",
}
RANGES = ("offset_min", "offset_max", "time_min", "time_max")
VERDICTS = dict.fromkeys(("shingled", "shingling", "1", "1.0", "yes", "true"), True)
VERDICTS |= dict.fromkeys(("clean", "continuous", "0", "0.0", "no", "false"), False)
EXPECTED = "shot, offset_min_m, offset_max_m, time_min_ms and time_max_ms, and optionally label"


# Offsets in tables and headers are often rounded to whole metres.
ROUNDING_M = 0.5


class Box(NamedTuple):
    """A marked range. With a `channel`, from 1, it is on that trace, whatever its offsets say."""

    near_m: float
    far_m: float
    early_ms: float
    late_ms: float
    channel: float


def read_labels(
    path: str, survey: Survey, shots: Counter[int] | None = None
) -> tuple[set[int], Labeller]:
    """The shots that may be labelled, and what gives each one's mask.

    For a table that serves several files, `shots` counts the shot numbers in them all.
    """
    return _read_labels(path, survey, shots, needs_ranges=True)


def _read_labels(
    path: str, survey: Survey, shots: Counter[int] | None, needs_ranges: bool
) -> tuple[set[int], Labeller]:
    """Unless it `needs_ranges`, a shot may be called shingled and no more. It is all marked."""
    if is_binary(Path(path)):
        return {line.number for line in survey.shots()}, _from_mask(path, survey)
    table = _read_table(path)
    if not needs_ranges and not table.has(*RANGES):
        # In a list of verdicts, a blank is a shot that the user has not come to.
        table = replace(table, rows=[row for row in table.rows if row.cells["label"]])
    own = Counter(line.number for line in survey.shots())
    shots = shots or own
    stems = [PureWindowsPath(row.cells.get("file", "")).stem for row in table.rows]
    # A table of one file may serve it under any name.
    if stems and all(stems) and (shots != own or len(set(stems)) > 1):
        rows = compress(table.rows, (stem == survey.path.stem for stem in stems))
        table, shots = replace(table, rows=list(rows)), own
    boxes = _boxes(table, survey, shots, needs_ranges)
    signed = any(box.near_m < 0 for each in boxes.values() for box in each)

    def paint(shot: Section, offsets_m: np.ndarray) -> np.ndarray:
        offsets = offsets_m if signed else np.abs(offsets_m)
        times = shot.headers.delay_ms() + survey.interval_ms * np.arange(survey.samples)[:, None]
        mask = np.zeros(shot.data.shape, np.float32)
        for box in boxes[shot.line.number]:
            if np.isnan(box).all():
                return np.ones_like(mask)
            traces = _traces_in(box, offsets, f"{path}: shot {shot.line.number}")
            mask[traces & (times >= box.early_ms) & (times <= box.late_ms)] = 1
        if boxes[shot.line.number] and not mask.any():
            raise SeislightError(
                f"{path}: the ranges of shot {shot.line.number} hold no sample. Check the units."
            )
        return mask

    return set(boxes), paint


def _read_table(path: str) -> Table:
    """The table of shots that `predict` writes has each verdict twice. Both must agree."""

    def is_enough(table: Table) -> bool:
        return (
            table.has("shot", *RANGES) or table.has("shot", "label") or table.has("shot", "verdict")
        )

    names = COLUMNS | {"label": COLUMNS["label"].replace(" verdict", ""), "verdict": "verdict"}
    table, rows = read_table(path, names, is_enough, EXPECTED), []
    for row in table.rows:
        label, verdict = (row.cells.get(key, "").lower() for key in ("label", "verdict"))
        if verdict in ("too_short", "no_arrival") and not VERDICTS.get(label):
            continue
        if label and verdict and VERDICTS.get(label) != VERDICTS.get(verdict):
            raise table.error(
                row, f"the verdict is {verdict}, but the label is {label}. Correct one."
            )
        rows.append(Row(row.line, {**row.cells, "label": label or verdict}))
    return replace(table, rows=rows)


def _traces_in(box: Box, offsets_m: np.ndarray, where: str) -> np.ndarray:
    if np.isfinite(box.channel):
        channels = np.arange(1, len(offsets_m) + 1)
        if box.channel not in channels:
            raise SeislightError(
                f"{where} has channels 1 to {len(channels)}, and no channel {box.channel:g}. "
                "Give each trace's position in its shot, from 1."
            )
        return channels == box.channel
    if box.far_m < offsets_m.min() - ROUNDING_M or box.near_m > offsets_m.max() + ROUNDING_M:
        raise SeislightError(
            f"{where} has a range from {box.near_m:.0f} to {box.far_m:.0f} m, but its offsets run "
            f"from {offsets_m.min():.0f} to {offsets_m.max():.0f} m. Check the units and the signs."
        )
    return np.abs(offsets_m - offsets_m.clip(box.near_m, box.far_m)) <= ROUNDING_M


def _from_mask(path: str, survey: Survey) -> Labeller:
    mask = Survey(path, survey.options.for_companion())
    mask.require_same_geometry(survey)

    def read(shot: Section, offsets_m: np.ndarray) -> np.ndarray | None:
        headers, values = mask.read_traces(shot.line.traces)
        for at in (byte.SHOT, byte.CHANNEL, byte.OFFSET):
            theirs = headers.field(at)
            if theirs.any() and not np.array_equal(theirs, shot.headers.field(at)):
                raise SeislightError(
                    f"{path}: at shot {shot.line.number}, header byte {at} differs from that of "
                    f"{survey.path}. Export the mask with the same traces in the same order."
                )
        values = values.T
        return np.where(values >= 0, values > 0.5, -1.0) if (values >= 0).any() else None

    return read


def _boxes(
    table: Table, survey: Survey, shots: Counter[int], needs_ranges: bool
) -> dict[int, list[Box]]:
    ranges = np.full((len(table.rows), 4), np.nan)
    if table.has(*RANGES):
        offsets = [table.lengths_m(survey, name, np.nan) for name in RANGES[:2]]
        times = list(table.times_ms(survey, *RANGES[2:], blank=np.nan))
        ranges = np.sort(np.stack(offsets + times, 1).reshape(-1, 2, 2)).reshape(-1, 4)
    channels = table.numbers("channel", np.nan)
    boxes: dict[int, list[Box]] = defaultdict(list)
    verdicts: dict[int, bool] = {}
    numbers = table.integers("shot").tolist()
    for row, shot, limits, channel in zip(table.rows, numbers, ranges, channels, strict=True):
        box = Box._make([*limits, channel])
        label = row.cells.get("label", "").lower()
        if label and label not in VERDICTS:
            raise table.error(row, f"the label is {label[:40]!r}. Use shingled or clean.")
        shingled = VERDICTS.get(label, bool(np.isfinite(limits).any()))
        if shot not in shots:
            raise table.error(row, f"{survey.path} has no shot {shot}. Check --segy.shot_byte.")
        if shots[shot] > 1:
            cure = "Add a column called file, or give a mask or a --segy.shot_byte that is unique."
            raise table.error(row, f"{shots[shot]} shots have the number {shot}. {cure}")
        placed = np.isfinite(channel) or np.isfinite([box.near_m, box.far_m]).all()
        is_whole = placed and np.isfinite([box.early_ms, box.late_ms]).all()
        if shingled and not is_whole and (needs_ranges or np.isfinite(box).any()):
            raise table.error(
                row, "a shingled shot needs both times, and both offsets or a channel."
            )
        if verdicts.setdefault(shot, shingled) != shingled:
            raise table.error(row, f"shot {shot} is both clean and shingled. Remove one row.")
        boxes[shot] += [box] if shingled else []
    return boxes
