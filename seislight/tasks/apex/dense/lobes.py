"""Move picks from the middle of their wavelets to the first strong lobe."""

import numpy as np

from seislight.tasks.apex.analytic import look_up
from seislight.tasks.apex.dense.views import PERIOD

# Lobes are looked for at these times from a pick, in periods.
SHIFTS = np.linspace(-0.4, 0.4, 33)
# The top of the hyperbola is stacked at these distances from the apex, in widths.
DISTANCES = np.linspace(-0.3, 0.3, 5)
# A lobe is strong from this share of the largest. A Ricker wavelet's side lobes have 0.45.
STRONG = 0.85
# A lobe of the polarity that most picks have is strong from this share.
STRONG_IF_USUAL = 0.7


def first_strong_lobes(analytic: np.ndarray, apexes: np.ndarray) -> np.ndarray:
    """The sample of each apex's first strong peak or trough, on a section at `PERIOD`.

    Where a peak and a trough are alike, a pick follows the others. Otherwise noise would decide,
    and the picks along a row of bars would jump up and down by half a period.
    """
    if not len(apexes):
        return apexes["sample"]
    each = apexes[:, None, None]
    rows = each["sample"] + PERIOD * (SHIFTS[:, None] + DISTANCES**2)
    stacks = look_up(analytic, rows, each["trace"] + each["width"] * DISTANCES).sum(-1)
    # At a lobe the phase passes through a multiple of pi, which is between samples as a rule.
    is_lobe = stacks.imag[:, :-1] * stacks.imag[:, 1:] <= 0
    lobes = np.where(is_lobe, stacks.real[:, 1:], 0)
    lobes /= np.abs(lobes).max(1, keepdims=True) + 1e-30

    first = (np.abs(lobes) >= STRONG).argmax(1)
    usual_polarity = np.sign(np.sign(lobes[np.arange(len(lobes)), first]).sum())
    is_usual = lobes * usual_polarity >= STRONG_IF_USUAL
    chosen = np.where(is_usual.any(1), is_usual.argmax(1), first)
    between = (SHIFTS[1:] + SHIFTS[:-1]) / 2
    return apexes["sample"] + PERIOD * np.where(lobes.any(1), between[chosen], 0)
