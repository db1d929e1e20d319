"""The 3D fault task: a network that gives each voxel's probability of lying on a fault."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from seislight.engine.job import Job
from seislight.engine.module import Batch
from seislight.errors import SeislightError
from seislight.networks.muon import Muon
from seislight.networks.volume_gain import VolumeGain
from seislight.networks.volume_net import VolumeNet
from seislight.report.figures import Axis, Panel
from seislight.survey.survey import Survey
from seislight.tasks.fault.metrics import FaultScores
from seislight.tasks.fault.sampling import parse_scale
from seislight.tasks.fault.surfaces.finding import SurfaceSettings
from seislight.tasks.fault.training import STARTING_LOGIT, AveragedTask, fault_loss
from seislight.tasks.fault.volume.predict import BlockSettings, volume_job

INLINE, CROSSLINE = 2, 4
# For each view: the axes that are mirrored, whether the two are swapped, and the polarity.
OTHER_VIEWS = (
    ((INLINE, CROSSLINE), True, -1),
    ((INLINE,), False, -1),
    ((INLINE,), True, 1),
    ((INLINE, CROSSLINE), False, 1),
    ((), True, -1),
    ((CROSSLINE,), False, -1),
    ((CROSSLINE,), True, 1),
)
MAX_VIEWS = 1 + len(OTHER_VIEWS)
WEIGHT_DECAY = 0.02
# A kept fault is followed down to this share of the threshold.
RIDGE_SHARE = 0.25


class Fault3dTask(AveragedTask):
    """The 3D fault model. Lengths are in the network's voxels, which are usually the survey's.

    Args:
        widths: Channels at each level of the network, from fine to coarse.
        blocks: Residual blocks at each level.
        dice_weight: Weight of the Dice loss, beside binary cross-entropy at 1.
        learning_rate: Muon's highest learning rate.
        schedule: How the learning rate falls.
        averaging_steps: The saved weights are a running mean over about this many steps.
        settling_epochs: best.ckpt is chosen from the epochs after this many.
        freeze_norm: Keep the batch-norm statistics as they are, as suits fine-tuning.
        threshold: A fault counts towards `min_area` by how far its probability is above this.
        min_area: The area that a certain fault needs, in square voxels. A fainter one needs more.
        stick_spacing: Lines from one exported stick to the next.
        velocity_m_s: The velocity that turns two-way time into depth, for dips and areas.
        views: Mirrored and turned copies of the data to average, from 1 to 8. Each takes as long.
        scale: Inlines, samples and crosslines in one voxel, as [1,2,1]. By default it is measured.
        block: The most lines along each side of a block. Lower it to save memory.
        halo: Lines that are read around each block, so that blocks meet with no seam.
        flexure_penalty: How strongly faults are doubted where the beds only bend. 0 turns it off.
    """

    name = "fault3d"

    def __init__(
        self,
        widths: Sequence[int] = (16, 32, 64, 64),
        blocks: Sequence[int] = (1, 1, 1, 1),
        dice_weight: float = 0.25,
        learning_rate: float = 3e-3,
        schedule: Literal["cosine", "constant"] = "cosine",
        averaging_steps: int = 100,
        settling_epochs: int = 0,
        freeze_norm: bool = False,
        threshold: float = 0.25,
        min_area: float = 600.0,
        stick_spacing: int = 4,
        velocity_m_s: float = 2500.0,
        views: int = 1,
        scale: list[int] | None = None,
        block: int = 192,
        halo: int = 32,
        flexure_penalty: float = 4.0,
    ) -> None:
        super().__init__(averaging_steps)
        self.save_hyperparameters(logger=False)
        self.require_positive("learning_rate", "min_area", "stick_spacing", "velocity_m_s", "block")
        self.require_fraction("threshold")
        network = VolumeNet(widths, blocks)
        assert network.head.bias is not None
        nn.init.constant_(network.head.bias, STARTING_LOGIT)
        self.build(network)
        if halo < network.stride or halo % network.stride:
            raise SeislightError(f"--model.halo is {halo}. Give a multiple of {network.stride}.")
        if not 1 <= views <= MAX_VIEWS:
            raise SeislightError(f"--model.views is {views}. Give 1 to {MAX_VIEWS}.")
        if flexure_penalty < 0:
            raise SeislightError(f"--model.flexure_penalty is {flexure_penalty}. Give 0 or more.")
        self.gain, self.scores = VolumeGain(), FaultScores()
        self.dice_weight, self.learning_rate = dice_weight, learning_rate
        self.freeze_norm, self.views = freeze_norm, views
        self.blocking = BlockSettings(
            block, halo, network.stride, parse_scale(scale), flexure_penalty
        )
        self.surfaces = SurfaceSettings(
            threshold, min_area, stick_spacing, velocity_m_s, RIDGE_SHARE
        )

    def forward(self, volume: Tensor, views: int = 1) -> Tensor:
        """The probability for (batch, 1, inline, sample, crossline) of typical amplitude 1."""
        inlines, samples, crosslines = sides = volume.shape[2:]
        padding = [-side % self.network.stride for side in sides]
        volume = self.gain(pad(volume, (0, padding[2], 0, padding[1], 0, padding[0])))
        total = self.network(volume).float().sigmoid()
        for mirrored, swapped, polarity in OTHER_VIEWS[: views - 1]:
            view = polarity * volume.flip(mirrored)
            if swapped:
                logits = self.network(view.transpose(INLINE, CROSSLINE).contiguous())
                logits = logits.transpose(INLINE, CROSSLINE)
            else:
                logits = self.network(view)
            total = total + logits.flip(mirrored).float().sigmoid()
        return total[..., :inlines, :samples, :crosslines] / views

    def predict_step(self, batch: Tensor, batch_idx: int = 0) -> Tensor:
        return self(batch, self.views)

    def job(self, survey: Survey) -> Job:
        return volume_job(survey, self.blocking, self.surfaces)

    def configure_optimizers(self) -> Any:
        weights = self.learner.parameters()
        return self.with_schedule(Muon(weights, self.learning_rate, weight_decay=WEIGHT_DECAY))

    def loss(self, batch: Batch) -> Tensor:
        """`image` and `labels` are (batch, 1, inline, sample, crossline). `weight` is optional."""
        self.learner.train(not self.freeze_norm)
        logits = self.learner(self.gain(batch["image"])).float()
        return fault_loss(logits, batch["labels"], self.dice_weight, batch.get("weight", 1.0))

    def evaluate(self, item: Batch) -> tuple[Tensor, list[Panel]]:
        image, labels = item["image"], item["labels"]
        probability = self(image[None, None])[0, 0]
        self.scores.update((probability > self.surfaces.threshold).float(), labels)
        loss = fault_loss(probability.logit(1e-6), labels, self.dice_weight)
        return loss, _panels(*(each.cpu().numpy() for each in (image, labels, probability)))

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        side = 2 * self.network.stride
        return (
            nn.Sequential(self.gain, self.network, nn.Sigmoid()),
            torch.randn(2, 1, side, 2 * side, 3 * side),
            "In: a volume, divided by the 90th percentile of its magnitudes, with a dominant "
            "period of 5 to 16 samples. Out: the fault probability.",
        )


def _panels(image: np.ndarray, labels: np.ndarray, probability: np.ndarray) -> list[Panel]:
    """The inline or crossline with the most fault on it."""
    counts = [(labels > 0).sum((1, 2)), (labels > 0).sum((0, 1))]
    if counts[0].max() >= counts[1].max():
        sections = [each[counts[0].argmax()] for each in (image, labels, probability)]
    else:
        sections = [each[:, :, counts[1].argmax()].T for each in (image, labels, probability)]
    axes = Axis("Sample"), Axis("Trace")
    return [
        Panel("Labels", sections[0], *axes, probability=sections[1]),
        Panel("Prediction", sections[0], *axes, probability=sections[2]),
    ]
