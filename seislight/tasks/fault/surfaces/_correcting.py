"""Make a volume's fault surfaces follow the user's sticks.

Each stick joins the surface that runs beside it, or the other sticks of its name. Within `REACH`
of an interpreted section, a surface is drawn to its stick there, and is cut away where it has none.
Lengths are in the network's voxels.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, count, pairwise, product

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from seislight.engine._evidence import MODEL, USER
from seislight.errors import warn
from seislight.signal.rescaling import Scale
from seislight.survey.survey import Survey
from seislight.tasks.fault._corrections import Corrected, Stick, edits_of
from seislight.tasks.fault._edits import FaultEdit, Named
from seislight.tasks.fault.surfaces._planes import (
    DOWN,
    LEAST_OVERLAP,
    REACH,
    Plane,
    as_facets,
    between_sticks,
    drawn_to,
    mean_gap,
    plane_of,
)
from seislight.tasks.fault.surfaces.catalogue import Catalogue
from seislight.tasks.fault.surfaces.measures import fault_name
from seislight.tasks.fault.surfaces.sheet import MARGIN, SPACING, Sheet, fit_sheet

BOTH = "both"
# A stick is a surface's if it is this near on average or, under the surface's own name, this near.
SAME_FAULT = 5.0
SAME_NAMED_FAULT = 20.0
# A fault that faces a section more squarely than this (25 degrees) cannot be picked on it.
UNSEEN_FACING = 0.9
# A surface that stays further than this from its sticks gives a warning.
WORST_FIT = 3.0
# So do merged faults that face each other less squarely than this (45 degrees).
SAME_STRIKE = 0.7


@dataclass
class Fault:
    """With no `ticket`, the user drew it on one section alone, so it has no surface."""

    name: str
    picked_by: str = MODEL
    ticket: int | None = None
    sticks: list[Stick] = field(default_factory=list)


@dataclass(eq=False)
class Group:
    """The model's faults and the user's sticks that make up one fault."""

    number: int
    modelled: list[int]
    sticks: list[Stick]
    given_name: str = ""

    @property
    def name(self) -> str:
        own = (stick.name for stick in self.sticks if stick.has_own_name)
        return self.given_name or next(own, fault_name(self.number))


@dataclass(frozen=True, order=True)
class Match:
    """A stick and a surface that it may belong to. The likeliest sorts first."""

    has_another_name: bool
    gap: float
    stick: Stick = field(compare=False)
    number: int = field(compare=False)


class CorrectedCatalogue(Catalogue):
    """The model's faults keep their numbers, and the user's new ones follow them.

    Attributes:
        faults: By number. `numbers` lists only those that have a surface.
    """

    def __init__(
        self,
        found: Catalogue,
        sections: Sequence[Corrected],
        survey: Survey,
        scale: Scale,
        min_area: float,
    ) -> None:
        self._spool = found._spool
        self._found = found
        self._survey = survey
        self._planes = [plane_of(section, survey, scale) for section in sections]
        self._plane_of = {stick: each for each in self._planes for stick in each.section.sticks}
        self._boxes: dict[int, np.ndarray] = {}
        self.faults: dict[int, Fault] = {}
        self._scale, new_numbers = scale, count(len(found.numbers) + 1)
        groups = [
            Group(min(numbers) if numbers else next(new_numbers), numbers, sticks)
            for numbers, sticks in self._groups()
        ]
        for edit in edits_of(sections):
            self._edit(groups, edit)
        for group in groups:
            self._add(group, min_area)
        self.faults = dict(sorted(self.faults.items()))

    @property
    def numbers(self) -> list[int]:  # type: ignore[override]
        return [number for number, fault in self.faults.items() if fault.ticket is not None]

    def sheet(self, number: int) -> Sheet:
        ticket = self.faults[number].ticket
        assert ticket is not None
        return self._spool.get(ticket)

    def numbers_within(self, bounds: np.ndarray) -> list[int]:
        boxes = sorted(self._boxes.items())
        return [at for at, box in boxes if ((box[0] < bounds[1]) & (box[1] > bounds[0])).all()]

    def _edit(self, groups: list[Group], edit: FaultEdit) -> None:
        group = self._group_at(groups, edit.fault)
        other = edit.other and self._group_at(groups, edit.other)
        if group is None or (edit.other and other is None):
            warn(f"{self._survey.path}: no fault is where this says, so it is not done: {edit}")
        elif edit.action == "delete":
            groups.remove(group)
            for stick in group.sticks:
                # The sections draw their own sticks into the volumes.
                self._plane_of[stick].section.sticks.remove(stick)
        elif edit.action == "rename":
            group.given_name = edit.new_name
        elif other and other is not group:
            groups.remove(group)
            self._warn_of_crossing(group, other)
            other.given_name = other.name
            other.modelled += group.modelled
            other.sticks += group.sticks

    def _warn_of_crossing(self, one: Group, other: Group) -> None:
        if not (one.modelled and other.modelled):
            return
        ours, theirs = (self._found.sheet(each.modelled[0]).across for each in (one, other))
        if abs(ours @ theirs) < SAME_STRIKE:
            warn(
                f"{self._survey.path}: {one.name} and {other.name} strike far apart, so one smooth "
                "surface fits them badly. If they are two faults, take the merge back."
            )

    def _group_at(self, groups: list[Group], fault: Named) -> Group | None:
        """The fault of that name if it is near the point, or else the nearest."""
        grid, (inline, crossline, z) = self._survey.grid, fault.point
        assert grid is not None
        indices = (
            np.interp(inline, grid.inlines, np.arange(len(grid.inlines)), -np.inf, np.inf),
            self._survey.to_sample(z),
            np.interp(crossline, grid.crosslines, np.arange(len(grid.crosslines)), -np.inf, np.inf),
        )
        point = np.array(
            [self._scale.to_network(np.asarray(at), axis) for axis, at in enumerate(indices)]
        )
        around = point[::2] + np.array([[-SAME_NAMED_FAULT], [SAME_NAMED_FAULT]])
        near, ranks = set(self._found.numbers_within(around)), {}
        for group in groups:
            sheets = [self._found.sheet(number) for number in group.modelled if number in near]
            parts = [sheet.nodes()[sheet.on_fault] for sheet in sheets]
            parts += [self._plane_of[stick].points(stick) for stick in group.sticks]
            gap = min(
                (np.linalg.norm(part - point, axis=1).min() for part in parts), default=np.inf
            )
            is_namesake = group.name == fault.name
            if gap <= (SAME_NAMED_FAULT if is_namesake else SAME_FAULT):
                # A fault right at the point beats a namesake, which other options may have made.
                ranks[group] = gap > SPACING, not is_namesake, gap
        return min(ranks, key=lambda group: ranks[group], default=None)

    def _add(self, group: Group, min_area: float) -> None:
        number, name, sticks = group.number, group.name, group.sticks
        sheets = [self._found.sheet(each) for each in group.modelled]
        if any(fault.name == name for fault in self.faults.values()):
            name = f"{name}_{number}"
        whole = self._through(sheets, sticks) if sticks or len(sheets) > 1 else sheets[0]
        sheet = whole and self._cut(whole, sticks)
        was_cut = bool(sheet and whole and sheet.area < whole.area)
        if not sticks and was_cut and sheet and sheet.area < min_area:
            return
        is_corrected = bool(sticks) or was_cut or len(sheets) > 1
        picked_by = (BOTH if is_corrected else MODEL) if sheets else USER
        self.faults[number] = fault = Fault(name, picked_by, None, sticks)
        if sheet and sheet.area:
            fault.ticket = self._spool.put(sheet)
            on_map = sheet.nodes()[sheet.on_fault][:, ::2]
            margin = MARGIN * SPACING
            self._boxes[number] = np.array([on_map.min(0) - margin, on_map.max(0) + margin])
            self._warn_of_misfit(fault, sheet)

    def _groups(self) -> list[tuple[list[int], list[Stick]]]:
        """The model's faults and the user's sticks that make up each fault."""
        joined = DisjointSet([*self._found.numbers, *self._plane_of])
        for plane in self._planes:
            for stick, number in self._matches(plane).items():
                joined.merge(stick, number)
        for first, *others in _by_name(list(self._plane_of)):
            for stick in others:
                joined.merge(first, stick)
        planes = sorted(self._planes, key=lambda plane: (plane.axis, plane.place))
        for one, other in pairwise(planes):
            if one.axis == other.axis and other.place - one.place <= 2 * REACH:
                _join_neighbours(joined, one, other)
        return [
            (
                sorted(each for each in subset if isinstance(each, int)),
                [stick for stick in self._plane_of if stick in subset],
            )
            for subset in joined.subsets()
        ]

    def _matches(self, plane: Plane) -> dict[Stick, int]:
        """The surface beside each stick, nearest first. Sticks side by side are not one fault."""
        bounds = np.array([[-np.inf, -np.inf], [np.inf, np.inf]])
        bounds[:, plane.axis // 2] = plane.place - REACH, plane.place + REACH
        candidates = []
        for number in self._found.numbers_within(bounds) if plane.section.sticks else []:
            sheet = self._found.sheet(number)
            trace = plane.trace_of(sheet)
            for stick in plane.section.sticks:
                points, is_namesake = plane.points(stick), stick.name == fault_name(number)
                gap = mean_gap(points, trace, plane.along)
                if is_namesake and not np.isfinite(gap):
                    # The user has carried the fault on, past its tip.
                    gap = np.median(KDTree(sheet.nodes()[sheet.on_fault]).query(points)[0])
                if gap <= (SAME_NAMED_FAULT if is_namesake else SAME_FAULT):
                    candidates.append(Match(not is_namesake, gap, stick, number))
        matches: dict[Stick, int] = {}
        for match in sorted(candidates):
            stick, number = match.stick, match.number
            rivals = [other for other, theirs in matches.items() if theirs == number]
            if stick not in matches and not any(_side_by_side(stick, each) for each in rivals):
                matches[stick] = number
        return matches

    def _through(self, sheets: list[Sheet], sticks: list[Stick]) -> Sheet | None:
        """One sheet through the model's, drawn to the sticks, and from stick to stick beyond."""
        picked = [(self._plane_of[stick], self._plane_of[stick].points(stick)) for stick in sticks]
        modelled = [drawn_to(sheet, picked) for sheet in sheets]
        between = between_sticks(picked, sheets)
        if not sheets and not len(between):
            return None
        own = np.concatenate([np.zeros((0, 3)), *(points for _, points in picked)])
        if sheets:
            across = max(sheets, key=lambda sheet: sheet.area).across
            on_sheet = np.array([[0, 1, 0], [across[2], 0, -across[0]]]).T
            gaps = KDTree(np.concatenate(modelled) @ on_sheet).query(between @ on_sheet)[0]
            between = between[gaps > SPACING]
        else:
            across = np.linalg.eigh(np.cov(np.concatenate([own, between]).T))[1][:, 0]
        parts = [
            *(as_facets(points, across, SPACING**2) for points in modelled),
            as_facets(between, across, 4),
            as_facets(own, across, SPACING),
        ]
        areas = [sheet.area for sheet in sheets]
        mean = (
            np.average([sheet.probability for sheet in sheets], weights=areas) if sheets else None
        )
        sheet = fit_sheet(np.concatenate(parts))
        return replace(sheet, probability=math.nan if mean is None else float(mean))

    def _cut(self, sheet: Sheet, sticks: list[Stick]) -> Sheet:
        """Without the parts near interpreted sections that the user left out."""
        nodes, cover = sheet.nodes(), sheet.cover.copy()
        for plane in self._planes:
            distances = np.abs(nodes[..., plane.axis] - plane.place)
            unwanted = distances <= REACH
            if not (unwanted & sheet.on_fault).any():
                continue
            own = [plane.points(each) for each in sticks if self._plane_of[each] is plane]
            is_seen = abs(sheet.across[plane.axis]) < UNSEEN_FACING and len(plane.trace_of(sheet))
            if not (own or is_seen):
                continue
            unwanted &= plane.covers(nodes)
            for other in self._planes:
                if other.axis == plane.axis:
                    unwanted &= distances <= np.abs(nodes[..., plane.axis] - other.place)
            for points in own:
                top, bottom = points[[0, -1], DOWN] + np.array([-SPACING, SPACING]) / 2
                unwanted &= (nodes[..., DOWN] < top) | (nodes[..., DOWN] > bottom)
            cover[unwanted] = 0
        return replace(sheet, cover=cover)

    def _warn_of_misfit(self, fault: Fault, sheet: Sheet) -> None:
        for stick in fault.sticks:
            plane = self._plane_of[stick]
            gap = mean_gap(plane.points(stick), plane.trace_of(sheet), plane.along)
            if gap * abs(sheet.across[plane.along]) > WORST_FIT:
                warn(
                    f"{self._survey.path}: no smooth surface of {fault.name} passes through your "
                    f"stick on {stick.line.name}. If it is another fault, give it another name."
                )
                return


