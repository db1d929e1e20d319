"""Once every block has its facets: write the faults that they make, in every form."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from seislight.engine._evidence import DerivedPass
from seislight.engine._workers import side_by_side
from seislight.engine.blocks import Block, Cube, read_block
from seislight.engine.job import Finished, Job, Outcome, Pass, Prepared
from seislight.report.page import Page
from seislight.signal.rescaling import Scale
from seislight.survey.survey import Survey
from seislight.tasks.fault._corrections import Corrected
from seislight.tasks.fault._stick_files import STICK_TABLE, STICKS
from seislight.tasks.fault.sampling import Sampling
from seislight.tasks.fault.surfaces._derive import Framework
from seislight.tasks.fault.surfaces._map import PROFILES_SHOWN, fault_map, throw_figure
from seislight.tasks.fault.surfaces._polygons import (
    Horizon,
    level_horizon,
    open_horizon,
    write_zmap,
)
from seislight.tasks.fault.surfaces._surface_files import (
    EACH_SURFACE,
    SURFACES,
    SURFACES_WITH_THROW,
    THROWS,
    write_surfaces,
)
from seislight.tasks.fault.surfaces._throws import Walls
from seislight.tasks.fault.surfaces.catalogue import BlockFacets
from seislight.tasks.fault.surfaces.finding import (
    SurfaceSettings,
    block_facets,
)
from seislight.tasks.fault.surfaces.measures import write_table
from seislight.tasks.fault.surfaces.report import TimeSlices, surface_page
from seislight.tasks.fault.surfaces.spool import Spool

PROBABILITY = "fault_probability.sgy"
MASK = "fault_mask.sgy"
IDS = "fault_ids.sgy"
TABLE = "faults.csv"
VOLUMES = [PROBABILITY, MASK, IDS]
_POLYGONS = "fault_polygons.zmap"
TABLES = [STICKS, TABLE, SURFACES, STICK_TABLE, EACH_SURFACE, THROWS, SURFACES_WITH_THROW]
# The amplitudes twice, the three results, and their copies on the way to the files.
_BYTES_A_VOXEL = 32
_CONTENTS = {
    PROBABILITY: ("fault probability", "0 to 1"),
    MASK: ("fault mask", "1 on a fault, and 0 elsewhere"),
    IDS: ("fault numbers", "the id in the table of faults, and 0 off them"),
}


@dataclass(frozen=True)
class SurfaceWriter:
    """The `finish` of a job whose last pass gave each block's facets."""

    sampling: Sampling
    settings: SurfaceSettings
    corrections: Sequence[Corrected] = field(default=(), kw_only=True)
    horizon: Horizon | None = field(default=None, kw_only=True)

    def __call__(self, results: Finished) -> Page:
        survey = results.survey
        facets = (BlockFacets(**arrays) for _, arrays in results.arrays())
        with tempfile.TemporaryFile(dir=results.path(TABLE).parent) as file:
            faults = Framework(
                survey, facets, self.sampling, self.settings, self.corrections, Spool(file)
            )
            slices = _write_volumes(results, faults, self.horizon)
            horizon = self.horizon or level_horizon(survey, slices.samples[-1])
            written = write_surfaces(results, faults, horizon)
            rows, polygons, world = (
                faults.table(written.rows, written.meets),
                written.polygons,
                faults.world,
            )
            write_table(results.path(TABLE), rows, survey.vertical_unit)
            if self.horizon:
                write_zmap(results.path(_POLYGONS), polygons, world, horizon)
            surfaces = [row for row in rows if row.area_m2 is not None]
            names = {row.id: row.name for row in rows}
            figures = [
                partial(fault_map, polygons, names, horizon, slices.layers[0, -1], world),
                partial(throw_figure, written.profiles[:PROFILES_SHOWN], survey.vertical_unit),
            ]
            ids_on = partial(results.image, IDS)
            page = surface_page(
                faults.catalogue,
                surfaces,
                slices,
                world,
                self.sampling,
                ids_on,
                _first=figures if surfaces else (),
            )
        if self.horizon:
            page.summary += f" {len({each.number for each in polygons})} cut {horizon.name}."
        if lone := len(rows) - len(surfaces):
            page.summary += (
                f" {lone} more of yours have no surface, which needs two parallel sections."
            )
        return page


def _surface_job(
    survey: Survey,
    passes: Sequence[Pass],
    sampling: Sampling,
    settings: SurfaceSettings,
    corrections: Sequence[Corrected] = (),
) -> Job:
    """The last of the `passes` is a `_facet_pass`. A horizon is read now, before any work."""
    given = settings.horizon
    horizon = None if given is None else open_horizon(given, survey)
    finish = SurfaceWriter(sampling, settings, corrections=corrections, horizon=horizon)
    tables = [*TABLES, _POLYGONS] if horizon else [*TABLES]
    others = [Path(given).expanduser()] if isinstance(given, str) else []
    return Job(survey, passes, finish, [*VOLUMES], tables, other_inputs=others, contents=_CONTENTS)


def _write_volumes(results: Finished, faults: Framework, horizon: Horizon | None) -> TimeSlices:
    slices = TimeSlices(results.survey, faults.catalogue, faults.scale)
    slices.is_mirrored = faults.world.is_mirrored
    if horizon and horizon.is_level:
        slices.samples[-1] = round(float(horizon.samples))

    def write_block(block: Block) -> dict[int, Walls]:
        data = read_block(results.survey, block).data
        drawn = faults.draw(block, data)
        results.write(IDS, block, drawn.ids)
        results.write(MASK, block, (drawn.ids > 0).astype(np.float32))
        probability = results.image(PROBABILITY, Block(block.inlines, block.crosslines))
        slices.add(block, data[block.core], probability, drawn.ids)
        return drawn.walls

    blocks = [block for block, _ in results.records()]
    voxels = (
        max(block.read_traces(results.survey).size for block in blocks) * results.survey.samples
    )
    for walls in side_by_side(write_block, blocks, _BYTES_A_VOXEL * voxels):
        faults.keep_walls(walls)
    return slices


def _facet_pass(blocks: Sequence[Block], scale: Scale, settings: SurfaceSettings) -> Pass:
    """It reads the stored probability, so that `revise` finds exactly what `predict` does."""

    def prepare(cube: Cube, probability: np.ndarray) -> Prepared:
        return Prepared([], scale.shrink(probability))

    def refine(cube: Cube, prepared: Prepared, _: list[Any]) -> Outcome:
        return Outcome({}, arrays=block_facets(prepared.context, cube.block, scale, settings))

    return DerivedPass(blocks, prepare, refine, [PROBABILITY])
