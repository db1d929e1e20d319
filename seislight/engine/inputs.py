"""The files that an option names: paths, folders and patterns."""

import glob
import os
import re
from pathlib import Path

from seislight._words import counted
from seislight.errors import SeislightError

Files = str | list[str] | None
SEISMIC_SUFFIXES = (
    ".sgy",
    ".segy",
    ".su",
    ".sg2",
    ".seg2",
    ".dat",
    ".npy",
    ".dzt",
    ".dt1",
    ".rd3",
    ".rd7",
)


def file_list(files: Files) -> list[str]:
    """Each file named. A folder gives its seismic files, and a pattern its matches."""
    names = [files] if isinstance(files, str | os.PathLike) else files or []
    return [path for name in names for path in _expand(os.fspath(name))]


def paired(seismic: Files, others: Files, option: str) -> list[tuple[str, str]]:
    """Each seismic file with its labels or target. One seismic file may have several."""
    left, right = file_list(seismic), file_list(others)
    if len(left) == 1 and right:
        left *= len(right)
    if len(left) != len(right):
        raise SeislightError(
            f"--data.seismic has {counted(len(left), 'file')} "
            f"and --data.{option} has {len(right)}. "
            "Give them in pairs, in the same order, or neither to use the simulator."
        )
    return list(zip(left, right, strict=True))


def natural_order(name: str) -> list[str | int]:
    """A sort key that puts 2.dat before 10.dat."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if part.isdecimal() else part for part in parts]


def _expand(name: str) -> list[str]:
    path = Path(name).expanduser()
    if path.is_dir():
        found = [str(each) for each in path.iterdir() if _is_seismic(each)]
        # MALÅ's instruments write each line twice. The RD7 has more bits.
        fuller = {each[:-1].casefold() for each in found if each.lower().endswith(".rd7")}
        found = [at for at in found if not (at[-1] == "3" and at[:-1].casefold() in fuller)]
        if not found:
            raise SeislightError(
                f"{name} is a folder with no file that ends in {', '.join(SEISMIC_SUFFIXES)}. "
                f'Name the files, or give a pattern such as "{path / "*.ext"}".'
            )
    elif not path.exists() and re.search(r"[*?\[]", name):
        matches = glob.glob(str(path), recursive=True)  # noqa: PTH207 - it may be absolute
        found = [each for each in matches if Path(each).is_file()]
        if not found:
            raise SeislightError(f"{name}: no file matches. Check the path and the pattern.")
    else:
        return [name]
    return sorted(sorted(found), key=natural_order)


def _is_seismic(path: Path) -> bool:
    hidden = path.name.startswith(".")
    return path.suffix.lower() in SEISMIC_SUFFIXES and path.is_file() and not hidden
