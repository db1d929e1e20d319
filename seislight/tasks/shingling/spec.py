"""How the shingling task presents itself to the commands."""

from seislight.engine.spec import TaskSpec
from seislight.tasks.shingling.data import ShinglingData
from seislight.tasks.shingling.module import ShinglingTask
from seislight.tasks.shingling.simulate.survey import write_examples

TASK = TaskSpec(ShinglingTask, ShinglingData, {"shingling": write_examples})
