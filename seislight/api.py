"""The Python interface behind `seislight.load`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from seislight._results.result import Result, run_into_result
from seislight.engine._hardware import default_accelerator, require_usable
from seislight.engine.checkpoint import open_checkpoint
from seislight.engine.module import Task
from seislight.errors import SeislightError
from seislight.formats.options import SegyOptions
from seislight.prediction import files
from seislight.prediction._batch import Batch, predicting
from seislight.prediction._sources import find_sources
from seislight.prediction.memory import main_result
from seislight.survey._window import parse_window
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
                file is one, and otherwise (sample, trace) in the file's order. What cannot be
                judged, such as a shot that is too short, is NaN.
            offsets_m: For an array that is a shot gather, each trace's signed offset.
            segy: Any of the `--segy.*` options, such as `sample_interval_us=2000`.
        """
        sources = find_sources(source, offsets_m)
        if len(sources.each) > 1:
            raise SeislightError(
                f"There are {len(sources.each)} files, and predict returns one array. Use "
                "run or predict_to, which take a folder or a pattern, or give one file."
            )
        survey = sources.each[0].open(_options(segy), {})
        return main_result(self.task, files._opened(self.task._main_job, survey))

    def run(
        self,
        source: PathName | Sequence[PathName] | ArrayLike,
        *,
        window: Mapping[str, Any] | None = None,
        offsets_m: ArrayLike | None = None,
        **segy: Any,
    ) -> Result:
        """Return all that `seislight predict` gives, as tables and images.

        The results wait in a temporary folder, so memory does not grow with the input. If some
        inputs of a folder are bad, each gives a warning and is listed in `failures`.

        Args:
            source: A file, a folder, a pattern, a list of them, a NumPy array as for `predict`, or
                an xarray.DataArray with named axes.
            window: The part to predict, such as `{"inline": (320, 400)}`. Both ends are included.
            offsets_m: For an array that is a shot gather, each trace's signed offset.
            segy: Any of the `--segy.*` options.
        """
        recipe = predicting(self.task, _options(segy), parse_window(window))
        return run_into_result(find_sources(source, offsets_m), lambda _: recipe)

    def predict_to(
        self,
        source: PathName | Sequence[PathName] | ArrayLike,
        output: PathName,
        *,
        overwrite: bool = False,
        window: Mapping[str, Any] | None = None,
        offsets_m: ArrayLike | None = None,
        **segy: Any,
    ) -> list[Path]:
        """Write the files and report that `seislight predict` writes, and return their paths.

        The other arguments are those of `run`. If some inputs are bad, it raises once it has
        written the results of the rest.
        """
        recipe = predicting(self.task, _options(segy), parse_window(window))
        sources, folder = find_sources(source, offsets_m), Path(output).expanduser()
        batch = Batch(sources, lambda _: recipe, folder, overwrite).run()
        batch.require_success()
        return batch.paths


def _options(given: Mapping[str, Any]) -> SegyOptions:
    known = vars(SegyOptions())
    if unknown := sorted(given.keys() - known.keys()):
        raise SeislightError(f"There is no option {unknown[0]}. Use one of {', '.join(known)}.")
    return SegyOptions(**given)
