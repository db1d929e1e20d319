"""A horizon as interpretation software exports it: Charisma's lines, or a table of points."""

import re
from pathlib import Path

import numpy as np

from seislight.errors import SeislightError
from seislight.files import read_text
from seislight.formats.cells import is_comment
from seislight.formats.heights import on_vertical_axis
from seislight.formats.source import TraceSource
from seislight.formats.tables import SYNONYMS, Table, read_table

EXPECTED = "Charisma's lines, or columns of X, Y and Z, or of inline, crossline and Z"
UNDEFINED = 1e29
NULLS = (-999.25, -999.0, -9999.0, -99999.0, 9999900.0)
MOST_TITLE_LINES = 40
# Charisma's words, and the quoted name with which OpendTect may start each line.
_WORDS = re.compile(r'INLINE\s*[:-]|XLINE\s*[:-]|^\s*"[^"]*[a-z_][^"]*"', re.IGNORECASE)


def read_horizon(
    path: Path, survey: TraceSource
) -> tuple[list[tuple[str, np.ndarray]], np.ndarray]:
    """Each way to place the points, as `lines` or `xy` with (point, 2), and their Z.

    Z is on the survey's vertical axis. Columns with no headings may be either kind of position.
    """
    try:
        table = read_table(path, SYNONYMS, _is_enough, EXPECTED)
    except SeislightError:
        numbers = _bare_numbers(path)
        last = 4 if numbers.shape[1] >= 5 else 2
        pairs = [numbers[:, at : at + 2] for at in range(0, last, 2)]
        places = [(kind, pair) for kind in ("lines", "xy") for pair in pairs]
        z = np.where(_is_null(numbers[:, last]), np.nan, numbers[:, last])
        return places, on_vertical_axis(z, np.full(len(z), None), survey)[0]
    kind, names = ("lines", ("inline", "crossline")) if _has_lines(table) else ("xy", ("x", "y"))
    is_null = _is_null(table.numbers("time", np.nan))
    table.rows = [row for row, null in zip(table.rows, is_null, strict=True) if not null]
    positions = np.column_stack([table.numbers(name) for name in names])
    return [(kind, positions)], table.times_ms(survey, "time")[0]


def _has_lines(table: Table) -> bool:
    return table.has("inline", "crossline")


def _is_enough(table: Table) -> bool:
    return table.has("time") and (_has_lines(table) or table.has("x", "y"))


def _is_null(z: np.ndarray) -> np.ndarray:
    return ~(np.abs(z) < UNDEFINED) | np.isin(z, NULLS)


def _bare_numbers(path: Path) -> np.ndarray:
    """(point, column), below any title."""
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        text = _WORDS.sub(" ", line).replace('"', " ").strip(" \t,;")
        if not text or is_comment(line):
            continue
        has_decimal_commas = "." not in text and bool(re.search(r"\d[\s;]+[-\d]", text))
        text = text.replace(",", "." if has_decimal_commas else " ").replace(";", " ")
        try:
            values = [float(word) for word in text.split()]
        except ValueError:
            values = []
        if len(values) >= 3 and len(values) == len(rows[0] if rows else values):
            rows.append(values)
        elif rows or number > MOST_TITLE_LINES:
            raise SeislightError(
                f"{path}, line {number}: {line.strip()[:60]!r} is no point of a horizon. Export it "
                f"as {EXPECTED}."
            )
    if not rows:
        raise SeislightError(f"{path} holds no horizon. Export it as {EXPECTED}.")
    return np.array(rows)
