"""A sheet as triangles, and as GOCAD TSurf."""

from dataclasses import dataclass

import numpy as np

from seislight.signal.rescaling import Scale
from seislight.tasks.fault.surfaces.measures import fault_name, within_survey
from seislight.tasks.fault.surfaces.sheet import Sheet
from seislight.tasks.fault.surfaces.world import World


@dataclass(frozen=True)
class Mesh:
    """`voxels` is (vertex, 3) in the survey's indices, and `triangles` indexes its rows."""

    voxels: np.ndarray
    triangles: np.ndarray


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
    return Mesh(voxels, triangles.reshape(-1, 3))


def tsurf(mesh: Mesh, number: int, world: World, *, name: str | None = None) -> str:
    """One surface of a TSurf file. Z is positive downwards."""
    survey = world.survey
    unit = "m" if survey.metres_a_unit == 1 else "ft"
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
        "TFACE",
    ]
    vertices = enumerate(world.xyz(mesh.voxels).tolist(), 1)
    # CNXYZ pins a vertex in GOCAD. xtgeo refuses a vertex without it.
    lines += [f"VRTX {n} {x:.10g} {y:.10g} {z:.6g} CNXYZ" for n, (x, y, z) in vertices]
    lines += [f"TRGL {a} {b} {c}" for a, b, c in (mesh.triangles + 1).tolist()]
    return "\n".join([*lines, "END", ""])
