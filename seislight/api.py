"""The Python interface behind `seislight.load`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from seislight.engine._hardware import default_accelerator, require_usable
from seislight.engine.checkpoint import open_checkpoint
from seislight.engine.inputs import file_list
from seislight.engine.module import Task
from seislight.errors import SeislightError
from seislight.formats.options import SegyOptions
from seislight.prediction import files
from seislight.prediction.memory import main_result
from seislight.survey.survey import Survey
from seislight.tasks import restore

PathName = str | os.PathLike[str]


class Model:
    """A trained model. It runs the same steps as `seislight predict`.

    Attributes:
        task: The LightningModule.
    """

    def __init__(
        self, model: PathName | Task, device: str | None, settings: Mapping[str, Any]
    ) -> None:
        if not isinstance(model, Task):
            self.task = restore(open_checkpoint(os.fspath(model)), settings).eval()
            device = device or default_accelerator()
        elif settings:
            raise SeislightError(
                f"A task that is already built keeps its settings. Give {', '.join(settings)} to "
                "its constructor or to load_from_checkpoint."
            )
        else:
            self.task = model
        if device:
            require_usable(torch.device(device))
            self.task.to(device)

    def predict(
        self,
        source: PathName | ArrayLike,
        *,
        offsets_m: ArrayLike | None = None,
        **segy: Any,
    ) -> np.ndarray:
        """Return the main result, such as a probability or the enhanced image. No file is written.

        Args:
            source: A file, a section of (sample, trace), or a volume of (inline, sample,
                crossline). An image has an array's shape. For a file it is a volume if the
                file is one, and otherwise (sample, trace) in the file's order.
            offsets_m: For an array that is a shot gather, each trace's signed offset.
            segy: Any of the `--segy.*` options, such as `sample_interval_us=2000`.
        """
        if isinstance(source, str | os.PathLike):
            survey = Survey(Path(source), _options(segy))
        else:
            survey = Survey.from_array(source, _options(segy), offsets_m)
        return main_result(self.task, files.open_job(self.task, survey))

    def predict_to(
        self,
        source: PathName | Sequence[PathName],
        output: PathName,
        *,
        overwrite: bool = False,
        **segy: Any,
    ) -> list[Path]:
        """Write the files and report that `seislight predict` writes, and return their paths.

        `source` is a file, a folder, a pattern, or a list of them.
        """
        names = [source] if isinstance(source, str | os.PathLike) else source
        inputs = [Path(path) for path in file_list([os.fspath(name) for name in names])]
        predictions = files.plan(self.task, inputs, Path(output), _options(segy), overwrite)
        files.execute(self.task, predictions)
        return [path for prediction in predictions for path in prediction.paths]


def _options(given: Mapping[str, Any]) -> SegyOptions:
    known = vars(SegyOptions())
    if unknown := sorted(given.keys() - known.keys()):
        raise SeislightError(f"There is no option {unknown[0]}. Use one of {', '.join(known)}.")
    return SegyOptions(**given)
