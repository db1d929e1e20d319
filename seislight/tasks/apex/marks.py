"""A section at the dense network's scale, with the place and width of each hyperbola on it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Marked:
    """A section of (sample, trace) at the network's scale, and what is known of its apexes.

    Args:
        data: The amplitudes.
        marks: From `new_marks`.
        period: The wavelet's period, in samples.
        judged: Where the labels hold, as weights of (sample, trace). None means everywhere.
        has_true_widths: Whether the marks' widths are exact enough to be taught.
    """

    data: np.ndarray
    marks: np.ndarray
    period: float
    judged: np.ndarray | None = None
    has_true_widths: bool = True


def new_marks(
    samples: np.ndarray, traces: np.ndarray, widths: ArrayLike, is_certain: ArrayLike = True
) -> np.ndarray:
    """Apexes, with the half-widths in traces at which they have dropped by a period."""
    fields = [("sample", "f4"), ("trace", "f4"), ("width", "f4"), ("is_certain", "?")]
    marks = np.zeros(len(samples), fields)
    marks["sample"], marks["trace"] = samples, traces
    marks["width"], marks["is_certain"] = widths, is_certain
    return marks


def gaps(marks: np.ndarray, period: float) -> np.ndarray:
    """The traces from each apex to the nearest other that is within a period of its time."""
    samples, traces = marks["sample"], marks["trace"]
    is_level = np.abs(samples - samples[:, None]) < period
    np.fill_diagonal(is_level, False)
    return np.abs(traces - traces[:, None]).min(1, where=is_level, initial=np.inf)
