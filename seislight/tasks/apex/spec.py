"""What the commands need to know of the apex task."""

from seislight.engine.spec import TaskSpec
from seislight.tasks.apex._radar.slab import write_slab
from seislight.tasks.apex.data import ApexData
from seislight.tasks.apex.module import ApexTask
from seislight.tasks.apex.simulate.examples import write_examples

TASK = TaskSpec(ApexTask, ApexData, {"apex": write_examples, "radar": write_slab})
