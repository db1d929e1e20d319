"""Stand-ins for RTM images that need no wave equation: blurs and aliases in wavenumber.

They have the right bandwidth and the look of a coarse survey, but no true migration smiles.
"""

import numpy as np
from scipy import fft

from seislight.signal.gain import smooth
from seislight.signal.random_fields import log_uniform, smooth_curve, smooth_field, tilted
from seislight.tasks.rtm.earth import random_velocity, reflectivity

BANDS = 4


def approximate_pair(
    rng: np.random.Generator, shape: tuple[int, int], to_reflectivity: bool
) -> dict[str, np.ndarray]:
    velocity = random_velocity(rng, shape, marine=to_reflectivity)
    background = 1 / smooth(1 / velocity, (15, 15))
    scatter = np.clip(velocity / background - 1, -0.4, 0.4)
    # Cells in one period of the image, for each m/s.
    period = background * (
        log_uniform(rng, 2.0e-3, 3.2e-3) if to_reflectivity else log_uniform(rng, 1.6e-3, 2.3e-3)
    )
    shaping = rng.uniform(0.7, 2.5), rng.uniform(1.5, 5)
    if to_reflectivity:
        image = _blurred(_illuminated(rng, scatter, velocity), period, *shaping)
        return {"velocity": velocity, "inputs": image[None], "target": reflectivity(velocity)}
    depth, across = np.arange(shape[0])[:, None], np.arange(shape[1])
    taper = np.clip(depth / 13, 0, 1).astype(np.float32) ** 2
    dense = _blurred(scatter, period, *shaping) * taper
    fading = np.exp(-depth / rng.uniform(25, 70))
    sources, receivers = (
        np.cos(2 * np.pi * (across / spacing + rng.random()))
        for spacing in (rng.uniform(55, 100), rng.uniform(7, 12))
    )
    coarse = _blurred(
        scatter * (1 + 1.2 * fading * sources) * (1 + 2.5 * fading**0.5 * receivers),
        period,
        shaping[0],
        0.3,
    )
    scale = dense.std()
    return {"velocity": velocity, "inputs": (coarse * taper / scale)[None], "target": dense / scale}


def _blurred(
    scatter: np.ndarray, period: np.ndarray, sharpness: float, dip_power: float
) -> np.ndarray:
    """A zero-phase, dip-limited band-pass whose period follows the velocity."""
    padded = np.pad(scatter.astype(np.float32), 16, mode="edge")
    down = fft.fftfreq(len(padded)).astype(np.float32)[:, None]
    wavenumber = np.hypot(down, fft.rfftfreq(padded.shape[1]).astype(np.float32)) + 1e-9
    spectrum = fft.rfft2(padded) * (np.abs(down) / wavenumber) ** dip_power
    periods = np.geomspace(period.min(), period.max() * 1.01, BANDS)
    place = np.interp(np.log(period), np.log(periods), np.arange(BANDS))
    image = np.zeros(scatter.shape, np.float32)
    for band, each in enumerate(periods):
        ratio = (wavenumber * np.float32(each)) ** 2
        filtered = fft.irfft2(spectrum * (ratio * np.exp(1 - ratio)) ** sharpness, padded.shape)
        image += filtered[16:-16, 16:-16] * np.clip(1 - np.abs(place - band), 0, 1)
    return image


def _illuminated(rng: np.random.Generator, scatter: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Uneven lighting, a shadow under salt, noise around it, and the end of the record."""
    shape, salt = scatter.shape, (velocity == 4500).astype(np.float32)
    depth = np.linspace(0, 1, shape[0])[:, None]
    light = np.exp(smooth_field(rng, shape, (70, 70)) * 0.35 - depth * rng.uniform(-0.5, 2))
    shadow = smooth((np.cumsum(salt, 0) > 6).astype(np.float32), (15, 41))
    light *= 1 - shadow * rng.uniform(0.3, 0.95)
    if rng.random() < 0.4:
        end = rng.uniform(0.75, 1) + 0.06 * smooth_curve(rng, shape[1], 100)
        light *= np.clip((end - depth) / 0.08, 0, 1)
    level = log_uniform(rng, 0.001, 0.01) + smooth(
        np.abs(np.diff(salt, axis=0, prepend=0)), (61, 81)
    ) * rng.uniform(0, 4)
    noise = smooth_field(rng, shape, (1, rng.uniform(2, 12)))
    noise = tilted(noise, rng.normal(0, 0.6))
    return (scatter + noise * level) * light
