"""Name the faults, each seen from one direction, and write them as Charisma sticks."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from seislight.segy.geometry import Grid
from seislight.segy.survey import Line, Survey
from seislight.tasks.fault.sticks import charisma_line
from seislight.tasks.fault.surfaces import Surface, gather_surfaces

# Two views of a fault are compared in cells of this many inlines, crosslines and samples.
CELL = (4, 4, 8)
MAX_SHARED = 0.6
_BESIDE = np.array([(inline, crossline, 0) for inline in (-1, 1) for crossline in (-1, 1)])


def write_sticks(
    survey: Survey, records: Mapping[str, Iterable[tuple[Line, Any]]], path: Path
) -> dict[str, Surface]:
    """`records` has each direction's sticks, line by line. Returns the faults by name."""
    with tempfile.TemporaryFile(dir=path.parent) as spool, path.open("w", newline="") as file:
        surfaces = [
            surface
            for direction, lines in records.items()
            for surface in gather_surfaces(survey, direction, lines, spool)
        ]
        if survey.grid is not None and len(records) > 1:
            surfaces = _without_second_views(surfaces, survey.grid, survey.samples)
        named = {f"fault_{number}": surface for number, surface in enumerate(surfaces, 1)}
        for name, surface in named.items():
            file.writelines(_charisma_lines(survey, name, surface))
    return named


def _without_second_views(surfaces: list[Surface], grid: Grid, samples: int) -> list[Surface]:
    """A fault that both directions see is kept from the one that cuts it more often."""
    shape = np.array([*grid.traces.shape, samples])
    taken = np.zeros((2, *(shape // CELL + 1)), bool)
    places = [
        {number: index for index, number in enumerate(numbers.tolist())}
        for numbers in (grid.inlines, grid.crosslines)
    ]
    kept = []
    for index in np.argsort([-surface.samples for surface in surfaces], kind="stable"):
        axis = int(surfaces[index].direction == "crossline")
        points = np.concatenate(
            [_points(nodes, axis, places[axis][line]) for line, nodes in surfaces[index].sticks()]
        )
        if taken[1 - axis][tuple((points // CELL).T)].mean() <= MAX_SHARED:
            kept.append(index)
            for step in _BESIDE:
                taken[axis][tuple(((points + step).clip(0, shape - 1) // CELL).T)] = True
    return [surfaces[index] for index in sorted(kept)]


def _points(nodes: np.ndarray, axis: int, line_index: int) -> np.ndarray:
    """Rows of (inline index, crossline index, sample), one for each sample down a stick."""
    rows = np.arange(nodes[0, 0], nodes[-1, 0] + 1)
    points = np.empty((len(rows), 3), int)
    points[:, axis], points[:, 2] = line_index, rows
    points[:, 1 - axis] = np.rint(np.interp(rows, *nodes[:, :2].T))
    return points


def _charisma_lines(survey: Survey, name: str, surface: Surface) -> Iterator[str]:
    for stick, (line, nodes) in enumerate(surface.sticks(), 1):
        times = survey.to_ms(nodes[:, 0]).tolist()
        for (_, _, along, x, y), time in zip(nodes.tolist(), times, strict=True):
            lines = (int(along), line) if surface.direction == "crossline" else (line, int(along))
            yield charisma_line(*lines, x, y, time, name, stick)
