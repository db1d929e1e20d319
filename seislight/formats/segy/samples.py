"""Decoding of every SEG-Y sample format.

segyio is not used here: it misreads 24-bit integers and unnormalised IBM numbers.
"""

import numpy as np

IBM, IEEE = 1, 5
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
_FIRST_BYTE = np.arange(256)
_IBM_SCALE = np.ldexp(np.where(_FIRST_BYTE < 128, 1.0, -1.0), 4 * (_FIRST_BYTE % 128 - 64) - 24)


def decode(raw: np.ndarray, format_code: int, order: str) -> np.ndarray:
    """Turn (trace, byte) into (trace, sample), in a type that holds the values exactly."""
    size, kind, _ = FORMATS[format_code]
    if size == 3:
        triples = raw.reshape(len(raw), -1, 3)
        words = np.zeros((*triples.shape[:2], 4), np.uint8)
        words[..., :3] = triples if order == ">" else triples[..., ::-1]
        return words.view(f">{kind}4")[..., 0] >> 8
    values = raw.view(f"{order}{kind}{size}")
    if format_code == IBM:
        return _IBM_SCALE[values >> 24] * (values & 0xFFFFFF)
    return values


def ibm_looks_like_ieee(raw: np.ndarray, order: str) -> bool:
    """An IBM fraction starts with a non-zero hex digit. IEEE bits read as IBM often do not."""
    fractions = raw.view(f"{order}u4") & 0xFFFFFF
    live = fractions[fractions != 0]
    return live.size >= 50 and bool((live < 0x100000).mean() > 0.02)
