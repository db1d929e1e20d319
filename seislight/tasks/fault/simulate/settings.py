"""What the simulator draws from.

Lengths are in traces and samples unless a name says periods. A `_share` is the share of volumes
that have the feature, and a `_count` is a mean for each 96 by 96 traces.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from seislight._simulation.ranges import Range

REFERENCE_TRACES = 96 * 96
SMEAR_SKEW = 0.8
NOISE_WITH_SMEAR = 0.35


def _reference_areas(shape: tuple[int, ...]) -> float:
    """What a `_count` is multiplied by. A single line is measured on its own face."""
    inlines, samples, crosslines = shape
    return (samples if inlines == 1 else inlines) * crosslines / REFERENCE_TRACES


@dataclass(frozen=True)
class ImageQuality:
    """How smeared a volume's faults are, and how noisy it is. Each runs from 0, the best, to 1."""

    smear: float
    noise: float

    @classmethod
    def random(cls, rng: np.random.Generator) -> "ImageQuality":
        """Where the image is poor, both tend to be high."""
        smear = rng.random() ** SMEAR_SKEW
        return cls(smear, NOISE_WITH_SMEAR * smear + (1 - NOISE_WITH_SMEAR) * rng.random())


@dataclass(frozen=True)
class FaultSettings:
    unfaulted_share: float = 0.06
    single_count: Range = Range(0.9, 4)
    on_axis_share: float = 0.25
    # Traces that the plane moves for each sample down: 0.05 dips at 87 degrees and 1 at 45.
    lean: Range = Range(0.05, 0.9)
    listric_share: float = 0.25
    half_length: Range = Range(35, 200)
    half_height: Range = Range(30, 130)
    throw_periods: Range = Range(0.16, 1.5)
    large_throw_share: float = 0.12
    large_throw_periods: Range = Range(1.2, 4)
    growth_share: float = 0.45
    reverse_share: float = 0.15
    # The slip is spread over about three times this, as migration smears it.
    zone: Range = Range(0.25, 3)
    # Beyond this distance the beds are not moved. A short reach tilts the blocks.
    reach: Range = Range(18, 250)
    bend: Range = Range(0.3, 6)
    roughness: Range = Range(0.1, 1.0)
    # The beds on the two sides of a fault need not be equally bright.
    contrast_share: float = 0.6
    branch_share: float = 0.25
    parallel_set_share: float = 0.45
    parallel_spacing: Range = Range(11, 32)
    polygonal_share: float = 0.08
    polygon_width: Range = Range(16, 34)
    # From the sharpest volumes to the most smeared, where a fault itself looks like a flexure.
    flexure_count: Range = Range(4, 1.1)
    # A flexure is always wider than the faults of the same volume.
    flexure_zone: Range = Range(2.5, 9)
    flexure_to_fault_zone: float = 2.5
    # A wrinkle is a flexure as narrow as a fault. Its throw is a share of the least a fault has.
    wrinkle_count: float = 2.2
    wrinkle_zone: Range = Range(1.3, 3.5)
    wrinkle_throw: Range = Range(0.4, 0.9)
    # A blind fault passes upwards into a fold, whose beds are bent and not broken.
    blind_share: float = 0.35
    fold_zone: Range = Range(1.8, 5)
    kink_share: float = 0.35
    broken_zone_share: float = 0.2
    broken_zone_width: Range = Range(2.5, 5)
    # A throw under any of these is not labelled. The last runs from the cleanest volumes, whose
    # beds are seen to be only bent, to the noisiest, where a fault is taken to carry on.
    least_throw_periods: float = 0.05
    least_throw_samples: float = 0.7
    least_throw_zones: Range = Range(1.5, 0.5)
    # A major fault is a broad zone of dim rubble, with drag beside it and no match across it.
    major_count: float = field(default=0.0, kw_only=True)
    major_throw_periods: Range = field(default=Range(1.2, 6), kw_only=True)
    major_half_width: Range = field(default=Range(2.5, 12), kw_only=True)
    # The widest angle between a fault's dip and the inlines, in radians.
    greatest_obliquity: float = field(default=math.pi / 2, kw_only=True)


@dataclass(frozen=True)
class BedSettings:
    # In samples a trace.
    dip: Range = Range(0.03, 0.6)
    fold_width: Range = Range(18, 70)
    thickness_change: Range = Range(0.3, 4)
    wobble_periods: Range = Range(0.015, 0.15)
    wobble_width: Range = Range(2.5, 9)
    unconformity_share: float = 0.3
    channel_count: float = 0.7
    channel_half_width: Range = Range(2.5, 14)
    pockmark_share: float = 0.2
    salt_share: float = 0.1
    chaotic_share: float = 0.35
    facies_change: Range = Range(0.12, 1.0)
    facies_width: Range = Range(3, 35)
    package_contrast: Range = Range(0.1, 1.1)
    # No bed dips by a period in fewer traces than this. Under about 4, it would be aliased.
    least_traces_a_period: float = field(default=14, kw_only=True)
    # The share of channels that are cut deep, with flanks as tall as a small fault.
    canyon_share: float = field(default=0.25, kw_only=True)


@dataclass(frozen=True)
class ImagingSettings:
    """Noise levels are shares of the signal's amplitude."""

    blur: Range = Range(0.3, 1.3)
    noise: Range = Range(0.06, 1.0)
    noise_width: Range = Range(0.6, 3)
    streak_share: float = 0.4
    streak_level: Range = Range(0.08, 0.5)
    multiple_share: float = 0.35
    multiple_level: Range = Range(0.1, 0.6)
    damage_share: float = 0.6
    footprint_share: float = 0.4
    stripe_share: float = 0.4
    stripe_static_periods: Range = Range(0.004, 0.035)
    stripe_gain: Range = Range(0.02, 0.2)
    white_noise_share: float = 0.25
    white_noise: Range = Range(0.02, 0.25)
    clipped_share: float = 0.25
    blank_share: float = 0.08
    # Where amplitudes are clipped, in standard deviations.
    clip_level: Range = field(default=Range(0.6, 6), kw_only=True)


@dataclass(frozen=True)
class VolumeSettings:
    period_samples: Range = Range(4.5, 16)
    # Broadband surveys hold periods several times the dominant one, and more strongly.
    broadband_share: float = 0.35
    broadband_gain: Range = Range(0.7, 3)
    faults: FaultSettings = FaultSettings()
    beds: BedSettings = BedSettings()
    imaging: ImagingSettings = ImagingSettings()
