"""The fault task: a U-Net that gives each sample's probability of lying on a fault."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from seislight.engine.checkpoint import Checkpoint
from seislight.engine.job import Job
from seislight.engine.learner import LearnerTask
from seislight.engine.module import Batch
from seislight.engine.tiling import sliding_window, whole_or_tiled
from seislight.errors import SeislightError
from seislight.networks.unet import UNet
from seislight.report.figures import Panel
from seislight.segy.survey import Survey
from seislight.signal.gain import grey_levels, local_gain, remove_bias
from seislight.tasks.fault.job import fault_job
from seislight.tasks.fault.linking import link_faults
from seislight.tasks.fault.metrics import FaultScores

GAIN_WINDOW = (25, 49)
CLIP = 4.0
WARM_UP_RATIO = 20


class FaultTask(LearnerTask):
    """The fault model.

    Args:
        width: Channels of the U-Net's first level.
        depth: Poolings in the U-Net.
        max_width: Most channels in any level.
        batch_norm: Use batch normalisation.
        dropout: Dropout after the two deepest blocks, from 0 to 1.
        scaling: local is a gain in a window of 25 samples by 49 traces; grey is 8-bit levels.
        label_width: Width of a fault in labels drawn from sticks, in traces.
        dice_weight: Weight of the Dice loss, beside binary cross-entropy at 1.
        learning_rate: Adam's highest learning rate.
        schedule: How the learning rate falls.
        averaging_steps: The saved weights are a running mean over about this many steps.
        settling_epochs: best.ckpt is chosen from the epochs after this many.
        direction: Which sections of a volume to predict. With both, the higher result is kept.
        threshold: Probability above which a sample is in the mask.
        mirror: Also predict each section mirrored, and average. Takes twice as long.
        tile: Sections of more than this many pixels squared are predicted in tiles.
        window: If given, predict by the paper's sliding window of this side, in pixels.
        window_step: The sliding window's stride, in pixels.
        link: Apply the paper's Algorithm 1 to the mask.
        min_length: T_A: shorter segments are dropped, in pixels. Also the shortest stick.
        max_gap: T_B: the longest gap that is joined, in pixels.
        max_angle_deg: T_theta: the sharpest bend at a join, in degrees.
        int8: Predict with 8-bit integers in ONNX Runtime, on the CPU. Needs the onnx extra.
    """

    name = "fault"
    monitor = ("val_score", "max")

    def __init__(
        self,
        width: int = 16,
        depth: int = 4,
        max_width: int = 64,
        batch_norm: bool = True,
        dropout: float = 0.0,
        scaling: Literal["local", "grey"] = "local",
        label_width: int = 3,
        dice_weight: float = 0.5,
        learning_rate: float = 1e-3,
        schedule: Literal["cosine", "constant"] = "cosine",
        averaging_steps: int = 300,
        settling_epochs: int = 0,
        direction: Literal["auto", "inline", "crossline", "both"] = "auto",
        threshold: float = 0.5,
        mirror: bool = False,
        tile: int = 768,
        window: int | None = None,
        window_step: int = 16,
        link: bool = False,
        min_length: float = 8.0,
        max_gap: float = 12.0,
        max_angle_deg: float = 25.0,
        int8: bool = False,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.require_positive("label_width", "learning_rate", "tile", "window", "window_step")
        self.require_fraction("threshold", "dropout")
        network = UNet(width, depth, max_width, batch_norm, dropout)
        # Faults are rare: starting near their share of the pixels spares many steps.
        assert network.head.bias is not None
        nn.init.constant_(network.head.bias, -3.0)
        self.build(network)
        self.steps_averaged = 0
        if window and (window % self.network.stride or window % window_step):
            raise SeislightError(
                f"--model.window is {window}. Give a multiple of both {self.network.stride} and "
                f"--model.window_step, {window_step}."
            )
        self.scores = FaultScores()

    def start_from(self, checkpoint: Checkpoint) -> None:
        super().start_from(checkpoint)
        self.steps_averaged = WARM_UP_RATIO * self.settings.averaging_steps

    def on_train_batch_end(self, *_: Any) -> None:
        """The network is a running mean of the learner, whose steps are large and noisy.

        It leaves trained weights slowly, and forgets random ones quickly.
        """
        self.steps_averaged += 1
        share = 1 / max(1, min(self.settings.averaging_steps, self.steps_averaged / WARM_UP_RATIO))
        states = self.network.state_dict().values(), self.learner.state_dict().values()
        for mean, latest in zip(*states, strict=True):
            if mean.is_floating_point():
                mean.lerp_(latest, share)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["steps_averaged"] = self.steps_averaged

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.steps_averaged = checkpoint.get("steps_averaged", 0)

    def final_scores(self) -> dict[str, Tensor]:
        scores = super().final_scores()
        return {**scores, "score": (scores["f1"] + scores["iou"]) / 2}

    def normalise(self, section: np.ndarray) -> np.ndarray:
        if self.settings.scaling == "grey":
            return grey_levels(section)
        return np.clip(local_gain(remove_bias(section), GAIN_WINDOW), -CLIP, CLIP)

    def forward(self, image: Tensor) -> Tensor:
        return self.network(image).float().sigmoid()

    def probability(self, image: Tensor, run: Callable[[Tensor], Tensor] | None = None) -> Tensor:
        """For one normalised section of any size. `run` stands in for `forward`."""
        settings, network, run = self.settings, self.network, run or self.forward

        def once(image: Tensor) -> Tensor:
            if settings.window:
                return sliding_window(run, image[None], settings.window, settings.window_step)[0]
            return whole_or_tiled(run, image[None], network.stride, network.reach, settings.tile)[0]

        return (once(image) + once(image.flip(1)).flip(1)) / 2 if settings.mirror else once(image)

    def mask(self, probability: np.ndarray) -> np.ndarray:
        settings = self.settings
        mask = (probability > settings.threshold).astype(np.float32)
        if not settings.link:
            return mask
        limits = settings.min_length, settings.max_gap, settings.max_angle_deg
        return link_faults(mask, *limits, settings.label_width)

    def loss(self, batch: Batch) -> Tensor:
        return self._loss(self.learner(batch["image"]).float(), batch["labels"])

    def _loss(self, logits: Tensor, labels: Tensor) -> Tensor:
        known, truth = (labels >= 0).float(), labels.clamp(min=0)
        entropy = binary_cross_entropy_with_logits(logits, truth, known, reduction="sum")
        found = logits.sigmoid() * known
        dice = 1 - (2 * (found * truth).sum() + 1) / (found.sum() + truth.sum() + 1)
        return entropy / known.sum().clamp(min=1) + self.settings.dice_weight * dice

    def evaluate(self, item: Batch) -> tuple[Tensor, list[Panel]]:
        image, labels = item["image"], item["labels"]
        probability = self.probability(image) * item["live"]
        shown, found = image.cpu().numpy(), probability.cpu().numpy()
        self.scores.update(self.as_tensor(self.mask(found)), labels)
        shown = shown - shown.mean()
        return self._loss(probability.logit(1e-6), labels), [
            Panel("Labels", shown, probability=labels.cpu().numpy()),
            Panel("Prediction", shown, probability=found),
        ]

    def job(self, survey: Survey) -> Job:
        return fault_job(self, survey)

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        scaling = f"over 1.25 times its mean magnitude in a {GAIN_WINDOW} triangle window"
        scaling += f", clipped at {CLIP}"
        if self.settings.scaling == "grey":
            scaling = "as 256 grey levels from 0 to 1"
        side = 4 * self.network.stride
        return (
            nn.Sequential(self.network, nn.Sigmoid()),
            torch.randn(2, 1, side, side + self.network.stride),
            f"In: a section, {scaling}. Out: the fault probability.",
        )
