"""Training patches from an interpreted section."""

import math

import cv2
import numpy as np
from scipy import fft

from seislight._simulation.fields import smooth_curve, smooth_field
from seislight._simulation.ranges import log_uniform
from seislight.engine.patches import random_patch
from seislight.signal.wavelets import apply_spectrum
from seislight.tasks.fault.drawing import box_around

# The trace spacing often differs between the labelled direction and the other.
MAX_STRETCH = (1.2, 1.6)
MAX_ECHO = 0.5
# Where faults are a smaller share of the pixels than this, half the patches are placed on one.
SPARSE = 0.02

Patch = tuple[np.ndarray, np.ndarray]


class Region:
    """The interpreted part of a normalised section, at least a patch wide where there is room."""

    def __init__(self, image: np.ndarray, labels: np.ndarray, patch: int) -> None:
        box = box_around(labels >= 0, 0, patch)
        self.image = image[box].copy()
        self.labels = labels[box].copy()
        self.faults = np.argwhere(self.labels > 0)

    def patch(self, rng: np.random.Generator, side: int) -> Patch:
        near = slice(None), slice(None)
        if 0 < len(self.faults) < SPARSE * self.labels.size and rng.random() < 0.5:
            corner = rng.choice(self.faults) - rng.integers(side, size=2)
            top, left = np.minimum(corner, np.subtract(self.labels.shape, side)).clip(0)
            near = slice(top, top + side), slice(left, left + side)
        image, labels = random_patch(rng, side, (self.image[near], self.labels[near]), (0, -1))
        return image, labels


def varied_patch(rng: np.random.Generator, region: Region, shape: tuple[int, int]) -> Patch:
    """A patch with another wavelet, stretch, folding, gain and noise. Labels get soft edges."""
    side = int(max(shape) * max(MAX_STRETCH)) + 2
    filled = np.minimum(region.image.shape, side)
    image, labels = (each[: filled[0], : filled[1]] for each in region.patch(rng, side))
    # A section smaller than the patch lies at its top left, as it does in prediction.
    size = np.minimum(filled, shape)
    rows, columns = _random_warp(rng, filled, size)

    def warped(array: np.ndarray, interpolation: int) -> np.ndarray:
        result = np.zeros(shape, np.float32)
        result[: size[0], : size[1]] = cv2.remap(array, columns, rows, interpolation)
        return result

    image = warped(_refiltered(rng, image), cv2.INTER_CUBIC) * rng.uniform(0.8, 1.2)
    image += smooth_field(rng, shape, (2, 1)) * rng.uniform(0, 0.2) * (image != 0)
    known = warped((labels >= 0).astype(np.float32), cv2.INTER_LINEAR)
    faults = warped(labels.clip(0), cv2.INTER_LINEAR) / known.clip(0.5)
    return image, np.where(known > 0.5, faults, np.float32(-1))


def overlaid(rng: np.random.Generator, patch: Patch, echo: Patch) -> Patch:
    """Add a faint second patch as coherent noise. Its faults are neither right nor wrong."""
    (image, labels), strength = patch, rng.uniform(0, MAX_ECHO)
    image = (image + strength * echo[0] * (image != 0)) / math.hypot(1, strength)
    return image, np.where((echo[1] > 0) & (labels == 0), np.float32(-1), labels)


def _refiltered(rng: np.random.Generator, image: np.ndarray) -> np.ndarray:
    """Rotate the phase and reshape the spectrum, keeping the energy and the blank zones."""
    frequencies = fft.next_fast_len(len(image), real=True) + 1
    bands = np.interp(np.linspace(0, 5, frequencies), np.arange(6), rng.normal(0, 0.4, 6))
    spectrum = np.exp(bands + 2j * np.pi * rng.random()).astype(np.complex64)
    filtered = apply_spectrum(image, spectrum) * (image != 0)
    return (filtered * (image.std() / (filtered.std() or 1))).astype(np.float32)


def _random_warp(rng: np.random.Generator, source: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The row and the column in an image of shape `source` for each pixel of a patch of `size`."""
    stretch = np.array([log_uniform(rng, 1 / most, most) for most in MAX_STRETCH])
    corner = [rng.uniform(*sorted((0, spare))) for spare in source - size * stretch]
    down, across = np.indices(size.tolist(), sparse=True)
    rows = corner[0] + stretch[0] * down + rng.normal(0, 0.06) * (across - size[1] / 2)
    rows += smooth_curve(rng, size[1], 30) * rng.uniform(0, 6)
    columns = corner[1] + stretch[1] * across + rng.normal(0, 0.03) * (down - size[0] / 2)
    return np.array([rows, columns], np.float32)
