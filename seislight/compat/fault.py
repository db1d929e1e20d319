"""Released names of the fault task that it no longer uses, or whose arguments have changed."""

import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seislight.engine.job import Job
from seislight.survey.survey import Line, Survey
from seislight.tasks.fault.module import FaultTask
from seislight.tasks.fault.sections.export import _all_nodes, _named_faults
from seislight.tasks.fault.sections.stick_groups import Surface
from seislight.tasks.fault.simulate.sections import _simulated_section

OVERSAMPLING = 4
LOG_SAMPLES = 2048
SHORTEST_PERIOD = 6.4
LINES_APART = 8
ALONG_SECTION = 9
MIN_TRACES_A_PERIOD = 14


@dataclass(frozen=True)
class Fault:
    """The fault's trace position and its throw in samples, at every sample of the section."""

    position: np.ndarray
    throw: np.ndarray
    zone_traces: float
    drag_traces: float


def simulate_slices(
    rng: np.random.Generator, side: int, count: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """`count` square sections, each with its labels, as (sample, trace)."""
    sections = [_simulated_section(rng, (side, side)) for _ in range(count)]
    return [(section.data, section.labels(3)) for section in sections]


def fault_job(task: FaultTask, survey: Survey) -> Job:
    return task.job(survey)


def _write_sticks(
    survey: Survey, records: Mapping[str, Iterable[tuple[Line, Any]]], path: Path
) -> dict[str, Surface]:
    """`records` has each direction's sticks, line by line. Returns the faults by name."""
    with tempfile.TemporaryFile(dir=path.parent) as spool, path.open("w", newline="") as file:
        faults = _named_faults(survey, records, spool)
        file.writelines(node.charisma() for node in _all_nodes(survey, faults, {}))
    return faults
