"""The pix2pix task: a U-Net generator, and a discriminator that keeps its images plausible."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from seislight.engine._custom import CustomNetwork
from seislight.engine._evidence import Earlier
from seislight.engine._settings import with_flat_arguments
from seislight.engine.job import Job
from seislight.engine.module import Batch, Task
from seislight.errors import SeislightError, warn
from seislight.networks.cell_net import CellNet
from seislight.networks.discriminator import PatchDiscriminator
from seislight.networks.muon import Muon
from seislight.networks.unet import UNet
from seislight.report.figures import Panel
from seislight.signal.gain import typical_amplitude
from seislight.survey.survey import Survey
from seislight.tasks.rtm import _settings, losses
from seislight.tasks.rtm._polarity import warn_unless_same_polarity
from seislight.tasks.rtm.familiarity import TRAITS, warn_if_unfamiliar
from seislight.tasks.rtm.metrics import ImageScores
from seislight.tasks.rtm.predict import Tiling, enhancement_job, infer
from seislight.tasks.rtm.report import CLIP_QUANTILE
from seislight.tasks.rtm.scaling import Scaling, chosen_gain

# A discriminator with little momentum keeps up with its generator (Radford et al. 2016).
DISCRIMINATOR_BETAS = (0.5, 0.999)


def _add_missing_phase(_: nn.Module, state: dict[str, Tensor], prefix: str, *__: Any) -> None:
    state.setdefault(f"{prefix}trained_phase", torch.zeros(2))


class RtmTask(Task):
    """The image-to-image model.

    Give each setting by name, or in one of the groups below, as `training=Training(...)`.
    """

    Architecture = _settings.Architecture
    Training = _settings.Training
    Inference = _settings.Inference

    name = "rtm"
    # From the generator's units to the target's. It is 0 until the model is calibrated.
    gain: Tensor
    # The lowest and the highest of each of `TRAITS` in the training data.
    trained_range: Tensor
    # The real and imaginary parts of the phase that the training images share. 0 if none.
    trained_phase: Tensor

    @with_flat_arguments(_settings.POSITIONAL)
    def __init__(
        self,
        architecture: _settings.Architecture,
        training: _settings.Training,
        inference: _settings.Inference,
    ) -> None:
        super().__init__()
        self.network = self._new_generator(architecture)
        stride, splice = self.network.stride, inference.splice
        if splice and splice % stride:
            raise SeislightError(f"--model.splice must be a multiple of {stride}.")
        self.discriminator = PatchDiscriminator(architecture.discriminator_width)
        self.scaling = Scaling.named(architecture.scaling, architecture.target_units)
        self.conditional = architecture.conditional
        self.either_polarity = architecture.either_polarity
        self.tiling = Tiling(stride, self.network.reach, inference.tile, splice)
        self.mirror = inference.mirror
        self.loss_weights = losses.LossWeights(
            training.l1_weight,
            training.adversarial_weight,
            training.sparsity_weight,
            training.l2_weight,
            training.ssim_weight,
            training.ssim_clip,
        )
        self.learning_rate = training.learning_rate
        self.weight_decay = training.weight_decay
        self.generator_optimizer = training.generator_optimizer
        self.rehearsal_share = training.rehearsal_share
        self.batch_norm_steps = training.batch_norm_steps
        self._batch_norm_seen = 0
        self.automatic_optimization = False
        self.register_buffer("gain", torch.zeros(()))
        self.register_buffer("trained_range", torch.zeros(2, len(TRAITS)))
        self.register_buffer("trained_phase", torch.zeros(2))
        self.register_load_state_dict_pre_hook(_add_missing_phase)
        self.scores = ImageScores(training.ssim_clip)

    def _new_generator(self, shape: _settings.Architecture) -> nn.Module:
        if shape.custom_network is not None:
            return CustomNetwork(shape, axes=2, channels=(2, 1))
        network_class = CellNet if shape.generator == "cells" else UNet
        return network_class(shape.width, shape.depth, shape.max_width, in_channels=2)

    # Prediction

    def forward(self, features: Tensor) -> Tensor:
        """From (batch, 2, sample, trace) to (batch, 1, sample, trace), in the generator's units."""
        image = self.network(features.contiguous(memory_format=torch.channels_last)).float()
        return image * features[:, 1:].exp() if self.scaling.follows_input else image

    def predict_step(self, batch: Tensor, batch_idx: int = 0) -> Tensor:
        """As `forward`, for sections of any size, and averaged as `mirror` says."""
        return infer(self.forward, batch, self.tiling, self.mirror, self.either_polarity)

    def job(self, survey: Survey) -> Job:
        survey.require_stack()
        is_shipped = self.origin.startswith("shipped")
        warn_if_unfamiliar(survey, self.trained_range.cpu().numpy(), needs_depth=is_shipped)
        if not self.either_polarity:
            warn_unless_same_polarity(survey, complex(*self.trained_phase.tolist()))
        return enhancement_job(survey, self.scaling, self._gain())

    def enhance(self, section: np.ndarray, mirror: bool) -> Tensor:
        """All three steps for one section of (sample, trace), giving the target's units."""
        features = self.as_tensor(self.scaling.section_features(section))
        output = infer(self.forward, features[None], self.tiling, mirror, self.either_polarity)
        return output[0, 0] * self.unit(section) * self.as_tensor(np.asarray(section.any(0)))

    def features(self, scaled: np.ndarray) -> np.ndarray:
        """The generator's input for a section of typical amplitude 1."""
        return self.scaling.features(scaled)

    def unit(self, section: np.ndarray) -> float:
        """What one unit of the generator's output for `section` is worth in the target's units."""
        return self.scaling.unit(section, self._gain())

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        side = 4 * self.network.stride
        example = torch.randn(2, 2, side, side + self.network.stride)
        return self.network, example, self.scaling.in_words(self._gain())

    def _revision(self, earlier: Earlier, corrections: Any) -> Job:
        """Nothing is derived, so the image stands, and so do the warnings about it."""
        for text in earlier.record.warnings:
            warn(text)
        return earlier.without_network(enhancement_job(earlier.survey, self.scaling, self._gain()))

    def _gain(self) -> float:
        return float(self.gain) or 1.0

    # Training

    def calibrate(self, gain: float, traits: np.ndarray) -> None:
        """Set the size of the target, and widen the range of inputs that the model has seen.

        `traits` is (section, trait).
        """
        self.gain.fill_(chosen_gain(float(self.gain), gain))
        if self.trained_range.any():
            traits = np.vstack([traits, self.trained_range.cpu().numpy()])
        self.trained_range.copy_(torch.from_numpy(np.stack([traits.min(0), traits.max(0)])))

    def on_train_start(self) -> None:
        """Take what `RtmData` measured. Any other loader's targets are taken as they come."""
        dataset = getattr(self.trainer.train_dataloader, "dataset", None)
        data = self.trainer.datamodule or getattr(dataset, "data", None)  # type: ignore[attr-defined]
        if calibration := getattr(data, "calibration", None):
            self.calibrate(calibration.gain, calibration.traits)
            self.trained_phase.copy_(torch.tensor([calibration.phase.real, calibration.phase.imag]))
        elif not self.gain:
            self.gain.fill_(1)
        seen = [int(norm.num_batches_tracked) for norm in self._batch_norms()]
        self._batch_norm_seen = max(seen, default=0)

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        super().on_train_batch_start(batch, batch_idx)
        # The statistics of a few patches are noisy, and that noise limits how exact the output is.
        if self.batch_norm_steps and self._batch_norm_seen >= self.batch_norm_steps:
            for norm in self._batch_norms():
                norm.eval()
        self._batch_norm_seen += 1

    def configure_optimizers(self) -> Any:
        rate, fused = self.learning_rate, self.can_fuse
        generator: torch.optim.Optimizer
        if self.generator_optimizer == "muon":
            generator = Muon(self.network.parameters(), rate, weight_decay=self.weight_decay)
        else:
            generator = torch.optim.Adam(self.network.parameters(), rate, fused=fused)
        discriminator = torch.optim.Adam(
            self.discriminator.parameters(), rate, DISCRIMINATOR_BETAS, fused=fused
        )
        return self.with_schedule(generator, discriminator)

    def fidelity(self, image: Tensor, target: Tensor) -> Tensor:
        """Every term of the loss but the adversarial one, in the generator's units."""
        return losses.fidelity(image, target, self.loss_weights, self.gain)

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        """One step of the generator, then one of the discriminator.

        The batch has `features` of (batch, 2, sample, trace), and with one channel each the
        `target` and `known`, which is 0 in padding and 1 elsewhere.
        """
        generator_optimizer, discriminator_optimizer = self.optimizers()  # type: ignore[attr-defined]
        weights, target = self.loss_weights, batch["target"]
        image = self(batch["features"]) * batch["known"]
        loss = self.fidelity(image, target)
        if not weights.adversarial:
            self.step_optimizer(generator_optimizer, loss)
            self.log_training(train_loss=loss)
            return loss.detach()

        source = batch["features"][:, :1] if self.conditional else torch.zeros_like(target)
        self.discriminator.requires_grad_(False)
        adversarial = losses.adversarial_loss(self.discriminator(source, image))
        self.discriminator.requires_grad_(True)
        loss = loss + weights.adversarial / weights.l1 * adversarial
        self.step_optimizer(generator_optimizer, loss)

        both = torch.cat([target, image.detach()])
        real, fake = self.discriminator(source.repeat(2, 1, 1, 1), both).chunk(2)
        discriminator_loss = losses.discriminator_loss(real, fake)
        self.step_optimizer(discriminator_optimizer, discriminator_loss)
        self.log_training(
            train_loss=loss,
            train_adversarial=adversarial,
            train_discriminator=discriminator_loss,
            train_discriminator_accuracy=losses.discriminator_accuracy(real, fake),
        )
        return (loss + discriminator_loss).detach()

    def evaluate(self, item: Batch) -> tuple[Tensor, list[Panel]]:
        """Predict the whole of `input`, and score it against `target` from `first_trace` on."""
        section, scored = item["input"].cpu().numpy(), slice(item["first_trace"], None)
        mirror = self.mirror and self.trainer.testing
        image, target = self.enhance(section, mirror)[:, scored], item["target"][:, scored]
        self.scores.update(image, target)
        unit, clip = self.unit(section), typical_amplitude(target.cpu().numpy(), CLIP_QUANTILE)
        panels = [
            Panel("Input", section[:, scored]),
            Panel("Output", image.cpu().numpy(), clip=clip),
            Panel("Target", target.cpu().numpy(), clip=clip),
        ]
        return self.fidelity(image / unit, target / unit), panels

    def _batch_norms(self) -> list[Any]:
        kinds = (nn.BatchNorm2d, nn.SyncBatchNorm)
        return [layer for layer in self.network.modules() if isinstance(layer, kinds)]
