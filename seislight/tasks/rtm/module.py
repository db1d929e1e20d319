"""The pix2pix task: a U-Net generator, and a discriminator that keeps its images plausible."""

from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from seislight.engine.job import Job
from seislight.engine.module import Batch, Task
from seislight.errors import SeislightError
from seislight.networks.discriminator import PatchDiscriminator
from seislight.networks.unet import MAX_CHANNELS, UNet
from seislight.prediction.tiling import sliding_window, whole_or_tiled
from seislight.report.figures import Panel
from seislight.segy.survey import Survey
from seislight.signal.gain import smooth, typical_amplitude
from seislight.tasks.rtm.familiarity import TRAITS
from seislight.tasks.rtm.job import rtm_job
from seislight.tasks.rtm.metrics import ImageScores, ssim_loss

LEVEL_WINDOW = (25, 49)
LEVEL_FLOOR = 0.02
# A starting model's gain is kept if it is within this factor of what the new data need.
GAIN_TOLERANCE = 2.0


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
        learning_rate: The highest learning rate of both Adam optimisers.
        schedule: How the learning rate falls.
        mirror: Average the results for the section mirrored and negated. Takes 4 times as long.
        tile: Sections of more than this many pixels squared are predicted in tiles.
        splice: If given, predict separate patches of this side, in pixels, as in the paper.
    """

    name = "rtm"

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
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.require_positive("l1_weight", "ssim_clip", "learning_rate", "tile", "splice")
        if sparsity_weight >= l1_weight:
            raise SeislightError(
                f"With --model.sparsity_weight {sparsity_weight:g} and --model.l1_weight "
                f"{l1_weight:g}, a blank image is the optimum. Lower the first."
            )
        if not 1 <= discriminator_width <= MAX_CHANNELS // 4:
            raise SeislightError(f"--model.discriminator_width must be 1 to {MAX_CHANNELS // 4}.")
        self.automatic_optimization = False
        self.network = UNet(width, depth, max_width, in_channels=2)
        if splice and splice % self.network.stride:
            raise SeislightError(f"--model.splice must be a multiple of {self.network.stride}.")
        self.discriminator = PatchDiscriminator(discriminator_width)
        self.gain: Tensor
        self.trained_range: Tensor
        self.register_buffer("gain", torch.zeros(()))
        self.register_buffer("trained_range", torch.zeros(2, len(TRAITS)))
        self.scores = ImageScores(ssim_clip)

    def calibrate(self, gain: float, traits: np.ndarray) -> None:
        """Set the size of the target, and widen the range of inputs that the model has seen."""
        if not 1 / GAIN_TOLERANCE < float(self.gain) / gain < GAIN_TOLERANCE:
            self.gain.fill_(gain)
        if self.trained_range.any():
            traits = np.vstack([traits, self.trained_range.cpu().numpy()])
        self.trained_range.copy_(torch.from_numpy(np.stack([traits.min(0), traits.max(0)])))

    def features(self, scaled: np.ndarray) -> np.ndarray:
        """From a section of typical amplitude 1: itself over its level, and the log level."""
        level = np.ones_like(scaled)
        if self.settings.scaling == "local":
            level = 1.25 * smooth(np.minimum(np.abs(scaled), 1e3), LEVEL_WINDOW) + LEVEL_FLOOR
        return np.stack([np.clip(scaled / level, -30, 30), np.log(level)]).astype(np.float32)

    def unit(self, section: np.ndarray) -> float:
        """What one unit of the generator's output is worth in the target's units."""
        follows = self.settings.target_units == "input"
        return float(self.gain) * (typical_amplitude(section) if follows else 1.0)

    def forward(self, features: Tensor) -> Tensor:
        image = self.network(features.contiguous(memory_format=torch.channels_last)).float()
        return image * features[:, 1:].exp() if self.settings.target_units == "input" else image

    def enhance(self, section: np.ndarray, mirror: bool) -> Tensor:
        """The whole output, in the target's units."""
        settings, network = self.settings, self.network
        features = self.as_tensor(self.features(section / np.float32(typical_amplitude(section))))

        def once(sign: int, flips: list[int]) -> Tensor:
            seen = torch.stack([sign * features[0], features[1]]).flip(flips)
            if settings.splice:
                image = sliding_window(self.forward, seen, settings.splice, settings.splice)
            else:
                image = whole_or_tiled(
                    self.forward, seen, network.stride, network.reach, settings.tile
                )
            return sign * image.flip(flips)[0]

        views: list[tuple[int, list[int]]] = [(1, []), (1, [2]), (-1, []), (-1, [2])]
        mean = torch.stack([once(*view) for view in views[: 4 if mirror else 1]]).mean(0)
        return mean * self.unit(section) * self.as_tensor(np.asarray(section.any(0)))

    def configure_optimizers(self) -> Any:
        optimizers = [
            torch.optim.Adam(
                part.parameters(),
                self.settings.learning_rate,
                (momentum, 0.999),
                fused=self.can_fuse,
            )
            for part, momentum in ((self.network, 0.9), (self.discriminator, 0.5))
        ]
        return self.with_schedule(*optimizers)

    def fidelity(self, image: Tensor, target: Tensor) -> Tensor:
        """Every term but the adversarial one, over the L1 weight."""
        settings, error = self.settings, image - target
        loss = settings.l1_weight * error.abs().mean() + settings.l2_weight * error.square().mean()
        loss = loss + settings.sparsity_weight * image.abs().mean()
        if settings.ssim_weight:
            loss = loss + settings.ssim_weight * ssim_loss(
                image * self.gain, target * self.gain, settings.ssim_clip
            )
        return loss / settings.l1_weight

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        """One step of the generator, then one of the discriminator."""
        generator, discriminator = self.optimizers()  # type: ignore[attr-defined]
        settings, known = self.settings, batch["known"]
        source, target = batch["features"][:, :1], batch["target"]
        image = self(batch["features"]) * known
        loss = self.fidelity(image, target)
        if not settings.adversarial_weight:
            self.step_optimizer(generator, loss)
            self.log_training(train_loss=loss)
            return loss.detach()
        self.discriminator.requires_grad_(False)
        fooling = softplus(-self.discriminator(source, image)).mean()
        self.discriminator.requires_grad_(True)
        loss = loss + settings.adversarial_weight / settings.l1_weight * fooling
        self.step_optimizer(generator, loss)
        real, fake = self.discriminator(
            source.repeat(2, 1, 1, 1), torch.cat([target, image.detach()])
        ).chunk(2)
        judging = (softplus(-real).mean() + softplus(fake).mean()) / 2
        self.step_optimizer(discriminator, judging)
        self.log_training(train_loss=loss, train_adversarial=fooling, train_discriminator=judging)
        return (loss + judging).detach()

    def evaluate(self, item: Batch) -> tuple[Tensor, list[Panel]]:
        section, scored = item["input"].cpu().numpy(), slice(item["first_trace"], None)
        mirror = self.settings.mirror and self.trainer.testing
        image, target = self.enhance(section, mirror)[:, scored], item["target"][:, scored]
        self.scores.update(image, target)
        clip = typical_amplitude(target.cpu().numpy(), 0.985)
        return self.fidelity(image / self.unit(section), target / self.unit(section)), [
            Panel("Input", section[:, scored]),
            Panel("Output", image.cpu().numpy(), clip=clip),
            Panel("Target", target.cpu().numpy(), clip=clip),
        ]

    def job(self, survey: Survey) -> Job:
        return rtm_job(self, survey)

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        level = (
            f"1.25 times its mean magnitude in a {LEVEL_WINDOW} triangle window, plus {LEVEL_FLOOR}"
        )
        back = " times the level and the 90th percentile" * (self.settings.target_units == "input")
        side = 4 * self.network.stride
        return (
            self.network,
            torch.randn(2, 2, side, side + self.network.stride),
            "In: with x the section over the 90th percentile of its magnitude, x / level and "
            f"log(level), where level is {level if self.settings.scaling == 'local' else 1}. "
            f"Out: multiply by {float(self.gain):.6g}{back} for the target's units.",
        )
