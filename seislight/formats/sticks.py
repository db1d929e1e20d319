"""Files of fault sticks, from any program, as one kind of table."""

import math
import re
from pathlib import Path

from seislight.errors import SeislightError, warn
from seislight.files import read_text
from seislight.formats.bare_sticks import NumberedLines, cells_of, is_node, read_bare_sticks
from seislight.formats.cells import METRES, attach_units, is_comment, split_cells, split_lines
from seislight.formats.tables import SYNONYMS, Row, Table, empty_table, read_table

UNDEFINED = 1e29
COLUMNS = {
    **SYNONYMS,
    "fault": "fault name faultname faultid",
    "stick": "stick stickid stickno stickindex sticknumber segment segmentid segmentindex "
    "poly polyid polygon polygonid polygonindex",
    "node": "node nodeindex point vert vertex vertexindex",
}
EXPECTED = (
    "Charisma, OpendTect, Landmark or Irap sticks, Petrel points, a mask SEG-Y, or a table with a "
    "position (inline and crossline, x and y, cdp or trace), time_ms, and a fault or stick column"
)
_CHARISMA = re.compile(r"""["']?\s*INLINE\s*-["']?""", re.IGNORECASE)
_RMS_ATTRIBUTE = re.compile(r"(discrete|integer|string|float)\s+(\S+)\W*", re.IGNORECASE)
_PETREL_DEPTH_UNIT = re.compile(r"#\s*Unit in depth:\s*(\w+)", re.IGNORECASE)
_DECIMAL = re.compile(r"(?<![\d.])\d+\.\d+(?![\d.])")
_LINE_END = re.compile(r"-?999([.,](0*|250*))?")


def read_sticks(path: Path, domain: str) -> tuple[Table, bool]:
    """A row for each node, and whether the rows are known to follow each stick from end to end.

    `domain` is that of the seismic: time or depth.
    """
    text = read_text(path)
    lines = [
        (number, _unwrapped(line.strip(" ")))
        for number, line in enumerate(split_lines(text), 1)
        if line.strip(' \t,;"') and not is_comment(line)
    ]
    # In a ZMAP file, the nodes follow the @ that closes its header.
    if lines and lines[0][1].startswith("@"):
        lines = lines[max(at for at, (_, line) in enumerate(lines) if line.startswith("@")) + 1 :]
    if not lines:
        raise SeislightError(f"{path} holds no fault. Export the sticks again.")
    bare = [line.strip(' \t,;"').upper() for _, line in lines]
    in_order = True
    if any(_CHARISMA.match(line) for _, line in lines):
        table = _charisma(path, lines)
    elif "BEGIN HEADER" in bare:
        table = _petrel(path, lines, bare)
        _apply_depth_unit(table, text, domain)
    elif _RMS_ATTRIBUTE.fullmatch(lines[0][1]):
        headings = [found[2] for _, line in lines if (found := _RMS_ATTRIBUTE.fullmatch(line))]
        table = _under_headings(path, ["x", "y", "z", *headings], lines[len(headings) :])
    else:
        table, in_order = _table_or_bare(path, lines)
    _split_at_line_ends(table)
    _drop_undefined(table)
    if not table.rows:
        raise SeislightError(f"{path} holds no fault. Export the sticks again.")
    return table, in_order


def _unwrapped(line: str) -> str:
    """A spreadsheet that holds a whole line in one cell may save it in quotes."""
    return line[1:-1].strip(" ") if re.fullmatch(r'"[^"]*"', line) else line


def _table_or_bare(path: Path, lines: NumberedLines) -> tuple[Table, bool]:
    if is_node(lines[0][1], may_be_named=False):
        return read_bare_sticks(path, lines), True
    try:
        return read_table(path, COLUMNS, _is_enough, EXPECTED), False
    except SeislightError:
        if all(is_node(line) for _, line in lines):
            return read_bare_sticks(path, lines), True
        if len(lines) < 3 or not all(is_node(line) for _, line in lines[1:]):
            raise
        headings, delimiter = cells_of(lines[0][1])
        table, _ = empty_table(path, headings, COLUMNS, delimiter)
        if set(table.units) == {"x", "y", "time"} and len(headings) == 3:
            return read_table(
                path, COLUMNS, lambda each: each.has("x", "y", "time"), EXPECTED
            ), True
        # One line above the nodes is a title, unless it looks like headings that were not known.
        if _is_placed(table) or len(_DECIMAL.findall(lines[0][1])) >= 3:
            raise
        if len(re.findall(r"[\t,;]", lines[0][1].strip("\t,;"))) > 1:
            raise
        return read_bare_sticks(path, lines[1:]), True


