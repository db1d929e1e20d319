"""The exported sticks: as Charisma for interpretation software, and as a table."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from seislight.engine._evidence import MODEL
from seislight.engine.job import Finished
from seislight.formats.tables import write_table
from seislight.tasks.fault.sticks import charisma_line

STICKS = "fault_sticks.txt"
STICK_TABLE = "fault_sticks.csv"
DECIMALS = 5


class Node(NamedTuple):
    """On a 2D line, `inline` is the line's number and `crossline` counts along it."""

    fault: str
    stick: int
    inline: int
    crossline: int
    x: float
    y: float
    z: float
    picked_by: str = MODEL

    def charisma(self) -> str:
        place = self.inline, self.crossline, self.x, self.y, self.z
        return charisma_line(*place, self.fault, self.stick)


def write_nodes(results: Finished, nodes: Iterable[Node]) -> None:
    survey = results.survey
    height = f"{survey.domain}_{survey.vertical_unit}"
    with results.path(STICKS).open("w", newline="", encoding="utf-8") as file:

        def rows() -> Iterator[Node]:
            for node in nodes:
                file.write(node.charisma())
                x, y, z = (round(float(each), DECIMALS) for each in (node.x, node.y, node.z))
                yield node._replace(x=x, y=y, z=z)

        columns = [height if name == "z" else name for name in Node._fields]
        write_table(results.path(STICK_TABLE), columns, rows())
