"""Read tables as people and spreadsheets save them, and write ones that spreadsheets can trust."""

import csv
import itertools
import logging
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from seislight.errors import SeislightError, warn
from seislight.files import read_text
from seislight.formats.cells import (
    METRES,
    MILLISECONDS,
    UNITS,
    attach_units,
    is_comment,
    is_number,
    spell_micro,
    split_cells,
    split_lines,
    split_unit,
)
from seislight.formats.heights import on_vertical_axis
from seislight.formats.source import TraceSource

log = logging.getLogger("seislight")

SYNONYMS = {
    "trace": "trace traceno tracenumber tracenum trc tr",
    "cdp": "cdp cmp cdpno cdpnumber cmpno cmpnumber",
    "inline": "inline il iline inl inlineno inlinenumber inline3d",
    "crossline": "crossline xl xline crl crosslineno crosslinenumber crossline3d",
    "x": "x easting cdpx utmx xcoord xutme",
    "y": "y northing cdpy utmy ycoord yutmn",
    "time": "time twt twtt t z depth twowaytime ztvdss tvd tvdss twtauto twtpicked",
}
MAX_TITLE_LINES = 30
# Words in a heading that tell its domain. Z_TVDSS is xtgeo's name for any Z, and tells nothing.
_DOMAIN_WORDS = {"time": re.compile(r"time|twt"), "depth": re.compile(r"depth|^tvd")}
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"


class Positioned(Protocol):
    """What a table's positions are checked against: a survey."""

    path: Path
    kind: str

    @property
    def cdps(self) -> np.ndarray: ...


# How NumPy, R and spreadsheets write an empty cell.
_NO_VALUE = ("nan", "na", "n/a", "#n/a")


@dataclass(frozen=True)
class Row:
    line: int
    cells: Mapping[str, str]


