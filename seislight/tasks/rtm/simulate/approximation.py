"""Stand-ins for RTM images that need no wave equation: blurs and aliases in wavenumber.

They have the right bandwidth and the look of a coarse survey, but no true migration smiles.
Lengths are in cells.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from seislight._simulation.fields import smooth_curve, smooth_field, tilted
from seislight._simulation.ranges import Range, log_uniform
from seislight.signal.gain import smooth
from seislight.tasks.rtm.simulate.earth import SALT_M_S, random_velocity, reflectivity
from seislight.tasks.rtm.simulate.imaging import TAPER_SAMPLES

# The period changes with the velocity, so this many filtered images are blended.
BANDS = 4
PADDING = 16


@dataclass(frozen=True)
class Blur:
    background_window: tuple[int, int] = (15, 15)
    max_contrast: float = 0.4
    # Cells in one period of the image, for each m/s.
    land_period: Range = Range(1.6e-3, 2.3e-3)
    marine_period: Range = Range(2.0e-3, 3.2e-3)
    # The exponents of the Ricker spectrum, and of the cosine of the dip.
    ringing: Range = Range(0.7, 2.5)
    dip_power: Range = Range(1.5, 5)


@dataclass(frozen=True)
class Footprint:
    """The combs of a coarse survey's sources and receivers, which fade with depth."""

    fading_depth: Range = Range(25, 70)
    source_spacing: Range = Range(55, 100)
    receiver_spacing: Range = Range(7, 12)
    source_strength: float = 1.2
    receiver_strength: float = 2.5
    # A coarse survey does not cancel steep dips.
    dip_power: float = 0.3


@dataclass(frozen=True)
class Lighting:
    """Uneven illumination, a shadow under salt, noise around it, and the end of the record."""

    unevenness: float = 0.35
    unevenness_scale: Range = Range(70, 70)
    decay: Range = Range(-0.5, 2)
    shadowing_salt_thickness: int = 6
    shadow_window: tuple[int, int] = (15, 41)
    shadow: Range = Range(0.3, 0.95)
    short_record_chance: float = 0.4
    record_depth_share: Range = Range(0.75, 1)
    record_relief_share: float = 0.06
    record_length: float = 100
    record_taper_share: float = 0.08
    noise: Range = Range(0.001, 0.01)
    salt_noise: Range = Range(0, 4)
    salt_noise_window: tuple[int, int] = (61, 81)
    noise_length: Range = Range(2, 12)
    noise_dip_std: float = 0.6


BLUR = Blur()
FOOTPRINT = Footprint()
LIGHTING = Lighting()


def approximate_pair(
    rng: np.random.Generator, shape: tuple[int, int], to_reflectivity: bool
) -> dict[str, np.ndarray]:
    """A random `velocity` and its `target` of (sample, trace), and `inputs` of (1, sample, trace).

    The target is the reflectivity of a marine model, or else a land model's dense image.
    """
    velocity = random_velocity(rng, shape, marine=to_reflectivity)
    background = 1 / smooth(1 / velocity, BLUR.background_window)
    scatter = np.clip(velocity / background - 1, -BLUR.max_contrast, BLUR.max_contrast)
    period_range = BLUR.marine_period if to_reflectivity else BLUR.land_period
    period = background * log_uniform(rng, *period_range)
    ringing, dip_power = rng.uniform(*BLUR.ringing), rng.uniform(*BLUR.dip_power)
    if to_reflectivity:
        image = _band_pass(_illuminate(rng, scatter, velocity), period, ringing, dip_power)
        return {"velocity": velocity, "inputs": image[None], "target": reflectivity(velocity)}
    taper = np.clip(np.arange(shape[0])[:, None] / TAPER_SAMPLES, 0, 1).astype(np.float32) ** 2
    dense = _band_pass(scatter, period, ringing, dip_power) * taper
    coarse = _band_pass(_add_footprint(rng, scatter), period, ringing, FOOTPRINT.dip_power) * taper
    scale = dense.std()
    return {"velocity": velocity, "inputs": coarse[None] / scale, "target": dense / scale}


def _band_pass(
    scatter: np.ndarray, period: np.ndarray, ringing: float, dip_power: float
) -> np.ndarray:
    """A zero-phase, dip-limited filter whose period differs from cell to cell."""
    padded = np.pad(scatter.astype(np.float32), PADDING, mode="edge")
    down = fft.fftfreq(len(padded)).astype(np.float32)[:, None]
    wavenumber = np.hypot(down, fft.rfftfreq(padded.shape[1]).astype(np.float32)) + 1e-9
    spectrum = fft.rfft2(padded) * (np.abs(down) / wavenumber) ** dip_power
    periods = np.geomspace(period.min(), period.max() * 1.01, BANDS)
    band_of_cell = np.interp(np.log(period), np.log(periods), np.arange(BANDS))
    image = np.zeros(scatter.shape, np.float32)
    for band, band_period in enumerate(periods):
        ratio = (wavenumber * np.float32(band_period)) ** 2
        filtered = fft.irfft2(spectrum * (ratio * np.exp(1 - ratio)) ** ringing, padded.shape)
        weight = np.clip(1 - np.abs(band_of_cell - band), 0, 1)
        image += filtered[PADDING:-PADDING, PADDING:-PADDING] * weight
    return image


def _add_footprint(rng: np.random.Generator, scatter: np.ndarray) -> np.ndarray:
    depth, across = np.arange(scatter.shape[0])[:, None], np.arange(scatter.shape[1])
    fading = np.exp(-depth / rng.uniform(*FOOTPRINT.fading_depth))
    spacings = rng.uniform(*FOOTPRINT.source_spacing), rng.uniform(*FOOTPRINT.receiver_spacing)
    sources, receivers = (np.cos(2 * np.pi * (across / each + rng.random())) for each in spacings)
    scatter = scatter * (1 + FOOTPRINT.source_strength * fading * sources)
    return scatter * (1 + FOOTPRINT.receiver_strength * np.sqrt(fading) * receivers)


def _illuminate(rng: np.random.Generator, scatter: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    shape, salt = scatter.shape, (velocity == SALT_M_S).astype(np.float32)
    depth_share = np.linspace(0, 1, shape[0])[:, None]
    uneven = smooth_field(rng, shape, LIGHTING.unevenness_scale) * LIGHTING.unevenness
    light = np.exp(uneven - depth_share * rng.uniform(*LIGHTING.decay))
    under_salt = np.cumsum(salt, 0) > LIGHTING.shadowing_salt_thickness
    shadow = smooth(under_salt.astype(np.float32), LIGHTING.shadow_window)
    light *= 1 - shadow * rng.uniform(*LIGHTING.shadow)
    if rng.random() < LIGHTING.short_record_chance:
        mean_end = rng.uniform(*LIGHTING.record_depth_share)
        relief = LIGHTING.record_relief_share * smooth_curve(rng, shape[1], LIGHTING.record_length)
        light *= np.clip((mean_end + relief - depth_share) / LIGHTING.record_taper_share, 0, 1)
    near_salt = smooth(np.abs(np.diff(salt, axis=0, prepend=0)), LIGHTING.salt_noise_window)
    level = log_uniform(rng, *LIGHTING.noise) + near_salt * rng.uniform(*LIGHTING.salt_noise)
    noise = smooth_field(rng, shape, (1, rng.uniform(*LIGHTING.noise_length)))
    noise = tilted(noise, rng.normal(0, LIGHTING.noise_dip_std))
    return (scatter + noise * level) * light
