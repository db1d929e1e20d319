"""A migrated section with known faults: a simulated volume of one line."""

from dataclasses import dataclass, replace

import numpy as np

from seislight.tasks.fault.drawing import draw_sticks
from seislight.tasks.fault.simulate.settings import (
    BedSettings,
    FaultSettings,
    ImagingSettings,
    Range,
    VolumeSettings,
)
from seislight.tasks.fault.simulate.slip import UNKNOWN
from seislight.tasks.fault.simulate.volumes import SimulatedVolume, simulate_volume

# The least throw that is labelled, in periods.
MIN_THROW = 0.13
_SHORTEST_STICK_SAMPLES = 4
# One section shows less than a volume, so its faults must be sharper and its noise weaker.
_FOR_SECTIONS = VolumeSettings(
    period_samples=Range(3.6, 15),
    broadband_share=0.2,
    faults=FaultSettings(
        single_count=Range(0.5, 2.5),
        on_axis_share=0,
        greatest_obliquity=0.7,
        lean=Range(0.02, 0.9),
        throw_periods=Range(0.2, 1.6),
        zone=Range(0.2, 1.8),
        roughness=Range(0.05, 0.7),
        parallel_set_share=0.7,
        parallel_spacing=Range(8, 40),
        polygonal_share=0,
        flexure_count=Range(0.8, 0.3),
        flexure_zone=Range(4, 12),
        wrinkle_count=0.3,
        blind_share=0.15,
        least_throw_zones=Range(0.8, 0.5),
        major_count=0.2,
    ),
    beds=BedSettings(channel_count=0.3, least_traces_a_period=9),
    imaging=ImagingSettings(noise=Range(0.04, 0.7)),
)


@dataclass(frozen=True)
class _Section:
    """Each of the `sticks` is a visible fault, as rows of (sample, trace)."""

    volume: SimulatedVolume
    sticks: list[np.ndarray]

    @property
    def data(self) -> np.ndarray:
        return self.volume.data[0]

    def labels(self, width: int) -> np.ndarray:
        """A major fault cannot be placed to a trace, so its label fades across its zone."""
        labels = np.maximum(draw_sticks(self.sticks, self.data.shape, width), self.volume.rubble[0])
        labels[labels < 0.05] = 0
        return np.where((labels == 0) & (self.volume.labels[0] < 0), np.float32(UNKNOWN), labels)


def simulate_section(
    rng: np.random.Generator, samples: int, traces: int, min_throw: float = MIN_THROW
) -> tuple[np.ndarray, list[np.ndarray]]:
    """A section, and each visible fault as rows of (sample, trace)."""
    section = _simulated_section(rng, (samples, traces), min_throw)
    return section.data, section.sticks


def _simulated_section(
    rng: np.random.Generator, shape: tuple[int, int], min_throw: float = MIN_THROW
) -> _Section:
    faulting = replace(_FOR_SECTIONS.faults, least_throw_periods=min_throw)
    settings = replace(_FOR_SECTIONS, faults=faulting)
    volume = simulate_volume(rng, (1, *shape), settings)
    ids, labels = volume.ids[0], volume.labels[0]
    faults = (labels * (ids == number) for number in np.unique(ids[ids > 0]))
    return _Section(volume, [stick for fault in faults for stick in _middle_lines(fault)])


def _middle_lines(fault: np.ndarray) -> list[np.ndarray]:
    """The middle of one fault's label at each sample, in unbroken runs."""
    rows = np.flatnonzero(fault.any(1))
    middles = fault[rows] @ np.arange(fault.shape[1]) / fault[rows].sum(1)
    runs = np.split(np.stack([rows, middles], 1), np.flatnonzero(np.diff(rows) > 1) + 1)
    return [run for run in runs if len(run) >= _SHORTEST_STICK_SAMPLES]
