"""The dense network's loss and scoring, and its form for export."""

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, interpolate, max_pool2d
from torchmetrics import Metric

from seislight.engine.module import Batch
from seislight.networks.peak_net import CELL, PeakNet
from seislight.report.figures import Panel
from seislight.tasks.apex.dense.views import PERIOD, USUAL_WIDTH

# Peaks cover so little of a view that their mean loss would be tiny.
PEAK_LOSS_SCALE = 20
WIDTH_LOSS_SCALE = 0.3
# An untrained network starts from the share of cells that are in a peak.
FIRST_LOGIT = -4.5
# A pick is the highest point of a square of this many cells.
PEAK_CELLS = 5
# A pick is right where the target is over this, and an apex is found where a pick is this near.
RIGHT_ABOVE = 0.2
NEAR_CELLS = 5


def new_network(widths: tuple[int, ...]) -> PeakNet:
    """From two gains of a view to two maps: an apex's logit, and the log of its relative width."""
    network = PeakNet(widths, in_channels=2, out_channels=2)
    assert network.head.bias is not None
    network.head.bias.data[0] = FIRST_LOGIT
    return network


def loss(maps: Tensor, batch: Batch) -> Tensor:
    """Cross-entropy for the peaks, and the absolute error of the log width beneath them."""
    logits, log_width = maps.float().unbind(1)
    peaks = binary_cross_entropy_with_logits(logits, batch["peaks"], batch["weight"])
    weight = batch["width_weight"]
    widths = (weight * (log_width - batch["log_width"]).abs()).sum() / (weight.sum() + 1)
    return PEAK_LOSS_SCALE * peaks + WIDTH_LOSS_SCALE * widths


class PeakScores(Metric):
    """Precision, recall and F1 of the peaks that reach `threshold`, in one view of each section."""

    counts: Tensor

    def __init__(self, threshold: float) -> None:
        super().__init__()
        self.threshold = threshold
        self.add_state("counts", torch.zeros(4), dist_reduce_fx="sum")

    def update(self, probability: Tensor, target: Tensor, weight: Tensor) -> None:
        """All three are (batch, row, column)."""
        picks = _is_peak(probability) & (probability >= self.threshold) & (weight > 0)
        apexes = _is_peak(target) & (target > 0.5)
        right, found = picks & (target > RIGHT_ABOVE), apexes & (_highest(picks.float()) > 0)
        self.counts += torch.stack([each.sum() for each in (picks, right, apexes, found)])

    def compute(self) -> dict[str, Tensor]:
        picks, right, apexes, found = self.counts
        precision, recall = right / picks.clamp(min=1), found / apexes.clamp(min=1)
        f1 = 2 * precision * recall / (precision + recall).clamp(min=1e-9)
        return {"precision": precision, "recall": recall, "f1": f1}


def _highest(maps: Tensor) -> Tensor:
    return max_pool2d(maps, NEAR_CELLS, 1, NEAR_CELLS // 2)


def _is_peak(maps: Tensor) -> Tensor:
    """Of equal neighbours, as on a flat top, only the first counts."""
    _, places = max_pool2d(maps, PEAK_CELLS, 1, PEAK_CELLS // 2, return_indices=True)
    return places == torch.arange(maps[0].numel(), device=maps.device).view_as(maps[0])


def evaluate(network: PeakNet, scores: Metric, item: Batch) -> tuple[Tensor, list[Panel]]:
    maps = network(item["image"]).float()
    probability = maps[:, 0].sigmoid()
    scores.update(probability, item["peaks"], item["weight"])
    image = item["image"][0, 0].cpu().numpy()
    panels = [
        Panel(title, image, probability=_enlarged(each[:1, None])[0, 0].cpu().numpy())
        for title, each in (("Labels", item["peaks"]), ("Probability", probability))
    ]
    return loss(maps, item), panels


def exportable(network: PeakNet) -> tuple[nn.Module, Tensor, str]:
    return (
        _Probability(network),
        torch.randn(2, 2, 4 * network.stride, 6 * network.stride),
        f"In: a section with {PERIOD:g} samples a period, and hyperbolas that drop by a period "
        f"within about {USUAL_WIDTH:.0f} traces, as the two channels of "
        "seislight.tasks.apex.dense.views.network_input. Out: the probability of an apex.",
    )


def _enlarged(maps: Tensor) -> Tensor:
    return interpolate(maps, scale_factor=float(CELL))


class _Probability(nn.Module):
    def __init__(self, network: PeakNet) -> None:
        super().__init__()
        self.network = network

    def forward(self, image: Tensor) -> Tensor:
        return _enlarged(self.network(image)[:, :1].sigmoid())
