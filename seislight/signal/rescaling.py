"""Bring oversampled data to a network's scale and back, by a whole factor along each axis."""

from dataclasses import dataclass

import cv2
import numpy as np


@dataclass(frozen=True)
class Scale:
    """How many of the survey's inlines, samples and crosslines make one of the network's voxels."""

    inline: int = 1
    sample: int = 1
    crossline: int = 1

    @property
    def factors(self) -> np.ndarray:
        return np.array([self.inline, self.sample, self.crossline])

    def of_section(self, direction: str) -> "Scale":
        """The scale of an inline, a crossline or a 2D line that is held as (1, sample, trace)."""
        return Scale(1, self.sample, self.inline if direction == "crossline" else self.crossline)

    def to_survey(self, places: np.ndarray, axis: int | None = None) -> np.ndarray:
        """Fractional indices along one axis, or rows of all three, in the survey's own voxels."""
        factors = self.factors if axis is None else self.factors[axis]
        return (places + 0.5) * factors - 0.5

    def to_network(self, places: np.ndarray, axis: int | None = None) -> np.ndarray:
        factors = self.factors if axis is None else self.factors[axis]
        return (places + 0.5) / factors - 0.5

    def shrink(self, volume: np.ndarray) -> np.ndarray:
        """The mean of each voxel's non-zero values: a blank trace must not dim its neighbours."""
        if self == Scale():
            return volume
        total, count = volume, (volume != 0).astype(np.float32)
        for axis, factor in enumerate(self.factors):
            total, count = (_sum_in_runs(each, factor, axis) for each in (total, count))
        return total / np.maximum(count, 1)

    def enlarge(self, volume: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Interpolate linearly to `shape`, the one that `volume` had before it was shrunk."""
        if self.inline > 1:
            places = self.to_network(np.arange(shape[0]), 0).clip(0, len(volume) - 1)
            low = places.astype(int)
            below, above = volume[low], volume[np.minimum(low + 1, len(volume) - 1)]
            volume = below + (above - below) * (places - low).astype(np.float32)[:, None, None]
        if self.sample == self.crossline == 1:
            return volume
        size = volume.shape[2] * self.crossline, volume.shape[1] * self.sample
        enlarged = np.empty((len(volume), *shape[1:]), np.result_type(volume, np.float32))
        for inline, target in zip(volume.astype(enlarged.dtype, copy=False), enlarged, strict=True):
            target[...] = cv2.resize(inline, size)[: shape[1], : shape[2]]
        return enlarged


def _sum_in_runs(values: np.ndarray, factor: int, axis: int) -> np.ndarray:
    if factor == 1:
        return values
    values = np.moveaxis(values, axis, 0)
    total = values[::factor].copy(order="K")
    for start in range(1, factor):
        part = values[start::factor]
        total[: len(part)] += part
    return np.moveaxis(total, 0, axis)
