"""A faster copy of a trained network, for prediction."""

import copy
from typing import TypeVar

import torch
from torch import nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

Network = TypeVar("Network", bound=nn.Module)
CHANNELS_LAST = {4: torch.channels_last, 5: torch.channels_last_3d}


def folded(network: Network) -> Network:
    """Fold each batch norm into the convolution before it, and store weights channels-last."""
    network = copy.deepcopy(network).eval().requires_grad_(False)
    for block in network.modules():
        if not isinstance(block, nn.Sequential):
            continue
        for index in range(len(block) - 1):
            convolution, norm = block[index], block[index + 1]
            if isinstance(convolution, nn.Conv2d | nn.Conv3d) and isinstance(
                norm, nn.BatchNorm2d | nn.BatchNorm3d
            ):
                block[index], block[index + 1] = fuse_conv_bn_eval(convolution, norm), nn.Identity()
    return channels_last(network)


def channels_last(network: Network) -> Network:
    for weight in network.parameters():
        if weight.ndim in CHANNELS_LAST:
            weight.data = weight.data.to(memory_format=CHANNELS_LAST[weight.ndim])
    return network
