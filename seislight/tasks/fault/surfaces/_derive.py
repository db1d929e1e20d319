"""From a volume's facets to its faults: their surfaces, voxels, throws, measures and sticks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from seislight.engine._evidence import USER
from seislight.engine.blocks import Block
from seislight.signal.rescaling import Scale
from seislight.survey.survey import Survey
from seislight.tasks.fault._corrections import Corrected
from seislight.tasks.fault._stick_files import Node
from seislight.tasks.fault.sampling import Sampling
from seislight.tasks.fault.surfaces._correcting import CorrectedCatalogue, Fault
from seislight.tasks.fault.surfaces._polygons import Horizon, Polygon, polygons_of
from seislight.tasks.fault.surfaces._profiles import Profile, profile_of
from seislight.tasks.fault.surfaces._throws import ThrowField, Walls, sample_walls, throw_field
from seislight.tasks.fault.surfaces.catalogue import BlockFacets, Catalogue, Limits
from seislight.tasks.fault.surfaces.cutting import _nodes, cut_sticks
from seislight.tasks.fault.surfaces.finding import SurfaceSettings, bounds_of, corner_of
from seislight.tasks.fault.surfaces.measures import FaultMeasures, area_m2, measure
from seislight.tasks.fault.surfaces.mesh import Mesh, triangulate
from seislight.tasks.fault.surfaces.raster import draw_sheet
from seislight.tasks.fault.surfaces.sheet import Sheet
from seislight.tasks.fault.surfaces.spool import Spool
from seislight.tasks.fault.surfaces.world import fit_world

# In the network's voxels, as thick as a surface is drawn.
STICK_WIDTH = 3
# Faults meet where this many nodes of one are within so many voxels of the other.
MEETING_NODES = 2
MEETING_VOXELS = 5.0
# A fault of `min_area_m2` must still have this share of that area, once its doubt is taken off.
LEAST_CERTAINTY = 0.25


@dataclass(frozen=True)
class Drawn:
    """The fault number of each voxel of a block's core, and the amplitudes beside each fault."""

    ids: np.ndarray
    walls: dict[int, Walls]


@dataclass(frozen=True)
class Surface:
    """What follows from one fault's surface. `meets` has only the numbers above its own."""

    row: FaultMeasures
    meets: list[int]
    mesh: Mesh
    throws: ThrowField
    profile: Profile
    polygons: list[Polygon]


