"""The terms of the generator's loss, and the discriminator's loss."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import softplus

from seislight.engine.module import full_precision
from seislight.errors import SeislightError

# The window and the two damping constants of SSIM (Wang et al. 2004), for a range of 1.
SSIM_SIGMA = 1.5
MEAN_DAMPING = 0.01**2
VARIANCE_DAMPING = 0.03**2


@dataclass(frozen=True)
class LossWeights:
    """The weight of each term. `ssim_clip` is in the target's units."""

    l1: float
    adversarial: float
    sparsity: float
    l2: float
    ssim: float
    ssim_clip: float

    def __post_init__(self) -> None:
        if self.sparsity >= self.l1:
            raise SeislightError(
                f"With --model.sparsity_weight {self.sparsity:g} and --model.l1_weight "
                f"{self.l1:g}, a blank image is the optimum. Lower the first."
            )


def fidelity(image: Tensor, target: Tensor, weights: LossWeights, gain: Tensor) -> Tensor:
    """Every term but the adversarial one, over the L1 weight.

    The images are in the generator's units, and `gain` takes them to the target's.
    """
    error = image - target
    loss = weights.l1 * error.abs().mean() + weights.l2 * error.square().mean()
    loss = loss + weights.sparsity * image.abs().mean()
    if weights.ssim:
        loss = loss + weights.ssim * ssim_loss(image * gain, target * gain, weights.ssim_clip)
    return loss / weights.l1


def ssim_loss(images: Tensor, references: Tensor, clip: float) -> Tensor:
    """1 - SSIM of (..., sample, trace). Two matrix products blur many times quicker than a conv."""

    def blur(size: int) -> Tensor:
        places = torch.arange(size, device=images.device)
        kernel = torch.exp(-((places[:, None] - places) ** 2) / (2 * SSIM_SIGMA**2))
        return kernel / kernel.sum(1, keepdim=True)

    with full_precision(images):
        a, b = (side.float().clamp(-clip, clip) / (2 * clip) for side in (images, references))
        parts = torch.stack([a, b, a * a + b * b, a * b])
        mean_a, mean_b, squares, product = blur(a.shape[-2]) @ parts @ blur(a.shape[-1]).T
    squared_means = mean_a**2 + mean_b**2
    variances, covariance = squares - squared_means, product - mean_a * mean_b
    luminance = (2 * mean_a * mean_b + MEAN_DAMPING) / (squared_means + MEAN_DAMPING)
    structure = (2 * covariance + VARIANCE_DAMPING) / (variances + VARIANCE_DAMPING)
    return 1 - (luminance * structure).mean()


def adversarial_loss(fake_logits: Tensor) -> Tensor:
    """The generator's cross-entropy, which is low when its images are taken for targets."""
    return softplus(-fake_logits).mean()


def discriminator_loss(real_logits: Tensor, fake_logits: Tensor) -> Tensor:
    """The cross-entropy of calling targets real and outputs fake. Guessing gives log 2."""
    return (softplus(-real_logits).mean() + softplus(fake_logits).mean()) / 2


def discriminator_accuracy(real_logits: Tensor, fake_logits: Tensor) -> Tensor:
    """The share of right verdicts, one for each small patch. Guessing gives a half."""
    return ((real_logits > 0).float().mean() + (fake_logits <= 0).float().mean()) / 2
