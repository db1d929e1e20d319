"""Run a 2D network over images of any size.

Both functions take one image of (channel, sample, trace) or a batch of them, and return the same.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

Network = Callable[[Tensor], Tensor]
WINDOWS_A_BATCH = 4
# A tile has a halo on each side, and must keep at least as much between them.
MIN_TILE_HALOS = 3


class _Span(NamedTuple):
    """Along one axis: what a tile reads, the part of its output that is kept, and its place."""

    read: slice
    kept: slice
    place: slice


def whole_or_tiled(network: Network, image: Tensor, stride: int, reach: int, tile: int) -> Tensor:
    """One pass if an image has at most `tile` squared pixels, and otherwise tiles with a halo.

    Tiles start on multiples of the network's `stride` and overlap by its `reach`, both in pixels,
    so there are no seams.
    """
    if image.ndim == 3:
        return whole_or_tiled(network, image[None], stride, reach, tile)[0]
    samples, traces = image.shape[-2:]
    height, width = _round_up(samples, stride), _round_up(traces, stride)
    image = pad(image, (0, width - traces, 0, height - samples))
    halo = _round_up(reach, stride)
    # A narrow or a short image gets tiles of the same area that are longer the other way.
    rows_at_full_width = tile**2 // width // stride * stride
    tile_height = max(_round_up(tile, stride), MIN_TILE_HALOS * halo, rows_at_full_width)
    tile_width = max(MIN_TILE_HALOS * halo, _round_up(tile**2 // min(height, tile_height), stride))
    output = None
    for rows in _spans(height, tile_height, halo, stride):
        for columns in _spans(width, tile_width, halo, stride):
            part = image[..., rows.read, columns.read]
            result = network(part.contiguous(memory_format=torch.channels_last))
            if output is None:
                output = image.new_empty((*result.shape[:2], height, width))
            output[..., rows.place, columns.place] = result[..., rows.kept, columns.kept]
    assert output is not None
    return output[..., :samples, :traces]


def sliding_window(network: Network, image: Tensor, window: int, step: int) -> Tensor:
    """Average windows `step` apart over a zero-padded image. `step == window` splices patches."""
    if image.ndim == 4:
        return torch.stack([sliding_window(network, each, window, step) for each in image])
    samples, traces = image.shape[-2:]
    # This much padding on each side puts the pixels at the edges in as many windows as the rest.
    lead = window - step
    height, width = _round_up(samples, step) + 2 * lead, _round_up(traces, step) + 2 * lead
    image = pad(image, (lead, width - traces - lead, lead, height - samples - lead))
    total, count = image.new_zeros((2, 1, height, width))
    windows = [
        (slice(top, top + window), slice(left, left + window))
        for top in range(0, height - window + 1, step)
        for left in range(0, width - window + 1, step)
    ]
    for first in range(0, len(windows), WINDOWS_A_BATCH):
        batch = windows[first : first + WINDOWS_A_BATCH]
        results = network(torch.stack([image[:, rows, columns] for rows, columns in batch]))
        for (rows, columns), result in zip(batch, results, strict=True):
            total[:, rows, columns] += result
            count[:, rows, columns] += 1
    return (total / count)[:, lead : lead + samples, lead : lead + traces]


def _round_up(size: int, multiple: int) -> int:
    return math.ceil(size / multiple) * multiple


def _spans(size: int, tile: int, halo: int, stride: int) -> list[_Span]:
    """Cover one axis with the fewest tiles of about equal size."""
    if size <= tile:
        return [_Span(slice(0, size), slice(0, size), slice(0, size))]
    inner = size - 2 * halo
    count = math.ceil(inner / (tile - 2 * halo))
    step = _round_up(math.ceil(inner / count), stride)
    edges = [0, *range(halo + step, size - halo, step), size]
    spans = []
    for start, stop in itertools.pairwise(edges):
        low, high = max(0, start - halo), min(size, stop + halo)
        spans.append(_Span(slice(low, high), slice(start - low, stop - low), slice(start, stop)))
    return spans
