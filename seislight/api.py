"""The Python interface behind `seislight.load`."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from seislight.engine import predict as engine
from seislight.engine.checkpoint import open_checkpoint
from seislight.errors import SeislightError
from seislight.segy import headers as byte
from seislight.segy.options import SegyOptions
from seislight.segy.writer import NewTraces, write_new
from seislight.tasks import restore

PathName = str | os.PathLike[str]


class Model:
    """A trained model. It runs the same steps as `seislight predict`."""

    def __init__(self, model: PathName, device: str | None, settings: Mapping[str, Any]) -> None:
        device = device or ("cuda" if torch.cuda.is_available() else "cpu")
        self._task = restore(open_checkpoint(os.fspath(model)), settings).to(device).eval()

    def predict(
        self,
        source: PathName | ArrayLike,
        *,
        offsets_m: ArrayLike | None = None,
        **segy: Any,
    ) -> np.ndarray:
        """Return the main result: a probability, or the enhanced image.

        Args:
            source: A file, a section of (sample, trace), or a volume of (inline, sample,
                crossline). The result has an array's shape. For a file it is a volume if the
                file is one, and otherwise (sample, trace) in the file's order.
            offsets_m: For an array that is a shot gather, each trace's signed offset.
            segy: Any of the `--segy.*` options, such as `sample_interval_us=2000`.
        """
        options = _options(segy)
        with tempfile.TemporaryDirectory() as folder:
            if isinstance(source, str | os.PathLike):
                return self._main_result(Path(source), Path(folder), options)
            array = np.asarray(source)
            path = Path(folder, "array")
            _store(array, offsets_m, options, path)
            try:
                result = self._main_result(path, Path(folder), options)
            except SeislightError as error:
                raise SeislightError(str(error).replace(str(path), "The array")) from None
        if result.ndim < array.ndim:
            return result.reshape(array.shape[1], array.shape[0], -1).swapaxes(0, 1)
        return result

    def predict_to(
        self, source: PathName, output: PathName, *, overwrite: bool = False, **segy: Any
    ) -> list[Path]:
        """Write the files and report that `seislight predict` writes, and return their paths."""
        predictions = engine.plan(
            self._task, [Path(source)], Path(output), _options(segy), overwrite
        )
        engine.execute(self._task, predictions)
        return list(predictions[0].work.targets.values())

    def _main_result(self, path: Path, folder: Path, options: SegyOptions) -> np.ndarray:
        work = engine.plan(self._task, [path], folder, options, overwrite=False)[0].work
        try:
            engine.compute(self._task, work)
        finally:
            work.release()
        engine.warn_of_bad_traces(work)
        survey, volume = work.job.survey, work.volumes[work.job.volumes[0]]
        if survey.kind == "3d" and survey.grid is not None:
            values = volume.read(survey.grid.traces.ravel())
            result = values.reshape(survey.samples, *survey.grid.traces.shape).swapaxes(0, 1)
        else:
            result = volume.read(np.arange(survey.traces))
        return np.ascontiguousarray(result, np.float32)


def _options(given: Mapping[str, Any]) -> SegyOptions:
    known = vars(SegyOptions())
    for key in given.keys() - known.keys():
        raise SeislightError(f"There is no option {key}. Use one of {', '.join(known)}.")
    return SegyOptions(**given)


def _store(
    array: np.ndarray, offsets_m: ArrayLike | None, options: SegyOptions, path: Path
) -> None:
    """An array goes through a temporary file, so that arrays and files give one result."""
    if array.ndim not in (2, 3) or not array.size or array.dtype.kind not in "fiu":
        raise SeislightError(
            f"The array has shape {array.shape} and type {array.dtype}. "
            "Give real numbers as (sample, trace) or (inline, sample, crossline)."
        )
    sections = array.reshape(-1, *array.shape[-2:])
    if sections.shape[1] >= 2**16:
        raise SeislightError(f"The array has {sections.shape[1]} samples. The limit is 65,535.")
    columns = np.arange(1, sections.shape[2] + 1)
    fields: list[dict[int, Any]]
    if offsets_m is None:
        fields = [{byte.INLINE: n + 1, byte.CROSSLINE: columns} for n in range(len(sections))]
    elif np.shape(offsets_m) != columns.shape or options.sample_interval_us is None:
        raise SeislightError("A gather needs sample_interval_us, and an offset for each trace.")
    else:
        offsets = np.rint(np.asarray(offsets_m))
        fields = [{byte.SHOT: n + 1, byte.OFFSET: offsets} for n in range(len(sections))]
    # Without an interval, nothing that is returned depends on this one.
    write_new(path, map(NewTraces, sections, fields), options.sample_interval_us or 4000)
