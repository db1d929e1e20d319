"""What a model found in one input, or in a folder of them."""

from __future__ import annotations

import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, cached_property, partial
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from seislight._results.stored import Stored, as_stored, find_stored
from seislight.errors import SeislightError, suggestion, warn
from seislight.files import atomic, refuse_to_replace
from seislight.prediction._claims import Claim
from seislight.prediction._sources import Source, Sources, find_sources
from seislight.report._record import REPORT, read_figures
from seislight.survey.survey import Survey

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

    from seislight.prediction._batch import Recipe

Value = TypeVar("Value")
NAMES_SHOWN = 8
PICTURE_DPI = 100
CAPTION_PIXELS = 40


class Result:
    """Named tables and images, from `Model.run` or `seislight.open_result`.

    A key is its file's name without the stem and the extension. Each is read when it is first used.

    Attributes:
        tables: pandas DataFrames. For a folder, they hold every input, with a column `file`.
        images: xarray DataArrays. For a folder, each key starts with its input's stem.
        parts: Each input's own Result, by its stem.
        failures: For each input of a folder that has no results, the cause.
    """

    def __init__(
        self,
        sources: Sources,
        stored: Sequence[Stored],
        failures: Mapping[str, str],
        owner: object = None,
    ) -> None:
        """`owner` keeps a temporary folder alive."""
        # Files are read later, perhaps from another working folder.
        self._stored = [each.absolute() for each in stored]
        self._sources = replace(sources, each=[each.source for each in self._stored])
        self._owner = owner
        self.failures = dict(failures)
        self.parts: Mapping[str, Result] = _Lazy(
            {each.source.stem: partial(self._part, each) for each in self._stored}
        )
        self.tables: Mapping[str, pandas.DataFrame] = _Lazy(self._table_readers(), owner)
        self.images: Mapping[str, xarray.DataArray] = _Lazy(self._image_readers())

    @property
    def summary(self) -> str:
        """What the report says first, with a line for each input of a folder."""
        if not self._sources.is_folder:
            return self._stored[0].record.summary
        return "\n".join(f"{each.source.name}: {each.record.summary}" for each in self._stored)

    @property
    def warnings(self) -> list[str]:
        """Those in the reports."""
        return [text for each in self._stored for text in each.record.warnings]

    def plot(self) -> Figure:
        """The report's pictures. For a folder, they are the line's, or else the first input's."""
        from matplotlib.figure import Figure
        from matplotlib.image import imread

        reports = [path for path in self._joint_paths if path.suffix == ".html"]
        figures = read_figures([*reports, self._stored[0].paths[REPORT]][0])
        pictures = [imread(BytesIO(png)) for _, png in figures]
        heights = [len(picture) + CAPTION_PIXELS for picture in pictures]
        width = max([picture.shape[1] for picture in pictures], default=1000)
        size = width / PICTURE_DPI, max(sum(heights), 100) / PICTURE_DPI
        figure = Figure(figsize=size, dpi=PICTURE_DPI)
        bottom = total = sum(heights)
        for (caption, _), picture, height in zip(figures, pictures, heights, strict=True):
            bottom -= height
            axes = figure.add_axes((0, (bottom + CAPTION_PIXELS) / total, 1, len(picture) / total))
            axes.imshow(picture)
            axes.set_axis_off()
            axes.text(0.5, 0, f"\n{caption}", transform=axes.transAxes, **_CAPTION)
        if not figures:
            figure.text(0.5, 0.5, self.summary, **_CAPTION)
        return figure

    def save(self, output: str | os.PathLike[str], *, overwrite: bool = False) -> list[Path]:
        """Write the files that `seislight predict` writes, and return their paths.

        They hold what the model found. Changes to `tables` and `images` do not go into them.
        """
        folder = Path(output).expanduser()
        paths = [path for each in self._stored for path in each.paths.values()] + self._joint_paths
        targets = [folder / path.name for path in paths]
        claim = Claim(folder, [each.source.stem for each in self._stored])
        try:
            refuse_to_replace(targets, overwrite, [each.source.path for each in self._stored])
            # Every copy is made before any takes its name. The last to be made is the first to.
            with ExitStack() as copies:
                for path, target in reversed(list(zip(paths, targets, strict=True))):
                    shutil.copyfile(_present(path), copies.enter_context(atomic(target)))
        finally:
            claim.release()
        return targets

    def revise(
        self, *, labels: str | os.PathLike[str] | pandas.DataFrame | None = None, **settings: Any
    ) -> Result:
        """As `seislight revise`: a new Result from the same evidence, without the network.

        Args:
            labels: Corrections: a file in any form that `seislight fit` reads, or a DataFrame.
            settings: Any `--model.*` options that do not need the network.
        """
        from seislight._results.revising import Revision

        corrections = Path(labels) if isinstance(labels, str | os.PathLike) else None
        if labels is not None and not isinstance(labels, str | os.PathLike):
            temporary = _TemporaryFolder()
            labels.to_csv(corrections := temporary.path / "labels.csv", index=False)
        revision = Revision(self._sources, self._stored[0].folder, lambda _: settings, corrections)
        return run_into_result(revision.sources, revision.recipe_for)

    def __repr__(self) -> str:
        first, count = self._stored[0], len(self._stored)
        subject = f"{count} inputs" if self._sources.is_folder else first.source.path.name
        lines = [f"<Result of {first.record.model} on {subject}>"]
        lines += [] if self._sources.is_folder else [self.summary]
        lines += [
            f"tables[{key!r}]: {_describe_table(path)}" for key, path in self._table_paths.items()
        ]
        lines += [f"images[{key!r}]" for key in list(self.images)[:NAMES_SHOWN]]
        if len(self.images) > NAMES_SHOWN:
            lines.append(f"and {len(self.images) - NAMES_SHOWN} more images")
        lines += [f"Warning: {text}" for text in self.warnings[:NAMES_SHOWN]]
        lines += [f"Failed: {cause}" for cause in list(self.failures.values())[:NAMES_SHOWN]]
        return "\n  ".join(lines)

    def _part(self, stored: Stored) -> Result:
        if not self._sources.is_folder:
            return self
        return Result(
            Sources([stored.source], stored.source.stem, False), [stored], {}, self._owner
        )

    @cached_property
    def _joint_paths(self) -> list[Path]:
        """The files that were written from all the inputs together."""
        folder, sources = self._stored[0].folder, self._sources
        names = [f"{sources.joint_stem}_{name}" for name in self._stored[0].record.joint_files]
        if sources.is_folder:
            tables = (name for each in self._stored for name in each.paths if name.endswith(".csv"))
            names += [f"{sources.table_stem}_{name}" for name in tables]
        own = {path for each in self._stored for path in each.paths.values()}
        paths = (folder / name for name in dict.fromkeys(names))
        return [path for path in paths if path.is_file() and path not in own]

    def _table_readers(self) -> dict[str, Callable[[], pandas.DataFrame]]:
        parts: dict[str, dict[str, Path]] = {}
        for each in self._stored:
            for name, path in each.paths.items():
                if name.endswith(".csv"):
                    parts.setdefault(Path(name).stem, {})[each.source.name] = path
        for name in self._stored[0].record.joint_files:
            path = self._stored[0].folder / f"{self._sources.joint_stem}_{name}"
            if name.endswith(".csv") and path in self._joint_paths:
                parts.setdefault(Path(name).stem, {})[""] = path
        self._table_paths = {key: list(paths.values()) for key, paths in parts.items()}
        is_folder = self._sources.is_folder
        return {key: partial(_read_tables, paths, is_folder) for key, paths in parts.items()}

    def _image_readers(self) -> dict[str, Callable[[], xarray.DataArray]]:
        readers: dict[str, Callable[[], xarray.DataArray]] = {}
        for each in self._stored:
            prefix = f"{each.source.stem}_" if self._sources.is_folder else ""
            survey = cache(partial(_reopened, each, is_checked=each.source.array is None))
            for name in each.paths:
                if name.endswith((".sgy", ".npy")):
                    readers[prefix + Path(name).stem] = partial(
                        _read_image, each, survey, name, self._owner
                    )
        return readers


