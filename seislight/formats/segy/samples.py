"""Decoding of every SEG-Y sample format.

segyio converts ordinary IBM numbers. It misreads 24-bit integers and other IBM numbers.
"""

import numpy as np
import segyio
import segyio._segyio  # segyio.tools.native needs it, and does not import it.

from seislight.formats.words import from_ibm

IBM = 1
INT32 = 2
IEEE = 5
# Format code: (bytes a sample, NumPy kind, name).
FORMATS = {
    1: (4, "u", "IBM float"),
    2: (4, "i", "int32"),
    3: (2, "i", "int16"),
    5: (4, "f", "IEEE float"),
    6: (8, "f", "IEEE double"),
    7: (3, "i", "int24"),
    8: (1, "i", "int8"),
    9: (8, "i", "int64"),
    10: (4, "u", "uint32"),
    11: (2, "u", "uint16"),
    12: (8, "u", "uint64"),
    15: (3, "u", "uint24"),
    16: (1, "u", "uint8"),
}
UNSIGNED_OF = {8: 16, 3: 11, 7: 15, 2: 10}
# The IBM exponents, which are to base 16 and biased by 64, of the numbers that float32 holds.
_FLOAT32_EXPONENTS = 64 - 30, 64 + 32
_FEWEST_VALUES_TO_JUDGE = 50
_FEWEST_DISTINCT_TO_MEND = 300
_VALUES_JUDGED = 2**16


def decode(raw: np.ndarray, format_code: int, order: str) -> np.ndarray:
    """Turn (trace, byte) into (trace, sample), in a type that holds the values exactly."""
    size, kind, _ = FORMATS[format_code]
    if size == 3:
        triples = raw.reshape(len(raw), raw.shape[1] // 3, 3)
        words = np.zeros((*triples.shape[:2], 4), np.uint8)
        words[..., :3] = triples if order == ">" else triples[..., ::-1]
        return words.view(f">{kind}4")[..., 0] >> 8
    values = raw.view(f"{order}{kind}{size}")
    return from_ibm(values) if format_code == IBM else values


def decode_quickly(raw: np.ndarray, format_code: int, order: str) -> np.ndarray:
    """The values that `decode` gives, but IBM numbers come as float32 where that is exact."""
    if format_code != IBM or not raw.size:
        return decode(raw, format_code, order)
    words = raw.view(f"{order}u4").astype(np.uint32)
    exponents = (words >> 24).astype(np.uint8) & 0x7F
    ordinary = (exponents >= _FLOAT32_EXPONENTS[0]) & (exponents <= _FLOAT32_EXPONENTS[1])
    ordinary &= (words & 0xF00000) != 0
    if not (ordinary | (words == 0)).all():
        return from_ibm(words)
    return segyio.tools.native(words.astype(">u4").view(np.float32), IBM, copy=False)


def ibm_looks_like_ieee(raw: np.ndarray, order: str) -> bool:
    """An IBM fraction starts with a non-zero hex digit. IEEE bits read as IBM often do not."""
    fractions = raw.view(f"{order}u4") & 0xFFFFFF
    live = fractions[fractions != 0]
    return live.size >= _FEWEST_VALUES_TO_JUDGE and bool((live < 0x100000).mean() > 0.02)


def belied_format(raw: np.ndarray, code: int, order: str) -> int | None:
    """The format that 4-byte samples have beyond doubt, if it is not the stated one."""
    words = raw.view(f"{order}u4")
    words = np.unique(words[words & 0xFFFFFF != 0][:_VALUES_JUDGED])
    if len(words) < _FEWEST_DISTINCT_TO_MEND:
        return None
    first_bytes = words >> 24
    if code != INT32 and np.isin(first_bytes, (0, 0xFF)).mean() > 0.9:
        return INT32
    has_both_signs = 0.2 < (first_bytes >= 0x80).mean() < 0.8
    # About 1 in 12 IEEE numbers has a zero where no IBM fraction does.
    is_ibm = has_both_signs and (words & 0xF00000).all()
    if code == IEEE:
        return IBM if is_ibm else None
    if code == INT32 and has_both_signs and _are_ordinary_floats(words):
        return IBM if is_ibm else IEEE
    return None


def has_other_byte_order(raw: np.ndarray, order: str) -> bool:
    """Whether floats are in the other byte order from their file's headers."""
    words = raw.view(f"{order}u4")
    words = np.unique(words[words != 0][:_VALUES_JUDGED]).astype(np.uint32)
    is_enough = len(words) >= _FEWEST_DISTINCT_TO_MEND
    return is_enough and _are_ordinary_floats(words.byteswap()) and not _are_ordinary_floats(words)


def _are_ordinary_floats(words: np.ndarray) -> bool:
    """In either kind of float, the first byte is a sign and an exponent near the middle."""
    exponents = (words >> 24) & 0x7F
    return bool(((exponents > 0x28) & (exponents < 0x58)).mean() > 0.98)


def likeliest_format(raw: np.ndarray, size: int, order: str) -> int:
    """The format code that best suits these bytes, if a sample takes `size` of them."""
    if size != 4:
        return {1: 8, 2: 3, 3: 7, 8: 6}[size]
    words = raw.view(f"{order}u4")
    if np.isin(words[words != 0] >> 24, (0, 0xFF)).sum() > np.count_nonzero(words) / 2:
        return INT32
    return IEEE if ibm_looks_like_ieee(raw, order) else IBM


def is_smoother_as(raw: np.ndarray, other_code: int, stated_code: int, order: str) -> bool:
    """Integers read with the wrong sign wrap around, which makes their traces far rougher."""
    other, stated = (decode(raw, code, order).astype(float) for code in (other_code, stated_code))
    live = stated[stated != 0]
    if live.size < _FEWEST_VALUES_TO_JUDGE or stated.shape[1] < 2:
        return False
    # Traces clipped to two levels are smooth under either sign.
    if np.isin(live, (live.min(), live.max())).mean() > 0.5:
        return False
    return bool(np.abs(np.diff(other)).mean() < 0.5 * np.abs(np.diff(stated)).mean())
