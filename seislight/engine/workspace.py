"""A prediction's unfinished files, in a hidden folder that is also its record of progress."""

import json
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seislight.engine.job import Job
from seislight.files import flush_to_disk
from seislight.segy.survey import Line
from seislight.segy.writer import ResultVolume

REPORT = "report.html"
SLAB_BYTES = 8 * 2**20
MIN_SLABS = 16
MIN_STRIDED_LINES = 8


def slabs(lines: Sequence[Line], samples: int) -> list[Sequence[Line]]:
    """Group lines into units of reading, of sharing out and of resuming."""
    longest = max(lines, key=lambda line: len(line.traces)).traces
    count = min(SLAB_BYTES // (4 * samples * len(longest)), len(lines) // MIN_SLABS)
    steps = np.abs(np.diff(longest[longest >= 0]))
    if steps.size and np.median(steps) > 1:
        count = max(count, MIN_STRIDED_LINES)
    count = max(count, 1)
    return [lines[first : first + count] for first in range(0, len(lines), count)]


class Workspace:
    def __init__(self, job: Job, output: Path, stem: str) -> None:
        self.job, self.output, self.stem = job, output, stem
        self.folder = output / f".{stem}.unfinished"
        self.volumes = {
            name: ResultVolume(job.survey, self.path(name)) for name in job.volumes + job.scratch
        }
        self.slabs = [slabs(stage.lines, job.survey.samples) for stage in job.stages]
        names = [*job.volumes, *job.tables, REPORT]
        self.targets = {name: output / f"{stem}_{name}" for name in names}

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.partial"

    def begin(self, fingerprint: str) -> bool:
        """Make the folder. Return true if it already held the same work, which then carries on."""
        stamp = self.folder / "fingerprint"
        intact = all(volume.path.exists() for volume in self.volumes.values())
        if intact and stamp.exists() and stamp.read_text() == fingerprint:
            return True
        self.discard()
        self.folder.mkdir(parents=True)
        for volume in self.volumes.values():
            volume.create()
        stamp.write_text(fingerprint)
        return False

    def is_done(self, stage: int, slab: int) -> bool:
        return self._receipt(stage, slab).exists()

    def mark_done(self, stage: int, slab: int, receipt: dict[str, Any]) -> None:
        path = self._receipt(stage, slab)
        path.with_suffix(".new").write_text(json.dumps(receipt))
        path.with_suffix(".new").replace(path)

    def receipts(self) -> Iterator[tuple[Sequence[Line], dict[str, Any]]]:
        for slab, lines in enumerate(self.slabs[-1]):
            yield lines, json.loads(self._receipt(len(self.slabs) - 1, slab).read_text())

    def records(self) -> Iterator[tuple[Line, Any]]:
        for lines, receipt in self.receipts():
            yield from zip(lines, receipt["records"], strict=True)

    def image(self, volume: str, line: Line) -> np.ndarray:
        return self.volumes[volume].read(line.traces)

    def fill_twins(self) -> None:
        """Give each trace at a repeated position the result of the trace that stood for it."""
        survey = self.job.survey
        if survey.grid is None or self.job.stages[-1].lines[0].direction == "shot":
            return
        for first in range(0, len(survey.grid.twins), 1000):
            twins, originals = survey.grid.twins[first : first + 1000].T
            headers = survey.headers(twins).raw
            for name in self.job.volumes:
                self.volumes[name].write(twins, headers, self.volumes[name].read(originals).T)

    def publish(self) -> None:
        for name in self.targets:
            flush_to_disk(self.path(name))
        for name, target in self.targets.items():
            self.path(name).replace(target)
        self.discard()

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _receipt(self, stage: int, slab: int) -> Path:
        return self.folder / f"{stage}-{slab}.done"
