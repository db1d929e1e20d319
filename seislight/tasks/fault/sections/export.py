"""Name the faults, each seen from one direction, and write them as Charisma sticks."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import binary_opening

from seislight.survey.geometry import Grid
from seislight.survey.survey import Line, Survey
from seislight.tasks.fault.sections.stick_groups import OTHER, Surface, gather_surfaces
from seislight.tasks.fault.sticks import charisma_line

# Two views of a fault are compared in cells of this many inlines, crosslines and samples.
CELL = (4, 4, 8)
# A crossing fault shares less of its cells than this.
MAX_SHARED = 0.4
MIN_NEW_STICKS = 4
_IN_PLACE = np.zeros((1, 3), int)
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
    """Of two views of one fault, the smaller keeps only the sticks that the larger lacks."""
    shape = np.array([*grid.traces.shape, samples])
    taken = {way: np.zeros(shape // CELL + 1, bool) for way in OTHER}
    places = {
        way: {number: index for index, number in enumerate(numbers.tolist())}
        for way, numbers in (("inline", grid.inlines), ("crossline", grid.crosslines))
    }

    def cells(surface: Surface, steps: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        axis = int(surface.direction == "crossline")
        for line, nodes in surface.sticks():
            points = _points(nodes, axis, places[surface.direction][line]) + steps[:, None]
            yield tuple((points.clip(0, shape - 1) // CELL).T)

    kept = {}
    for index, surface in sorted(enumerate(surfaces), key=lambda each: -each[1].samples):
        other = taken[OTHER[surface.direction]]
        shared = np.array([other[stick].mean() for stick in cells(surface, _IN_PLACE)])
        if shared.mean() > MAX_SHARED:
            surface = surface.only(binary_opening(shared < MAX_SHARED, np.ones(MIN_NEW_STICKS)))
        if surface.samples:
            kept[index] = surface
        for stick in cells(surface, _BESIDE):
            taken[surface.direction][stick] = True
    return [kept[index] for index in sorted(kept)]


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
