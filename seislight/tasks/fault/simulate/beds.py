"""Reflections from folded beds, with everything in them that is not a fault.

A voxel's `age` is the sample at which its bed would lie if it were flat and unfaulted. The
amplitude is looked up at that age in a few band-limited series, which smooth fields mix.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import cv2
import numpy as np

from seislight._simulation.fields import smooth_curve
from seislight.signal.volumes import smooth_map, smooth_volume
from seislight.signal.wavelets import apply_spectrum
from seislight.tasks.fault.simulate.planes import Shape
from seislight.tasks.fault.simulate.settings import BedSettings, _reference_areas

Mover = Callable[[np.ndarray], np.ndarray]
SERIES_STEPS_A_SAMPLE = 16
SERIES_LENGTH = 512 * SERIES_STEPS_A_SAMPLE


@dataclass(frozen=True)
class Reflections:
    """`level` is the local amplitude, and no fault can be seen `in_salt`."""

    image: np.ndarray
    level: np.ndarray
    in_salt: np.ndarray
    age: np.ndarray = field(default_factory=lambda: np.zeros(0), kw_only=True)


def reflections(
    rng: np.random.Generator,
    shift: np.ndarray,
    contrast: np.ndarray,
    period: float,
    spectrum: np.ndarray,
    settings: BedSettings,
) -> Reflections:
    """`shift` moves each voxel's bed down, and `contrast` changes its facies."""
    shape: Shape = shift.shape
    move = _mover(shift)
    age = _folded_age(rng, shape, period, settings) - shift
    age += move(_wobble(rng, shape, period, settings))
    # A channel's fill repeats the ages of other beds, so a horizon is traced before it is cut.
    structure = age.copy()
    hidden = np.zeros(shape, np.float32)
    if rng.random() < settings.salt_share:
        hidden = _pierce_with_salt(rng, age)
    in_salt = hidden > 0.7
    if rng.random() < settings.pockmark_share:
        _add_pockmarks(rng, age, period)
    for _ in range(rng.poisson(settings.channel_count * _reference_areas(shape))):
        _cut_channel(rng, age, period, settings)
    if rng.random() < settings.chaotic_share:
        hidden = np.maximum(hidden, _chaotic_package(rng, age, period))
    if rng.random() < settings.unconformity_share:
        _add_unconformity(rng, age, period / settings.least_traces_a_period)
    image, level = _amplitudes(rng, age, move, contrast, period, spectrum, settings)
    if hidden.any():
        width = rng.uniform(2, 7)
        jumble = smooth_volume(rng, shape, (width, period / 3.5, width))
        image += hidden * (jumble * level * rng.uniform(0.2, 0.9) - rng.uniform(0.6, 0.95) * image)
    return Reflections(image, level, in_salt, age=structure)


