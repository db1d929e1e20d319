"""2 by 2 max pooling."""

import torch
from torch import Tensor


def halve(image: Tensor) -> Tensor:
    """On the CPU, torch's pooling always finds the indices too, which only training needs."""
    if image.requires_grad or not image.is_cpu or torch.compiler.is_exporting():
        return torch.nn.functional.max_pool2d(image, 2)
    rows = torch.maximum(image[..., :-1:2, :], image[..., 1::2, :])
    return torch.maximum(rows[..., :-1:2], rows[..., 1::2])
