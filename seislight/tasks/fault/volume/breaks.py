"""A second opinion on the network's faults: do the beds break there, or only bend?

Most of what the network marks wrongly is a flexure, which a plain measure of discontinuity tells
from a fault. That measure is worked out on cells of 2 by 2 by 2 of the network's voxels.
"""

import numpy as np

from seislight.engine.blocks import read_block
from seislight.engine.job import sample_of
from seislight.signal.rescaling import Scale
from seislight.signal.volumes import blurred
from seislight.survey.survey import Survey
from seislight.tasks.fault.sampling import Sampling
from seislight.tasks.fault.surfaces.finding import cover

CELLS = Scale(2, 2, 2)
# Standard deviations in cells: of the window that gives the beds' dip, and of means along a fault.
DIP_WINDOW = (0.6, 1.5, 0.6)
FAULT_WINDOW = (1.5, 2.5, 1.5)
# Beds are broken from this discontinuity on or, in a clean survey, from this many times its median.
BROKEN = 0.2
TIMES_THE_MEDIAN = 1.75
LEAST_DISCONTINUITY = 1e-4
BLOCKS_MEASURED = 25
LINES_A_BLOCK = 16
# In voxels: both windows together reach no further sideways.
_REACH = 16


def discontinuity(volume: np.ndarray) -> np.ndarray:
    """For each cell, the share of the gradient's energy that no one dip explains.

    It is next to 0 in plane beds of any dip, and nearly 2/3 in white noise.
    """
    inline, down, crossline = _cell_gradients(_staggered(volume))
    vertical = blurred(down**2, DIP_WINDOW) + 1e-12
    sideways = blurred(inline**2 + crossline**2, DIP_WINDOW)
    from_dip = sum(blurred(side * down, DIP_WINDOW) ** 2 for side in (inline, crossline)) / vertical
    return np.maximum((sideways - from_dip) / (vertical + sideways), LEAST_DISCONTINUITY)


def broken_level(survey: Survey, sampling: Sampling) -> float:
    """The discontinuity from which beds count as broken. Small blocks from all over give it."""
    measured = []
    for block in sample_of(cover(survey, sampling.scale, LINES_A_BLOCK, 0, 1), BLOCKS_MEASURED):
        volume = sampling.normalise(read_block(survey, block).data)
        measured.append(discontinuity(volume)[volume[::2, ::2, ::2] != 0])
    live = np.concatenate(measured)
    return min(BROKEN, TIMES_THE_MEDIAN * float(np.median(live))) if len(live) else BROKEN


def doubt_flexures(probability: np.ndarray, brokenness: np.ndarray, power: float) -> np.ndarray:
    """Multiply the odds of a fault by its `brokenness` to this power, where that is under 1.

    `brokenness` is the discontinuity of each cell over the `broken_level`.
    """
    # A fault is three voxels thick, so one voxel can stand for its cell.
    weights = probability[::2, ::2, ::2] + np.float32(1e-4)
    along_fault = blurred(weights * np.log(brokenness), FAULT_WINDOW)
    along_fault /= blurred(weights, FAULT_WINDOW)
    # In place and an inline at a time, which stays in the cache.
    lowered = CELLS.enlarge(np.exp(power * np.minimum(along_fault, 0)), probability.shape)
    for inline, before in zip(lowered, probability, strict=True):
        inline *= before
        inline /= 1 - before + inline + 1e-12
    return lowered


def _staggered(volume: np.ndarray) -> np.ndarray:
    """With every other layer of cells moved by a voxel along both lines, like courses of bricks.

    Otherwise an upright fault could run between the cells, and go unseen.
    """
    inlines, _, crosslines = (2 * ((side - 1) // 2) for side in volume.shape)
    moved, staggered = volume[1 : inlines + 1, :, 1 : crosslines + 1], volume.copy()
    for samples in (slice(2, None, 4), slice(3, None, 4)):
        staggered[:inlines, samples, :crosslines] = moved[:, samples]
    return staggered


def _cell_gradients(volume: np.ndarray) -> list[np.ndarray]:
    """The difference across each cell along each axis, summed along the other two."""
    total = volume
    gradients: list[np.ndarray] = []
    for axis in range(3):
        gradients = [np.add(*_halves(each, axis)) for each in gradients]
        first, second = _halves(total, axis)
        gradients.append(second - first)
        total = first + second
    return gradients


def _halves(volume: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The even and the odd slices along an axis. A last one with no partner is used twice."""
    if volume.shape[axis] % 2:
        volume = np.concatenate([volume, volume.take([-1], axis)], axis)
    before = (slice(None),) * axis
    return volume[(*before, slice(0, None, 2))], volume[(*before, slice(1, None, 2))]
