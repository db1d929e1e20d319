"""Find one input's results in a folder, and check that they are its own."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from seislight.errors import SeislightError
from seislight.formats.options import SegyOptions
from seislight.prediction._sources import Source, Sources
from seislight.report._record import REPORT, Record, read_record
from seislight.survey._window import input_digest
from seislight.survey.survey import Survey

STEMS_LISTED = 5


@dataclass(frozen=True)
class Stored:
    """The files STEM_NAME in `folder`, where the stem is that of `source`."""

    source: Source
    folder: Path
    record: Record

    @property
    def paths(self) -> dict[str, Path]:
        """By the name that follows the stem."""
        return {name: self.folder / f"{self.source.stem}_{name}" for name in self.record.files}

    @property
    def segy(self) -> SegyOptions:
        try:
            return SegyOptions(**self.record.segy)
        except TypeError:
            raise SeislightError(
                f"{self.paths[REPORT]} has --segy options that this seislight does not know. "
                "Upgrade seislight, or run predict again."
            ) from None

    def absolute(self) -> "Stored":
        path = self.source.path.absolute() if self.source.array is None else self.source.path
        return Stored(replace(self.source, path=path), self.folder.absolute(), self.record)

    def open(self) -> Survey:
        """The input, read as `predict` read it."""
        return self.require_own(self.source.open(self.segy, self.record.window))

    def require_own(self, survey: Survey) -> Survey:
        if self.record.input_digest is None:
            # Without a digest, only the traces and their positions can be compared.
            for name, path in self.paths.items():
                if name.endswith(survey.result_suffix) and path.exists():
                    survey.companion(path)
        elif self.record.input_digest != input_digest(survey):
            raise SeislightError(
                f"The results {self.folder / self.source.stem}_* were not made from {survey.path} "
                "as it is now: its samples or headers differ. Give the input that predict had, or "
                "run predict again."
            )
        return survey


def as_stored(sources: Sources, folder: Path) -> Sources:
    """The inputs with the stems that their results have, less any that is itself a result."""
    each = [_with_stored_stem(source, folder) for source in sources.each]
    results = set()
    for source in each:
        with suppress(SeislightError):
            results |= {path.resolve() for path in find_stored(source, folder).paths.values()}
    return replace(
        sources, each=[source for source in each if source.path.resolve() not in results]
    )


def _with_stored_stem(source: Source, folder: Path) -> Source:
    """Among inputs of one name, `predict` told this one apart by its folder's."""
    tagged = f"{source.path.stem}_{source.path.resolve().parent.name}"
    if source.array is None and (folder / f"{tagged}_{REPORT}").is_file():
        return replace(source, stem=tagged)
    return source


def find_stored(source: Source, folder: Path) -> Stored:
    if not folder.is_dir():
        raise SeislightError(f"{folder} is not a folder. Give the one that predict wrote to.")
    report = folder / f"{source.stem}_{REPORT}"
    if not report.is_file():
        stems = sorted(path.name.removesuffix(f"_{REPORT}") for path in folder.glob(f"*_{REPORT}"))
        others = f" It has those of {', '.join(stems[:STEMS_LISTED])}." if stems else ""
        raise SeislightError(
            f"{folder} has no {report.name}, which says how the results of {source.path} were "
            f"made.{others} Give the folder that predict wrote to, with its reports."
        )
    record = read_record(report)
    if source.array is not None and source.offsets_m is None:
        source = replace(source, offsets_m=record.offsets_m)
    return Stored(source, folder, record)
