"""The settings of the image-to-image model."""

from dataclasses import dataclass
from typing import Literal

from seislight.engine._settings import BaseArchitecture, require_fraction, require_positive
from seislight.errors import SeislightError
from seislight.networks.unet import MAX_CHANNELS

# The order in which the constructor takes arguments that have no names. It must never change.
POSITIONAL = (
    "width depth max_width discriminator_width scaling target_units l1_weight "
    "adversarial_weight sparsity_weight l2_weight ssim_weight ssim_clip learning_rate schedule "
    "mirror tile splice conditional generator_optimizer batch_norm_steps rehearsal_share "
    "settling_epochs generator either_polarity weight_decay"
)


@dataclass(frozen=True, kw_only=True)
class Architecture(BaseArchitecture):
    """What the weights depend on.

    Args:
        generator: unet works on every pixel. cells works on cells of 2 samples by 4 traces, so it
            can be far larger at the same cost.
        width: Channels of the generator's first level.
        depth: Poolings in the generator.
        max_width: Most channels in any level.
        discriminator_width: Channels of the discriminator's first layer.
        conditional: Whether the discriminator sees the input beside the image that it judges.
        scaling: local divides the input by its local level; section by one number.
        target_units: input if the target scales with the input, as an image does; fixed if not,
            as reflectivity does.
        either_polarity: Whether negated images are learnt and averaged too. With one polarity the
            model learns sooner, but suits only images of that polarity.
    """

    generator: Literal["unet", "cells"] = "unet"
    width: int = 32
    depth: int = 4
    max_width: int = 64
    discriminator_width: int = 16
    conditional: bool = True
    scaling: Literal["local", "section"] = "local"
    target_units: Literal["input", "fixed"] = "input"
    either_polarity: bool = True

    def __post_init__(self) -> None:
        if not 1 <= self.discriminator_width <= MAX_CHANNELS // 4:
            raise SeislightError(f"--model.discriminator_width must be 1 to {MAX_CHANNELS // 4}.")


@dataclass(frozen=True, kw_only=True)
class Training:
    """How the weights are fitted.

    Args:
        l1_weight: Weight of the L1 error. The other weights are read against it.
        adversarial_weight: The paper's lambda 1. At 0 the discriminator is not trained.
        sparsity_weight: The paper's lambda 2, on the L1 norm of the output.
        l2_weight: Weight of the squared error, which is what SNR measures.
        ssim_weight: Weight of 1 - SSIM.
        ssim_clip: SSIM clips both images to plus and minus this, in the target's units.
        learning_rate: The highest learning rate of both networks.
        schedule: How the learning rate falls.
        generator_optimizer: The generator's optimiser. The discriminator's is Adam.
        weight_decay: Muon shrinks the generator's convolutions by this times the learning rate.
        batch_norm_steps: If given, batch norm keeps its statistics once it has seen this many
            batches, those of pretraining included.
        rehearsal_share: With files, the share of patches that come from the pairs that the shipped
            rtm model learnt. That model sets it, so that fine-tuning keeps what it knew.
        settling_epochs: best.ckpt is chosen from the epochs after this many.
    """

    l1_weight: float = 100.0
    adversarial_weight: float = 0.2
    sparsity_weight: float = 0.0
    l2_weight: float = 0.0
    ssim_weight: float = 0.0
    ssim_clip: float = 0.1
    learning_rate: float = 5e-4
    schedule: Literal["cosine", "constant"] = "cosine"
    generator_optimizer: Literal["adam", "muon"] = "adam"
    weight_decay: float = 0.0
    batch_norm_steps: int | None = None
    rehearsal_share: float = 0.0
    settling_epochs: int = 0

    def __post_init__(self) -> None:
        require_positive(self, "l1_weight", "ssim_clip", "learning_rate", "batch_norm_steps")
        require_fraction(self, "rehearsal_share", "weight_decay")
        if self.weight_decay and self.generator_optimizer != "muon":
            raise SeislightError("--model.weight_decay needs --model.generator_optimizer muon.")


@dataclass(frozen=True, kw_only=True)
class Inference:
    """How the network is run. A change needs `predict` again.

    Args:
        mirror: Average the results for the section mirrored and negated. Takes 4 times as long.
        tile: Sections of more than this many pixels squared are predicted in tiles.
        splice: If given, predict separate patches of this side, in pixels, as in the paper.
    """

    mirror: bool = True
    tile: int = 640
    splice: int | None = None

    def __post_init__(self) -> None:
        require_positive(self, "tile", "splice")
