"""The settings of the first-break picker."""

import math
from dataclasses import dataclass
from typing import Literal

from seislight.engine._settings import BaseArchitecture, require_fraction, require_positive
from seislight.errors import SeislightError

# The order in which the constructor takes arguments that have no names. It must never change.
POSITIONAL = (
    "width depth learning_rate weight_decay pick period_ms max_uncertainty_periods header_word "
    "first_offset_m receiver_spacing_m gap_m"
)


@dataclass(frozen=True, kw_only=True)
class Architecture(BaseArchitecture):
    """What the weights depend on.

    Args:
        width: Channels of the U-Net's first level.
        depth: Levels below the first.
    """

    width: int = 32
    depth: int = 3


@dataclass(frozen=True, kw_only=True)
class Training:
    """How the weights are fitted.

    Args:
        learning_rate: Muon's highest learning rate.
        weight_decay: Muon's weight decay.
    """

    learning_rate: float = 2e-3
    weight_decay: float = 0.05

    def __post_init__(self) -> None:
        require_positive(self, "learning_rate")
        require_fraction(self, "weight_decay")


@dataclass(frozen=True, kw_only=True)
class Inference:
    """How the network is run. A change needs `predict` again.

    Args:
        period_ms: The dominant period of the first arrivals. By default, measured for each shot.
        first_offset_m: The first channel's signed offset. With it, the headers' are not used.
        receiver_spacing_m: Step in offset from one channel to the next.
        gap_m: Distance between the two channels on either side of the source, if there is a gap.
    """

    period_ms: float | None = None
    first_offset_m: float | None = None
    receiver_spacing_m: float | None = None
    gap_m: float = 0.0

    def __post_init__(self) -> None:
        require_positive(self, "period_ms", "receiver_spacing_m")


@dataclass(frozen=True, kw_only=True)
class Export:
    """What is derived from the network's output. `revise` can change these.

    Args:
        pick: The onset, or the first peak or trough after it.
        max_uncertainty_periods: A trace that is less certain than this gets no pick.
        header_word: If given, also write a SEG-Y copy with the picks in this four-byte trace header
            word, in microseconds. Give its first byte or its name, such as 237.
        tomography: Also invert a 2D line for a velocity section and statics. It needs pyGIMLi.
        topography: A file of distance and elevation, or x, y and elevation, in place of the
            headers' elevations.
        datum_m: The elevation that the statics refer to. By default, the receivers' mean.
        replacement_velocity_m_s: For the statics, in place of the weathering and up or down to the
            datum. By default, the refractor's.
    """

    pick: Literal["onset", "peak", "trough"] = "onset"
    max_uncertainty_periods: float = 1.5
    header_word: int | str | None = None
    tomography: bool = False
    topography: str | None = None
    datum_m: float | None = None
    replacement_velocity_m_s: float | None = None

    def __post_init__(self) -> None:
        require_positive(self, "max_uncertainty_periods", "replacement_velocity_m_s")
        if self.datum_m is not None and not math.isfinite(self.datum_m):
            raise SeislightError(f"--model.datum_m is {self.datum_m}. Give an elevation in m.")
        if self.pick not in ("onset", "peak", "trough"):
            raise SeislightError(f"--model.pick is {self.pick}. Use onset, peak or trough.")
