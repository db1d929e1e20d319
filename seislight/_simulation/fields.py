"""Smooth random curves and images, the raw material of the simulators."""

import cv2
import numpy as np


def smooth_field(
    rng: np.random.Generator, shape: tuple[int, int], scale: tuple[float, float]
) -> np.ndarray:
    """Noise of about unit variance that changes over `scale` (samples, traces)."""
    steps = [max(1, round(length)) for length in scale]
    knots = [size // step + 4 for size, step in zip(shape, steps, strict=True)]
    coarse = rng.standard_normal(knots, dtype=np.float32)
    top, left = (int(rng.integers(step, 2 * step)) for step in steps)
    tall = cv2.resize(coarse, (knots[1], knots[0] * steps[0]), interpolation=cv2.INTER_CUBIC)
    tall = tall[top : top + shape[0]]
    wide = cv2.resize(tall, (knots[1] * steps[1], shape[0]), interpolation=cv2.INTER_CUBIC)
    return wide[:, left : left + shape[1]]


def smooth_curve(rng: np.random.Generator, size: int, scale: float) -> np.ndarray:
    """Noise of about unit variance with a continuous curvature, changing over `scale` points."""
    wavenumbers = rng.normal(0, 1.5 / scale, (8, 1))
    phases = rng.uniform(0, 2 * np.pi, (8, 1))
    return (np.cos(wavenumbers * np.arange(size) + phases).sum(0) / 2).astype(np.float32)


def tilted(field: np.ndarray, slope: float) -> np.ndarray:
    """Shear a field so that what was flat dips by `slope` samples a trace."""
    shear = np.array([[1, 0, 0], [slope, 1, 0]])
    return cv2.warpAffine(field, shear, field.shape[::-1], borderMode=cv2.BORDER_REFLECT)
