"""Evidence is what costs the network's time. It is kept with the results, for `revise`.

A pass says by its class what its evidence is. Any other pass must not use the network.
"""

import csv
import io
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from seislight.engine.blocks import Block, Cube, as_volume
from seislight.engine.job import Job, Outcome, Pass, Prepared, Stage, Unit, UnitData
from seislight.errors import SeislightError
from seislight.report._record import Record
from seislight.survey.survey import Line, Section, Survey

ARCHIVE = "evidence.zip"
# The values of the column that says whose a row is.
PICKED_BY = "picked_by"
MODEL = "model"
USER = "user"
Refine = Callable[[Any, Prepared, list[Any]], Outcome]


@dataclass(frozen=True, kw_only=True)
class OutputPass(Pass):
    """A pass over lines whose evidence is the network's own output: arrays, or dicts of them.

    Args:
        replay: Gives a section's stored outputs, in place of the network.
    """

    replay: Callable[[Section, Prepared], list[Any]] | None = None


@dataclass(frozen=True, kw_only=True)
class VolumePass(Pass):
    """A pass whose evidence is the `volume` that it writes, and that leaves nothing else."""

    volume: str


@dataclass(frozen=True)
class HostPass(Pass):
    """A pass with no network inputs, which may use every core."""


@dataclass(frozen=True)
class DerivedPass(HostPass):
    """It reads only the volumes of earlier passes, so its blocks come with no amplitudes."""


@dataclass(frozen=True, kw_only=True)
class ComputedPass(Pass):
    """What a `Stage` runs as. `compute` takes the arguments of `prepare`, and calls the network."""

    compute: Callable[..., Outcome]


def as_pass(stage: Pass | Stage) -> Pass:
    if isinstance(stage, Pass):
        return stage
    return ComputedPass(
        stage.lines,
        prepare=lambda *arguments: Prepared([], arguments),
        refine=lambda section, _, outcomes: stage.refine(section, outcomes[0]),
        reads=stage.reads,
        compute=stage.compute,
    )


def evidence_key(line: Line) -> str:
    """A line's name in the archive: the position in the file of its first trace."""
    return f"{line.direction}-{line.traces[line.traces >= 0][0]}"


def flattened(outputs: Sequence[Any]) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for number, output in enumerate(outputs):
        if isinstance(output, Mapping):
            arrays |= {f"{number}.{name}": value for name, value in output.items()}
        else:
            arrays[str(number)] = output
    return arrays


def _nested(arrays: Mapping[str, np.ndarray]) -> list[Any]:
    outputs: dict[str, Any] = {}
    for key, value in arrays.items():
        number, _, name = key.partition(".")
        outputs[number] = outputs.get(number, {}) | {name: value} if name else value
    return list(outputs.values())


def no_inputs(data: UnitData, *_: np.ndarray) -> Prepared:
    return Prepared([])


class Earlier:
    """The results that a revision starts from, which are the files STEM_NAME in `folder`."""

    def __init__(self, folder: Path, stem: str, record: Record, survey: Survey) -> None:
        self.folder = folder
        self.stem = stem
        self.record = record
        self.survey = survey

    @property
    def has_outputs(self) -> bool:
        return ARCHIVE in self.record.files

    def path(self, name: str) -> Path:
        path = self.folder / f"{self.stem}_{self.survey.result_name(name)}"
        if not path.is_file():
            raise SeislightError(f"{path} is missing. Put it back, or run predict again.")
        return path

    def image(self, volume: str, unit: Unit) -> np.ndarray:
        """A line as (sample, trace), or a block's core as (inline, sample, crossline)."""
        stored = self.survey._result_file(self.path(volume))
        if isinstance(unit, Block):
            traces = unit.core_traces(self.survey)
            return as_volume(stored.read(traces.ravel()), traces.shape)
        return np.ascontiguousarray(stored.read(unit.traces), np.float32)

    def columns(
        self, name: str, columns: Sequence[str], rows: int | None = None
    ) -> dict[str, np.ndarray]:
        """Numbers from a table, for results with no archive, whose tables are all the evidence."""
        path = self.path(name)
        if self.record.labels:
            raise SeislightError(
                f"{path} holds corrections in place of the model's picks, and these results keep "
                "no other evidence. Revise the folder that predict wrote."
            )
        with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
            try:
                cells = [
                    [float(row[at] or "nan") for at in columns] for row in csv.DictReader(file)
                ]
            except (KeyError, ValueError, csv.Error):
                cells = None
        if cells is None or rows not in (None, len(cells)):
            raise SeislightError(f"{path} is not as predict wrote it. Run predict again.")
        return dict(zip(columns, np.reshape(cells, (-1, len(columns))).T, strict=True))

    def refuse(self, options: str) -> NoReturn:
        raise SeislightError(
            f"{self.folder} holds too little of the network's output for {self.survey.path.name} "
            f"to allow {options}. Run predict again, with the options that you want."
        )

    def without_network(self, job: Job) -> Job:
        """The same job, with the stored evidence in place of what the network would give."""
        return replace(job, stages=[self._stand_in(stage) for stage in job.stages])

    def copying(self, volume: str, units: Sequence[Unit]) -> Pass:
        def copy(data: UnitData, *_: Any) -> Outcome:
            unit = data.block if isinstance(data, Cube) else data.line
            return Outcome({volume: self.image(volume, unit)})

        return HostPass(units, no_inputs, copy)

    def _stand_in(self, stage: Pass | Stage) -> Pass | Stage:
        if isinstance(stage, VolumePass):
            return self.copying(stage.volume, stage.units)
        if isinstance(stage, OutputPass):
            return replace(stage, replay=self._outputs)
        return stage

    def _outputs(self, section: Section, prepared: Prepared) -> list[Any]:
        if not prepared.inputs:
            return []
        try:
            stored = self._archive.read(f"{evidence_key(section.line)}.npz")
            with np.load(io.BytesIO(stored)) as arrays:
                outputs = _nested(arrays)
        except (zipfile.BadZipFile, KeyError, ValueError):
            outputs = []
        if len(outputs) != len(prepared.inputs):
            raise SeislightError(
                f"{self.path(ARCHIVE)} is damaged, or has nothing for {section.line.name}. "
                "Copy it again, or run predict again."
            )
        return outputs

    @cached_property
    def _archive(self) -> zipfile.ZipFile:
        return zipfile.ZipFile(self.path(ARCHIVE))


def pack(files: Iterable[Path], archive: Path) -> None:
    """With no dates in it, the same evidence gives the same bytes."""
    with zipfile.ZipFile(archive, "w") as packed:
        for path in files:
            packed.writestr(zipfile.ZipInfo(path.name), path.read_bytes())
