"""The settings of the apex model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from seislight.engine._settings import BaseArchitecture, require_fraction, require_positive

# The order in which the constructor takes arguments that have no names. It must never change.
POSITIONAL = (
    "members channels dropout scaling resample optimizer learning_rate weight_decay trace_steps "
    "threshold min_tail_strength separate separation_traces migrate velocity min_velocity_m_s "
    "max_velocity_m_s trace_spacing_m aperture_m max_dip_deg method widths"
)


@dataclass(frozen=True, kw_only=True)
class Architecture(BaseArchitecture):
    """What the weights depend on.

    Args:
        method: dense, or the paper's ensemble. Members, channels or sgd choose the ensemble.
        widths: Channels at each level of the dense network.
        members: Networks in the ensemble; by default 9.
        channels: Channels of the ensemble's four hidden layers; by default [8,32,48,48].
        dropout: Dropout at the ensemble's last hidden layer, from 0 to 1.
        scaling: For the ensemble, local gains and clips softly, and peak divides by the peak.
        resample: For the ensemble, thin the samples when a period is over 14 of them.
    """

    method: Literal["dense", "ensemble"] | None = None
    widths: Sequence[int] = (32, 48, 64, 96)
    members: int | None = None
    channels: Sequence[int] | None = None
    dropout: float = 0.1
    scaling: Literal["local", "peak"] = "local"
    resample: bool = True

    def __post_init__(self) -> None:
        require_fraction(self, "dropout")


@dataclass(frozen=True, kw_only=True)
class Training:
    """How the weights are fitted.

    Args:
        optimizer: For the ensemble, adam, or the paper's sgd. The dense network uses Muon.
        learning_rate: The highest learning rate. With sgd it falls each epoch, to a tenth.
        weight_decay: Penalty on the weights.
    """

    optimizer: Literal["adam", "sgd"] = "adam"
    learning_rate: float = 1.5e-3
    weight_decay: float = 0.02

    def __post_init__(self) -> None:
        require_positive(self, "learning_rate")


@dataclass(frozen=True, kw_only=True)
class Inference:
    """How the network is run. A change needs `predict` again.

    Args:
        trace_steps: Traces averaged into one in each view. By default the dense network tries all.
        separate: Suppress reflections first, and write the diffraction section.
        separation_traces: A reflection stays alike for this many traces each way; by default 600 m.
    """

    trace_steps: Sequence[int] | None = None
    separate: bool = False
    separation_traces: int | None = None

    def __post_init__(self) -> None:
        require_positive(self, "separation_traces")


@dataclass(frozen=True, kw_only=True)
class Export:
    """What is derived from the network's output. `revise` can change these.

    Args:
        threshold: Probability that a pick needs; by default 0.5, or 0.9 for the ensemble.
        min_tail_strength: Weaker tails lower a pick's probability; the ensemble drops it. 0 is off.
        migrate: Estimate velocities at the apexes, and migrate.
        velocity: Instead of the scan, a number or a stacking-velocity SEG-Y: in m/s, or ft/s if
            the file says feet, or m/ns for radar.
        min_velocity_m_s: Slowest velocity of the scan. By default the data decide.
        max_velocity_m_s: Fastest velocity of the scan. By default the data decide.
        trace_spacing_m: Replaces the spacing from the coordinates.
        aperture_m: Half-width of the migration's aperture.
        max_dip_deg: Steepest dip that is migrated.
        permittivity: For radar, the ground's relative permittivity. By default the hyperbolas give
            the velocity.
        antenna_separation_m: For radar, from transmitter to receiver. By default, the file's.
        time_zero_ns: For radar, when the middle of the pulse leaves. By default, measured.
    """

    threshold: float | None = None
    min_tail_strength: float | None = None
    migrate: bool = False
    velocity: float | str | None = None
    min_velocity_m_s: float | None = None
    max_velocity_m_s: float | None = None
    trace_spacing_m: float | None = None
    aperture_m: float = 3000.0
    max_dip_deg: float = 65.0
    permittivity: float | None = None
    antenna_separation_m: float | None = None
    time_zero_ns: float | None = None

    def __post_init__(self) -> None:
        require_positive(self, "trace_spacing_m", "aperture_m", "antenna_separation_m")
