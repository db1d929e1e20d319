"""A smooth curve through the confident picks of one pass, for the next to follow."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.optimize import isotonic_regression

SURE = 0.5
# No jump costs a path more log-probability than this, so that it can change receiver lines.
GREATEST_COST = 25.0
LEAST_PROBABILITY = 0.003
SMOOTHING_TRACES = 2.5
SLOPE_TRACES = 12
# Where the arrivals bend sharply, as at the source, the curve stays this near them, in periods.
GREATEST_DEPARTURE = 0.4


def steadiest_path(probability: np.ndarray, cost_a_row: float) -> np.ndarray:
    """A row for each trace of (trace, row): the likeliest path that does not jump about.

    It keeps a burst of noise on a few traces from drawing their picks away.
    """
    costs = -np.log(probability + LEAST_PROBABILITY)
    ramp = np.arange(costs.shape[1]) * cost_a_row
    for last, cost in pairwise(costs):
        from_above = np.minimum.accumulate(last - ramp)
        from_above += ramp
        from_below = np.minimum.accumulate((last + ramp)[::-1])[::-1]
        from_below -= ramp
        cheapest = np.minimum(from_above, from_below, out=from_above)
        cost += np.minimum(cheapest, last[last.argmin()] + GREATEST_COST, out=cheapest)
    # The cost of a jump to each row, from the row in the middle.
    jumps = np.minimum(np.r_[ramp[:0:-1], ramp], GREATEST_COST)
    rows = [int(costs[-1].argmin())]
    for cost in costs[-2::-1]:
        first = len(ramp) - 1 - rows[-1]
        rows.append(int((cost + jumps[first : first + len(ramp)]).argmin()))
    return np.array(rows[::-1])


def guide_curve(
    onsets: np.ndarray, sureness: np.ndarray, offsets: np.ndarray | None, period: float
) -> np.ndarray:
    """A time for each trace, in the unit of `onsets` and `period`.

    Unsure traces take their time from their neighbours and, with `offsets`, from the sure traces
    at like offsets anywhere in the shot.
    """
    places = np.arange(len(onsets))
    sure = sureness >= min(SURE, 0.8 * sureness.max())
    trend = np.zeros(len(onsets))
    if offsets is not None:
        trend = time_with_offset(offsets[sure], onsets[sure], offsets)
    residuals = (onsets - trend)[sure]
    # A pick that is far from its neighbours', beyond what the slope explains, takes their time.
    typical = median_filter(residuals, 5, mode="nearest")
    slope = median_filter(np.abs(np.diff(residuals, prepend=residuals[0])), 5, mode="nearest")
    residuals = np.where(np.abs(residuals - typical) > period + 2 * slope, typical, residuals)
    curve = trend + np.interp(places, places[sure], residuals)
    if offsets is None:
        curve = _carried_on(_carried_on(curve, sure)[::-1], sure[::-1])[::-1]
    smooth = gaussian_filter1d(curve, SMOOTHING_TRACES, mode="nearest")
    return curve + np.clip(
        smooth - curve, -GREATEST_DEPARTURE * period, GREATEST_DEPARTURE * period
    )


def _carried_on(curve: np.ndarray, sure: np.ndarray) -> np.ndarray:
    """Beyond the last sure trace, go on at the slope of the traces before it."""
    last = int(np.flatnonzero(sure)[-1])
    first = max(last - SLOPE_TRACES, int(sure.argmax()))
    slope = np.median(np.diff(curve[first : last + 1])) if last > first else 0.0
    return curve + max(slope, 0) * np.maximum(np.arange(len(curve)) - last, 0)


def time_with_offset(offsets: np.ndarray, times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """A robust curve that never falls with offset, carried on at the slope of its far half."""
    order = np.argsort(offsets, kind="stable")
    offsets = offsets[order]
    curve = isotonic_regression(median_filter(times[order], 5, mode="nearest")).x
    middle = (len(offsets) - 1) // 2
    slope = (curve[-1] - curve[middle]) / max(offsets[-1] - offsets[middle], 1e-9)
    return np.interp(wanted, offsets, curve) + slope * np.maximum(wanted - offsets[-1], 0)
