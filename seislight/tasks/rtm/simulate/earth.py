"""Random velocity models: folded, faulted and salt-bearing sediments."""

import numpy as np

from seislight.signal.random_fields import log_uniform, smooth_curve, smooth_field

SUBCELLS = 4


def reflectivity(velocity: np.ndarray) -> np.ndarray:
    """The paper's equation 6: r(z) = (v(z + dz) - v(z)) / v(z), and 0 in the last row."""
    return (np.diff(velocity, axis=0, append=velocity[-1:]) / velocity).astype(np.float32)


def random_velocity(rng: np.random.Generator, shape: tuple[int, int], marine: bool) -> np.ndarray:
    """A model in m/s. Land has thick, fast, thrust layers; marine has water, thin beds and salt."""
    depths, traces = shape
    # Land models average over subcells, as a resampled model does; marine ones keep their steps.
    subcells = 1 if marine else SUBCELLS
    z, x = np.meshgrid(np.arange(depths * subcells) / subcells, np.arange(traces), indexing="ij")
    age = _folded(rng, *_faulted(rng, z, x.astype(float), marine), shape, marine)
    if marine:
        velocity = _marine_layers(rng, age, z)
        if rng.random() < 0.6:
            velocity = _with_salt(rng, velocity)
    else:
        velocity = _with_lenses(rng, _land_layers(rng, age, z), z, x)
    return velocity.reshape(depths, subcells, traces).mean(1).astype(np.float32)


def _faulted(
    rng: np.random.Generator, z: np.ndarray, x: np.ndarray, marine: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Where each cell lay before the faults moved it."""
    depth, width = z.max(), x.max()
    for _ in range(rng.poisson(width / (300 if marine else 150))):
        thrust = not marine and rng.random() < 0.55
        dip = np.radians(rng.uniform(15, 45) if thrust else rng.uniform(45, 85))
        side, middle = rng.choice([-1, 1]), (rng.uniform(0, depth), rng.uniform(0, width))
        down, across = z - middle[0], side * (x - middle[1])
        along = down * np.sin(dip) + across * np.cos(dip)
        above = across * np.sin(dip) - down * np.cos(dip) + rng.normal(0, 6e-4) * along**2
        slip = log_uniform(rng, 4, 45) * -1 if thrust else log_uniform(rng, 2, 14)
        slip = slip * np.exp(-((along / rng.uniform(60, 400)) ** 2))
        slip = slip * (above > 0) * np.exp(-np.abs(above) / log_uniform(rng, 30, 400))
        z, x = z - slip * np.sin(dip), x - side * slip * np.cos(dip)
    return z, x


def _folded(
    rng: np.random.Generator, z: np.ndarray, x: np.ndarray, shape: tuple[int, int], marine: bool
) -> np.ndarray:
    """The depth that each cell had when its bed lay flat."""
    depths, traces = shape
    position = np.arange(3 * traces) - traces
    relief = []
    for _ in range(2):
        scale = log_uniform(rng, 80, 300) if marine else log_uniform(rng, 35, 200)
        curve = smooth_curve(rng, 3 * traces, scale) * min(scale * rng.uniform(0.02, 0.25), 22)
        if rng.random() < 0.4:
            curve *= 1 / (1 + np.exp(-4 * smooth_curve(rng, 3 * traces, 250)))
        relief.append(np.interp(x, position, curve))
    share = np.clip(z / depths, 0, 1)
    shallow = rng.uniform(0.1, 1) * relief[0]
    deep = relief[0] + rng.uniform(0, 0.8) * relief[1] + rng.normal(0, 0.03) * (x - traces / 2)
    age = z + (1 - share) * shallow + share * deep
    if rng.random() < 0.25:
        cover = z + 0.2 * relief[1]
        age = np.where(cover < rng.uniform(0.15, 0.5) * depths, cover - 40, age)
    return age


def _beds(rng: np.random.Generator, age: np.ndarray, thickness: float) -> tuple[np.ndarray, ...]:
    """The index of each cell's bed, and the flat depth of each bed's base."""
    count = int((np.ptp(age) + 20) / thickness * 2) + 8
    bases = age.min() + np.cumsum(1 + rng.gamma(1.8, thickness / 1.8, count))
    return np.minimum(np.searchsorted(bases, age), count - 1), bases


def _land_layers(rng: np.random.Generator, age: np.ndarray, z: np.ndarray) -> np.ndarray:
    bed, bases = _beds(rng, age, log_uniform(rng, 3, 11))
    contrast = rng.laplace(0, rng.uniform(0.04, 0.11), len(bases)).clip(-0.28, 0.28)
    burial = rng.uniform(0.4, 1)
    depth = np.clip((burial * bases[bed] + (1 - burial) * z) / z.max(), 0, 1.1)
    top, bottom = rng.uniform(2100, 3200), rng.uniform(3900, 5300)
    lateral = 1 + 0.02 * smooth_field(rng, age.shape, (80, 150))
    trend = top + (bottom - top) * depth ** rng.uniform(0.7, 1.1)
    return np.clip(trend * (1 + contrast[bed]) * lateral, 1900, 5800)


def _marine_layers(rng: np.random.Generator, age: np.ndarray, z: np.ndarray) -> np.ndarray:
    depths, traces = z.shape
    bed, bases = _beds(rng, age, log_uniform(rng, 2.5, 8))
    size = rng.uniform(0.015, 0.045)
    alternating = (-1) ** np.arange(len(bases)) * rng.uniform(0, 0.8)
    contrast = size * (alternating + rng.uniform(-1, 1, len(bases)))
    seabed = rng.uniform(0.08, 0.3) * depths + smooth_curve(rng, traces, 350) * rng.uniform(2, 20)
    below = z - np.maximum(seabed, 14)
    velocity = (1510 + rng.uniform(3, 7) * below) * (1 + contrast[bed])
    for _ in range(rng.poisson(traces / 100)):
        row, column = rng.integers(depths), rng.integers(traces)
        velocity[row : row + rng.integers(1, 3), column : column + rng.integers(2, 5)] *= 1.15
    return np.where(below < 0, 1500, velocity)


def _with_salt(rng: np.random.Generator, velocity: np.ndarray) -> np.ndarray:
    depths, traces = velocity.shape
    top = rng.uniform(0.25, 0.55) * depths + smooth_curve(rng, traces, 70) * 0.09 * depths
    top += smooth_curve(rng, traces, 14) * rng.uniform(0, 4)
    thickness = (rng.uniform(0.1, 0.5) + 0.2 * smooth_curve(rng, traces, 160)) * depths
    z = np.arange(depths)[:, None]
    salt = (z > top) & (z < top + thickness) & (velocity != 1500)
    return np.where(salt, 4500, velocity)


def _with_lenses(
    rng: np.random.Generator, velocity: np.ndarray, z: np.ndarray, x: np.ndarray
) -> np.ndarray:
    for _ in range(rng.poisson(x.max() / 200)):
        down = (z - rng.uniform(0, z.max())) / rng.uniform(1.5, 6)
        across = (x - rng.uniform(0, x.max())) / rng.uniform(6, 40)
        lens = (down > 0) & (down**2 + across**2 < 1)
        velocity = np.where(lens, velocity * rng.uniform(0.85, 1.15), velocity)
    return velocity
