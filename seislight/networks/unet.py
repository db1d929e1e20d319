"""The U-Net (Ronneberger et al. 2015), with same padding."""

import torch
from torch import Tensor, nn

from seislight.errors import SeislightError
from seislight.networks.pooling import halve

MAX_DEPTH = 7
MAX_CHANNELS = 2048


def level_widths(width: int, depth: int, max_width: int) -> list[int]:
    """The channels at each level, from fine to coarse."""
    if not (1 <= depth <= MAX_DEPTH and 1 <= width <= max_width <= MAX_CHANNELS):
        raise SeislightError(
            f"A U-Net of width {width}, max_width {max_width} and depth {depth} cannot be "
            f"built. Keep 1 <= width <= max_width <= {MAX_CHANNELS} and depth <= {MAX_DEPTH}."
        )
    return [min(width * 2**level, max_width) for level in range(depth + 1)]


def _block(inputs: int, outputs: int, batch_norm: bool, dropout: float = 0.0) -> nn.Sequential:
    layers: list[nn.Module] = []
    for channels in (inputs, outputs):
        layers += [
            nn.Conv2d(channels, outputs, 3, padding=1, bias=not batch_norm),
            nn.BatchNorm2d(outputs) if batch_norm else nn.Identity(),
            nn.ReLU(inplace=True),
        ]
    return nn.Sequential(*layers, nn.Dropout(dropout) if dropout else nn.Identity())


class UNet(nn.Module):
    """`depth` poolings, with `width` channels that double at each one, up to `max_width`.

    Both sides of an input must be multiples of `stride`. Dropout follows the two deepest blocks.
    """

    def __init__(
        self,
        width: int,
        depth: int,
        max_width: int,
        batch_norm: bool = True,
        dropout: float = 0.0,
        in_channels: int = 1,
        out_channels: int = 1,
    ) -> None:
        super().__init__()
        widths = level_widths(width, depth, max_width)
        self.stride = 2**depth
        # No input further away than this can change an output.
        self.reach = 7 * 2**depth - 5
        self.down = nn.ModuleList(
            _block(inputs, outputs, batch_norm, dropout if level >= depth - 1 else 0.0)
            for level, (inputs, outputs) in enumerate(
                zip([in_channels, *widths], widths, strict=False)
            )
        )
        rising = list(zip(widths[:0:-1], widths[-2::-1], strict=True))
        self.enlarge = nn.ModuleList(nn.ConvTranspose2d(a, b, 2, stride=2) for a, b in rising)
        self.up = nn.ModuleList(_block(2 * b, b, batch_norm) for _, b in rising)
        self.head = nn.Conv2d(width, out_channels, 1)
        if not batch_norm:
            for layer in self.modules():
                if isinstance(layer, nn.Conv2d) and layer is not self.head:
                    nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")

    def forward(self, image: Tensor) -> Tensor:
        skips = []
        for level, block in enumerate(self.down):
            image = block(halve(image) if level else image)
            skips.append(image)
        skips.pop()
        for enlarge, block in zip(self.enlarge, self.up, strict=True):
            image = block(torch.cat([skips.pop(), enlarge(image)], 1))
        return self.head(image)
