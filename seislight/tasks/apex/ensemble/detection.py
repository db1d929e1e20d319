"""Run the ensemble over a whole section, and turn its votes into picks."""

from collections.abc import Sequence

import cv2
import numpy as np
import torch
from scipy import ndimage
from torch import Tensor
from torch.nn.functional import pad

from seislight.networks.lenet import STRIDE, WINDOW, LeNetEnsemble
from seislight.tasks.apex.apexes import new_apexes, points_of, rescaled
from seislight.tasks.apex.ensemble.tails import fit_tails

TILE = 1024
# Two picks are one apex if they are closer than this, in (samples, traces) as the network sees.
SEPARATION = (18, 14)
# The mean map is smoothed over this many of its cells, and a peak tops a square of this side.
SMOOTHING_CELLS = 0.9
PEAK_CELLS = 5
LOWEST_PEAK = 0.1
# A pick is the centre of mass of the map within this many (rows, columns) of its peak.
CENTRING_CELLS = (2, 3)


def member_maps(network: LeNetEnsemble, image: Tensor) -> Tensor:
    """For an image of (sample, trace), each member's probabilities as (member, i, j).

    Cell (i, j) is for the window that is centred on sample 4i and trace 4j.
    """
    half = WINDOW // 2
    padded = pad(image, (half, half - 1, half, half - 1))
    reach = TILE + WINDOW - 1
    rows = [
        [
            network.dense(padded[top : top + reach, left : left + reach])
            for left in range(0, image.shape[1], TILE)
        ]
        for top in range(0, image.shape[0], TILE)
    ]
    return torch.cat([torch.cat(row, 2) for row in rows], 1)


def rescale(coarse: np.ndarray, seen: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    """Put a map of window centres, made on an image of size `seen`, on a section of `shape`."""
    for axis in (0, 1):
        place = rescaled(np.arange(shape[axis]), shape[axis], seen[axis]) / STRIDE
        place = place.clip(0, coarse.shape[axis] - 1)
        low = place.astype(int)
        share = np.expand_dims(place - low, 1 - axis).astype(np.float32)
        high = np.minimum(low + 1, coarse.shape[axis] - 1)
        coarse = coarse.take(low, axis) * (1 - share) + coarse.take(high, axis) * share
    return coarse


def narrowed(image: np.ndarray, step: int) -> np.ndarray:
    """Average `step` traces into one, so that a flat hyperbola curves within the window."""
    size = max(1, round(image.shape[1] / step)), len(image)
    return image if step == 1 else cv2.resize(image, size, interpolation=cv2.INTER_AREA)


def find_peaks(maps: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The apexes that most members see in `maps`, and the smoothed probability of each."""
    mean, votes = maps.mean(0), (maps > 0.5).sum(0)
    # Near 1 the probability is flat, so the middle of a patch is found on a smoothed copy.
    smoothed = ndimage.gaussian_filter(mean, SMOOTHING_CELLS, mode="constant")
    is_peak = smoothed == ndimage.maximum_filter(smoothed, PEAK_CELLS)
    cells = np.argwhere(is_peak & (smoothed > LOWEST_PEAK))
    near = _around(mean, cells, (1, 1)).reshape(len(cells), 9)
    surest = np.arange(len(cells)), near.argmax(1)
    probability = near[surest]
    peak_votes = _around(votes, cells, (1, 1)).reshape(near.shape)[surest]
    kept = (probability >= threshold) & (2 * peak_votes > len(maps))
    cells = cells[kept]
    points = STRIDE * _centres_of_mass(mean, cells)
    apexes = new_apexes(points, probability=probability[kept], votes=peak_votes[kept])
    return apexes, smoothed[tuple(cells.T)]


def add_distinct(
    kept: np.ndarray, found: np.ndarray, priority: np.ndarray, trace_step: int = 1
) -> np.ndarray:
    """Add the apexes in `found`, highest `priority` first, unless one is already kept there.

    A repeat lends its probability and votes to the kept apex, if they are higher.
    """
    apexes = np.concatenate([kept, found[np.argsort(-priority, kind="stable")]])
    points, reach = points_of(apexes), (SEPARATION[0], SEPARATION[1] * trace_step**0.5)
    is_kept = np.arange(len(apexes)) < len(kept)
    for index in range(len(kept), len(apexes)):
        same = is_kept & (np.abs(points - points[index]) < reach).all(1)
        is_kept[index] = not same.any()
        for field in ("probability", "votes"):
            apexes[field][same] = np.maximum(apexes[field][same], apexes[field][index])
    return apexes[is_kept]


def keep_those_with_tails(image: np.ndarray, apexes: np.ndarray, min_strength: float) -> np.ndarray:
    """The apexes that have tails, each moved to the top of the hyperbola that fits them."""
    apexes = apexes.copy()
    fits = fit_tails(image, points_of(apexes))
    apexes["sample"], apexes["trace"], apexes["tail_strength"] = fits.T
    apexes = apexes[apexes["tail_strength"] >= min_strength]
    return add_distinct(apexes[:0], apexes, apexes["tail_strength"])


def _around(image: np.ndarray, cells: np.ndarray, reach: tuple[int, int]) -> np.ndarray:
    """(cell, row, column): the values within `reach` of each cell, with zeros beyond the image."""
    padded = np.pad(image, [(side, side) for side in reach])
    windows = np.lib.stride_tricks.sliding_window_view(padded, [2 * side + 1 for side in reach])
    return windows[tuple(cells.T)]


def _centres_of_mass(mean: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Cubing the probability keeps the flanks of a patch from pulling on its centre."""
    weights = _around(mean, cells, CENTRING_CELLS).astype(float) ** 3
    weights /= weights.sum((1, 2), keepdims=True)
    down, across = (np.arange(-side, side + 1) for side in CENTRING_CELLS)
    return cells + np.column_stack([weights.sum(2) @ down, weights.sum(1) @ across])
