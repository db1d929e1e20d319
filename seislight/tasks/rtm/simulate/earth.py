"""Random velocity models: folded, faulted and salt-bearing sediments.

Lengths are in cells and velocities in m/s. A model is built from each cell's age: the depth that it
had when its bed lay flat.
"""

from dataclasses import dataclass

import numpy as np

from seislight._simulation.fields import smooth_curve, smooth_field
from seislight._simulation.ranges import Range, log_uniform

# Land models average over subcells, as a resampled model does; marine ones keep their steps.
SUBCELLS = 4
WATER_M_S = 1500
SALT_M_S = 4500


@dataclass(frozen=True)
class Faults:
    traces_a_fault: float
    thrust_chance: float
    thrust_dip_degrees: Range = Range(15, 45)
    thrust_slip: Range = Range(4, 45)
    normal_dip_degrees: Range = Range(45, 85)
    normal_slip: Range = Range(2, 14)
    curvature_std: float = 6e-4
    # How far the slip lasts along the plane, and away from it into the hanging wall.
    half_length: Range = Range(60, 400)
    drag_distance: Range = Range(30, 400)


@dataclass(frozen=True)
class Folds:
    length: Range
    slope: Range = Range(0.02, 0.25)
    max_relief: float = 22
    # Some folds die out along the line, over about this length.
    patchy_chance: float = 0.4
    patch_length: float = 250
    shallow_share: Range = Range(0.1, 1)
    deep_only_share: Range = Range(0, 0.8)
    regional_dip_std: float = 0.03
    unconformity_chance: float = 0.25
    unconformity_depth_share: Range = Range(0.15, 0.5)
    unconformity_relief_share: float = 0.2
    unconformity_gap: float = 40


@dataclass(frozen=True)
class Land:
    """Thick, fast layers, with thrusts and lenses."""

    faults: Faults = Faults(traces_a_fault=150, thrust_chance=0.55)
    folds: Folds = Folds(length=Range(35, 200))
    bed_thickness: Range = Range(3, 11)
    contrast_scale: Range = Range(0.04, 0.11)
    max_contrast: float = 0.28
    # How much of the velocity trend follows a bed's age, and not its present depth.
    burial_share: Range = Range(0.4, 1)
    top_m_s: Range = Range(2100, 3200)
    bottom_m_s: Range = Range(3900, 5300)
    trend_exponent: Range = Range(0.7, 1.1)
    lateral_change: float = 0.02
    lateral_scale: Range = Range(80, 150)
    limits_m_s: Range = Range(1900, 5800)
    traces_a_lens: float = 200
    lens_thickness: Range = Range(1.5, 6)
    lens_half_width: Range = Range(6, 40)
    lens_factor: Range = Range(0.85, 1.15)


@dataclass(frozen=True)
class Salt:
    chance: float = 0.6
    top_depth_share: Range = Range(0.25, 0.55)
    top_relief_share: float = 0.09
    top_length: float = 70
    roughness: Range = Range(0, 4)
    roughness_length: float = 14
    thickness_share: Range = Range(0.1, 0.5)
    thickness_change_share: float = 0.2
    thickness_length: float = 160


@dataclass(frozen=True)
class Marine:
    """Water over thin, slow beds, with point scatterers and salt."""

    faults: Faults = Faults(traces_a_fault=300, thrust_chance=0)
    folds: Folds = Folds(length=Range(80, 300))
    salt: Salt = Salt()
    bed_thickness: Range = Range(2.5, 8)
    contrast: Range = Range(0.015, 0.045)
    # How strongly fast and slow beds take turns.
    alternation: Range = Range(0, 0.8)
    seabed_depth_share: Range = Range(0.08, 0.3)
    seabed_relief: Range = Range(2, 20)
    seabed_length: float = 350
    min_water_depth: float = 14
    seabed_m_s: float = 1510
    gradient_m_s_a_cell: Range = Range(3, 7)
    traces_a_scatterer: float = 100
    scatterer_factor: float = 1.15


LAND = Land()
MARINE = Marine()


def reflectivity(velocity: np.ndarray) -> np.ndarray:
    """The paper's equation 6: r(z) = (v(z + dz) - v(z)) / v(z), and 0 in the last row."""
    return (np.diff(velocity, axis=0, append=velocity[-1:]) / velocity).astype(np.float32)


