"""A 3 by 3 convolution that trains sooner on a CPU, by Winograd's F(4, 3) (Lavin and Gray 2016).

Each tile of 4 by 4 outputs takes 36 products for each pair of channels, where the plain sum takes
144. The rest is a change of basis on the way in and on the way out.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

TILE = 4
WINDOW = 6


def _on_both_axes(rows: list[list[float]]) -> Tensor:
    matrix = torch.tensor(rows, dtype=torch.float32, device="cpu")
    return torch.kron(matrix, matrix)


_FROM_WINDOW = _on_both_axes(
    [
        [4, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ]
)
_FROM_KERNEL = _on_both_axes(
    [
        [1 / 4, 0, 0],
        [-1 / 6, -1 / 6, -1 / 6],
        [-1 / 6, 1 / 6, -1 / 6],
        [1 / 24, 1 / 12, 1 / 6],
        [1 / 24, -1 / 12, 1 / 6],
        [0, 0, 1],
    ]
)
_TO_TILE = _on_both_axes(
    [
        [1, 1, 1, 1, 1, 0],
        [0, 1, -1, 2, -2, 0],
        [0, 1, 1, 4, 4, 0],
        [0, 1, -1, 8, -8, 1],
    ]
)


class WinogradConv2d(nn.Conv2d):
    """Equal to `nn.Conv2d(channels, channels, 3, padding=1)`, to rounding."""

    def __init__(self, channels: int, bias: bool = True) -> None:
        super().__init__(channels, channels, 3, padding=1, bias=bias)

    def forward(self, features: Tensor) -> Tensor:
        if not _suits(features):
            return super().forward(features)
        output = _Convolution.apply(features, self.weight)
        return output if self.bias is None else output + self.bias[:, None, None]


def _suits(features: Tensor) -> bool:
    """GPUs choose their own algorithms, and half precision would lose too much to rounding."""
    if torch.compiler.is_compiling() or torch.jit.is_tracing() or not features.requires_grad:
        return False
    in_float32 = features.dtype == torch.float32 and not torch.is_autocast_enabled("cpu")
    return features.is_cpu and in_float32 and not any(side % TILE for side in features.shape[2:])


class _Convolution(torch.autograd.Function):
    """Windows, kernels and their products are (point, tile or input channel, channel)."""

    @staticmethod
    def forward(context: Any, features: Tensor, weight: Tensor) -> Tensor:
        batch, _, height, width = features.shape
        windows = _mapped(_FROM_WINDOW, _cut(pad(features, (1, 1, 1, 1)), WINDOW))
        kernels = _mapped(_FROM_KERNEL, weight.permute(2, 3, 1, 0).flatten(0, 1))
        context.save_for_backward(windows, kernels)
        tiles = _in_place_order(_mapped(_TO_TILE, windows @ kernels), TILE, features.shape)
        return tiles.reshape(batch, height, width, -1).permute(0, 3, 1, 2)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        windows, kernels = context.saved_tensors
        of_products = _mapped(_TO_TILE.T, _cut(gradient, TILE))
        of_kernels = _mapped(_FROM_KERNEL.T, windows.mT @ of_products)
        of_windows = _mapped(_FROM_WINDOW.T, of_products @ kernels.mT)
        of_features = _overlap_add(_in_place_order(of_windows, WINDOW, gradient.shape))
        return of_features, of_kernels.unflatten(0, (3, 3)).permute(3, 2, 0, 1)


def _mapped(matrix: Tensor, points: Tensor) -> Tensor:
    return (matrix @ points.flatten(1)).unflatten(1, points.shape[1:])


def _cut(image: Tensor, side: int) -> Tensor:
    """Squares that start `TILE` apart, as (point, tile, channel)."""
    squares = image.unfold(2, side, TILE).unfold(3, side, TILE).permute(4, 5, 0, 2, 3, 1)
    return squares.reshape(side**2, -1, image.shape[1])


def _in_place_order(squares: Tensor, side: int, image_shape: torch.Size) -> Tensor:
    """From (point, tile, channel) to (batch, tile row, row, tile column, column, channel)."""
    batch, _, height, width = image_shape
    squares = squares.view(side, side, batch, height // TILE, width // TILE, -1)
    return squares.permute(2, 3, 0, 4, 1, 5)


def _overlap_add(windows: Tensor) -> Tensor:
    """Sum windows, which reach into the next tile each way, to (batch, channel, row, column)."""
    batch, rows, _, columns, _, channels = windows.shape
    own, beyond, rim = slice(TILE), slice(TILE, None), slice(WINDOW - TILE)
    total = windows.new_zeros(batch, rows + 1, TILE, columns + 1, TILE, channels)
    total[:, :-1, :, :-1] = windows[:, :, own, :, own]
    total[:, 1:, rim, :-1] += windows[:, :, beyond, :, own]
    total[:, :-1, :, 1:, rim] += windows[:, :, own, :, beyond]
    total[:, 1:, rim, 1:, rim] += windows[:, :, beyond, :, beyond]
    padded = total.flatten(3, 4).flatten(1, 2)
    return padded[:, 1 : rows * TILE + 1, 1 : columns * TILE + 1].permute(0, 3, 1, 2)
