"""A convolutional discriminator that judges each patch of an output, given its input."""

import torch
from torch import Tensor, nn


class PatchDiscriminator(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for inputs, outputs in ((2, width), (width, 2 * width), (2 * width, 4 * width)):
            layers += [nn.Conv2d(inputs, outputs, 4, stride=2, padding=1), nn.LeakyReLU(0.2)]
        self.layers = nn.Sequential(*layers, nn.Conv2d(4 * width, 1, 3, padding=1))

    def forward(self, source: Tensor, image: Tensor) -> Tensor:
        pair = torch.cat([source, image], 1).contiguous(memory_format=torch.channels_last)
        return self.layers(pair).float()
