"""A migrated volume with known faults."""

from dataclasses import dataclass, field

import numpy as np

from seislight.signal.wavelets import random_spectrum
from seislight.tasks.fault.simulate.beds import SERIES_LENGTH, SERIES_STEPS_A_SAMPLE, reflections
from seislight.tasks.fault.simulate.imaging import _with_rubble, line_pattern, live_voxels, migrated
from seislight.tasks.fault.simulate.planes import Shape, random_planes
from seislight.tasks.fault.simulate.settings import ImageQuality, VolumeSettings
from seislight.tasks.fault.simulate.slip import UNKNOWN, apply_planes

# Convolving after faulting smears a dipping fault by the wavelet's length; before, it stays sharp.
MAX_WAVELET_SHARE_AFTER_FAULTING = 0.6
# The peak of what a broadband survey adds, as a share of the dominant frequency.
LOW_BAND = 0.13


@dataclass(frozen=True)
class SimulatedVolume:
    """Arrays of (inline, sample, crossline).

    `labels` is 1 on a fault, 0 away from one, and -1 where a fault cannot be seen. `ids` tells
    the faults apart. `period` is the wavelet's, in samples. `age` is the same all along a bed.
    `rubble` is 1 in the middle of a major fault's zone, and falls away to its sides.
    """

    data: np.ndarray
    labels: np.ndarray
    ids: np.ndarray
    period: float
    age: np.ndarray = field(default_factory=lambda: np.zeros(0), kw_only=True)
    rubble: np.ndarray = field(default_factory=lambda: np.zeros(0), kw_only=True)


def simulate_volume(
    rng: np.random.Generator, shape: Shape, settings: VolumeSettings | None = None
) -> SimulatedVolume:
    settings = settings or VolumeSettings()
    imaging = settings.imaging
    period = settings.period_samples.log_uniform(rng)
    quality = ImageQuality.random(rng)
    noise = imaging.noise.at(quality.noise)
    planes = random_planes(rng, shape, period, quality, settings.faults)
    slip = apply_planes(rng, planes, shape, period, quality, settings.faults)
    before, after = _split_wavelet(rng, period, shape[1], settings)

    stripes = line_pattern(rng, shape, imaging)
    statics = stripes * (period * imaging.stripe_static_periods.log_uniform(rng))
    beds = reflections(rng, slip.shift + statics, slip.contrast, period, before, settings.beds)
    beds = _with_rubble(rng, beds, slip.rubble, period)
    data = migrated(rng, beds, slip.damage, period, after, noise, imaging)
    live = live_voxels(rng, shape, imaging)
    data *= np.exp(stripes * imaging.stripe_gain.log_uniform(rng)) * live

    labels = slip.labels
    labels[(labels > 0) & (beds.in_salt | ~live)] = UNKNOWN
    ids, rubble = slip.ids * (labels > 0.5), slip.rubble * (live & ~beds.in_salt)
    return SimulatedVolume(data, labels, ids, period, age=beds.age, rubble=rubble)


def _split_wavelet(
    rng: np.random.Generator, period: float, samples: int, settings: VolumeSettings
) -> tuple[np.ndarray, np.ndarray]:
    """One wavelet as two filters: for the finely sampled series, and for the faulted traces."""
    spectrum = random_spectrum(rng, SERIES_LENGTH, period * SERIES_STEPS_A_SAMPLE)
    frequency = np.fft.rfftfreq(SERIES_LENGTH) * SERIES_STEPS_A_SAMPLE
    # Real spectra lean towards low frequencies, and have a weak tail of high ones.
    tail = rng.uniform(0, 0.2) * np.minimum(frequency * period, 1) * np.exp(-frequency * period / 3)
    amplitude = (np.abs(spectrum) + tail) * np.clip((0.5 - frequency) / 0.1, 0, 1)
    amplitude *= np.maximum(frequency * period, 0.15) ** rng.uniform(-1, 0.3)
    if rng.random() < settings.broadband_share:
        cycles = frequency * period / LOW_BAND
        amplitude += amplitude.max() * settings.broadband_gain.log_uniform(rng) * _hump(cycles)
    share = rng.uniform(0.1, MAX_WAVELET_SHARE_AFTER_FAULTING)
    before = amplitude ** (1 - share) * np.exp(2j * np.pi * rng.random())
    after = np.interp(np.fft.rfftfreq(4 * samples), frequency, amplitude**share)
    return before.astype(np.complex64), after.astype(np.float32)


def _hump(x: np.ndarray) -> np.ndarray:
    """0 at 0, 1 at 1, and falling beyond."""
    return x * np.exp(1 - x)
