"""A prediction's unfinished files, in a hidden folder that is also its record of progress."""

import json
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seislight.engine.job import Job
from seislight.errors import SeislightError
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
        self._lock: int | None = None
        names = [*job.volumes, *job.tables, REPORT]
        self.targets = {name: output / f"{stem}_{name}" for name in names}

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.partial"

    def begin(self, fingerprint: str) -> bool:
        """Make the folder. Return true if it already held the same work, which then carries on."""
        self.folder.mkdir(parents=True, exist_ok=True)
        self._claim()
        stamp = self.folder / "fingerprint"
        intact = all(volume.path.exists() for volume in self.volumes.values())
        if intact and stamp.exists() and stamp.read_text() == fingerprint:
            return True
        for stale in set(self.folder.iterdir()) - {self.folder / "lock"}:
            stale.unlink()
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

    def receipts(self, stage: int = -1) -> Iterator[tuple[Sequence[Line], dict[str, Any]]]:
        for slab, lines in enumerate(self.slabs[stage]):
            yield lines, json.loads(self._receipt(stage % len(self.slabs), slab).read_text())

    def records(self, stage: int = -1) -> Iterator[tuple[Line, Any]]:
        for lines, receipt in self.receipts(stage):
            yield from zip(lines, receipt["records"], strict=True)

    def image(self, volume: str, line: Line) -> np.ndarray:
        return self.volumes[volume].read(line.traces)

    def fill_off_grid(self) -> None:
        """A trace at a repeated position gets the first one's result, and padding gets zeros."""
        survey, grid = self.job.survey, self.job.survey.grid
        if grid is None or self.job.stages[-1].lines[0].direction == "shot":
            return
        placed = np.zeros(survey.traces + 1, bool)
        placed[grid.traces] = placed[grid.twins[:, 0]] = True
        padding = np.flatnonzero(~placed[:-1])
        pairs = np.concatenate([grid.twins, np.column_stack([padding, np.full_like(padding, -1)])])
        for first in range(0, len(pairs), 1000):
            traces, originals = pairs[first : first + 1000].T
            headers = survey.headers(traces).raw
            for name in self.job.volumes:
                self.volumes[name].write(traces, headers, self.volumes[name].read(originals).T)

    def publish(self) -> None:
        for name in self.targets:
            flush_to_disk(self.path(name))
        for name, target in self.targets.items():
            self.path(name).replace(target)
        self.discard()

    def discard(self) -> None:
        """Only the process that began the work removes it."""
        if self._lock is not None:
            shutil.rmtree(self.folder, ignore_errors=True)

    def release(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _claim(self) -> None:
        lock = os.open(self.folder / "lock", os.O_CREAT | os.O_WRONLY, 0o666)
        try:
            if sys.platform != "win32":
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
            raise SeislightError(
                f"Another command is writing {self.output / self.stem}_* now. "
                "Wait for it, or use another --output."
            ) from None
        except OSError:
            pass  # Some cluster file systems have no locks.
        self._lock = lock

    def _receipt(self, stage: int, slab: int) -> Path:
        return self.folder / f"{stage}-{slab}.done"
