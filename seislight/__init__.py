"""From a SEG-Y file to a result for interpretation software. Start with `load`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from seislight import compat
from seislight.errors import SeislightError, SeislightWarning

if TYPE_CHECKING:
    from os import PathLike

    from seislight.api import Model
    from seislight.engine.module import Task

__version__ = "0.2.0"
__all__ = ["SeislightError", "SeislightWarning", "load"]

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
    # Imported here so that `info` and `--help` do not wait for torch.
    from seislight.api import Model

    return Model(model, device, settings)
