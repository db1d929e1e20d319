"""The share of the surface work that each block does, and the settings of all of it."""

import math
from dataclasses import dataclass, field

import numpy as np

from seislight.engine.blocks import Block, blocks
from seislight.signal.rescaling import Scale
from seislight.survey.survey import Survey
from seislight.tasks.fault.surfaces.catalogue import group_block
from seislight.tasks.fault.surfaces.facets import find_facets

# A block with its halo holds about this many of the survey's voxels, where its traces allow.
BLOCK_VOXELS = 2**24
FEWEST_LINES = 96


@dataclass(frozen=True)
class SurfaceSettings:
    """See the arguments of the same names in `Fault3dTask`."""

    threshold: float
    min_area: float
    stick_spacing: int
    velocity_m_s: float
    ridge_share: float = 0.4
    horizon: float | str | None = field(default=None, kw_only=True)
    min_area_m2: float | None = field(default=None, kw_only=True)

    @property
    def ridge_threshold(self) -> float:
        """A fault is followed into fainter parts than it needs on average to be kept."""
        return self.ridge_share * self.threshold


def cover(
    survey: Survey, scale: Scale, most: int, halo: int, multiple: int, share: float = 1.0
) -> list[Block]:
    """Blocks of equal size, with a `share` of the usual budget. Lengths are in network voxels."""
    assert survey.grid is not None
    traces = share * BLOCK_VOXELS / survey.samples / scale.inline / scale.crossline
    side = min(most, max(math.sqrt(traces) - 2 * halo, share * FEWEST_LINES))
    sizes = []
    for lines, factor in zip(survey.grid.traces.shape, scale.factors[::2].tolist(), strict=True):
        count = math.ceil(lines / factor / side)
        sizes.append(math.ceil(lines / factor / count / multiple) * multiple * factor)
    return blocks(survey, (sizes[0], sizes[1]), (halo * scale.inline, halo * scale.crossline))


def corner_of(block: Block, scale: Scale) -> np.ndarray:
    """The first voxel of the block's halo, in the network's voxels."""
    return np.array([block.read_inlines.start, 0, block.read_crosslines.start]) // scale.factors


def bounds_of(block: Block, scale: Scale) -> np.ndarray:
    """The core's (low, high) by (inline, crossline), in the network's voxels."""
    ends = [[part.start, part.stop] for part in (block.inlines, block.crosslines)]
    return np.ceil(np.transpose(ends) / scale.factors[::2]).astype(int)


def block_facets(
    probability: np.ndarray, block: Block, scale: Scale, settings: SurfaceSettings
) -> dict[str, np.ndarray]:
    """The arrays of a `BlockFacets`. `probability` is at the network's scale, with the halo."""
    corner, bounds = corner_of(block, scale), bounds_of(block, scale)
    inlines, crosslines = (slice(*ends) for ends in (bounds - corner[::2]).T)
    facets = find_facets(probability, settings.ridge_threshold, (inlines, slice(None), crosslines))
    facets["position"] += corner
    return vars(group_block(facets, bounds))
