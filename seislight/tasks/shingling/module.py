"""The shingling task: a probability for each pixel of the first arrivals, and a verdict by shot."""

from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from seislight.engine.job import Job
from seislight.engine.module import Batch, Task
from seislight.errors import SeislightError
from seislight.gathers.spreads import MIN_TRACES, spread_from
from seislight.networks.pixel_cnn import PixelCNN, WholeImageCNN
from seislight.networks.unet import UNet
from seislight.report.figures import Panel
from seislight.survey.survey import Section, Survey
from seislight.tasks.shingling import verdict
from seislight.tasks.shingling.metrics import ShotScores
from seislight.tasks.shingling.moveout import COLUMNS, KNEE, ROWS, Window
from seislight.tasks.shingling.predict import ShinglingSettings, prediction_job, shot_windows

MAX_DEPTH = COLUMNS.bit_length() - 1
# The logit that keeps a pixel which was not interpreted out of an arm's verdict.
UNKNOWN_LOGIT = -20


class ShinglingTask(Task):
    """The shingling model.

    Args:
        network: unet; or the paper's two convolutions, followed by fully connected layers
            (paper_dense) or by a 1 by 1 convolution (paper).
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
        min_traces: A shot is too short to tell unless one arm has this many live traces, from 8.
        min_wavelengths: That arm must also span this many wavelengths of its first arrivals.
    """

    name = "shingling"

    def __init__(
        self,
        network: Literal["unet", "paper_dense", "paper"] = "unet",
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
        min_traces: int = MIN_TRACES,
        min_wavelengths: float = 0.0,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.require_positive("learning_rate", "patience", "lmo_velocity_m_s", "receiver_spacing_m")
        self.require_fraction("threshold")
        if depth > MAX_DEPTH:
            raise SeislightError(
                f"--model.depth is {depth}. An image of {COLUMNS} columns allows {MAX_DEPTH}."
            )
        self.spread = spread_from(first_offset_m, receiver_spacing_m, gap_m)
        self.judging = ShinglingSettings(
            threshold, lmo_velocity_m_s, self.spread, max(min_traces, MIN_TRACES), min_wavelengths
        )
        self.class_balance, self.verdict_weight = class_balance, verdict_weight
        self.is_published_network = network != "unet"
        if network == "paper_dense":
            self.network = WholeImageCNN(ROWS, COLUMNS)
        elif network == "paper":
            self.network = PixelCNN()
        else:
            self.network = UNet(width, depth, max_width, in_channels=2)
        self.scores = ShotScores()

    def windows(self, survey: Survey, shot: Section) -> tuple[np.ndarray, list[Window]]:
        """The shot's offsets in m, and a window on the first arrivals of each of its arms."""
        return shot_windows(survey, shot, self.judging)

    def forward(self, images: Tensor) -> Tensor:
        """From images of (arm, 2, row, column) to logits of (arm, row, column)."""
        images = images.float().contiguous(memory_format=torch.channels_last)
        return self.network(images)[:, 0].float()

    def predict_step(self, batch: Tensor, batch_idx: int = 0) -> Tensor:
        """As `forward`. Our network averages both polarities, since the convention is arbitrary."""
        if self.is_published_network:
            return self(batch)
        return self(torch.cat([batch.float(), -batch.float()])).unflatten(0, (2, -1)).mean(0)

    def judge(self, images: Tensor) -> Tensor:
        """The released name of `predict_step`."""
        return self.predict_step(images)

    def arm_logits(self, logits: Tensor) -> Tensor:
        """From logits of (arm, row, column) to the log-odds of each arm."""
        return verdict.arm_logits(logits)

    def shot_probability(self, arm_logits: Tensor) -> Tensor:
        """From the log-odds of each of a shot's arms."""
        return verdict.shot_probability(arm_logits)

    def loss(self, batch: Batch) -> Tensor:
        return self._loss(self(batch["image"]), batch["mask"])

    def _loss(self, logits: Tensor, masks: Tensor) -> Tensor:
        """Weighted cross-entropy of the pixels, plus that of each arm's verdict."""
        positive, negative = (masks > 0).float(), (masks == 0).float()
        imbalance = negative.sum().clamp(min=1) / positive.sum().clamp(min=1)
        weights = negative + imbalance**self.class_balance * positive
        pixels = binary_cross_entropy_with_logits(logits, positive, weights, reduction="sum")
        arms = self.arm_logits(logits.masked_fill(masks < 0, UNKNOWN_LOGIT))
        verdicts = binary_cross_entropy_with_logits(arms, positive.amax((1, 2)))
        return pixels / weights.sum().clamp(min=1) + self.verdict_weight * verdicts

    def evaluate(self, item: Batch) -> tuple[Tensor, list[Panel]]:
        logits = self.predict_step(item["image"])
        flagged = self.shot_probability(self.arm_logits(logits)) > self.judging.threshold
        self.scores.update(flagged, logits > 0, item["mask"])
        image = item["image"][0, 1].float().cpu().numpy()
        return self._loss(logits, item["mask"]), [
            Panel("Labels", image, probability=item["mask"][0].cpu().numpy()),
            Panel("Prediction", image, probability=logits[0].sigmoid().cpu().numpy()),
        ]

    def job(self, survey: Survey) -> Job:
        return prediction_job(survey, self.judging)

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        if self.hparams["network"] == "paper_dense":
            raise SeislightError(
                f"{self.origin} has fully connected layers, so it cannot be exported with free "
                "image sizes. Export a model that was trained with --model.network unet."
            )
        return (
            nn.Sequential(self.network, nn.Sigmoid()),
            torch.randn(2, 2, ROWS, 2 * COLUMNS),
            "In: one arm after linear moveout with each trace at unit RMS, as x and as "
            f"arcsinh(x / {KNEE}), each standardised. Out: the shingling probability.",
        )
