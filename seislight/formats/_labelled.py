"""An xarray.DataArray with named axes, as a source of traces that keeps its coordinates."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seislight.errors import SeislightError, warn
from seislight.formats import headers as byte
from seislight.formats.arrays import ArraySource
from seislight.formats.headers import Headers
from seislight.formats.options import SegyOptions

# What each name of the vertical axis says of it.
VERTICAL_AXES: dict[str, dict[str, Any]] = {
    "time_ms": {"domain": "time", "time_unit": "ms"},
    "time_ns": {"domain": "time", "time_unit": "ns"},
    "depth_m": {"domain": "depth"},
}
LATERAL_AXES = ({"inline", "crossline"}, {"trace"}, {"inline"}, {"crossline"})
# Samples are even if no step differs from the mean by more than this share of it.
EVEN_SHARE = 1e-2


def array_source(
    array: Any, options: SegyOptions | None, offsets_m: ArrayLike | None
) -> ArraySource:
    # Whoever has a DataArray has imported xarray, and nobody else should wait for it.
    xarray = sys.modules.get("xarray")
    if xarray is None or not isinstance(array, xarray.DataArray):
        return ArraySource(array, options, offsets_m)
    lateral = set(array.dims) - VERTICAL_AXES.keys()
    if lateral in LATERAL_AXES and len(lateral) == array.ndim - 1:
        return LabelledArray(array, options or SegyOptions(), offsets_m)
    warn(
        f"The array has axes {', '.join(map(str, array.dims))}, so its coordinates are not used. "
        f"Rename them to inline and crossline, or trace, and one of {', '.join(VERTICAL_AXES)}."
    )
    return ArraySource(array, options, offsets_m)


class LabelledArray(ArraySource):
    """Besides those of its axes, the coordinates `x`, `y` and `offset_m` are used."""

    def __init__(self, array: Any, options: SegyOptions, offsets_m: ArrayLike | None) -> None:
        (vertical,) = VERTICAL_AXES.keys() & set(array.dims)
        lateral = [name for name in ("inline", "crossline", "trace") if name in array.dims]
        self.dims = array.dims
        self.coords = array.coords
        # A section that was cut from a volume has its own line's number as a scalar coordinate.
        axes = ["trace"] if lateral == ["trace"] else ["inline", "crossline"]
        self._numbers = {name: _whole_numbers(array, name) for name in axes}
        self._xy = None
        if {"x", "y"} <= set(array.coords):
            on_map = array.isel({vertical: 0}).transpose(*lateral)
            x, y = (on_map[name].broadcast_like(on_map).transpose(*lateral) for name in "xy")
            fields = {byte.CDP_XY: x.values.ravel(), byte.CDP_XY + 4: y.values.ravel()}
            fields = {at: np.nan_to_num(values) for at, values in fields.items()}
            self._xy = byte.scaled_fields(fields, byte.COORDINATE_SCALAR)
        if offsets_m is None and "offset_m" in array.coords:
            offsets_m = array["offset_m"].values
        names = {vertical: "sample"} | ({lateral[0]: "trace"} if len(lateral) == 1 else {})
        stated: dict[str, Any] = VERTICAL_AXES[vertical] | _sampling(array, vertical)
        stated["axes"] = ",".join(names.get(name, name) for name in array.dims)
        unset = {name: value for name, value in stated.items() if getattr(options, name) is None}
        super().__init__(array.values, replace(options, **unset), offsets_m)
        if self.stated_kind == "2d" and "trace" not in self._numbers:
            self.stated_kind = "3d"

    def headers(self, traces: np.ndarray) -> Headers:
        headers = super().headers(traces)
        fields: dict[int, Any] = {byte.CDP: self._trace_numbers(traces)}
        if "trace" not in self._numbers:
            inlines, crosslines = self._numbers["inline"], self._numbers["crossline"]
            rows, columns = np.divmod(traces, len(crosslines))
            fields = {byte.INLINE: inlines[rows], byte.CROSSLINE: crosslines[columns]}
        for at, values in (self._xy or {}).items():
            fields[at] = values[traces] if isinstance(values, np.ndarray) else values
        for at, values in fields.items():
            byte.put(headers.raw, ">", at, values, f"i{byte.FIELD_SIZES[at]}")
        return headers

    def _trace_numbers(self, traces: np.ndarray) -> np.ndarray:
        return self._numbers["trace"][traces] if "trace" in self._numbers else traces + 1


def _whole_numbers(array: Any, axis: str) -> np.ndarray:
    if axis not in array.coords:
        return np.arange(1, array.sizes.get(axis, 1) + 1)
    numbers = np.atleast_1d(array[axis].values)
    if len(numbers) != array.sizes.get(axis, 1):
        # Along an arbitrary line, the other number varies too.
        return np.ones(1, int)
    is_whole = numbers.dtype.kind in "iuf" and (numbers == np.rint(numbers)).all()
    if not is_whole or len(np.unique(numbers)) < len(numbers):
        raise SeislightError(
            f"The array's {axis} coordinates are not distinct whole numbers. Number the axis, and "
            "give positions on the map as the coordinates x and y."
        )
    return numbers.astype(np.int64)


def _sampling(array: Any, axis: str) -> dict[str, float]:
    if axis not in array.coords or array.sizes[axis] < 2:
        return {}
    levels = array[axis].values.astype(float)
    step = (levels[-1] - levels[0]) / (len(levels) - 1)
    if not (step > 0 and np.abs(np.diff(levels) - step).max() <= EVEN_SHARE * step):
        raise SeislightError(
            f"The array's {axis} coordinates do not rise in even steps. Sort it by {axis}, or "
            "interpolate it onto even ones."
        )
    return {"sample_interval_us": round(1000 * step, 6), "first_sample_ms": float(levels[0])}
