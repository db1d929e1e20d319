"""From a SEG-Y file to a result for interpretation software. Start with `load`.

`__all__` is the whole Python interface. A name that is not in it may change in a later release.
"""

from __future__ import annotations

import importlib
import os
from typing import TYPE_CHECKING, Any

from seislight import compat
from seislight.errors import SeislightError, SeislightWarning

if TYPE_CHECKING:
    from os import PathLike

    from seislight._results.result import Result
    from seislight.api import Model
    from seislight.engine.module import Task

__version__ = "0.3.0"

# These are imported when they are first used, so that `info` and `--help` do not wait for torch.
_NAMES_BY_MODULE = {
    # Applying a model
    "api": ["Model"],
    "_results.result": ["Result"],
    # Training with a plain Trainer
    "tasks.apex.module": ["ApexTask"],
    "tasks.apex.data": ["ApexData"],
    "tasks.fault.module": ["FaultTask"],
    "tasks.fault.data": ["FaultData"],
    "tasks.fault.volume.module": ["Fault3dTask"],
    "tasks.fault.volume.data": ["Fault3dData"],
    "tasks.first_break.module": ["FirstBreakTask"],
    "tasks.first_break.data": ["FirstBreakData"],
    "tasks.rtm.module": ["RtmTask"],
    "tasks.rtm.data": ["RtmData"],
    "tasks.shingling.module": ["ShinglingTask"],
    "tasks.shingling.data": ["ShinglingData"],
    # Adding a task
    "engine.module": ["Task"],
    "engine.data": ["Files", "TaskData", "paired"],
    "engine.spec": ["TaskSpec"],
    "engine.job": ["Finished", "Job", "JointOutput", "Outcome", "Pass", "Prepared", "sample_of"],
    "engine.blocks": ["Block", "Cube", "blocks"],
    "prediction.tiling": ["whole_or_tiled"],
    "report.page": ["Page"],
    "report.figures": ["Panel", "draw", "to_pixels"],
    "survey.survey": ["Line", "Section", "Survey"],
    "formats.options": ["SegyOptions"],
    "formats.tables": ["SYNONYMS", "read_table", "write_table"],
    "viewer.spec": ["Editor", "Finding", "Labels", "Layer", "Listing", "Mark", "View"],
}
_MODULES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}
__all__ = ["SeislightError", "SeislightWarning", "load", "open_result", *_MODULES]

compat.install()
# These two libraries report to their makers by default. ONNX Runtime looks only as it is imported.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
os.environ.setdefault("WANDB_ERROR_REPORTING", "false")


def load(model: str | PathLike[str] | Task, *, device: str | None = None, **settings: Any) -> Model:
    """Load a shipped model by name, or a checkpoint by path.

    Args:
        model: A shipped model's name, such as fault, or a checkpoint's path. Or a task that you
            have trained in this process, which is then used as it is.
        device: A torch device; by default CUDA where there is one, or a task's own.
        settings: Any of the `--model.*` options, such as `threshold=0.4`.
    """
    from seislight.api import Model

    return Model(model, device, settings)


def open_result(source: Any, results: str | PathLike[str]) -> Result:
    """Read what `seislight predict`, `seislight revise` or `Result.save` wrote.

    Args:
        source: The file, folder, pattern or array that was predicted.
        results: The folder that holds its results.
    """
    from seislight._results import result

    return result.open_result(source, results)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
