"""A residual U-Net that works on cells of pixels, so that a CPU can train it on whole sections."""

from itertools import pairwise

from torch import Tensor, nn

from seislight.networks._residual import ResidualBlock
from seislight.networks.unet import level_widths
from seislight.networks.winograd import WinogradConv2d

# Samples and traces. A migrated image changes more slowly along its beds than across them.
CELL = (2, 4)
# Pixels that the first layer sees around each cell.
OVERLAP = 2
# Residual blocks at a level, both on the way down and on the way up.
FIRST_BLOCKS = 1
DEEPER_BLOCKS = 2
# Each step of the optimiser moves the output this much less, which keeps training steady.
OUTPUT_SCALE = 0.1


class Residual(ResidualBlock):
    def __init__(self, channels: int) -> None:
        first, second = WinogradConv2d(channels, bias=False), WinogradConv2d(channels)
        # Each block starts near the identity, so that a deep network learns from the first step.
        second.weight.data *= 0.3
        super().__init__(nn.Sequential(first, nn.BatchNorm2d(channels)), second)


class CellNet(nn.Module):
    """From (batch, channel, sample, trace) to one channel, with no convolution on every pixel.

    It has `depth` halvings, with `width` channels that double at each one, up to `max_width`.
    Both sides of an input must be multiples of `stride`.
    """

    def __init__(self, width: int, depth: int, max_width: int, in_channels: int) -> None:
        super().__init__()
        widths = level_widths(width, depth, max_width)
        counts = [FIRST_BLOCKS] + [DEEPER_BLOCKS] * depth
        self.stride = max(CELL) * 2**depth
        # No input further away than this can change an output.
        cells = 1 + sum(4 * count * 2**level for level, count in enumerate(counts))
        self.reach = max(CELL) * cells + self.stride + OVERLAP
        window = (CELL[0] + 2 * OVERLAP, CELL[1] + 2 * OVERLAP)
        self.stem = nn.Conv2d(in_channels, width, window, CELL, OVERLAP)
        self.down = nn.ModuleList(map(_blocks, widths, counts))
        self.shrink = nn.ModuleList(nn.Conv2d(a, b, 2, stride=2) for a, b in pairwise(widths))
        self.enlarge = nn.ModuleList(
            nn.ConvTranspose2d(b, a, 2, stride=2) for a, b in pairwise(widths)
        )
        self.up = nn.ModuleList(map(_blocks, widths, counts))
        self.head = nn.Conv2d(width, CELL[0] * CELL[1], 3, padding=1)

    def forward(self, image: Tensor) -> Tensor:
        features = self.down[0](self.stem(image))
        skips = []
        for shrink, blocks in zip(self.shrink, self.down[1:], strict=True):
            skips.append(features)
            features = blocks(shrink(features))
        features = self.up[-1](features)
        for enlarge, blocks in zip(reversed(self.enlarge), reversed(self.up[:-1]), strict=True):
            features = blocks(enlarge(features).add_(skips.pop()))
        return _unfold_cells(OUTPUT_SCALE * self.head(features))


def _blocks(channels: int, count: int) -> nn.Sequential:
    return nn.Sequential(*(Residual(channels) for _ in range(count)))


def _unfold_cells(cells: Tensor) -> Tensor:
    """Lay each cell's channels out as its pixels."""
    batch, _, rows, columns = cells.shape
    pixels = cells.reshape(batch, *CELL, rows, columns).permute(0, 3, 1, 4, 2)
    return pixels.reshape(batch, 1, rows * CELL[0], columns * CELL[1])
