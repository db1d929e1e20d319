"""A fault's throw, as a smooth field on its surface, from warping one wall onto the other.

Each node alone would match a wrong cycle nearly as well as the right one. So the whole surface is
matched at once, with a cost for every change in throw, and with no throw beyond the tips.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from seislight.tasks.fault.surfaces.sheet import SPACING, Sheet

# The walls are sampled this many voxels to either side, clear of the fault's smear. Each next to
# the first gives the beds' own dip.
STANDOFFS = (-8.0, -5.5, -3.5, 3.5, 5.5, 8.0)
MOST_THROW = 40
MOST_AGAINST_THE_SENSE = 2
MOST_BED_SHIFT = 5
# In nodes, down and along the strike.
MATCH_WINDOW = (1.5, 0.8)
DIP_WINDOW = (4.0, 2.5)
FIELD_WINDOW = (2.0, 1.5)
# Costs, in units of correlation: of a sample's change from node to node, of a sample of throw on
# the fault and off it, and of a reverse fault.
CHANGE_COST = 0.22
THROW_COST = 0.006
OFF_FAULT_COST = 0.04
REVERSE_COST = 0.03
# A node is measured if the walls correlate so well there, and better than at any other cycle.
LEAST_CORRELATION = 0.4
LEAST_MARGIN = 0.15
OTHER_CYCLE_SAMPLES = 4
LEAST_PART_SHARE = 0.2
# A greatest throw needs this share of the fault measured, and this many nodes.
LEAST_SHARE = 0.3
FEWEST_NODES = 8
GREATEST = 0.98
# Standard deviations that no match shows, in samples and as a share of the throw.
LEAST_ERROR = 0.4
LEAST_ERROR_SHARE = 0.08
# The greatest throw is not given if the unmeasured part may hold so many times as much.
MOST_HIDDEN = 1.6


@dataclass(frozen=True)
class Walls:
    """Amplitudes of (standoff, sample, column), beside some `columns` of a sheet's nodes."""

    columns: np.ndarray
    images: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True)
class ThrowField:
    """On a sheet's nodes, in the network's samples, and NaN where the walls do not match.

    Attributes:
        sense: 1 if the side that `across` points to is thrown down, and otherwise -1.
        greatest: With its standard deviation, or None if too little is measured.
    """

    throw: np.ndarray
    error: np.ndarray
    sense: int
    greatest: tuple[float, float] | None


def sample_walls(sheet: Sheet, data: np.ndarray, corner: np.ndarray, bounds: np.ndarray) -> Walls:
    """Beside the part of a sheet within `bounds`. `data` is a block that starts at `corner`."""
    rows = (np.arange(len(sheet.offset) * SPACING) - (SPACING - 1) / 2) / SPACING
    middles = sheet.sample(rows, np.arange(sheet.offset.shape[1]))[0]
    on_map = middles[..., ::2] + 0.5
    is_own = ((on_map >= bounds[0]) & (on_map < bounds[1])).all(2)
    (columns,) = np.nonzero(is_own.any(0))
    images = np.zeros((len(STANDOFFS), len(rows), len(columns)), np.float32)
    counts = np.zeros(images.shape, np.uint8)
    centres = (middles[:, columns] - corner).astype(np.float32)
    samples = np.rint(centres[..., 1]).astype(np.intp)
    is_recorded = is_own[:, columns] & (samples >= 0) & (samples < data.shape[1])
    inlines, _, crosslines = centres[is_recorded].T
    samples = samples[is_recorded]
    for along in (-1.2, 0, 1.2):
        steps = (np.outer(STANDOFFS, sheet.across) + along * sheet.along).astype(np.float32)
        places = inlines + steps[:, :1], crosslines + steps[:, 2:]
        values, inside = _between_traces(data, places[0], samples, places[1])
        images[:, is_recorded] += values
        counts[:, is_recorded] += inside
    return Walls(columns, images, counts)


