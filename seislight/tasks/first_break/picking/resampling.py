"""Cut windows from a gather at the network's scale. Times are in the gather's own samples."""

import math

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d

# The anti-alias filter is a short Gaussian: a sharp one would ring ahead of the onset.
SMOOTHING_ROWS = 0.42
# OpenCV's remap takes sides under 32,767.
LONGEST_SIDE = 32_000


def cut_window(
    traces: np.ndarray, starts: np.ndarray | float, step: float, rows: int
) -> np.ndarray:
    """(trace, rows) from (trace, sample): row r of trace i is its sample `starts[i] + r * step`.

    Outside the record it is zero.
    """
    positions = np.reshape(starts, (-1, 1)) + step * np.arange(rows)
    positions = np.broadcast_to(positions, (len(traces), rows))
    inside = (positions > -0.5) & (positions < traces.shape[1] - 0.5)
    margin = 3 * math.ceil(step) + 2
    first = int(np.clip(positions.min() - margin, 0, traces.shape[1] - 1))
    part = traces[:, first : max(int(positions.max()) + margin, first + 1)]

    thinning = max(int(step / 2), math.ceil(part.shape[1] / LONGEST_SIDE), 1)
    if thinning > 1:
        part = np.pad(part, ((0, 0), (0, -part.shape[1] % thinning)), mode="edge")
        # NumPy's mean is slow along a short axis.
        part = part.reshape(len(part), -1, thinning) @ np.full(thinning, 1 / thinning, np.float32)
    if step > 1:
        width = SMOOTHING_ROWS * math.sqrt(step**2 - 1) / thinning
        part = gaussian_filter1d(part, width, axis=1, mode="nearest", truncate=3)
    columns = ((positions - first - (thinning - 1) / 2) / thinning).astype(np.float32)
    lines = np.repeat(np.arange(len(part), dtype=np.float32)[:, None], rows, 1)
    part = np.ascontiguousarray(part, np.float32)
    return (
        cv2.remap(part, columns, lines, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE) * inside
    )
