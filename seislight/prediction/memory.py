"""Predict without writing any file."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from seislight.engine._evidence import VolumePass
from seislight.engine.blocks import as_volume
from seislight.engine.job import Job
from seislight.engine.module import Task
from seislight.errors import SeislightError
from seislight.formats.arrays import ArraySource, MemoryVolume
from seislight.prediction.pipeline import run_passes, warn_of_bad_traces
from seislight.prediction.results import Results
from seislight.survey.survey import Survey


class MemoryResults(Results):
    """Results in arrays. Only the volumes in `names` are kept."""

    def __init__(self, job: Job, names: Iterable[str]) -> None:
        self._images = {name: MemoryVolume(job.survey) for name in names}
        for volume in self._images.values():
            volume.create()
        super().__init__(job, self._images)
        self._receipts: dict[tuple[int, int], dict[str, Any]] = {}
        self._arrays: dict[str, dict[str, np.ndarray]] = {}

    def path(self, name: str) -> Path:
        raise ValueError(f"Results in memory have no file {name}.")

    def is_done(self, stage: int, slab: int) -> bool:
        return (stage, slab) in self._receipts

    def mark_done(self, stage: int, slab: int, receipt: dict[str, Any]) -> None:
        self._receipts[stage, slab] = receipt

    def receipt(self, stage: int, slab: int) -> dict[str, Any]:
        return self._receipts[stage, slab]

    def save_arrays(self, key: str, arrays: dict[str, np.ndarray]) -> None:
        self._arrays[key] = arrays

    def load_arrays(self, key: str) -> dict[str, np.ndarray]:
        return self._arrays.get(key, {})

    def whole(self, volume: str) -> np.ndarray:
        """A volume in the shape of an input array or .npy file.

        For another file it is (inline, sample, crossline) if the file is 3D, and otherwise
        (sample, trace) in the file's order.
        """
        survey, is_array = self.survey, isinstance(self.survey.source, ArraySource)
        if survey.kind == "3d" and survey.grid is not None and not is_array:
            traces = survey.grid.traces
            return as_volume(self.volumes[volume].read(traces.ravel()), traces.shape)
        return self._images[volume].array


def predict_in_memory(
    task: Task, work: Survey | Job, volumes: Iterable[str] | None = None
) -> MemoryResults:
    """Run the passes of a job, or of the task's job for a survey, on the task's device.

    `finish` is not run. `volumes` are those to keep; by default, all.
    """
    job = work if isinstance(work, Job) else task.job(work)
    wanted = job.volumes if volumes is None else volumes
    results = MemoryResults(job, {*wanted, *(name for each in job.stages for name in each.reads)})
    with task.predicting():
        run_passes(task, results)
    return results


def main_result(task: Task, job: Job) -> np.ndarray:
    """The job's own `result`, or else its first volume."""
    if job.result is None and not job.volumes:
        raise SeislightError(f"The {task.name} task gives files and no array. Use run.")
    first = job.stages[0]
    if job.result is None and isinstance(first, VolumePass) and first.volume == job.volumes[0]:
        job = replace(job, stages=[first])
    results = predict_in_memory(task, job, None if job.result else job.volumes[:1])
    warn_of_bad_traces(results)
    if job.result:
        return job.result(results)
    empty = results._empty_traces()
    nothing = np.full((len(empty), job.survey.samples), np.nan, np.float32)
    results.volumes[job.volumes[0]].write(empty, np.zeros((len(empty), 0), np.uint8), nothing)
    return results.whole(job.volumes[0])
