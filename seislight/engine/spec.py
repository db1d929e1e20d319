"""How a task presents itself to the command line."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from seislight.engine.data import TaskData
from seislight.engine.module import Task


@dataclass(frozen=True)
class TaskSpec:
    """What the commands need of a task. Its spec.py, or its entry point's module, names it `TASK`.

    Args:
        module: The LightningModule's class.
        data: The LightningDataModule's class.
        simulators: The functions behind `seislight simulate NAME`, by name. Each takes `output`
            and `overwrite`, then its own options, and returns the files that it wrote. The first
            of them is the seismic.
    """

    module: type[Task]
    data: type[TaskData]
    simulators: Mapping[str, Callable[..., list[Path]]] = field(default_factory=dict)
