"""Sticks in columns with no headings, whose meaning is told from what they hold.

Each line has a position and Z. OpendTect adds the stick's and the node's index, Landmark a mark for
the start, middle or end of a stick, and others a name before or after the numbers.
"""

import itertools
import re
from collections import Counter
from pathlib import Path

import numpy as np

from seislight.formats.cells import UNITS, attach_units, is_number, split_cells
from seislight.formats.tables import Row, Table

NumberedLines = list[tuple[int, str]]

_START = "1"
_MIDDLE = "2"
_END = "3"
_LONE_POINT = "4"
_LANDMARK_DOMAIN = re.compile(r"(?:^|\s)(TIME|DEPTH)\s*([A-Za-z]*)")
# Landmark's X, Y and Z take 12 columns each, and can touch.
_TOUCHING = re.compile(r"-?\d+\.\d+-?\d{6,}\.\d+ ")
_LANDMARK_WIDTH = 12
# Map coordinates are at least this large, and times, depths and counts are not.
_SMALLEST_COORDINATE = 2e4


def cells_of(line: str) -> tuple[list[str], str]:
    """A line's cells, and the mark between them."""
    delimiter = next((mark for mark in ";\t|" if mark in line), " ")
    words = line.split()
    if delimiter == " " and (len(words) < 3 or ", " in line or words[0].count(",") > 1):
        delimiter = ","
    cells = split_cells(line.rstrip(" \t,;|"), delimiter)
    return attach_units(cells) if delimiter == " " else cells, delimiter


def is_node(line: str, may_be_named: bool = True) -> bool:
    """Whether a line has three numbers in a row, at its start or after a name."""
    cells = cells_of(_parted(line))[0]
    start = _first_number(cells) if may_be_named else 0
    return len(cells) >= start + 3 and all(map(is_number, cells[start : start + 3]))


def read_bare_sticks(path: Path, lines: NumberedLines) -> Table:
    """With one pair of numbers for the position, it is offered as line numbers and as X and Y."""
    table = Table(path, [], {})
    rows = []
    for _, line in lines:
        cells, table.delimiter = cells_of(_parted(line))
        rows.append(cells)
    is_named = not is_number(rows[0][0])
    starts = [_first_number(cells) if is_named else 0 for cells in rows]
    leading = [" ".join(cells[:start]) for cells, start in zip(rows, starts, strict=True)]
    rows = [cells[start:] for cells, start in zip(rows, starts, strict=True)]
    places = _position_columns(rows[0])
    rests = [cells[max(places.values()) + 1 :] for cells in rows]
    columns = _landmark(table, rests) or _indices_and_names(rests)
    if is_named:
        columns["fault"] = leading
    table.units = dict.fromkeys([*places, *columns]) | table.units
    for at, ((number, _), cells) in enumerate(zip(lines, rows, strict=True)):
        row = {key: cells[place] for key, place in places.items() if place < len(cells)}
        table.rows.append(Row(number, row | {key: each[at] for key, each in columns.items()}))
    return table


def _parted(line: str) -> str:
    """Put a space between an X and a Y that touch."""
    if not _TOUCHING.match(line):
        return line
    y_end = len(line.split()[0])
    return f"{line[: y_end - _LANDMARK_WIDTH]} {line[y_end - _LANDMARK_WIDTH :]}"


def _first_number(cells: list[str]) -> int:
    """Where the position starts after a name, which may itself end in a number: `Fault 12`."""
    start = next((at for at, cell in enumerate(cells) if is_number(cell)), len(cells))
    if start and len(cells) > start + 3 and cells[start].isdecimal():
        sizes = [_size(cell) for cell in cells[start : start + 3]]
        return start + 1 if sizes[0] < _SMALLEST_COORDINATE <= min(sizes[1:]) else start
    return start


def _size(cell: str) -> float:
    """Roughly how large a number is, whatever its marks. It is 0 for any other cell."""
    found = re.match(r"[+-]?(\d+)", cell)
    return float(found[1]) if found and is_number(cell) else 0


