"""Move picks from the middle of their wavelets to the first strong lobe."""

import numpy as np

from seislight.tasks.apex.analytic import look_up
from seislight.tasks.apex.dense.views import PERIOD

# Lobes are looked for at these times from a pick, in periods.
SHIFTS = np.linspace(-0.55, 0.4, 39)
# The top of the hyperbola is stacked at these distances from the apex, in widths.
DISTANCES = np.linspace(-0.3, 0.3, 5)
# A lobe is strong from this share of the largest. A Ricker wavelet's side lobes have 0.45.
STRONG = 0.7


def first_strong_lobes(analytic: np.ndarray, apexes: np.ndarray) -> np.ndarray:
    """The sample of each apex's first strong peak or trough, on a section at `PERIOD`."""
    if not len(apexes):
        return apexes["sample"]
    each = apexes[:, None, None]
    rows = each["sample"] + PERIOD * (SHIFTS[:, None] + DISTANCES**2)
    stacks = look_up(analytic, rows, each["trace"] + each["width"] * DISTANCES).sum(-1)
    # At a lobe the phase passes through a multiple of pi, which is between samples as a rule.
    quadrature, height = stacks.imag, np.abs(stacks.real)[:, 1:]
    height = np.where(quadrature[:, :-1] * quadrature[:, 1:] <= 0, height, 0)
    is_strong = (height > 0) & (height >= STRONG * height.max(1, keepdims=True))
    between = (SHIFTS[1:] + SHIFTS[:-1]) / 2
    return apexes["sample"] + PERIOD * np.where(is_strong.any(1), between[is_strong.argmax(1)], 0)
