"""Read tables as people and spreadsheets save them, and write ones that spreadsheets can trust."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from seislight.engine.console import log
from seislight.errors import SeislightError, warn
from seislight.files import read_text
from seislight.formats.headers import METRES_A_FOOT
from seislight.survey.survey import Survey

SYNONYMS = {
    "trace": "trace traceno tracenumber tracenum trc tr",
    "cdp": "cdp cmp cdpno cdpnumber cmpno cmpnumber",
    "inline": "inline il iline inl inlineno inlinenumber inline3d",
    "crossline": "crossline xl xline crl crosslineno crosslinenumber crossline3d",
    "x": "x easting cdpx utmx xcoord",
    "y": "y northing cdpy utmy ycoord",
    "time": "time twt twtt t z depth twowaytime",
}
MILLISECONDS = {"ms": 1.0, "msec": 1.0, "milliseconds": 1.0, "s": 1e3, "sec": 1e3, "seconds": 1e3}
METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "ft": METRES_A_FOOT, "feet": METRES_A_FOOT}
UNITS = MILLISECONDS | METRES
MAX_TITLE_LINES = 30
# A spreadsheet's error values start with # too, and must not pass for comments.
_COMMENT = re.compile(r"""["']?\s*(#(?!N/A|REF!|DIV/0|VALUE!|NAME\?|NUM!|NULL!)|//|%|!)""")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"


@dataclass(frozen=True)
class Row:
    line: int
    cells: Mapping[str, str]


