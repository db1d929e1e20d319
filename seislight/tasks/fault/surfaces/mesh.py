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
    columns = [np.arange(1, len(mesh.voxels) + 1), world.xyz(mesh.voxels)]
    # CNXYZ pins a vertex in GOCAD. xtgeo refuses a vertex without it.
    vertex = "VRTX %d %.10g %.10g %.6g CNXYZ"
    if properties:
        columns += [np.nan_to_num(each, nan=_NO_DATA) for each in properties.values()]
        lines.append(f"PROPERTIES {' '.join(properties)}")
        lines.append(f"NO_DATA_VALUES{f' {_NO_DATA}' * len(properties)}")
        vertex = "PVRTX %d %.10g %.10g %.6g" + " %.5g" * len(properties)
    body = _rows(vertex, np.column_stack(columns)) + _rows("TRGL %d %d %d", mesh.triangles + 1)
    return "\n".join([*lines, "TFACE", f"{body}END\n"])


def _rows(form: str, values: np.ndarray) -> str:
    """All in one call, which is several times as fast as a call for each."""
    return f"{form}\n" * len(values) % tuple(values.ravel().tolist())
