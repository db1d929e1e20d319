"""How a task describes its prediction of one survey. `seislight.prediction` carries it out."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np

from seislight.engine.blocks import Block, Cube, read_block
from seislight.report.page import Page
from seislight.survey.survey import Line, Section, Survey

SECTIONS_SHOWN = 3
# A section, a gather or a block: where it is, and what is read there.
Unit = Line | Block
UnitData = Section | Cube
Item = TypeVar("Item")


@dataclass
class Prepared:
    """What `prepare` makes of one unit.

    Args:
        inputs: Any number of network inputs, each without a batch axis. Shapes may differ.
        context: Whatever `refine` needs to take the outputs back to the survey.
    """

    inputs: Sequence[np.ndarray]
    context: Any = None


@dataclass
class Outcome:
    """What `refine` makes of one unit.

    Args:
        images: By volume name: (sample, trace), or for a block's core (inline, sample, crossline).
            Every unit of a pass gives the same names.
        record: Anything that JSON can hold, for `finish`.
        arrays: NumPy arrays by name, for `finish`. They wait on disk.
        is_empty: Whether the unit could not be judged. Its images are then NaN in Python.
    """

    images: dict[str, np.ndarray]
    record: Any = None
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    is_empty: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Pass:
    """One pass over a survey: prepare on the host, infer on the device, and refine on the host.

    The three steps overlap. `prepare` and `refine` run in other threads, perhaps several at once,
    and must not use the network.

    Args:
        units: Lines or blocks.
        prepare: Takes a `Section` or `Cube`, then the same unit of each volume in `reads`.
        refine: Takes the `Section` or `Cube`, its `Prepared`, and a list with the network's output
            for each input, in NumPy.
        reads: Volumes that an earlier pass wrote.
        step: Stands in for the task's `predict_step`.
    """

    units: Sequence[Unit]
    prepare: Callable[..., Prepared]
    refine: Callable[[Any, Prepared, list[Any]], Outcome]
    reads: Sequence[str] = ()
    step: Callable[[Any], Any] | None = None


@dataclass(frozen=True)
class Stage:
    """A pass that calls the network itself, one section at a time. `Pass` is faster on a GPU.

    `compute` gets a section, then the same section of each volume in `reads`. `refine` does the
    work that needs no network, while the network moves on to the next sections.
    No task here uses it. It stays for the tasks that users have written with it.
    """

    lines: Sequence[Line]
    compute: Callable[..., Outcome]
    refine: Callable[[Section, Outcome], Outcome] = lambda section, outcome: outcome
    reads: Sequence[str] = ()

    @property
    def units(self) -> Sequence[Unit]:
        return self.lines


class Finished(Protocol):
    """One survey's results, once every pass has run."""

    @property
    def survey(self) -> Survey:
        """The input."""

    def path(self, name: str) -> Path:
        """Where to write one of the job's `tables`."""

    def image(self, volume: str, line: Unit) -> np.ndarray:
        """A line as (sample, trace), or a block with its halo as (inline, sample, crossline)."""

    def write(self, volume: str, unit: Unit, values: np.ndarray) -> None:
        """Store a line, or a block's core, in a volume that no pass wrote. The rest stays 0."""

    def records(self, stage: int = -1) -> Iterator[tuple[Any, Any]]:
        """Each unit of one pass with its record, in the order of the pass."""

    def arrays(self, stage: int = -1) -> Iterator[tuple[Any, dict[str, np.ndarray]]]:
        """Each unit of one pass with its arrays, read one unit at a time."""


@dataclass
class Job:
    """The prediction of one survey. Files are named by what follows the stem, as in `mask.sgy`.

    Args:
        survey: The input.
        stages: The passes, in order.
        finish: Runs once, on rank 0. It writes the tables and returns the report's page.
        volumes: The SEG-Y results, which have the input's traces and headers. There may be none.
        tables: The other files that `finish` writes.
        scratch: Volumes that are thrown away at the end.
        other_inputs: Files that are read beside the survey, and so must not be replaced.
        result: What `seislight.load(...).predict` returns. By default, the first volume.
        contents: For a SEG-Y result's text header, by the file's name: what it holds, and its unit.
    """

    survey: Survey
    stages: Sequence[Pass | Stage]
    finish: Callable[[Finished], Page]
    volumes: list[str]
    tables: list[str] = field(default_factory=list)
    scratch: list[str] = field(default_factory=list)
    other_inputs: list[Path] = field(default_factory=list)
    result: Callable[[Finished], np.ndarray] | None = None
    contents: Mapping[str, tuple[str, str]] = field(default_factory=dict, kw_only=True)


@dataclass(frozen=True)
class JointOutput:
    """One file from all the inputs of a command, such as the picks of a line of shot files.

    Args:
        name: What follows the stem, which is the input's or, with several, their folder's name.
        write: Takes each input's results and the path to write. It may write nothing. It may also
            write an input's own tables again, at their `path`.
    """

    name: str
    write: Callable[[Sequence[Finished], Path], None]


def read_units(survey: Survey, units: Sequence[Unit]) -> Sequence[UnitData]:
    """Read units of one kind. Lines are read together, which takes fewer and longer reads."""
    if lines := [unit for unit in units if isinstance(unit, Line)]:
        return survey.read_many(lines)
    return [read_block(survey, unit) for unit in units if isinstance(unit, Block)]


def sample_of(lines: Sequence[Item], count: int = SECTIONS_SHOWN) -> list[Item]:
    """A few evenly spread lines or blocks, away from a volume's edges."""
    places = np.unique(((np.arange(count) + 0.5) * len(lines) / count).astype(int))
    return [lines[place] for place in places]
