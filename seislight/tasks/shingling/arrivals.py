"""Rough first breaks: enough to place a window, not to pick."""

from dataclasses import dataclass

import numpy as np

from seislight.signal.wavelets import dominant_period
from seislight.tasks.shingling.spreads import MIN_TRACES, Arm

FASTEST_M_S = 8000.0
TRACES_PICKED = 40


@dataclass(frozen=True)
class Arrivals:
    offsets_m: np.ndarray
    times_ms: np.ndarray
    period_ms: float


def find_arrivals(arm: Arm) -> Arrivals:
    chosen = np.unique(np.linspace(0, len(arm.offsets_m) - 1, TRACES_PICKED).astype(int))
    data = balanced(arm.data[:, chosen])
    offsets, delays = arm.offsets_m[chosen], arm.delays_ms[chosen]
    earliest = (1e3 * offsets / FASTEST_M_S - delays) / arm.interval_ms
    rough = float(
        np.clip(dominant_period(np.diff(data, axis=0, prepend=data[:1])), 4, len(data) / 8 + 4)
    )
    breaks = _first_breaks(data, rough, earliest)
    after = np.minimum(breaks + np.arange(round(8 * rough))[:, None], len(data) - 1)
    early = balanced(np.take_along_axis(data, after, 0))
    period = dominant_period(np.pad(early, ((0, 3 * len(early)), (0, 0))))
    period_ms = float(np.clip(period, 3, 3 * rough)) * arm.interval_ms
    return Arrivals(offsets, delays + breaks * arm.interval_ms, period_ms)


def traces_reached(arm: Arm, arrivals: Arrivals) -> int:
    """How many of the arm's traces get their first arrival before the record ends."""
    x, times, period = arrivals.offsets_m, arrivals.times_ms, arrivals.period_ms
    end_ms = np.median(arm.delays_ms) + len(arm.data) * arm.interval_ms - 2 * period
    near = slice(max(len(x) // 2, MIN_TRACES))
    slope = robust_slope(x[near], times[near])
    reach_m = (end_ms - np.median(times[near] - slope * x[near])) / slope
    far = x > reach_m
    if far.sum() < 3:
        return len(arm.offsets_m)
    # A faster refractor may yet arrive in time. If so, the far picks are late, and in line.
    residuals = times[far] - robust_slope(x[far], times[far]) * x[far]
    in_line = np.median(np.abs(residuals - np.median(residuals))) < period
    if in_line and np.median(times[far]) > np.quantile(times[near], 0.8):
        return len(arm.offsets_m)
    fewest = np.unique(arm.offsets_m)[:MIN_TRACES][-1]
    return int((arm.offsets_m <= max(reach_m, fewest)).sum())


def _first_breaks(data: np.ndarray, period: float, earliest: np.ndarray) -> np.ndarray:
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


def robust_slope(offsets_m: np.ndarray, times_ms: np.ndarray) -> float:
    """The repeated median of slopes, in ms a metre, which holds with half the picks wrong."""
    runs = offsets_m - offsets_m[:, None]
    far = np.abs(runs) > 0.15 * np.ptp(offsets_m)
    slopes = np.sort(np.where(far, (times_ms - times_ms[:, None]) / np.where(far, runs, 1), np.inf))
    slope = np.median(slopes[np.arange(len(slopes)), far.sum(1) // 2])
    return float(np.clip(slope, 1e3 / FASTEST_M_S, 1e3 / 150))


def balanced(data: np.ndarray) -> np.ndarray:
    """Each trace at a peak of 1, less any constant offset."""
    data = data / (np.abs(data).max(0) + 1e-37)
    live = data != 0
    return (data - data.sum(0) / np.maximum(live.sum(0), 1).astype(np.float32)) * live
