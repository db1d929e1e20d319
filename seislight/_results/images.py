"""A stored volume as an xarray.DataArray, which reads from disk only what is asked for."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing

from seislight.formats._labelled import LabelledArray
from seislight.formats.arrays import ArraySource
from seislight.formats.headers import Headers
from seislight.survey._window import first_sample_of, vertical_axis
from seislight.survey.survey import Survey

# A smaller image is read at once, so that it outlives its file.
LARGE_BYTES = 64 * 2**20
VALUES_A_READ = 2**22


def open_image(
    survey: Survey, path: Path, name: str, empty_traces: Sequence[Sequence[int]], owner: object
) -> xarray.DataArray:
    """`empty_traces` are runs of (start, stop) that read as NaN. `owner` keeps the file alive."""
    volume = survey._result_file(path) if path.suffix == ".npy" else survey._segy_file(path)
    vertical, levels = vertical_axis(survey)
    edges = np.ravel(empty_traces)

    def samples_of(traces: np.ndarray) -> np.ndarray:
        values = np.array(volume.read(traces).T, np.float32)
        values[np.searchsorted(edges, traces, side="right") % 2 == 1] = np.nan
        return values

    table, axes = _trace_table(survey)
    lateral = list(axes)
    reader = _ByTrace(table, samples_of, (survey.samples,), np.float32, owner)
    image = xarray.DataArray(
        xarray.Variable([*lateral, vertical], indexing.LazilyIndexedArray(reader)),
        coords={vertical: levels, **axes, **_header_coordinates(survey, table, lateral)},
        name=name,
    )
    image = image.transpose(*_axis_order(survey, lateral, vertical))
    if isinstance(survey.source, LabelledArray):
        image = _with_own_coordinates(image, survey, survey.source)
    return image.load() if image.nbytes <= LARGE_BYTES else image


class _ByTrace(BackendArray):
    """For each cell of a `table` of positions in the file, what `read` gives for that trace."""

    def __init__(
        self,
        table: np.ndarray,
        read: Callable[[np.ndarray], np.ndarray],
        each: tuple[int, ...],
        dtype: type,
        owner: object = None,
    ) -> None:
        self.table = table
        self.read = read
        self.each = each
        self.owner = owner
        self.shape = (*table.shape, *each)
        self.dtype = np.dtype(dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._values)

    def __deepcopy__(self, memo: object) -> "_ByTrace":
        """It never changes, and its owner's folder must not be removed twice."""
        return self

    def _values(self, key: tuple[Any, ...]) -> np.ndarray:
        cells, within = np.asarray(self.table[key[: self.table.ndim]]), key[self.table.ndim :]
        traces, kept = cells.ravel(), np.empty(self.each)[within].shape
        values = np.empty((len(traces), *kept), self.dtype)
        step = max(1, VALUES_A_READ // max([60, *self.each]))
        for first in range(0, len(traces), step):
            values[first : first + step] = self.read(traces[first : first + step])[:, *within]
        return values.reshape((*cells.shape, *kept))


def _trace_table(survey: Survey) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The position in the file of each cell's trace, and the numbers along each lateral axis."""
    traces, source = survey._result_traces(), survey.source
    if isinstance(source, ArraySource) and len(source.axes) == 3:
        sections, columns = (np.unique(each) for each in np.divmod(traces, source.width))
        axes = {"inline": sections + 1, "crossline": columns + 1}
        return traces.reshape(len(sections), len(columns)), axes
    if survey.kind == "3d" and survey.grid is not None:
        return survey.grid.traces, {
            "inline": survey.grid.inlines,
            "crossline": survey.grid.crosslines,
        }
    return traces, {"trace": traces + 1}


def _axis_order(survey: Survey, lateral: list[str], vertical: str) -> list[str]:
    """An array's own, and otherwise that of `Model.predict`."""
    if isinstance(survey.source, ArraySource):
        return [vertical if axis == "sample" else axis for axis in survey.source.axes]
    return [*lateral[:-1], vertical, lateral[-1]]


def _header_coordinates(survey: Survey, table: np.ndarray, lateral: list[str]) -> dict[str, Any]:
    def lazy(take: Callable[[Headers], np.ndarray], dtype: type = float) -> xarray.Variable:
        def read(traces: np.ndarray) -> np.ndarray:
            values = take(survey.headers(traces.clip(0)))
            return np.where(traces >= 0, values, np.nan) if dtype is float else values

        return xarray.Variable(
            lateral, indexing.LazilyIndexedArray(_ByTrace(table, read, (), dtype))
        )

    coordinates: dict[str, Any] = {}
    if survey.kind == "gathers" and table.ndim == 1:
        shots, channels = np.zeros((2, survey.traces), int)
        for shot in survey.shots():
            shots[shot.traces], channels[shot.traces] = shot.number, np.arange(len(shot.traces)) + 1
        coordinates = {"shot": ("trace", shots[table]), "channel": ("trace", channels[table])}
        coordinates["start_ms"] = lazy(Headers.delay_ms)
    elif survey.kind != "gathers" and survey.probe.position().any():
        coordinates["x"] = lazy(lambda headers: headers.position()[:, 0])
        coordinates["y"] = lazy(lambda headers: headers.position()[:, 1])
    if table.ndim == 1 and survey.kind != "gathers" and (words := survey.placement.lines):
        coordinates["inline"] = lazy(lambda part: words[0].read(part.raw, part.order), int)
        coordinates["crossline"] = lazy(lambda part: words[1].read(part.raw, part.order), int)
    return coordinates


def _with_own_coordinates(
    image: xarray.DataArray, survey: Survey, source: LabelledArray
) -> xarray.DataArray:
    """The input's names and coordinates, in place of the counted ones."""
    first = first_sample_of(survey)
    kept = {
        own: slice(first, first + survey.samples) if axis == "sample" else image[ours].values - 1
        for own, ours, axis in zip(source.dims, image.dims, source.axes, strict=True)
    }
    coordinates = source.coords.to_dataset().isel(kept, missing_dims="ignore").coords
    variable = xarray.Variable(source.dims, image.variable._data)
    return xarray.DataArray(variable, coordinates, name=image.name)
