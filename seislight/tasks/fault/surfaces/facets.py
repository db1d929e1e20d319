"""Thin a fault probability to its ridges, and sum those up as small flat pieces."""

from itertools import combinations_with_replacement

import numpy as np

from seislight.signal.volumes import blurred

# The side of the cube of voxels that gives one facet.
CELL = 4
FACET = np.dtype(
    [("position", "f4", 3), ("normal", "f4", 3), ("voxels", "f4"), ("probability", "f4")]
)
# Faults are steep, so the ridges can be smoothed further down than sideways.
SMOOTHING = (0.9, 1.5, 0.9)
# The curvature is measured between voxels this far apart.
STEP = 2
MIN_VOXELS = 4
# Where two faults cross, the normals in a cell disagree, and the cell gives no facet.
MIN_AGREEMENT = 0.85
# A ridge flatter than 30 degrees follows a bed, unless it carries on a listric fault. Those are
# followed down to 15 degrees.
MAX_VERTICAL_NORMAL = 0.87
_MAX_LISTRIC_NORMAL = 0.966


def find_facets(probability: np.ndarray, least: float, core: tuple[slice, ...]) -> np.ndarray:
    """The facets of the ridges above `least` within `core`, as an array of FACET.

    Positions are (inline, sample, crossline) indices of `probability`. A normal has no sign.
    """
    smooth = np.pad(blurred(probability, SMOOTHING), STEP, mode="edge")
    inside = np.zeros(smooth.shape, bool)
    inside[STEP:-STEP, STEP:-STEP, STEP:-STEP][core] = probability[core] > least
    voxels, steps = np.flatnonzero(inside), np.array(inside.strides)
    voxels, offsets = _crests(smooth.ravel(), voxels, steps)
    places = np.stack(np.unravel_index(voxels, smooth.shape), 1) - STEP

    corner = [part.indices(side)[0] for part, side in zip(core, probability.shape, strict=True)]
    cells = np.ravel_multi_index(((places - corner) // CELL).T, smooth.shape)
    _, cell, counts = np.unique(cells, return_inverse=True, return_counts=True)
    is_full = counts >= MIN_VOXELS
    voxels, offsets, places, cell = (at[is_full[cell]] for at in (voxels, offsets, places, cell))
    cell, counts = (np.cumsum(is_full) - 1)[cell], counts[is_full]
    tensors = _curvature_tensors(smooth.ravel(), voxels, steps)

    def cell_means(values: np.ndarray) -> np.ndarray:
        return np.stack([np.bincount(cell, column) for column in values.T], 1) / counts[:, None]

    strengths, directions = np.linalg.eigh(cell_means(tensors.reshape(-1, 9)).reshape(-1, 3, 3))
    facets = np.zeros(len(counts), FACET)
    facets["position"], facets["normal"] = cell_means(places + offsets), directions[..., 2]
    facets["voxels"] = counts
    facets["probability"] = cell_means(probability[tuple(places.T)][:, None])[:, 0]
    is_plane = strengths[:, 2] > MIN_AGREEMENT * strengths.sum(1)
    is_steep = np.abs(facets["normal"][:, 1]) < _MAX_LISTRIC_NORMAL
    return facets[is_plane & is_steep]


def _crests(
    values: np.ndarray, voxels: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The voxels that top their two neighbours across the ridge, and the way on to its crest."""
    middle = values[voxels]
    sides = [values[voxels - STEP * step] + values[voxels + STEP * step] for step in steps[::2]]
    axis = np.where(sides[0] < sides[1], 0, 2)
    before, after = values[voxels - steps[axis]], values[voxels + steps[axis]]
    top = (middle > before) & (middle >= after)
    offsets = np.zeros((top.sum(), 3), np.float32)
    vertex = (after - before)[top] / (2 * (2 * middle - before - after)[top] + 1e-9)
    offsets[np.arange(len(offsets)), axis[top]] = vertex
    return voxels[top], offsets


def _curvature_tensors(values: np.ndarray, voxels: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The squared Hessian at each voxel, whose largest eigenvector lies across the ridge.

    Unlike the slope, the curvature still points across the ridge where a fault fades out.
    """
    twice, hessian = 2 * values[voxels], np.empty((3, 3, len(voxels)), np.float32)
    for one, other in combinations_with_replacement(range(3), 2):
        long, short = steps[one] + steps[other], steps[one] - steps[other]
        beside = values[voxels + short] + values[voxels - short] if short else twice
        ends = values[voxels + long] + values[voxels - long]
        hessian[one, other] = hessian[other, one] = ends - beside
    return np.einsum("ijn,jkn->ikn", hessian, hessian).transpose(2, 0, 1)
