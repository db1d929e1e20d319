"""Once every block has its facets: write the faults that they make, in every form."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from seislight.engine.blocks import Block, Cube, read_block
from seislight.engine.job import Finished, Outcome, Pass, Prepared
from seislight.report.page import Page
from seislight.signal.rescaling import Scale
from seislight.tasks.fault._corrections import Corrected
from seislight.tasks.fault._stick_files import STICK_TABLE, STICKS, write_nodes
from seislight.tasks.fault.sampling import Sampling
from seislight.tasks.fault.surfaces._derive import Framework
from seislight.tasks.fault.surfaces.catalogue import BlockFacets
from seislight.tasks.fault.surfaces.finding import (
    SurfaceSettings,
    block_facets,
)
from seislight.tasks.fault.surfaces.measures import write_table
from seislight.tasks.fault.surfaces.mesh import tsurf
from seislight.tasks.fault.surfaces.report import TimeSlices, surface_page
from seislight.tasks.fault.surfaces.spool import Spool

PROBABILITY = "fault_probability.sgy"
MASK = "fault_mask.sgy"
IDS = "fault_ids.sgy"
TABLE = "faults.csv"
SURFACES = "fault_surfaces.ts"
VOLUMES = [PROBABILITY, MASK, IDS]
TABLES = [STICKS, TABLE, SURFACES, STICK_TABLE]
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

    def __call__(self, results: Finished) -> Page:
        survey = results.survey
        facets = (BlockFacets(**arrays) for _, arrays in results.arrays())
        with tempfile.TemporaryFile(dir=results.path(TABLE).parent) as file:
            faults = Framework(
                survey, facets, self.sampling, self.settings, self.corrections, Spool(file)
            )
            slices = _write_volumes(results, faults)
            rows = faults.measures()
            write_table(results.path(TABLE), rows, survey.vertical_unit)
            write_nodes(results, faults.nodes())
            with results.path(SURFACES).open("w", newline="", encoding="utf-8") as meshes:
                for number, name, mesh in faults.meshes():
                    meshes.write(tsurf(mesh, number, faults.world, name=name))
            surfaces = [row for row in rows if row.area_m2 is not None]
            ids_on = partial(results.image, IDS)
            page = surface_page(
                faults.catalogue, surfaces, slices, faults.world, self.sampling, ids_on
            )
        if lone := len(rows) - len(surfaces):
            page.summary += (
                f" {lone} more of yours have no surface, which needs two parallel sections."
            )
        return page


def _write_volumes(results: Finished, faults: Framework) -> TimeSlices:
    slices = TimeSlices(results.survey, faults.catalogue, faults.scale)
    for block, _ in results.records():
        data = read_block(results.survey, block).data
        ids = faults.draw(block, data)
        results.write(IDS, block, ids)
        results.write(MASK, block, (ids > 0).astype(np.float32))
        probability = results.image(PROBABILITY, Block(block.inlines, block.crosslines))
        slices.add(block, data[block.core], probability, ids)
    return slices


def _facet_pass(blocks: Sequence[Block], scale: Scale, settings: SurfaceSettings) -> Pass:
    """It reads the stored probability, so that `revise` finds exactly what `predict` does."""

    def prepare(cube: Cube, probability: np.ndarray) -> Prepared:
        return Prepared([], scale.shrink(probability))

    def refine(cube: Cube, prepared: Prepared, _: list[Any]) -> Outcome:
        return Outcome({}, arrays=block_facets(prepared.context, cube.block, scale, settings))

    return Pass(blocks, prepare, refine, [PROBABILITY])
