"""Released shingling functions that the product no longer uses."""

from seislight.engine.job import Job
from seislight.survey.survey import Survey
from seislight.tasks.shingling.module import ShinglingTask
from seislight.tasks.shingling.predict import prediction_job


def shingling_job(task: ShinglingTask, survey: Survey) -> Job:
    return prediction_job(survey, task.judging)
