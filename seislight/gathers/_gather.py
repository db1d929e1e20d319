"""Traces as the first-break picker takes them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Gather:
    """Times are in samples from the first.

    Attributes:
        traces: (trace, sample), in order along the receiver lines.
        distances: Each trace's distance from the source in any unit, if it is known.
        shot_instant: When the source fired. It is negative if recording began later.
        period: The dominant period of the first arrivals, if it is given.
    """

    traces: np.ndarray
    distances: np.ndarray | None = None
    shot_instant: float = 0.0
    period: float | None = None

    def as_array(self) -> np.ndarray:
        """(trace, 3 + sample), for `predict_step`: the other fields, then the samples."""
        facts = np.full((len(self.traces), 3), np.nan, np.float32)
        facts[:, 0] = np.nan if self.distances is None else self.distances
        facts[:, 1:] = self.shot_instant, self.period or np.nan
        return np.hstack([facts, self.traces])

    @classmethod
    def from_array(cls, array: np.ndarray) -> "Gather":
        distance, shot_instant, period = array[0, :3].tolist()
        distances = None if np.isnan(distance) else array[:, 0].astype(float)
        return cls(array[:, 3:], distances, shot_instant, None if np.isnan(period) else period)
