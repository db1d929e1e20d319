"""The settings of the 3D fault model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from seislight.engine._settings import BaseArchitecture, require_fraction, require_positive
from seislight.errors import SeislightError

# The order in which the constructor takes arguments that have no names. It must never change.
POSITIONAL = (
    "widths blocks dice_weight learning_rate schedule averaging_steps settling_epochs "
    "freeze_norm threshold min_area stick_spacing velocity_m_s views scale block halo "
    "flexure_penalty"
)


@dataclass(frozen=True, kw_only=True)
class Architecture(BaseArchitecture):
    """What the weights depend on.

    Args:
        widths: Channels at each level of the network, from fine to coarse.
        blocks: Residual blocks at each level.
    """

    widths: Sequence[int] = (16, 32, 64, 64)
    blocks: Sequence[int] = (1, 1, 1, 1)


@dataclass(frozen=True, kw_only=True)
class Training:
    """How the weights are fitted.

    Args:
        dice_weight: Weight of the Dice loss, beside binary cross-entropy at 1.
        learning_rate: Muon's highest learning rate.
        schedule: How the learning rate falls.
        averaging_steps: The saved weights are a running mean over about this many steps.
        settling_epochs: best.ckpt is chosen from the epochs after this many.
        freeze_norm: Keep the batch-norm statistics as they are, as suits fine-tuning.
    """

    dice_weight: float = 0.25
    learning_rate: float = 3e-3
    schedule: Literal["cosine", "constant"] = "cosine"
    averaging_steps: int = 100
    settling_epochs: int = 0
    freeze_norm: bool = False

    def __post_init__(self) -> None:
        require_positive(self, "learning_rate")


@dataclass(frozen=True, kw_only=True)
class Inference:
    """How the network is run. A change needs `predict` again.

    Args:
        views: Mirrored and turned copies of the data to average, from 1 to 8. Each takes as long.
        scale: Inlines, samples and crosslines in one voxel, as [1,2,1]. By default it is measured.
        block: The most lines along each side of a block. Lower it to save memory.
        halo: Lines that are read around each block, so that blocks meet with no seam.
        flexure_penalty: How strongly faults are doubted where the beds only bend. 0 turns it off.
        int8: On an x86 CPU, predict with 8-bit integers, which is quicker.
    """

    views: int = 1
    scale: list[int] | None = None
    block: int = 192
    halo: int = 32
    flexure_penalty: float = 4.0
    int8: bool = False

    def __post_init__(self) -> None:
        require_positive(self, "block")
        if self.flexure_penalty < 0:
            raise SeislightError(
                f"--model.flexure_penalty is {self.flexure_penalty}. Give 0 or more."
            )


@dataclass(frozen=True, kw_only=True)
class Export:
    """What is derived from the network's output. `revise` can change these.

    Args:
        threshold: A fault counts towards `min_area` by how far its probability is above this.
        min_area: The area that a certain fault needs, in square voxels. A fainter one needs more.
        stick_spacing: Lines from one exported stick to the next.
        velocity_m_s: The velocity that turns two-way time into depth, for dips and areas.
        horizon: A horizon's file, or a constant time, at which to give the faults' polygons.
        min_area_m2: The least area of a kept fault, in square metres. It replaces `min_area`.
    """

    threshold: float = 0.25
    min_area: float = 600.0
    stick_spacing: int = 4
    velocity_m_s: float = 2500.0
    horizon: float | str | None = None
    min_area_m2: float | None = None

    def __post_init__(self) -> None:
        require_positive(self, "min_area", "min_area_m2", "stick_spacing", "velocity_m_s")
        require_fraction(self, "threshold")
