"""A job's results as they fill up, wherever they are kept."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seislight.engine._shared_memory import shared_zeros
from seislight.engine.blocks import Block, _few_at_a_time, as_volume
from seislight.engine.job import Job, Unit
from seislight.formats.source import Volume
from seislight.survey.survey import Line, Survey

SLAB_BYTES = 8 * 2**20
# A small survey is still cut into about this many slabs, so that ranks can share it.
MIN_SLABS = 16
# Lines that run across the file's order are read this many at a time, since neighbours share reads.
MIN_STRIDED_LINES = 8
TRACES_A_COPY = 1000


def slabs(lines: Sequence[Unit], samples: int) -> list[Sequence[Unit]]:
    """Group units into slabs, which are read, batched, shared among ranks and resumed whole.

    A block is a slab by itself. Slabs do not depend on the number of ranks, so neither do results.
    """
    traces = [line.traces for line in lines if isinstance(line, Line)]
    if not traces:
        return [[block] for block in lines]
    longest = max(traces, key=len)
    line_bytes = np.float32().nbytes * samples * len(longest)
    most = min(SLAB_BYTES // line_bytes, len(lines) // MIN_SLABS)
    fewest = MIN_STRIDED_LINES if _crosses_file_order(longest) else 1
    count = max(most, fewest)
    return [lines[first : first + count] for first in range(0, len(lines), count)]


def _crosses_file_order(traces: np.ndarray) -> bool:
    """Whether a line's neighbouring traces mostly lie apart in the file."""
    steps = np.abs(np.diff(traces[traces >= 0]))
    return len(steps) > 0 and bool(np.median(steps) > 1)


def own_traces(survey: Survey, unit: Unit) -> np.ndarray:
    """The positions in the file of the traces that a unit gives results for."""
    return unit.core_traces(survey).ravel() if isinstance(unit, Block) else unit.traces


def as_rows(survey: Survey, unit: Unit, name: str, values: np.ndarray) -> np.ndarray:
    """A unit's result as (trace, sample), in the order of `own_traces`."""
    if isinstance(unit, Block):
        inlines, crosslines = unit.core_traces(survey).shape
        expected: tuple[int, ...] = (inlines, survey.samples, crosslines)
    else:
        expected = (survey.samples, len(unit.traces))
    if values.shape != expected:
        raise ValueError(f"The result for {name} has shape {values.shape}, not {expected}.")
    return values.swapaxes(-1, -2).reshape(-1, survey.samples)