def _join_neighbours(joined: DisjointSet, one: Plane, other: Plane) -> None:
    """Sticks with no name of their own, as a mask's are, join the nearest on the next section."""
    pairs = [
        (mean_gap(one.points(first), other.points(second), one.along), first, second)
        for first, second in product(one.section.sticks, other.section.sticks)
        if not (first.has_own_name and second.has_own_name)
    ]
    for gap, *sticks in sorted(pairs, key=lambda pair: pair[0]):
        ours, theirs = map(joined.subset, sticks)
        are_modelled = [any(isinstance(each, int) for each in part) for part in (ours, theirs)]
        rivals = [each for each in ours if isinstance(each, Stick)]
        is_crowded = any(_side_by_side(sticks[1], each) for each in rivals)
        if gap <= SAME_FAULT and not all(are_modelled) and not is_crowded:
            joined.merge(*sticks)


def _side_by_side(one: Stick, other: Stick) -> bool:
    """Whether two sticks are on one section, and share more than a little of their heights."""
    if one.line is not other.line:
        return False
    (top, bottom), (their_top, their_bottom) = (
        (each.nodes[:, 0].min(), each.nodes[:, 0].max()) for each in (one, other)
    )
    shared = min(bottom, their_bottom) - max(top, their_top)
    shorter = min(bottom - top, their_bottom - their_top)
    return bool(shared > LEAST_OVERLAP * shorter)


def _by_name(sticks: list[Stick]) -> list[list[Stick]]:
    """Some programs give every stick the name of its set, which then joins none of them."""
    named = defaultdict(list)
    for stick in sticks:
        named[stick.name.casefold()].append(stick)
    return [
        group
        for name, group in named.items()
        if name and not any(_side_by_side(*pair) for pair in combinations(group, 2))
    ]
