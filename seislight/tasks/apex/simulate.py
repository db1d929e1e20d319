"""Diffraction sections, with residual reflections, noise and dead traces."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from seislight.signal.random_fields import log_uniform, smooth_curve, smooth_field
from seislight.signal.wavelets import add_spikes, apply_spectrum, random_spectrum
from seislight.tasks.apex.picks import (
    APEX,
    BACKGROUND,
    CROSSING,
    TAIL,
    Picked,
    negatives,
    strong_points,
)

HALF_WINDOW = 32


@dataclass(frozen=True)
class Setting:
    """In samples and traces, which is all the network sees.

    Velocity, trace spacing and sample interval act through `moveout`: how far a hyperbola
    drops in the 32 traces of half a window. `slopes`, a tail's final slope for an apex at each
    sample, replaces it to give one velocity function to the whole section.
    """

    period: float
    moveout: float
    start: float
    noise: float
    layering: float
    slopes: np.ndarray | None = None

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Setting":
        period = log_uniform(rng, 4.5, 17)
        return cls(
            period=period,
            moveout=log_uniform(rng, max(8, 1.2 * period), 150),
            start=log_uniform(rng, 5, 700),
            noise=log_uniform(rng, 0.004, 0.3),
            layering=log_uniform(rng, 0.04, 0.5) * (rng.random() < 0.8),
        )


def simulate_section(
    rng: np.random.Generator, shape: tuple[int, int], setting: Setting | None = None
) -> Picked:
    """Every apex, and about as many picks of each negative kind."""
    setting = setting or Setting.random(rng)
    spikes = np.zeros(shape, np.float32)
    density = shape[0] * shape[1] / 200**2
    apexes = _spread_points(rng, shape, rng.poisson(density * log_uniform(rng, 1.5, 10)))
    tails = [_add_diffraction(rng, spikes, apex, setting) for apex in apexes]
    others = [_add_reflection(rng, spikes, setting) for _ in range(rng.poisson(density * 2.5))]
    size = 2 * ((shape[0] + 65) // 2)
    spectrum = random_spectrum(rng, size, setting.period)
    spectrum /= np.abs(np.fft.irfft(spectrum)).max()
    background, crests = _background(rng, shape, setting, spectrum)
    data = apply_spectrum(spikes, spectrum) + background
    if rng.random() < 0.3:
        data *= np.exp(smooth_field(rng, (1, shape[1]), (1, log_uniform(rng, 1, 12))) * 0.2)
    if rng.random() < 0.25:
        data[:, rng.random(shape[1]) < rng.uniform(0, 0.07)] = 0
    if rng.random() < 0.15:
        mute = min(rng.uniform(5, 40), apexes[:, 0].min(initial=99) - 2 * setting.period)
        data[np.arange(shape[0])[:, None] < mute + 3 * smooth_curve(rng, shape[1], 20)] = 0
    return Picked("simulated", data, _picks(rng, data, apexes, tails, others, crests))


def _spread_points(rng: np.random.Generator, shape: tuple[int, int], count: int) -> np.ndarray:
    points: list[np.ndarray] = []
    for point in rng.integers((8, 6), (shape[0] - 12, shape[1] - 6), (count, 2)):
        if all((np.abs(point - other) > (22, 18)).any() for other in points):
            points.append(point)
    return np.array(points, int).reshape(-1, 2)


def _add_diffraction(
    rng: np.random.Generator, spikes: np.ndarray, apex: np.ndarray, setting: Setting
) -> np.ndarray:
    """Add t^2 = t0^2 + (slope x)^2, and return its time on the traces where it can be seen."""
    t0, moveout = setting.start + apex[0], setting.moveout * log_uniform(rng, 0.85, 1.25)
    slope = np.sqrt((t0 + moveout) ** 2 - t0**2) / HALF_WINDOW
    if setting.slopes is not None:
        slope = setting.slopes[apex[0]]
        moveout = np.hypot(t0, slope * HALF_WINDOW) - t0
    across = np.arange(spikes.shape[1]) - apex[1]
    time = np.hypot(t0, slope * across)
    # A tail must drop by well over a period before it fades, or it is only a bright spot.
    shortest = HALF_WINDOW * np.sqrt(1.7 * setting.period / moveout)
    length = (
        max(shortest, 7) * log_uniform(rng, 1, 6) * np.exp(rng.normal(0, 0.2) * np.sign(across))
    )
    amplitude = (t0 / time) ** rng.uniform(0.3, 2) * np.exp(-((across / length) ** 2))
    style = rng.random()
    if style < 0.16:
        amplitude *= np.tanh(across / rng.uniform(0.3, 3))
    elif style < 0.26:
        amplitude *= np.where(across * rng.choice([-1, 1]) > 0, rng.uniform(0.1, 0.5), 1)
    visible = np.abs(amplitude) > 0.15
    amplitude *= np.exp(smooth_curve(rng, len(time), 8) * rng.uniform(0, 0.25))
    time = (
        time
        - setting.start
        + smooth_curve(rng, len(time), 12) * rng.uniform(0, 0.04) * setting.period
    )
    strength = rng.choice([-1, 1]) * log_uniform(rng, 0.6, 1.8)
    add_spikes(spikes, time, amplitude * strength)
    if rng.random() < 0.2:
        echo = setting.period * rng.uniform(0.7, 1.6)
        add_spikes(spikes, time + echo, amplitude * strength * rng.uniform(-0.6, 0.6))
    return np.where(visible, time, np.nan)


def _add_reflection(rng: np.random.Generator, spikes: np.ndarray, setting: Setting) -> np.ndarray:
    """A flat, dipping or sagging event; some stop short, and some are only a bright spot."""
    samples, traces = spikes.shape
    across = np.arange(traces) - rng.uniform(0, traces)
    time = rng.uniform(0, samples) + rng.normal(0, rng.choice([0.03, 0.25, 1.0])) * across
    scale = log_uniform(rng, 7, 60)
    time += smooth_curve(rng, traces, scale) * rng.uniform(0, 0.2 + scale / 130) * setting.period
    if rng.random() < 0.15:
        time -= np.hypot(60, across * rng.uniform(0.3, 1.5)) - 60
    amplitude = np.exp(smooth_curve(rng, traces, log_uniform(rng, 6, 50)) * rng.uniform(0, 0.5))
    if rng.random() < 0.55:
        amplitude *= np.exp(-(np.abs(across / log_uniform(rng, 4, 70)) ** rng.uniform(2, 8)))
    add_spikes(spikes, time, amplitude * rng.choice([-1, 1]) * log_uniform(rng, 0.2, 1.6))
    return np.where(amplitude > 0.3, time, np.nan)


def _background(
    rng: np.random.Generator, shape: tuple[int, int], setting: Setting, spectrum: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Folded, bumpy, patchy layering with noise; and the bright crests in it, which mislead."""
    noise = smooth_field(rng, shape, (1, log_uniform(rng, 1, 6)))
    noise = apply_spectrum(noise, spectrum)
    image = noise * np.float32(setting.noise / noise.std())
    image += rng.standard_normal(shape, dtype=np.float32) * setting.noise * rng.uniform(0, 0.5)
    if not setting.layering:
        return image, []
    tall = shape[0] + 64, shape[1]
    beds = smooth_field(rng, tall, (1, log_uniform(rng, 4, 50))) * log_uniform(rng, 0.2, 4)
    beds += rng.standard_normal((tall[0], 1), dtype=np.float32)
    beds *= np.exp(rng.standard_normal((tall[0], 1), dtype=np.float32) * rng.uniform(0, 0.9))
    own = random_spectrum(rng, 2 * (tall[0] // 2 + 1), setting.period * log_uniform(rng, 0.7, 1.6))
    beds = apply_spectrum(beds, own)
    rows, columns = np.indices(shape, np.float32)
    scale = log_uniform(rng, 7, 60)
    relief = smooth_field(rng, shape, (log_uniform(rng, 15, 120), scale))
    relief *= rng.uniform(0, 0.22 + scale / 130) * setting.period
    rows += (
        32 + relief + np.float32(rng.normal(0, rng.choice([0.03, 0.3]))) * (columns - shape[1] / 2)
    )
    beds = cv2.remap(beds, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
    arching = relief - cv2.blur(relief, (25, 1))
    likeness = np.maximum(arching, 0) * cv2.blur(np.abs(beds), (9, 5))
    tries = rng.integers(0, shape, (10, 150, 2))
    crests = tries[np.arange(10), likeness[tries[..., 0], tries[..., 1]].argmax(1)]
    return image + beds * np.float32(setting.layering / beds.std()), list(crests)


def _picks(
    rng: np.random.Generator,
    data: np.ndarray,
    apexes: np.ndarray,
    tails: list[np.ndarray],
    reflections: list[np.ndarray],
    crests: list[np.ndarray],
) -> np.ndarray:
    def along(time: np.ndarray, count: int) -> list[ArrayLike]:
        columns = np.flatnonzero((time >= 0) & (time < len(data)))
        return [(time[c], c) for c in rng.choice(columns, count)] if len(columns) else []

    on_tails: list[ArrayLike] = []
    crossings: list[ArrayLike] = []
    for index, (apex, time) in enumerate(zip(apexes, tails, strict=True)):
        beside = np.where(np.abs(np.arange(len(time)) - apex[1]) < 22, time, np.nan)
        on_tails += along(time, 2) + along(beside, 2)
        on_tails += [
            apex + rng.integers((-26, -8), (40, 9)),
            apex + rng.integers((-20, -30), (50, 31)),
        ]
        for other in tails[:index] + reflections:
            columns = np.flatnonzero(np.diff(np.sign(time - other)) ** 2 == 4)
            crossings += [(time[column], column) for column in columns]
    plain = [point for time in reflections for point in along(time, 1)]
    for time in reflections:
        tops = np.flatnonzero((time[1:-1] < time[:-2]) & (time[1:-1] < time[2:])) + 1
        plain += [(time[column], column) for column in rng.permutation(tops)[:3]]
    plain += [*crests, *strong_points(rng, data, 6)]
    groups = ((crossings, CROSSING), (on_tails, TAIL), (plain, BACKGROUND))
    found = [negatives(np.array(points), kind, apexes, data.shape) for points, kind in groups]
    return np.concatenate([np.column_stack([apexes, np.full(len(apexes), APEX)]), *found])
