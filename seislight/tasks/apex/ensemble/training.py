"""The ensemble's loss and scoring, and its form for export."""

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy
from torchmetrics import Metric

from seislight.engine.module import Batch
from seislight.networks.lenet import WINDOW, LeNetEnsemble
from seislight.report.figures import Panel

WINDOWS_AT_ONCE = 128
WINDOWS_SHOWN = 8


def loss(ensemble: LeNetEnsemble, batch: Batch) -> Tensor:
    """The mean over the members of their cross-entropy, each on its own windows."""
    logits = ensemble(batch["windows"]).float()
    return cross_entropy(logits.reshape(-1, 2), batch["is_apex"].flatten())


def evaluate(ensemble: LeNetEnsemble, scores: Metric, item: Batch) -> tuple[Tensor, list[Panel]]:
    """Let every member vote on every window of a held-out item."""
    windows, is_apex = item["windows"], item["is_apex"]
    for_each_member = windows[:, None].expand(-1, ensemble.members, -1, -1)
    logits = torch.cat([ensemble(part) for part in for_each_member.split(WINDOWS_AT_ONCE)])
    logits = logits.float()[..., 0, 0]
    probabilities = logits.softmax(2)[..., 1]
    scores.update(probabilities, is_apex)
    shown = zip(windows[:WINDOWS_SHOWN], is_apex, probabilities.mean(1), strict=False)
    panels = [
        Panel(f"{'Apex' if truth else 'Not an apex'}: {float(mean):.2f}", window.cpu().numpy())
        for window, truth, mean in shown
    ]
    truths = is_apex.repeat_interleave(ensemble.members)
    return cross_entropy(logits.flatten(0, 1), truths), panels


def exportable(ensemble: LeNetEnsemble, scaling: str) -> tuple[nn.Module, Tensor, str]:
    return (
        _EveryMember(ensemble),
        torch.randn(2, 1, WINDOW + 16, WINDOW + 28),
        f"In: a section, {scaling}. Out: each member's probability for the 64 by 64 window "
        "at every fourth sample and trace.",
    )


class _EveryMember(nn.Module):
    def __init__(self, ensemble: LeNetEnsemble) -> None:
        super().__init__()
        self.ensemble = ensemble

    def forward(self, image: Tensor) -> Tensor:
        return self.ensemble(image.expand(-1, self.ensemble.members, -1, -1)).softmax(2)[:, :, 1]