def _between_traces(
    data: np.ndarray, inlines: np.ndarray, samples: np.ndarray, crosslines: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Amplitudes at whole samples and fractional traces, and whether each lies within `data`."""
    last_inline, last_crossline = len(data) - 1, data.shape[2] - 1
    inside = (inlines >= 0) & (inlines <= last_inline + 1e-3)
    inside &= (crosslines >= 0) & (crosslines <= last_crossline + 1e-3)
    inlines, crosslines = inlines.clip(0, last_inline), crosslines.clip(0, last_crossline)
    low_inlines, low_crosslines = np.floor(inlines), np.floor(crosslines)
    first = (low_inlines.astype(np.intp) * data.shape[1] + samples) * data.shape[2]
    first += low_crosslines.astype(np.intp)

    def along_inline(voxels: np.ndarray) -> np.ndarray:
        before, after = (data.take(voxels + step, mode="clip") for step in (0, 1))
        return before + (crosslines - low_crosslines) * (after - before)

    before, after = along_inline(first), along_inline(first + data[0].size)
    return (before + (inlines - low_inlines) * (after - before)) * inside, inside


def throw_field(sheet: Sheet, parts: Iterable[Walls]) -> ThrowField:
    outer_left, left, inner_left, inner_right, right, outer_right = _joined(sheet, parts)
    # Beds that dip shift by themselves between the two walls.
    dip = _bed_shift(outer_left, inner_left) + _bed_shift(inner_right, outer_right)
    dip /= 2 * (STANDOFFS[-1] - STANDOFFS[3])
    lags = np.arange(-MOST_THROW, MOST_THROW + 1)
    near, far = (
        _less_dip(_correlations(*pair, lags), dip * 2 * standoff)
        for pair, standoff in (
            ((inner_left, inner_right), STANDOFFS[3]),
            ((left, right), STANDOFFS[4]),
        )
    )
    both = (near + far) / 2
    is_seen = _on_nodes((left != 0) & (right != 0)) > SPACING / 2
    on_fault = sheet.on_fault & is_seen
    if not on_fault.any():
        unknown = np.full(on_fault.shape, np.nan)
        return ThrowField(unknown, unknown, 1, None)

    # A normal fault's hanging wall is on the side that it leans towards with depth.
    lean = float(np.gradient(sheet.offset, axis=0)[on_fault].mean())
    prior = np.where(sheet.on_fault, THROW_COST, OFF_FAULT_COST * is_seen)
    solutions = _solve(both, lags, prior)
    merits = [
        (_at(both, lags, throw) - prior * np.abs(throw))[on_fault].mean()
        - REVERSE_COST * (sense * lean < 0)
        for sense, (throw, _) in zip((1, -1), solutions, strict=True)
    ]
    best = int(np.argmax(merits))
    sense, (throw, margin) = (1, -1)[best], solutions[best]

    correlation = _smoothed(_at(both, lags, throw), is_seen)
    is_measured = on_fault & (correlation > LEAST_CORRELATION)
    is_measured &= _smoothed(margin, is_seen) > LEAST_MARGIN
    # Where the other sense matches as well, neither can be believed.
    rival = solutions[1 - best][0]
    is_rival = _smoothed(_at(both, lags, rival), is_seen) > correlation + LEAST_MARGIN
    is_measured &= ~(is_rival & (np.abs(rival - throw) >= OTHER_CYCLE_SAMPLES))
    # An island of matches among none is as likely to be on another cycle.
    islands, _ = ndimage.label(ndimage.binary_opening(is_measured, np.ones((2, 2))))
    sizes = np.bincount(islands.ravel(), islands.ravel() > 0)
    is_measured = (islands > 0) & (sizes[islands] >= LEAST_PART_SHARE * sizes.max())
    field, from_near, from_far = (
        sense * _smoothed(_refined(each, lags, throw), is_seen) for each in (both, near, far)
    )
    field = np.maximum(field, 0)
    error = np.hypot(LEAST_ERROR, LEAST_ERROR_SHARE * field) / np.clip(correlation / 0.75, 0.5, 1)
    error = np.hypot(error, (from_far - from_near) / 2)
    greatest = _greatest(field, error, is_measured, on_fault)
    field, error = np.where(is_measured, [field, error], np.nan)
    return ThrowField(field, error, sense, greatest)


def _greatest(
    field: np.ndarray, error: np.ndarray, is_measured: np.ndarray, on_fault: np.ndarray
) -> tuple[float, float] | None:
    if is_measured.sum() < max(FEWEST_NODES, LEAST_SHARE * on_fault.sum()):
        return None
    greatest = float(np.quantile(field[is_measured], GREATEST))
    anywhere = float(np.quantile(field[on_fault], GREATEST))
    if anywhere > MOST_HIDDEN * greatest + 1:
        return None
    own = np.median(error[is_measured & (field >= 0.9 * greatest)])
    # A throw that only a few nodes reach changes with where the surface happens to end.
    peaked = greatest - np.quantile(field[is_measured], 0.9)
    return greatest, float(np.linalg.norm([own, max(anywhere - greatest, 0), peaked]))


def _joined(sheet: Sheet, parts: Iterable[Walls]) -> list[np.ndarray]:
    """Each wall, balanced down its traces."""
    shape = len(STANDOFFS), SPACING * len(sheet.offset), sheet.offset.shape[1]
    sums, counts = np.zeros((2, *shape), np.float32)
    for part in parts:
        sums[..., part.columns] += part.images
        counts[..., part.columns] += part.counts
    walls = []
    for image in sums / np.maximum(counts, 1):
        live = image != 0
        image -= ndimage.gaussian_filter1d(image, 5, axis=0) * live
        power = ndimage.gaussian_filter(image**2, (12, 1))
        walls.append(image / np.sqrt(power + 0.05 * power.mean() + 1e-20))
    return walls


def _on_nodes(samples: np.ndarray) -> np.ndarray:
    return samples.reshape(*samples.shape[:-2], -1, SPACING, samples.shape[-1]).sum(-2)


def _correlations(
    left: np.ndarray,
    right: np.ndarray,
    lags: np.ndarray,
    window: tuple[float, float] = MATCH_WINDOW,
) -> np.ndarray:
    """(lag, row, column): how well the walls match if `right` lies that much lower."""
    most = (int(np.abs(lags).max()) + 1) // 2
    # Each wall moves by half of the lag, so the throw is measured at the middle of the offset.
    above, below = (
        sliding_window_view(np.pad(wall, ((most, most), (0, 0))), len(wall), 0).swapaxes(1, 2)
        for wall in (left, right)
    )
    ups, downs = most - lags // 2, most + lags - lags // 2
    first, second = (np.sqrt(_in_window(_on_nodes(wall * wall), window)) for wall in (above, below))
    products = np.stack(
        [_on_nodes(above[up] * below[down]) for up, down in zip(ups, downs, strict=True)]
    )
    return _in_window(products, window) / (first[ups] * second[downs] + 0.3)


def _in_window(sums: np.ndarray, window: tuple[float, float]) -> np.ndarray:
    """A Gaussian mean over the nodes of (lag, row, column)."""
    down, along = (cv2.getGaussianKernel(2 * int(2.5 * each + 0.5) + 1, each) for each in window)
    return np.stack(
        [cv2.sepFilter2D(each, -1, along, down, borderType=cv2.BORDER_REFLECT) for each in sums]
    )


def _bed_shift(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    lags = np.arange(-MOST_BED_SHIFT, MOST_BED_SHIFT + 1)
    correlations = _correlations(left, right, lags, DIP_WINDOW)
    best = lags[(correlations - 0.03 * np.abs(lags)[:, None, None]).argmax(0)]
    return ndimage.median_filter(_refined(correlations, lags, best), 3)


def _less_dip(correlations: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The same against throw, where the lag is the throw plus `shift`."""
    whole = np.floor(shift).astype(np.intp)
    lags = (np.arange(len(correlations) + 1)[:, None, None] + whole).clip(0, len(correlations) - 1)
    values = correlations.take(lags * shift.size + np.arange(shift.size).reshape(shift.shape))
    return values[:-1] + (shift - whole).astype(np.float32) * (values[1:] - values[:-1])


def _solve(
    correlations: np.ndarray, lags: np.ndarray, prior: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each sense: the signed throw at each node, and how much more another cycle would cost."""
    allowed = lags >= -MOST_AGAINST_THE_SENSE
    own = lags[allowed][:, None, None]
    # By lag, row, column and sense. The lags are symmetric, so reversed they give the other sense.
    matches = np.stack([correlations[allowed], correlations[::-1][allowed]], -1)
    costs = (prior * np.abs(own)).astype(np.float32)[..., None] - matches
    totals = (_accumulated(_accumulated(costs, 1), 2) + _accumulated(_accumulated(costs, 2), 1)) / 2
    solutions = []
    for sense, total in zip((1, -1), np.moveaxis(totals, -1, 0), strict=True):
        throw = own.ravel()[np.argmin(total, 0)]
        others = np.where(np.abs(own - throw) >= OTHER_CYCLE_SAMPLES, total, np.inf)
        solutions.append((sense * throw, others.min(0) - total.min(0)))
    return solutions


def _accumulated(costs: np.ndarray, axis: int) -> np.ndarray:
    """At each node and lag, the cost of the cheapest path through it along one axis."""
    costs = np.ascontiguousarray(np.moveaxis(costs, axis, 0))
    # The paths from both ends lie side by side, so that one loop follows them all.
    both_ways = np.concatenate([costs, costs[::-1]], 2)
    carried = np.zeros(both_ways.shape, np.float32)
    for index in range(len(costs) - 1):
        path = carried[index] + both_ways[index]
        carried[index + 1] = _with_changes(path - path.min(0))
    forwards, backwards = np.split(carried, 2, axis=2)
    totals = costs + forwards + backwards[::-1]
    return np.moveaxis(totals - totals.min(1, keepdims=True), 0, axis) / 3


def _with_changes(costs: np.ndarray) -> np.ndarray:
    """For (lag, path), the cheapest way to each lag from any other. `costs` is overwritten."""
    step = 1
    while step < len(costs):
        changed = costs + np.float32(CHANGE_COST * step)
        np.minimum(costs[step:], changed[:-step], out=costs[step:])
        np.minimum(costs[:-step], changed[step:], out=costs[:-step])
        step *= 2
    return costs


def _at(correlations: np.ndarray, lags: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return np.take_along_axis(correlations, (chosen - lags[0]).clip(0, len(lags) - 1)[None], 0)[0]


def _refined(correlations: np.ndarray, lags: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    before, peak, after = (_at(correlations, lags, chosen + step) for step in (-1, 0, 1))
    return chosen + np.clip(
        (after - before) / (2 * np.maximum(2 * peak - before - after, 0.05)), -1, 1
    )


def _smoothed(values: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    total, weight = (
        ndimage.gaussian_filter(each, FIELD_WINDOW) for each in (values * is_known, 1.0 * is_known)
    )
    return total / np.maximum(weight, 1e-6)
