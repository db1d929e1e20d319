"""The paper's SNR and SSIM, and two measures of what a GAN is for: spectrum and sharpness.

Each function compares an image with its reference, in the same units and with no rescaling.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad
from torchmetrics import Metric
from torchmetrics.functional.image import structural_similarity_index_measure

from seislight.engine.module import full_precision

SSIM_WINDOW = 11
SPECTRUM_BANDS = 16
# Power this far below the reference's strongest band counts as none: 40 dB.
SPECTRUM_FLOOR = 1e-4
SCORES = ("snr_db", "ssim", "spectrum_error_db", "sharpness")


def snr_db(image: Tensor, reference: Tensor) -> Tensor:
    """The paper's equation 5: 10 log10(var(reference) / var(error))."""
    return 10 * torch.log10(reference.var() / (image - reference).var())


def ssim(images: Tensor, references: Tensor, clip: float) -> Tensor:
    """Of (batch, 1, sample, trace), clipped to +-`clip`.

    Without the clip, salt sets the range, and a blank image scores well.
    """
    rows, columns = (max(0, SSIM_WINDOW - side) for side in images.shape[-2:])
    with full_precision(images):
        sides = [pad(side.float(), (0, columns, 0, rows)) for side in (images, references)]
        score = structural_similarity_index_measure(sides[0], sides[1], data_range=(-clip, clip))
    assert isinstance(score, Tensor)
    return score


def spectrum_error_db(image: Tensor, reference: Tensor) -> Tensor:
    """The RMS difference of two power spectra, over equal bands of wavenumber up to Nyquist."""
    power, wanted = _band_power(image), _band_power(reference)
    floor = SPECTRUM_FLOOR * wanted.max()
    return (10 * torch.log10((power + floor) / (wanted + floor))).square().mean().sqrt()


def sharpness(image: Tensor, reference: Tensor) -> Tensor:
    """The RMS gradient over the reference's. It is below 1 for a blur, and above 1 for noise."""

    def gradient_energy(section: Tensor) -> Tensor:
        return section.diff(dim=0).square().sum() + section.diff(dim=1).square().sum()

    return (gradient_energy(image) / gradient_energy(reference)).sqrt()


def _band_power(section: Tensor) -> Tensor:
    down, across = (torch.fft.fftfreq(side, device=section.device) for side in section.shape)
    over_nyquist = 2 * torch.hypot(down[:, None], across)
    band = (over_nyquist * SPECTRUM_BANDS).long().clamp(max=SPECTRUM_BANDS - 1)
    power = torch.fft.fft2(section).abs().square()
    return torch.stack([(power * (band == each)).sum() for each in range(SPECTRUM_BANDS)])


class ImageScores(Metric):
    """The mean of each of `SCORES` over sections. `clip` is SSIM's, in the target's units."""

    sums: Tensor
    sections: Tensor

    def __init__(self, clip: float) -> None:
        super().__init__()
        self.clip = clip
        self.add_state("sums", torch.zeros(len(SCORES)), dist_reduce_fx="sum")
        self.add_state("sections", torch.zeros(()), dist_reduce_fx="sum")

    def update(self, image: Tensor, reference: Tensor) -> None:
        """Add one section of (sample, trace)."""
        similarity = ssim(image[None, None], reference[None, None], self.clip)
        # The squares of very large or small amplitudes would not fit in float32.
        peak = reference.abs().max().clamp(min=1e-30)
        sides = image / peak, reference / peak
        scores = [snr_db(*sides), similarity, spectrum_error_db(*sides), sharpness(*sides)]
        self.sums += torch.stack(scores)
        self.sections += 1

    def compute(self) -> dict[str, Tensor]:
        return dict(zip(SCORES, self.sums / self.sections, strict=True))
