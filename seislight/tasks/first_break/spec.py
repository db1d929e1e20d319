"""How the first_break task presents itself to the commands."""

from seislight.engine.spec import TaskSpec
from seislight.tasks.first_break.data import FirstBreakData
from seislight.tasks.first_break.module import FirstBreakTask
from seislight.tasks.first_break.simulate.line import write_examples

TASK = TaskSpec(FirstBreakTask, FirstBreakData, {"first_break": write_examples})
