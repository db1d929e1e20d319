"""Read and write fault sticks: Petrel/Charisma, OpendTect, and plain tables."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seislight.engine.tables import SYNONYMS, Row, Table, is_comment, read_table, split_cells
from seislight.errors import SeislightError
from seislight.files import read_text
from seislight.survey.survey import Survey

UNDEFINED = 1e29
# In traces a sample.
FLATTEST = 4
COLUMNS = {
    **SYNONYMS,
    "fault": "fault name faultname faultid",
    "stick": "stick stickid stickno stickindex sticknumber segment",
    "node": "node nodeindex point",
}
EXPECTED = (
    "Charisma sticks, an OpendTect export, a mask SEG-Y, or a table with a position (inline and "
    "crossline, x and y, cdp or trace), time_ms, and a fault or stick column"
)
_CHARISMA = re.compile(r"""["']?\s*INLINE\s*-["']?""", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?\d[\d.,]*([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Points:
    """One entry for each node. `places` maps a kind of position to (node, 1 or 2) values.

    Unless `numbered`, one value of `stick` may hold several sticks. `names` has each node's fault
    name as it was written, or "" where there is none.
    """

    path: Path
    stick: np.ndarray
    time_ms: np.ndarray
    places: dict[str, np.ndarray]
    numbered: bool
    in_order: bool
    names: tuple[str, ...] = ()

    def stick_numbers(self, cells: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """With no index, a stick ends at a step too flat for a fault, or where it turns back."""
        if self.numbered:
            return self.stick
        order = np.argsort(self.stick, kind="stable")
        down, across = np.diff(samples[order]), np.abs(np.diff(cells[order], axis=0)).max(1)
        ends = (np.diff(self.stick[order]) != 0) | (across > FLATTEST * (np.abs(down) + 2))
        heading = 0.0
        for step in range(len(ends) * self.in_order):
            ends[step] |= down[step] * heading < 0
            heading = 0.0 if ends[step] else heading or down[step]
        return np.cumsum(np.r_[False, ends])[np.argsort(order)]


def charisma_line(
    inline: int, crossline: int, x: float, y: float, z: float, name: str, stick: int
) -> str:
    return f"INLINE- {inline:7d} {crossline:6d} {x:15.5f} {y:15.5f} {z:15.5f} {name} {stick}\n"


def read_points(path: Path, survey: Survey) -> Points:
    lines = [
        (number, line.strip(" "))
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip(' \t,;"') and not is_comment(line)
    ]
    if not lines:
        raise SeislightError(f"{path} holds no fault. Export the sticks again.")
    if any(_CHARISMA.match(line) for _, line in lines):
        return _points(_charisma(path, lines), survey)
    if _starts_with_numbers(lines[0][1]):
        return _points(_opendtect(path, lines), survey)
    try:
        table = read_table(path, COLUMNS, _is_enough, EXPECTED)
    except SeislightError:
        titled = len(lines) > 2 and all(_starts_with_numbers(line) for _, line in lines[1:])
        if not titled or len(re.findall(r"[\t,;]", lines[0][1].strip("\t,;"))) > 1:
            raise
        return _points(_opendtect(path, lines[1:]), survey)
    return _points(table, survey, in_order=False)


def _is_enough(table: Table) -> bool:
    placed = table.has("inline", "crossline") or table.has("x", "y")
    placed = placed or table.has("trace") or table.has("cdp")
    return placed and table.has("time") and (table.has("fault") or table.has("stick"))


def _cells(line: str) -> tuple[list[str], str]:
    delimiter = next((mark for mark in ";\t|" if mark in line), " ")
    if delimiter == " " and (len(line.split()) < 3 or ", " in line):
        delimiter = ","
    return split_cells(line.rstrip(" \t,;|"), delimiter), delimiter


def _starts_with_numbers(line: str) -> bool:
    cells = _cells(line)[0]
    return len(cells) >= 3 and all(_NUMBER.fullmatch(cell) for cell in cells[:3])


def _charisma(path: Path, lines: list[tuple[int, str]]) -> Table:
    names = ("inline", "crossline", "x", "y", "time", "fault", "stick")
    table = Table(path, [], dict.fromkeys(names))
    for number, line in lines:
        if not _CHARISMA.match(line):
            if table.rows:
                raise table.error(Row(number, {}), "it does not start with INLINE-. Remove it.")
            continue
        cells, table.delimiter = _cells(
            _CHARISMA.sub("", line, 1).replace("\t", " ").lstrip(" ,;|")
        )
        if len(cells) < len(names):
            cause = "it should read INLINE- inline crossline X Y Z name stick."
            raise table.error(Row(number, {}), cause)
        cells[5:] = " ".join(cells[5:-1]), cells[-1]
        table.rows.append(Row(number, dict(zip(names, cells, strict=True))))
    return table


def _opendtect(path: Path, lines: list[tuple[int, str]]) -> Table:
    """The first two columns are line numbers or coordinates; they are tried as both."""
    names = ("x", "y", "time", "stick", "node", "fault")
    table = Table(path, [], {})
    for number, line in lines:
        cells, table.delimiter = _cells(line)
        row = dict(zip(names, cells, strict=False))
        if not _NUMBER.fullmatch(row.get("stick", "0")):
            row["fault"] = row.pop("stick")
        table.rows.append(Row(number, row | {"inline": row["x"], "crossline": row.get("y", "")}))
    table.units = dict.fromkeys(table.rows[0].cells)
    defined = np.all([np.abs(table.numbers(name)) < UNDEFINED for name in names[:3]], 0)
    table.rows = [row for row, keep in zip(table.rows, defined, strict=True) if keep]
    return table


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _points(table: Table, survey: Survey, in_order: bool = True) -> Points:
    if not table.rows:
        raise SeislightError(f"{table.path} holds no fault. Export the sticks again.")
    table.require_both_lines(survey)
    (time_ms,) = table.times_ms(survey, "time")
    kinds = {
        "lines": ("inline", "crossline"),
        "xy": ("x", "y"),
        "cdp": ("cdp",),
        "trace": ("trace",),
    }
    places = {
        kind: np.stack([table.numbers(column) for column in columns], 1)
        for kind, columns in kinds.items()
        if table.has(*columns)
    }
    if survey.grid is None and "lines" in places:
        places.setdefault("cdp", places["lines"][:, 1:])
    numbers: dict[tuple[str, ...], int] = {}
    names = [(_plain(row.cells.get("fault", "")), row.cells.get("stick", "")) for row in table.rows]
    stick = np.array([numbers.setdefault(name, len(numbers)) for name in names])
    if table.has("node"):
        # Files joined end to end repeat their stick numbers, but each stick's nodes start at 0.
        node = table.numbers("node", blank=-1)
        restarts = np.cumsum(node == 0) if np.sum(node == 0) > len(numbers) else 0
        stick = stick + restarts * len(numbers)
    faults = tuple(row.cells.get("fault", "") for row in table.rows)
    return Points(table.path, stick, time_ms, places, table.has("stick"), in_order, faults)
