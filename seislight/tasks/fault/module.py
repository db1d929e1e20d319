"""The 2D fault task: a U-Net that gives each sample's probability of lying on a fault."""

from collections.abc import Callable
from functools import cache
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from seislight.engine.job import Job
from seislight.engine.module import Batch
from seislight.errors import SeislightError
from seislight.networks.unet import UNet
from seislight.prediction.tiling import Network, sliding_window, whole_or_tiled
from seislight.report.figures import Panel
from seislight.signal.rescaling import Scale
from seislight.survey.survey import Survey
from seislight.tasks.fault.metrics import FaultScores
from seislight.tasks.fault.predict import PredictionSettings, section_job
from seislight.tasks.fault.sampling import GAIN_WINDOW, parse_scale
from seislight.tasks.fault.sections.steps import CLIP, Linking, SectionSteps
from seislight.tasks.fault.surfaces.finding import SurfaceSettings
from seislight.tasks.fault.training import STARTING_LOGIT, AveragedTask, fault_loss


class FaultTask(AveragedTask):
    """The 2D fault model.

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
        rescale: Measure the sampling, and shrink oversampled data to the network's scale.
        scale: Inlines, samples and crosslines in one of the network's pixels, as [1,2,1].
        thin: Keep the mask to `label_width` traces around each crest of the probability.
        edge: Drop pieces of the mask that lie wholly within this many pixels of a section's border.
        surfaces: On a dense volume, keep only what forms surfaces. `link` turns this off.
        min_area: The area that a certain surface needs, in square pixels. A fainter one needs more.
        stick_spacing: Lines from one stick of a surface to the next.
        velocity_m_s: The velocity that turns two-way time into depth, for dips and areas.
    """

    name = "fault"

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
        rescale: bool = False,
        scale: list[int] | None = None,
        thin: bool = False,
        edge: int = 0,
        surfaces: bool = True,
        min_area: float = 500.0,
        stick_spacing: int = 1,
        velocity_m_s: float = 2500.0,
    ) -> None:
        super().__init__(averaging_steps)
        self.save_hyperparameters(logger=False)
        self.require_positive("label_width", "learning_rate", "tile", "window", "window_step")
        self.require_positive("min_area", "stick_spacing", "velocity_m_s")
        self.require_fraction("threshold", "dropout")
        network = UNet(width, depth, max_width, batch_norm, dropout)
        assert network.head.bias is not None
        nn.init.constant_(network.head.bias, STARTING_LOGIT)
        self.build(network)
        if window and (window % network.stride or window % window_step):
            raise SeislightError(
                f"--model.window is {window}. Give a multiple of both {network.stride} and "
                f"--model.window_step, {window_step}."
            )
        self.scores = FaultScores()
        self.dice_weight, self.mirror, self.int8 = dice_weight, mirror, int8
        self.tile, self.window, self.window_step = tile, window, window_step
        linking = Linking(min_length, max_gap, max_angle_deg) if link else None
        self.steps = SectionSteps(scaling, threshold, label_width, thin, max(edge, 0), linking)
        surface_settings = SurfaceSettings(threshold, min_area, stick_spacing, velocity_m_s)
        self.prediction = PredictionSettings(
            direction=direction,
            scale=parse_scale(scale) or (None if rescale else Scale()),
            shortest_stick=round(min_length),
            steps=self.steps,
            surfaces=surface_settings if surfaces and not link else None,
        )

    def normalise(self, section: np.ndarray) -> np.ndarray:
        """The network's input for a section of (sample, trace)."""
        return self.steps.normalise(section)

    def mask(self, probability: np.ndarray) -> np.ndarray:
        """1 on the faults of one section."""
        return self.steps.mask(probability)

    def forward(self, image: Tensor) -> Tensor:
        return self.network(image).float().sigmoid()

    def predict_step(self, batch: Tensor, batch_idx: int = 0) -> Tensor:
        """The probability for normalised sections of (batch, 1, sample, trace), of any size."""
        return self._any_size(batch, self.forward)

    def probability(self, image: Tensor, run: Callable[[Tensor], Tensor] | None = None) -> Tensor:
        """For one normalised section of any size. `run` stands in for `forward`."""
        return self._any_size(image[None, None], run or self.forward)[0, 0]

    def _any_size(self, batch: Tensor, run: Network) -> Tensor:
        def once(images: Tensor) -> Tensor:
            if self.window:
                return sliding_window(run, images, self.window, self.window_step)
            return whole_or_tiled(run, images, self.network.stride, self.network.reach, self.tile)

        return (once(batch) + once(batch.flip(-1)).flip(-1)) / 2 if self.mirror else once(batch)

    def loss(self, batch: Batch) -> Tensor:
        return fault_loss(self.learner(batch["image"]).float(), batch["labels"], self.dice_weight)

    def evaluate(self, item: Batch) -> tuple[Tensor, list[Panel]]:
        image, labels = item["image"], item["labels"]
        probability = self.probability(image) * item["live"]
        shown, found = image.cpu().numpy(), probability.cpu().numpy()
        self.scores.update(self.as_tensor(self.mask(found)), labels)
        shown = shown - shown.mean()
        return fault_loss(probability.logit(1e-6), labels, self.dice_weight), [
            Panel("Labels", shown, probability=labels.cpu().numpy()),
            Panel("Prediction", shown, probability=found),
        ]

    def job(self, survey: Survey) -> Job:
        return section_job(survey, self.prediction, self._int8_step if self.int8 else None)

    def _int8_step(self, examples: Callable[[], list[np.ndarray]]) -> Network:
        """The network is converted at the first batch, once every input has been checked."""
        from seislight.engine.onnx import int8_runner

        runner = cache(lambda: int8_runner(self, examples()))
        return lambda batch: self._any_size(batch, runner())

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        scaling = f"over 1.25 times its mean magnitude in a {GAIN_WINDOW} triangle window"
        scaling += f", clipped at {CLIP}"
        if self.steps.scaling == "grey":
            scaling = "as 256 grey levels from 0 to 1"
        side = 4 * self.network.stride
        return (
            nn.Sequential(self.network, nn.Sigmoid()),
            torch.randn(2, 1, side, side + self.network.stride),
            f"In: a section, {scaling}. Out: the fault probability.",
        )
