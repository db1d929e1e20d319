"""Released functions of the fault task whose arguments have changed."""

from seislight.engine.job import Job
from seislight.survey.survey import Survey
from seislight.tasks.fault.module import FaultTask


def fault_job(task: FaultTask, survey: Survey) -> Job:
    return task.job(survey)
