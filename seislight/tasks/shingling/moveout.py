"""Linear moveout: from an arm to the image that the network sees, and back."""

from dataclasses import dataclass

import cv2
import numpy as np

from seislight.signal.gain import standardise
from seislight.signal.wavelets import dominant_period
from seislight.tasks.shingling.spreads import Arm

SHIFT_MS = 500.0
ROWS, COLUMNS, ARRIVAL_ROW = 128, 64, 48
ROWS_A_PERIOD = 6.0
FASTEST_M_S = 8000.0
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

    @property
    def offsets_m(self) -> np.ndarray:
        return np.linspace(self.arm.offsets_m[0], self.arm.offsets_m[-1], COLUMNS)

    @property
    def reduced_ms(self) -> np.ndarray:
        """Each row's time after moveout, with the paper's shift."""
        top = self.tops_ms[0] - 1e3 * self.arm.offsets_m[0] / self.velocity_m_s + SHIFT_MS
        return top + self.step_ms * np.arange(ROWS)

    @property
    def traces(self) -> np.ndarray:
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
        return cv2.remap(chosen[:32000], columns, rows.astype(np.float32), cv2.INTER_CUBIC)

    def image(self) -> np.ndarray:
        """(2, row, column): the amplitudes, and the same compressed."""
        window = self.cut(_balanced(self.arm.data))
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
    """A window that follows a straight line through the first breaks, sampled by their period."""
    chosen = np.unique(np.linspace(0, len(arm.offsets_m) - 1, 40).astype(int))
    data, offsets, delays = (
        _balanced(arm.data[:, chosen]),
        arm.offsets_m[chosen],
        arm.delays_ms[chosen],
    )
    earliest = (1e3 * offsets / FASTEST_M_S - delays) / arm.interval_ms
    rough = float(
        np.clip(dominant_period(np.diff(data, axis=0, prepend=data[:1])), 4, len(data) / 8 + 4)
    )
    breaks = first_breaks(data, rough, earliest)
    after = np.minimum(breaks + np.arange(round(8 * rough))[:, None], len(data) - 1)
    arrivals = _balanced(np.take_along_axis(data, after, 0))
    period = dominant_period(np.pad(arrivals, ((0, 3 * len(arrivals)), (0, 0))))
    period_ms = float(np.clip(period, 3, 3 * rough)) * arm.interval_ms
    times = delays + breaks * arm.interval_ms
    slowness = 1e3 / velocity_m_s if velocity_m_s else _robust_slope(offsets, times)
    residuals = times - slowness * offsets
    low, middle, high = np.quantile(residuals, (0.15, 0.5, 0.85))
    step = np.clip((high - low) / (0.4 * ROWS), period_ms / ROWS_A_PERIOD, period_ms / 3.5)
    tops = middle + slowness * arm.offsets_m - ARRIVAL_ROW * step
    return Window(arm, float(1e3 / slowness), tops, float(step))


def first_breaks(data: np.ndarray, period: float, earliest: np.ndarray) -> np.ndarray:
    """The sample at which the energy just after most exceeds all the energy before."""
    length, samples = max(2, round(1.5 * period)), np.arange(len(data))[:, None]
    sums = np.cumsum(np.pad(data.astype(np.float64) ** 2, ((1, length), (0, 0))), 0)
    before = sums[: len(data)]
    after = (sums[length : length + len(data)] - before) / length
    # Muted samples are not quiet ones: until some have been heard, the quietest stretch serves.
    heard = np.maximum(samples - (data != 0).argmax(0), 0)
    coarse = after[::length]
    quiet = np.sort(np.where(coarse > 0, coarse, np.inf), 0)[len(coarse) // 10]
    floor = np.minimum(quiet, after.max(0)) + 1e-5 * after.max(0) + 1e-30
    noise = (before + length * floor) / (heard + length) + 1e-4 * after.max(0)
    # Past a clear rise, earlier beats stronger, or the ground roll would win.
    ratio = np.minimum(after / noise, 30 + after / noise / 1e4) * (samples >= earliest - length)
    return np.minimum((ratio >= 0.7 * ratio.max(0)).argmax(0) + length // 2, len(data) - 1)


def _robust_slope(offsets_m: np.ndarray, times_ms: np.ndarray) -> float:
    """The repeated median of slopes, in ms a metre, which holds with half the picks wrong."""
    runs = offsets_m - offsets_m[:, None]
    far = np.abs(runs) > 0.15 * np.ptp(offsets_m)
    slopes = np.sort(np.where(far, (times_ms - times_ms[:, None]) / np.where(far, runs, 1), np.inf))
    slope = np.median(slopes[np.arange(len(slopes)), far.sum(1) // 2])
    return float(np.clip(slope, 1e3 / FASTEST_M_S, 1e3 / 150))


def _balanced(data: np.ndarray) -> np.ndarray:
    """Each trace at a peak of 1, less any constant offset."""
    data = data / (np.abs(data).max(0) + 1e-37)
    live = data != 0
    return (data - data.sum(0) / np.maximum(live.sum(0), 1).astype(np.float32)) * live


def _thinned(data: np.ndarray, factor: int) -> np.ndarray:
    if factor == 1:
        return data
    return (
        np.pad(data, ((0, -len(data) % factor), (0, 0))).reshape(-1, factor, data.shape[1]).mean(1)
    )
