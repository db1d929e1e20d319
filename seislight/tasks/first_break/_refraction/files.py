"""The files of a section: its cells as a table and as VTK, and the statics."""

from pathlib import Path

import numpy as np

from seislight.formats.tables import write_table
from seislight.tasks.first_break._refraction.grid import middles
from seislight.tasks.first_break._refraction.section import Refraction

CELL_COLUMNS = (
    *("distance_m", "elevation_m", "depth_m", "velocity_m_s", "covered"),
    *("velocity_uncertainty_m_s", "shingled"),
)
STATIC_COLUMNS = (
    *("kind", "x_m", "y_m", "elevation_m", "static_ms"),
    *("static_uncertainty_ms", "distance_m", "reason"),
)
VTK_FIELDS = ("velocity_m_s", "covered", "shingled")
VTK_QUAD = 9


def write_velocity(refraction: Refraction | None, path: Path) -> None:
    """With no section, each file has its headings alone."""
    cells = _cells(refraction).values() if refraction else []
    write_table(path, CELL_COLUMNS, zip(*(each.tolist() for each in cells), strict=True))


def write_vtk(refraction: Refraction | None, path: Path) -> None:
    """x is the distance and y the elevation, as in pyGIMLi's own meshes."""
    points, corners, cells = np.zeros((0, 2)), np.zeros((0, 4), int), {}
    if refraction:
        grid, cells = refraction.tomogram.grid, _cells(refraction)
        points, corners = np.column_stack([each.ravel() for each in grid.nodes]), grid.corners
    lines = ["# vtk DataFile Version 3.0", "seislight velocity section", "ASCII"]
    lines += ["DATASET UNSTRUCTURED_GRID", f"POINTS {len(points)} double"]
    lines += [f"{distance:.3f} {elevation:.3f} 0" for distance, elevation in points]
    lines += [f"CELLS {len(corners)} {5 * len(corners)}"]
    lines += ["4 " + " ".join(map(str, each)) for each in corners]
    lines += [f"CELL_TYPES {len(corners)}", *[str(VTK_QUAD)] * len(corners)]
    lines += [f"CELL_DATA {len(corners)}"]
    for name in VTK_FIELDS if refraction else ():
        values = " ".join(map(str, cells[name].tolist()))
        lines += [f"SCALARS {name} double 1", "LOOKUP_TABLE default", values]
    path.write_text("\n".join(lines) + "\n", encoding="ascii", newline="\n")


def write_statics(refraction: Refraction | None, path: Path) -> None:
    rows = []
    if refraction:
        statics, stations = refraction.statics, refraction.statics.stations
        measured = np.column_stack([statics.static_ms, statics.uncertainty_ms]).round(2).tolist()
        for index, kind in enumerate(stations.kind.tolist()):
            is_known = np.isfinite(statics.static_ms[index])
            static, reason = (measured[index], "") if is_known else (["", ""], "no_head_wave")
            place, distance = stations.place_m[index].tolist(), float(stations.distance_m[index])
            rows.append([kind, *place, *static, distance, reason])
    write_table(path, STATIC_COLUMNS, rows)


def _cells(refraction: Refraction) -> dict[str, np.ndarray]:
    tomogram, grid = refraction.tomogram, refraction.tomogram.grid
    depths = middles(grid.depths_m)[:, None]
    columns = (
        middles(grid.distances_m).round(3),
        (middles(grid.surface_m) - depths).round(3),
        depths.round(3),
        tomogram.velocity_m_s.round(1),
        tomogram.covered.astype(int),
        np.where(tomogram.covered, tomogram.uncertainty_m_s.round(1).astype(object), ""),
        refraction.shingled.astype(int),
    )
    return {
        name: np.broadcast_to(values, grid.shape).ravel()
        for name, values in zip(CELL_COLUMNS, columns, strict=True)
    }
