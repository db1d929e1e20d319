"""Give sticks on neighbouring lines that belong to one fault one name, and write them out."""

import tempfile
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from seislight.segy.survey import Line, Section, Survey
from seislight.tasks.fault.sticks import charisma_line

MAX_SHIFT_TRACES = 3.0
MIN_OVERLAP = 0.4
# Lines further apart than this many trace spacings say nothing about each other.
MAX_LINE_GAP = 8.0


@dataclass(slots=True)
class Surface:
    """One named fault. `blocks` holds the start and length of each stick's text in the spool."""

    name: str
    first_line: int
    last_line: int = 0
    top: float = np.inf
    bottom: float = -np.inf
    sticks: int = 0
    samples: float = 0.0
    weighted_probability: float = 0.0
    blocks: "array[int]" = field(default_factory=lambda: array("q"))

    def row(self) -> tuple[Any, ...]:
        extent = self.first_line, self.last_line, round(self.top), round(self.bottom)
        return self.name, self.sticks, *extent, round(self.weighted_probability / self.samples, 2)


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


def write_sticks(
    survey: Survey, direction: str, records: Iterable[tuple[Line, Any]], path: Path
) -> list[Surface]:
    """Write Charisma sticks, one fault after another. Only two lines' nodes are in memory."""
    other = "crossline" if direction == "inline" else "inline"
    near = survey.kind == "3d" and (
        survey.line_spacing(other) <= MAX_LINE_GAP * survey.line_spacing(direction)
    )
    surfaces: list[Surface] = []
    earlier: list[np.ndarray] = []
    owners: list[Surface] = []
    with tempfile.TemporaryFile(dir=path.parent) as spool:
        for line, sticks in records:
            current = [np.array(stick["nodes"]) for stick in sticks]
            matches = match_sticks(earlier if near else [], current)
            earlier, before, owners = current, owners, []
            for nodes, match, stick in zip(current, matches, sticks, strict=True):
                if match < 0:
                    surfaces.append(Surface(f"fault_{len(surfaces) + 1}", line.number))
                surface = before[match] if match >= 0 else surfaces[-1]
                owners.append(surface)
                text = _add(surface, survey, line, nodes, stick["probability"]).encode()
                surface.blocks.extend((spool.tell(), spool.write(text)))
        with path.open("wb") as file:
            for surface in surfaces:
                for start, length in zip(surface.blocks[::2], surface.blocks[1::2], strict=True):
                    spool.seek(start)
                    file.write(spool.read(length))
    return surfaces


def match_sticks(earlier: list[np.ndarray], current: list[np.ndarray]) -> list[int]:
    """For each current stick, the earlier one that runs closest beside it, or -1."""
    if not earlier or not current:
        return [-1] * len(current)
    # Each earlier stick's first and last sample, and least and greatest column.
    boxes = np.array(
        [[*nodes[[0, -1], 0], nodes[:, 1].min(), nodes[:, 1].max()] for nodes in earlier]
    )
    matches = []
    for nodes in current:
        top, bottom = np.maximum(boxes[:, 0], nodes[0, 0]), np.minimum(boxes[:, 1], nodes[-1, 0])
        shorter = np.minimum(boxes[:, 1] - boxes[:, 0], nodes[-1, 0] - nodes[0, 0])
        apart = np.maximum(boxes[:, 2] - nodes[:, 1].max(), nodes[:, 1].min() - boxes[:, 3])
        best, least = -1, MAX_SHIFT_TRACES
        for index in np.flatnonzero((bottom - top >= MIN_OVERLAP * shorter) & (apart <= least)):
            rows = np.arange(top[index], bottom[index] + 1)
            mine, theirs = (np.interp(rows, *each[:, :2].T) for each in (nodes, earlier[index]))
            if (shift := float(np.abs(mine - theirs).mean())) <= least:
                best, least = int(index), shift
        matches.append(best)
    return matches


def _add(
    surface: Surface, survey: Survey, line: Line, nodes: np.ndarray, probability: float
) -> str:
    times, length = survey.to_ms(nodes[:, 0]), nodes[-1, 0] - nodes[0, 0] + 1
    surface.last_line, surface.sticks = line.number, surface.sticks + 1
    surface.top, surface.bottom = min(surface.top, times[0]), max(surface.bottom, times[-1])
    surface.samples += length
    surface.weighted_probability += probability * length
    text = ""
    for (_, _, along, x, y), time in zip(nodes.tolist(), times.tolist(), strict=True):
        lines = (
            (int(along), line.number)
            if line.direction == "crossline"
            else (line.number, int(along))
        )
        text += charisma_line(*lines, x, y, time, surface.name, surface.sticks)
    return text
