"""Between sticks and masks. A stick is rows of (sample, trace) on one section."""

from collections.abc import Iterable

import cv2
import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

STICK_TOLERANCE_PX = 1.0


def draw_sticks(sticks: Iterable[np.ndarray], shape: tuple[int, int], width: int) -> np.ndarray:
    """A mask in which each stick is `width` traces wide, and unbroken however gently it dips."""
    mask = np.zeros(shape, np.float32)
    for stick in sticks:
        steps = np.abs(np.diff(stick, axis=0)).max(1)
        along = np.r_[0, np.cumsum(steps)]
        places = np.linspace(0, along[-1], int(np.ceil(along[-1])) + 1)
        # Rounding halves to even would skip every other row of a stick between two samples.
        rows = np.floor(np.interp(places, along, stick[:, 0]) + 0.5).astype(int)
        first = np.rint(np.interp(places, along, stick[:, 1]) - (width - 1) / 2).astype(int)
        rows, columns = np.broadcast_arrays(rows[:, None], first[:, None] + np.arange(width))
        inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
        mask[rows[inside], columns[inside]] = 1
    return mask


def trace_sticks(mask: np.ndarray, min_samples: int) -> list[np.ndarray]:
    """Follow the middle of each fault down the mask. Where faults fork, each arm is a stick."""
    width = mask.shape[1] + 2
    edges = np.flatnonzero(np.diff(np.pad(mask.astype(bool), ((0, 0), (1, 1))).ravel()))
    starts, stops = edges[::2], edges[1::2]
    if not len(starts):
        return []
    middles = (starts + stops - 1) / 2

    def nearest_touching(shift: int) -> np.ndarray:
        after = np.searchsorted(middles, middles + shift).clip(max=len(middles) - 1)
        before = np.maximum(after - 1, 0)
        closer = np.abs(middles[before] - middles - shift) < np.abs(
            middles[after] - middles - shift
        )
        other = np.where(closer, before, after)
        touches = (starts[other] <= stops + shift) & (stops[other] >= starts + shift)
        return np.where(touches, other, -1)

    below, above = nearest_touching(width), nearest_touching(-width)
    joined = np.flatnonzero((below >= 0) & (above[below] == np.arange(len(starts))))
    links = coo_matrix((np.ones(len(joined)), (joined, below[joined])), (len(starts),) * 2)
    _, chain = connected_components(links, directed=False)
    points = np.stack([starts // width, middles % width], 1).astype(np.float32)
    chains = np.split(points[np.argsort(chain, kind="stable")], np.cumsum(np.bincount(chain))[:-1])
    return [
        cv2.approxPolyDP(each, STICK_TOLERANCE_PX, closed=False).reshape(-1, 2)
        for each in chains
        if len(each) >= max(min_samples, 2)
    ]


def box_around(marked: np.ndarray, margin: int, least: int = 0) -> tuple[slice, ...]:
    """The marked pixels and a margin, widened to `least` where there is room."""
    box = []
    for places in np.nonzero(marked):
        low, high = int(places.min()), int(places.max()) + 1
        extra = max(margin, (least - (high - low)) // 2)
        box.append(slice(max(0, low - extra), high + extra))
    return tuple(box)
