"""A shot's picks, with named columns, and how to read them back from a prediction."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from seislight.engine.job import Finished
from seislight.survey.survey import Line, Survey


@dataclass(frozen=True)
class ShotPicks:
    """A value for each trace of a shot, in the file's order, and NaN where it is not known.

    Attributes:
        time_ms: From the shot instant.
        uncertainty_ms: The network gives the onset a chance of 68 % to lie this near the pick.
        past_step: Whether the trace lies beyond a shingle's step.
        offset_m: Signed where the file signs it.
        source_m: (trace, 3): x, y and elevation.
        receiver_m: Likewise.
        by_user: Whether the whole shot's picks are the user's. Those have no uncertainty.
    """

    time_ms: np.ndarray
    uncertainty_ms: np.ndarray
    past_step: np.ndarray
    offset_m: np.ndarray
    source_m: np.ndarray
    receiver_m: np.ndarray
    by_user: bool = field(default=False, kw_only=True)

    @property
    def picked(self) -> np.ndarray:
        return np.isfinite(self.time_ms)

    @property
    def usable(self) -> np.ndarray:
        """The picks that are first arrivals between known places."""
        return self.picked & ~self.past_step & np.isfinite(self.receiver_m[:, 0])


@dataclass(frozen=True)
class PickedShot:
    """`period_ms` is None for a shot with no live trace."""

    survey: Survey
    line: Line
    picks: ShotPicks
    period_ms: float | None


def picked_shots(results: Sequence[Finished]) -> Iterator[PickedShot]:
    """The shots of every input, read one at a time."""
    for each in results:
        for (line, period_ms), (_, arrays) in zip(each.records(), each.arrays(), strict=True):
            yield PickedShot(each.survey, line, ShotPicks(**arrays), period_ms)  # type: ignore[arg-type]
