"""One fault as a smooth sheet: its distance from a vertical plane, on a grid in that plane."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from seislight.tasks.fault.surfaces.grouping import facing

# Voxels between the grid's nodes.
SPACING = 4
# Gaps and bays of about twice this many nodes are filled.
CLOSING = 3
MARGIN = CLOSING + 2
# A node is on the fault where ridges cover this share of its surroundings.
MIN_COVER = 0.22
# In nodes: the sheet's broad shape, then its detail.
SMOOTHING = (3.0, 0.9)
# In voxels: a facet this far off the broad shape counts half.
STRAY = 2.5
# A detached part of fewer nodes is dropped.
MIN_PART = 8


@dataclass(frozen=True)
class Sheet:
    """Positions are (inline, sample, crossline) in the network's voxels.

    Node (row, column) lies at `origin + SPACING * (row * down + column * along)`, moved by
    `offset[row, column]` along `across`. The fault is where `cover` is above MIN_COVER.
    """

    origin: np.ndarray
    across: np.ndarray
    offset: np.ndarray
    cover: np.ndarray
    probability: float

    @property
    def along(self) -> np.ndarray:
        return _along(self.across)

    @property
    def on_fault(self) -> np.ndarray:
        return self.cover > MIN_COVER

    @property
    def area(self) -> float:
        """In square voxels, as seen across the strike."""
        return float(self.on_fault.sum()) * SPACING**2

    def nodes(self) -> np.ndarray:
        """Every node's position, as (row, column, 3)."""
        rows, columns = self.offset.shape
        return self._positions(np.arange(rows), np.arange(columns), self.offset)

    def sample(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (row, column, 3) positions between nodes, and which of them are on the fault."""
        offset, cover = (_between_nodes(each, rows, columns) for each in (self.offset, self.cover))
        return self._positions(rows, columns, offset), cover > MIN_COVER

    def _positions(self, rows: np.ndarray, columns: np.ndarray, offset: np.ndarray) -> np.ndarray:
        # An axis at a time, since NumPy is slow along an axis of three.
        positions = np.empty((3, *offset.shape))
        for axis, along in enumerate(self.along):
            in_plane = self.origin[axis] + SPACING * along * columns
            np.add(offset * self.across[axis], in_plane, out=positions[axis])
        positions[1] += SPACING * rows[:, None]
        return np.moveaxis(positions, 0, -1)


def fit_sheet(facets: np.ndarray) -> Sheet:
    across = np.linalg.eigh(facing(facets).sum(0))[1][:, 2] * [1, 0, 1]
    across /= np.linalg.norm(across)
    positions, weights = facets["position"].astype(float), facets["voxels"].astype(float)
    flat = np.stack([positions[:, 1], positions @ _along(across)], 1) / SPACING
    # Rows lie at the middles of the facets' cells.
    corner = np.floor(flat.min(0)) - MARGIN + (SPACING - 1) / (2 * SPACING)
    places = flat - corner
    shape = tuple(np.ceil(places.max(0)).astype(int) + MARGIN + 1)
    # Ridges have one voxel on each line, so an oblique fault has fewer for its area.
    areas = weights / np.abs(across).max() / SPACING**2
    return Sheet(
        origin=SPACING * (corner[1] * _along(across) + [0, corner[0], 0]),
        across=across,
        offset=_fit_offsets(places, positions @ across, weights, shape),
        cover=_cover(_spread(places, areas, shape)),
        probability=float(np.average(facets["probability"], weights=weights)),
    )


def _along(across: np.ndarray) -> np.ndarray:
    return np.array([across[2], 0, -across[0]])


def _between_nodes(grid: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    for places in (columns, rows):
        low = np.clip(np.floor(places).astype(int), 0, grid.shape[1] - 2)
        share = np.clip(places - low, 0, 1)
        grid = (grid[:, low] * (1 - share) + grid[:, low + 1] * share).T
    return grid


def _spread(places: np.ndarray, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Share each value among the four nodes around its place."""
    low = np.floor(places).astype(int)
    shares = 1 - (places - low), places - low
    grid = np.zeros(math.prod(shape))
    for down, right in ((0, 0), (0, 1), (1, 0), (1, 1)):
        nodes = (low[:, 0] + down) * shape[1] + low[:, 1] + right
        grid += np.bincount(nodes, values * shares[down][:, 0] * shares[right][:, 1], len(grid))
    return grid.reshape(shape)


def _fit_offsets(
    places: np.ndarray, offsets: np.ndarray, weights: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """A plane, and then what it leaves, smoothed ever less. Far from the facets it is the plane."""
    middle = np.average(places, axis=0, weights=weights)
    design = np.column_stack([places - middle, np.ones(len(places))])
    root = np.sqrt(weights)
    plane = np.linalg.lstsq(design * root[:, None], offsets * root, rcond=1e-3)[0]
    rows, columns = np.indices(shape, sparse=True)
    grid = plane[0] * (rows - middle[0]) + plane[1] * (columns - middle[1]) + plane[2]
    for step, sigma in enumerate((SMOOTHING[0], *SMOOTHING)):
        left = offsets - ndimage.map_coordinates(grid, places.T, order=1)
        trusted = weights / (1 + (left / STRAY) ** 2) if step else weights
        total, weight = (
            ndimage.gaussian_filter(_spread(places, values, shape), sigma, mode="constant")
            for values in (left * trusted, trusted)
        )
        grid += total / (weight + 0.5 / sigma**2)
    return grid


def _cover(ridges: np.ndarray) -> np.ndarray:
    """The share of each node's surroundings that is fault, with gaps filled and crumbs dropped."""
    cover = np.minimum(ndimage.gaussian_filter(ridges, 0.6, mode="constant"), 1)
    disc = np.hypot(*(np.indices((2 * CLOSING + 1,) * 2) - CLOSING)) <= CLOSING + 0.3
    cover = ndimage.grey_closing(cover, footprint=disc)
    parts, _ = ndimage.label(cover > MIN_COVER)
    is_crumb = np.bincount(parts.ravel()) < MIN_PART
    return np.where(is_crumb[parts], 0, cover)
