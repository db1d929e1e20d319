"""The geometry of sticks in a volume, and the points that a corrected sheet runs through.

Positions are (inline, sample, crossline) in the network's voxels.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from seislight.signal.rescaling import Scale
from seislight.survey.survey import Survey
from seislight.tasks.fault._corrections import Corrected, Stick, along_stick
from seislight.tasks.fault.surfaces.cutting import _crossings
from seislight.tasks.fault.surfaces.facets import FACET
from seislight.tasks.fault.surfaces.sheet import SPACING, Sheet

# An interpreted section speaks for this many lines on each side of it.
REACH = 8
# A stick and a surface, or two sticks, must share this part of the height of the shorter.
LEAST_OVERLAP = 0.3
DOWN = 1


@dataclass(frozen=True, eq=False)
class Plane:
    """An interpreted section in the volume: it lies at `place` along `axis`."""

    section: Corrected
    axis: int
    place: float
    scale: Scale

    @property
    def along(self) -> int:
        return 2 - self.axis

    def points(self, stick: Stick) -> np.ndarray:
        """From the top down."""
        on_section = along_stick(stick.nodes)[0]
        points = np.full((len(on_section), 3), self.place)
        for axis, values in zip((DOWN, self.along), on_section.T, strict=True):
            points[:, axis] = self.scale.to_network(values, axis)
        return points[np.argsort(points[:, DOWN], kind="stable")]

    def covers(self, points: np.ndarray) -> np.ndarray:
        return self.section.covers(self.scale.to_survey(points)[..., [DOWN, self.along]])

    def trace_of(self, sheet: Sheet) -> np.ndarray:
        """The points where a sheet cuts the section, from the top down."""
        nodes = sheet.nodes()
        points, found = _crossings(nodes, sheet.on_fault, self.axis, self.place)  # type: ignore[arg-type]
        if not found.any():
            # A sheet's nodes stop short of a section at the survey's edge.
            gaps = np.where(sheet.on_fault, np.abs(nodes[..., self.axis] - self.place), np.inf)
            points, found = nodes[np.arange(len(gaps)), gaps.argmin(1)], gaps.min(1) <= SPACING
        return points[found]


def plane_of(section: Corrected, survey: Survey, scale: Scale) -> Plane:
    assert survey.grid is not None
    is_inline = section.line.direction == "inline"
    numbers, axis = (survey.grid.inlines, 0) if is_inline else (survey.grid.crosslines, 2)
    index = np.asarray(np.searchsorted(numbers, section.line.number))
    return Plane(section, axis, float(scale.to_network(index, axis)), scale)


def mean_gap(points: np.ndarray, trace: np.ndarray, along: int) -> float:
    """Between a stick and a sheet's trace. It is infinite if they share too few samples."""
    if len(trace) < 2:
        return math.inf
    shared = points[(points[:, DOWN] >= trace[0, DOWN]) & (points[:, DOWN] <= trace[-1, DOWN])]
    shorter = min(np.ptp(points[:, DOWN]), np.ptp(trace[:, DOWN]))
    if not len(shared) or np.ptp(shared[:, DOWN]) < LEAST_OVERLAP * shorter:
        return math.inf
    theirs = np.interp(shared[:, DOWN], trace[:, DOWN], trace[:, along])
    return float(np.abs(shared[:, along] - theirs).mean())


def drawn_to(sheet: Sheet, picked: list[tuple[Plane, np.ndarray]]) -> np.ndarray:
    """A sheet's nodes, moved all the way to each stick on its section, and less further from it."""
    nodes = sheet.nodes()[sheet.on_fault]
    moves, weights = np.zeros_like(nodes), np.zeros(len(nodes))
    for plane, points in picked:
        trace = plane.trace_of(sheet)
        if not np.isfinite(mean_gap(points, trace, plane.along)):
            continue
        top, bottom = max(points[0, DOWN], trace[0, DOWN]), min(points[-1, DOWN], trace[-1, DOWN])
        levels = nodes[:, DOWN].clip(top, bottom)
        ours, theirs = (
            np.interp(levels, at[:, DOWN], at[:, plane.along]) for at in (points, trace)
        )
        distances = np.hypot(nodes[:, plane.axis] - plane.place, nodes[:, DOWN] - levels)
        weight = np.cos(np.pi / 2 * np.minimum(distances / (2 * REACH), 1)) ** 2
        moves[:, plane.along] += weight * (ours - theirs)
        weights += weight
    return nodes + moves / np.maximum(weights, 1)[:, None]


def between_sticks(picked: list[tuple[Plane, np.ndarray]], sheets: list[Sheet]) -> np.ndarray:
    """Points about two voxels apart, straight from each stick to the next parallel one.

    Where one of the model's `sheets` already runs from the one to the other, it knows better.
    """
    on_planes = defaultdict(list)
    for plane, points in picked:
        on_planes[plane].append(points)
    curves = []
    for plane in sorted(on_planes, key=lambda plane: (plane.axis, plane.place)):
        points = np.concatenate(on_planes[plane])
        points = points[np.argsort(points[:, DOWN], kind="stable")]
        gaps = [mean_gap(points, plane.trace_of(sheet), plane.along) for sheet in sheets]
        curves.append((plane.axis, points, np.isfinite(gaps)))
    parts = [np.zeros((0, 3))]
    for (axis, one, on_sheets), (next_axis, other, next_on_sheets) in pairwise(curves):
        if axis == next_axis and not (on_sheets & next_on_sheets).any():
            height = max(np.ptp(one[:, DOWN]), np.ptp(other[:, DOWN]))
            shares = np.linspace(0, 1, 2 + int(height / 2))
            first, last = (
                each[np.rint(shares * (len(each) - 1)).astype(int)] for each in (one, other)
            )
            steps = 2 + int(np.abs(last - first)[:, ::2].max() / 2)
            parts.append(np.linspace(first, last, steps).reshape(-1, 3))
    return np.concatenate(parts)


def as_facets(points: np.ndarray, across: np.ndarray, area: float) -> np.ndarray:
    facets = np.zeros(len(points), FACET)
    facets["position"], facets["normal"], facets["probability"] = points, across, 1
    # A facet counts the lines that it cuts, which are fewer on an oblique fault.
    facets["voxels"] = area * np.abs(across[::2]).max() / np.linalg.norm(across[::2])
    return facets
