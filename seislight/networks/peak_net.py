"""A small residual U-Net that gives maps at half of its input's resolution."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate, pixel_unshuffle, relu

from seislight.errors import SeislightError
from seislight.networks._residual import ResidualBlock

# Each output cell covers this many pixels of the input along each axis.
CELL = 2
MAX_LEVELS = 6
MAX_CHANNELS = 1024


def _convolution(inputs: int, outputs: int, kernel: int = 3, stride: int = 1) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, kernel, stride, kernel // 2, bias=False), nn.BatchNorm2d(outputs)
    )


def _halving(fine: int, coarse: int) -> nn.Sequential:
    block = ResidualBlock(_convolution(coarse, coarse), _convolution(coarse, coarse))
    return nn.Sequential(_convolution(fine, coarse, 3, 2), nn.ReLU(True), block, nn.ReLU(True))


class PeakNet(nn.Module):
    """From (batch, channel, m, n) to (batch, output, m / 2, n / 2).

    Each cell of 2 by 2 pixels is folded into channels, so nothing runs at full resolution.

    Args:
        widths: The channels at each level. Every level halves the resolution.
        in_channels: Channels of the input, before folding.
        out_channels: Maps in the output.

    Attributes:
        stride: Both sides of an input must be multiples of this.
        reach: No pixel further away than this can change an output.
    """

    def __init__(self, widths: Sequence[int], in_channels: int, out_channels: int) -> None:
        super().__init__()
        if not (2 <= len(widths) <= MAX_LEVELS and 1 <= min(widths) <= max(widths) <= MAX_CHANNELS):
            raise SeislightError(
                f"A network of widths {list(widths)} cannot be built. Give 2 to {MAX_LEVELS} "
                f"channel counts from 1 to {MAX_CHANNELS}."
            )
        self.stride = 2 ** len(widths)
        self.reach = 7 * self.stride
        steps = list(pairwise(widths))
        self.stem = nn.Sequential(
            _convolution(in_channels * CELL**2, widths[0]),
            nn.ReLU(inplace=True),
            _convolution(widths[0], widths[0]),
            nn.ReLU(inplace=True),
        )
        self.down = nn.ModuleList(_halving(fine, coarse) for fine, coarse in steps)
        self.narrow = nn.ModuleList(_convolution(coarse, fine, 1) for fine, coarse in steps[::-1])
        self.up = nn.ModuleList(_convolution(fine, fine) for fine, _ in steps[::-1])
        self.head = nn.Conv2d(widths[0], out_channels, 1)

    def forward(self, image: Tensor) -> Tensor:
        return self.on_cells(pixel_unshuffle(image, CELL))

    def on_cells(self, cells: Tensor) -> Tensor:
        """The network for an input that is already folded. The output has the same size."""
        features, skips = self.stem(cells.contiguous(memory_format=torch.channels_last)), []
        for block in self.down:
            skips.append(features)
            features = block(features)
        for narrow, block in zip(self.narrow, self.up, strict=True):
            enlarged = interpolate(narrow(features), scale_factor=2.0)
            features = relu(block(relu(enlarged + skips.pop(), True)), True)
        return self.head(features)
