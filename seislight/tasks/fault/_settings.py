"""The settings of the 2D fault model."""

from dataclasses import dataclass
from typing import Literal

from seislight.engine._settings import BaseArchitecture, require_fraction, require_positive

# The order in which the constructor takes arguments that have no names. It must never change.
POSITIONAL = (
    "width depth max_width batch_norm dropout scaling label_width dice_weight learning_rate "
    "schedule averaging_steps settling_epochs direction threshold mirror tile window "
    "window_step link min_length max_gap max_angle_deg int8 rescale scale thin edge surfaces "
    "min_area stick_spacing velocity_m_s"
)


@dataclass(frozen=True, kw_only=True)
class Architecture(BaseArchitecture):
    """What the weights depend on.

    Args:
        width: Channels of the U-Net's first level.
        depth: Poolings in the U-Net.
        max_width: Most channels in any level.
        batch_norm: Use batch normalisation.
        dropout: Dropout after the two deepest blocks, from 0 to 1.
        scaling: local is a gain in a window of 25 samples by 49 traces; grey is 8-bit levels.
        cells: Fold the first level into cells of 2 by 2 pixels. It is about three times as fast,
            always has batch normalisation, and has no dropout.
    """

    width: int = 16
    depth: int = 4
    max_width: int = 64
    batch_norm: bool = True
    dropout: float = 0.0
    scaling: Literal["local", "grey"] = "local"
    cells: bool = False

    def __post_init__(self) -> None:
        require_fraction(self, "dropout")


@dataclass(frozen=True, kw_only=True)
class Training:
    """How the weights are fitted.

    Args:
        dice_weight: Weight of the Dice loss, beside binary cross-entropy at 1.
        learning_rate: The highest learning rate.
        schedule: How the learning rate falls.
        averaging_steps: The saved weights are a running mean over about this many steps.
        settling_epochs: best.ckpt is chosen from the epochs after this many.
        muon: Train the convolutions with Muon, which needs fewer steps than Adam.
    """

    dice_weight: float = 0.5
    learning_rate: float = 1e-3
    schedule: Literal["cosine", "constant"] = "cosine"
    averaging_steps: int = 300
    settling_epochs: int = 0
    muon: bool = False

    def __post_init__(self) -> None:
        require_positive(self, "learning_rate")


@dataclass(frozen=True, kw_only=True)
class Inference:
    """How the network is run. A change needs `predict` again.

    Args:
        direction: Which sections of a volume to predict. With both, the higher result is kept.
        mirror: Also predict each section mirrored, and average. Takes twice as long.
        tile: Sections of more than this many pixels squared are predicted in tiles.
        window: If given, predict by the paper's sliding window of this side, in pixels.
        window_step: The sliding window's stride, in pixels.
        int8: Predict with 8-bit integers in ONNX Runtime, on the CPU. Needs the onnx extra.
        rescale: Measure the sampling, and shrink oversampled data to the network's scale.
        scale: Inlines, samples and crosslines in one of the network's pixels, as [1,2,1].
    """

    direction: Literal["auto", "inline", "crossline", "both"] = "auto"
    mirror: bool = False
    tile: int = 768
    window: int | None = None
    window_step: int = 16
    int8: bool = False
    rescale: bool = False
    scale: list[int] | None = None

    def __post_init__(self) -> None:
        require_positive(self, "tile", "window", "window_step")


@dataclass(frozen=True, kw_only=True)
class Export:
    """What is derived from the network's output. `revise` can change these.

    Args:
        threshold: Probability above which a sample is in the mask.
        label_width: Width of a fault in labels drawn from sticks, in traces.
        thin: Keep the mask to `label_width` traces around each crest of the probability.
        edge: Drop pieces of the mask that lie wholly within this many pixels of a section's border.
        link: Apply the paper's Algorithm 1 to the mask.
        min_length: T_A: shorter segments are dropped, in pixels. Also the shortest stick.
        max_gap: T_B: the longest gap that is joined, in pixels.
        max_angle_deg: T_theta: the sharpest bend at a join, in degrees.
        surfaces: On a dense volume, keep only what forms surfaces. `link` turns this off.
        min_area: The area that a certain surface needs, in square pixels. A fainter one needs more.
        stick_spacing: Lines from one stick of a surface to the next.
        velocity_m_s: The velocity that turns two-way time into depth, for dips and areas.
        join: Give one stick for a fault whose probability fades in places, and not several.
    """

    threshold: float = 0.5
    label_width: int = 3
    thin: bool = False
    edge: int = 0
    link: bool = False
    min_length: float = 8.0
    max_gap: float = 12.0
    max_angle_deg: float = 25.0
    surfaces: bool = True
    min_area: float = 500.0
    stick_spacing: int = 1
    velocity_m_s: float = 2500.0
    join: bool = False

    def __post_init__(self) -> None:
        require_positive(self, "label_width", "min_area", "stick_spacing", "velocity_m_s")
        require_fraction(self, "threshold")
