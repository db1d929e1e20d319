"""NumPy arrays, in memory or in .npy files, as sources of traces and as results."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from seislight.errors import SeislightError, warn
from seislight.files import claim_space
from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.formats.options import SegyOptions
from seislight.formats.source import PROBE_BYTES, TraceSource, Volume

DEFAULT_AXES = {2: ("sample", "trace"), 3: ("inline", "sample", "crossline")}
ASSUMED_INTERVAL_US = 4000
# A wavelet's side lobes take the correlation along time below this, within these lags.
_OSCILLATING = -0.2
_LAGS = range(1, 13)
_SIDE_EXAMINED = 96


def _without_spare_axes(array: np.ndarray) -> np.ndarray:
    """Volumes for machine learning often have a batch or channel axis of length 1."""
    while array.ndim > 3 and 1 in array.shape:
        array = array.squeeze(array.shape.index(1))
    return array


def as_traces(array: np.ndarray, axes: tuple[str, ...]) -> np.ndarray:
    """A view of `array` as (inline, crossline, sample). A section is a single inline."""
    array = _without_spare_axes(array)
    if array.ndim == 2:
        return array.transpose(axes.index("trace"), axes.index("sample"))[None]
    return array.transpose([axes.index(name) for name in ("inline", "crossline", "sample")])


class ArraySource(TraceSource):
    """An array in memory. Inlines, crosslines, traces and shots are numbered from 1.

    Args:
        array: (sample, trace) or (inline, sample, crossline), unless `options.axes` says otherwise.
        options: As for a file.
        offsets_m: Each trace's signed offset. With it, each section is a shot gather.
    """

    container = "array"
    result_suffix = ".npy"
    path = Path("The array")

    def __init__(
        self,
        array: ArrayLike,
        options: SegyOptions | None = None,
        offsets_m: ArrayLike | None = None,
    ) -> None:
        self.options = options or SegyOptions()
        self.reasons = {}
        self._array = np.asarray(array)
        array = _without_spare_axes(self._array)
        if array.ndim not in DEFAULT_AXES or not array.size or array.dtype.kind not in "fiub":
            raise SeislightError(
                f"{self.path} has shape {array.shape} and type {array.dtype}. "
                "Give real numbers as (sample, trace) or (inline, sample, crossline)."
            )
        self.shape = self._array.shape
        self.dtype = array.dtype
        is_gathers = offsets_m is not None or self.options.kind == "gathers"
        self.axes = self.options.axis_names() or self._default_axes(array, is_gathers)
        if len(self.axes) != array.ndim:
            raise SeislightError(
                f"{self.path} has shape {array.shape}, but --segy.axes names {len(self.axes)} "
                f"axes. Give {array.ndim}, as in {','.join(DEFAULT_AXES[array.ndim])}."
            )
        sections, self.width, self.samples = as_traces(array, self.axes).shape
        self.traces = sections * self.width
        self.trace_bytes = byte.TRACE_HEADER_BYTES + self.samples * array.itemsize
        self.interval_us = self.options.sample_interval_us or ASSUMED_INTERVAL_US
        self.first_sample_ms = float(self.options.first_sample_ms or 0)
        self._offsets = np.zeros(self.width)
        if offsets_m is not None:
            if np.shape(offsets_m) != (self.width,) or self.options.sample_interval_us is None:
                raise SeislightError(
                    "A gather needs sample_interval_us, and an offset for each trace."
                )
            self._offsets = np.asarray(offsets_m, float) / self.metres_a_unit
            self.stated_kind = "gathers"
        else:
            self.stated_kind = f"{array.ndim}d"
        self.probe = self.headers(self.spread_sample(PROBE_BYTES))

    def read_traces(self, sorted_traces: np.ndarray) -> tuple[Headers, np.ndarray]:
        values = as_traces(self._open(), self.axes)[np.divmod(sorted_traces, self.width)]
        return self.headers(sorted_traces), values

    def read_sample(self, sorted_traces: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return as_traces(self._open(), self.axes)[*np.divmod(sorted_traces, self.width), samples]

    def headers(self, traces: np.ndarray) -> Headers:
        sections, columns = np.divmod(traces, self.width)
        if "gathers" in (self.options.kind, self.stated_kind):
            offsets = np.rint(self._offsets[columns])
            fields = {byte.SHOT: sections + 1, byte.CHANNEL: columns + 1, byte.OFFSET: offsets}
        elif len(self.axes) == 3:
            fields = {byte.INLINE: sections + 1, byte.CROSSLINE: columns + 1}
        else:
            fields = {byte.CDP: columns + 1}
        raw = byte.new_headers(len(traces), fields)
        return Headers(raw, ">", first_sample_ms=self.first_sample_ms)

    def stated_offsets(self, traces: np.ndarray, headers: Headers) -> np.ndarray:
        return self._offsets[traces % self.width]

    def result_volume(self, path: Path) -> Volume:
        return MemoryVolume(self)

    def storage(self) -> dict[str, Any]:
        facts = {"format": self.dtype.name, "shape": list(self.shape), "axes": ",".join(self.axes)}
        return facts | {"sample_interval_us": self.options.sample_interval_us}

    def _open(self) -> np.ndarray:
        return self._array

    def _result_file(self, path: Path) -> Volume:
        return NpyVolume(self, path)

    def _default_axes(self, array: np.ndarray, is_gathers: bool) -> tuple[str, ...]:
        """The default order, unless the values plainly oscillate along another axis only."""
        default = DEFAULT_AXES[array.ndim]
        self.reasons["axes"] = "the default order"
        if is_gathers:
            return default
        lowest = _lowest_correlations(array)
        time_axis = int(np.argmin(lowest))
        if lowest[time_axis] > _OSCILLATING or lowest[default.index("sample")] < _OSCILLATING / 2:
            return default
        axes = [name for name in default if name != "sample"]
        axes.insert(time_axis, "sample")
        self.reasons["axes"] = f"the values oscillate along axis {time_axis}, as traces do"
        order = ",".join(default)
        cure = f"--segy.axes {order}" if self.container == "npy" else f'axes="{order}"'
        warn(
            f"{self.path} is read as ({', '.join(axes)}), because {self.reasons['axes']}. "
            f"If that is wrong, give the order, as in {cure}."
        )
        return tuple(axes)


class NpyFile(ArraySource):
    """A .npy file. It is mapped anew for each read, so memory does not grow with its size."""

    container = "npy"

    def __init__(self, path: Path, options: SegyOptions | None = None) -> None:
        self.path = path
        super().__init__(self._open(), options)
        del self._array
        # A mask or target beside this file must be read with the same axes.
        self.options = replace(self.options, axes=",".join(self.axes))
        if self.options.sample_interval_us is None:
            warn(
                f"{path}: a .npy file has no sample interval, so times are given as if it were "
                f"{ASSUMED_INTERVAL_US / 1000:g} ms. --segy.sample_interval_us sets it."
            )

    def result_volume(self, path: Path) -> Volume:
        return NpyVolume(self, path)

    def _open(self) -> np.ndarray:
        try:
            return np.load(self.path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise SeislightError(
                f"{self.path} is a .npy file that is cut short or holds no plain array ({error}). "
                "Copy it again, or save an array of numbers with numpy.save."
            ) from None


def _lowest_correlations(array: np.ndarray) -> list[float]:
    """For each axis, the lowest autocorrelation at short lags, in a block at the array's middle."""
    starts = [max(0, (size - _SIDE_EXAMINED) // 2) for size in array.shape]
    block = array[tuple(slice(start, start + _SIDE_EXAMINED) for start in starts)]
    block = np.nan_to_num(block.astype(np.float32))
    # Signs are not swayed by null values or by a few strong events.
    signs = (block > np.median(block)).astype(np.float32) - (block < np.median(block))
    lowest = []
    for axis in range(array.ndim):
        along = np.moveaxis(signs, axis, 0)
        lags = [lag for lag in _LAGS if lag < len(along) / 2]
        correlations = [float((along[lag:] * along[:-lag]).mean()) for lag in lags]
        lowest.append(min(correlations, default=1.0))
    return lowest


class MemoryVolume:
    """A result held in memory, for any source.

    Attributes:
        array: float32. For an array or a .npy file it has the input's shape and axes, and for any
            other source it is (sample, trace) in the file's order.
    """

    def __init__(self, source: TraceSource) -> None:
        self.shape: tuple[int, ...] = (source.samples, source.traces)
        self.axes: tuple[str, ...] = DEFAULT_AXES[2]
        if isinstance(source.stored, ArraySource):
            self.shape = source.stored.shape
            self.axes = source.stored.axes

    def create(self) -> None:
        self.array = np.zeros(self.shape, np.float32)

    def write(self, traces: np.ndarray, headers: np.ndarray, values: np.ndarray) -> None:
        stored, present = as_traces(self._open("r+"), self.axes), traces >= 0
        stored[np.divmod(traces[present], stored.shape[1])] = values[present]

    def read(self, traces: np.ndarray) -> np.ndarray:
        stored = as_traces(self._open("r"), self.axes)
        values = stored[np.divmod(traces.clip(0), stored.shape[1])]
        values[traces < 0] = 0
        return values.T

    def _open(self, mode: Literal["r", "r+"]) -> np.ndarray:
        return self.array


class NpyVolume(MemoryVolume):
    """A result in a .npy file of float32, with the input's shape and axes."""

    def __init__(self, source: ArraySource, path: Path) -> None:
        super().__init__(source)
        self.path = path

    def create(self) -> None:
        header = {"descr": "<f4", "fortran_order": False, "shape": self.shape}
        with self.path.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, header)
            claim_space(file, file.tell() + 4 * math.prod(self.shape))

    def _open(self, mode: Literal["r", "r+"]) -> np.ndarray:
        return np.load(self.path, mmap_mode=mode)