_CAPTION: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": 9, "parse_math": False}


class _Lazy(Mapping[str, Value]):
    """Each value is made when it is first asked for."""

    def __init__(self, makers: Mapping[str, Callable[[], Value]], owner: object = None) -> None:
        """`owner` keeps the files, for `run(source).tables[key]`, which drops its Result."""
        self._makers = makers
        self._made = dict[str, Value]()
        self._owner = owner

    def __getitem__(self, key: str) -> Value:
        if key not in self._makers:
            known = ", ".join(list(self._makers)[:NAMES_SHOWN]) or "none"
            raise KeyError(
                f"There is no {key}.{suggestion(str(key), self._makers)} It has {known}."
            )
        if key not in self._made:
            self._made[key] = self._makers[key]()
        return self._made[key]

    def __contains__(self, key: object) -> bool:
        return key in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def __repr__(self) -> str:
        return f"<{', '.join(self._makers) or 'none'}>"


def open_result(source: Any, results: str | os.PathLike[str]) -> Result:
    folder = Path(results).expanduser()
    sources = as_stored(find_sources(source), folder)
    stored, failures = [], {}
    for each in sources.each:
        try:
            found = find_stored(each, folder)
            _reopened(found)
            stored.append(found)
        except SeislightError as error:
            failures[each.name] = str(error)
    if not stored:
        raise SeislightError(next(iter(failures.values())))
    for cause in failures.values():
        warn(cause)
    return Result(sources, stored, failures)


