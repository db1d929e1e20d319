"""Released names of the tasks on gathers, which the product no longer uses."""

from typing import NamedTuple

import numpy as np

from seislight.engine.job import Job
from seislight.survey.survey import Survey
from seislight.tasks.shingling.module import ShinglingTask
from seislight.tasks.shingling.predict import prediction_job


class _Reading(NamedTuple):
    """A pass over the record as it is, with an onset and its confidence for each trace."""

    onsets: np.ndarray
    sureness: np.ndarray
    period: float


def shingling_job(task: ShinglingTask, survey: Survey) -> Job:
    return prediction_job(survey, task.judging)