def random_velocity(rng: np.random.Generator, shape: tuple[int, int], marine: bool) -> np.ndarray:
    """A `Marine` or a `Land` model of (sample, trace), in m/s."""
    depths, traces = shape
    subcells = 1 if marine else SUBCELLS
    z, x = np.meshgrid(np.arange(depths * subcells) / subcells, np.arange(traces), indexing="ij")
    setting = MARINE if marine else LAND
    unfaulted_z, unfaulted_x = _undo_faults(rng, z, x.astype(float), setting.faults)
    age = _undo_folds(rng, unfaulted_z, unfaulted_x, shape, setting.folds)
    if marine:
        velocity = _marine_layers(rng, age, z, MARINE)
        if rng.random() < MARINE.salt.chance:
            velocity = _add_salt(rng, velocity, MARINE.salt)
    else:
        velocity = _add_lenses(rng, _land_layers(rng, age, z, LAND), z, x, LAND)
    return velocity.reshape(depths, subcells, traces).mean(1).astype(np.float32)


def _undo_faults(
    rng: np.random.Generator, z: np.ndarray, x: np.ndarray, faults: Faults
) -> tuple[np.ndarray, np.ndarray]:
    """Where each cell lay before the faults moved it."""
    depth, width = z.max(), x.max()
    for _ in range(rng.poisson(width / faults.traces_a_fault)):
        is_thrust = faults.thrust_chance > 0 and rng.random() < faults.thrust_chance
        dip_degrees = faults.thrust_dip_degrees if is_thrust else faults.normal_dip_degrees
        dip, side = np.radians(rng.uniform(*dip_degrees)), rng.choice([-1, 1])
        down = z - rng.uniform(0, depth)
        across = side * (x - rng.uniform(0, width))
        along = down * np.sin(dip) + across * np.cos(dip)
        above = across * np.sin(dip) - down * np.cos(dip)
        above += rng.normal(0, faults.curvature_std) * along**2
        if is_thrust:
            greatest_slip = -log_uniform(rng, *faults.thrust_slip)
        else:
            greatest_slip = log_uniform(rng, *faults.normal_slip)
        slip = greatest_slip * np.exp(-((along / rng.uniform(*faults.half_length)) ** 2))
        slip *= np.exp(-np.abs(above) / log_uniform(rng, *faults.drag_distance))
        slip = np.where(above > 0, slip, 0)
        z, x = z - slip * np.sin(dip), x - side * slip * np.cos(dip)
    return z, x


def _undo_folds(
    rng: np.random.Generator, z: np.ndarray, x: np.ndarray, shape: tuple[int, int], folds: Folds
) -> np.ndarray:
    """Each cell's age."""
    depths, traces = shape
    main, second = _fold_relief(rng, x, traces, folds), _fold_relief(rng, x, traces, folds)
    shallow = rng.uniform(*folds.shallow_share) * main
    deep = main + rng.uniform(*folds.deep_only_share) * second
    deep += rng.normal(0, folds.regional_dip_std) * (x - traces / 2)
    depth_share = np.clip(z / depths, 0, 1)
    age = z + (1 - depth_share) * shallow + depth_share * deep
    if rng.random() < folds.unconformity_chance:
        cover = z + folds.unconformity_relief_share * second
        is_cover = cover < rng.uniform(*folds.unconformity_depth_share) * depths
        age = np.where(is_cover, cover - folds.unconformity_gap, age)
    return age


def _fold_relief(rng: np.random.Generator, x: np.ndarray, traces: int, folds: Folds) -> np.ndarray:
    # Faults can bring in rock from beyond either end of the line.
    position = np.arange(-traces, 2 * traces)
    length = log_uniform(rng, *folds.length)
    curve = smooth_curve(rng, len(position), length)
    curve *= min(length * rng.uniform(*folds.slope), folds.max_relief)
    if rng.random() < folds.patchy_chance:
        curve *= 1 / (1 + np.exp(-4 * smooth_curve(rng, len(position), folds.patch_length)))
    return np.interp(x, position, curve)


