"""Split a long record in time, where absorption has made its deep wavelet much the longer."""

from dataclasses import dataclass

import numpy as np

from seislight.tasks.apex.dense.views import measure_period

# In periods of the whole section: a window in which the period is measured, and the least that a
# section must hold to be split.
WINDOW_PERIODS = 10
FEWEST_PERIODS = 30
# The shallow part is seen on its own if its period is shorter by a factor between these. A still
# shorter one is that of noise.
SHORTER_BY = (1.45, 3.0)
# A band is read this many of its periods beyond what it keeps, for the tails.
OVERLAP_PERIODS = 5


@dataclass(frozen=True)
class Band:
    """The samples that the network sees at one `period`, and those whose picks are kept."""

    read: slice
    kept: slice
    period: float


def split_into_bands(section: np.ndarray) -> list[Band]:
    """One band for a section of (sample, trace), or a shallow one and a deep one."""
    samples, period = len(section), measure_period(section)
    whole = [Band(slice(0, samples), slice(0, samples), period)]
    if samples < FEWEST_PERIODS * period:
        return whole
    window, boundary = round(WINDOW_PERIODS * period), 0
    for top in range(0, samples - 2 * window, window // 2):
        part = section[top : top + window]
        if not part.any():
            continue
        if period / measure_period(part) < SHORTER_BY[0]:
            break
        boundary = top + 3 * window // 4
    if not boundary:
        return whole
    shallow = measure_period(section[:boundary])
    if not SHORTER_BY[0] <= period / shallow <= SHORTER_BY[1]:
        return whole
    below, above = (round(OVERLAP_PERIODS * each) for each in (shallow, period))
    return [
        Band(slice(0, boundary + below), slice(0, boundary), shallow),
        Band(slice(boundary - above, samples), slice(boundary, samples), period),
    ]
