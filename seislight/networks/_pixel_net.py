"""A `PeakNet` that gives one value for every pixel."""

from collections.abc import Sequence

from torch import Tensor
from torch.nn.functional import pixel_shuffle

from seislight.networks.peak_net import CELL, PeakNet


class PixelNet(PeakNet):
    """From (batch, 1, m, n) to the same. Each cell's outputs are laid out as its pixels."""

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__(widths, in_channels=1, out_channels=CELL**2)

    def forward(self, image: Tensor) -> Tensor:
        return pixel_shuffle(super().forward(image), CELL)
