"""The user's sticks, as corrections to the faults that a model found."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from seislight.engine._evidence import USER
from seislight.errors import SeislightError, warn
from seislight.files import is_binary, read_text
from seislight.survey._window import first_sample_of
from seislight.survey.survey import Line, Survey
from seislight.tasks.fault import labels as label_files
from seislight.tasks.fault._edits import FaultEdit, one_word, read_edits
from seislight.tasks.fault._stick_files import Node
from seislight.tasks.fault.density import why_not_dense
from seislight.tasks.fault.drawing import draw_sticks, trace_sticks
from seislight.tasks.fault.labels import LOOKED_AROUND, StickSection

SHORTEST_TRACED_STICK = 4
# The names that predict and the viewer make up. They say nothing that should outlive them.
_MADE_UP = re.compile(r"|fault_\d+(_was_[0-9a-f]+)?|(inline|crossline|line)_-?\d+_\d+")
Each = TypeVar("Each")


class WithEdits(list[Each]):
    """A survey's interpreted sections, and the changes to whole faults, which are on none."""

    def __init__(self, sections: Iterable[Each], edits: Sequence[FaultEdit]) -> None:
        super().__init__(sections)
        self.edits = edits

    def __bool__(self) -> bool:
        return bool(len(self) or self.edits)


def edits_of(sections: object) -> Sequence[FaultEdit]:
    return sections.edits if isinstance(sections, WithEdits) else ()


@dataclass(frozen=True, eq=False)
class Stick:
    """`nodes` is (node, 2) of (sample, column) on `line`. `name` may be empty."""

    name: str
    line: Line
    nodes: np.ndarray

    @property
    def has_own_name(self) -> bool:
        return not _MADE_UP.fullmatch(self.name)

    def exported(self, survey: Survey, fault: str, number: int) -> Iterator[Node]:
        """Each node at its own time, on the nearest trace that exists."""
        live = np.flatnonzero(self.line.traces >= 0)
        samples, wanted = self.nodes.T
        columns = live[np.abs(live - wanted[:, None]).argmin(1)]
        positions = survey.headers(self.line.traces[columns]).position()
        numbers = survey.numbers_along(self.line)[1][columns].tolist()
        for along, (x, y), z in zip(numbers, positions, survey.to_ms(samples), strict=True):
            inline, crossline = self.line.number, along
            if self.line.direction == "crossline":
                inline, crossline = crossline, inline
            yield Node(fault, number, inline, crossline, x, y, z, USER)


@dataclass(frozen=True)
class Corrected:
    """An interpreted section. From `low` to `high` of (sample, column), it has no other fault."""

    line: Line
    sticks: list[Stick]
    low: np.ndarray
    high: np.ndarray

    def covers(self, points: np.ndarray) -> np.ndarray:
        """For (..., 2) of (sample, column)."""
        return np.asarray(((points >= self.low) & (points <= self.high)).all(-1))

    def draw(
        self, image: np.ndarray, traces: np.ndarray, values: Mapping[Stick, int], width: int
    ) -> None:
        """In (sample, trace), put the sticks in place of what is on this section's `traces`."""
        _, mine, theirs = np.intersect1d(self.line.traces, traces, return_indices=True)
        if not len(mine):
            return
        drawn = np.zeros((len(image), len(self.line.traces)), np.float32)
        for stick in self.sticks:
            drawn[draw_sticks([stick.nodes], drawn.shape, width) > 0] = values.get(stick, 1)
        points = np.stack(np.broadcast_arrays(np.arange(len(image))[:, None], mine), -1)
        image[:, theirs] = np.where(self.covers(points), drawn[:, mine], image[:, theirs])


def read_corrections(labels: Path, surveys: Sequence[Survey]) -> list[list[StickSection]]:
    if len(surveys) > 1:
        raise SeislightError(
            f"{labels} does not say which of the {len(surveys)} files its faults are on. "
            "Revise one file at a time."
        )
    if not is_binary(labels):
        edits = read_edits(labels, read_text(labels))
        if edits and why_not_dense(surveys[0]):
            warn(
                f"{labels} deletes, renames or merges faults, which needs surfaces, and "
                f"{surveys[0].path} has none. Change the sticks themselves instead."
            )
            edits = []
        return [WithEdits(label_files.sticks_by_section(labels, surveys[0]), edits)]
    sections = []
    for line, mask in label_files._from_mask(labels, surveys[0]):
        sticks = [("", nodes) for nodes in trace_sticks(mask > 0, SHORTEST_TRACED_STICK)]
        is_whole = bool((mask[:, line.traces >= 0] >= 0).all())
        sections += [StickSection(line, sticks, is_whole)] if sticks or is_whole else []
    return [sections]


def within(survey: Survey, sections: Sequence[StickSection] | None) -> list[Corrected]:
    """The sections of a whole survey, cut to the part of it that was predicted."""
    corrected = []
    for section in sections or []:
        direction, number = section.line.direction, section.line.number
        line = next((each for each in survey.lines(direction) if each.number == number), None)
        if line is None or len(line.traces) < 2:
            continue
        corner = np.array([first_sample_of(survey), _first_column(line, section.line)])
        last = np.array([survey.samples, len(line.traces)]) - 1
        every = [nodes - corner for _, nodes in section.sticks]
        low, high = np.full(2, -np.inf), np.full(2, np.inf)
        if not section.whole:
            points = np.concatenate(every)
            low, high = points.min(0) - LOOKED_AROUND, points.max(0) + LOOKED_AROUND
        names = [one_word(name) for name, _ in section.sticks]
        cut = zip(names, (_cut(nodes, last) for nodes in every), strict=True)
        sticks = [Stick(name, line, nodes) for name, nodes in cut if len(nodes) > 1]
        corrected.append(Corrected(line, sticks, low, high))
    return WithEdits(corrected, edits_of(sections))


def along_stick(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points at most a pixel apart down a stick, and which of them are its nodes."""
    ends = np.r_[0, np.cumsum(np.abs(np.diff(nodes, axis=0)).max(1))]
    places = np.union1d(ends, np.arange(ends[-1]))
    points = np.column_stack([np.interp(places, ends, axis) for axis in nodes.T])
    return points, np.isin(places, ends)


def _first_column(part: Line, whole: Line) -> int:
    present = int(np.argmax(part.traces >= 0))
    return int(np.argmax(whole.traces == part.traces[present])) - present


def _cut(nodes: np.ndarray, last: np.ndarray) -> np.ndarray:
    """A stick's nodes on the section, with one more wherever it crosses the edge."""
    points, is_node = along_stick(nodes)
    inside = np.flatnonzero(((points > -0.5) & (points < last + 0.5)).all(1))
    is_node[inside[:1]] = is_node[inside[-1:]] = True
    return points[inside[is_node[inside]]]
