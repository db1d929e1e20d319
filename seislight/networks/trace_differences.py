"""How each trace differs from the next: the raw material of dip and coherence attributes.

Both are products of amplitudes, which a stack of convolutions is slow to learn for itself.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

# Keeps the ratios calm where a gained volume is nearly blank.
QUIET_POWER = 0.02
# A few inlines at a time stay in the cache, and need little memory.
SLAB_INLINES = 16


def trace_differences(volume: Tensor) -> Tensor:
    """Eight channels for each 2 by 2 by 2 cell of (batch, 1, inline, sample, crossline).

    Along each of the two axes, a cell has two gaps between traces. Each gap gives the shift of
    the phase across it, and the share of the difference that no shift explains.
    """
    if torch.compiler.is_exporting():
        return _differences(volume[:, 0]).permute(0, 4, 1, 2, 3)
    slabs = [
        _differences(volume[:, 0, first : first + SLAB_INLINES + 2])[:, : SLAB_INLINES // 2]
        for first in range(0, volume.shape[2], SLAB_INLINES)
    ]
    return torch.cat(slabs, 1).permute(0, 4, 1, 2, 3)


def _differences(volume: Tensor) -> Tensor:
    """From (batch, inline, sample, crossline) to its cells, with the channels last."""
    padded = pad(volume, (0, 0, 1, 1))
    slope = padded[:, :, 2:] - padded[:, :, :-2]
    power, slope_power = (_vertical_sums(each * each) for each in (volume, slope))
    channels = []
    for axis, other in ((1, 3), (3, 1)):
        step = _next(volume, axis) - volume
        shift = _pairs(_vertical_sums(step * (_next(slope, axis) + slope)), other)
        change = _pairs(_vertical_sums(step * step), other)
        level, slope_level = (
            _pairs(each + _next(each, axis), other) + 32 * QUIET_POWER
            for each in (power, slope_power)
        )
        phase = shift * torch.rsqrt(level * slope_level)
        unexplained = torch.sqrt(torch.clamp(2 * change / level - phase * phase, min=0))
        for attribute in (3 * phase, 3 * unexplained - 1):
            channels += attribute.unflatten(axis, (-1, 2)).unbind(axis + 1)
    return torch.stack(channels, -1)


def _next(values: Tensor, axis: int) -> Tensor:
    """Each trace's neighbour. The last trace is its own."""
    size = values.shape[axis]
    return torch.cat([values.narrow(axis, 1, size - 1), values.narrow(axis, size - 1, 1)], axis)


def _pairs(values: Tensor, axis: int) -> Tensor:
    first, second = values.unflatten(axis, (-1, 2)).unbind(axis + 1)
    return first + second


def _vertical_sums(values: Tensor) -> Tensor:
    """For each pair of samples, a sum over it and its neighbours with weights 1, 2 and 1."""
    cells = pad(_pairs(values, 2), (0, 0, 1, 1))
    sums = cells[:, :, 1:] + cells[:, :, :-1]
    return sums[:, :, 1:] + sums[:, :, :-1]
