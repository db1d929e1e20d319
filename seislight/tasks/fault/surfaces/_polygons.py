"""Where a horizon meets each fault: its two cut-offs, and the polygon between them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from seislight.errors import SeislightError, warn
from seislight.formats._horizons import read_horizon
from seislight.signal.rescaling import Scale
from seislight.survey.locate import locate
from seislight.survey.survey import Survey
from seislight.tasks.fault.surfaces._throws import ThrowField
from seislight.tasks.fault.surfaces.sheet import Sheet
from seislight.tasks.fault.surfaces.world import World

# A horizon is read this many of the network's voxels from a fault, where its pick is sound, and is
# carried on to the fault at its own dip, up to this many samples a voxel.
STANDOFFS = (3.0, 6.0)
STEEPEST_DIP = 0.7
# Gaps in a horizon are filled from points up to this many traces away, or as far as its lines are.
LEAST_FILL_TRACES = 4
ROW_STEP = 0.25
COLUMN_STEP = 0.5
FEWEST_COLUMNS = 3
# xtgeo skips exactly this many lines.
ZMAP_HEADER_LINES = 16
ZMAP_FIELDS = """\
@FAULT_POLYGONS, FALT, 80, 1
X (EASTING)        , 1, 1,  1,      1, 20,,    1.0E+30,,,   4, 0
Y (NORTHING)       , 2, 2,  1,     21, 40,,    1.0E+30,,,   4, 0
Z VALUE            , 3, 3,  1,     41, 60,,    1.0E+30,,,   4, 0
SEG I.D.           , 4, 35, 1,     61, 70,,    1.0E+30,,,   0, 0
@""".splitlines()


@dataclass(frozen=True)
class Horizon:
    """`samples` is (inline, crossline), NaN where it is not picked; or one number, for a level."""

    name: str
    samples: np.ndarray

    @property
    def is_level(self) -> bool:
        return self.samples.ndim == 0

    def at(self, voxels: np.ndarray) -> np.ndarray:
        """Its sample beneath each of (..., 3) voxels of the survey."""
        cells = np.rint(voxels[..., ::2]).astype(int).clip(0, np.array(self.samples.shape) - 1)
        return self.samples[cells[..., 0], cells[..., 1]]


@dataclass(frozen=True)
class Polygon:
    """Two cut-offs of (point, 3) in the survey's voxels.

    `downthrown` is the way to the lower side as (inline, 0, crossline), or None if it is unknown.
    """

    number: int
    cut_offs: tuple[np.ndarray, np.ndarray]
    downthrown: np.ndarray | None

    @property
    def ring(self) -> np.ndarray:
        first, second = self.cut_offs
        return np.vstack([first, second[::-1], first[:1]])


def level_horizon(survey: Survey, sample: float) -> Horizon:
    return Horizon(f"{survey.to_ms(sample):g} {survey.vertical_unit}", np.array(float(sample)))


def open_horizon(given: float | str, survey: Survey) -> Horizon:
    first, last = survey.to_ms(np.array([0, survey.samples - 1]))
    record = f"{survey.path} runs from {first:g} to {last:g} {survey.vertical_unit}"
    if not isinstance(given, str):
        if not first <= given <= last:
            raise SeislightError(f"--model.horizon is {given:g}, and {record}. Give one within it.")
        return level_horizon(survey, float(survey.to_sample(given)))
    path = Path(given).expanduser()
    places, z = read_horizon(path, survey)
    located = (locate(survey, kind, positions) for kind, positions in places)
    cells = max(located, key=lambda each: np.isfinite(each[:, 0]).sum())
    is_inside = np.isfinite(cells[:, 0]) & np.isfinite(z)
    if not is_inside.any():
        raise SeislightError(
            f"{path} has no point within {survey.path}. Check that it is of this survey, with the "
            "same line numbers or coordinates."
        )
    is_recorded = is_inside & (z >= first) & (z <= last)
    span = f"{path} runs from {z[is_inside].min():g} to {z[is_inside].max():g}, and {record}"
    if not is_recorded.any():
        raise SeislightError(f"{span}. Check its unit, and whether it is in time or depth.")
    if is_recorded.sum() < is_inside.sum() / 2:
        warn(f"{span}. Most of it is left out.")
    samples = np.full(survey.trace_table.shape, np.nan, np.float32)
    samples[tuple(np.rint(cells[is_recorded]).astype(int).T)] = survey.to_sample(z[is_recorded])
    gaps, nearest = ndimage.distance_transform_edt(np.isnan(samples), return_indices=True)
    reach = max(LEAST_FILL_TRACES, min(2 * float(np.median(gaps)), 4 * LEAST_FILL_TRACES))
    return Horizon(path.name, np.where(gaps <= reach, samples[tuple(nearest)], np.nan))


def polygons_of(
    number: int, sheet: Sheet, throws: ThrowField, horizon: Horizon, scale: Scale, survey: Survey
) -> Iterator[Polygon]:
    """One for each stretch along which the fault cuts the horizon.

    A level stands for the bed that passes it at the fault, whose cut-offs are the throw apart.
    """
    rows = np.arange(0, len(sheet.offset) - 1, ROW_STEP)
    columns = np.arange(0, sheet.offset.shape[1] - 1, COLUMN_STEP)
    positions, on_fault = sheet.sample(rows, columns)
    depths, every = scale.to_survey(positions[..., 1], axis=1), np.arange(len(columns))
    nodes = np.ix_(np.rint(rows).astype(int), np.rint(columns).astype(int))
    throw = np.nan_to_num(throws.throw)[nodes] * scale.sample
    lean = np.gradient(sheet.offset, axis=0)[sheet.on_fault].mean()
    crossings = []
    for side in (-1, 1):
        if horizon.is_level:
            levels = horizon.samples + side * throws.sense * throw / 2
        else:
            near, far = (
                horizon.at(scale.to_survey(positions + side * away * sheet.across))
                for away in STANDOFFS
            )
            dip = np.nan_to_num((far - near) / np.ptp(STANDOFFS))
            steepest = STEEPEST_DIP * scale.sample
            levels = near - STANDOFFS[0] * dip.clip(-steepest, steepest)
        # Above its cut-off, the hanging wall is read across the gap, and finds the other wall's.
        crossings.append(_crossing(depths - levels, is_last=side * lean > 0))
    middle = np.rint(np.nan_to_num(np.mean(crossings, 0))).astype(int)
    limits = np.array(survey.trace_table.shape) - 0.5
    on_map = scale.to_survey(positions[middle, every])[:, ::2]
    is_cut = np.isfinite(crossings).all(0) & on_fault[middle, every]
    is_cut &= ((on_map >= -0.5) & (on_map <= limits)).all(1)
    for (run,) in ndimage.find_objects(ndimage.label(is_cut)[0]):
        if run.stop - run.start < FEWEST_COLUMNS:
            continue
        smooth = [ndimage.median_filter(each[run], 5, mode="nearest") for each in crossings]
        first, second = (scale.to_survey(_between_rows(positions[:, run], each)) for each in smooth)
        step = float(np.mean(second[:, 1] - first[:, 1]))
        is_stepped = abs(step) > 0.5 * scale.sample
        way = np.sign(step) * sheet.across * scale.factors if is_stepped else None
        yield Polygon(number, (first, second), way)


def write_zmap(path: Path, polygons: Iterable[Polygon], world: World, horizon: Horizon) -> None:
    """A fault's first polygon has the fault's id. Any more have 100,000 more each."""
    comments = [
        f"Fault polygons at {horizon.name}, by seislight",
        f"X and Y are in {world.xy_unit}, and Z is in {world.survey.vertical_unit} downwards.",
        "A polygon's id, less any multiple of 100000, is that of its fault.",
    ]
    comments += [""] * (ZMAP_HEADER_LINES - len(ZMAP_FIELDS) - len(comments))
    lines, used = [f"! {each}".rstrip() for each in comments] + ZMAP_FIELDS, set()
    for polygon in polygons:
        number = polygon.number
        while number in used:
            number += 100_000
        used.add(number)
        for x, y, z in world.xyz(polygon.ring):
            lines.append(f"{x:20.7f}{y:20.7f}{z:20.4f}{number:10}")
    path.write_text("\n".join(lines) + "\n", encoding="ascii", errors="replace", newline="\n")


def _crossing(beneath: np.ndarray, is_last: bool) -> np.ndarray:
    """For each column of (row, column), the first or last place where it turns positive."""
    turns = (beneath[:-1] <= 0) & (beneath[1:] > 0)
    rows = len(turns) - 1 - turns[::-1].argmax(0) if is_last else turns.argmax(0)
    columns = np.arange(beneath.shape[1])
    above, below = beneath[rows, columns], beneath[rows + 1, columns]
    return np.where(turns.any(0), rows - above / np.maximum(below - above, 1e-9), np.nan)


def _between_rows(positions: np.ndarray, rows: np.ndarray) -> np.ndarray:
    low, columns = np.minimum(rows.astype(int), len(positions) - 2), np.arange(len(rows))
    above, below = positions[low, columns], positions[low + 1, columns]
    return above + (rows - low)[:, None] * (below - above)