def _beds(
    rng: np.random.Generator, age: np.ndarray, thickness: float
) -> tuple[np.ndarray, np.ndarray]:
    """The index of each cell's bed, and the age of each bed's base."""
    gamma_shape = 1.8
    more_than_enough = int((np.ptp(age) + 20) / thickness * 2) + 8
    thicknesses = 1 + rng.gamma(gamma_shape, thickness / gamma_shape, more_than_enough)
    bases = age.min() + np.cumsum(thicknesses)
    return np.minimum(np.searchsorted(bases, age), len(bases) - 1), bases


def _land_layers(
    rng: np.random.Generator, age: np.ndarray, z: np.ndarray, land: Land
) -> np.ndarray:
    bed, bases = _beds(rng, age, log_uniform(rng, *land.bed_thickness))
    contrast = rng.laplace(0, rng.uniform(*land.contrast_scale), len(bases))
    contrast = contrast.clip(-land.max_contrast, land.max_contrast)
    burial = rng.uniform(*land.burial_share)
    depth_share = np.clip((burial * bases[bed] + (1 - burial) * z) / z.max(), 0, 1.1)
    top, bottom = rng.uniform(*land.top_m_s), rng.uniform(*land.bottom_m_s)
    lateral = 1 + land.lateral_change * smooth_field(rng, age.shape, land.lateral_scale)
    trend = top + (bottom - top) * depth_share ** rng.uniform(*land.trend_exponent)
    return np.clip(trend * (1 + contrast[bed]) * lateral, *land.limits_m_s)


def _add_lenses(
    rng: np.random.Generator, velocity: np.ndarray, z: np.ndarray, x: np.ndarray, land: Land
) -> np.ndarray:
    """Channels in cross-section: the lower halves of ellipses."""
    for _ in range(rng.poisson(x.max() / land.traces_a_lens)):
        down = (z - rng.uniform(0, z.max())) / rng.uniform(*land.lens_thickness)
        across = (x - rng.uniform(0, x.max())) / rng.uniform(*land.lens_half_width)
        inside = (down > 0) & (down**2 + across**2 < 1)
        velocity = np.where(inside, velocity * rng.uniform(*land.lens_factor), velocity)
    return velocity


def _marine_layers(
    rng: np.random.Generator, age: np.ndarray, z: np.ndarray, marine: Marine
) -> np.ndarray:
    depths, traces = z.shape
    bed, bases = _beds(rng, age, log_uniform(rng, *marine.bed_thickness))
    size = rng.uniform(*marine.contrast)
    alternating = (-1) ** np.arange(len(bases)) * rng.uniform(*marine.alternation)
    contrast = size * (alternating + rng.uniform(-1, 1, len(bases)))
    mean_seabed = rng.uniform(*marine.seabed_depth_share) * depths
    relief = smooth_curve(rng, traces, marine.seabed_length) * rng.uniform(*marine.seabed_relief)
    below_seabed = z - np.maximum(mean_seabed + relief, marine.min_water_depth)
    trend = marine.seabed_m_s + rng.uniform(*marine.gradient_m_s_a_cell) * below_seabed
    velocity = trend * (1 + contrast[bed])
    for _ in range(rng.poisson(traces / marine.traces_a_scatterer)):
        row, column = rng.integers(depths), rng.integers(traces)
        height, width = rng.integers(1, 3), rng.integers(2, 5)
        velocity[row : row + height, column : column + width] *= marine.scatterer_factor
    return np.where(below_seabed < 0, WATER_M_S, velocity)


def _add_salt(rng: np.random.Generator, velocity: np.ndarray, salt: Salt) -> np.ndarray:
    depths, traces = velocity.shape
    mean_top = rng.uniform(*salt.top_depth_share) * depths
    top = mean_top + smooth_curve(rng, traces, salt.top_length) * salt.top_relief_share * depths
    top += smooth_curve(rng, traces, salt.roughness_length) * rng.uniform(*salt.roughness)
    mean_thickness = rng.uniform(*salt.thickness_share)
    change = salt.thickness_change_share * smooth_curve(rng, traces, salt.thickness_length)
    z = np.arange(depths)[:, None]
    inside = (z > top) & (z < top + (mean_thickness + change) * depths)
    return np.where(inside & (velocity != WATER_M_S), SALT_M_S, velocity)
