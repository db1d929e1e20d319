"""Find and read what `predict` wrote for the files on screen."""

import csv
import glob
import itertools
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from seislight.errors import SeislightError
from seislight.report._record import Record, read_record
from seislight.survey._window import WindowedSurvey, input_digest
from seislight.survey.survey import Survey
from seislight.viewer._padded import PaddedResult
from seislight.viewer.sections import other_survey

REPORT = "report.html"
_SHIPPED_MODEL = re.compile(rb"<td>model</td><td>shipped (\w+)")
_Stamp = tuple[int, int, int] | None


class Results:
    """The files in `folder` that are named STEM_NAME, for each survey and each of `names`.

    Volumes, whose names end in .sgy, are opened and checked against their survey.
    """

    def __init__(
        self,
        folder: Path | None,
        surveys: Sequence[Survey],
        names: Sequence[str],
        *,
        _by_task: Sequence[Sequence[str]] = (),
    ):
        self._paths: dict[tuple[Path, str], Path] = {}
        self._volumes: dict[tuple[Path, str], Survey] = {}
        self._parts: dict[tuple[Path, str], WindowedSurvey | None] = {}
        self._records: dict[Path, Record | None] = {}
        self._folder = folder
        self._first = surveys[0]
        self._watched: dict[Path, _Stamp] = {}
        if folder is None:
            return
        if not folder.is_dir():
            raise SeislightError(
                f"--results {folder} is not a folder. Give the folder that predict wrote to."
            )
        reports = [folder / name for survey in surveys for name in _names(survey, REPORT)]
        self._watched = {path: _stamp(path) for path in reports}
        for survey, name in itertools.product(surveys, names):
            path = self._find(survey, name)
            if path and not self._is_left_over(survey, name, _by_task):
                self._watched[path] = _stamp(path)
                self._paths[survey.path, name] = path
                if name.endswith(".sgy"):
                    part = self._part(survey, name)
                    volume = PaddedResult(part, path) if part else _open_volume(survey, path)
                    self._volumes[survey.path, name] = volume
        if not self._paths:
            raise _nothing_found(folder, surveys[0], names)

    @cached_property
    def shipped_model(self) -> str | None:
        """The model that the first file's report names, if it is a shipped one."""
        report = self._find(self._first, REPORT)
        found = report and _SHIPPED_MODEL.search(report.read_bytes())
        return found[1].decode() if found else None

    def has(self, name: str) -> bool:
        return any(found == name for _, found in self._paths)

    def path(self, survey: Survey, name: str) -> Path | None:
        return self._paths.get((survey.path, name))

    def joint_path(self, name: str) -> Path | None:
        """A result that predict made from several files, and named after their folder."""
        path = self._existing([f"{self._first.path.resolve().parent.name}_{name}"])
        if path and path not in self._watched:
            self._watched = self._watched | {path: _stamp(path)}
        return path

    def volume(self, survey: Survey, name: str) -> Survey | None:
        return self._volumes.get((survey.path, name))

    def _have_changed(self) -> bool:
        """Whether a file has been replaced since these were opened, as by predict --overwrite."""
        return any(_stamp(path) != stamp for path, stamp in self._watched.items())

    def _is_left_over(self, survey: Survey, name: str, by_task: Sequence[Sequence[str]]) -> bool:
        """Whether a later run of the same task has replaced the others, and did not write this."""
        record = self._record(survey)
        if record is None or survey.result_name(name) in record.files:
            return False
        same_task = (other for names in by_task if name in names for other in names)
        return any(survey.result_name(other) in record.files for other in same_task)

    def _record(self, survey: Survey) -> Record | None:
        """Results can be viewed even if their report has been altered."""
        if survey.path not in self._records:
            report = self._find(survey, REPORT)
            try:
                self._records[survey.path] = read_record(report) if report else None
            except SeislightError:
                self._records[survey.path] = None
        return self._records[survey.path]

    def _part(self, survey: Survey, name: str) -> WindowedSurvey | None:
        """The window that a result was predicted in, if it was not the whole survey."""
        if (survey.path, name) not in self._parts:
            report, part = self._find(survey, REPORT), None
            record = self._record(survey)
            if report and record and record.window and survey.result_name(name) in record.files:
                part = WindowedSurvey(survey, record.window)
                if record.input_digest != input_digest(part):
                    raise other_survey(report, survey, "their samples or headers differ")
            self._parts[survey.path, name] = part
        return self._parts[survey.path, name]

    def _find(self, survey: Survey, name: str) -> Path | None:
        return self._existing(_names(survey, name))

    def _existing(self, names: Sequence[str]) -> Path | None:
        paths = [self._folder / name for name in names] if self._folder else []
        return next((path for path in paths if path.is_file()), None)


