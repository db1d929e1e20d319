"""The apex model's settings, in the groups that its steps use. `ApexTask` describes each one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from seislight.errors import SeislightError


@dataclass(frozen=True)
class PickingSettings:
    threshold: float
    min_tail_strength: float
    trace_steps: Sequence[int] | None

    def __post_init__(self) -> None:
        if not 0 <= self.threshold < 1:
            raise SeislightError(f"--model.threshold is {self.threshold}. Give 0 to under 1.")
        if self.trace_steps is not None and min(self.trace_steps, default=0) < 1:
            raise SeislightError(
                f"--model.trace_steps is {list(self.trace_steps)}. Give a list such as [1,2]."
            )


@dataclass(frozen=True)
class SeparationSettings:
    enabled: bool
    reach_traces: int | None


@dataclass(frozen=True)
class MigrationSettings:
    enabled: bool
    velocity_file: str | None
    velocity_limits_m_s: tuple[float | None, float | None]
    trace_spacing_m: float | None
    aperture_m: float
    max_dip_deg: float
    # In m/s or, for radar, m/ns.
    constant_velocity: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        limits = [limit for limit in self.velocity_limits_m_s if limit is not None]
        if (
            any(not low < high for low, high in pairwise([0, *limits, math.inf]))
            or not 0 < self.max_dip_deg < 90
        ):
            raise SeislightError(
                "Keep 0 < --model.min_velocity_m_s < --model.max_velocity_m_s, "
                "and --model.max_dip_deg between 0 and 90."
            )
