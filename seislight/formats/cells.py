"""Lines and cells of text as people and spreadsheets save them, and the units that they name."""

import csv
import re

from seislight.formats.headers import METRES_A_FOOT

MILLISECONDS = {
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1.0),
    **dict.fromkeys(("s", "sec", "seconds"), 1e3),
    **dict.fromkeys(("us", "usec", "microseconds"), 1e-3),
    **dict.fromkeys(("ns", "nsec", "nanoseconds"), 1e-6),
}
METRES = {
    **dict.fromkeys(("m", "metres", "meters"), 1.0),
    **dict.fromkeys(("ft", "feet"), METRES_A_FOOT),
    "km": 1e3,
    "cm": 1e-2,
}
UNITS = MILLISECONDS | METRES
# A spreadsheet's error values start with # too, and must not pass for comments.
_COMMENT = re.compile(r"""["']?\s*(#(?!N/A|REF!|DIV/0|VALUE!|NAME\?|NUM!|NULL!)|//|%|!)""")
_QUOTED_CELL = re.compile(
    r'^ *(?:#|//|%|!).*|(?<![^\n,;\t| ])"(?:[^"]|""){0,10000}+"(?![^\n,;\t| ])', re.MULTILINE
)
_NUMBER = re.compile(r"[+\-\u2212]?[.,]?\d[\d.,]*([eE][+-]?\d+)?")
_NUMBER_AND_WORD = re.compile(r"(.*\d\.?)\s*([a-z]+)")


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line.strip()))


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit."""
    return bool(_NUMBER.fullmatch(split_unit(cell)[0]))


def split_lines(text: str) -> list[str]:
    """The lines of a text, with a quoted cell that runs over several kept on its first.

    The others are left empty, so that each line keeps its number.
    """
    marked = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), text)
    lines = []
    for record in marked.split("\n"):
        lines += [record.replace("\0", " "), *[""] * record.count("\0")]
    return lines


def split_cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def attach_units(cells: list[str]) -> list[str]:
    """Where spaces separate the cells, put each unit back with the number before it."""
    joined: list[str] = []
    for cell in cells:
        if joined and cell in UNITS and _NUMBER.fullmatch(joined[-1]):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def split_unit(cell: str) -> tuple[str, str | None]:
    """`1024 ms` as its number and its unit. Any other cell comes back whole, with None."""
    found = _NUMBER_AND_WORD.fullmatch(spell_micro(cell).lower()) if cell[-1:].isalpha() else None
    return (found[1], found[2]) if found and found[2] in UNITS else (cell, None)


def spell_micro(text: str) -> str:
    return text.replace("\u00b5", "u").replace("\u03bc", "u")