class Results(ABC):
    """The volumes, and a receipt for each finished slab. A job's `finish` sees it as `Finished`.

    A receipt holds the units' records, the names of the volumes written, and counts of bad traces.
    """

    # Whether another process can store a slab.
    _is_on_disk = False

    def __init__(self, job: Job, volumes: Mapping[str, Volume]) -> None:
        self.job = job
        self.survey = job.survey
        self.volumes = volumes
        self.slabs = [slabs(stage.units, job.survey.samples) for stage in job.stages]
        # For each volume that no pass wrote, which of its traces `finish` has written.
        self._written_late: dict[str, np.ndarray] = {}

    @abstractmethod
    def path(self, name: str) -> Path:
        """Where the unfinished file of a volume or table is."""

    @abstractmethod
    def is_done(self, stage: int, slab: int) -> bool:
        """Whether that slab of the pass number `stage` has a receipt."""

    @abstractmethod
    def mark_done(self, stage: int, slab: int, receipt: dict[str, Any]) -> None:
        """Store a slab's receipt, once all of its results are stored."""

    @abstractmethod
    def receipt(self, stage: int, slab: int) -> dict[str, Any]:
        """What `mark_done` stored."""

    @abstractmethod
    def save_arrays(self, key: str, arrays: dict[str, np.ndarray]) -> None:
        """Store one unit's arrays under its `arrays_key`."""

    @abstractmethod
    def load_arrays(self, key: str) -> dict[str, np.ndarray]:
        """What was saved under `key`, or an empty dict."""

    def receipts(self, stage: int = -1) -> Iterator[tuple[Sequence[Unit], dict[str, Any]]]:
        for slab, units in enumerate(self.slabs[stage]):
            yield units, self.receipt(stage % len(self.slabs), slab)

    def records(self, stage: int = -1) -> Iterator[tuple[Any, Any]]:
        for units, receipt in self.receipts(stage):
            yield from zip(units, receipt["records"], strict=True)

    def arrays(self, stage: int = -1) -> Iterator[tuple[Any, dict[str, np.ndarray]]]:
        for slab, units in enumerate(self.slabs[stage]):
            for place, unit in enumerate(units):
                yield unit, self.load_arrays(arrays_key(stage % len(self.slabs), slab, place))

    def image(self, volume: str, line: Unit) -> np.ndarray:
        if isinstance(line, Block):
            traces = line.read_traces(self.survey)
            parts = (traces[rows] for rows in _few_at_a_time(0, len(traces)))
            read = self.volumes[volume].read
            return np.concatenate([as_volume(read(part.ravel()), part.shape) for part in parts])
        return self.volumes[volume].read(line.traces)

    def images(self, volume: str, units: Sequence[Unit]) -> list[np.ndarray]:
        """As `image` for each unit of a slab, with lines read together."""
        traces = [unit.traces for unit in units if isinstance(unit, Line)]
        if not traces:
            return [self.image(volume, unit) for unit in units]
        edges = np.cumsum([len(each) for each in traces])[:-1]
        return np.split(self.volumes[volume].read(np.concatenate(traces)), edges, axis=1)

    def write(self, volume: str, unit: Unit, values: np.ndarray) -> None:
        # `finish` runs again after an interruption, so it must not change what it reads.
        if volume not in self._written_late:
            raise ValueError(f"finish can write only {list(self._written_late)}, not {volume}.")
        traces = own_traces(self.survey, unit)
        rows, present = as_rows(self.survey, unit, volume, values), traces >= 0
        if not present.all():
            traces, rows = traces[present], rows[present]
        if len(traces):
            self.volumes[volume].write(traces, self.survey.headers(traces).raw, rows)
            self._written_late[volume][traces] = True

    def complete_passes(self) -> None:
        """Call once every slab is done, before `finish`."""
        written = {
            name
            for stage, stage_slabs in enumerate(self.slabs)
            if stage_slabs
            for name in self.receipt(stage, 0)["volumes"]
        }
        self._written_late = {
            name: shared_zeros((self.survey.traces,), bool)
            for name in self.volumes.keys() - written
        }
        self.fill_off_grid([name for name in self.job.volumes if name in written])

    def complete_late_volumes(self) -> None:
        """Call after `finish`. The traces that it left out get their headers, and zeros."""
        names = [name for name in self.job.volumes if name in self._written_late]
        traces = self.survey._result_traces()
        for name in names:
            missing = traces[~self._written_late[name][traces]]
            self._copy_traces([name], missing, np.full_like(missing, -1))
        self.fill_off_grid(names)

    def fill_off_grid(self, names: Sequence[str] | None = None) -> None:
        """A trace at a repeated position gets the first one's result, and padding gets zeros."""
        names = self.job.volumes if names is None else names
        grid, unit = self.survey.grid, next(iter(self.job.stages[-1].units), None)
        if not names or grid is None or (isinstance(unit, Line) and unit.direction == "shot"):
            return
        repeats, originals = grid.twins.T
        self._copy_traces(names, repeats, originals)
        placed = np.zeros(self.survey.traces, bool)
        placed[grid.traces[grid.traces >= 0]] = placed[repeats] = True
        traces = self.survey._result_traces()
        padding = traces[~placed[traces]]
        self._copy_traces(names, padding, np.full_like(padding, -1))

    def _arrays_at(self, index: int) -> dict[str, np.ndarray]:
        """Those of one unit of the last pass, without reading the others'."""
        slab, place = divmod(index, len(self.slabs[-1][0]))
        return self.load_arrays(arrays_key(len(self.slabs) - 1, slab, place))

    def _keep_outputs(self, line: Line, outputs: list[Any]) -> None:  # noqa: B027
        """Store the network's outputs for a line as evidence, where results are kept at all."""

    def _empty_traces(self) -> np.ndarray:
        """The positions in the file, in order, of the traces that could not be judged."""
        parts = [
            own_traces(self.survey, units[place])
            for stage in range(len(self.slabs))
            for units, receipt in self.receipts(stage)
            for place in receipt.get("empty", [])
        ]
        traces = np.unique(np.concatenate([np.zeros(0, int), *parts]))
        return traces[traces >= 0]

    def _copy_traces(self, names: Sequence[str], targets: np.ndarray, sources: np.ndarray) -> None:
        """Give each target trace its own header and its source's samples, or zeros for -1."""
        for first in range(0, len(targets), TRACES_A_COPY):
            part = slice(first, first + TRACES_A_COPY)
            headers = self.survey.headers(targets[part]).raw
            for volume in (self.volumes[name] for name in names if name in self.volumes):
                volume.write(targets[part], headers, volume.read(sources[part]).T)


def arrays_key(stage: int, slab: int, place: int) -> str:
    """The name of the arrays of the unit at `place` in a slab."""
    return f"{stage}-{slab}-{place}"
