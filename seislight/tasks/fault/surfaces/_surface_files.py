"""Write each fault's sticks, mesh and throws, as the workers finish it."""

import re
import zipfile
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

from seislight.engine._workers import side_by_side
from seislight.engine.job import Finished
from seislight.tasks.fault._stick_files import Node, write_nodes
from seislight.tasks.fault.surfaces._derive import Framework, Surface
from seislight.tasks.fault.surfaces._polygons import Horizon, Polygon
from seislight.tasks.fault.surfaces._profiles import Profile, write_profiles
from seislight.tasks.fault.surfaces.measures import FaultMeasures
from seislight.tasks.fault.surfaces.mesh import tsurf

SURFACES = "fault_surfaces.ts"
EACH_SURFACE = "fault_surfaces.zip"
THROWS = "fault_throws.csv"
SURFACES_WITH_THROW = "fault_throws.ts"


@dataclass(frozen=True)
class Exported:
    """One fault. Its two texts are TSurf, and are empty if it has no triangle."""

    nodes: list[Node]
    surface: Surface | None = None
    plain: str = ""
    with_throw: str = ""


@dataclass
class Written:
    """What the table and the report need of the surfaces. The dicts are by the fault's number."""

    rows: dict[int, FaultMeasures] = field(default_factory=dict)
    meets: dict[int, list[int]] = field(default_factory=dict)
    profiles: list[tuple[int, str, Profile]] = field(default_factory=list)
    polygons: list[Polygon] = field(default_factory=list)

    def add(self, surface: Surface) -> None:
        row = surface.row
        self.rows[row.id], self.meets[row.id] = row, surface.meets
        self.profiles.append((row.id, row.name, surface.profile))
        self.polygons += surface.polygons


def write_surfaces(results: Finished, faults: Framework, horizon: Horizon) -> Written:
    """xtgeo and ResInsight read one surface from a file, and xtgeo none that has properties."""
    written = Written()
    with (
        results.path(SURFACES).open("w", newline="", encoding="utf-8") as plain,
        results.path(SURFACES_WITH_THROW).open("w", newline="", encoding="utf-8") as with_throw,
        zipfile.ZipFile(results.path(EACH_SURFACE), "w") as archive,
    ):

        def nodes() -> Generator[Node, None, None]:
            for fault in side_by_side(partial(_exported, faults, horizon), faults.catalogue.faults):
                if fault.surface:
                    written.add(fault.surface)
                if fault.surface and fault.plain:
                    plain.write(fault.plain)
                    with_throw.write(fault.with_throw)
                    _add_member(archive, fault.surface.row, fault.plain)
                yield from fault.nodes

        # Or after an error, its traceback would keep the workers alive.
        with closing(nodes()) as each:
            write_nodes(results, each)
    write_profiles(results.path(THROWS), written.profiles, faults.world)
    return written


def _exported(faults: Framework, horizon: Horizon, number: int) -> Exported:
    nodes = list(faults.nodes(number))
    if faults.catalogue.faults[number].ticket is None:
        return Exported(nodes)
    surface = faults.surface(number, horizon)
    mesh, throws, unit = surface.mesh, surface.throws, faults.survey.vertical_unit
    if not len(mesh.triangles):
        return Exported(nodes, surface)
    a_sample = faults.scale.sample * faults.survey.interval_ms
    properties = {
        f"throw_{unit}": a_sample * throws.throw.ravel()[mesh.nodes],
        f"throw_uncertainty_{unit}": a_sample * throws.error.ravel()[mesh.nodes],
    }
    as_text = partial(tsurf, mesh, number, faults.world, name=surface.row.name)
    return Exported(nodes, surface, as_text(), as_text(properties=properties))


def _add_member(archive: zipfile.ZipFile, fault: FaultMeasures, text: str) -> None:
    file = re.sub(r"[^\w-]+", "_", fault.name) + ".ts"
    file = f"{fault.id}_{file}" if file in archive.NameToInfo else file
    archive.writestr(zipfile.ZipInfo(file), text, zipfile.ZIP_DEFLATED, compresslevel=1)
