"""Linear moveout: from an arm to the image that the network sees, and back."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from seislight.gathers.spreads import Arm
from seislight.signal.gain import standardise
from seislight.tasks.shingling.arrivals import (
    Arrivals,
    _arrivals,
    balanced,
    find_arrivals,
    robust_slope,
    traces_reached,
)

SHIFT_MS = 500.0
ROWS = 128
COLUMNS = 64
ARRIVAL_ROW = 48
ROWS_A_PERIOD = 6.0
# If the arrivals curve, rows stretch until most of them fit in this share of the window.
CURVED_SHARE = 0.4
FEWEST_ROWS_A_PERIOD = 3.5
# OpenCV's remap takes sides under 32,767.
MOST_SAMPLES = 32_000
# Amplitudes above this share of a trace's RMS are compressed, so a faint first branch shows.
KNEE = 0.02


@dataclass(frozen=True)
class Window:
    """Row r of trace i lies at recorded time `tops_ms[i] + r * step_ms`.

    Columns are evenly spaced in offset, and each shows the nearest trace.
    """

    arm: Arm
    velocity_m_s: float
    tops_ms: np.ndarray
    step_ms: float
    # The arm's length, in wavelengths of its first arrivals.
    wavelengths: float = math.inf

    @property
    def offsets_m(self) -> np.ndarray:
        """Each column's offset."""
        return np.linspace(self.arm.offsets_m[0], self.arm.offsets_m[-1], COLUMNS)

    @property
    def reduced_ms(self) -> np.ndarray:
        """Each row's time after moveout, with the paper's shift."""
        top = self.tops_ms[0] - 1e3 * self.arm.offsets_m[0] / self.velocity_m_s + SHIFT_MS
        return top + self.step_ms * np.arange(ROWS)

    @property
    def traces(self) -> np.ndarray:
        """The arm's trace that each column shows."""
        count = len(self.arm.offsets_m)
        return np.rint(np.interp(self.offsets_m, self.arm.offsets_m, np.arange(count))).astype(int)

    @property
    def times_ms(self) -> np.ndarray:
        """The recorded time of every pixel."""
        return self.tops_ms[self.traces] + self.step_ms * np.arange(ROWS)[:, None]

    def cut(self, recorded: np.ndarray) -> np.ndarray:
        """Resample a (sample, trace) array of the arm's shape. Outside the record it is zero."""
        arm, traces = self.arm, self.traces
        chosen = np.ascontiguousarray(recorded[:, traces], np.float32)
        thinning = max(1, int(self.step_ms / arm.interval_ms / 1.2))
        chosen = _thinned(chosen, thinning)
        rows = (
            (self.times_ms - arm.delays_ms[traces]) / arm.interval_ms - (thinning - 1) / 2
        ) / thinning
        columns = np.tile(np.arange(COLUMNS, dtype=np.float32), (ROWS, 1))
        return cv2.remap(chosen[:MOST_SAMPLES], columns, rows.astype(np.float32), cv2.INTER_CUBIC)

    def image(self) -> np.ndarray:
        """(2, row, column): the amplitudes, and the same compressed."""
        window = self.cut(balanced(self.arm.data))
        window /= np.sqrt((window**2).mean(0)) + 1e-12
        return np.stack([standardise(window), standardise(np.arcsinh(window / KNEE))])

    def to_recorded(self, image: np.ndarray) -> np.ndarray:
        """Put an image of the window back on the arm's samples and traces."""
        arm = self.arm
        times = arm.delays_ms + arm.interval_ms * np.arange(len(arm.data))[:, None]
        rows = np.rint((times - self.tops_ms) / self.step_ms).astype(int)
        columns = np.rint(np.interp(arm.offsets_m, self.offsets_m, np.arange(COLUMNS))).astype(int)
        return image[rows.clip(0, ROWS - 1), columns] * ((rows >= 0) & (rows < ROWS))


def find_window(arm: Arm, velocity_m_s: float | None = None) -> Window:
    """A window that follows a straight line through the first breaks, sampled by their period.

    Traces that end before their first arrival are left out, or it would seem to die there.
    """
    arrivals = find_arrivals(arm)
    if (reached := traces_reached(arm, arrivals)) < len(arm.offsets_m):
        arm = arm.nearest(reached)
        arrivals = find_arrivals(arm)
    return _window(arm, arrivals, velocity_m_s)


def _window_along(arm: Arm, breaks_ms: np.ndarray, velocity_m_s: float | None) -> Window:
    """As `find_window`, along first breaks that are known."""
    return _window(arm, _arrivals(arm, breaks_ms), velocity_m_s)


def _window(arm: Arm, arrivals: Arrivals, velocity_m_s: float | None) -> Window:
    offsets, times, period_ms = arrivals.offsets_m, arrivals.times_ms, arrivals.period_ms
    slowness = 1e3 / velocity_m_s if velocity_m_s else robust_slope(offsets, times)
    residuals = times - slowness * offsets
    low, middle, high = np.quantile(residuals, (0.15, 0.5, 0.85))
    step = (high - low) / (CURVED_SHARE * ROWS)
    step = np.clip(step, period_ms / ROWS_A_PERIOD, period_ms / FEWEST_ROWS_A_PERIOD)
    tops = middle + slowness * arm.offsets_m - ARRIVAL_ROW * step
    wavelengths = slowness * np.ptp(arm.offsets_m) / period_ms
    return Window(arm, float(1e3 / slowness), tops, float(step), float(wavelengths))


def _thinned(data: np.ndarray, factor: int) -> np.ndarray:
    if factor == 1:
        return data
    return (
        np.pad(data, ((0, -len(data) % factor), (0, 0))).reshape(-1, factor, data.shape[1]).mean(1)
    )
