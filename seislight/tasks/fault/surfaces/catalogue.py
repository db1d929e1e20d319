"""Join the groups of facets that each block found into a survey's faults."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from seislight.tasks.fault.surfaces.facets import MAX_VERTICAL_NORMAL
from seislight.tasks.fault.surfaces.grouping import REACH, Votes, cast_votes, facing, merge, sum_by
from seislight.tasks.fault.surfaces.sheet import MARGIN, SPACING, Sheet, fit_sheet
from seislight.tasks.fault.surfaces.spool import Spool

# Two stretches dip opposite ways if each has this many voxels, and leans by this many a sample.
_FEWEST_VOXELS_A_DIP = 400
_LEAST_LEAN = 0.05


@dataclass(frozen=True)
class BlockFacets:
    """A block's facets, and the group of each. `bounds` is (low, high) by (inline, crossline)."""

    facets: np.ndarray
    groups: np.ndarray
    bounds: np.ndarray


@dataclass(frozen=True)
class Limits:
    """A fault is kept if its area, weighted by how sure each part is, reaches `min_area`.

    The weight rises from 0 at `min_probability` to 1. So a faint fault must be larger than a
    certain one, since noise seldom lines up over a large area. Areas are in square voxels.
    """

    min_area: float
    min_probability: float

    def keeps(self, facets: np.ndarray) -> bool:
        certainty = (facets["probability"] - self.min_probability) / (1 - self.min_probability)
        is_steep = np.abs(facets["normal"][:, 1]) < MAX_VERTICAL_NORMAL
        return bool(facets["voxels"] @ (certainty.clip(min=0) * is_steep) >= self.min_area)


class Catalogue:
    """The kept faults, largest first. The sheets wait on disk until they are asked for."""

    def __init__(
        self,
        blocks: Iterable[BlockFacets],
        limits: Limits,
        spool: Spool,
        size: Callable[[Sheet], float] = lambda sheet: sheet.area,
        least_size: float = 0.0,
    ) -> None:
        self._spool = spool
        entries = []
        kept = filter(limits.keeps, _joined(blocks, limits.min_area, spool))
        for facets in (part for group in kept for part in _of_one_dip(group)):
            sheet = fit_sheet(facets)
            if sheet.area and size(sheet) >= least_size:
                nodes = sheet.nodes()[sheet.on_fault][:, ::2]
                bounds = nodes.min(0) - MARGIN * SPACING, nodes.max(0) + MARGIN * SPACING
                entries.append((size(sheet), spool.put(sheet), bounds))
        entries.sort(key=lambda entry: entry[0], reverse=True)
        self._tickets = [ticket for _, ticket, _ in entries]
        self._bounds = np.array([bounds for *_, bounds in entries]).reshape(-1, 2, 2)

    @property
    def numbers(self) -> range:
        return range(1, len(self._tickets) + 1)

    def sheet(self, number: int) -> Sheet:
        return self._spool.get(self._tickets[number - 1])

    def numbers_within(self, bounds: np.ndarray) -> list[int]:
        """The faults that may reach into (low, high) by (inline, crossline)."""
        overlap = (self._bounds[:, 0] < bounds[1]) & (self._bounds[:, 1] > bounds[0])
        return (np.flatnonzero(overlap.all(1)) + 1).tolist()


def group_block(facets: np.ndarray, bounds: np.ndarray) -> BlockFacets:
    return BlockFacets(facets, merge(cast_votes(facets), facing(facets)), bounds)


def _joined(blocks: Iterable[BlockFacets], least: float, spool: Spool) -> Iterator[np.ndarray]:
    """The facets of each fault that has at least `least` voxels of ridge."""
    tickets: list[int] = []
    facings, votes = [np.zeros((0, 3, 3))], []
    rims: list[BlockFacets] = []
    for block in blocks:
        first = len(tickets)
        order = np.argsort(block.groups, kind="stable")
        ends = np.cumsum(np.bincount(block.groups))
        tickets += [spool.put(part) for part in np.split(block.facets[order], ends)[:-1]]
        facings.append(sum_by(block.groups, facing(block.facets)))
        rim = _rim(block, first)
        rims = [other for other in rims if other.bounds[1, 0] > block.bounds[0, 0] - REACH]
        votes += [_votes_across(other, rim) for other in rims if _touch(other, rim)]
        rims.append(rim)
    all_facings = np.concatenate(facings)
    groups = np.arange(len(tickets))
    if votes:
        columns = zip(*(vars(each).values() for each in votes), strict=True)
        groups = merge(Votes(*map(np.concatenate, columns)).between(groups), all_facings)
    sizes = sum_by(groups, np.trace(all_facings, axis1=1, axis2=2))
    members = defaultdict(list)
    for ticket, group in zip(tickets, groups, strict=True):
        if sizes[group] >= least:
            members[group].append(ticket)
    for parts in members.values():
        yield np.concatenate([spool.get(ticket) for ticket in parts])


def _of_one_dip(facets: np.ndarray) -> list[np.ndarray]:
    """Two faults that dip opposite ways can line up end to end. Cut them where the dip changes."""
    across = np.linalg.eigh(facing(facets).sum(0))[1][:, 2] * [1, 0, 1]
    ordered = facets[np.argsort(facets["position"] @ [across[2], 0, -across[0]], kind="stable")]
    normals, weights = ordered["normal"], ordered["voxels"].astype(float)
    leans = np.cumsum(weights * normals[:, 1] * np.sign(normals @ across))
    before, total = np.cumsum(weights)[:-1], weights.sum()
    first, second = leans[:-1] / before, (leans[-1] - leans[:-1]) / (total - before)
    is_cut = (first * second < 0) & (np.minimum(np.abs(first), np.abs(second)) > _LEAST_LEAN)
    is_cut &= np.minimum(before, total - before) >= _FEWEST_VOXELS_A_DIP
    if not is_cut.any():
        return [facets]
    cut = int((is_cut * (first - second) ** 2 * before * (total - before)).argmax()) + 1
    return [*_of_one_dip(ordered[:cut]), *_of_one_dip(ordered[cut:])]


def _rim(block: BlockFacets, first_group: int) -> BlockFacets:
    """The facets that can vote with another block's, with their groups numbered survey-wide."""
    on_map = block.facets["position"][:, ::2]
    near = ((on_map < block.bounds[0] + REACH) | (on_map > block.bounds[1] - REACH - 1)).any(1)
    return BlockFacets(block.facets[near], block.groups[near] + first_group, block.bounds)


def _touch(one: BlockFacets, other: BlockFacets) -> bool:
    gaps = np.maximum(one.bounds[0] - other.bounds[1], other.bounds[0] - one.bounds[1])
    return bool(gaps.max() < REACH and len(one.facets) and len(other.facets))


def _beside(block: BlockFacets, bounds: np.ndarray) -> BlockFacets:
    """The facets that can vote with those within `bounds`, which may lie a voxel beyond them."""
    on_map = block.facets["position"][:, ::2]
    near = ((on_map > bounds[0] - REACH - 1) & (on_map < bounds[1] + REACH + 1)).all(1)
    return BlockFacets(block.facets[near], block.groups[near], block.bounds)


def _votes_across(one: BlockFacets, other: BlockFacets) -> Votes:
    one, other = _beside(one, other.bounds), _beside(other, one.bounds)
    votes = cast_votes(np.concatenate([one.facets, other.facets]))
    across = (votes.first < len(one.facets)) & (votes.second >= len(one.facets))
    votes = Votes(*(column[across] for column in vars(votes).values()))
    return votes.between(np.concatenate([one.groups, other.groups]))
