"""Find a task by name. Importing this package, or a task's own, does not import torch.

A folder here keeps its `TASK` in spec.py, and that of any further task in spec_NAME.py. Another
package names the module that holds its `TASK` in a `seislight.tasks` entry point.
"""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seislight.errors import SeislightError, suggestion

if TYPE_CHECKING:
    from seislight.engine.checkpoint import Checkpoint
    from seislight.engine.module import Task
    from seislight.engine.spec import TaskSpec


def task_folders() -> list[str]:
    """The module name of each folder here, such as `seislight.tasks.fault`."""
    return [f"{__name__}.{folder.name}" for folder in pkgutil.iter_modules(__path__)]


def known_tasks() -> dict[str, str]:
    """Each task's name, and the module that holds its `TASK`."""
    tasks = {point.name: point.module for point in entry_points(group="seislight.tasks")}
    for package in task_folders():
        name = package.rpartition(".")[2]
        folder = Path(__file__).parent / name
        # A folder written for version 0.1.0 has its TASK in __init__.py.
        tasks[name] = f"{package}.spec" if (folder / "spec.py").exists() else package
        for path in sorted(folder.glob("spec_*.py")):
            tasks[path.stem.removeprefix("spec_")] = f"{package}.{path.stem}"
    return tasks


def find_task(name: str, source: object) -> TaskSpec:
    """The name is only ever looked up, so a file cannot choose what is imported.

    `source` is what named the task, for the error message.
    """
    tasks = known_tasks()
    if name not in tasks:
        raise SeislightError(
            f"{source}: there is no task called {name[:60]!r}.{suggestion(name, tasks)} "
            f"Use {', '.join(sorted(tasks))}, or install the package that provides it."
        )
    return importlib.import_module(tasks[name]).TASK


def restore(checkpoint: Checkpoint, overrides: Mapping[str, Any]) -> Task:
    """The model of a checkpoint, with `overrides` replacing its settings."""
    return find_task(checkpoint.task, checkpoint.label).module.restore(checkpoint, overrides)
