"""The residual block of every network here. Each brings its own two layers."""

import torch
from torch import Tensor, nn


class ResidualBlock(nn.Module):
    """The input, plus `second` of the rectified `first` of it. Checkpoints hold these two names."""

    def __init__(self, first: nn.Module, second: nn.Module) -> None:
        super().__init__()
        self.first = first
        self.second = second

    def forward(self, features: Tensor) -> Tensor:
        return self.second(torch.relu_(self.first(features))).add_(features)
