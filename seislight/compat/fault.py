"""Released names of the fault task that it no longer uses, or whose arguments have changed."""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from seislight.engine.job import Job
from seislight.survey.survey import Line, Survey
from seislight.tasks.fault.module import FaultTask
from seislight.tasks.fault.sections.export import _all_nodes, _named_faults
from seislight.tasks.fault.sections.stick_groups import Surface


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
