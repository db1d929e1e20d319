"""A shot's picks, with named columns, and how to read them back from a prediction."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seislight.engine.job import Finished
from seislight.survey.survey import Line, Survey

# Tomography needs an error for every time, and a user's pick comes with none.
_USER_ERROR_PERIODS = 0.05


@dataclass(frozen=True)
class ShotPicks:
    """A value for each trace of a shot, in the file's order, and NaN where it is not known.

    Attributes:
        time_ms: From the shot instant.
        uncertainty_ms: The onset has a chance of about 68 % to lie this near the pick.
        past_step: Whether the trace lies beyond a shingle's step.
        offset_m: Signed where the file signs it.
        source_m: (trace, 3): x, y and elevation.
        receiver_m: Likewise.
        by_user: Whether the whole shot's picks are the user's. Those have no uncertainty.
        reason: Why a trace has no pick, and empty where it has one.
        source_depth_m: How far beneath the surface the source is. `source_m` includes it.
        misplaced: Whether the times show that the source is not where `source_m` says.
    """

    time_ms: np.ndarray
    uncertainty_ms: np.ndarray
    past_step: np.ndarray
    offset_m: np.ndarray
    source_m: np.ndarray
    receiver_m: np.ndarray
    by_user: bool = field(default=False, kw_only=True)
    reason: np.ndarray = field(default_factory=lambda: np.array(""), kw_only=True)
    source_depth_m: float = field(default=0.0, kw_only=True)
    misplaced: bool = field(default=False, kw_only=True)

    @property
    def picked(self) -> np.ndarray:
        return np.isfinite(self.time_ms)

    @property
    def usable(self) -> np.ndarray:
        """The picks that are first arrivals between known places."""
        return self.picked & ~self.past_step & self.is_located

    @property
    def is_located(self) -> bool:
        return not self.misplaced and bool(np.isfinite([self.source_m, self.receiver_m]).all())

    @property
    def distances_m(self) -> np.ndarray | None:
        """Each trace's distance from the source, if that is known."""
        return None if self.misplaced or np.isnan(self.offset_m).any() else np.abs(self.offset_m)

    def without(self, dropped: np.ndarray, reason: str) -> "ShotPicks":
        return replace(
            self,
            time_ms=np.where(dropped, np.nan, self.time_ms),
            uncertainty_ms=np.where(dropped, np.nan, self.uncertainty_ms),
            past_step=self.past_step & ~dropped,
            reason=np.where(dropped, reason, self.reason),
        )


@dataclass(frozen=True)
class PickedShot:
    """`period_ms` is None for a shot with no live trace."""

    survey: Survey
    line: Line
    picks: ShotPicks
    period_ms: float | None

    @property
    def errors_ms(self) -> np.ndarray:
        """What weights each time in tomography. It is at least half a sample."""
        of_user = _USER_ERROR_PERIODS * (self.period_ms or 0)
        errors = np.nan_to_num(self.picks.uncertainty_ms, nan=of_user)
        return np.maximum(errors, self.survey.interval_ms / 2)


def picked_shots(results: Sequence[Finished]) -> Iterator[PickedShot]:
    """The shots of every input, read one at a time."""
    for each in results:
        for (line, period_ms), (_, arrays) in zip(each.records(), each.arrays(), strict=True):
            yield PickedShot(each.survey, line, ShotPicks(**arrays), period_ms)  # type: ignore[arg-type]
