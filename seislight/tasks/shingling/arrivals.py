"""Rough first breaks: enough to place a window, not to pick."""

from dataclasses import dataclass

import numpy as np

from seislight.gathers.spreads import MIN_TRACES, Arm
from seislight.signal.wavelets import dominant_period

SLOWEST_M_S = 150.0
FASTEST_M_S = 8000.0
TRACES_PICKED = 40
# The period is measured over this many rough periods after the first breaks.
PERIODS_MEASURED = 8
# A first break is where the energy of the next 1.5 periods first nears its greatest ratio to the
# noise. The ratio stops counting at 30, so earlier beats stronger, or the ground roll would win.
ENERGY_PERIODS = 1.5
NEAR_GREATEST = 0.7
CLEAR_RATIO = 30
# Slopes are taken between traces that are at least this share of the arm apart.
SLOPE_BASE = 0.15


@dataclass(frozen=True)
class Arrivals:
    """Rough first breaks on some of an arm's traces, and their dominant period."""

    offsets_m: np.ndarray
    times_ms: np.ndarray
    period_ms: float


def find_arrivals(arm: Arm) -> Arrivals:
    return _arrivals(arm, None)


def _arrivals(arm: Arm, breaks_ms: np.ndarray | None) -> Arrivals:
    """With the picker's `breaks_ms`, which are NaN for some traces, only the period is measured."""
    known = (
        np.arange(len(arm.offsets_m)) if breaks_ms is None else np.flatnonzero(~np.isnan(breaks_ms))
    )
    chosen = known[np.unique(np.linspace(0, len(known) - 1, TRACES_PICKED).astype(int))]
    data = balanced(arm.data[:, chosen])
    offsets, delays = arm.offsets_m[chosen], arm.delays_ms[chosen]
    earliest = (1e3 * offsets / FASTEST_M_S - delays) / arm.interval_ms
    # Differencing weakens the ground roll, which would otherwise rule the spectrum.
    rough = dominant_period(np.diff(data, axis=0, prepend=data[:1]))
    rough = float(np.clip(rough, 4, len(data) / PERIODS_MEASURED + 4))
    if breaks_ms is None:
        breaks = _first_breaks(data, rough, earliest)
    else:
        breaks = np.rint((breaks_ms[chosen] - delays) / arm.interval_ms).astype(int)
        breaks = breaks.clip(0, len(data) - 1)
    after = np.minimum(breaks + np.arange(round(PERIODS_MEASURED * rough))[:, None], len(data) - 1)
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
    length, samples = max(2, round(ENERGY_PERIODS * period)), np.arange(len(data))[:, None]
    sums = np.cumsum(np.pad(data.astype(np.float64) ** 2, ((1, length), (0, 0))), 0)
    before = sums[: len(data)]
    after = (sums[length : length + len(data)] - before) / length
    # Muted samples are not quiet ones: until some have been heard, the quietest stretch serves.
    heard = np.maximum(samples - (data != 0).argmax(0), 0)
    coarse = after[::length]
    quiet = np.sort(np.where(coarse > 0, coarse, np.inf), 0)[len(coarse) // 10]
    floor = np.minimum(quiet, after.max(0)) + 1e-5 * after.max(0) + 1e-30
    noise = (before + length * floor) / (heard + length) + 1e-4 * after.max(0)
    ratio = np.minimum(after / noise, CLEAR_RATIO + after / noise / 1e4)
    ratio[samples < earliest - length] = 0
    first = (ratio >= NEAR_GREATEST * ratio.max(0)).argmax(0)
    return np.minimum(first + length // 2, len(data) - 1)


def robust_slope(offsets_m: np.ndarray, times_ms: np.ndarray) -> float:
    """The repeated median of slopes, in ms a metre, which holds with half the picks wrong."""
    runs = offsets_m - offsets_m[:, None]
    far = np.abs(runs) > SLOPE_BASE * np.ptp(offsets_m)
    slopes = np.sort(np.where(far, (times_ms - times_ms[:, None]) / np.where(far, runs, 1), np.inf))
    slope = np.median(slopes[np.arange(len(slopes)), far.sum(1) // 2])
    return float(np.clip(slope, 1e3 / FASTEST_M_S, 1e3 / SLOWEST_M_S))


def balanced(data: np.ndarray) -> np.ndarray:
    """Each trace at a peak of 1, less any constant offset."""
    data = data / (np.abs(data).max(0) + 1e-37)
    live = data != 0
    return (data - data.sum(0) / np.maximum(live.sum(0), 1).astype(np.float32)) * live
