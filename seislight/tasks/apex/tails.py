"""Check that tails hang from a pick.

Within one window, the crest of a small fold looks like an apex. Only a diffraction goes on
downwards, through the layering, for some periods.
"""

import cv2
import numpy as np
from scipy import fft

from seislight.signal.gain import local_gain
from seislight.signal.wavelets import dominant_period

GAIN_WINDOW = (41, 65)
# Where a tail is sampled: its drop below the apex, in periods.
DROPS = np.linspace(0.6, 2.6, 16)
# Where the top of the hyperbola is sampled, as shares of the width at the first drop.
TOP = np.linspace(0.1, 0.9, 5)
HALF_WIDTHS = np.geomspace(4, 170, 76)


def analytic_section(section: np.ndarray) -> np.ndarray:
    """Gained, as complex traces, whose magnitude does not depend on the wavelet's phase."""
    gained = np.clip(local_gain(section, GAIN_WINDOW), -6, 6)
    size = fft.next_fast_len(len(gained) + 64)
    spectrum = 2 * fft.rfft(gained, size, axis=0)
    return fft.ifft(spectrum, size, axis=0)[: len(gained)].astype(np.complex64)


def look_up(analytic: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Values at fractional places of any shape, and zero outside the section."""
    rows, columns = np.broadcast_arrays(rows.astype(np.float32), columns.astype(np.float32))
    top, left = (
        int(np.clip(x.min(), 0, n - 1))
        for x, n in zip((rows, columns), analytic.shape, strict=True)
    )
    part = analytic[top : max(int(rows.max()), top) + 2, left : max(int(columns.max()), left) + 2]
    image = np.ascontiguousarray(part).view(np.float32).reshape(*part.shape, 2)
    flat = -1, rows.shape[-1]
    values = cv2.remap(
        image, (columns - left).reshape(flat), (rows - top).reshape(flat), cv2.INTER_LINEAR
    )
    return values.view(np.complex64).reshape(rows.shape)


def fit_tails(section: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each (sample, trace): the best hyperbola's apex, and the strength of its tails.

    The strength is their stacked amplitude over the local level. Chance gives under 1.
    """
    if not len(points):
        return np.empty((0, 3))
    analytic = analytic_section(section)
    period = dominant_period(analytic.real)
    return np.array([_fit(analytic, period, sample, trace) for sample, trace in points])


def _fit(analytic: np.ndarray, period: float, sample: float, trace: float) -> tuple[float, ...]:
    drops = period * np.r_[DROPS[0] * TOP**2, DROPS]
    # Time zero may lie far above the section, so the shape is tried for that too.
    t0 = np.array([sample + period, 100 * period])[:, None, None]
    widths = np.sqrt((t0 + drops) ** 2 - t0**2)
    widths = (widths / widths[..., -1:] * HALF_WIDTHS[:, None]).reshape(-1, len(drops))
    traces = trace + np.linspace(-1, 1, 7)[:, None] * np.clip(widths[:, -1] / 6, 3, 12)
    samples = sample + period * np.linspace(-0.6, 0.6, 7)
    rows = samples[:, None, None, None] + drops
    left, right = (look_up(analytic, rows, traces[..., None] + side * widths) for side in (-1, 1))
    best = np.unravel_index(_stack(left, right).argmax(), left.shape[:-1])
    strength = _stack(left[best][len(TOP) :], right[best][len(TOP) :])
    return samples[best[0]], traces[best[1:]], float(strength)


def _stack(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    count = np.count_nonzero(left, axis=-1) + np.count_nonzero(right, axis=-1)
    a, b = left.sum(-1), right.sum(-1)
    # An edge diffraction flips its polarity across the apex.
    return np.maximum(np.abs(a + b), np.abs(a - b)) / np.maximum(count, 1.5 * left.shape[-1])
