"""Tell a file's format from its first bytes or, for a radar's, from its name."""

from pathlib import Path

from seislight.errors import SeislightError
from seislight.files import existing_file
from seislight.formats import seg2
from seislight.formats._radar_makers import open_radar
from seislight.formats.arrays import NpyFile
from seislight.formats.options import SegyOptions
from seislight.formats.segy.reader import SegyFile
from seislight.formats.source import TraceSource

NPY_MARK = b"\x93NUMPY"
_UNPACK = "Unpack it first"
_EXPORT = "Export it as SEG-Y, or save its array with numpy.save"
# The first bytes of a format that is not read: its name, and the cure.
OTHER_FORMATS = {
    b"\x1f\x8b\x08": ("a gzip file", f"{_UNPACK}, with gunzip"),
    b"PK\x03\x04": ("a zip archive", _UNPACK),
    b"BZh": ("a bzip2 file", f"{_UNPACK}, with bunzip2"),
    b"\xfd7zXZ\0": ("an xz file", f"{_UNPACK}, with unxz"),
    b"\x28\xb5\x2f\xfd": ("a Zstandard file", f"{_UNPACK}, with unzstd"),
    b"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _UNPACK),
    b"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    b"VBS\0": ("a ZGY file", "Export it as SEG-Y, from Petrel or with OpenZGY"),
    b"VCS\0": ("a compressed ZGY file", "Export it as SEG-Y, from Petrel"),
    b"\x89HDF\r\n": ("an HDF5 file", _EXPORT),
    b"MATLAB ": ("a MATLAB file", _EXPORT),
    b"\x89PNG": ("a PNG picture", _EXPORT),
    b"\xff\xd8\xff\xe0": ("a JPEG picture", _EXPORT),
    b"%PDF-": ("a PDF document", "Give the seismic file itself"),
    b"version https://git-lfs": ("a Git LFS pointer", "Fetch the file itself, with git lfs pull"),
}
_TAR_MARK = slice(257, 262)


def open_source(path: str | Path, options: SegyOptions | None = None) -> TraceSource:
    """Open a SEG-Y, SU, SEG-2, radar or .npy file. Any other is refused, and named."""
    path, options = existing_file(path), options or SegyOptions()
    with path.open("rb") as file:
        head = file.read(_TAR_MARK.stop)
    if options.container is None and head.startswith(NPY_MARK):
        return NpyFile(path, options)
    if options.container is None and _is_seg2(head):
        return seg2.Seg2File(path, options)
    if options.container is None:
        _refuse_other_format(path, head)
        if radar := open_radar(path, options):
            return radar
    return SegyFile(path, options)


def _is_seg2(head: bytes) -> bool:
    """The mark is two printable letters, so the small revision number after it must fit too."""
    return head[:2] in seg2.BYTE_ORDERS and 0 in head[2:4]


def _refuse_other_format(path: Path, head: bytes) -> None:
    found = [named for mark, named in OTHER_FORMATS.items() if head.startswith(mark)]
    if head[_TAR_MARK] == b"ustar":
        found = [("a tar archive", _UNPACK)]
    if found and path.suffix.lower() == ".npz":
        found = [("a zip archive of NumPy arrays", "Save the one array with numpy.save, as .npy")]
    if found:
        name, cure = found[0]
        raise SeislightError(f"{path} is {name}, not SEG-Y, SU, SEG-2 or .npy. {cure}.")
