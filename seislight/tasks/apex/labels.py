"""Read a table of picks, or of boxes drawn around hyperbolas."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np
from scipy import fft

from seislight.errors import SeislightError, suggestion
from seislight.formats.tables import SYNONYMS, Row, Table, read_table
from seislight.survey.locate import locate
from seislight.survey.survey import Survey
from seislight.tasks.apex.picks import APEX, BACKGROUND, KINDS, Picked

COLUMNS = {
    **SYNONYMS,
    "label": "label labels class kind type category apex isapex",
    "file": "file filename",
    "first_trace": "firsttrace lefttrace left",
    "last_trace": "lasttrace righttrace right",
    "top": "top toptime",
    "bottom": "bottom bottomtime",
}
POSITIONS = {
    "lines": ("inline", "crossline"),
    "trace": ("trace",),
    "cdp": ("cdp",),
    "xy": ("x", "y"),
}
BOX = ("first_trace", "last_trace", "top", "bottom")
LABELS = {name: kind for kind, name in enumerate(KINDS)}
LABELS |= dict.fromkeys(("1", "1.0", "1,0", "true", "yes"), APEX)
LABELS |= dict.fromkeys(("0", "0.0", "0,0", "false", "no", "non-apex"), BACKGROUND)
EXPECTED = (
    "a position (trace, cdp, or inline and crossline) and time_ms; or, for boxes, first_trace, "
    "last_trace, top_ms and bottom_ms"
)
# An apex is looked for around this share of its box's height from the top, with this spread.
APEX_IN_BOX = 0.35
SPREAD_IN_BOX = 0.17


def names_files(path: str) -> bool:
    """Whether a table says, in a column `file`, which seismic file each row is for."""
    return _read(path).has("file")


def read_picks(path: str, survey: Survey) -> list[Picked]:
    """Each section of the survey that the table has picks on, with those picks.

    A box becomes a pick at its apex. Rows that name another seismic file are left out.
    """
    return _picks_in(_rows_for(_read(path), survey), survey)


def _picks_in(table: Table, survey: Survey) -> list[Picked]:
    table = _without_blank_columns(table)
    table.require_both_lines(survey)
    has_boxes = not _has_points(table)
    cells, spans = _boxes(table, survey) if has_boxes else _points(table, survey)
    axis = 1 if survey.long_direction == "crossline" else 0
    # Labelling tools give each box a class, such as "rebar", which says nothing against it.
    labelled = any(row.cells.get("label") for row in table.rows) and not has_boxes
    rows_on = defaultdict(list)
    for row, cell, span in zip(table.rows, cells.astype(int), spans, strict=True):
        kind = _kind(table, row) if labelled else APEX
        rows_on[int(cell[axis])].append((*span, cell[1 - axis], kind))
    sections = []
    for index, rows in sorted(rows_on.items()):
        line = survey.line_at(survey.long_direction, index)
        data = survey.read(line).data
        picks = np.array(rows)[:, 1:]
        if has_boxes:
            uneven = data - np.median(data, 1, keepdims=True)
            picks[:, 0] = [_apex_in_box(uneven[:, at], top, bottom) for top, bottom, at, _ in rows]
        sections.append(Picked(line.name, data, np.unique(np.rint(picks).astype(int), axis=0)))
    return sections


def _without_blank_columns(table: Table) -> Table:
    """In a table of several files, one file may have boxes or CDPs where another has traces."""
    filled = {key for row in table.rows for key, cell in row.cells.items() if cell}
    lean = replace(table, units={key: unit for key, unit in table.units.items() if key in filled})
    is_enough = _has_points(lean) or lean.has(*BOX)
    return lean if table.has("file") and is_enough and not table.second_choices else table


def _positions(table: Table) -> list[str]:
    return [kind for kind, columns in POSITIONS.items() if table.has(*columns)]


def _has_points(table: Table) -> bool:
    return table.has("time") and bool(_positions(table))


def _read(path: str) -> Table:
    table = read_table(path, COLUMNS, lambda each: _has_points(each) or each.has(*BOX), EXPECTED)
    if not table.rows:
        raise SeislightError(f"{path} has a header but no picks. Add some rows.")
    return table


def _rows_for(table: Table, survey: Survey) -> Table:
    """Files are matched by their stems, so that the table may name the pictures of them."""
    stems = [PureWindowsPath(row.cells.get("file", "")).stem.casefold() for row in table.rows]
    if len(set(stems)) == 1:
        return table
    wanted = Path(survey.path).stem.casefold()
    rows = [row for row, stem in zip(table.rows, stems, strict=True) if stem == wanted]
    if not rows:
        raise SeislightError(
            f"{table.path}: its column `file` never names {Path(survey.path).name}. "
            "Add that file's picks, or leave it out of --data.seismic."
        )
    return replace(table, rows=rows)


def _points(table: Table, survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cell in the survey, and its sample twice over, as a span of no height."""
    position, *others = _positions(table)
    if position == "lines" and survey.grid is None and others:
        position = others[0]
    values = np.stack([table.numbers(column) for column in POSITIONS[position]], 1)
    cells = _cells(table, survey, position, values, POSITIONS[position])
    (times,) = table.times_ms(survey, "time")
    samples = _samples(table, survey, times)
    return cells, np.column_stack([samples, samples])


