"""Travel times along a line, a grid that is draped on its surface, and rays through that grid."""

import logging
from dataclasses import dataclass, fields
from types import ModuleType

import numpy as np
import torch
from scipy import sparse

from seislight.errors import require

# In receiver spacings: the top layer's thickness, and how near two stations share a node.
TOP_LAYER_SPACINGS = 0.3
SAME_NODE_SPACINGS = 0.03
LAYER_GROWTH = 1.15
DEPTH_OF_LONGEST_OFFSET = 0.3
# A gap in the stations, as before a distant source, gets at most this many columns.
MOST_COLUMNS_IN_A_GAP = 8
SECONDARY_NODES = 2


@dataclass(frozen=True)
class Times:
    """A value for each pick. Positions are distances along the line, and `shot` counts from 0."""

    shot: np.ndarray
    column: np.ndarray
    source_m: np.ndarray
    source_depth_m: np.ndarray
    receiver_m: np.ndarray
    time_ms: np.ndarray
    error_ms: np.ndarray
    period_ms: np.ndarray
    by_user: np.ndarray

    @property
    def offset_m(self) -> np.ndarray:
        return np.abs(self.receiver_m - self.source_m)

    def of(self, chosen: np.ndarray) -> "Times":
        return Times(*(getattr(self, each.name)[chosen] for each in fields(self)))


@dataclass(frozen=True)
class Grid:
    """The edges of its columns with the surface's elevation there, and the edges of its layers.

    Arrays of cells are (layer, column), from the surface down.
    """

    distances_m: np.ndarray
    surface_m: np.ndarray
    depths_m: np.ndarray
    spacing_m: float

    @classmethod
    def beneath(cls, stations_m: np.ndarray, elevations_m: np.ndarray, times: Times) -> "Grid":
        """Every station is a node. `stations_m` must rise."""
        spacing = float(np.median(np.diff(np.unique(times.receiver_m))))
        edges = [stations_m[0]]
        for station in stations_m[1:]:
            if (gap := station - edges[-1]) > SAME_NODE_SPACINGS * spacing:
                columns = int(np.clip(round(gap / spacing), 1, MOST_COLUMNS_IN_A_GAP))
                edges += np.linspace(edges[-1], station, columns + 1)[1:].tolist()
        bottom = DEPTH_OF_LONGEST_OFFSET * times.offset_m.max() + times.source_depth_m.max()
        depths = [0.0]
        while depths[-1] < bottom or len(depths) < 4:
            thickness = TOP_LAYER_SPACINGS * spacing * LAYER_GROWTH ** (len(depths) - 1)
            depths.append(depths[-1] + thickness)
        surface = np.interp(edges, stations_m, elevations_m)
        return cls(np.array(edges), surface, np.array(depths), spacing)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.depths_m) - 1, len(self.distances_m) - 1

    @property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The distance and the elevation of each cell's corners, as (layer + 1, column + 1)."""
        elevations = self.surface_m - self.depths_m[:, None]
        return np.broadcast_to(self.distances_m, elevations.shape), elevations

    @property
    def corners(self) -> np.ndarray:
        """(cell, 4): each cell's places among the flattened `nodes`, anticlockwise."""
        nodes = np.arange(self.nodes[0].size).reshape(self.nodes[0].shape)
        around = nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:], nodes[:-1, :-1]
        return np.stack(around, -1).reshape(-1, 4)


def middles(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


def differences(count: int) -> sparse.csr_array:
    """The matrix that takes each of so many values from the next."""
    return sparse.eye_array(count - 1, count, k=1) - sparse.eye_array(count - 1, count)


def import_pygimli() -> ModuleType:
    """Its import adds a handler to the root logger, and takes threads from torch."""
    handlers, level, threads = logging.root.handlers[:], logging.root.level, torch.get_num_threads()
    try:
        return require("pygimli", "refraction", "--model.tomography")
    finally:
        logging.root.handlers[:] = handlers
        logging.root.setLevel(level)
        torch.set_num_threads(threads)


class Rays:
    """pyGIMLi's shortest paths between the sources and receivers of some travel times."""

    def __init__(self, grid: Grid, times: Times) -> None:
        self._pygimli = pygimli = import_pygimli()
        self._shape = len(times.time_ms), len(grid.corners)
        # Map coordinates would swamp pyGIMLi's tolerances.
        start, top = grid.distances_m[0], grid.surface_m.max()
        mesh = pygimli.Mesh(2)
        for distance, elevation in zip(*map(np.ravel, grid.nodes), strict=True):
            mesh.createNode([distance - start, elevation - top])
        for number, corners in enumerate(grid.corners.tolist()):
            mesh.createCell(corners, number)
        mesh.createNeighborInfos()

        distances = np.r_[times.source_m, times.receiver_m]
        depths = np.r_[times.source_depth_m, np.zeros(len(times.time_ms))]
        elevations = np.interp(distances, grid.distances_m, grid.surface_m) - depths
        places = np.column_stack([distances - start, elevations - top])
        sensors, ends = np.unique(places, axis=0, return_inverse=True)
        data = pygimli.DataContainer()
        data.setSensorPositions(sensors)
        data.resize(len(times.time_ms))
        for name, indices in zip("sg", ends.reshape(2, -1), strict=True):
            data.registerSensorIndex(name)
            data[name] = indices
        # pyGIMLi keeps only pointers to these.
        self._data = data
        self._mesh = mesh.createMeshWithSecondaryNodes(SECONDARY_NODES)
        self._tracer = pygimli.core.TravelTimeDijkstraModelling(False)
        self._tracer.setData(data)
        self._tracer.setMesh(self._mesh, True)
        self._tracer.setThreadCount(torch.get_num_threads())

    def lengths_m(self, slowness: np.ndarray) -> sparse.csr_array:
        """(pick, cell): the length of each ray in each cell."""
        self._tracer.createJacobian(slowness.ravel())
        paths = self._pygimli.utils.sparseMatrix2coo(self._tracer.jacobian())
        return sparse.csr_array((paths.data, (paths.row, paths.col)), shape=self._shape)
