"""Diffractors and reflectors from their own equations, independent of the training simulator."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from benchmarks.common import DATA, first_section

INTERVAL_S = 0.004
SPACING_M = 12.5
TOLERANCE = (8, 6)


def ricker(time_s: np.ndarray, frequency_hz: float) -> np.ndarray:
    argument = (np.pi * frequency_hz * time_s) ** 2
    return (1 - 2 * argument) * np.exp(-argument)


def gained_volve() -> np.ndarray:
    """The real line after a 500 ms AGC, at unit RMS."""
    line = first_section(DATA / "segy/segysak/volve10r12-full-twt-arb.sgy").astype(float)
    energy = uniform_filter1d(line**2, 125, axis=0)
    line /= np.sqrt(np.maximum(energy, 0) + 1e-4 * energy.mean())
    return line / line.std()


def rms_velocity(time_s: np.ndarray, surface: float, gradient: float) -> np.ndarray:
    """Of v = surface + gradient * z, at a two-way time."""
    return surface * np.sqrt(np.expm1(gradient * time_s) / (gradient * time_s))


def diffractors(
    rng: np.random.Generator, shape: tuple[int, ...], count: int, spacing_m: float = SPACING_M
) -> tuple[np.ndarray, np.ndarray]:
    """A section with apexes of amplitude 1, and rows of (sample, trace, RMS velocity)."""
    surface, gradient, frequency = (
        rng.uniform(1500, 2000),
        rng.uniform(0.3, 0.7),
        rng.uniform(18, 35),
    )
    samples = np.linspace(70, shape[0] - 110, count) + rng.uniform(-12, 12, count)
    traces = rng.uniform(30, shape[1] - 30, count)
    velocities = rms_velocity(samples * INTERVAL_S, surface, gradient)
    times, section = INTERVAL_S * np.arange(shape[0])[:, None], np.zeros(shape)
    for sample, trace, velocity in zip(samples, traces, velocities, strict=True):
        apex = sample * INTERVAL_S
        arrival = np.hypot(apex, 2 * (np.arange(shape[1]) - trace) * spacing_m / velocity)
        section += (
            rng.choice([-1, 1]) * (apex / arrival) ** 1.5 * ricker(times - arrival, frequency)
        )
    return section, np.column_stack([samples, traces, velocities])


def reflectors(
    rng: np.random.Generator, shape: tuple[int, ...], count: int, folds_s: float = 0.08
) -> np.ndarray:
    """Separate dipping and folded reflections of amplitude about 1."""
    times, across = INTERVAL_S * np.arange(shape[0])[:, None], np.linspace(-1, 1, shape[1])
    section, frequency = np.zeros(shape), rng.uniform(15, 30)
    for middle in np.linspace(0.1, 0.9, count) * times[-1]:
        fold = rng.uniform(0, folds_s) * np.sin(rng.uniform(1, 5) * across + rng.uniform(0, 6))
        strength = rng.choice([-1, 1]) * rng.uniform(0.5, 1.5) * (1 + rng.normal(0, 0.15) * across)
        section += strength * ricker(
            times - middle - rng.normal(0, 0.12) * across - fold, frequency
        )
    return section


def matched(picks: np.ndarray, truth: np.ndarray) -> int:
    """True apexes with a pick within 32 ms and 6 traces. They are too far apart to share one."""
    near = (np.abs(picks[:, None, :2] - truth[:, :2]) <= TOLERANCE).all(2)
    return int(near.any(0).sum())
