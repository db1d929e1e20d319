"""The 3D fault task: a network that gives each voxel's probability of lying on a fault."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from seislight.engine._custom import CustomNetwork
from seislight.engine._evidence import Earlier
from seislight.engine._settings import with_flat_arguments
from seislight.engine.job import Job
from seislight.engine.module import Batch
from seislight.errors import SeislightError
from seislight.networks._int8 import in_int8_from_first_use
from seislight.networks.volume_gain import VolumeGain
from seislight.networks.volume_net import VolumeNet
from seislight.report.figures import Axis, Panel
from seislight.survey.survey import Survey
from seislight.tasks.fault import _corrections
from seislight.tasks.fault.metrics import FaultScores
from seislight.tasks.fault.sampling import parse_scale
from seislight.tasks.fault.simulate.examples import EXAMPLE
from seislight.tasks.fault.surfaces.finding import SurfaceSettings
from seislight.tasks.fault.surfaces.outputs import SurfaceWriter
from seislight.tasks.fault.training import STARTING_LOGIT, AveragedTask, fault_loss
from seislight.tasks.fault.volume import _settings
from seislight.tasks.fault.volume.cubes import _cube_from
from seislight.tasks.fault.volume.predict import BlockSettings, volume_job

INLINE = 2
CROSSLINE = 4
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
# A kept fault is followed down to this share of the threshold.
RIDGE_SHARE = 0.25
# The cubes that give the range of each channel, for int8. Their faults are clear and many, since
# those drive the channels furthest.
_EXAMPLES = 3
_EXAMPLE_SIDE = 48


class Fault3dTask(AveragedTask):
    """The 3D fault model. Lengths are in the network's voxels, which are usually the survey's.

    Give each setting by name, or in one of the groups below, as `training=Training(...)`.
    """

    Architecture = _settings.Architecture
    Training = _settings.Training
    Inference = _settings.Inference
    Export = _settings.Export

    name = "fault3d"
    _file_settings = ("horizon",)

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
        halo, stride = inference.halo, self.network.stride
        if halo < stride or halo % stride:
            raise SeislightError(f"--model.halo is {halo}. Give a multiple of {stride}.")
        if not 1 <= inference.views <= MAX_VIEWS:
            raise SeislightError(f"--model.views is {inference.views}. Give 1 to {MAX_VIEWS}.")
        self.gain = VolumeGain()
        self.scores = FaultScores()
        self.dice_weight = training.dice_weight
        self.learning_rate = training.learning_rate
        self.freeze_norm = training.freeze_norm
        self.views = inference.views
        self._int8 = inference.int8
        self.blocking = BlockSettings(
            inference.block, halo, stride, parse_scale(inference.scale), inference.flexure_penalty
        )
        self.surfaces = SurfaceSettings(
            export.threshold,
            export.min_area,
            export.stick_spacing,
            export.velocity_m_s,
            RIDGE_SHARE,
            horizon=export.horizon,
            min_area_m2=export.min_area_m2,
        )

    def _new_network(self, shape: _settings.Architecture) -> nn.Module:
        if shape.custom_network is not None:
            return CustomNetwork(shape, axes=3, channels=(1, 1))
        network = VolumeNet(shape.widths, shape.blocks)
        assert network.head.bias is not None
        nn.init.constant_(network.head.bias, STARTING_LOGIT)
        return network

    def forward(self, volume: Tensor, views: int = 1) -> Tensor:
        """The probability for (batch, 1, inline, sample, crossline) of typical amplitude 1."""
        inlines, samples, crosslines = sides = volume.shape[2:]
        padding = [-side % self.network.stride for side in sides]
        if any(padding):
            volume = pad(volume, (0, padding[2], 0, padding[1], 0, padding[0]))
        volume = self.gain(volume)
        total = self.network(volume).float().sigmoid()
        for mirrored, swapped, polarity in OTHER_VIEWS[: views - 1]:
            view = polarity * volume.flip(mirrored)
            if swapped:
                logits = self.network(view.transpose(INLINE, CROSSLINE).contiguous())
                logits = logits.transpose(INLINE, CROSSLINE)
            else:
                logits = self.network(view)
            total = total + logits.flip(mirrored).float().sigmoid()
        total = total[..., :inlines, :samples, :crosslines]
        return total / views if views > 1 else total

    def predict_step(self, batch: Tensor, batch_idx: int = 0) -> Tensor:
        return self(batch, self.views)

    @contextmanager
    def predicting(self) -> Iterator[None]:
        with super().predicting():
            if self._int8 and isinstance(self.network, VolumeNet):
                in_int8_from_first_use(self.network, self._examples, ["stem"])
            yield

    def _examples(self) -> Iterator[Tensor]:
        """Not from the survey, so that a window or a block gives what the whole survey does."""
        side = max(_EXAMPLE_SIDE // self.network.stride, 2) * self.network.stride
        for seed in range(_EXAMPLES):
            cube = _cube_from(np.random.default_rng(seed), (side, side, side), EXAMPLE)
            yield self.gain(self.as_tensor(cube.image)[None, None])

    def job(self, survey: Survey) -> Job:
        return volume_job(survey, self.blocking, self.surfaces)

    def _revision(self, earlier: Earlier, corrections: Any) -> Job:
        job = earlier.without_network(self.job(earlier.survey))
        assert isinstance(job.finish, SurfaceWriter)
        corrected = _corrections.within(earlier.survey, corrections)
        return replace(job, finish=replace(job.finish, corrections=corrected))

    def _read_corrections(self, labels: Path, surveys: Sequence[Survey]) -> list[Any]:
        return _corrections.read_corrections(labels, surveys)

    def configure_optimizers(self) -> Any:
        return self._with_muon(self.learning_rate)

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
