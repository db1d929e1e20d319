"""The 2D fault task: a U-Net that gives each sample's probability of lying on a fault."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from seislight.engine._custom import CustomNetwork
from seislight.engine._evidence import Earlier
from seislight.engine._settings import with_flat_arguments
from seislight.engine.job import Job
from seislight.engine.module import Batch
from seislight.errors import SeislightError
from seislight.networks._pixel_net import PixelNet
from seislight.networks.unet import UNet, level_widths
from seislight.prediction.tiling import Network, sliding_window, whole_or_tiled
from seislight.report.figures import Panel
from seislight.signal.rescaling import Scale
from seislight.survey.survey import Survey
from seislight.tasks.fault import _corrections, _settings
from seislight.tasks.fault.metrics import FaultScores
from seislight.tasks.fault.predict import PredictionSettings, _revised_job, section_job
from seislight.tasks.fault.sampling import GAIN_WINDOW, parse_scale
from seislight.tasks.fault.sections.steps import CLIP, Linking, SectionSteps
from seislight.tasks.fault.surfaces.finding import SurfaceSettings
from seislight.tasks.fault.training import STARTING_LOGIT, AveragedTask, fault_loss


class FaultTask(AveragedTask):
    """The 2D fault model.

    Give each setting by name, or in one of the groups below, as `training=Training(...)`.
    """

    Architecture = _settings.Architecture
    Training = _settings.Training
    Inference = _settings.Inference
    Export = _settings.Export

    name = "fault"

    @with_flat_arguments(_settings.POSITIONAL)
    def __init__(
        self,
        architecture: _settings.Architecture,
        training: _settings.Training,
        inference: _settings.Inference,
        export: _settings.Export,
    ) -> None:
        super().__init__(training.averaging_steps)
        self.build(self._new_network(architecture))
        window, stride = inference.window, self.network.stride
        if window and (window % stride or window % inference.window_step):
            raise SeislightError(
                f"--model.window is {window}. Give a multiple of both {stride} and "
                f"--model.window_step, {inference.window_step}."
            )
        self.scores = FaultScores()
        self.dice_weight = training.dice_weight
        self._training = training
        self.mirror = inference.mirror
        self.int8 = inference.int8
        self.tile = inference.tile
        self.window = window
        self.window_step = inference.window_step
        self.steps = SectionSteps(
            scaling=architecture.scaling,
            threshold=export.threshold,
            label_width=export.label_width,
            thin=export.thin,
            edge=max(export.edge, 0),
            linking=Linking(export.min_length, export.max_gap, export.max_angle_deg)
            if export.link
            else None,
            join=export.join,
        )
        surfaces = SurfaceSettings(
            export.threshold, export.min_area, export.stick_spacing, export.velocity_m_s
        )
        self.prediction = PredictionSettings(
            direction=inference.direction,
            scale=parse_scale(inference.scale) or (None if inference.rescale else Scale()),
            shortest_stick=round(export.min_length),
            steps=self.steps,
            surfaces=surfaces if export.surfaces and not export.link else None,
        )

    def _new_network(self, shape: _settings.Architecture) -> nn.Module:
        if shape.custom_network is not None:
            return CustomNetwork(shape, axes=2, channels=(1, 1))
        sizes = shape.width, shape.depth, shape.max_width
        network: UNet | PixelNet
        if shape.cells:
            network = PixelNet(level_widths(*sizes)[1:])
        else:
            network = UNet(*sizes, shape.batch_norm, shape.dropout)
        assert network.head.bias is not None
        nn.init.constant_(network.head.bias, STARTING_LOGIT)
        return network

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

    def configure_optimizers(self) -> Any:
        if not self._training.muon:
            return super().configure_optimizers()
        return self._with_muon(self._training.learning_rate)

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

    def _revision(self, earlier: Earlier, corrections: Any) -> Job:
        corrected = _corrections.within(earlier.survey, corrections)
        return _revised_job(earlier, self.prediction, corrected)

    def _read_corrections(self, labels: Path, surveys: Sequence[Survey]) -> list[Any]:
        return _corrections.read_corrections(labels, surveys)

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
