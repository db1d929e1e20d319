"""Windows centred on picks, and the paper's seven augmentations."""

import cv2
import numpy as np

from seislight.networks.lenet import WINDOW

AUGMENTATIONS = ("agc", "clip", "flip", "polarity", "zoom32", "zoom96", "zoom128")
AGC_SAMPLES = 21
# Shares of a window's peak, and of its mean energy.
CLIP_SHARE = 0.4
AGC_FLOOR = 1e-3


def cut_window(data: np.ndarray, sample: int, trace: int, size: int = WINDOW) -> np.ndarray:
    """The pick lands on row and column `size // 2`. Beyond the section there are zeros."""
    top, left = sample - size // 2, trace - size // 2
    part = data[max(top, 0) : max(top + size, 0), max(left, 0) : max(left + size, 0)]
    if part.shape == (size, size):
        return part
    window = np.zeros((size, size), data.dtype)
    row, column = max(-top, 0), max(-left, 0)
    window[row : row + part.shape[0], column : column + part.shape[1]] = part
    return window


def augmented_window(data: np.ndarray, sample: int, trace: int, name: str | None) -> np.ndarray:
    """A 64 by 64 window with one augmentation, or none. The pick stays at the centre."""
    if name and name.startswith("zoom"):
        size = int(name.removeprefix("zoom"))
        nearest = np.arange(WINDOW) * size // WINDOW
        return cut_window(data, sample, trace, size).take(nearest, 0).take(nearest, 1)
    if name == "flip":
        return cut_window(data, sample, trace + 1)[:, ::-1]
    window = cut_window(data, sample, trace)
    if name == "polarity":
        return -window
    if name == "clip":
        limit = CLIP_SHARE * np.abs(window).max()
        return np.clip(window, -limit, limit)
    if name == "agc":
        energy = cv2.blur(window**2, (1, AGC_SAMPLES), borderType=cv2.BORDER_REFLECT)
        gained = window / np.sqrt(np.maximum(energy, 0) + AGC_FLOOR * energy.mean() + 1e-20)
        return gained * (np.abs(window).max() / (np.abs(gained).max() or 1))
    return window