def _position_columns(first: list[str]) -> dict[str, int]:
    is_large = [_size(cell) >= _SMALLEST_COORDINATE for cell in first[:5]]
    if is_large == [False, False, True, True, False] and is_number(first[4]):
        return {"inline": 0, "crossline": 1, "x": 2, "y": 3, "time": 4}
    return {"inline": 0, "crossline": 1, "x": 0, "y": 1, "time": 2}


def _landmark(table: Table, rests: list[list[str]]) -> dict[str, list[str]] | None:
    """After Z and perhaps a colour come the mark and, with no space, the name. Then the domain."""
    for at in (0, 1):
        if not all(len(rest) > at and rest[at] for rest in rests):
            return None
        marks = [rest[at][0] for rest in rests]
        if _are_landmark_marks(marks, [rest[at][1:] for rest in rests]):
            break
    else:
        return None
    names = []
    for rest in rests:
        text = " ".join(rest[at:])[1:]
        if stated := _LANDMARK_DOMAIN.search(text):
            table.domains["time"] = stated[1].lower()
            table.units["time"] = stated[2].lower() if stated[2].lower() in UNITS else None
        names.append(text[: stated.start() if stated else None].strip())
    pairs = zip([_END, *marks[:-1]], marks, strict=True)
    sticks = np.cumsum([before == _END or mark not in (_MIDDLE, _END) for before, mark in pairs])
    return {"stick": list(map(str, sticks)), "fault": names}


def _are_landmark_marks(marks: list[str], names: list[str]) -> bool:
    """Marks run 1, 2, ..., 2, 3 within one name. Numbers of sticks would run 1, 1, 2, 2, 3, 3."""
    if not {_START, _END} <= set(marks) <= {_START, _MIDDLE, _END, _LONE_POINT}:
        return False
    steps = Counter(itertools.pairwise(marks))
    out_of_turn = steps[_START, _START] + steps[_END, _END] + steps[_END, _MIDDLE]
    # With no names, 1, 2, 3, 4 is a count of nodes.
    out_of_turn += 0 if any(names) else steps[_END, _LONE_POINT]
    renamed = sum(
        before != name and mark in (_MIDDLE, _END)
        for (before, name), mark in zip(itertools.pairwise(names), marks[1:], strict=True)
    )
    return out_of_turn + renamed <= marks.count(_START) / 5


def _indices_and_names(rests: list[list[str]]) -> dict[str, list[str]]:
    """The first two whole numbers are indices, and the text is the fault's name."""
    indices, names = [], []
    for rest in rests:
        before = list(itertools.takewhile(is_number, rest))
        words, after = rest[len(before) :], list[str]()
        while not before and len(words) > 1 and len(after) < 2 and is_number(words[-1]):
            after.insert(0, words.pop())
        indices.append(before or after)
        names.append(" ".join(words))
    columns = {"fault": names}
    is_whole = re.compile(r"[+-]?\d+([.,]0*)?").fullmatch
    found = [list(each) for each in itertools.zip_longest(*indices, fillvalue="")]
    found = [each for each in found if all(is_whole(cell) for cell in each if cell)][:2]
    groups = [each for each in found if not _counts_nodes(each)]
    counters = [each for each in found if _counts_nodes(each)]
    if groups:
        columns["stick"] = [" ".join(cells) for cells in zip(*groups, strict=True)]
    if counters and groups:
        columns["node"] = counters[0]
    elif counters:
        restarts = np.diff([_size(cell) for cell in counters[0]], prepend=np.inf) < 0
        if restarts.sum() > 1:
            columns["stick"] = list(map(str, np.cumsum(restarts)))
    return columns


def _counts_nodes(column: list[str]) -> bool:
    """A node's index rises from line to line. A stick's mostly stays."""
    steps = np.diff([_size(cell) for cell in column])
    return bool((steps == 1).sum() > 2 * (steps == 0).sum())
