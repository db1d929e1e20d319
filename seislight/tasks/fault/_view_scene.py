"""The fault surfaces for the viewer's 3D scene, in the survey's indices."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from seislight.survey.survey import Survey
from seislight.tasks.fault.surfaces.world import World, fit_world
from seislight.viewer.results import changed_result

# Few enough for a browser with no GPU, as on a remote desktop.
MOST_TRIANGLES = 30_000
# A fault is not made coarser than this, so that the small ones stay in sight.
FEWEST_TRIANGLES = 32
FIRST_CELL_VOXELS = 4.0
CELL_GROWTH = 1.25
Mesh = tuple[np.ndarray, np.ndarray]


def scene(path: Path, survey: Survey) -> dict[str, Any]:
    """`vertices` are flat (inline, crossline, sample). `steps` go (east, north) by one line."""
    assert survey.grid is not None
    # predict has already said so if there are no coordinates.
    with warnings.catch_warnings(action="ignore"):
        world = fit_world(survey, 1.0)
    meshes = {name: (_indices(xyz, world), triangles) for name, xyz, triangles in _read(path)}
    cell, coarse = FIRST_CELL_VOXELS, dict(meshes)
    while _count(coarse) > MOST_TRIANGLES and cell < max(*survey.grid.traces.shape, survey.samples):
        cell *= CELL_GROWTH
        for name, mesh in meshes.items():
            thinned = _coarser(mesh, cell)
            coarse[name] = thinned if len(thinned[1]) >= FEWEST_TRIANGLES else coarse[name]
    spacings = [np.median(np.diff(each)) for each in (survey.grid.inlines, survey.grid.crosslines)]
    faults = [
        {"name": name, "vertices": at.round(2).ravel().tolist(), "triangles": of.ravel().tolist()}
        for name, (at, of) in coarse.items()
    ]
    steps = (world.to_metres[:2] * np.array(spacings)[:, None]).tolist()
    return {"faults": faults, "steps": steps, "has_north": world.has_coordinates}


def _read(path: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each surface's name, its vertices' X, Y and Z, and its triangles."""
    xyz: list[tuple[float, float, float]] = []
    name, rows, triangles = "", {}, []
    with path.open(encoding="utf-8", errors="replace") as file:
        for words in filter(None, map(str.split, file)):
            try:
                if words[0] == "name:":
                    name = " ".join(words[1:])
                elif words[0] in ("VRTX", "PVRTX"):
                    rows[words[1]] = len(xyz)
                    xyz.append((float(words[2]), float(words[3]), float(words[4])))
                elif words[0] == "TRGL":
                    triangles.append((rows[words[1]], rows[words[2]], rows[words[3]]))
            except (IndexError, KeyError, ValueError):
                raise changed_result(path, f"a {words[0]} of {name} is damaged") from None
            if words[0] == "END":
                if triangles:
                    yield name, np.array(xyz), np.array(triangles)
                rows, xyz, triangles = {}, [], []


def _indices(xyz: np.ndarray, world: World) -> np.ndarray:
    survey, grid = world.survey, world.survey.grid
    assert grid is not None
    numbers = (xyz[:, :2] - world.to_xy[2]) @ np.linalg.inv(world.to_xy[:2])
    lines = [
        np.interp(values, axis, np.arange(len(axis)))
        for values, axis in zip(numbers.T, (grid.inlines, grid.crosslines), strict=True)
    ]
    return np.column_stack([*lines, survey.to_sample(xyz[:, 2])])


def _count(meshes: dict[str, Mesh]) -> int:
    return sum(len(triangles) for _, triangles in meshes.values())


def _coarser(mesh: Mesh, cell: float) -> Mesh:
    """The vertices in each cube of `cell` voxels become one, at their mean."""
    vertices, triangles = mesh
    cubes = (vertices // cell - (vertices // cell).min(0)).astype(int)
    keys = np.ravel_multi_index(tuple(cubes.T), cubes.max(0) + 1)
    _, merged, counts = np.unique(keys, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(merged, axis) / counts for axis in vertices.T])
    corners = np.sort(merged[triangles])
    return means, np.unique(corners[(np.diff(corners) > 0).all(1)], axis=0)
