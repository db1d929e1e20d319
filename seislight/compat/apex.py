"""Released functions of the apex task, on the bare arrays that they used."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from seislight.engine.job import Job
from seislight.survey.survey import Survey
from seislight.tasks.apex.apexes import new_apexes, points_of
from seislight.tasks.apex.ensemble import detection


def apex_job(task: Any, survey: Survey) -> Job:
    return task.job(survey)


def peaks(maps: np.ndarray, threshold: float) -> np.ndarray:
    """Rows of (sample, trace, probability, votes, strength) where most members see an apex."""
    apexes, apexes["tail_strength"] = detection.find_peaks(maps, threshold)
    return _as_rows(apexes)


def merge(views: Sequence[tuple[int, np.ndarray]]) -> np.ndarray:
    """One pick for each apex, from views of (trace step, peaks)."""
    kept = _as_apexes(np.empty((0, 5)))
    for step, found in views:
        kept = detection.add_distinct(kept, _as_apexes(found), found[:, 4], step)
    return _as_rows(kept)


def with_tails(image: np.ndarray, picks: np.ndarray, min_strength: float) -> np.ndarray:
    """The picks that have tails, each moved to the apex of the hyperbola that fits them."""
    apexes = new_apexes(picks[:, :2], probability=picks[:, 2], votes=picks[:, 3])
    return _as_rows(detection.keep_those_with_tails(image, apexes, min_strength))


def _as_apexes(rows: np.ndarray) -> np.ndarray:
    probability, votes, strength = rows[:, 2:].T
    return new_apexes(rows[:, :2], probability=probability, votes=votes, tail_strength=strength)


def _as_rows(apexes: np.ndarray) -> np.ndarray:
    measures = [apexes[name] for name in ("probability", "votes", "tail_strength")]
    return np.column_stack([points_of(apexes), *measures])
