"""Files in and out: text in any encoding, and writes that are whole or absent."""

import codecs
import errno
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from seislight.errors import SeislightError, warn

MAX_TEXT_BYTES = 256 * 2**20
_PATIENCE_S = 60
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def existing_file(path: str | Path) -> Path:
    path = Path(path).expanduser()
    if path.is_dir():
        raise SeislightError(f"{path} is a folder. Name the files in it, as in {path}/*.sgy.")
    if not path.is_file():
        raise SeislightError(f"{path}: no such file. Check the path and the spelling.")
    return path


def read_text(path: str | Path) -> str:
    """Decode as people save: with a byte-order mark, as UTF-16, or in a Windows code page."""
    path = existing_file(path)
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise SeislightError(f"{path} is over 256 MB, too large for labels or a config. Split it.")
    raw = path.read_bytes()
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)]
    if raw[1::2].count(0) > len(raw) / 3:
        encodings.append("utf-16-le")
    elif raw[::2].count(0) > len(raw) / 3:
        encodings.append("utf-16-be")
    for encoding in (*encodings, "utf-8", "cp1252", "latin-1"):
        try:
            text = raw.decode(encoding)
            break
        except UnicodeDecodeError:
            continue
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise SeislightError(f"{path} is a binary file where text is needed. Save it as text.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def is_binary(path: Path) -> bool:
    """Tell a seismic file from text. No encoding of text has eight zero bytes in a row."""
    with existing_file(path).open("rb") as file:
        head = file.read(3840)
    if head.startswith(b"\x93NUMPY"):
        return True
    return bytes(8) in head.rstrip(b"\0") or (head.endswith(bytes(8)) and len(head) == 3840)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary name beside `path`, and rename it only if the block completes."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        flush_to_disk(temporary)
        _wait_until_closed([path])
        temporary.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        if temporary.exists():
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")


def claim_space(file: BinaryIO, size: int) -> None:
    """Extend a file with zeros, so that a full disk shows before the work and not after it."""
    file.truncate(size)
    try:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
            raise


def flush_to_disk(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _is_held_open(path: Path) -> bool:
    """Windows lets no one write or replace a file that a program such as Excel has open."""
    try:
        path.open("r+b").close()
        # Some programs allow writing, but not renaming.
        path.rename(path)
    except OSError as error:
        return isinstance(error, PermissionError) and os.access(path, os.W_OK)
    return False


def _wait_until_closed(paths: Iterable[Path]) -> None:
    """Call it before replacing any of a set of files, so that old and new are never mixed."""
    for path in filter(_is_held_open, paths):
        warn(f"{path} is open in another program. Close it within {_PATIENCE_S} s.")
        for _ in range(_PATIENCE_S):
            time.sleep(1)
            if not _is_held_open(path):
                break
        else:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))


def cannot_write(path: Path, error: OSError) -> SeislightError:
    if isinstance(error.filename, str) and _is_held_open(Path(error.filename)):
        return SeislightError(
            f"{error.filename} is open in another program. Close it, and repeat the command."
        )
    if isinstance(error, FileExistsError | NotADirectoryError):
        return SeislightError(
            f"Cannot write {path}: a file stands where a folder is needed. Choose another folder."
        )
    return SeislightError(
        f"Cannot write {path}: {error.strerror or error}. "
        "Free some space, or choose a folder that you can write to."
    )


def refuse_to_replace(paths: list[Path], overwrite: bool, inputs: list[Path] | None = None) -> None:
    """An input is never replaced, and an earlier result only on request."""
    existing = [path for path in paths if path.exists()]
    for path in existing:
        if any(path.samefile(source) for source in inputs or [] if source.exists()):
            raise SeislightError(f"{path} is an input and would be replaced. Use another --output.")
    if existing and not overwrite:
        raise SeislightError(
            f"{existing[0]} exists. Add --overwrite to replace it, or write somewhere else."
        )
