"""Amplitude scaling. Every result is the same whatever the input's overall scale."""

import cv2
import numpy as np

_ENOUGH_VALUES = 50_000


def typical_amplitude(section: np.ndarray, quantile: float = 0.9) -> float:
    """A quantile of the non-zero magnitudes, which mutes and spikes do not move; 1 if blank."""
    thinning = max(1, int((section.size / _ENOUGH_VALUES) ** 0.5))
    magnitudes = np.abs(section[::thinning, ::thinning])
    if not magnitudes.any():
        magnitudes = np.abs(section)
    live = magnitudes[magnitudes > 0]
    if not live.size:
        return 1.0
    rank = int(quantile * (live.size - 1))
    return float(np.partition(live, rank)[rank])


def scale_to_unit(section: np.ndarray) -> np.ndarray:
    """Divide by the peak, to [-1, 1]."""
    return (section / (np.abs(section).max() or 1)).astype(np.float32)


def grey_levels(section: np.ndarray) -> np.ndarray:
    """256 levels from the minimum to the maximum, returned in [0, 1]."""
    low, span = section.min(), np.ptp(section) or 1
    return (np.rint((section - low) / span * 255) / 255).astype(np.float32)


def standardise(image: np.ndarray) -> np.ndarray:
    image = scale_to_unit(image)
    return (image - image.mean()) / (image.std() or 1)


def smooth(image: np.ndarray, window: tuple[int, int]) -> np.ndarray:
    """Two passes of a running mean over `window` (samples, traces): a triangle filter."""
    size = (window[1] | 1, window[0] | 1)
    once = cv2.blur(image, size, borderType=cv2.BORDER_REFLECT)
    return cv2.blur(once, size, borderType=cv2.BORDER_REFLECT)


def local_gain(section: np.ndarray, window: tuple[int, int], floor: float = 0.01) -> np.ndarray:
    """Divide by the local mean magnitude, so that Gaussian noise comes out at unit variance.

    Zeros do not count towards the mean, so the edge of a mute is not boosted. Zones weaker
    than `floor` times the typical amplitude stay weak.
    """
    scaled = np.clip(section / np.float32(typical_amplitude(section)), -1e3, 1e3)
    magnitude = np.abs(scaled, dtype=np.float32)
    level = smooth(magnitude, window)
    if not magnitude.all():
        level /= np.maximum(smooth((magnitude > 0).astype(np.float32), window), 1e-3)
    return (scaled / (1.25 * level + np.float32(floor))).astype(np.float32, copy=False)


def remove_bias(section: np.ndarray) -> np.ndarray:
    """Take away a constant offset, such as unsigned integer formats have. Zeros stay zero."""
    thinned = section[:, :: max(1, section.shape[1] // 64)]
    live = thinned[thinned != 0]
    if not live.size or abs((live > 0).mean() - 0.5) < 0.35:
        return section
    return np.where(section != 0, section - np.median(live), 0).astype(np.float32)
