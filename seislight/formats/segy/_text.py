"""The text header of a result: what it holds, and then what still applies of its input's."""

import re
import textwrap
from pathlib import Path

from segyio import BinField

from seislight.formats.segy.layout import CARD_WIDTH, FILE_HEADER_BYTES, TEXT_BYTES, revision_of
from seislight.formats.segy.writer import _TEXT_CARDS, _text_header, set_field
from seislight.formats.source import TraceSource

FROM_INPUT = "FROM THE INPUT'S TEXT HEADER:"
IS_RADAR = "RADAR: TIMES ARE IN NS, AND THE SAMPLE INTERVAL IS IN PICOSECONDS."
# Each card starts with C, its number and a space.
LINE_WIDTH = CARD_WIDTH - 4
_CARD_NUMBER = re.compile(r"^C ?\d{0,2}(\s|$)")
# Where the traces lie, and whose they are, is as true of a result as of its input.
_STILL_TRUE = re.compile(
    r"BYTE|DATUM|PROJ|UTM|EPSG|CRS|ZONE|IN.?LINE|X.?LINE|CROSS.?LINE|COPYRIGHT|LICEN|CC.BY", re.I
)
# What the input's samples are, and how its file is laid out, is not.
_OF_THE_INPUT_ALONE = re.compile(
    r"STACK|MIGRAT|AMPLITUDE|FORMAT|IBM|\d.?BIT|SEG.?Y.?REV|END (TEXTUAL|EBCDIC)", re.I
)


def describe_result(path: Path, source: TraceSource, what: str, unit: str, maker: str) -> None:
    """Set the text header and the revision of the result at `path`, made from `source`."""
    own = [f"SEISLIGHT RESULT: {what}", f"UNIT: {unit}", f"MADE BY: {maker}"]
    own.append(f"{source.domain.upper()} DOMAIN. THE TRACE HEADERS ARE THOSE OF THE INPUT.")
    if source.time_unit == "ns":
        own.append(IS_RADAR)
    lines = [part for line in own for part in textwrap.wrap(line, LINE_WIDTH)]
    if kept := _kept_lines(source.stored.text, _TEXT_CARDS - len(lines) - 1):
        lines += [FROM_INPUT, *kept]
    with path.open("r+b") as file:
        header = bytearray(file.read(FILE_HEADER_BYTES))
        revision, _ = revision_of(header, ">")
        header[:TEXT_BYTES] = _text_header(lines, revision == 2).encode("cp037", "replace")
        if revision not in (1, 2):
            # Revision 0 has no code for IEEE samples.
            set_field(header, BinField.SEGYRevision, "H", 0x0100)
            set_field(header, BinField.TraceFlag, "H", 1)
        file.seek(0)
        file.write(header)


def _kept_lines(text: str, room: int) -> list[str]:
    cards = (text[start : start + CARD_WIDTH] for start in range(0, len(text), CARD_WIDTH))
    lines = [_CARD_NUMBER.sub("", card).strip() for card in cards]
    if lines and lines[0].startswith("SEISLIGHT RESULT"):
        lines = lines[lines.index(FROM_INPUT) + 1 :] if FROM_INPUT in lines else []
    lines = [
        line
        for line in lines
        if re.search(r"\w", line)
        and (_STILL_TRUE.search(line) or not _OF_THE_INPUT_ALONE.search(line))
    ]
    by_need = sorted(range(len(lines)), key=lambda at: not _STILL_TRUE.search(lines[at]))
    return [lines[at] for at in sorted(by_need[:room])]
