"""Once every block has its facets: join them into faults, and write those in every form."""

import tempfile
from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np

from seislight.engine.blocks import Block, read_block
from seislight.engine.job import Finished
from seislight.report.page import Page
from seislight.signal.rescaling import Scale
from seislight.tasks.fault.sampling import Sampling
from seislight.tasks.fault.surfaces.catalogue import BlockFacets, Catalogue, Limits
from seislight.tasks.fault.surfaces.cutting import charisma_sticks, cut_sticks
from seislight.tasks.fault.surfaces.finding import SurfaceSettings, bounds_of, corner_of
from seislight.tasks.fault.surfaces.measures import area_m2, fault_name, measure, write_table
from seislight.tasks.fault.surfaces.mesh import triangulate, tsurf
from seislight.tasks.fault.surfaces.raster import draw_sheet
from seislight.tasks.fault.surfaces.report import TimeSlices, surface_page
from seislight.tasks.fault.surfaces.spool import Spool
from seislight.tasks.fault.surfaces.throw import greatest_throw, measure_throws
from seislight.tasks.fault.surfaces.world import World, fit_world

PROBABILITY, MASK, IDS = "fault_probability.sgy", "fault_mask.sgy", "fault_ids.sgy"
STICKS, TABLE, SURFACES = "fault_sticks.txt", "faults.csv", "fault_surfaces.ts"
VOLUMES, TABLES = [PROBABILITY, MASK, IDS], [STICKS, TABLE, SURFACES]


@dataclass(frozen=True)
class SurfaceWriter:
    """The `finish` of a job whose last pass gave each block's facets."""

    sampling: Sampling
    settings: SurfaceSettings

    def __call__(self, results: Finished) -> Page:
        survey, scale, settings = results.survey, self.sampling.scale, self.settings
        world = fit_world(survey, settings.velocity_m_s)
        with tempfile.TemporaryFile(dir=results.path(TABLE).parent) as file:
            spool = Spool(file)
            faults = Catalogue(
                (BlockFacets(**arrays) for _, arrays in results.arrays()),
                Limits(settings.min_area, settings.threshold),
                spool,
                partial(area_m2, scale=scale, world=world),
            )
            slices = TimeSlices(survey, faults, scale)
            throws = self._write_volumes(results, faults, slices, spool)
            rows = [
                measure(faults.sheet(number), number, throws.get(number), scale, world)
                for number in faults.numbers
            ]
            write_table(results.path(TABLE), rows, survey.vertical_unit)
            self._write_sticks_and_meshes(results, faults, world)
            return surface_page(
                faults, rows, slices, world, self.sampling, partial(results.image, IDS)
            )

    def _write_volumes(
        self, results: Finished, faults: Catalogue, slices: TimeSlices, spool: Spool
    ) -> dict[int, float | None]:
        """Draw the faults block by block. Return each one's greatest throw, in network samples."""
        scale, tickets = self.sampling.scale, defaultdict(list)
        for block, _ in results.records():
            data = read_block(results.survey, block).data
            shrunk, bounds = self.sampling.normalise(data), bounds_of(block, scale)
            core = data[block.core]
            ids = np.zeros(core.shape, np.float32)
            # Where faults cross, the larger is drawn last and keeps the voxel.
            for number in reversed(faults.numbers_within(bounds)):
                sheet = faults.sheet(number)
                draw_sheet(ids, _first_voxel(block), sheet, number, scale)
                throws = measure_throws(sheet, shrunk, corner_of(block, scale), bounds)
                tickets[number].append(spool.put(throws))
            ids *= core.any(1, keepdims=True)
            results.write(IDS, block, ids)
            results.write(MASK, block, (ids > 0).astype(np.float32))
            probability = results.image(PROBABILITY, Block(block.inlines, block.crosslines))
            slices.add(block, core, probability, ids)
        return {
            number: greatest_throw(np.concatenate([spool.get(ticket) for ticket in parts]))
            for number, parts in tickets.items()
        }

    def _write_sticks_and_meshes(self, results: Finished, faults: Catalogue, world: World) -> None:
        survey, scale = results.survey, self.sampling.scale
        with (
            results.path(STICKS).open("w", newline="") as sticks_file,
            results.path(SURFACES).open("w", newline="") as surfaces_file,
        ):
            for number in faults.numbers:
                sheet = faults.sheet(number)
                sticks = list(cut_sticks(sheet, scale, survey, self.settings.stick_spacing))
                sticks_file.writelines(charisma_sticks(sticks, fault_name(number), survey))
                surfaces_file.write(tsurf(triangulate(sheet, scale, world), number, world))


def _first_voxel(block: Block) -> np.ndarray:
    return corner_of(Block(block.inlines, block.crosslines), Scale())
