"""Shingling in first arrivals."""

from seislight.engine.spec import TaskSpec
from seislight.tasks.shingling.data import ShinglingData
from seislight.tasks.shingling.examples import write_examples
from seislight.tasks.shingling.module import ShinglingTask

TASK = TaskSpec(ShinglingTask, ShinglingData, {"shingling": write_examples})
