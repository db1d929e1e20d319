"""Check that tails hang from a pick.

Within one window, the crest of a small fold looks like an apex. Only a diffraction goes on
downwards, through the layering, for some periods.
"""

import numpy as np

from seislight.signal.wavelets import dominant_period
from seislight.tasks.apex.analytic import analytic_section, look_up

# Where a tail is sampled: its drop below the apex, in periods.
DROPS = np.linspace(0.6, 2.6, 16)
# Where the top of the hyperbola is sampled, as shares of the width at the first drop.
TOP = np.linspace(0.1, 0.9, 5)
# The trial half-widths at the last drop, in traces.
HALF_WIDTHS = np.geomspace(4, 170, 76)
# The trial moves of the apex. Down, they are in periods. Across, they are shares of a sixth of
# the half-width, which is held within some limits in traces.
MOVES_DOWN = np.linspace(-0.6, 0.6, 7)
MOVES_ACROSS = np.linspace(-1, 1, 7)
MOVE_LIMITS_TRACES = (3, 12)
# Time zero may lie far above the section, so the shape is also tried for an apex this deep.
DEEP_PERIODS = 100
# A hyperbola with under this share of its points inside the section is marked down.
MIN_SHARE_INSIDE = 0.75


def fit_tails(section: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each (sample, trace): the best hyperbola's (sample, trace), and its tails' strength.

    The strength is their stacked amplitude over the local level. Chance gives under 1.
    """
    if not len(points):
        return np.empty((0, 3))
    analytic = analytic_section(section)
    period = dominant_period(analytic.real)
    return np.array([_fit(analytic, period, sample, trace) for sample, trace in points])


def _fit(analytic: np.ndarray, period: float, sample: float, trace: float) -> tuple[float, ...]:
    drops = period * np.r_[DROPS[0] * TOP**2, DROPS]
    apex_times = np.array([sample + period, DEEP_PERIODS * period])[:, None, None]
    widths = np.sqrt((apex_times + drops) ** 2 - apex_times**2)
    widths = (widths / widths[..., -1:] * HALF_WIDTHS[:, None]).reshape(-1, len(drops))
    traces = trace + MOVES_ACROSS[:, None] * np.clip(widths[:, -1] / 6, *MOVE_LIMITS_TRACES)
    samples = sample + period * MOVES_DOWN
    # Both tails are (trial sample, trial trace, trial shape, drop).
    rows = samples[:, None, None, None] + drops
    left = look_up(analytic, rows, traces[..., None] - widths)
    right = look_up(analytic, rows, traces[..., None] + widths)
    best = np.unravel_index(_stack(left, right).argmax(), left.shape[:-1])
    strength = _stack(left[best][len(TOP) :], right[best][len(TOP) :])
    return samples[best[0]], traces[best[1:]], float(strength)


def _stack(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    count = np.count_nonzero(left, axis=-1) + np.count_nonzero(right, axis=-1)
    count = np.maximum(count, MIN_SHARE_INSIDE * 2 * left.shape[-1])
    left_sum, right_sum = left.sum(-1), right.sum(-1)
    # An edge diffraction flips its polarity across the apex.
    return np.maximum(np.abs(left_sum + right_sum), np.abs(left_sum - right_sum)) / count
