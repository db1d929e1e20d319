"""The released functions that matched a fault's two sides node by node."""

import numpy as np
from scipy import ndimage

from seislight.tasks.fault.surfaces.raster import columns_within
from seislight.tasks.fault.surfaces.sheet import SPACING, Sheet

# The sides are sampled this far from the fault, clear of its smear, and twice as far for the dip.
STANDOFF = 4.5
MAX_THROW = 40
MAX_BED_SHIFT = 5
COLUMN_STEP = 1.0
# The match is averaged over about this many nodes, down and along the strike.
WINDOW = (3.0, 2.5)
MIN_CORRELATION = 0.35
# A shift of a whole period matches nearly as well as the true one, so a large shift must earn it.
COST_A_SAMPLE = 0.006
# The greatest throw is this quantile, which a few false matches do not move.
GREATEST = 0.92
MIN_NODES = 6


def measure_throws(
    sheet: Sheet, data: np.ndarray, corner: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """The throw in samples at each point of the sheet within `bounds` where the sides match.

    `data` is a block of the survey whose first voxel is at `corner`, at the network's scale.
    """
    columns = columns_within(sheet, bounds, COLUMN_STEP)
    if not len(columns):
        return np.zeros(0)
    rows = (np.arange(len(sheet.offset) * SPACING) - (SPACING - 1) / 2) / SPACING
    positions, on_fault = sheet.sample(rows, columns)
    far_left, left, right, far_right = (
        _side(data, positions - corner, sheet.across, STANDOFF * step) for step in (-2, -1, 1, 2)
    )
    shift, correlation = _best_shift(left, right, MAX_THROW)
    # Dipping beds shift by as much between the two sides as over both outer gaps together.
    for pair in ((far_left, left), (right, far_right)):
        shift -= _best_shift(*pair, MAX_BED_SHIFT)[0]
    on_map = positions[1::SPACING, :, ::2]
    inside = ((on_map >= bounds[0]) & (on_map < bounds[1])).all(2)
    return shift[on_fault[1::SPACING] & inside & (correlation > MIN_CORRELATION)]


def greatest_throw(throws: np.ndarray) -> float | None:
    """None if the two sides match too seldom. Throws against the usual sense are false matches."""
    usual = throws * (1 if np.sum(np.sign(throws)) >= 0 else -1)
    usual = usual[usual >= 0]
    return float(np.quantile(usual, GREATEST)) if len(usual) >= MIN_NODES else None


def _side(data: np.ndarray, positions: np.ndarray, across: np.ndarray, away: float) -> np.ndarray:
    """The amplitudes on a surface beside the fault, as (sample, column), balanced down each."""
    image = np.zeros(positions.shape[:2], np.float32)
    for spread in (-1, 0, 1):
        voxels = np.rint(positions + (away + spread) * across).astype(int)
        inside = ((voxels >= 0) & (voxels < data.shape)).all(2)
        image[inside] += data[tuple(voxels[inside].T)]
    live = image != 0
    image -= ndimage.gaussian_filter1d(image, 4, axis=0) * live
    power = ndimage.gaussian_filter(image**2, (12, 1))
    return image / np.sqrt(power + 0.05 * power.mean() + 1e-20)


def _best_shift(left: np.ndarray, right: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """For each (node row, column): how much lower `right` lies, and the correlation there."""
    lags, height = np.arange(-most, most + 1), len(left)
    padded_left, padded_right = (np.pad(side, ((most, most), (0, 0))) for side in (left, right))
    products = np.stack(
        [
            padded_left[most - lag // 2 :][:height] * padded_right[most + lag - lag // 2 :][:height]
            for lag in lags
        ]
    )

    def windowed(values: np.ndarray) -> np.ndarray:
        nodes = sum(values[..., row::SPACING, :] for row in range(SPACING))
        return ndimage.gaussian_filter(nodes, WINDOW, truncate=2.5, axes=(-2, -1))

    correlation = windowed(products) / (np.sqrt(windowed(left**2) * windowed(right**2)) + 0.2)
    merit = correlation - COST_A_SAMPLE * np.abs(lags)[:, None, None]
    best = merit[1:-1].argmax(0)[None] + 1
    before, peak, after = (
        np.take_along_axis(correlation, best + step, 0)[0] for step in (-1, 0, 1)
    )
    vertex = (after - before) / (2 * np.maximum(2 * peak - before - after, 1e-6))
    return lags[best[0]] + vertex.clip(-1, 1), peak
