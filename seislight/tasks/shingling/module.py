"""The shingling task: a probability for each pixel of the first arrivals, and a verdict by shot."""

import math
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from seislight.engine.job import Job
from seislight.engine.module import Batch, Task
from seislight.errors import SeislightError
from seislight.networks.pixel_cnn import PixelCNN
from seislight.networks.unet import UNet
from seislight.report.figures import Panel
from seislight.segy.survey import Section, Survey
from seislight.tasks.shingling.job import shingling_job
from seislight.tasks.shingling.metrics import ShotScores
from seislight.tasks.shingling.moveout import COLUMNS, KNEE, ROWS, Window, find_window
from seislight.tasks.shingling.spreads import Spread, shot_offsets, split_shot

# An arm is as likely to shingle as its likeliest pixels, this many of them.
VERDICT_PIXELS = 30
# A shot is judged by its likelier half of the arms, but no more than this many: lines that pass
# beyond the onset cannot show it.
VERDICT_ARMS = 4


class ShinglingTask(Task):
    """The shingling model.

    Args:
        network: unet, or paper for two convolution layers with no ReLU.
        width: Channels of the U-Net's first level.
        depth: Poolings in the U-Net.
        max_width: Most channels in any level.
        class_balance: 1 weights the two classes of pixel equally; 0 does not weight them.
        verdict_weight: Weight of a loss on each image's verdict, beside the pixels' at 1.
        learning_rate: Adam's highest learning rate.
        schedule: How the learning rate falls.
        patience: If given, stop after this many epochs with no better validation loss.
        threshold: Probability above which a shot is shingled.
        lmo_velocity_m_s: Velocity of the linear moveout. By default, from each arm's first breaks.
        first_offset_m: The first channel's signed offset. With it, the headers' are not used.
        receiver_spacing_m: Step in offset from one channel to the next.
        gap_m: Distance between the two channels on either side of the source, if there is a gap.
    """

    name = "shingling"

    def __init__(
        self,
        network: Literal["unet", "paper"] = "unet",
        width: int = 16,
        depth: int = 4,
        max_width: int = 48,
        class_balance: float = 0.15,
        verdict_weight: float = 0.3,
        learning_rate: float = 2e-3,
        schedule: Literal["cosine", "constant"] = "cosine",
        patience: int | None = None,
        threshold: float = 0.6,
        lmo_velocity_m_s: float | None = None,
        first_offset_m: float | None = None,
        receiver_spacing_m: float | None = None,
        gap_m: float = 0.0,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.require_positive("learning_rate", "patience", "lmo_velocity_m_s", "receiver_spacing_m")
        self.require_fraction("threshold")
        if (first_offset_m is None) != (receiver_spacing_m is None):
            raise SeislightError(
                "A spread needs both --model.first_offset_m and --model.receiver_spacing_m."
            )
        if depth > 6:
            raise SeislightError(
                f"--model.depth is {depth}. An image of {COLUMNS} columns allows 6."
            )
        self.spread = None
        if first_offset_m is not None and receiver_spacing_m:
            self.spread = Spread(first_offset_m, receiver_spacing_m, gap_m)
        self.network = (
            PixelCNN() if network == "paper" else UNet(width, depth, max_width, in_channels=2)
        )
        self.scores = ShotScores()

    def windows(self, survey: Survey, shot: Section) -> tuple[np.ndarray, list[Window]]:
        """The shot's offsets, and a window on the first arrivals of each of its arms."""
        offsets = shot_offsets(survey, shot, self.spread)
        velocity = self.settings.lmo_velocity_m_s
        return offsets, [find_window(arm, velocity) for arm in split_shot(survey, shot, offsets)]

    def forward(self, images: Tensor) -> Tensor:
        """Logits of (arm, row, column)."""
        return self.network(images.float().contiguous(memory_format=torch.channels_last))[
            :, 0
        ].float()

    def judge(self, images: Tensor) -> Tensor:
        """For our network, the mean over both polarities, since the convention is arbitrary."""
        if self.settings.network == "paper":
            return self(images)
        return self(torch.cat([images.float(), -images.float()])).unflatten(0, (2, -1)).mean(0)

    def arm_logits(self, logits: Tensor) -> Tensor:
        return logits.flatten(1).topk(VERDICT_PIXELS).values.mean(1)

    def shot_probability(self, arm_logits: Tensor) -> Tensor:
        """The odds are divided by the choice there was, or more arms would mean more alarms."""
        count = min(math.ceil(len(arm_logits) / 2), VERDICT_ARMS)
        return (arm_logits.topk(count).values.mean() - math.log(len(arm_logits) / count)).sigmoid()

    def loss(self, batch: Batch) -> Tensor:
        return self._loss(self(batch["image"]), batch["mask"])

    def _loss(self, logits: Tensor, masks: Tensor) -> Tensor:
        positive, negative = (masks > 0).float(), (masks == 0).float()
        ratio = (
            negative.sum().clamp(min=1) / positive.sum().clamp(min=1)
        ) ** self.settings.class_balance
        weights = negative + ratio * positive
        pixels = binary_cross_entropy_with_logits(logits, positive, weights, reduction="sum")
        arms = self.arm_logits(logits.masked_fill(masks < 0, -20))
        verdicts = binary_cross_entropy_with_logits(arms, positive.amax((1, 2)))
        return pixels / weights.sum().clamp(min=1) + self.settings.verdict_weight * verdicts

    def evaluate(self, item: Batch) -> tuple[Tensor, list[Panel]]:
        logits, threshold = self.judge(item["image"]), self.settings.threshold
        flagged = self.shot_probability(self.arm_logits(logits)) > threshold
        self.scores.update(flagged, logits > 0, item["mask"])
        image = item["image"][0, 1].float().cpu().numpy()
        return self._loss(logits, item["mask"]), [
            Panel("Labels", image, probability=item["mask"][0].cpu().numpy()),
            Panel("Prediction", image, probability=logits[0].sigmoid().cpu().numpy()),
        ]

    def job(self, survey: Survey) -> Job:
        return shingling_job(self, survey)

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        return (
            nn.Sequential(self.network, nn.Sigmoid()),
            torch.randn(2, 2, ROWS, 2 * COLUMNS),
            "In: one arm after linear moveout with each trace at unit RMS, as x and as "
            f"arcsinh(x / {KNEE}), each standardised. Out: the shingling probability.",
        )
