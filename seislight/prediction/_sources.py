"""The inputs of a command or of a call: files, a folder, a pattern or an array."""

import os
import re
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seislight.engine.inputs import file_list
from seislight.errors import SeislightError, warn
from seislight.formats.arrays import ArraySource
from seislight.formats.options import SegyOptions
from seislight.survey._window import Window, windowed
from seislight.survey.survey import Survey


@dataclass(frozen=True, eq=False)
class Source:
    """One input. Its results' names start with `stem`. With an `array`, `path` is no file."""

    path: Path
    stem: str
    array: Any = None
    offsets_m: Any = None

    @property
    def name(self) -> str:
        """What a table of several inputs calls it."""
        if self.stem == self.path.stem:
            return self.path.name
        return f"{self.path.resolve().parent.name}/{self.path.name}"

    def open(self, segy: SegyOptions, window: Window) -> Survey:
        if self.array is None:
            return windowed(Survey(self.path, segy), window)
        return windowed(Survey.from_array(self.array, segy, self.offsets_m), window)

    def stamp(self) -> object:
        """It changes when the input does. An array may have changed at any time."""
        return file_stamps([self.path]) if self.array is None else uuid.uuid4().hex


@dataclass(frozen=True)
class Sources:
    """`joint_stem` starts the names of what is written from all of them together."""

    each: Sequence[Source]
    joint_stem: str
    is_folder: bool

    @property
    def table_stem(self) -> str:
        """It starts the names of the tables of all inputs, which must not be one input's own."""
        folder = self.each[0].path.resolve().parent.name
        is_taken = any(source.stem.casefold() == folder.casefold() for source in self.each)
        return f"{folder}_all" if is_taken else folder


def find_sources(given: Any, offsets_m: Any = None) -> Sources:
    names = [given] if _is_name(given) else given
    # As from Path.glob.
    names = list(names) if isinstance(names, Iterator | Set) else names
    if not (isinstance(names, Sequence) and all(map(_is_name, names))):
        # A DataArray may have a name.
        stem = re.sub(r"[^\w-]+", "_", str(getattr(given, "name", None) or "array"))
        return Sources([Source(ArraySource.path, stem, given, offsets_m)], stem, False)
    if offsets_m is not None:
        warn("offsets_m is for an array, and is not used. A file's are in its headers.")
    paths = [Path(path).expanduser() for path in file_list([os.fspath(name) for name in names])]
    if not paths:
        raise SeislightError("No input was given. Name a file, as in --input survey.sgy.")
    sources = list(map(Source, paths, unique_stems(paths)))
    joint_stem = paths[0].stem if len(paths) == 1 else paths[0].resolve().parent.name
    return Sources(sources, joint_stem, len(paths) > 1 or Path(names[0]).expanduser().is_dir())


def _is_name(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def unique_stems(paths: Sequence[Path]) -> list[str]:
    """Inputs that share a stem get their folder's name after it, and then a number."""
    stems = [path.stem for path in paths]
    stems = _tag_repeats(stems, [path.resolve().parent.name for path in paths])
    return _tag_repeats(stems, range(1, len(paths) + 1))


def _tag_repeats(stems: Sequence[str], tags: Sequence[object]) -> list[str]:
    # Some file systems ignore case.
    counts = Counter(stem.casefold() for stem in stems)
    return [
        f"{stem}_{tag}" if counts[stem.casefold()] > 1 else stem
        for stem, tag in zip(stems, tags, strict=True)
    ]


def file_stamps(paths: Iterable[str | Path]) -> list[object]:
    """The path, size and time of each file that exists."""
    files = [Path(path).expanduser().resolve() for path in paths]
    return [(str(at), at.stat().st_size, at.stat().st_mtime_ns) for at in files if at.exists()]
