"""A number in a trace header, at any byte and in any of the ways that people store one."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from segyio import TraceField, su

from seislight.errors import SeislightError, suggestion

WordFormat = Literal["int32", "int16", "ieee", "ibm", "double"]
WORD_FORMATS: tuple[WordFormat, ...] = get_args(WordFormat)
_NUMPY_TYPES = {"int32": "i4", "int16": "i2", "ieee": "f4", "ibm": "u4", "double": "f8"}
_LAST_START = 239
# segyio's names, such as INLINE_3D, and those of Seismic Unix, such as iline.
FIELD_NAMES = {
    name: at
    for names in (vars(su.words), vars(TraceField))
    for name, at in names.items()
    if isinstance(at, int) and 0 < at <= _LAST_START and not name.startswith("_")
}
_FIRST_BYTE = np.arange(256)
_IBM_SCALE = np.ldexp(np.where(_FIRST_BYTE < 128, 1.0, -1.0), 4 * (_FIRST_BYTE % 128 - 64) - 24)


def from_ibm(words: np.ndarray) -> np.ndarray:
    """IBM floats, given as unsigned 32-bit integers, exactly as float64."""
    return _IBM_SCALE[words >> 24] * (words & 0xFFFFFF)


def first_byte(field: int | str, option: str) -> int:
    """The first byte, from 1, of a field given by number or by name. `option` is for the error."""
    text = str(field).strip()
    known = {name.lower(): at for name, at in FIELD_NAMES.items()}
    at = int(text) if text.isdecimal() else known.get(text.lower(), 0)
    if not 1 <= at <= _LAST_START:
        raise SeislightError(
            f"{option} is {field}. Give a byte from 1 to {_LAST_START}, or segyio's name for a "
            f"field, such as INLINE_3D.{suggestion(text, FIELD_NAMES)}"
        )
    return at


@dataclass(frozen=True)
class Word:
    """`byte` is the first byte, from 1."""

    byte: int
    format: WordFormat = "int32"

    @property
    def size(self) -> int:
        return int(_NUMPY_TYPES[self.format][1])

    @property
    def columns(self) -> slice:
        """Its place in an array of (trace, byte)."""
        return slice(self.byte - 1, self.byte - 1 + self.size)

    @property
    def is_float(self) -> bool:
        return not self.format.startswith("int")

    def overlaps(self, *others: "Word") -> bool:
        return any(
            self.byte < other.byte + other.size and other.byte < self.byte + self.size
            for other in others
        )

    def with_next(self) -> tuple["Word", "Word"]:
        """This word and the one after it, as X and Y are stored."""
        return self, Word(self.byte + self.size, self.format)

    def read(self, raw: np.ndarray, order: str) -> np.ndarray:
        """Its value in each row of (trace, byte): int32, or float64 with 0 for NaN and infinity."""
        stored = raw[:, self.columns].view(order + _NUMPY_TYPES[self.format])[:, 0]
        if not self.is_float:
            return stored.astype(np.int32)
        with np.errstate(invalid="ignore"):
            values = from_ibm(stored) if self.format == "ibm" else stored.astype(np.float64)
        return np.where(np.isfinite(values), values, 0.0)


WordPair = tuple[Word, Word]


def name_pair(pair: WordPair) -> str:
    how = "" if pair[0].format == "int32" else f" ({pair[0].format})"
    return f"bytes {pair[0].byte} and {pair[1].byte}{how}"


@dataclass(frozen=True)
class Placement:
    """Where a file's trace headers say that each trace lies.

    Attributes:
        lines: The words of the inline and crossline numbers, if it has any.
        coordinates: The words of X and Y, where they are not in the standard's place and form.
        unlocated: True if the standard's coordinate words hold something else, and no others do.
        single_line: True for one 2D line.
    """

    lines: WordPair | None = None
    coordinates: WordPair | None = None
    unlocated: bool = False
    single_line: bool = False

    @property
    def words(self) -> list[Word]:
        return [*(self.lines or ()), *(self.coordinates or ())]
