"""How a task presents itself to the command line."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from seislight.engine.data import TaskData
from seislight.engine.module import Task


@dataclass(frozen=True)
class TaskSpec:
    """A task's package holds one of these as `TASK`.

    A simulator takes `output` and `overwrite`, then its own options, and returns the files it
    wrote. The first is the seismic.
    """

    module: type[Task]
    data: type[TaskData]
    simulators: Mapping[str, Callable[..., list[Path]]] = field(default_factory=dict)
