"""Stack along the tails that hang from a point, on a section at the dense network's period."""

import numpy as np

from seislight.tasks.apex.analytic import analytic_section, look_up
from seislight.tasks.apex.dense.views import PERIOD, USUAL_WIDTH

# A tail is sampled at these distances from its apex, in widths: from 0.2 to 2 periods down.
DISTANCES = np.linspace(0.45, 1.45, 12)
# Its shape is tried for an apex this many periods after time zero: pointed, and nearly parabolic.
DEPTHS = np.array([2.0, 30.0])
# The widths tried for labelled apexes, in traces, and the most apexes that are used.
TRIAL_WIDTHS = np.geomspace(2.5, 300, 70)
MOST_APEXES = 200
# The network's width is tried times each of these.
WIDTH_FACTORS = np.geomspace(0.7, 1.4, 7)
# The share of its probability that a pick keeps with no tails at all.
WITHOUT_TAILS = 0.5
APEXES_AT_ONCE = 1000


def tail_evidence(
    analytic: np.ndarray, points: np.ndarray, widths: np.ndarray, enough: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each pick's tail strength, and a factor for its probability that is 1 from `enough` on."""
    parts = [
        slice(first, first + APEXES_AT_ONCE) for first in range(0, len(points), APEXES_AT_ONCE)
    ]
    trials = widths[:, None] * WIDTH_FACTORS
    strength = np.concatenate(
        [tail_strengths(analytic, points[part], trials[part]).max(1) for part in parts]
    )
    share = np.minimum(strength / enough, 1) if enough > 0 else np.ones_like(strength)
    return strength, WITHOUT_TAILS + (1 - WITHOUT_TAILS) * share


def tail_strengths(analytic: np.ndarray, points: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """For each (sample, trace) and each of its trial `widths`, the tails' stacked amplitude.

    `widths` and the result are (point, trial). The unit is the local level: chance gives under 1.
    """
    depths = DEPTHS[:, None]
    drops = np.sqrt(depths**2 + (2 * depths + 1) * DISTANCES**2) - depths
    # Both tails are (point, trial, depth, distance).
    rows = points[:, 0, None, None, None] + PERIOD * drops
    across, traces = widths[..., None, None] * DISTANCES, points[:, 1, None, None, None]
    left, right = (look_up(analytic, rows, traces + side * across) for side in (-1, 1))
    inside = np.count_nonzero(left, axis=-1) + np.count_nonzero(right, axis=-1)
    left, right = left.sum(-1), right.sum(-1)
    # An edge diffraction flips its polarity across the apex.
    stacks = np.maximum(np.abs(left + right), np.abs(left - right))
    return (stacks / np.maximum(inside, len(DISTANCES))).max(-1)


def measure_width(image: np.ndarray, apexes: np.ndarray) -> float:
    """The width, in traces, that best fits the tails of all the labelled (sample, trace)."""
    if not len(apexes):
        return USUAL_WIDTH
    apexes = apexes[:: 1 + len(apexes) // MOST_APEXES]
    widths = TRIAL_WIDTHS[image.shape[1] >= TRIAL_WIDTHS]
    if not len(widths):
        return USUAL_WIDTH
    strengths = tail_strengths(analytic_section(image), apexes, np.tile(widths, (len(apexes), 1)))
    return float(widths[(strengths**2).sum(0).argmax()])
