"""Find where the picks step down to a later branch, as they do past a shingle."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seislight.gathers.spreads import sides_of

# A line is fitted to this many picks on each side of a step, which may itself take a few traces.
FITTED = 5
WITHIN_STEP = 2
LEAST_STEP_PERIODS = 0.75


def past_step(
    lines: list[np.ndarray], times: np.ndarray, distances: np.ndarray | None, period: float
) -> np.ndarray:
    """For each column of a shot, whether it lies beyond a step on its side of the source.

    `times` is NaN where there is no pick. With no `distances`, the receivers are taken to be evenly
    spaced, and the source to be beside each line's earliest pick.
    """
    marked = np.zeros(len(times), bool)
    for line in lines:
        picked = np.isfinite(times[line])
        if not picked.any():
            continue
        away = np.zeros(len(times)) if distances is None else distances
        if distances is None:
            away[line] = np.abs(np.arange(len(line)) - np.nanargmin(times[line]))
        for side in sides_of(line[picked], away):
            marked[side[_first_step(away[side], times[side] / period) :]] = True
    return marked


def _first_step(distances: np.ndarray, times: np.ndarray) -> int:
    """The index of the first pick past a step, or the number of picks. Times are in periods.

    A crossover only bends the curve: a step is later than the slopes on both its sides explain.
    """
    span = 2 * FITTED + WITHIN_STEP
    if len(times) < span:
        return len(times)
    x, t = sliding_window_view(distances, span), sliding_window_view(times, span)
    near, far = np.s_[:, :FITTED], np.s_[:, -FITTED:]
    slopes = [
        np.median(np.diff(t[part]) / np.maximum(np.diff(x[part]), 1e-9), axis=1)
        for part in (near, far)
    ]
    reduced = t - np.maximum(*slopes).clip(0)[:, None] * x
    rises = np.median(reduced[far], axis=1) - np.median(reduced[near], axis=1)
    if not (rises > LEAST_STEP_PERIODS).any():
        return len(times)
    first = int((rises > LEAST_STEP_PERIODS).argmax())
    return first + int(np.diff(reduced[first]).argmax()) + 1
