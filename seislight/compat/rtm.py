"""Released parts of the rtm task that the product no longer uses."""

from seislight.engine.job import Job
from seislight.survey.survey import Survey
from seislight.tasks.rtm.module import RtmTask


def rtm_job(task: RtmTask, survey: Survey) -> Job:
    # Not task.job, which a subclass may have overridden to call this.
    return RtmTask.job(task, survey)