def _is_placed(table: Table) -> bool:
    placed = table.has("inline", "crossline") or table.has("x", "y")
    return (placed or table.has("trace") or table.has("cdp")) and table.has("time")


def _is_enough(table: Table) -> bool:
    return _is_placed(table) and (table.has("fault") or table.has("stick"))


def _charisma(path: Path, lines: NumberedLines) -> Table:
    names = ("inline", "crossline", "x", "y", "time", "fault", "stick")
    table = Table(path, [], dict.fromkeys(names))
    for number, line in lines:
        if not _CHARISMA.match(line):
            # A title may come first, but not a damaged node.
            if table.rows or len(_DECIMAL.findall(line)) >= 3:
                raise table.error(Row(number, {}), "it does not start with INLINE-. Remove it.")
            continue
        cells, table.delimiter = cells_of(
            _CHARISMA.sub("", line, 1).replace("\t", " ").lstrip(" ,;|")
        )
        if len(cells) < len(names):
            cause = "it should read INLINE- inline crossline X Y Z name stick."
            raise table.error(Row(number, {}), cause)
        cells[5:] = " ".join(cells[5:-1]), cells[-1]
        table.rows.append(Row(number, dict(zip(names, cells, strict=True))))
    return table


def _petrel(path: Path, lines: NumberedLines, bare: list[str]) -> Table:
    """Its header has a line for each column: X, Y, Z, and then `TYPE,Name` for each attribute."""
    start = bare.index("BEGIN HEADER") + 1
    if "END HEADER" not in bare[start:]:
        raise SeislightError(f"{path} has BEGIN HEADER but no END HEADER. Export it again.")
    end = bare.index("END HEADER", start)
    headings = [re.split(r"[,;\t]", line.strip(' \t,;"'))[-1] for _, line in lines[start:end]]
    texts = [at for at, line in enumerate(bare[start:end]) if line.startswith("STRING")]
    if texts and not empty_table(path, headings, COLUMNS, " ")[0].has("fault"):
        headings[texts[0]] = "fault"
    return _under_headings(path, headings, lines[end + 1 :])


def _apply_depth_unit(table: Table, text: str, domain: str) -> None:
    """Petrel's comment gives the project's unit of depth. It does not prove that Z is a depth."""
    found = _PETREL_DEPTH_UNIT.search(text)
    if not found or found[1].lower() not in METRES or table.units["time"]:
        return
    if domain == "depth":
        table.units["time"] = found[1].lower()
    elif "time" not in table.domains.values() and "unit in time" not in text.lower():
        warn(
            f"{table.path} names a unit of depth and none of time, but its Z is read as time, like "
            "the seismic. If the points are in depth, convert them to time and export them again."
        )


def _under_headings(path: Path, headings: list[str], lines: NumberedLines) -> Table:
    table, keys = empty_table(path, headings, COLUMNS, " ")
    if not _is_placed(table):
        raise SeislightError(f"{path} has no X, Y and Z among its columns. Export it with them.")
    # Of two attributes that mean the same thing, the first is used.
    places = {key: place for place, key in reversed(keys.items())}
    for number, line in lines:
        cells = attach_units(split_cells(line, " "))
        if len(cells) != len(headings):
            cells, table.delimiter = cells_of(line)
        if len(cells) != len(headings):
            cause = f"it has {len(cells)} cells, where the header lists {len(headings)}."
            raise table.error(Row(number, {}), f"{cause} Put names with spaces in quotes.")
        table.rows.append(Row(number, {key: cells[place] for key, place in places.items()}))
    return table


def _split_at_line_ends(table: Table) -> None:
    """In Irap's lines, a row of 999 999 999 ends each stick."""
    rows, ends = [], 0
    for row in table.rows:
        if all(_LINE_END.fullmatch(row.cells.get(key, "")) for key in ("x", "y", "time")):
            ends += 1
        else:
            stick = f"{row.cells.get('stick', '')} {ends}"
            rows.append(Row(row.line, {**row.cells, "stick": stick}))
    if ends:
        table.rows, table.units["stick"] = rows, None


def _drop_undefined(table: Table) -> None:
    """OpendTect writes 1e30 for a node that has no position."""

    def is_undefined(cell: str) -> bool:
        try:
            return UNDEFINED <= abs(float(cell.replace(",", "."))) < math.inf
        except ValueError:
            return False

    # Dummy coordinates beside sound line numbers do not make a node undefined.
    keys = ("inline", "crossline", "time") if table.has("inline") else ("x", "y", "time")
    table.rows = [
        row for row in table.rows if not any(is_undefined(row.cells.get(key, "")) for key in keys)
    ]
