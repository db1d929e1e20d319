"""A residual 3D U-Net that is small and quick enough to train on a CPU."""

from collections.abc import Sequence
from itertools import pairwise, product

import torch
from torch import Tensor, nn

from seislight.errors import SeislightError
from seislight.networks._residual import ResidualBlock
from seislight.networks.trace_differences import trace_differences

MAX_LEVELS = 5
MAX_CHANNELS = 512
MAX_BLOCKS = 8


class Residual(ResidualBlock):
    def __init__(self, channels: int) -> None:
        first = nn.Conv3d(channels, channels, 3, padding=1, bias=False)
        second = nn.Conv3d(channels, channels, 3, padding=1)
        # Each block starts as the identity, so that a deep network learns from the first step.
        nn.init.zeros_(second.weight)
        super().__init__(nn.Sequential(first, nn.BatchNorm3d(channels)), second)


class VolumeNet(nn.Module):
    """One logit for each voxel of (batch, 1, inline, sample, crossline).

    The first level has half the input's resolution, so no convolution runs on every voxel.
    Each side of an input must be a multiple of `stride`.

    Args:
        widths: Channels at each level, from fine to coarse.
        blocks: Residual blocks at each level on the way down. The way up has one at each.
    """

    def __init__(self, widths: Sequence[int], blocks: Sequence[int]) -> None:
        super().__init__()
        if not (
            2 <= len(widths) == len(blocks) <= MAX_LEVELS
            and all(1 <= width <= MAX_CHANNELS for width in widths)
            and all(0 <= count <= MAX_BLOCKS for count in blocks)
        ):
            raise SeislightError(
                f"A 3D network of widths {list(widths)} and blocks {list(blocks)} cannot be built. "
                f"Give two lists of 2 to {MAX_LEVELS} levels each, with at most {MAX_CHANNELS} "
                f"channels and {MAX_BLOCKS} blocks at a level."
            )
        self.stride = 2 ** len(widths)
        self.stem = nn.Conv3d(16, widths[0], 3, padding=1)
        self.down = nn.ModuleList(
            nn.Sequential(*(Residual(width) for _ in range(count)))
            for width, count in zip(widths, blocks, strict=True)
        )
        self.shrink = nn.ModuleList(nn.Conv3d(a, b, 2, stride=2) for a, b in pairwise(widths))
        self.enlarge = nn.ModuleList(
            nn.ConvTranspose3d(b, a, 2, stride=2) for a, b in pairwise(widths)
        )
        self.up = nn.ModuleList(Residual(width) for width in widths[:-1])
        self.head = nn.Conv3d(widths[0], 8, 1)

    def forward(self, volume: Tensor) -> Tensor:
        features = torch.cat([fold_cells(volume), trace_differences(volume)], 1)
        features = torch.relu_(self.stem(features))
        features = self.down[0](features)
        skips = []
        for shrink, blocks in zip(self.shrink, self.down[1:], strict=True):
            skips.append(features)
            features = blocks(shrink(features))
        for enlarge, block in zip(reversed(self.enlarge), reversed(self.up), strict=True):
            features = block(enlarge(features).add_(skips.pop()))
        return unfold_cells(self.head(features))


def fold_cells(volume: Tensor) -> Tensor:
    """Turn each 2 by 2 by 2 cell of one channel into 8 channels, stored channels-last."""
    corners = product(range(2), repeat=3)
    channels = [volume[:, 0, inline::2, down::2, across::2] for inline, down, across in corners]
    return torch.stack(channels, -1).permute(0, 4, 1, 2, 3)


def unfold_cells(features: Tensor) -> Tensor:
    """The inverse of `fold_cells`."""
    batch, _, inlines, samples, crosslines = features.shape
    cells = features.permute(0, 2, 3, 4, 1).reshape(batch, inlines, samples, crosslines, 2, 2, 2)
    cells = cells.permute(0, 1, 4, 2, 5, 3, 6)
    return cells.reshape(batch, 1, 2 * inlines, 2 * samples, 2 * crosslines)
