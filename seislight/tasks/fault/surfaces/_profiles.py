"""A fault's greatest throw at each place along its strike, and the table of those."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seislight.formats.tables import write_table
from seislight.signal.rescaling import Scale
from seislight.tasks.fault.surfaces._throws import ThrowField
from seislight.tasks.fault.surfaces.measures import within_survey
from seislight.tasks.fault.surfaces.sheet import Sheet
from seislight.tasks.fault.surfaces.world import World

# With less of a fault's height measured than this, its greatest throw there is not known.
LEAST_SHARE = 0.4


@dataclass(frozen=True)
class Profile:
    """A value for each place. `voxels` is where the throw is, which is NaN if not measured."""

    distance_m: np.ndarray
    voxels: np.ndarray
    throw: np.ndarray
    uncertainty: np.ndarray


def profile_of(sheet: Sheet, throws: ThrowField, scale: Scale, world: World) -> Profile:
    """In the survey's vertical unit."""
    (columns,) = np.nonzero(sheet.on_fault.any(0))
    on_fault, field = sheet.on_fault[:, columns], throws.throw[:, columns]
    is_known = np.isfinite(field).sum(0) >= LEAST_SHARE * on_fault.sum(0)
    middles = np.rint(np.arange(len(field)) @ on_fault / on_fault.sum(0)).astype(int)
    rows = np.where(is_known, np.nan_to_num(field, nan=-1).argmax(0), middles)
    nodes = scale.to_survey(sheet.nodes())
    level = world.metres(nodes[int(middles.mean()), columns])[:, :2]
    distances = np.r_[0, np.cumsum(np.hypot(*np.diff(level, axis=0).T))]
    measured = np.array([throws.throw[rows, columns], throws.error[rows, columns]])
    throw, error = np.where(is_known, measured, np.nan) * scale.sample * world.survey.interval_ms
    return Profile(distances, within_survey(nodes[rows, columns], world), throw, error)


def write_profiles(path: Path, profiles: Iterable[tuple[int, str, Profile]], world: World) -> None:
    unit = world.survey.vertical_unit
    columns = ["name", "id", "distance_m", "inline", "crossline", "x", "y", f"time_{unit}"]
    columns += [f"throw_{unit}", f"throw_uncertainty_{unit}", "reason"]

    def rows() -> Iterable[list[object]]:
        for number, name, profile in profiles:
            lines = np.rint(world.line_numbers(profile.voxels)).astype(int).tolist()
            for index, (x, y, z) in enumerate(world.xyz(profile.voxels).tolist()):
                throw, error = profile.throw[index], profile.uncertainty[index]
                measured = [f"{throw:.3g}", f"{error:.2g}", ""]
                place = round(profile.distance_m[index]), *lines[index], round(x, 7), round(y, 7)
                unmatched = ["", "", "walls_do_not_match"]
                cells = measured if np.isfinite(throw) else unmatched
                yield [name, number, *place, round(z, 1), *cells]

    write_table(path, columns, rows())
