"""The table of faults: each one's size, attitude and throw."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, fields
from pathlib import Path

import numpy as np

from seislight.engine._evidence import MODEL
from seislight.formats import tables
from seislight.signal.rescaling import Scale
from seislight.tasks.fault.surfaces.sheet import SPACING, Sheet
from seislight.tasks.fault.surfaces.world import World


@dataclass(frozen=True)
class FaultMeasures:
    """One row of the table. In depth, the names that end in `_ms` take the survey's own unit.

    The strike is clockwise from north, with the fault dipping to its right. `inline`, `crossline`
    and `time_ms` are a point near the fault's middle.
    """

    name: str
    id: int
    area_m2: int
    strike_deg: int
    dip_deg: float
    max_throw_ms: float | None
    length_m: int
    top_ms: float
    bottom_ms: float
    inline: int
    crossline: int
    time_ms: float
    first_inline: int
    last_inline: int
    first_crossline: int
    last_crossline: int
    mean_probability: float | None
    assumed_velocity_m_s: float | None
    picked_by: str = field(default=MODEL, kw_only=True)
    throw_uncertainty_ms: float | None = field(default=None, kw_only=True)
    meets: str = field(default="", kw_only=True)


def fault_name(number: int) -> str:
    return f"fault_{number}"


def within_survey(voxels: np.ndarray, world: World) -> np.ndarray:
    assert world.survey.grid is not None
    inlines, crosslines = world.survey.grid.traces.shape
    return voxels.clip(0, [inlines - 1, world.survey.samples - 1, crosslines - 1])


def normals_m2(sheet: Sheet, scale: Scale, world: World) -> np.ndarray:
    """For each node on the fault, a normal as (east, north, down) whose length is its area."""
    down, along = np.gradient(world.metres(scale.to_survey(sheet.nodes())), axis=(0, 1))
    return np.cross(down, along)[sheet.on_fault]


def area_m2(sheet: Sheet, scale: Scale, world: World) -> float:
    return float(np.linalg.norm(normals_m2(sheet, scale, world), axis=1).sum())


def measure(
    sheet: Sheet, number: int, throw_samples: float | None, scale: Scale, world: World
) -> FaultMeasures:
    """`throw_samples` is in the network's samples."""
    survey, grid = world.survey, world.survey.grid
    assert grid is not None
    normals = normals_m2(sheet, scale, world)
    # The upward normal points the way that the fault dips.
    normals *= -1 if normals[:, 2].sum() > 0 else 1
    east, north, down = normals.sum(0)
    dip = math.atan2(np.linalg.norm(normals[:, :2], axis=1).sum(), -down)
    strike = math.atan2(east, north) - math.pi / 2

    voxels = within_survey(scale.to_survey(sheet.nodes()[sheet.on_fault]), world)
    along_strike = world.metres(voxels)[:, :2] @ [math.sin(strike), math.cos(strike)]
    # Each node stands for a square of the fault, so the fault runs half a step past either end.
    step = world.metres(scale.to_survey(sheet.origin + np.outer([0, SPACING], sheet.along)))
    middle = voxels[np.linalg.norm(voxels - voxels.mean(0), axis=1).argmin()]
    points = np.rint([middle, voxels.min(0), voxels.max(0)]).astype(int)
    inline, first_inline, last_inline = grid.inlines[points[:, 0]].tolist()
    crossline, first_crossline, last_crossline = grid.crosslines[points[:, 2]].tolist()
    time_ms, top_ms, bottom_ms = survey.to_ms(points[:, 1]).round(3).tolist()
    throw_ms = None
    if throw_samples is not None:
        throw_ms = float(f"{throw_samples * scale.sample * survey.interval_ms:.3g}")
    return FaultMeasures(
        name=fault_name(number),
        id=number,
        area_m2=round(area_m2(sheet, scale, world)),
        strike_deg=round(math.degrees(strike)) % 360,
        dip_deg=round(math.degrees(dip), 1),
        max_throw_ms=throw_ms,
        length_m=round(np.ptp(along_strike) + np.linalg.norm(step[1] - step[0])),
        top_ms=top_ms,
        bottom_ms=bottom_ms,
        inline=inline,
        crossline=crossline,
        time_ms=time_ms,
        first_inline=first_inline,
        last_inline=last_inline,
        first_crossline=first_crossline,
        last_crossline=last_crossline,
        mean_probability=round(sheet.probability, 3),
        assumed_velocity_m_s=world.velocity_m_s,
    )


def write_table(path: Path, faults: Sequence[FaultMeasures], vertical_unit: str) -> None:
    names = [each.name for each in fields(FaultMeasures)]
    columns = [name.replace("_ms", f"_{vertical_unit}") for name in names]
    tables.write_table(path, columns, map(astuple, faults))
