"""Scores by shot, and overlap by pixel."""

import torch
from torch import Tensor
from torchmetrics import Metric


class ShotScores(Metric):
    """F1 and accuracy of the verdicts, and the IoU of the marked pixels."""

    counts: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.add_state("counts", torch.zeros(6, dtype=torch.long), dist_reduce_fx="sum")

    def update(self, flagged: Tensor, pixels: Tensor, masks: Tensor) -> None:
        """One shot: its verdict, and the pixels and labels of all its arms."""
        true = masks > 0
        found, shingled = pixels & (masks >= 0), true.any()
        parts = flagged & shingled, flagged & ~shingled, ~flagged & shingled, ~flagged & ~shingled
        self.counts += torch.stack([part.sum() for part in (*parts, found & true, found | true)])

    def compute(self) -> dict[str, Tensor]:
        hits, false_alarms, misses, rejections, overlap, union = self.counts.float()
        return {
            "f1": 2 * hits / (2 * hits + false_alarms + misses).clamp(min=1),
            "accuracy": (hits + rejections) / self.counts[:4].sum(),
            "pixel_iou": overlap / union.clamp(min=1),
        }
