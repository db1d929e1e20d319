"""What the commands need to know of the 3D fault task."""

from seislight.engine.spec import TaskSpec
from seislight.tasks.fault.simulate.examples import write_volume_example
from seislight.tasks.fault.volume.data import Fault3dData
from seislight.tasks.fault.volume.module import Fault3dTask

TASK = TaskSpec(Fault3dTask, Fault3dData, {"fault3d": write_volume_example})
