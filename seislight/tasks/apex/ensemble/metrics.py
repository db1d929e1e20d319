"""Accuracy of the vote, and each member's own loss."""

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy
from torchmetrics import Metric

from seislight.engine.module import full_precision


class VoteScores(Metric):
    """Scores over windows. `outcomes` counts them by (truth, vote)."""

    outcomes: Tensor
    member_sums: Tensor

    def __init__(self, members: int) -> None:
        super().__init__()
        self.add_state("outcomes", torch.zeros(2, 2), dist_reduce_fx="sum")
        self.add_state("member_sums", torch.zeros(2, members), dist_reduce_fx="sum")

    def update(self, probabilities: Tensor, is_apex: Tensor) -> None:
        """`probabilities` is (window, member), and `is_apex` is 0 or 1 for each window."""
        truth = is_apex[:, None].expand_as(probabilities).float()
        votes = probabilities > 0.5
        picked = (votes.float().mean(1) > 0.5).long()
        self.outcomes += torch.bincount(2 * is_apex + picked, minlength=4).view(2, 2)
        with full_precision(probabilities):
            losses = binary_cross_entropy(probabilities.nan_to_num(0.5), truth, reduction="none")
        self.member_sums += torch.stack([losses.sum(0), (votes == truth).sum(0)])

    def compute(self) -> dict[str, Tensor]:
        count, hits = self.outcomes.sum(), self.outcomes[1, 1]
        losses, accuracies = self.member_sums / count
        return {
            "accuracy": self.outcomes.trace() / count,
            "precision": hits / self.outcomes[:, 1].sum().clamp(min=1),
            "recall": hits / self.outcomes[1].sum().clamp(min=1),
            "member_accuracy": accuracies.mean(),
            "member_losses": losses,
        }