def _boxes(table: Table, survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """The cell of each box's middle, and the samples of its top and bottom."""
    middles = (table.numbers("first_trace") + table.numbers("last_trace")) / 2
    cells = _cells(table, survey, "trace", middles[:, None], BOX[:2])
    tops, bottoms = np.sort(table.times_ms(survey, "top", "bottom"), axis=0)
    # A box may hang over an edge, as long as its apex does not.
    _samples(table, survey, tops + APEX_IN_BOX * (bottoms - tops))
    return cells, np.column_stack([survey.to_sample(tops), survey.to_sample(bottoms)])


def _cells(
    table: Table, survey: Survey, position: str, values: np.ndarray, columns: tuple[str, ...]
) -> np.ndarray:
    cells = np.rint(locate(survey, position, values))
    for row, cell in zip(table.rows, cells, strict=True):
        if not np.isfinite(cell).all():
            where = ", ".join(f"{column} {row.cells[column]}" for column in columns)
            raise table.error(row, f"{where} is outside {survey.path}. Correct or remove the row.")
    return cells


def _samples(table: Table, survey: Survey, times: np.ndarray) -> np.ndarray:
    samples = np.rint(survey.to_sample(times))
    for row, sample, time in zip(table.rows, samples, times, strict=True):
        if not 0 <= sample < survey.samples:
            raise table.error(
                row,
                f"{time:g} {survey.vertical_unit} is outside {survey.path}, which runs from "
                f"{survey.first_sample_ms:g} to {survey.to_ms(survey.samples - 1):g}. "
                "Correct the row, or the column's unit.",
            )
    return samples


def _kind(table: Table, row: Row) -> int:
    label = row.cells.get("label", "").lower()
    if label not in LABELS:
        hint = suggestion(label, KINDS) or f" Use {', '.join(KINDS)}, 1 or 0."
        raise table.error(row, f"the label is {label[:40]!r}.{hint}")
    return LABELS[label]


def _apex_in_box(trace: np.ndarray, top: float, bottom: float) -> int:
    """The sample where the trace's envelope is highest, near where boxes usually have the apex."""
    size, height = 2 * len(trace), max(bottom - top, 1)
    envelope = np.abs(fft.ifft(fft.rfft(trace - trace.mean(), size), size))[: len(trace)]
    place = (np.arange(len(trace)) - top) / height
    nearness = np.exp(-(((place - APEX_IN_BOX) / SPREAD_IN_BOX) ** 2) / 2)
    return int(((envelope + 1e-30) * nearness).argmax())