def _map_axes(rng: np.random.Generator, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Distances in two directions at right angles from a random trace: (inline, 1, crossline)."""
    inline = np.arange(shape[0], dtype=np.float32)[:, None, None] - rng.uniform(0, shape[0])
    crossline = np.arange(shape[2], dtype=np.float32) - rng.uniform(0, shape[2])
    angle = rng.uniform(0, 2 * math.pi)
    sine, cosine = math.sin(angle), math.cos(angle)
    return crossline * cosine + inline * sine, inline * cosine - crossline * sine


def _folded_age(
    rng: np.random.Generator, shape: Shape, period: float, settings: BedSettings
) -> np.ndarray:
    down = np.arange(shape[1], dtype=np.float32)[:, None]
    dip = min(settings.dip.log_uniform(rng), period / settings.least_traces_a_period)

    def structure() -> np.ndarray:
        width = settings.fold_width.log_uniform(rng)
        folds = smooth_map(rng, shape, width) * (width * rng.uniform(0.1, 0.7))
        return dip * (folds + _map_axes(rng, shape)[0] * rng.uniform(0, 1.3))

    growth = (down - shape[1] / 2) / max(shape[1], 64) * rng.uniform(0, 0.7)
    age = down + structure() + growth * structure()
    age += smooth_volume(rng, shape, (35, 22, 35)) * settings.thickness_change.log_uniform(rng)
    return age


def _wobble(
    rng: np.random.Generator, shape: Shape, period: float, settings: BedSettings
) -> np.ndarray:
    """Hummocks, in samples, that only a few neighbouring beds share."""
    width, height = settings.wobble_width.log_uniform(rng), period * rng.uniform(0.6, 2.5)
    size = period * settings.wobble_periods.log_uniform(rng)
    return smooth_volume(rng, shape, (width, height, width)) * size


def _mover(shift: np.ndarray) -> Mover:
    """What moves a field with the beds, so that their texture too is cut by each fault."""
    inlines, samples, crosslines = shift.shape
    source = np.arange(samples, dtype=np.float32)[:, None] - shift
    # Beyond the volume's top and bottom, the field is taken as mirrored.
    rows = np.abs(samples - 1 - np.abs(samples - 1 - np.abs(source))).clip(0, samples - 1)
    columns = np.broadcast_to(np.arange(crosslines, dtype=np.float32), rows.shape[1:]).copy()

    def move(field: np.ndarray) -> np.ndarray:
        lines = (cv2.remap(field[n], columns, rows[n], cv2.INTER_LINEAR) for n in range(inlines))
        return np.stack(list(lines))

    return move


def _some_age(rng: np.random.Generator, age: np.ndarray) -> float:
    return float(age[tuple(rng.integers(age.shape))])


def _pierce_with_salt(rng: np.random.Generator, age: np.ndarray) -> np.ndarray:
    """Turn the beds up against a steep, rounded body, and return 1 inside it."""
    first, second = _map_axes(rng, age.shape)
    radius = rng.uniform(25, 90)
    down = np.arange(age.shape[1], dtype=np.float32)[:, None] - age.shape[1] / 2
    outside = np.hypot(first - radius, second) - radius - down * rng.uniform(-0.1, 0.8)
    outside += smooth_volume(rng, age.shape, (18, 18, 18)) * rng.uniform(1.5, 4)
    reach = rng.uniform(8, 25)
    age += np.exp(-np.maximum(outside, 0) / reach) * (reach * rng.uniform(0.5, 1.5))
    return np.clip(-outside / rng.uniform(2, 7), 0, 1)


def _add_pockmarks(rng: np.random.Generator, age: np.ndarray, period: float) -> None:
    """A field of small pits or mounds, which bend a few beds only."""
    pits = np.maximum(smooth_map(rng, age.shape, rng.uniform(3, 8)) - rng.uniform(0, 1.2), 0)
    layer = np.maximum(1 - ((age - _some_age(rng, age)) / (period * rng.uniform(1, 2.5))) ** 2, 0)
    age += layer * layer * (pits * (period * rng.uniform(-0.35, 0.35)))


def _cut_channel(
    rng: np.random.Generator, age: np.ndarray, period: float, settings: BedSettings
) -> None:
    """A meandering valley with a fill of its own, over which the beds sag."""
    across, along = _map_axes(rng, age.shape)
    half_width = settings.channel_half_width.log_uniform(rng)
    meanders = smooth_curve(rng, 512, 3 * half_width + 8) * rng.uniform(2, 12)
    across = across + meanders[along.astype(int) % len(meanders) - len(meanders) // 2]
    section = np.maximum(1 - (across / half_width) ** 2, 0) ** rng.uniform(0.4, 1)
    below = age - _some_age(rng, age)
    depth = period * rng.uniform(0.4, 1.6)
    if settings.canyon_share and rng.random() < settings.canyon_share:
        depth *= 2.5
    sag = np.maximum(1 - np.abs(below) / (3 * depth), 0) * (section * depth * rng.uniform(0, 0.3))
    age -= sag
    age[(below > 0) & (below < depth * section)] += rng.uniform(20, 200)


def _chaotic_package(rng: np.random.Generator, age: np.ndarray, period: float) -> np.ndarray:
    thickness = np.clip(smooth_map(rng, age.shape, rng.uniform(15, 50)) * 0.5 + 0.7, 0, None)
    inside = thickness * (period * rng.uniform(0.6, 2.2)) - np.abs(age - _some_age(rng, age))
    return np.clip(inside / 3, 0, 1)


def _add_unconformity(rng: np.random.Generator, age: np.ndarray, steepest: float) -> None:
    """The beds on one side of a rough surface end against it: truncation or onlap."""
    relief = smooth_map(rng, age.shape, rng.uniform(6, 25)) * rng.uniform(0, 2.5)
    tilt = _map_axes(rng, age.shape)[0] * min(rng.uniform(0.05, 0.5), steepest)
    side = (age - _some_age(rng, age) + relief) * rng.choice([-1.0, 1.0, 1.0]) > 0
    age += side * (tilt + rng.uniform(100, 200))


def _amplitudes(
    rng: np.random.Generator,
    age: np.ndarray,
    move: Mover,
    contrast: np.ndarray,
    period: float,
    spectrum: np.ndarray,
    settings: BedSettings,
) -> tuple[np.ndarray, np.ndarray]:
    steps = SERIES_STEPS_A_SAMPLE
    spikes = np.zeros((SERIES_LENGTH, 3), np.float32)
    spikes[::steps] = rng.standard_normal((SERIES_LENGTH // steps, 3))
    spikes[::steps] *= np.exp(rng.normal(0, rng.uniform(0, 1), (SERIES_LENGTH // steps, 1)))
    series = apply_spectrum(spikes, spectrum)
    packages = smooth_curve(rng, SERIES_LENGTH, steps * rng.uniform(12, 40))
    level = np.exp(packages * settings.package_contrast.uniform(rng))
    series *= level[:, None] / series.std()

    place = (age * steps).astype(np.intp) & (SERIES_LENGTH - 1)
    change, width = settings.facies_change.log_uniform(rng), settings.facies_width.log_uniform(rng)
    image = series[:, 0].take(place)
    for other, lateral in ((1, width), (2, 3 * width)):
        facies = smooth_volume(rng, age.shape, (lateral, period * rng.uniform(1, 3), lateral))
        facies = move(facies) * change + contrast * rng.uniform(0, 0.7)
        image += series[:, other].take(place) * facies
    return image, level.take(place)
