"""What the commands need to know of the rtm task."""

from seislight.engine.spec import TaskSpec
from seislight.tasks.rtm.data import RtmData
from seislight.tasks.rtm.module import RtmTask
from seislight.tasks.rtm.simulate.commands import write_reflectivity_pairs, write_rtm_pairs

TASK = TaskSpec(
    RtmTask, RtmData, {"rtm": write_rtm_pairs, "reflectivity": write_reflectivity_pairs}
)
