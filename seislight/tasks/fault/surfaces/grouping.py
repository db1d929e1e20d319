"""Gather facets into faults.

Two nearby facets vote for being one fault if they lie in one plane, and against it if they cross
or lie side by side. Groups merge, the surest first, while the votes between them are in favour.
Votes add up, so a survey can be grouped block by block, and the blocks' groups then joined.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

# Facets vote across gaps of up to this many voxels.
REACH = 13.0
# A vote turns from for to against at this angle between two facets, or at this distance of one
# from the other's plane, which grows with their distance apart.
MAX_ANGLE_DEG = 28.0
MAX_OFFSET = 1.6
MAX_OFFSET_A_VOXEL = 0.13
# Groups that face further apart than this merge only where one runs smoothly into the other, which
# gives a mean vote above the second figure.
MAX_TURN_DEG = 40.0
_SMOOTH_VOTE = 0.06
# No fault may curl round: the mean squared cosine from its own normal stays above this.
_LEAST_FLATNESS = 0.68
# The mean vote that a merge needs. Doubt counts as this many votes of zero.
MIN_MEAN_VOTE = 0.02
DOUBT = 1.5


@dataclass(frozen=True)
class Votes:
    """For each pair of groups `first` and `second`: their summed votes, and the votes' weight."""

    first: np.ndarray
    second: np.ndarray
    total: np.ndarray
    weight: np.ndarray

    def between(self, groups: np.ndarray) -> "Votes":
        """The votes between larger groups. `groups` gives the new group of each old one."""
        first, second = groups[self.first], groups[self.second]
        apart = first != second
        low, high = np.minimum(first, second)[apart], np.maximum(first, second)[apart]
        count = groups.max(initial=0) + 1
        # A sparse matrix adds up its repeated entries, and a complex one carries both sums.
        both = (self.total + 1j * self.weight.astype(float))[apart]
        sums = csr_array((both, (low, high)), (count, count))
        low = np.repeat(np.arange(count), np.diff(sums.indptr))
        return Votes(low, sums.indices.astype(np.intp), sums.data.real, sums.data.imag)


def cast_votes(facets: np.ndarray) -> Votes:
    first, second = KDTree(facets["position"]).query_pairs(REACH, output_type="ndarray").T
    positions, normals = np.array(facets["position"]), np.array(facets["normal"])
    gap, one, other = positions[second] - positions[first], normals[first], normals[second]
    distance = np.linalg.norm(gap, axis=1)
    cosine = _dot(one, other)
    # The mean normal suits a curved fault, on which each facet lies off the other's plane.
    between = one + other * np.where(cosine < 0, np.float32(-1), np.float32(1))[:, None]
    offset = np.abs(_dot(gap, between)) / np.linalg.norm(between, axis=1)
    angle_deg = np.degrees(np.arccos(np.minimum(np.abs(cosine), 1)))
    misfit = (offset / (MAX_OFFSET + MAX_OFFSET_A_VOXEL * distance)) ** 2
    misfit += (angle_deg / MAX_ANGLE_DEG) ** 2
    trust = np.sqrt(facets["voxels"] * facets["probability"]) / 4
    weight = trust[first] * trust[second]
    return Votes(first, second, weight * (2 * 0.5**misfit - 1), weight)


def facing(facets: np.ndarray) -> np.ndarray:
    """Each facet's area times the outer product of its normal, which sums over a group."""
    normals = facets["normal"]
    return facets["voxels"][:, None, None] * normals[:, :, None] * normals[:, None, :]


def merge(votes: Votes, facings: np.ndarray) -> np.ndarray:
    """The group, counted from 0, of each item that voted. `facings` has one matrix for each."""
    groups = np.arange(len(facings))
    while True:
        mean = votes.total / (votes.weight + DOUBT)
        wanted = np.flatnonzero(mean > MIN_MEAN_VOTE)
        pairs = votes.first[wanted], votes.second[wanted]
        wanted = wanted[_can_be_one_sheet(facings, *pairs, mean[wanted])]
        if not len(wanted):
            return groups
        merged = _pair_up(votes.first[wanted], votes.second[wanted], mean[wanted], len(facings))
        votes, facings, groups = votes.between(merged), sum_by(merged, facings), merged[groups]


def sum_by(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    columns = values.reshape(len(values), math.prod(values.shape[1:])).T
    sums = np.column_stack([np.bincount(groups, column) for column in columns])
    return sums.reshape(-1, *values.shape[1:])


def _can_be_one_sheet(
    facings: np.ndarray, first: np.ndarray, second: np.ndarray, mean_vote: np.ndarray
) -> np.ndarray:
    """For pairs of groups, given by their places in `facings`."""
    flat = facings.reshape(-1, 9)
    units = flat / np.sqrt(_dot(flat, flat))[:, None]
    alignment = _dot(units.take(first, 0), units.take(second, 0))
    allowed = alignment > math.cos(math.radians(MAX_TURN_DEG)) ** 2
    (bends,) = np.nonzero(~allowed & (mean_vote > _SMOOTH_VOTE))
    spread = np.linalg.eigvalsh(facings[first[bends]] + facings[second[bends]])
    allowed[bends] = spread[:, 2] > _LEAST_FLATNESS * spread.sum(1)
    return allowed


def _pair_up(first: np.ndarray, second: np.ndarray, mean: np.ndarray, count: int) -> np.ndarray:
    """Merge the pairs that are each other's best among those still free.

    Only pairs that are nearly as good as the best that either side has take part.
    """
    best = np.zeros(count)
    for side in (first, second):
        np.maximum.at(best, side, mean)
    good = np.flatnonzero(mean >= 0.8 * np.maximum(best[first], best[second]))
    good = good[np.argsort(-mean[good])]
    first, second, partner = first[good], second[good], np.arange(count)
    while len(first):
        ranks, top = np.arange(len(first)), np.full(count, len(first))
        for side in (first, second):
            np.minimum.at(top, side, ranks)
        mutual = (top[first] == ranks) & (top[second] == ranks)
        partner[second[mutual]] = first[mutual]
        taken = np.zeros(count, bool)
        taken[first[mutual]] = taken[second[mutual]] = True
        free = ~(taken[first] | taken[second])
        first, second = first[free], second[free]
    is_kept = partner == np.arange(count)
    return (np.cumsum(is_kept) - 1)[partner]


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", left, right)
