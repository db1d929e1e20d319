"""The settings of the shingling model."""

from dataclasses import dataclass
from typing import Literal

from seislight.engine._settings import BaseArchitecture, require_fraction, require_positive
from seislight.gathers.spreads import MIN_TRACES

# The order in which the constructor takes arguments that have no names. It must never change.
POSITIONAL = (
    "network width depth max_width class_balance verdict_weight learning_rate schedule patience "
    "threshold lmo_velocity_m_s first_offset_m receiver_spacing_m gap_m min_traces "
    "min_wavelengths"
)


@dataclass(frozen=True, kw_only=True)
class Architecture(BaseArchitecture):
    """What the weights depend on.

    Args:
        network: unet; or the paper's two convolutions, followed by fully connected layers
            (paper_dense) or by a 1 by 1 convolution (paper).
        width: Channels of the U-Net's first level.
        depth: Poolings in the U-Net.
        max_width: Most channels in any level.
    """

    network: Literal["unet", "paper_dense", "paper"] = "unet"
    width: int = 16
    depth: int = 4
    max_width: int = 48


@dataclass(frozen=True, kw_only=True)
class Training:
    """How the weights are fitted.

    Args:
        class_balance: 1 weights the two classes of pixel equally; 0 does not weight them.
        verdict_weight: Weight of a loss on each image's verdict, beside the pixels' at 1.
        learning_rate: Adam's highest learning rate.
        schedule: How the learning rate falls.
        patience: If given, stop after this many epochs with no better validation loss.
    """

    class_balance: float = 0.15
    verdict_weight: float = 0.3
    learning_rate: float = 2e-3
    schedule: Literal["cosine", "constant"] = "cosine"
    patience: int | None = None

    def __post_init__(self) -> None:
        require_positive(self, "learning_rate", "patience")


@dataclass(frozen=True, kw_only=True)
class Inference:
    """How the network is run. A change needs `predict` again.

    Args:
        lmo_velocity_m_s: Velocity of the linear moveout. By default, from each arm's first breaks.
        first_offset_m: The first channel's signed offset. With it, the headers' are not used.
        receiver_spacing_m: Step in offset from one channel to the next.
        gap_m: Distance between the two channels on either side of the source, if there is a gap.
        follow_picker: Place the windows by the first-break picker, and not by energy alone.
    """

    lmo_velocity_m_s: float | None = None
    first_offset_m: float | None = None
    receiver_spacing_m: float | None = None
    gap_m: float = 0.0
    follow_picker: bool = False

    def __post_init__(self) -> None:
        require_positive(self, "lmo_velocity_m_s", "receiver_spacing_m")


@dataclass(frozen=True, kw_only=True)
class Export:
    """What is derived from the network's output. `revise` can change these.

    Args:
        threshold: Probability above which a shot is shingled.
        min_traces: A shot is too short to tell unless one arm has this many live traces, from 8.
        min_wavelengths: That arm must also span this many wavelengths of its first arrivals.
    """

    threshold: float = 0.6
    min_traces: int = MIN_TRACES
    min_wavelengths: float = 0.0

    def __post_init__(self) -> None:
        require_fraction(self, "threshold")
