"""A 3D velocity model in the style of the SEG/EAGE Overthrust, cut into sections.

Folded beds with channels are stacked by curved thrusts that die out along their strike, and are
then eroded and covered. Lengths are in cells and velocities in m/s.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from seislight._simulation.fields import smooth_curve

DEPTH = 128
SUBCELLS = 4
THRUSTS = 7
CHANNELS = 30
BEDS = 70
COVER_DEPTH = 24
BASEMENT_DEPTH = 112
TOP_M_S = 2500
GRADIENT_M_S_A_CELL = 23
BASEMENT_M_S = 5800
BED_CONTRAST = 0.09


@dataclass(frozen=True)
class Thrust:
    """It rises from the basement at `foot`, towards `azimuth`, and slips most at that foot."""

    foot: np.ndarray
    azimuth: float
    slope: float
    slip: float
    half_length: float
    bend: float


class ThrustBelt:
    """A square model of `side` cells by `DEPTH`."""

    def __init__(self, side: int, seed: int = 0) -> None:
        rng = np.random.default_rng(seed)
        self.side = side
        self.thrusts = [
            Thrust(
                foot=rng.uniform(0, side, 2),
                azimuth=rng.choice([0.5, 0.5, 0.5 + np.pi]) + rng.normal(0, 0.35),
                slope=rng.uniform(0.45, 1.0),
                slip=rng.uniform(10, 32),
                half_length=rng.uniform(90, 220),
                bend=rng.normal(0, 1e-3),
            )
            for _ in range(THRUSTS)
        ]
        self.folds, self.erosion, self.facies = (_smooth_map(rng, side, s) for s in (38, 60, 70))
        self.bases = np.cumsum(1.5 + rng.gamma(2, 2, BEDS)) - 100
        self.contrasts = rng.laplace(0, BED_CONTRAST, BEDS + 1).clip(-0.22, 0.22)
        self.channel_ages = rng.uniform(0, BASEMENT_DEPTH, CHANNELS)
        self.channel_courses = [
            rng.uniform(0, side) + 25 * smooth_curve(rng, side, 60) for _ in range(CHANNELS)
        ]

    def section(self, direction: str, number: int) -> np.ndarray:
        """An inline or a crossline, as (depth, trace)."""
        z, along = np.meshgrid(
            np.arange(DEPTH * SUBCELLS) / SUBCELLS, np.arange(self.side), indexing="ij"
        )
        fixed = np.full_like(along, number)
        x, y = (along, fixed) if direction == "inline" else (fixed, along)
        age = self._age(x, y, z)
        bed = np.searchsorted(self.bases, age)
        velocity = TOP_M_S + GRADIENT_M_S_A_CELL * (0.6 * age.clip(0) + 0.4 * z)
        velocity *= (1 + self.contrasts[bed]) * (1 + 0.02 * self.facies[x, y])
        for index, course in enumerate(self.channel_courses):
            beside = x - course[y] if index % 2 else y - course[x]
            below = age - self.channel_ages[index]
            velocity[(below > 0) & ((below / 3) ** 2 + (beside / 9) ** 2 < 1)] *= 0.9
        velocity = np.where(z > BASEMENT_DEPTH, BASEMENT_M_S, velocity.clip(2100, BASEMENT_M_S))
        return velocity.reshape(DEPTH, SUBCELLS, -1).mean(1).astype(np.float32)

    def _age(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The depth at which each point's bed lay before it was deformed."""
        height = np.maximum(BASEMENT_DEPTH - z, 0)
        age = z + 6 * self.folds[x, y] * np.tanh(height / 40)
        for thrust in self.thrusts:
            east, north = x - thrust.foot[0], y - thrust.foot[1]
            cosine, sine = np.cos(thrust.azimuth), np.sin(thrust.azimuth)
            strike = north * cosine - east * sine
            forward = east * cosine + north * sine + thrust.bend * strike**2
            behind = np.sqrt(50 * height) / thrust.slope - forward
            uplift = thrust.slip * np.exp(-((strike / thrust.half_length) ** 2))
            uplift *= np.exp(-((behind / 55) ** 2)) * np.tanh(height / 35)
            age += np.where(behind > 0, uplift, 0)
        cover = z + 2.5 * self.erosion[x, y]
        return np.where(cover < COVER_DEPTH, cover - COVER_DEPTH, np.minimum(age, self.bases[-1]))


def _smooth_map(rng: np.random.Generator, side: int, length: float) -> np.ndarray:
    field = gaussian_filter(rng.normal(size=(side, side)), length / 2, mode="wrap")
    return (field - field.mean()) / field.std()