@dataclass
class Table:
    """Rows by canonical column name. `units` has every column, with its unit if one is named."""

    path: Path
    rows: list[Row]
    units: dict[str, str | None]
    delimiter: str = ","

    def has(self, *columns: str) -> bool:
        return all(column in self.units for column in columns)

    def error(self, row: Row, cause: str) -> SeislightError:
        return SeislightError(f"{self.path}, line {row.line}: {cause}")

    def numbers(self, column: str, blank: float | None = None) -> np.ndarray:
        return np.array([self._number(row, column, blank) for row in self.rows], float)

    def integers(self, column: str) -> np.ndarray:
        values = self.numbers(column)
        for row, value in zip(self.rows, values, strict=True):
            if value != round(value) or abs(value) >= 2**31:
                raise self.error(row, f"{column} is {row.cells[column]}. Give a whole number.")
        return values.astype(int)

    def times_ms(self, survey: Survey, *columns: str, blank: float | None = None) -> np.ndarray:
        """(column, row) on the survey's vertical axis. With no unit, its range tells s from ms."""
        values = np.stack([self.numbers(column, blank) for column in columns])
        known = values[np.isfinite(values)]
        if known.size and known.max() <= 0 <= survey.first_sample_ms:
            values = -values
        scales: dict[str | None, float] = {None: 1.0}
        if survey.domain == "depth":
            scales.update({unit: size / survey.metres_a_unit for unit, size in METRES.items()})
        else:
            scales.update(MILLISECONDS.items())
            small = min(float(survey.to_ms(survey.samples)) / 50, 30)
            if not self.units[columns[0]] and known.any() and np.abs(known).max() < small:
                log.info("%s: the times are read as seconds", self.path)
                scales[None] = 1e3
        return values * [
            [self._scale(column, scales, f"{survey.path} is in {survey.domain}")]
            for column in columns
        ]

    def lengths_m(self, survey: Survey, column: str, blank: float | None = None) -> np.ndarray:
        scales: dict[str | None, float] = {None: survey.metres_a_unit}
        scales.update(METRES.items())
        return self.numbers(column, blank) * self._scale(column, scales, "it is a length")

    def require_both_lines(self, survey: Survey) -> None:
        """Beside one line number, a trace or CDP would be meant along that line."""
        if survey.kind == "3d" and self.has("inline") != self.has("crossline"):
            raise SeislightError(
                f"{self.path} has an inline or a crossline column, but not both. Give both, or "
                "neither; a trace counts from the start of the file."
            )

    def _scale(self, column: str, scales: Mapping[str | None, float], reason: str) -> float:
        if self.units[column] not in scales:
            raise SeislightError(
                f"{self.path}: {column} is in {self.units[column]}, but {reason}. "
                "Correct the heading, or give --segy.domain."
            )
        return scales[self.units[column]]

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark in a cell that cannot be read as a group of thousands."""
        cells = [cell for row in self.rows for cell in row.cells.values()]
        for mark, other in (",.", ".,"):
            decimal = re.compile(rf"[+-]?(\d*|{_GROUPED.format(other)})\{mark}\d+([eE][+-]?\d+)?")
            grouped = re.compile(_GROUPED.format(mark))
            if any(decimal.fullmatch(cell) and not grouped.fullmatch(cell) for cell in cells):
                return mark
        return None

    def _number(self, row: Row, column: str, blank: float | None) -> float:
        cell = row.cells.get(column, "")
        if not cell and blank is not None:
            return blank
        text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}\b)", "", cell.lstrip("'").replace("\u2212", "-"))
        for mark in ",.":
            if not re.fullmatch(_GROUPED.format(mark) + r"([.,]\d+)?", text):
                continue
            if self._decimal_mark is None and (mark == "," or self.delimiter == ";"):
                raise self.error(
                    row,
                    f"{column} is {cell}, which could be a decimal or thousands. "
                    "Save the numbers with a decimal point and no separators.",
                )
            if self._decimal_mark not in (None, mark):
                text = text.replace(mark, "")
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(row, f"{column} is {cell[:40]!r}. Give a number.")
        return value


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line.strip()))


def split_cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _column(cell: str, names: Mapping[str, str]) -> tuple[str, str | None] | None:
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower())
    if "".join(words) in names:
        return names["".join(words)], None
    if words and words[-1] in UNITS and "".join(words[:-1]) in names:
        return names["".join(words[:-1])], words[-1]
    return None


def read_table(
    path: str | Path, synonyms: Mapping[str, str], is_enough: Callable[[Table], bool], expected: str
) -> Table:
    """Find the header, below any title, that names enough of the columns in `synonyms`."""
    path, lines = Path(path), read_text(path).split("\n")
    names = {word: column for column, words in synonyms.items() for word in words.split()}
    filled = [index for index, line in enumerate(lines) if line.strip()]
    # A header may itself be commented out, as NumPy writes it, but a plain one comes first.
    candidates = [index for index in filled if not is_comment(lines[index])][:MAX_TITLE_LINES]
    candidates += [index for index in filled[:MAX_TITLE_LINES] if is_comment(lines[index])][::-1]
    for index in candidates:
        for delimiter in "\t;,| ":
            # A unit in brackets belongs to the heading before it, even between spaces.
            header = split_cells(re.sub(r" +(?=[(\[])", "", lines[index]).lstrip("#%! "), delimiter)
            found = {at: each for at, cell in enumerate(header) if (each := _column(cell, names))}
            table = Table(path, [], dict(found.values()), delimiter)
            if not is_enough(table):
                continue
            if len(table.units) < len(found):
                cause = "two columns mean the same thing. Remove or rename one."
                raise table.error(Row(index + 1, {}), cause)
            if ignored := [cell for at, cell in enumerate(header) if cell and at not in found]:
                log.info("%s: ignoring the column(s) %s", path, ", ".join(ignored)[:200])
            _fill(table, lines, index, header, {at: name for at, (name, _) in found.items()})
            return table
    raise SeislightError(f"{path}: no line is a header that can be used. It needs {expected}.")


def _fill(
    table: Table, lines: list[str], start: int, header: list[str], columns: Mapping[int, str]
) -> None:
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = split_cells(line, table.delimiter)
        if is_comment(line) and len(cells) == len(header) and not line.startswith("# "):
            warn(f"{table.path}, line {number}: it starts as a comment does, and is left out.")
        if is_comment(line) or not any(cells) or cells == header:
            continue
        row = Row(number, {name: cells[at] for at, name in columns.items() if at < len(cells)})
        words = {name: cell.strip("()[]").lower() for name, cell in row.cells.items()}
        units = {name: word for name, word in words.items() if word in UNITS}
        if units and not table.rows and not re.search(r"\d", line):
            table.units |= units
            continue
        if any(cells[len(header) :]) or (table.delimiter == " " and len(cells) < len(header)):
            raise table.error(
                row,
                f"it has {len(cells)} cells under {len(header)} headings. Separate the cells by "
                "semicolons or tabs if any is empty, or holds a space or a decimal comma.",
            )
        table.rows.append(row)


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(map(_as_text, row) for row in rows)


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