def run_into_result(sources: Sources, recipe_for: Callable[[Source], Recipe]) -> Result:
    """The same steps as `seislight predict`, into a temporary folder that goes with the Result."""
    from seislight.prediction._batch import Batch

    owner = _TemporaryFolder()
    batch = Batch(sources, recipe_for, owner.path).run()
    if not batch.published:
        batch.require_success()
    failures = {source.name: str(error) for source, error in batch.failures.items()}
    for cause in failures.values():
        warn(f"An input has no results. {cause}")
    return Result(
        sources, [find_stored(each, owner.path) for each in batch.published], failures, owner
    )


class _TemporaryFolder:
    """It is removed once nothing refers to it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="seislight-"))
        weakref.finalize(self, _remove, self.path, os.getpid())


def _remove(folder: Path, maker: int) -> None:
    # A forked worker must leave its parent's results alone.
    if os.getpid() == maker:
        shutil.rmtree(folder, ignore_errors=True)


def _reopened(stored: Stored, is_checked: bool = True) -> Survey:
    """An array needs no second check, and its owner may have changed its values since."""
    # What the input had to warn of is in the report.
    with warnings.catch_warnings(action="ignore"):
        return (
            stored.open() if is_checked else stored.source.open(stored.segy, stored.record.window)
        )


def _present(path: Path) -> Path:
    if not path.is_file():
        raise SeislightError(f"{path} is missing. Put it back, or run predict again.")
    return path


def _read_image(
    stored: Stored, survey: Callable[[], Survey], name: str, owner: object
) -> xarray.DataArray:
    from seislight._results.images import open_image

    path, empty = _present(stored.paths[name]), stored.record.empty_traces
    return open_image(survey(), path, Path(name).stem, empty, owner)


def _read_tables(paths: Mapping[str, Path], is_folder: bool) -> pandas.DataFrame:
    """`paths` has each input's table by the input's name."""
    import pandas

    tables = {name: pandas.read_csv(_present(path)) for name, path in paths.items()}
    if not is_folder:
        return next(iter(tables.values()))
    named = [
        each if "file" in each or not name else each.assign(file=name)
        for name, each in tables.items()
    ]
    # An empty table's columns have no type, and would take the others' away.
    return pandas.concat([each for each in named if len(each)] or named[:1], ignore_index=True)


def _describe_table(paths: Sequence[Path]) -> str:
    rows, heading = 0, ""
    for path in filter(Path.is_file, paths):
        with path.open(encoding="utf-8", errors="replace") as file:
            heading = file.readline().strip().replace(",", ", ")
            rows += sum(1 for _ in file)
    return f"{rows:,} rows of {heading}"