class Framework:
    """One volume's faults. Give `keep_walls` the walls of every block before the rest."""

    def __init__(
        self,
        survey: Survey,
        blocks: Iterable[BlockFacets],
        sampling: Sampling,
        settings: SurfaceSettings,
        corrections: Sequence[Corrected],
        spool: Spool,
    ) -> None:
        self.survey = survey
        self.sampling = sampling
        self.scale = sampling.scale
        self.settings = settings
        self.corrections = corrections
        self.spool = spool
        self.world = fit_world(survey, settings.velocity_m_s)
        min_area = settings.min_area
        if settings.min_area_m2:
            origin = self.world.metres(np.zeros(3))
            inline, down, crossline = self.world.metres(np.diag(self.scale.factors)) - origin
            face_m2 = down[2] * np.sqrt(np.linalg.norm(np.cross(inline, crossline)))
            min_area = LEAST_CERTAINTY * settings.min_area_m2 / face_m2
        found = Catalogue(
            blocks,
            Limits(min_area, settings.threshold),
            spool,
            partial(area_m2, scale=self.scale, world=self.world),
            settings.min_area_m2 or 0.0,
        )
        self.catalogue = CorrectedCatalogue(found, corrections, survey, self.scale, min_area)
        self._walls: dict[int, list[int]] = defaultdict(list)

    def draw(self, block: Block, data: np.ndarray) -> Drawn:
        """`data` has the halo, for measuring throws."""
        scale, catalogue = self.scale, self.catalogue
        shrunk, bounds = self.sampling.normalise(data), bounds_of(block, scale)
        first_voxel = corner_of(Block(block.inlines, block.crosslines), Scale())
        core = data[block.core]
        ids, walls = np.zeros(core.shape, np.float32), {}
        # Where faults cross, the larger is drawn last and keeps the voxel.
        for number in reversed(catalogue.numbers_within(bounds)):
            sheet = catalogue.sheet(number)
            draw_sheet(ids, first_voxel, sheet, number, scale)
            walls[number] = sample_walls(sheet, shrunk, corner_of(block, scale), bounds)
        self._draw_sticks(block, ids)
        ids *= core.any(1, keepdims=True)
        return Drawn(ids, walls)

    def keep_walls(self, walls: dict[int, Walls]) -> None:
        for number, part in walls.items():
            self._walls[number].append(self.spool.put(part))

    def surface(self, number: int, horizon: Horizon) -> Surface:
        sheet, scale, world = self.catalogue.sheet(number), self.scale, self.world
        throws = throw_field(sheet, map(self.spool.get, self._walls[number]))
        return Surface(
            self._measure_surface(number, sheet, throws),
            self._meets(number, sheet),
            triangulate(sheet, scale, world),
            throws,
            profile_of(sheet, throws, scale, world),
            list(polygons_of(number, sheet, throws, horizon, scale, self.survey)),
        )

    def table(
        self, rows: dict[int, FaultMeasures], meets: dict[int, list[int]]
    ) -> list[FaultMeasures]:
        """Every fault's row, from the `row` and `meets` of those that have a surface."""
        faults, meetings = self.catalogue.faults, defaultdict(set)
        for number, others in meets.items():
            for other in others:
                meetings[number].add(other)
                meetings[other].add(number)
        return [
            replace(
                rows[number], meets=";".join(faults[at].name for at in sorted(meetings[number]))
            )
            if number in rows
            else self._measure_sticks(number, fault)
            for number, fault in faults.items()
        ]

    def nodes(self, number: int) -> Iterator[Node]:
        """A fault's sticks: those cut from its surface, and then the user's, unchanged."""
        fault, sticks = self.catalogue.faults[number], []
        if fault.ticket is not None:
            sheet, spacing = self.catalogue.sheet(number), self.settings.stick_spacing
            cut = cut_sticks(sheet, self.scale, self.survey, spacing)
            sticks = [stick for stick in cut if not self._is_replaced(stick)]
        for node in _nodes(sticks, fault.name, self.survey):
            yield node._replace(picked_by=fault.picked_by) if fault.picked_by == USER else node
        for count, stick in enumerate(fault.sticks, len(sticks) + 1):
            yield from stick.exported(self.survey, fault.name, count)

    def _measure_surface(self, number: int, sheet: Sheet, throws: ThrowField) -> FaultMeasures:
        fault = self.catalogue.faults[number]
        throw, error = throws.greatest or (None, None)
        error_ms = error and float(f"{error * self.scale.sample * self.survey.interval_ms:.2g}")
        row = measure(sheet, number, throw, self.scale, self.world)
        return replace(
            row,
            name=fault.name,
            picked_by=fault.picked_by,
            mean_probability=None if fault.picked_by == USER else row.mean_probability,
            throw_uncertainty_ms=error_ms,
        )

    def _meets(self, number: int, sheet: Sheet) -> list[int]:
        """The faults of higher numbers that touch or cross this one."""
        tree, met = KDTree(sheet.nodes()[sheet.on_fault]), []
        bounds = np.array([tree.mins[::2], tree.maxes[::2]])
        for other in (at for at in self.catalogue.numbers_within(bounds) if at > number):
            theirs = self.catalogue.sheet(other)
            points = theirs.nodes()[theirs.on_fault]
            gaps = tree.query(points, distance_upper_bound=MEETING_VOXELS)[0]
            if np.isfinite(gaps).sum() >= MEETING_NODES:
                met.append(other)
        return met

    def _draw_sticks(self, block: Block, ids: np.ndarray) -> None:
        faults, traces = self.catalogue.faults, block.core_traces(self.survey)
        numbers = {stick: number for number, fault in faults.items() for stick in fault.sticks}
        for section in self.corrections:
            line = section.line
            width = STICK_WIDTH * self.scale.of_section(line.direction).crossline
            inlines, crosslines = np.nonzero(np.isin(traces, line.traces) & (traces >= 0))
            image = ids[inlines, :, crosslines].T
            section.draw(image, traces[inlines, crosslines], numbers, width)
            ids[inlines, :, crosslines] = image.T

    def _is_replaced(self, stick: np.ndarray) -> bool:
        """Whether a stick of (inline, sample, crossline) lies where the user has interpreted."""
        grid = self.survey.grid
        assert grid is not None
        for section in self.corrections:
            is_inline = section.line.direction == "inline"
            numbers = grid.inlines[stick[:, 0]] if is_inline else grid.crosslines[stick[:, 2]]
            on_section = stick[:, [1, 2 if is_inline else 0]]
            if (numbers == section.line.number).all() and section.covers(on_section).any():
                return True
        return False

    def _measure_sticks(self, number: int, fault: Fault) -> FaultMeasures:
        """With no surface, there is no area, attitude or throw."""
        nodes = [node for each in fault.sticks for node in each.exported(self.survey, "", 0)]
        middle = nodes[len(nodes) // 2]
        known: dict[str, Any] = dict.fromkeys(field.name for field in fields(FaultMeasures))
        known |= {"name": fault.name, "id": number, "picked_by": fault.picked_by, "meets": ""}
        for axis in ("inline", "crossline"):
            lines = [getattr(node, axis) for node in nodes]
            known |= {
                axis: getattr(middle, axis),
                f"first_{axis}": min(lines),
                f"last_{axis}": max(lines),
            }
        times = [round(float(node.z), 3) for node in nodes]
        known |= {"time_ms": times[len(nodes) // 2], "top_ms": min(times), "bottom_ms": max(times)}
        return FaultMeasures(**known)
