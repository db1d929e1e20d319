"""Gather the sticks on neighbouring lines that belong to one fault."""

import os
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import compress
from typing import IO, Any, NamedTuple

import numpy as np

from seislight.survey.survey import Line, Section, Survey

MAX_SHIFT_TRACES = 3.0
MIN_OVERLAP = 0.4
# Lines further apart than this many trace spacings say nothing about each other.
MAX_LINE_GAP = 8.0
NODE_VALUES = 5
OTHER = {"inline": "crossline", "crossline": "inline"}


class _Nodes(NamedTuple):
    """The columns of a stick's nodes, from the top. `numbers` count along the line."""

    samples: np.ndarray
    columns: np.ndarray
    numbers: np.ndarray
    x: np.ndarray
    y: np.ndarray

    @classmethod
    def of(cls, nodes: np.ndarray) -> "_Nodes":
        return cls(*nodes.T)

    @property
    def places(self) -> np.ndarray:
        """Rows of (sample, column)."""
        return np.column_stack([self.samples, self.columns])

    @property
    def every_sample(self) -> np.ndarray:
        return np.arange(self.samples[0], self.samples[-1] + 1)

    def columns_at(self, samples: np.ndarray) -> np.ndarray:
        return np.interp(samples, self.samples, self.columns)


@dataclass(slots=True)
class Surface:
    """One fault. Its nodes wait in `spool`; `blocks` has each stick's line, start and length."""

    direction: str
    spool: IO[bytes]
    top: float = np.inf
    bottom: float = -np.inf
    samples: float = 0.0
    probabilities: "array[float]" = field(default_factory=lambda: array("f"))
    blocks: "array[int]" = field(default_factory=lambda: array("q"))

    @property
    def lines(self) -> "array[int]":
        """The line number of each stick."""
        return self.blocks[::3]

    def add(self, line: int, nodes: np.ndarray, probability: float) -> None:
        top, *_, bottom = _Nodes.of(nodes).samples.tolist()
        self.top = min(self.top, top)
        self.bottom = max(self.bottom, bottom)
        self.samples += bottom - top + 1
        self.probabilities.append(probability)
        start = self.spool.seek(0, os.SEEK_END)
        self.blocks.extend((line, start, self.spool.write(nodes.tobytes())))

    def only(self, wanted: Iterable[bool]) -> "Surface":
        """A surface of some of the sticks."""
        part = Surface(self.direction, self.spool)
        for stick, probability in compress(
            zip(self.sticks(), self.probabilities, strict=True), wanted
        ):
            part.add(*stick, probability)
        return part

    def sticks(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each stick's line number and nodes."""
        for line, start, length in np.reshape(self.blocks, (-1, 3)).tolist():
            self.spool.seek(start)
            yield line, np.frombuffer(self.spool.read(length)).reshape(-1, NODE_VALUES)


def describe_sticks(
    survey: Survey, section: Section, sticks: list[np.ndarray], probability: np.ndarray
) -> list[dict[str, Any]]:
    """Each stick's nodes as (sample, column, number along the line, x, y), on whole traces."""
    xy, (_, numbers) = section.headers.position(), survey.numbers_along(section.line)
    described = []
    for stick in sticks:
        rows, columns = np.rint(stick).astype(int).T
        every_row = np.arange(rows.min(), rows.max() + 1)
        on_stick = probability[every_row, np.rint(np.interp(every_row, *stick.T)).astype(int)]
        nodes = np.column_stack([rows, columns, numbers[columns], xy[columns]])
        nodes = nodes[section.line.traces[columns] >= 0]
        if len(nodes) > 1:
            described.append({"nodes": nodes.tolist(), "probability": float(on_stick.mean())})
    return described


def gather_surfaces(
    survey: Survey, direction: str, records: Iterable[tuple[Line, Any]], spool: IO[bytes]
) -> list[Surface]:
    """Only two lines' nodes are in memory."""
    near = survey.kind == "3d" and (
        survey.line_spacing(OTHER[direction]) <= MAX_LINE_GAP * survey.line_spacing(direction)
    )
    surfaces: list[Surface] = []
    earlier: list[np.ndarray] = []
    owners: list[Surface] = []
    for line, sticks in records:
        current = [np.array(stick["nodes"], float) for stick in sticks]
        matches = match_sticks(earlier if near else [], current)
        earlier, before, owners = current, owners, []
        for nodes, match, stick in zip(current, matches, sticks, strict=True):
            if match < 0:
                surfaces.append(Surface(direction, spool))
            owners.append(before[match] if match >= 0 else surfaces[-1])
            owners[-1].add(line.number, nodes, stick["probability"])
    return surfaces


def match_sticks(earlier: list[np.ndarray], current: list[np.ndarray]) -> list[int]:
    """For each current stick, the earlier one that runs closest beside it, or -1."""
    if not earlier or not current:
        return [-1] * len(current)
    before = [_Nodes.of(nodes) for nodes in earlier]
    tops, bottoms, lefts, rights = np.array([_box(stick) for stick in before]).T
    matches = []
    for stick in map(_Nodes.of, current):
        top, bottom, left, right = _box(stick)
        firsts, lasts = np.maximum(tops, top), np.minimum(bottoms, bottom)
        overlaps = lasts - firsts >= MIN_OVERLAP * np.minimum(bottoms - tops, bottom - top)
        is_near = np.maximum(lefts - right, left - rights) <= MAX_SHIFT_TRACES
        best, least = -1, MAX_SHIFT_TRACES
        for index in np.flatnonzero(overlaps & is_near):
            shared = np.arange(firsts[index], lasts[index] + 1)
            shifts = stick.columns_at(shared) - before[index].columns_at(shared)
            if (shift := float(np.abs(shifts).mean())) <= least:
                best, least = int(index), shift
        matches.append(best)
    return matches


def _box(stick: _Nodes) -> tuple[float, float, float, float]:
    return stick.samples[0], stick.samples[-1], stick.columns.min(), stick.columns.max()
