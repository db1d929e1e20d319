"""The wave that goes straight from one antenna to the other, which is the line's clock."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from seislight.tasks.apex.analytic import complex_traces

# It is the first flat event with this share of the strongest one's envelope.
FIRST_STRONG_SHARE = 0.5
# It must have this share of the usual trace's peak, or the line has been cleared of it.
LEAST_SHARE_OF_PEAK = 0.5
# Traces are moved into line if their starts scatter by this share of a period.
JITTER_PERIODS = 0.03
TRACES_IN_THE_MEDIAN = 400
FEWEST_TRACES = 8


@dataclass(frozen=True)
class DirectWave:
    """Times are in samples.

    Attributes:
        trace: The median of the traces, once they are in line.
        sample: The peak of its envelope.
        lateness: For each trace, how much later than that it comes. All 0 if there is no jitter.
    """

    trace: np.ndarray
    sample: float
    period: float
    lateness: np.ndarray


def find_direct_wave(section: np.ndarray) -> DirectWave | None:
    """`section` is (sample, trace), with no constant offset."""
    live = np.flatnonzero(section.any(0))
    if len(live) < FEWEST_TRACES:
        return None
    some = live[:: 1 + len(live) // TRACES_IN_THE_MEDIAN]
    trace = _median_trace(section[:, some])
    sample, period = _peak_and_period(trace)
    lateness = np.zeros(section.shape[1])
    lateness[live] = _lateness(section[:, live], trace, sample, period)
    if np.quantile(np.abs(lateness[live]), 0.68) < JITTER_PERIODS * period:
        lateness[:] = 0
    else:
        trace = _median_trace(shifted(section[:, some], -lateness[some]))
        sample, period = _peak_and_period(trace)
    peaks = np.abs(section[:, some] - np.median(section[:, some], 0)).max(0)
    if np.abs(trace).max() < LEAST_SHARE_OF_PEAK * np.median(peaks) or not trace.any():
        return None
    return DirectWave(trace, sample, period, lateness)


def shifted(section: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Each trace later by so many samples."""
    if not delays.any():
        return section
    rows = (np.arange(len(section))[:, None] - delays).astype(np.float32)
    parts = []
    # OpenCV takes images of under 32,767 a side.
    for first in range(0, section.shape[1], 32_000):
        part, mine = (np.ascontiguousarray(each[:, first:][:, :32_000]) for each in (section, rows))
        columns = np.tile(np.arange(part.shape[1], dtype=np.float32), (len(part), 1))
        parts.append(
            cv2.remap(part, columns, mine, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        )
    return np.hstack(parts)


def _median_trace(section: np.ndarray) -> np.ndarray:
    trace = np.median(section, 1)
    return trace - np.median(trace)


def _peak_and_period(trace: np.ndarray) -> tuple[float, float]:
    envelope = np.abs(complex_traces(trace[:, None])[:, 0])
    strong = envelope >= FIRST_STRONG_SHARE * envelope.max()
    first = int(strong.argmax())
    length = max(int(np.r_[strong[first:], False].argmin()), 2)
    weights = envelope[first : first + length] ** 4 + 1e-30
    peak = float(np.average(first + np.arange(len(weights)), weights=weights))
    taper = np.exp(-(((np.arange(len(trace)) - peak) / length) ** 4))
    size = fft.next_fast_len(max(len(trace), 16 * length))
    power = np.abs(fft.rfft(trace * taper, size))[1:] ** 4 + 1e-30
    period = 1 / np.average(fft.rfftfreq(size)[1:], weights=power)
    return peak, float(np.clip(period, 2.5, len(trace)))


def _lateness(section: np.ndarray, trace: np.ndarray, peak: float, period: float) -> np.ndarray:
    """By correlation with the wave's front, which no echo has reached yet."""
    front = np.gradient(trace) * np.clip((peak - np.arange(len(trace))) / (period / 4) + 0.5, 0, 1)
    rows, reach = min(int(peak + 2 * period), len(trace)), max(round(period / 2), 2)
    slopes = np.pad(np.gradient(section[: max(rows, 2)], axis=0), ((reach, reach), (0, 0)))
    whole = np.pad(np.gradient(trace)[:rows], reach)[:, None]

    def best_lags(signals: np.ndarray) -> np.ndarray:
        window = (front[:rows] != 0).astype(float)
        fits = []
        for lag in range(2 * reach + 1):
            part = signals[lag : lag + rows]
            fits.append(front[:rows] @ part / np.sqrt(window @ part**2 + 1e-30))
        at = np.argmax(fits, 0).clip(1, 2 * reach - 1)
        before, middle, after = (
            np.array(fits)[at + step, np.arange(len(at))] for step in (-1, 0, 1)
        )
        bend = np.maximum(2 * middle - before - after, 1e-30)
        return at + np.clip((after - before) / (2 * bend), -1, 1)

    return best_lags(slopes) - best_lags(whole)
