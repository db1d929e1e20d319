"""The pix2pix task: a U-Net generator, and a discriminator that keeps its images plausible."""

from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn

from seislight.engine.job import Job
from seislight.engine.module import Batch, Task
from seislight.errors import SeislightError
from seislight.networks.cell_net import CellNet
from seislight.networks.discriminator import PatchDiscriminator
from seislight.networks.muon import Muon
from seislight.networks.unet import MAX_CHANNELS, UNet
from seislight.report.figures import Panel
from seislight.signal.gain import typical_amplitude
from seislight.survey.survey import Survey
from seislight.tasks.rtm import losses
from seislight.tasks.rtm.familiarity import TRAITS, warn_if_unfamiliar
from seislight.tasks.rtm.metrics import ImageScores
from seislight.tasks.rtm.predict import Tiling, enhancement_job, infer
from seislight.tasks.rtm.report import CLIP_QUANTILE
from seislight.tasks.rtm.scaling import Scaling, chosen_gain

# A discriminator with little momentum keeps up with its generator (Radford et al. 2016).
DISCRIMINATOR_BETAS = (0.5, 0.999)


class RtmTask(Task):
    """The image-to-image model.

    Args:
        width: Channels of the generator's first level.
        depth: Poolings in the generator.
        max_width: Most channels in any level.
        discriminator_width: Channels of the discriminator's first layer.
        scaling: local divides the input by its local level; section by one number.
        target_units: input if the target scales with the input, as an image does; fixed if not,
            as reflectivity does.
        l1_weight: Weight of the L1 error. The other weights are read against it.
        adversarial_weight: The paper's lambda 1. At 0 the discriminator is not trained.
        sparsity_weight: The paper's lambda 2, on the L1 norm of the output.
        l2_weight: Weight of the squared error, which is what SNR measures.
        ssim_weight: Weight of 1 - SSIM.
        ssim_clip: SSIM clips both images to plus and minus this, in the target's units.
        learning_rate: The highest learning rate of both networks.
        schedule: How the learning rate falls.
        mirror: Average the results for the section mirrored and negated. Takes 4 times as long.
        tile: Sections of more than this many pixels squared are predicted in tiles.
        splice: If given, predict separate patches of this side, in pixels, as in the paper.
        conditional: Whether the discriminator sees the input beside the image that it judges.
        generator_optimizer: The generator's optimiser. The discriminator's is Adam.
        batch_norm_steps: If given, batch norm keeps its statistics once it has seen this many
            batches, those of pretraining included.
        rehearsal_share: With files, the share of patches that come from the pairs that the shipped
            rtm model learnt. That model sets it, so that fine-tuning keeps what it knew.
        settling_epochs: best.ckpt is chosen from the epochs after this many.
        generator: unet works on every pixel. cells works on cells of 2 samples by 4 traces, so it
            can be far larger at the same cost.
        either_polarity: Whether negated images are learnt and averaged too. With one polarity the
            model learns sooner, but suits only images of that polarity.
        weight_decay: Muon shrinks the generator's convolutions by this times the learning rate.
    """

    name = "rtm"
    # From the generator's units to the target's. It is 0 until the model is calibrated.
    gain: Tensor
    # The lowest and the highest of each of `TRAITS` in the training data.
    trained_range: Tensor

    def __init__(
        self,
        width: int = 32,
        depth: int = 4,
        max_width: int = 64,
        discriminator_width: int = 16,
        scaling: Literal["local", "section"] = "local",
        target_units: Literal["input", "fixed"] = "input",
        l1_weight: float = 100.0,
        adversarial_weight: float = 0.2,
        sparsity_weight: float = 0.0,
        l2_weight: float = 0.0,
        ssim_weight: float = 0.0,
        ssim_clip: float = 0.1,
        learning_rate: float = 5e-4,
        schedule: Literal["cosine", "constant"] = "cosine",
        mirror: bool = True,
        tile: int = 640,
        splice: int | None = None,
        conditional: bool = True,
        generator_optimizer: Literal["adam", "muon"] = "adam",
        batch_norm_steps: int | None = None,
        rehearsal_share: float = 0.0,
        settling_epochs: int = 0,
        generator: Literal["unet", "cells"] = "unet",
        either_polarity: bool = True,
        weight_decay: float = 0.0,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.require_positive(
            "l1_weight", "ssim_clip", "learning_rate", "tile", "splice", "batch_norm_steps"
        )
        self.require_fraction("rehearsal_share", "weight_decay")
        if weight_decay and generator_optimizer != "muon":
            raise SeislightError("--model.weight_decay needs --model.generator_optimizer muon.")
        self.loss_weights = losses.LossWeights(
            l1_weight, adversarial_weight, sparsity_weight, l2_weight, ssim_weight, ssim_clip
        )
        if not 1 <= discriminator_width <= MAX_CHANNELS // 4:
            raise SeislightError(f"--model.discriminator_width must be 1 to {MAX_CHANNELS // 4}.")
        network_class = CellNet if generator == "cells" else UNet
        self.network = network_class(width, depth, max_width, in_channels=2)
        if splice and splice % self.network.stride:
            raise SeislightError(f"--model.splice must be a multiple of {self.network.stride}.")
        self.discriminator = PatchDiscriminator(discriminator_width)
        self.scaling = Scaling.named(scaling, target_units)
        self.tiling = Tiling(self.network.stride, self.network.reach, tile, splice)
        self.mirror, self.conditional, self.rehearsal_share = mirror, conditional, rehearsal_share
        self.learning_rate, self.generator_optimizer = learning_rate, generator_optimizer
        self.either_polarity, self.weight_decay = either_polarity, weight_decay
        self.batch_norm_steps, self._batch_norm_seen = batch_norm_steps, 0
        self.automatic_optimization = False
        self.register_buffer("gain", torch.zeros(()))
        self.register_buffer("trained_range", torch.zeros(2, len(TRAITS)))
        self.scores = ImageScores(ssim_clip)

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
