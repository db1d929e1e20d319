"""Where a sheet cuts the lines of the survey: the source of its voxels and of its sticks."""

import numpy as np

from seislight.signal.rescaling import Scale
from seislight.tasks.fault.surfaces.sheet import SPACING, Sheet

# Points along the strike for each trace, so that no trace is stepped over.
POINTS_A_TRACE = 2
# A fault is drawn this far to each side, in the network's voxels: three voxels thick.
HALF_THICKNESS = 1.0


def sample_rows(sheet: Sheet, scale: Scale) -> np.ndarray:
    """The sheet's fractional rows that fall on the survey's samples."""
    ends = sheet.origin[1] + SPACING * np.array([0, len(sheet.offset) - 1])
    top, bottom = scale.to_survey(ends, axis=1)
    samples = np.arange(max(np.ceil(top), 0), bottom)
    return (scale.to_network(samples, axis=1) - sheet.origin[1]) / SPACING


def columns_within(sheet: Sheet, bounds: np.ndarray, step: float) -> np.ndarray:
    """Fractional columns `step` apart, over the part of the sheet that may lie within `bounds`."""
    on_map = sheet.nodes()[..., ::2]
    inside = ((on_map > bounds[0] - 2 * SPACING) & (on_map < bounds[1] + 2 * SPACING)).all(2)
    columns = np.flatnonzero((inside & (sheet.cover > 0)).any(0))
    if not len(columns):
        return np.zeros(0)
    return np.arange(columns[0], columns[-1] + step / 2, step)


def draw_sheet(
    ids: np.ndarray, corner: np.ndarray, sheet: Sheet, number: int, scale: Scale
) -> None:
    """Write `number` on the sheet's voxels of `ids`, a block whose first voxel is at `corner`."""
    finest = max(scale.inline, scale.crossline)
    bounds = scale.to_network(np.array([corner, corner + ids.shape]))[:, ::2]
    columns = columns_within(sheet, bounds, 1 / (SPACING * POINTS_A_TRACE * finest))
    positions, on_fault = sheet.sample(sample_rows(sheet, scale), columns)
    # By axis and point, since NumPy is slow along an axis of three.
    middles = np.ascontiguousarray((scale.to_survey(positions[on_fault]) - corner).T)
    across, sides = (scale.factors * sheet.across)[:, None], np.array(ids.shape)[:, None]
    for side in np.linspace(-HALF_THICKNESS, HALF_THICKNESS, 3 * finest + 1):
        voxels = np.floor(middles + (side * across + 0.5)).astype(int)
        inside = ((voxels >= 0) & (voxels < sides)).all(0)
        ids[tuple(axis[inside] for axis in voxels)] = number
