"""Move picks from the onset to the first peak or trough."""

import numpy as np

from seislight.tasks.first_break.picking.resampling import cut_window

ROWS_A_PERIOD = 12
PERIODS_SEARCHED = 1.5
# A lobe counts if it reaches this share of the largest in the periods searched.
LEAST_LOBE = 0.08


def first_peaks(traces: np.ndarray, onsets: np.ndarray, period: float) -> np.ndarray:
    """The first positive peak after each onset, or NaN. All are in samples of (trace, sample)."""
    step, rows = period / ROWS_A_PERIOD, round(PERIODS_SEARCHED * ROWS_A_PERIOD)
    window = cut_window(traces, onsets - step, step, rows + 2)
    before, middle, after = window[:, :-2], window[:, 1:-1], window[:, 2:]
    heights = middle - window[:, :1]
    tall = heights > LEAST_LOBE * np.abs(heights).max(1, keepdims=True)
    peaks = (middle > before) & (middle >= after) & tall
    at = np.arange(len(traces)), peaks.argmax(1)
    # The top of the parabola through the three samples.
    curvature = np.maximum(2 * middle[at] - before[at] - after[at], 1e-30)
    fraction = np.clip((after[at] - before[at]) / (2 * curvature), -1, 1)
    return np.where(peaks.any(1), onsets + (at[1] + fraction) * step, np.nan)
