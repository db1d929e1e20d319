"""Name the faults, each seen from one direction, and put the user's sticks among them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import IO, Any

import numpy as np
from scipy.ndimage import binary_opening

from seislight.survey.geometry import Grid
from seislight.survey.survey import Line, Survey
from seislight.tasks.fault._corrections import Corrected, Stick
from seislight.tasks.fault._stick_files import Node
from seislight.tasks.fault.sections.stick_groups import OTHER, Surface, _Nodes, gather_surfaces

# Two views of a fault are compared in cells of this many inlines, crosslines and samples.
CELL = (4, 4, 8)
# A crossing fault shares less of its cells than this.
MAX_SHARED = 0.4
MIN_NEW_STICKS = 4
_IN_PLACE = np.zeros((1, 3), int)
_BESIDE = np.array([(inline, crossline, 0) for inline in (-1, 1) for crossline in (-1, 1)])


def _named_faults(
    survey: Survey, records: Mapping[str, Iterable[tuple[Line, Any]]], spool: IO[bytes]
) -> dict[str, Surface]:
    """`records` has each direction's sticks, line by line."""
    surfaces = [
        surface
        for direction, lines in records.items()
        for surface in gather_surfaces(survey, direction, lines, spool)
    ]
    if survey.grid is not None and len(records) > 1:
        surfaces = _without_second_views(surfaces, survey.grid, survey.samples)
    return {f"fault_{number}": surface for number, surface in enumerate(surfaces, 1)}


def _corrected(
    faults: Mapping[str, Surface], corrections: Sequence[Corrected]
) -> tuple[dict[str, Surface], dict[str, list[Stick]]]:
    """What is left of the model's faults, and the user's sticks, both by the fault's name."""
    kept = _outside_corrections(faults, corrections)
    sticks = [stick for each in corrections for stick in each.sticks]
    taken = {*faults, *(stick.name for stick in sticks)}
    unused = (name for name in map("fault_{}".format, count(1)) if name not in taken)
    own = defaultdict(list)
    for stick in sticks:
        own[stick.name or next(unused)].append(stick)
    for name in sorted(own.keys() & kept.keys()):
        # Under other options, the same number may have gone to a fault somewhere else.
        if not any(stick.line.number in faults[name].lines for stick in own[name]):
            kept[next(unused)] = kept.pop(name)
    return kept, own


def _outside_corrections(
    faults: Mapping[str, Surface], corrections: Sequence[Corrected]
) -> dict[str, Surface]:
    """The model's faults, without their sticks where the user has interpreted."""
    sections = {(each.line.direction, each.line.number): each for each in corrections}
    kept = {}
    for name, surface in faults.items():
        wanted = []
        for line, nodes in surface.sticks():
            section = sections.get((surface.direction, line))
            wanted.append(section is None or not section.covers(_Nodes.of(nodes).places).any())
        if any(wanted):
            kept[name] = surface if all(wanted) else surface.only(wanted)
    return kept


def _all_nodes(
    survey: Survey, faults: Mapping[str, Surface], own: Mapping[str, list[Stick]]
) -> Iterator[Node]:
    for name in {**faults, **own}:
        numbers = count(1)
        if name in faults:
            yield from _modelled_nodes(survey, name, faults[name], numbers)
        for picked in own.get(name, []):
            yield from picked.exported(survey, name, next(numbers))


def _modelled_nodes(
    survey: Survey, name: str, surface: Surface, numbers: Iterator[int]
) -> Iterator[Node]:
    for line, nodes in surface.sticks():
        stick, number = _Nodes.of(nodes), next(numbers)
        times_ms = survey.to_ms(stick.samples)
        for along, x, y, time in zip(stick.numbers, stick.x, stick.y, times_ms, strict=True):
            inline, crossline = _by_direction(surface.direction, line, int(along))
            yield Node(name, number, inline, crossline, float(x), float(y), float(time))


def _by_direction(direction: str, line: Any, along: Any) -> tuple[Any, Any]:
    """The inline and the crossline of a place `along` a `line`."""
    return (along, line) if direction == "crossline" else (line, along)


def _without_second_views(surfaces: list[Surface], grid: Grid, samples: int) -> list[Surface]:
    """Of two views of one fault, the smaller keeps only the sticks that the larger lacks."""
    shape = np.array([*grid.traces.shape, samples])
    taken = {way: np.zeros(shape // CELL + 1, bool) for way in OTHER}
    places = {
        way: {number: index for index, number in enumerate(numbers.tolist())}
        for way, numbers in (("inline", grid.inlines), ("crossline", grid.crosslines))
    }

    def cells(surface: Surface, steps: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        for line, nodes in surface.sticks():
            index = places[surface.direction][line]
            points = _voxels(_Nodes.of(nodes), surface.direction, index) + steps[:, None]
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


def _voxels(stick: _Nodes, direction: str, line_index: int) -> np.ndarray:
    """Rows of (inline index, crossline index, sample), one for each sample down a stick."""
    samples = stick.every_sample
    along = np.rint(stick.columns_at(samples))
    inlines, crosslines = _by_direction(direction, np.full_like(along, line_index), along)
    return np.column_stack([inlines, crosslines, samples]).astype(int)
