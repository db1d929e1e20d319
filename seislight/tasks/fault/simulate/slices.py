"""Sections cut from a simulated volume, which teach the 2D model what the 3D one learns."""

import numpy as np
from scipy import ndimage

from seislight.tasks.fault.simulate.settings import (
    FaultSettings,
    ImagingSettings,
    Range,
    VolumeSettings,
)
from seislight.tasks.fault.simulate.slip import UNKNOWN
from seislight.tasks.fault.simulate.volumes import simulate_volume

# One section shows less than a volume, so its faults must be larger and sharper to be seen.
FOR_SECTIONS = VolumeSettings(
    period_samples=Range(4, 16),
    faults=FaultSettings(
        single_count=Range(1.5, 5),
        throw_periods=Range(0.3, 1.8),
        large_throw_share=0.25,
        zone=Range(0.2, 1.5),
        least_throw_periods=0.13,
        least_throw_samples=0.8,
    ),
    imaging=ImagingSettings(noise=Range(0.05, 0.6)),
)
LINES_APART = 8
# A fault that is this many traces wide on a section runs along it, and cannot be seen there.
ALONG_SECTION = 9


def simulate_slices(
    rng: np.random.Generator, side: int, count: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """`count` square sections of one volume, each with its labels, as (sample, trace)."""
    volume = simulate_volume(rng, (max(count, 1) * LINES_APART, side, side), FOR_SECTIONS)
    slices = []
    for inline in range(LINES_APART // 2, count * LINES_APART, LINES_APART):
        labels = volume.labels[inline]
        wide = ndimage.binary_opening(labels > 0, np.ones((1, ALONG_SECTION)))
        slices.append((volume.data[inline], np.where(wide, np.float32(UNKNOWN), labels)))
    return slices
