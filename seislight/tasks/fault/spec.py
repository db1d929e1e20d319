"""What the commands need to know of the 2D fault task."""

from seislight.engine.spec import TaskSpec
from seislight.tasks.fault.data import FaultData
from seislight.tasks.fault.module import FaultTask
from seislight.tasks.fault.simulate.examples import write_examples

TASK = TaskSpec(FaultTask, FaultData, {"fault": write_examples})
