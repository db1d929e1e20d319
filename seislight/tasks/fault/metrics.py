"""IoU, the paper's FDA (which is recall), and F1 with a tolerance."""

import torch
from torch import Tensor
from torchmetrics import Metric

TOLERANCE_PX = 2


def _grown(mask: Tensor) -> Tensor:
    """Every pixel within the tolerance of the mask."""
    steps = torch.arange(-TOLERANCE_PX, TOLERANCE_PX + 1, device=mask.device)
    disc = (steps[:, None] ** 2 + steps**2 <= TOLERANCE_PX**2).float()
    return (
        torch.conv2d(mask[None, None].float(), disc[None, None], padding=TOLERANCE_PX)[0, 0] > 0.5
    )


class FaultScores(Metric):
    """Counts are pooled over sections. A negative label is not interpreted and never counts."""

    counts: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.add_state("counts", torch.zeros(6, dtype=torch.long), dist_reduce_fx="sum")

    def update(self, mask: Tensor, labels: Tensor) -> None:
        found, true = (mask > 0.5) & (labels >= 0), labels > 0.5
        parts = found & true, found | true, found, true, found & _grown(true), true & _grown(found)
        self.counts += torch.stack(parts).sum((1, 2))

    def compute(self) -> dict[str, Tensor]:
        overlap, union, found, true, right, recalled = self.counts.float()
        precision, recall = right / found.clamp(min=1), recalled / true.clamp(min=1)
        return {
            "f1": 2 * precision * recall / (precision + recall).clamp(min=1e-12),
            "iou": overlap / union.clamp(min=1),
            "fda": overlap / true.clamp(min=1),
        }
