"""What acquisition, processing and migration do to an image."""

import math
from dataclasses import replace

import numpy as np

from seislight.signal.volumes import along_axis, blurred, smooth_map, smooth_volume
from seislight.signal.wavelets import apply_spectrum
from seislight.tasks.fault.simulate.beds import Reflections
from seislight.tasks.fault.simulate.planes import Shape
from seislight.tasks.fault.simulate.settings import ImagingSettings


def line_pattern(rng: np.random.Generator, shape: Shape, settings: ImagingSettings) -> np.ndarray:
    """Footprint and processing stripes along the two axes, as (inline, 1, crossline)."""
    pattern = np.zeros((shape[0], 1, shape[2]), np.float32)
    for axis in rng.permutation([0, 2])[: rng.integers(1, 3)]:
        lines = np.arange(shape[axis])
        stripes = np.zeros(len(lines))
        if rng.random() < settings.footprint_share:
            stripes += np.sin(2 * math.pi * (lines / rng.uniform(2, 14) + rng.random()))
        if rng.random() < settings.stripe_share:
            # Swaths of lines that were processed alike, from single lines to merged surveys.
            swath = np.cumsum(rng.random(len(lines)) < rng.choice([1, 0.3, 0.08, 0.02]))
            stripes += rng.standard_normal(swath[-1] + 1)[swath]
        pattern += stripes[:, None, None] if axis == 0 else stripes
    return pattern * (1 + rng.uniform(0, 0.5) * smooth_map(rng, shape, 30))


def _with_rubble(
    rng: np.random.Generator, beds: Reflections, rubble: np.ndarray, period: float
) -> Reflections:
    """In a major fault's zone, the beds give way in part to a dim jumble."""
    if not rubble.any():
        return beds
    shape, width = rubble.shape, rng.uniform(1.5, 5)
    jumble = smooth_volume(rng, shape, (width, period / 3.5, width)) * rng.uniform(0.2, 0.8)
    # Some beds are imaged almost up to the fault, and others fade far from it.
    patchy = np.exp(smooth_volume(rng, shape, (12, 2 * period, 12)) * 0.4)
    lost = np.minimum(rubble * patchy * rng.uniform(0.3, 1.6), 1)
    return replace(beds, image=beds.image + lost * (jumble * beds.level - beds.image))


def migrated(
    rng: np.random.Generator,
    beds: Reflections,
    damage: np.ndarray,
    period: float,
    spectrum: np.ndarray,
    noise_level: float,
    settings: ImagingSettings,
) -> np.ndarray:
    """Smear the reflections, filter each trace by `spectrum`, and add noise of several kinds."""
    image, shape = beds.image, beds.image.shape
    # Noise follows the local amplitude in part, so that weak packages are the noisier ones.
    follows = rng.uniform(0.2, 1)
    level = blurred(beds.level, (0, period / 2, 0)) * follows
    level += (1 - follows) * float(np.median(beds.level[::8, ::4, ::8]))
    if rng.random() < settings.damage_share:
        rubble = smooth_volume(rng, shape, (2, period / 3.5, 2)) * level
        image = image + damage * (rubble * rng.uniform(0, 1) - image * rng.uniform(0.1, 0.9))
    blur = settings.blur.log_uniform(rng)
    image = blurred(image, (blur * rng.uniform(0.7, 1.4), 0, blur * rng.uniform(0.7, 1.4)))
    image = _filtered(image, spectrum)
    image *= float(np.median(level[::8, ::4, ::8])) / _typical(image)

    noise = _coherent_noise(rng, shape, period, settings) * noise_level
    if rng.random() < settings.streak_share:
        streaks = smooth_volume(rng, shape, (rng.uniform(2, 12), period / 3, rng.uniform(5, 20)))
        noise += _sheared(rng, streaks, rng.uniform(0.5, 2.5)) * settings.streak_level.log_uniform(
            rng
        )
    if rng.random() < settings.multiple_share:
        width = rng.uniform(10, 60)
        multiples = smooth_volume(rng, shape, (width, period / rng.uniform(1.5, 4), width))
        noise += multiples * settings.multiple_level.log_uniform(rng)
    if rng.random() < settings.white_noise_share:
        noise += rng.standard_normal(shape, np.float32) * settings.white_noise.log_uniform(rng)
    level *= np.exp(smooth_volume(rng, shape, (35, 25, 35)) * rng.uniform(0, 0.45))
    image += noise * level
    if rng.random() < settings.clipped_share:
        limit = _typical(image) * settings.clip_level.uniform(rng)
        np.clip(image, -limit, limit, out=image)
    return image


def live_voxels(rng: np.random.Generator, shape: Shape, settings: ImagingSettings) -> np.ndarray:
    """False in a mute, beyond the survey's outline and on dead traces. It broadcasts to `shape`."""
    live = np.ones((shape[0], 1, shape[2]), bool)
    if rng.random() < settings.blank_share:
        live &= smooth_map(rng, shape, rng.uniform(15, 80)) < rng.uniform(0.3, 1.2)
    if rng.random() < settings.blank_share:
        live &= rng.random(live.shape) > rng.uniform(0, 0.02)
        live[rng.random(shape[0]) < 0.015] = False
    if rng.random() < settings.blank_share:
        mute = rng.uniform(0, 0.4) * shape[1] + smooth_map(rng, shape, 25) * rng.uniform(0, 8)
        live = live & (np.arange(shape[1])[:, None] > mute)
    return live


def _typical(image: np.ndarray) -> float:
    """The standard deviation that Gaussian noise of this median magnitude has."""
    return float(np.median(np.abs(image[::6, :, ::6]))) / 0.675 + 1e-12


def _filtered(image: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    return along_axis(apply_spectrum(np.eye(image.shape[1], dtype=np.float32), spectrum), image, 1)


def _coherent_noise(
    rng: np.random.Generator, shape: tuple[int, ...], period: float, settings: ImagingSettings
) -> np.ndarray:
    """Noise in the signal's band that holds together over a few traces."""
    widths = settings.noise_width.log_uniform(rng) * rng.uniform(0.7, 1.5, 2)
    height = period / rng.uniform(3.5, 8)
    noise = smooth_volume(rng, shape, (widths[0], height, widths[1]))
    noise -= blurred(noise, (0, period * rng.uniform(0.2, 0.6), 0))
    return noise / _typical(noise)


def _sheared(rng: np.random.Generator, field: np.ndarray, slope: float) -> np.ndarray:
    """Tilt a field along one of the axes, by `slope` samples a trace."""
    if swap := (len(field) == 1 or (field.shape[0] == field.shape[2] and rng.random() < 0.5)):
        field = field.transpose(2, 1, 0)
    steps = np.rint(np.arange(len(field)) * slope * rng.choice([-1, 1])).astype(int)
    field = np.stack([np.roll(line, step, 0) for line, step in zip(field, steps, strict=True)])
    return field.transpose(2, 1, 0) if swap else field