def is_result(path: Path, names: Sequence[str]) -> bool:
    """Whether a file has a result's name, and lies beside a report of the same stem."""
    path = path.resolve()
    stems = [path.name.removesuffix(name) for name in names if path.name.endswith(f"_{name}")]
    return any(any(path.parent.glob(f"{glob.escape(stem)}*{REPORT}")) for stem in stems)


def read_rows(path: Path, needed: Sequence[str]) -> Iterator[dict[str, str]]:
    """The rows of a table that predict wrote, one at a time."""
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        yield from rows_of(file, path, needed)


def read_columns(
    path: Path, needed: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """Columns of numbers from a result, with NaN where a cell is empty."""
    return columns_of(read_rows(path, needed), path, [*needed, *optional])


def rows_of(lines: Iterable[str], path: Path, needed: Sequence[str]) -> Iterator[dict[str, str]]:
    reader = csv.DictReader(lines, restval="")
    try:
        missing = [name for name in needed if name not in (reader.fieldnames or [])]
        if missing:
            raise changed_result(path, f"it has no column {missing[0]}")
        yield from reader
    except csv.Error:
        raise changed_result(path, "it is not a table") from None


def columns_of(
    rows: Iterable[dict[str, str]], path: Path, names: Sequence[str]
) -> dict[str, np.ndarray]:
    columns = {name: array("d") for name in names}
    for row in rows:
        for name, values in columns.items():
            try:
                values.append(float(row.get(name) or math.nan))
            except ValueError:
                raise changed_result(path, f"a {name} is {row[name][:40]!r}") from None
    return {name: np.array(values) for name, values in columns.items()}


def changed_result(path: Path, evidence: str) -> SeislightError:
    return SeislightError(f"{path} is not as predict wrote it: {evidence}. Run predict again.")


def _names(survey: Survey, name: str) -> list[str]:
    # predict adds the folder's name to inputs that share a stem.
    stems = f"{survey.path.stem}_{survey.path.resolve().parent.name}", survey.path.stem
    return [f"{stem}_{survey.result_name(name)}" for stem in stems]


def _stamp(path: Path) -> _Stamp:
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_size, stat.st_mtime_ns


def _open_volume(survey: Survey, path: Path) -> Survey:
    try:
        return survey.companion(path)
    except SeislightError:
        # Opened on its own, a damaged file gives its own cause.
        Survey(path, survey.options.for_companion())
        raise other_survey(path, survey, "their traces, samples or positions differ") from None


def _nothing_found(folder: Path, survey: Survey, names: Sequence[str]) -> SeislightError:
    stems = {
        path.name.removesuffix(f"_{name}")
        for name in [*names, REPORT]
        for path in folder.glob(f"*_{name}")
    }
    others = ", ".join(sorted(stems - {survey.path.stem})[:5])
    found = f"only those of another survey ({others})" if others else "and none of any other file"
    if survey.path.stem in stems:
        found = f"as it is read now ({survey.kind}); give the --segy options that predict had"
    return SeislightError(
        f"{folder} holds no results of {survey.path.name}, {found}. Their names would start with "
        f"{survey.path.stem}_. Run predict on this file, or leave out --results."
    )
