"""A sheet as triangles, and as GOCAD TSurf."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from seislight.signal.rescaling import Scale
from seislight.tasks.fault.surfaces.measures import fault_name, within_survey
from seislight.tasks.fault.surfaces.sheet import Sheet
from seislight.tasks.fault.surfaces.world import World

_NO_DATA = -99999


@dataclass(frozen=True)
class Mesh:
    """`voxels` is (vertex, 3) in the survey's indices, and `triangles` indexes its rows.

    `nodes` has each vertex's place among the sheet's flattened nodes.
    """

    voxels: np.ndarray
    triangles: np.ndarray
    nodes: np.ndarray = field(default_factory=lambda: np.zeros(0, int), kw_only=True)


def triangulate(sheet: Sheet, scale: Scale, world: World, step: int = 1) -> Mesh:
    """Two triangles for each square of nodes, or one where a corner is off the fault."""
    nodes, on_fault = sheet.nodes()[::step, ::step], sheet.on_fault[::step, ::step]
    index = np.arange(on_fault.size).reshape(on_fault.shape)
    squares = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], -1)
    present = on_fault.ravel()[squares]
    whole, partial = present.all(2), present.sum(2) == 3
    triangles = np.concatenate(
        [
            squares[whole][:, [0, 1, 2]],
            squares[whole][:, [0, 2, 3]],
            squares[partial][present[partial]].reshape(-1, 3),
        ]
    )
    used, triangles = np.unique(triangles, return_inverse=True)
    voxels = within_survey(scale.to_survey(nodes.reshape(-1, 3)[used]), world)
    return Mesh(voxels, triangles.reshape(-1, 3), nodes=used)


def tsurf(
    mesh: Mesh,
    number: int,
    world: World,
    *,
    name: str | None = None,
    properties: Mapping[str, np.ndarray] | None = None,
) -> str:
    """One surface of a TSurf file. Z is positive downwards. `properties` are by vertex."""
    survey, unit = world.survey, world.xy_unit
    lines = [
        "GOCAD TSurf 1",
        "HEADER {",
        f"name: {name or fault_name(number)}",
        "}",
        "GOCAD_ORIGINAL_COORDINATE_SYSTEM",
        "NAME Default",
        'AXIS_NAME "X" "Y" "Z"',
        f'AXIS_UNIT "{unit}" "{unit}" "{survey.vertical_unit}"',
        "ZPOSITIVE Depth",
        "END_ORIGINAL_COORDINATE_SYSTEM",
    ]
    vertices = enumerate(world.xyz(mesh.voxels).tolist(), 1)
    points = [f"VRTX {n} {x:.10g} {y:.10g} {z:.6g}" for n, (x, y, z) in vertices]
    if properties:
        values = np.nan_to_num(np.column_stack(list(properties.values())), nan=_NO_DATA)
        lines.append(f"PROPERTIES {' '.join(properties)}")
        lines += [f"NO_DATA_VALUES{f' {_NO_DATA}' * len(properties)}", "TFACE"]
        form = "P{}" + " {:.5g}" * len(properties)
        lines += map(form.format, points, *values.T.tolist())
    else:
        # CNXYZ pins a vertex in GOCAD. xtgeo refuses a vertex without it.
        lines += ["TFACE", *(f"{point} CNXYZ" for point in points)]
    triangles = (
        "TRGL %d %d %d\n" * len(mesh.triangles) % tuple((mesh.triangles + 1).ravel().tolist())
    )
    return "\n".join([*lines, f"{triangles}END\n"])
