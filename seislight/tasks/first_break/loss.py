"""What the picker is trained to do."""

import torch
from torch import Tensor

from seislight.tasks.first_break.network import PERIOD_SAMPLES, Onsets

LABEL_WIDTH_SAMPLES = 0.5
PERIOD_WEIGHT = 1.0
# The period is read wherever the pick falls, which may be this far from the label.
PERIOD_REACH_SAMPLES = 5.0


def picking_loss(found: Onsets, onsets: Tensor, periods: Tensor) -> Tensor:
    """Cross-entropy of the first break's sample, plus the error in its period, in octaves.

    `onsets` and `periods` are (window, trace), in samples, and NaN where they are not known.
    """
    samples = found.octaves.shape[-1]
    places = torch.arange(samples + 1, device=onsets.device)
    distances = places - onsets.nan_to_num().clamp(0, samples + 2)[..., None]
    labelled = onsets.isfinite()
    target = (-0.5 * (distances / LABEL_WIDTH_SAMPLES) ** 2).softmax(-1)
    surprise = -(target * found.log_probability).sum(-1)

    near = (1 - (distances[..., :-1] / PERIOD_REACH_SAMPLES).abs()).clamp(min=0)
    near = near * (periods.isfinite() & labelled)[..., None]
    errors = found.octaves - (periods.nan_to_num(1.0) / PERIOD_SAMPLES).log2()[..., None]
    period_loss = (near * errors.abs()).sum() / near.sum().clamp(min=1)
    return (surprise * labelled).sum() / labelled.sum().clamp(min=1) + PERIOD_WEIGHT * period_loss
