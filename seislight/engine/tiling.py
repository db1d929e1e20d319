"""Run a network over an image of any size. Images are (channel, sample, trace)."""

import itertools
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

Network = Callable[[Tensor], Tensor]


def _round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def _spans(size: int, tile: int, halo: int, stride: int) -> list[tuple[slice, slice, slice]]:
    """For each tile: what is read, which part of its output is kept, and where that goes."""
    if size <= tile:
        return [(slice(0, size),) * 3]
    count = -(-(size - 2 * halo) // (tile - 2 * halo))
    step = _round_up(-(-(size - 2 * halo) // count), stride)
    edges = [0, *range(halo + step, size - halo, step), size]
    spans = []
    for start, stop in itertools.pairwise(edges):
        low, high = max(0, start - halo), min(size, stop + halo)
        spans.append((slice(low, high), slice(start - low, stop - low), slice(start, stop)))
    return spans


def whole_or_tiled(network: Network, image: Tensor, stride: int, reach: int, tile: int) -> Tensor:
    """One pass if the image has at most `tile` squared pixels, otherwise tiles with a halo.

    Tiles start on the network's pooling grid and overlap by its reach, so there are no seams.
    """
    samples, traces = image.shape[-2:]
    height, width = _round_up(samples, stride), _round_up(traces, stride)
    image = pad(image, (0, width - traces, 0, height - samples))
    halo = _round_up(reach, stride)
    tall = max(_round_up(tile, stride), 3 * halo, tile**2 // width // stride * stride)
    wide = max(3 * halo, _round_up(tile**2 // min(height, tall), stride))
    output = None
    for rows, kept_rows, to_rows in _spans(height, tall, halo, stride):
        for columns, kept_columns, to_columns in _spans(width, wide, halo, stride):
            part = image[None, :, rows, columns].contiguous(memory_format=torch.channels_last)
            result = network(part)[0]
            if output is None:
                output = image.new_empty((len(result), height, width))
            output[:, to_rows, to_columns] = result[:, kept_rows, kept_columns]
    assert output is not None
    return output[:, :samples, :traces]


def sliding_window(network: Network, image: Tensor, window: int, step: int) -> Tensor:
    """Average windows `step` apart over a zero-padded image. `step == window` splices patches."""
    samples, traces = image.shape[-2:]
    lead = window - step
    height, width = _round_up(samples, step) + 2 * lead, _round_up(traces, step) + 2 * lead
    image = pad(image, (lead, width - traces - lead, lead, height - samples - lead))
    total, count = image.new_zeros((2, 1, height, width))
    corners = [
        (slice(top, top + window), slice(left, left + window))
        for top in range(0, height - window + 1, step)
        for left in range(0, width - window + 1, step)
    ]
    for first in range(0, len(corners), 4):
        batch = corners[first : first + 4]
        results = network(torch.stack([image[:, rows, columns] for rows, columns in batch]))
        for (rows, columns), result in zip(batch, results, strict=True):
            total[:, rows, columns] += result
            count[:, rows, columns] += 1
    return (total / count)[:, lead : lead + samples, lead : lead + traces]
