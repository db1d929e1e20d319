"""IoU, the paper's FDA (which is recall), and F1 with a tolerance."""

import itertools
import math

import torch
from torch import Tensor
from torch.nn.functional import pad
from torchmetrics import Metric

TOLERANCE_PX = 2


def _grown(mask: Tensor) -> Tensor:
    """Every pixel or voxel within the tolerance of the mask."""
    padded, grown = pad(mask, [TOLERANCE_PX] * 2 * mask.ndim), torch.zeros_like(mask)
    for corner in itertools.product(range(2 * TOLERANCE_PX + 1), repeat=mask.ndim):
        if math.dist(corner, [TOLERANCE_PX] * mask.ndim) <= TOLERANCE_PX:
            ends = zip(corner, mask.shape, strict=True)
            grown |= padded[tuple(slice(start, start + side) for start, side in ends)]
    return grown


class FaultScores(Metric):
    """Counts are pooled over sections or volumes. A negative label never counts."""

    counts: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.add_state("counts", torch.zeros(6, dtype=torch.long), dist_reduce_fx="sum")

    def update(self, mask: Tensor, labels: Tensor) -> None:
        found, true = (mask > 0.5) & (labels >= 0), labels > 0.5
        parts = found & true, found | true, found, true, found & _grown(true), true & _grown(found)
        self.counts += torch.stack([part.count_nonzero() for part in parts])

    def compute(self) -> dict[str, Tensor]:
        overlap, union, found, true, right, recalled = self.counts.float()
        precision, recall = right / found.clamp(min=1), recalled / true.clamp(min=1)
        return {
            "f1": 2 * precision * recall / (precision + recall).clamp(min=1e-12),
            "iou": overlap / union.clamp(min=1),
            "fda": overlap / true.clamp(min=1),
        }
