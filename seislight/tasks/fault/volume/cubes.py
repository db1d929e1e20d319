"""Training cubes from a real survey: cut out, turned, made noisier, and faulted anew."""

import numpy as np

from seislight._simulation.ranges import Range
from seislight.signal.gain import typical_amplitude
from seislight.signal.volumes import along_axis, blurred, smooth_volume
from seislight.signal.wavelets import apply_spectrum, dominant_period
from seislight.tasks.fault.simulate.planes import Shape, random_planes
from seislight.tasks.fault.simulate.settings import (
    FaultSettings,
    ImageQuality,
    ImagingSettings,
    VolumeSettings,
)
from seislight.tasks.fault.simulate.slip import UNKNOWN, apply_planes
from seislight.tasks.fault.simulate.volumes import simulate_volume
from seislight.tasks.fault.volume.regions import Region

# Few faults and no extremes, since the survey brings its own.
ADDED_FAULTS = FaultSettings(
    unfaulted_share=0,
    parallel_set_share=0.15,
    polygonal_share=0,
    large_throw_share=0.03,
)
# Rare in the simulator's own mix. Without the first, the network misses upright, sharp faults.
# Without the second, it carries faults on up into beds that only bend.
_UPRIGHT = VolumeSettings(
    faults=FaultSettings(
        lean=Range(0.01, 0.2), zone=Range(0.1, 1.5), bend=Range(0.05, 4), roughness=Range(0.02, 0.8)
    ),
    imaging=ImagingSettings(blur=Range(0.1, 1.0)),
)
_BLIND = VolumeSettings(faults=FaultSettings(blind_share=0.8, flexure_count=Range(5.5, 1.8)))
_UPRIGHT_SHARE = 0.35
PERIOD_SAMPLES = (5, 14)
SMEAR = Range(0.3, 1.3)
DIMMING = Range(0, 0.5)
# Shares of the local amplitude.
NOISE = Range(0, 0.3)
ECHO = Range(0, 0.45)


def _simulated_cube(rng: np.random.Generator, shape: Shape, hard_share: float = 0.0) -> Region:
    if hard_share and rng.random() < hard_share:
        return _cube_from(rng, shape, _UPRIGHT if rng.random() < _UPRIGHT_SHARE else _BLIND)
    return _cube_from(rng, shape, VolumeSettings())


def _cube_from(rng: np.random.Generator, shape: Shape, settings: VolumeSettings) -> Region:
    volume = simulate_volume(rng, shape, settings)
    amplitude = typical_amplitude(volume.data.reshape(-1, shape[2]))
    return Region(volume.data / np.float32(amplitude), volume.labels)


def random_cube(
    rng: np.random.Generator, region: Region, shape: Shape, around: np.ndarray | None = None
) -> Region:
    """A cube of the region that holds the voxel `around`."""
    box = []
    for axis, (size, side) in enumerate(zip(region.image.shape, shape, strict=True)):
        if around is None:
            # Corners are drawn beyond the edges and moved back, or the edges would seldom be seen.
            start = rng.integers(-side // 4, max(size - side, 0) + side // 4 + 1)
        else:
            start = around[axis] - rng.integers(side // 4, 3 * side // 4)
        start = np.clip(start, 0, max(size - side, 0))
        box.append(slice(start, start + side))
    part = region.part(tuple(box))
    image, labels = np.zeros(shape, np.float32), np.full(shape, UNKNOWN, np.float32)
    filled = tuple(slice(size) for size in part.image.shape)
    image[filled], labels[filled] = part.image, part.labels
    return Region(image, labels)


def turned(rng: np.random.Generator, cube: Region) -> Region:
    """The cube, mirrored and turned at random."""
    cube = cube.part(
        tuple(slice(None, None, step) for step in (rng.choice([-1, 1]), 1, rng.choice([-1, 1])))
    )
    if cube.image.shape[0] == cube.image.shape[2] and rng.random() < 0.5:
        cube = Region(cube.image.T, cube.labels.T)
    return Region(np.ascontiguousarray(cube.image), np.ascontiguousarray(cube.labels))


def with_noise(rng: np.random.Generator, cube: Region, echo: Region) -> Region:
    """Turn the phase, and add noise: some simulated, and some from another cube of the survey."""
    samples = cube.image.shape[1]
    turn = np.full(samples + 1, np.exp(2j * np.pi * rng.random()), np.complex64)
    image = along_axis(apply_spectrum(np.eye(samples, dtype=np.float32), turn), cube.image, 1)
    noise = smooth_volume(rng, image.shape, (rng.uniform(1, 3), 1.5, rng.uniform(1, 3)))
    # Upside down and less its beds, the echo is the survey's own noise, with no fault to follow.
    other = echo.image[:, ::-1] - blurred(echo.image[:, ::-1], (2, 0, 2))
    other /= 1.25 * _level(other) + 1e-6
    image += (noise * NOISE.uniform(rng) + other * ECHO.uniform(rng)) * _level(image)
    return Region(image * (cube.image != 0), cube.labels)


def with_added_faults(rng: np.random.Generator, cube: Region) -> Region:
    """Cut simulated faults and flexures into the cube. Its own labels move with its beds."""
    shape: Shape = cube.image.shape
    period = float(np.clip(dominant_period(cube.image[shape[0] // 2]), *PERIOD_SAMPLES))
    quality = ImageQuality.random(rng)
    planes = random_planes(rng, shape, period, quality, ADDED_FAULTS)
    slip = apply_planes(rng, planes, shape, period, quality, ADDED_FAULTS)
    source = np.arange(shape[1], dtype=np.float32)[:, None] - slip.shift
    outside = (source < 0) | (source > shape[1] - 1)
    # Beyond the cube's top and bottom, its beds are taken as mirrored.
    source = np.abs(shape[1] - 1 - np.abs(shape[1] - 1 - np.abs(source))).clip(0, shape[1] - 1.001)
    above = source.astype(np.intp)
    upper, lower = (np.take_along_axis(cube.image, above + step, 1) for step in (0, 1))
    image = upper + (lower - upper) * (source - above.astype(np.float32))
    smear = SMEAR.uniform(rng)
    image += slip.damage * (blurred(image, (smear, 0, smear)) * (1 - DIMMING.uniform(rng)) - image)

    moved = np.take_along_axis(cube.labels, np.rint(source).astype(np.intp), 1)
    labels = np.where(slip.labels > 0, np.maximum(slip.labels, moved), moved)
    labels[((slip.labels < 0) & (labels == 0)) | outside | (upper == 0)] = UNKNOWN
    return Region(image * (upper != 0), labels)


def _level(image: np.ndarray) -> np.ndarray:
    return blurred(np.abs(image), (8, 6, 8))
