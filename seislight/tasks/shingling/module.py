"""The shingling task: a probability for each pixel of the first arrivals, and a verdict by shot."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from seislight.engine._custom import CustomNetwork
from seislight.engine._evidence import Earlier
from seislight.engine._settings import with_flat_arguments
from seislight.engine.job import Job, JointOutput
from seislight.engine.module import Batch, Task
from seislight.errors import SeislightError
from seislight.gathers.spreads import MIN_TRACES, shot_offsets, split_shot, spread_from
from seislight.networks.pixel_cnn import PixelCNN, WholeImageCNN
from seislight.networks.unet import UNet
from seislight.report.figures import Panel
from seislight.survey.survey import Section, Survey
from seislight.tasks.shingling import _revising, _settings, verdict
from seislight.tasks.shingling._picking import first_breaks_ms, window_on
from seislight.tasks.shingling.metrics import ShotScores
from seislight.tasks.shingling.moveout import COLUMNS, KNEE, ROWS, Window
from seislight.tasks.shingling.predict import (
    _MAP_REPORT,
    ShinglingSettings,
    _write_map_report,
    prediction_job,
    shot_windows,
)

MAX_DEPTH = COLUMNS.bit_length() - 1
# The logit that keeps a pixel which was not interpreted out of an arm's verdict.
UNKNOWN_LOGIT = -20


class ShinglingTask(Task):
    """The shingling model.

    Give each setting by name, or in one of the groups below, as `training=Training(...)`.
    """

    Architecture = _settings.Architecture
    Training = _settings.Training
    Inference = _settings.Inference
    Export = _settings.Export

    name = "shingling"
    _joint_files = (_MAP_REPORT,)

    @with_flat_arguments(_settings.POSITIONAL)
    def __init__(
        self,
        architecture: _settings.Architecture,
        training: _settings.Training,
        inference: _settings.Inference,
        export: _settings.Export,
    ) -> None:
        super().__init__()
        self.spread = spread_from(
            inference.first_offset_m, inference.receiver_spacing_m, inference.gap_m
        )
        self.judging = ShinglingSettings(
            export.threshold,
            inference.lmo_velocity_m_s,
            self.spread,
            max(export.min_traces, MIN_TRACES),
            export.min_wavelengths,
        )
        self._follows_picker = inference.follow_picker
        self.class_balance = training.class_balance
        self.verdict_weight = training.verdict_weight
        self.is_published_network = architecture.network != "unet"
        self.network = self._new_network(architecture)
        self.scores = ShotScores()

    def _new_network(self, shape: _settings.Architecture) -> nn.Module:
        if shape.depth > MAX_DEPTH:
            raise SeislightError(
                f"--model.depth is {shape.depth}. An image of {COLUMNS} columns allows {MAX_DEPTH}."
            )
        if shape.custom_network is not None:
            return CustomNetwork(shape, axes=2, channels=(2, 1))
        if shape.network == "paper_dense":
            return WholeImageCNN(ROWS, COLUMNS)
        if shape.network == "paper":
            return PixelCNN()
        return UNet(shape.width, shape.depth, shape.max_width, in_channels=2)

    def windows(self, survey: Survey, shot: Section) -> tuple[np.ndarray, list[Window]]:
        """The shot's offsets in m, and a window on the first arrivals of each of its arms."""
        if not self._follows_picker:
            return shot_windows(survey, shot, self.judging)
        offsets = shot_offsets(survey, shot, self.spread)
        windows = (
            window_on(arm, first_breaks_ms(arm, self.device), self.judging.lmo_velocity_m_s)
            for arm in split_shot(survey, shot, offsets)
        )
        return offsets, list(filter(None, windows))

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
        judge = self.predict_step if self._follows_picker else None
        return prediction_job(survey, self.judging, judge)

    def joint_outputs(self, surveys: Sequence[Survey]) -> list[JointOutput]:
        report = JointOutput(_MAP_REPORT, partial(_write_map_report, self.judging))
        return [report] if len(surveys) > 1 else []

    def _revision(self, earlier: Earlier, corrections: Any) -> Job:
        return _revising.revision(earlier, self.judging, corrections, self.predict_step)

    def _read_corrections(self, labels: Path, surveys: Sequence[Survey]) -> list[Any]:
        return _revising.read_corrections(labels, surveys, self.spread)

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
