"""A residual U-Net for gathers, which are sampled finely in time and coarsely across traces."""

import itertools

from torch import Tensor, nn

from seislight.errors import SeislightError
from seislight.networks._residual import ResidualBlock

# This many neighbouring samples are folded into channels, so nothing runs at full resolution.
FOLD = 4
MAX_DEPTH = 5
MAX_WIDTH = 512


def _residual(channels: int) -> ResidualBlock:
    """It starts as the identity, which lets the network train with no normalisation."""
    first, second = (nn.Conv2d(channels, channels, 3, padding=1) for _ in range(2))
    nn.init.kaiming_normal_(first.weight, nonlinearity="relu")
    nn.init.zeros_(second.weight)
    return ResidualBlock(first, second)


class TraceUNet(nn.Module):
    """From (gather, trace, sample, in_channels) to (gather, trace, sample, out_channels).

    The top level has `width` channels, and each of the `depth` levels below it half as many more.
    Traces must be a multiple of `trace_stride`, and samples of `sample_stride`.
    """

    def __init__(self, in_channels: int, out_channels: int, width: int, depth: int) -> None:
        super().__init__()
        if not (1 <= depth <= MAX_DEPTH and 2 <= width <= MAX_WIDTH):
            raise SeislightError(
                f"A network of width {width} and depth {depth} cannot be built. Keep the width "
                f"from 2 to {MAX_WIDTH}, and the depth from 1 to {MAX_DEPTH}."
            )
        self.trace_stride = 2**depth
        self.sample_stride = FOLD * 2**depth
        widths = [width + level * (width // 2) for level in range(depth + 1)]
        steps = list(itertools.pairwise(widths))
        self.stem = nn.Conv2d(FOLD * in_channels, width, (1, 3), padding=(0, 1))
        self.down = nn.ModuleList(_residual(channels) for channels in widths[:-1])
        self.shrink = nn.ModuleList(nn.Conv2d(upper, lower, 2, stride=2) for upper, lower in steps)
        self.bottom = nn.Sequential(_residual(widths[-1]), _residual(widths[-1]))
        self.narrow = nn.ModuleList(nn.Conv2d(lower, upper, 1) for upper, lower in steps)
        self.up = nn.ModuleList(_residual(channels) for channels in widths[:-1])
        self.head = nn.Conv2d(width, FOLD * out_channels, (1, 3), padding=(0, 1))

    def forward(self, features: Tensor) -> Tensor:
        gathers, traces, samples, _ = features.shape
        image = self.stem(
            features.reshape(gathers, traces, samples // FOLD, -1).permute(0, 3, 1, 2)
        )
        skips = []
        for block, shrink in zip(self.down, self.shrink, strict=True):
            skips.append(block(image))
            image = shrink(skips[-1])
        image = self.bottom(image)
        for narrow, block in zip(self.narrow[::-1], self.up[::-1], strict=True):
            image = block(skips.pop() + nn.functional.interpolate(narrow(image), scale_factor=2.0))
        return self.head(image).permute(0, 2, 3, 1).reshape(gathers, traces, samples, -1)
