"""Training patches from an interpreted section."""

import cv2
import numpy as np
from scipy.signal import hilbert

from seislight.engine.data import random_patch
from seislight.signal.random_fields import log_uniform, smooth_field
from seislight.tasks.fault.drawing import box_around

# The trace spacing often differs between the labelled direction and the other.
MAX_STRETCH = (1.2, 1.3)
# Where faults are a smaller share of the pixels than this, half the patches are placed on one.
SPARSE = 0.02

Patch = tuple[np.ndarray, np.ndarray]


class Region:
    """The interpreted part of a normalised section, at least a patch wide where there is room."""

    def __init__(self, image: np.ndarray, labels: np.ndarray, patch: int) -> None:
        box = box_around(labels >= 0, 0, patch)
        self.image, self.labels = image[box].copy(), labels[box].copy()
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
    """A patch with another phase, stretch, dip, gain and noise. Labels get soft edges."""
    side = int(max(shape) * max(MAX_STRETCH)) + 2
    filled = np.minimum(region.image.shape, side)
    image, labels = (each[: filled[0], : filled[1]] for each in region.patch(rng, side))
    analytic = hilbert(image, 2 * len(image), axis=0)[: len(image)]
    image = ((analytic * np.exp(2j * np.pi * rng.random())).real * (image != 0)).astype(np.float32)
    stretch = np.array([log_uniform(rng, 1 / most, most) for most in MAX_STRETCH])
    # A section smaller than the patch lies at its top left, as it does in prediction.
    size = np.minimum(filled, shape)
    top, left = (rng.uniform(*sorted((0, spare))) for spare in filled - size * stretch)
    tilt = rng.normal(0, 0.06)
    source = np.array([[stretch[1], 0, left], [tilt, stretch[0], top - tilt * size[1] / 2]])

    def warped(array: np.ndarray, interpolation: int) -> np.ndarray:
        flags = interpolation | cv2.WARP_INVERSE_MAP
        result = np.zeros(shape, np.float32)
        result[: size[0], : size[1]] = cv2.warpAffine(
            array, source, size[::-1].tolist(), flags=flags
        )
        return result

    image = warped(image, cv2.INTER_CUBIC) * rng.uniform(0.8, 1.2)
    image += smooth_field(rng, shape, (2, 1)) * rng.uniform(0, 0.2) * (image != 0)
    known = warped((labels >= 0).astype(np.float32), cv2.INTER_LINEAR)
    faults = warped(labels.clip(0), cv2.INTER_LINEAR) / known.clip(0.5)
    return image, np.where(known > 0.5, faults, np.float32(-1))
