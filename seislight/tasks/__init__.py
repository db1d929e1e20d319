"""Find a task by name: a folder here, or a `seislight.tasks` entry point of another package."""

import importlib
import inspect
import pkgutil
from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any

from seislight.engine.checkpoint import Checkpoint
from seislight.engine.module import Task
from seislight.engine.spec import TaskSpec
from seislight.errors import SeislightError, suggestion


def known_tasks() -> dict[str, str]:
    """Each task's name, and the module that holds its `TASK`."""
    installed = {point.name: point.module for point in entry_points(group="seislight.tasks")}
    built_in = {
        folder.name: f"{__name__}.{folder.name}" for folder in pkgutil.iter_modules(__path__)
    }
    return installed | built_in


def find_task(name: str, source: object) -> TaskSpec:
    """The name is only ever looked up, so a file cannot choose what is imported."""
    tasks = known_tasks()
    if name not in tasks:
        raise SeislightError(
            f"{source}: there is no task called {name[:60]!r}.{suggestion(name, tasks)} "
            f"Use {', '.join(sorted(tasks))}, or install the package that provides it."
        )
    return importlib.import_module(tasks[name]).TASK


def restore(checkpoint: Checkpoint, overrides: Mapping[str, Any]) -> Task:
    module = find_task(checkpoint.task, checkpoint.label).module
    settings = {**checkpoint.settings, **overrides}
    known = inspect.signature(module).parameters
    for key in settings.keys() - known.keys():
        raise SeislightError(f"{checkpoint.label} has no setting {key}.{suggestion(key, known)}")
    task = module(**settings)
    task.start_from(checkpoint)
    return task
