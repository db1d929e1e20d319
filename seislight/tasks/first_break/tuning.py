"""Training windows from a user's picked shots."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seislight._simulation.ranges import Chance, LogUniform, random_sign
from seislight.tasks.first_break.picking.gather import Gather
from seislight.tasks.first_break.picking.resampling import cut_window
from seislight.tasks.first_break.simulate.windows import (
    Example,
    Shape,
    Windows,
    blank_example,
    rough_guide,
)


class Augmentation:
    """A few shots must stand for the whole survey."""

    every_other_trace = Chance(0.2)
    from_the_start = Chance(0.6)
    noisier = Chance(0.4)
    # Relative to each trace's largest amplitude in the period after its pick.
    noise_level = LogUniform(0.01, 0.2)
    noise_smoothing_rows = LogUniform(0.4, 2.5)


@dataclass(frozen=True)
class TuningShot:
    """`onsets` are the user's picks in samples, NaN where there is none. `period` is in samples."""

    gather: Gather
    onsets: np.ndarray
    period: float


def picked_example(rng: np.random.Generator, shot: TuningShot, shape: Shape) -> Example:
    """A stretch of the shot around one of its picks, at a random scale, polarity and direction."""
    picked = np.flatnonzero(np.isfinite(shot.onsets))
    stride = 2 if Augmentation.every_other_trace(rng) else 1
    chosen = rng.choice(picked)
    rows = np.arange(chosen % stride, len(shot.onsets), stride)
    first = np.clip(chosen // stride - rng.integers(shape.traces), 0, None)
    rows = rows[min(first, max(len(rows) - shape.traces, 0)) :][: shape.traces]
    rows = rows[:: int(random_sign(rng))]
    curve = np.interp(rows, picked, shot.onsets[picked])

    period_rows = Windows.period_samples(rng)
    step = shot.period / period_rows
    length = shape.samples * step
    if shape.flattened:
        guide = rough_guide(rng, curve / shot.period) * shot.period
        starts = guide - Windows.guide_row(rng) * length
    else:
        start = curve.min() - rng.uniform(0.1, 1) * max(length - np.ptp(curve), 0.15 * length)
        if Augmentation.from_the_start(rng) and curve.min() < 0.9 * length:
            start = 0.0
        starts = np.full(len(rows), max(start, 0.0))
    window = cut_window(shot.gather.traces[rows], starts, step, shape.samples) * random_sign(rng)
    if Augmentation.noisier(rng):
        early = np.arange(shape.samples) < ((curve - starts) / step + period_rows)[:, None]
        noise = rng.normal(size=window.shape)
        noise = gaussian_filter1d(noise, Augmentation.noise_smoothing_rows(rng), axis=1)
        levels = np.abs(window * early).max(1, keepdims=True) * Augmentation.noise_level(rng)
        window = window + noise / noise.std() * levels * (window != 0)

    example = blank_example(shape)
    example.window[: len(rows)] = window
    onsets = (shot.onsets[rows] - starts) / step
    example.onset[: len(rows)] = np.where(window.any(1), onsets, np.nan)
    return example