@dataclass
class Table:
    """Rows by canonical column name.

    Attributes:
        units: Every column, with its unit if its heading names one.
        domains: time or depth, for each column whose heading tells.
        second_choices: For a column that is given twice, as in depth and in time, the other's key.
    """

    path: Path
    rows: list[Row]
    units: dict[str, str | None]
    delimiter: str = ","
    domains: dict[str, str] = field(default_factory=dict)
    second_choices: dict[str, str] = field(default_factory=dict)

    def has(self, *columns: str) -> bool:
        return all(column in self.units for column in columns)

    def error(self, row: Row, cause: str) -> SeislightError:
        return SeislightError(f"{self.path}, line {row.line}: {cause}")

    def numbers(self, column: str, blank: float | None = None) -> np.ndarray:
        """A column as it is written. A cell may repeat the heading's unit; X and Y, any length."""
        values, units = self._quantities(column, blank)
        allowed = {None, self.units.get(column), *(METRES if column in ("x", "y") else ())}
        for row, unit in zip(self.rows, units, strict=True):
            if unit not in allowed:
                raise self.error(row, f"{column} is {row.cells[column]!r}. Give a plain number.")
        return values

    def integers(self, column: str) -> np.ndarray:
        values = self.numbers(column)
        for row, value in zip(self.rows, values, strict=True):
            if value != round(value) or abs(value) >= 2**31:
                raise self.error(row, f"{column} is {row.cells[column]}. Give a whole number.")
        return values.astype(int)

    def times_ms(
        self, survey: TraceSource, *columns: str, blank: float | None = None
    ) -> np.ndarray:
        """(column, row) on the survey's vertical axis. It logs the range that was understood."""
        values, units = [], []
        for column in columns:
            column = self._suited_to(survey, column)
            self._settle_decimal_mark(survey, column)
            numbers, named = self._quantities(column, blank)
            self._require_domain(survey, column, set(named) - {None})
            values.append(numbers)
            units.append(named)
        heights, summary = on_vertical_axis(np.stack(values), np.array(units, object), survey)
        if summary:
            log.info("%s: %s", self.path, summary)
        return heights

    def lengths_m(self, survey: TraceSource, column: str, blank: float | None = None) -> np.ndarray:
        """A column in m. With no unit, it is in the survey's."""
        values, units = self._quantities(column, blank)
        if wrong := set(units) & set(MILLISECONDS):
            raise SeislightError(
                f"{self.path}: {column} is in {wrong.pop()}, but it is a length. Correct the unit."
            )
        return values * [METRES[unit] if unit else survey.metres_a_unit for unit in units]

    def require_both_lines(self, survey: Positioned) -> None:
        """Refuse positions that leave open which line they are on."""
        if survey.kind == "3d" and self.has("inline") != self.has("crossline"):
            raise SeislightError(
                f"{self.path} has an inline or a crossline column, but not both. Give both, or "
                "neither; a trace counts from the start of the file."
            )
        has_other = self.has("trace") or self.has("x", "y") or self.has("inline", "crossline")
        if self.has("cdp") and not has_other:
            cdps, counts = np.unique(survey.cdps, return_counts=True)
            repeated = np.isin(np.rint(self.numbers("cdp")), cdps[counts > 1])
            if repeated.any():
                row = self.rows[repeated.argmax()]
                raise self.error(
                    row,
                    f"several traces of {survey.path} have CDP {row.cells['cdp']}. Give x and y, "
                    "or trace, which counts from the start of the file.",
                )

    def _suited_to(self, survey: TraceSource, column: str) -> str:
        """Of a column and its second choice, the one in the survey's own unit or domain."""

        def merit(key: str) -> tuple[bool, ...]:
            domain = self.domains.get(key)
            return self.units[key] == survey.vertical_unit, domain == survey.domain, domain is None

        return max(column, self.second_choices.get(column, column), key=merit)

    def _require_domain(self, survey: TraceSource, column: str, units: set[str | None]) -> None:
        stated = self.domains.get(column, survey.domain)
        if wrong := units & set(METRES if survey.domain == "time" else MILLISECONDS):
            cause, cure = f"in {wrong.pop()}", "correct the unit"
        elif not units and stated != survey.domain:
            cause, cure = f"in {stated}", "name the column z"
        else:
            return
        other = "depth" if survey.domain == "time" else "time"
        raise SeislightError(
            f"{self.path}: Z is {cause}, but {survey.path} is in {survey.domain}. Convert the "
            f"labels to {survey.domain} or, if they are in {survey.domain} already, {cure}. If the "
            f"seismic is in {other}, add --segy.domain {other}."
        )

    def _quantities(self, column: str, blank: float | None) -> tuple[np.ndarray, list[str | None]]:
        """Each row's number and its unit: the cell's own, or the heading's, or the other cells'."""
        texts = [row.cells.get(column, "") for row in self.rows]
        cells = [split_unit("" if text.lower() in _NO_VALUE else text) for text in texts]
        in_cells = {unit for _, unit in cells if unit}
        usual = self.units.get(column) or (min(in_cells) if len(in_cells) == 1 else None)
        values = []
        for row, (text, unit) in zip(self.rows, cells, strict=True):
            values.append(blank if not text and blank is not None else self._number(row, column))
            if text and in_cells and not (unit or usual):
                raise self.error(row, f"{column} is {text}, where others differ in unit. Add one.")
        return np.array(values, float), [unit or usual for _, unit in cells]

    def _settle_decimal_mark(self, survey: TraceSource, column: str) -> None:
        """5.067 is a decimal if its column then fits the record, and as thousands is far beyond."""
        if self._decimal_mark or survey.interval_us is None:
            return
        cells = [split_unit(row.cells.get(column, ""))[0] for row in self.rows]
        end = abs(float(survey.to_ms(survey.samples)))
        for mark in ",.":
            numbers = [cell for cell in cells if re.fullmatch(rf"[+-]?\d+(\{mark}\d{{3}})?", cell)]
            decimals = [abs(float(cell.replace(mark, "."))) for cell in numbers]
            thousands = [abs(float(cell.replace(mark, ""))) for cell in numbers]
            if numbers and max(decimals) <= end and max(thousands) > 3 * end:
                self._decimal_mark = mark

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark in a cell that cannot be read as a group of thousands."""
        cells = [split_unit(cell)[0] for row in self.rows for cell in row.cells.values()]
        for mark, other in (",.", ".,"):
            decimal = re.compile(rf"[+-]?(\d*|{_GROUPED.format(other)})\{mark}\d+([eE][+-]?\d+)?")
            grouped = re.compile(_GROUPED.format(mark))
            if any(decimal.fullmatch(cell) and not grouped.fullmatch(cell) for cell in cells):
                return mark
        return None

    def _number(self, row: Row, column: str) -> float:
        cell = row.cells.get(column, "")
        text = unicodedata.normalize("NFKC", split_unit(cell)[0]).lstrip("'").replace("\u2212", "-")
        text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}\b)", "", text)
        for mark in ",.":
            if not re.fullmatch(_GROUPED.format(mark) + r"([.,]\d+)?", text):
                continue
            if self._decimal_mark is None and (mark == "," or self.delimiter == ";"):
                raise self.error(
                    row,
                    f"{column} is {cell}, which could be a decimal or thousands. "
                    "Save decimals with more or fewer than three places, and thousands with no "
                    "separator.",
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


def empty_table(
    path: Path, headings: Sequence[str], synonyms: Mapping[str, str], delimiter: str
) -> tuple[Table, dict[int, str]]:
    """A table with the columns that these headings name, and each one's key by its place.

    Headings that mean the same thing share a key, unless their units or domains tell them apart.
    """
    names = {word: column for column, words in synonyms.items() for word in words.split()}
    table, keys = Table(path, [], {}, delimiter), {}
    for place, heading in enumerate(headings):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", spell_micro(heading))
        words, unit = re.findall(r"[a-z0-9]+", spaced.lower()), None
        if "".join(words) not in names and words and words[-1] in UNITS:
            unit = words.pop()
        if (key := names.get("".join(words))) is None:
            continue
        domain = next((d for d, said in _DOMAIN_WORDS.items() if said.search("".join(words))), None)
        if key in table.units:
            in_two_units = unit and table.units[key] not in (None, unit)
            if (domain or key in table.domains) and (
                in_two_units or domain != table.domains.get(key)
            ):
                key = table.second_choices.setdefault(key, f"second {key}")
        keys[place], table.units[key] = key, unit
        if domain:
            table.domains[key] = domain
    return table, keys


def read_table(
    path: str | Path, synonyms: Mapping[str, str], is_enough: Callable[[Table], bool], expected: str
) -> Table:
    """Find the header, below any title, that names enough of the columns in `synonyms`."""
    return _read_table(path, synonyms, is_enough, expected, ())


def _read_table(
    path: str | Path,
    synonyms: Mapping[str, str],
    is_enough: Callable[[Table], bool],
    expected: str,
    assumed: Sequence[list[str]],
) -> Table:
    """A file of numbers alone gets the `assumed` headings that are as many as its columns."""
    path, lines = Path(path), split_lines(read_text(path))
    filled = [index for index, line in enumerate(lines) if line.strip()]
    # A header may itself be commented out, as NumPy writes it, but a plain one comes first.
    candidates = [index for index in filled if not is_comment(lines[index])][:MAX_TITLE_LINES]
    candidates += [index for index in filled[:MAX_TITLE_LINES] if is_comment(lines[index])][::-1]
    for index in candidates:
        for delimiter in "\t;,| ":
            # A unit in brackets belongs to the heading before it, even between spaces.
            header = split_cells(re.sub(r" +(?=[(\[])", "", lines[index]).lstrip("#%! "), delimiter)
            table, found = empty_table(path, header, synonyms, delimiter)
            if not is_enough(table):
                continue
            if len(table.units) < len(found):
                cause = "two columns mean the same thing. Remove or rename one."
                raise table.error(Row(index + 1, {}), cause)
            if ignored := [cell for at, cell in enumerate(header) if cell and at not in found]:
                log.info("%s: ignoring these columns: %s", path, ", ".join(ignored)[:200])
            _fill(table, lines, index, header, found)
            return table
    body = [index for index in filled if not is_comment(lines[index])]
    for delimiter, header in itertools.product("\t;| ,", assumed if body else ()):
        cells = split_cells(lines[body[0]].rstrip(delimiter), delimiter)
        if len(cells) == len(header) and all(map(is_number, cells)):
            log.info("%s has no headings. Its columns are taken as %s", path, ", ".join(header))
            table, found = empty_table(path, header, synonyms, delimiter)
            _fill(table, lines, body[0] - 1, header, found)
            return table
    raise SeislightError(f"{path}: no line is a header that can be used. It needs {expected}.")


def _fill(
    table: Table, lines: list[str], start: int, header: list[str], columns: Mapping[int, str]
) -> None:
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = split_cells(line, table.delimiter)
        if table.delimiter == " " and len(cells) > len(header):
            cells = attach_units(cells)
        if is_comment(line) and len(cells) == len(header) and not line.startswith("# "):
            warn(f"{table.path}, line {number}: it starts as a comment does, and is left out.")
        if is_comment(line) or not any(cells) or cells == header:
            continue
        row = Row(number, {name: cells[at] for at, name in columns.items() if at < len(cells)})
        words = {name: spell_micro(cell).strip("()[]").lower() for name, cell in row.cells.items()}
        units = {name: word for name, word in words.items() if word in UNITS}
        is_of_units = units or all(word in ("", "-") for word in words.values())
        if is_of_units and not table.rows and not re.search(r"\d", line):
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
