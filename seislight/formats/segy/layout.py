"""Where the traces lie in a SEG-Y or SU file, and how they are stored."""

import re
import struct
from dataclasses import dataclass, field

import numpy as np
from segyio import BinField

from seislight.formats.segy.samples import FORMATS

TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600
CARD_WIDTH = 80
ORDERS = {"big": ">", "little": "<"}
# What writers fill unused bytes with: zero, and a space in ASCII and in EBCDIC.
BLANKS = (0x00, 0x20, 0x40)
_UNPRINTABLE_AS_SPACES = {code: " " for code in range(256) if not chr(code).isprintable()}

# The fields of revision 2 that segyio does not name.
EXTENDED_INTERVAL = 3273
BYTE_ORDER_MARK = 3297
HEADER_EXTENSIONS = 3507
TRACE_COUNT = 3513
DATA_START = 3521
TRAILERS = 3529


@dataclass(frozen=True)
class Layout:
    """`order` is < or >. `file_header` is all that precedes the traces, and is empty for SU.

    Where traces vary in length, `samples` is the longest, and `trace_starts` has each trace's
    position in the file and then the end of the last.
    """

    order: str
    format_code: int
    samples: int
    traces: int
    data_start: int
    header_bytes: int
    file_header: bytes
    trace_starts: np.ndarray | None = field(default=None, compare=False)

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.samples * FORMATS[self.format_code][0]

    @property
    def is_su(self) -> bool:
        return not self.file_header

    @property
    def text(self) -> str:
        return decode_text(self.file_header[:TEXT_BYTES])

    @property
    def revision(self) -> tuple[int, int]:
        return revision_of(self.file_header, self.order)

    def binary(self, byte: int, code: str) -> int:
        """A field of the binary header, by its byte number in the standard; 0 for SU."""
        return read_field(self.file_header, byte, self.order + code)


def read_field(raw: bytes | bytearray, byte: int, code: str) -> int:
    """The field at `byte`, from 1, in struct's `code`. It is 0 if absent or filled with spaces."""
    size = struct.calcsize(code)
    stored = raw[byte - 1 : byte - 1 + size]
    if len(stored) < size or any(stored == bytes([blank]) * size for blank in BLANKS):
        return 0
    return struct.unpack(code, stored)[0]


def revision_of(file_header: bytes | bytearray, order: str) -> tuple[int, int]:
    """(major, minor). Some little-endian writers swap the two bytes, as if they were one number."""
    major = read_field(file_header, BinField.SEGYRevision, "B")
    minor = read_field(file_header, BinField.SEGYRevisionMinor, "B")
    return (minor, major) if order == "<" and minor > major else (major, minor)


def decode_text(raw: bytes) -> str:
    """Read a text header as EBCDIC or ASCII, whichever gives more letters, digits and spaces."""
    readings = (raw.decode("cp037"), raw.decode("latin-1"))
    text = max(readings, key=lambda text: len(re.findall("[A-Za-z0-9 ]", text)))
    return text.translate(_UNPRINTABLE_AS_SPACES)
