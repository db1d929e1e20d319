"""Faults from a few labelled sections, or from none."""

from seislight.engine.spec import TaskSpec
from seislight.tasks.fault.data import FaultData
from seislight.tasks.fault.examples import write_examples
from seislight.tasks.fault.module import FaultTask

TASK = TaskSpec(FaultTask, FaultData, {"fault": write_examples})
