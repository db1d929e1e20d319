"""A table of labels may serve many seismic files. The rows of those not on screen are kept."""

import csv
import glob
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

from seislight.errors import SeislightError
from seislight.files import is_binary
from seislight.formats.tables import Row, Table, read_table, write_table
from seislight.survey.survey import Survey
from seislight.viewer._hooks import Kept

FILE = "file"
WORDS = (FILE, "label", "verdict")
Synonyms = Mapping[str, str]


def stem_of(name: str) -> str:
    return PureWindowsPath(name.removeprefix("'")).stem.casefold()


def is_by_file(path: Path, synonyms: Synonyms) -> bool:
    table = _read(path, synonyms)
    return table is not None and bool(table.rows) and all(map(_stem, table.rows))


def surveys_in(path: Path, synonyms: Synonyms, surveys: Sequence[Survey]) -> list[Survey]:
    """Those that a labels file may have rows for."""
    table = _read(path, synonyms)
    stems = _stems(table, surveys) if table else set()
    return [survey for survey in surveys if not stems or stem_of(survey.path.name) in stems]


def add_other_files(path: Path, synonyms: Synonyms, surveys: Sequence[Survey], kept: Kept) -> None:
    """Add their rows to the table at `path`, which has those of `surveys`."""
    others = _other_tables(synonyms, surveys, kept)
    if not others:
        return
    with path.open(newline="", encoding="utf-8") as file:
        headings = next(csv.reader(file))
    ours = read_table(path, synonyms, lambda table: len(table.units) == len(headings), "")
    units = {**ours.units, FILE: None}
    for table in others:
        units |= {key: unit for key, unit in table.units.items() if key not in units or not unit}
    rows = [{FILE: surveys[0].path.name} | row for row in _cells(ours, units)]
    rows += [row for table in others for row in _cells(table, units)]
    names = [f"{key}_{unit}" if unit else key for key, unit in units.items()]
    write_table(path, names, ([row.get(key, "") for key in units] for row in rows))


def _other_tables(synonyms: Synonyms, surveys: Sequence[Survey], kept: Kept) -> list[Table]:
    """A file that the user has worked on has its rows in our own table, and not in the source."""
    ours = {*map(stem_of, kept.former_names), *(stem_of(each.path.name) for each in surveys)}
    edited = set(map(stem_of, kept.edited_files)) - ours
    tables = []
    if kept.previous and edited and (table := _read(kept.previous, synonyms)):
        # With one file, a table need not name it.
        only = {} if table.has(FILE) or len(edited) > 1 else {FILE: min(kept.edited_files)}
        rows = [Row(row.line, {**only, **row.cells}) for row in table.rows]
        tables.append(replace(table, rows=[row for row in rows if _stem(row) in edited]))
    if kept.source and (table := _read(kept.source, synonyms)):
        wanted = _stems(table, surveys) - ours - edited
        tables.append(replace(table, rows=[row for row in table.rows if _stem(row) in wanted]))
    return [table for table in tables if table.rows]


def _stem(row: Row) -> str:
    return stem_of(row.cells.get(FILE, ""))


def _stems(table: Table, surveys: Sequence[Survey]) -> set[str]:
    """The files that a table names. A lone name that is no file's here may be ours, renamed."""
    stems = set(map(_stem, table.rows))
    if "" in stems:
        return set()
    if len(stems) == 1 and len(surveys) == 1:
        stem = PureWindowsPath(table.rows[0].cells[FILE]).stem
        beside = surveys[0].path.parent.glob(f"{glob.escape(stem)}{surveys[0].path.suffix}")
        return stems if any(beside) else set()
    return stems


def _read(path: Path, synonyms: Synonyms) -> Table | None:
    """None for labels of another kind, such as an .sgt."""
    try:
        is_text = not is_binary(path)
        return read_table(path, synonyms, lambda each: len(each.units) > 1, "") if is_text else None
    except SeislightError:
        return None


def _cells(table: Table, units: Mapping[str, str | None]) -> list[dict[str, Any]]:
    """Numbers get a decimal point, and their own unit where that is not the column's."""
    rows: list[dict[str, Any]] = [dict(row.cells) for row in table.rows]
    for key in table.units.keys() - WORDS:
        try:
            values, own_units = table._quantities(key, math.nan)
        except SeislightError:
            continue
        for row, value, unit in zip(rows, values.tolist(), own_units, strict=True):
            number = int(value) if value.is_integer() else value
            has_own_unit = unit and unit != units[key]
            row[key] = "" if math.isnan(value) else f" {number} {unit}" if has_own_unit else number
    return rows
