"""Run the ensemble over a whole section, and turn its votes into picks."""

from collections.abc import Sequence

import cv2
import numpy as np
import torch
from scipy import ndimage
from torch import Tensor
from torch.nn.functional import pad

from seislight.networks.lenet import STRIDE, WINDOW, LeNetEnsemble
from seislight.tasks.apex.tails import fit_tails

TILE = 1024
# Two picks are one apex if they are closer than this, in (samples, traces) as the network sees.
SEPARATION = (18, 14)
MIN_TRACES_A_VIEW = 40


def member_maps(network: LeNetEnsemble, image: Tensor) -> Tensor:
    """(member, i, j): the probability for the window centred on sample 4i, trace 4j."""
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
        place = ((np.arange(shape[axis]) + 0.5) * seen[axis] / shape[axis] - 0.5) / STRIDE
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


def peaks(maps: np.ndarray, threshold: float) -> np.ndarray:
    """Rows of (sample, trace, probability, votes, strength) where most members see an apex."""
    mean, votes = maps.mean(0), (maps > 0.5).sum(0)
    # Near 1 the probability is flat, so the middle of a patch is found on a smoothed copy.
    smoothed = ndimage.gaussian_filter(mean, 0.9, mode="constant")
    found = []
    for row, column in np.argwhere(
        (smoothed == ndimage.maximum_filter(smoothed, 5)) & (smoothed > 0.1)
    ):
        near = np.s_[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
        best = np.unravel_index(mean[near].argmax(), mean[near].shape)
        if mean[near][best] < threshold or 2 * votes[near][best] <= len(maps):
            continue
        top, left = max(row - 2, 0), max(column - 3, 0)
        middle = np.add(
            ndimage.center_of_mass(mean[top : row + 3, left : column + 4] ** 3), (top, left)
        )
        found.append((*middle * STRIDE, mean[near][best], votes[near][best], smoothed[row, column]))
    return np.array(found).reshape(-1, 5)


def merge(views: Sequence[tuple[int, np.ndarray]]) -> np.ndarray:
    """One pick for each apex, from views of (trace step, peaks). Finer views place it better."""
    kept = np.empty((0, 5))
    for step, found in views:
        for peak in found[np.argsort(-found[:, 4], kind="stable")]:
            same = (
                np.abs(kept[:, :2] - peak[:2]) < (SEPARATION[0], SEPARATION[1] * step**0.5)
            ).all(1)
            if same.any():
                kept[same, 2:4] = np.maximum(kept[same, 2:4], peak[2:4])
            else:
                kept = np.vstack([kept, peak])
    return kept


def with_tails(image: np.ndarray, picks: np.ndarray, min_strength: float) -> np.ndarray:
    """The picks that have tails, each moved to the apex of the hyperbola that fits them."""
    fits = fit_tails(image, picks[:, :2])
    moved = np.column_stack([fits[:, :2], picks[:, 2:4], fits[:, 2]])
    return merge([(1, moved[fits[:, 2] >= min_strength])])
