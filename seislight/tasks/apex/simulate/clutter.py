"""What a section holds besides diffractions: reflections, layering and noise."""

from dataclasses import dataclass

import cv2
import numpy as np

from seislight._simulation.events import add_spikes
from seislight._simulation.fields import smooth_curve, smooth_field
from seislight._simulation.ranges import Range, log_uniform
from seislight.signal.wavelets import apply_spectrum, random_spectrum

# The layering is made this much taller on each side, so that it can be folded.
MARGIN_SAMPLES = 32


@dataclass(frozen=True)
class ClutterRanges:
    """What the clutter is drawn from. Dips are the spreads of a slope in samples a trace."""

    # Folds have a length in traces. Their height, in periods, grows with it.
    fold_traces: Range = Range(7, 60)
    fold_traces_a_period: float = 130

    # One reflection.
    dips: tuple[float, ...] = (0.03, 0.25, 1.0)
    bump_periods: float = 0.2
    sag_chance: float = 0.15
    sag_samples: float = 60
    sag_slope: Range = Range(0.3, 1.5)
    flicker: Range = Range(0, 0.5)
    flicker_traces: Range = Range(6, 50)
    ending_chance: float = 0.55
    half_length_traces: Range = Range(4, 70)
    ending_sharpness: Range = Range(2, 8)
    strength: Range = Range(0.2, 1.6)
    visible_amplitude: float = 0.3

    # Noise, and white noise as a share of it.
    noise_traces: Range = Range(1, 6)
    white_share: Range = Range(0, 0.5)

    # Layering.
    patch_traces: Range = Range(4, 50)
    patchiness: Range = Range(0.2, 4)
    bed_contrast: Range = Range(0, 0.9)
    bed_period_factor: Range = Range(0.7, 1.6)
    fold_samples: Range = Range(15, 120)
    bed_bump_periods: float = 0.22
    bed_dips: tuple[float, ...] = (0.03, 0.3)

    # Each bright crest is the best of some tries. The windows are (traces, samples).
    crests: int = 10
    tries_a_crest: int = 150
    arch_window: tuple[int, int] = (25, 1)
    brightness_window: tuple[int, int] = (9, 5)


CLUTTER = ClutterRanges()


def add_reflection(rng: np.random.Generator, spikes: np.ndarray, period: float) -> np.ndarray:
    """Add a flat, dipping or sagging event, which may stop short or be only a bright spot.

    Returns its time on each trace, and NaN where it cannot be seen.
    """
    samples, traces = spikes.shape
    across = np.arange(traces) - rng.uniform(0, traces)
    time = rng.uniform(0, samples) + rng.normal(0, rng.choice(CLUTTER.dips)) * across
    scale = log_uniform(rng, *CLUTTER.fold_traces)
    highest = CLUTTER.bump_periods + scale / CLUTTER.fold_traces_a_period
    time += smooth_curve(rng, traces, scale) * rng.uniform(0, highest) * period
    if rng.random() < CLUTTER.sag_chance:
        sag = np.hypot(CLUTTER.sag_samples, across * rng.uniform(*CLUTTER.sag_slope))
        time -= sag - CLUTTER.sag_samples
    flicker = smooth_curve(rng, traces, log_uniform(rng, *CLUTTER.flicker_traces))
    amplitude = np.exp(flicker * rng.uniform(*CLUTTER.flicker))
    if rng.random() < CLUTTER.ending_chance:
        distance = np.abs(across / log_uniform(rng, *CLUTTER.half_length_traces))
        amplitude *= np.exp(-(distance ** rng.uniform(*CLUTTER.ending_sharpness)))
    add_spikes(spikes, time, amplitude * rng.choice([-1, 1]) * log_uniform(rng, *CLUTTER.strength))
    return np.where(amplitude > CLUTTER.visible_amplitude, time, np.nan)


def random_noise(
    rng: np.random.Generator, shape: tuple[int, int], spectrum: np.ndarray, rms: float
) -> np.ndarray:
    """Noise with the wavelet's `spectrum`, and some white noise on top."""
    noise = smooth_field(rng, shape, (1, log_uniform(rng, *CLUTTER.noise_traces)))
    noise = apply_spectrum(noise, spectrum)
    white = rng.standard_normal(shape, dtype=np.float32) * rms * rng.uniform(*CLUTTER.white_share)
    return noise * np.float32(rms / noise.std()) + white


def folded_layering(
    rng: np.random.Generator, shape: tuple[int, int], period: float, rms: float
) -> tuple[np.ndarray, np.ndarray]:
    """Folded, bumpy, patchy beds, and the (sample, trace) of bright crests that could mislead."""
    height, traces = shape[0] + 2 * MARGIN_SAMPLES, shape[1]
    beds = smooth_field(rng, (height, traces), (1, log_uniform(rng, *CLUTTER.patch_traces)))
    beds = beds * log_uniform(rng, *CLUTTER.patchiness)
    beds += rng.standard_normal((height, 1), dtype=np.float32)
    contrast = rng.standard_normal((height, 1), dtype=np.float32)
    beds *= np.exp(contrast * rng.uniform(*CLUTTER.bed_contrast))
    own_period = period * log_uniform(rng, *CLUTTER.bed_period_factor)
    beds = apply_spectrum(beds, random_spectrum(rng, 2 * (height // 2 + 1), own_period))

    scale = log_uniform(rng, *CLUTTER.fold_traces)
    relief = smooth_field(rng, shape, (log_uniform(rng, *CLUTTER.fold_samples), scale))
    highest = CLUTTER.bed_bump_periods + scale / CLUTTER.fold_traces_a_period
    relief *= rng.uniform(0, highest) * period
    dip = np.float32(rng.normal(0, rng.choice(CLUTTER.bed_dips)))
    rows, columns = np.indices(shape, np.float32)
    rows += MARGIN_SAMPLES + relief + dip * (columns - traces / 2)
    beds = cv2.remap(beds, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)

    arching = np.maximum(relief - cv2.blur(relief, CLUTTER.arch_window), 0)
    likeness = arching * cv2.blur(np.abs(beds), CLUTTER.brightness_window)
    tries = rng.integers(0, shape, (CLUTTER.crests, CLUTTER.tries_a_crest, 2))
    crests = tries[np.arange(len(tries)), likeness[tries[..., 0], tries[..., 1]].argmax(1)]
    return beds * np.float32(rms / beds.std()), crests
