"""How closely picks match the labels, in dominant periods."""

import torch
from torch import Tensor
from torchmetrics import Metric


class PickScores(Metric):
    """The share of labelled picks that are matched within a quarter and an eighth of a period."""

    counts: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.add_state("counts", torch.zeros(3, dtype=torch.long), dist_reduce_fx="sum")

    def update(self, errors_periods: Tensor) -> None:
        """One error for each label. NaN, for a label with no pick, counts as a miss."""
        size = errors_periods.abs()
        matched = [(size <= 1 / 4).sum(), (size <= 1 / 8).sum(), torch.ones_like(size).sum().long()]
        self.counts += torch.stack(matched)

    def compute(self) -> dict[str, Tensor]:
        quarter, eighth, labels = self.counts.float()
        labels = labels.clamp(min=1)
        return {"within_quarter": quarter / labels, "within_eighth": eighth / labels}
