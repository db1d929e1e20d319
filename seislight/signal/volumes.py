"""Filters and random fields on (inline, sample, crossline) arrays.

Each is a matrix product along one axis at a time, which for short axes is the quickest way.
"""

import math
from collections.abc import Sequence

import cv2
import numpy as np

_LONGEST_BY_MATRIX = 100
_UNCHANGED = np.ones(1, np.float32)


def along_axis(matrix: np.ndarray, volume: np.ndarray, axis: int) -> np.ndarray:
    """Multiply every line of `volume` along `axis` by `matrix`, of shape (new size, old size)."""
    matrix = matrix.astype(np.float32, copy=False)
    if axis == 0:
        return (matrix @ volume.reshape(len(volume), -1)).reshape(-1, *volume.shape[1:])
    if axis == 1:
        return matrix @ volume
    return (volume.reshape(-1, volume.shape[2]) @ matrix.T).reshape(*volume.shape[:2], -1)


def gaussian_weights(places: np.ndarray, knots: np.ndarray, sigma: float) -> np.ndarray:
    """(place, knot) weights. Far tails are exactly zero, since denormal numbers are slow."""
    distance = np.abs(places[:, None] - knots) / sigma
    return np.where(distance < 4, np.exp(-0.5 * np.minimum(distance, 4) ** 2), 0)


def blurred(volume: np.ndarray, sigmas: Sequence[float]) -> np.ndarray:
    """A Gaussian blur, with one standard deviation in voxels for each axis. 0 skips an axis."""
    for axis, sigma in enumerate(sigmas):
        if sigma > 0 and volume.shape[axis] > _LONGEST_BY_MATRIX:
            volume = _convolved(volume, sigma, axis)
        elif sigma > 0:
            places = np.arange(volume.shape[axis])
            weights = gaussian_weights(places, places, sigma)
            volume = along_axis(weights / weights.sum(1, keepdims=True), volume, axis)
    return volume


def _convolved(volume: np.ndarray, sigma: float, axis: int) -> np.ndarray:
    """What `blurred` gives along a long axis, where most of the matrix would be zeros."""
    reach = min(math.ceil(4 * sigma), volume.shape[axis]) - 1
    kernel = gaussian_weights(np.zeros(1), np.arange(-reach, reach + 1), sigma)[0]
    kernel = (kernel / kernel.sum()).astype(np.float32)
    volume = np.ascontiguousarray(volume, np.float32)
    result = np.empty_like(volume)
    if axis == 0:
        pairs = [(volume.reshape(len(volume), -1), result.reshape(len(volume), -1))]
    else:
        pairs = list(zip(volume, result, strict=True))
    across, down = (kernel, _UNCHANGED) if axis == 2 else (_UNCHANGED, kernel)
    for source, target in pairs:
        cv2.sepFilter2D(source, -1, across, down, dst=target, borderType=cv2.BORDER_CONSTANT)
    # Near an end, the weights that lie inside must still add up to 1.
    lines = np.moveaxis(result, axis, 0)
    inside = np.convolve(np.ones(len(lines)), kernel)[reach : reach + len(lines)]
    for place in {*range(reach), *range(len(lines) - reach, len(lines))}:
        lines[place] /= np.float32(inside[place])
    return result


def smooth_volume(
    rng: np.random.Generator, shape: Sequence[int], scales: Sequence[float]
) -> np.ndarray:
    """Noise of unit variance that changes over `scales` voxels along each axis."""
    bases = []
    for size, scale in zip(shape, scales, strict=True):
        step = max(scale, 1)
        knots = np.arange(-step * rng.uniform(1, 2), size + step, step) if size > 1 else np.zeros(1)
        weights = gaussian_weights(np.arange(size), knots, 0.7 * max(scale, 0.5))
        bases.append(weights / np.linalg.norm(weights, axis=1, keepdims=True))
    field = rng.standard_normal([basis.shape[1] for basis in bases], dtype=np.float32)
    for axis, basis in enumerate(bases):
        field = along_axis(basis, field, axis)
    return field


def smooth_map(rng: np.random.Generator, shape: Sequence[int], scale: float) -> np.ndarray:
    """Like `smooth_volume`, but the same at every sample: (inline, 1, crossline)."""
    return smooth_volume(rng, (shape[0], 1, shape[2]), (scale, 1, scale))
