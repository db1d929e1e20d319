"""The paper's SNR, and SSIM."""

import torch
from torch import Tensor
from torch.nn.functional import pad
from torchmetrics import Metric
from torchmetrics.functional.image import structural_similarity_index_measure

from seislight.engine.module import full_precision

SSIM_WINDOW = 11


def ssim(images: Tensor, references: Tensor, clip: float) -> Tensor:
    """With both clipped to +-`clip`: on the range that salt sets, a blank image scores well."""
    short = [max(0, SSIM_WINDOW - side) for side in images.shape[-2:]]
    with full_precision(images):
        sides = [pad(side.float(), (0, short[1], 0, short[0])) for side in (images, references)]
        score = structural_similarity_index_measure(sides[0], sides[1], data_range=(-clip, clip))
    assert isinstance(score, Tensor)
    return score


def ssim_loss(images: Tensor, references: Tensor, clip: float) -> Tensor:
    """1 - SSIM with the same window, as two matrix products, which is many times quicker."""

    def blur(size: int) -> Tensor:
        places = torch.arange(size, device=images.device)
        kernel = torch.exp(-((places[:, None] - places) ** 2) / (2 * 1.5**2))
        return kernel / kernel.sum(1, keepdim=True)

    with full_precision(images):
        a, b = (side.float().clamp(-clip, clip) / (2 * clip) for side in (images, references))
        parts = torch.stack([a, b, a * a + b * b, a * b])
        mean_a, mean_b, squares, product = blur(a.shape[-2]) @ parts @ blur(a.shape[-1]).T
    means, mixed = mean_a**2 + mean_b**2, mean_a * mean_b
    likeness = (2 * mixed + 0.01**2) * (2 * (product - mixed) + 0.03**2)
    return 1 - (likeness / ((means + 0.01**2) * (squares - means + 0.03**2))).mean()


class ImageScores(Metric):
    """Means over sections, with no rescaling."""

    sums: Tensor

    def __init__(self, clip: float) -> None:
        super().__init__()
        self.clip = clip
        self.add_state("sums", torch.zeros(3), dist_reduce_fx="sum")

    def update(self, image: Tensor, reference: Tensor) -> None:
        peak = reference.abs().max().clamp(min=1e-30)
        snr = 10 * torch.log10((reference / peak).var() / ((image - reference) / peak).var())
        similarity = ssim(image[None, None], reference[None, None], self.clip)
        self.sums += torch.stack([snr, similarity, torch.ones_like(snr)])

    def compute(self) -> dict[str, Tensor]:
        return {"snr_db": self.sums[0] / self.sums[2], "ssim": self.sums[1] / self.sums[2]}
