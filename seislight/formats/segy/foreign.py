"""Say what a file is when it has no mark of its own, and turns out not to be plain SEG-Y."""

import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np
from segyio import BinField

from seislight.errors import SeislightError
from seislight.formats.segy.layout import TEXT_BYTES, read_field
from seislight.formats.segy.samples import FORMATS

_BYTES_EXAMINED = 2**14
_TAPE_LABEL_BYTES = 128
# Counts of distinct values.
_FEWEST_FLOATS = 25
_FLOATS_IN_NO_HEADER = 10
_BY_SUFFIX = {
    ".zgy": "a ZGY file",
    ".vds": "a VDS file",
    ".cbvs": "an OpendTect CBVS file",
    ".segd": "a SEG-D file",
    ".sgd": "a SEG-D file",
    ".mseed": "a miniSEED file",
    ".sac": "a SAC file",
    ".rsf": "a Madagascar file",
}


def has_format_code(head: bytes) -> bool:
    return any(read_field(head, BinField.Format, order + "H") in FORMATS for order in "<>")


def is_raw_floats(header: bytes) -> bool:
    """Whether what should be a trace header is only samples."""
    return _float_type(header, _FLOATS_IN_NO_HEADER) is not None


def what_else(path: Path, file: BinaryIO, size: int) -> SeislightError | None:
    """The error that names what the file is, if that can be told."""
    file.seek(0)
    head = file.read(_BYTES_EXAMINED)
    if name := _BY_SUFFIX.get(path.suffix.lower()):
        return SeislightError(
            f"{path} is {name} by its name, and is not SEG-Y. Export it as SEG-Y, or save its "
            "array with numpy.save."
        )
    if has_format_code(head):
        return None
    if b"RECORD" in head[:20] and has_format_code(head[_TAPE_LABEL_BYTES:]):
        return SeislightError(
            f"{path} starts with a tape label. Remove it, with: tail -c +{_TAPE_LABEL_BYTES + 1} "
            f"{path.name} > unlabelled.sgy"
        )
    if any(head.startswith(struct.pack(order + "I", TEXT_BYTES)) for order in "<>"):
        return SeislightError(
            f"{path} is SEG-Y in Fortran records, with each one's length before and after it. "
            "Write it again as a plain stream of bytes."
        )
    file.seek(size // 16 * 8)
    parts = head, file.read(_BYTES_EXAMINED)
    if b"\n" in head and all(code >= 0x20 or code in b"\t\r\n" for code in b"".join(parts)):
        return SeislightError(f"{path} is a text file, not seismic data. Give the seismic file.")
    kind = _float_type(b"".join(part[: len(part) // 8 * 8] for part in parts), _FEWEST_FLOATS)
    if kind and size % 4 == 0:
        return SeislightError(
            f"{path} holds raw floats, with no header to give their shape. Save them as .npy: "
            f"numpy.save('{path.stem}.npy', numpy.fromfile('{path.name}', '{kind}')"
            ".reshape(traces, samples).T)"
        )
    return None


def _float_type(raw: bytes, fewest: int) -> str | None:
    """The NumPy type under which these bytes are floats of ordinary size, if there is one."""
    for kind in ("<f4", ">f4", "<f8", ">f8"):
        with np.errstate(invalid="ignore"):
            values = np.abs(np.frombuffer(raw, kind).astype(float))
        # Doubles that hold whole numbers would pass for floats with a zero between each two.
        if not (values[::2].any() and values[1::2].any()):
            continue
        values = values[values != 0]
        is_varied = len(np.unique(values)) >= fewest
        if is_varied and ((values > 1e-12) & (values < 1e12)).mean() > 0.98:
            return kind
    return None
