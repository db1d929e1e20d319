"""Training windows from the shot simulator."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seislight._simulation.fields import smooth_curve
from seislight._simulation.ranges import Chance, LogUniform, Uniform
from seislight._simulation.shots.ground import (
    Arrivals,
    Layers,
    random_delays,
    random_offsets,
    shot_arrivals,
)
from seislight._simulation.shots.noise import Noise, _add_field_noise
from seislight._simulation.shots.waveforms import Wavelet, record_arrivals
from seislight.tasks.first_break.simulate import _spoiling


class Shape(NamedTuple):
    """A batch's windows. Flattened ones follow the first arrivals, as in the second pass."""

    traces: int
    samples: int
    flattened: bool


SHAPES = (
    Shape(16, 448, False),
    Shape(32, 256, False),
    Shape(24, 192, False),
    Shape(32, 128, False),
    Shape(24, 128, True),
    Shape(32, 96, True),
    Shape(48, 96, True),
)


class Windows:
    """Times are in periods."""

    period_samples = LogUniform(6.5, 19)
    # The search for the period also looks at scales that turn out to be wrong.
    wrong_scale = Chance(0.35)
    any_period_samples = LogUniform(3.2, 45)
    shingled = Chance(0.14)
    # Sweeps are the hardest to pick, so a wavelet that is none may be drawn again.
    second_wavelet = Chance(0.7)
    short_spread = Chance(0.2)
    from_the_shot = Chance(0.55)
    pretrigger = Chance(0.4)
    pretrigger_length = LogUniform(0.2, 8)
    cut_short = Chance(0.1)
    end_after_last = Uniform(-3, 4)
    no_shot = Chance(0.015)
    # The first arrivals sink into the noise, and only later events stand above it.
    buried = Chance(0.08)
    buried_level = LogUniform(0.7, 4)
    # No one would pick an arrival under noise in its own band of this many times its peak.
    lost_level = 1.3
    guide_row = Uniform(0.3, 0.7)
    guide_smoothing = LogUniform(0.6, 6)
    guide_error = LogUniform(0.02, 0.8)
    guide_jump = Chance(0.25)
    guide_lost = Chance(0.25)


class Example(NamedTuple):
    """`window` is (trace, sample). The rest have a value for each trace, or NaN if unknown.

    `onset` is in samples, and may lie past the window's end, as it does where none can be seen.
    `period` is in samples too.
    """

    window: np.ndarray
    onset: np.ndarray
    period: np.ndarray


def simulated_example(rng: np.random.Generator, shape: Shape, habit: float = 0.0) -> Example:
    """`habit` is the picking convention: how many periods after the onset the label is put."""
    traces = int(rng.integers(6, shape.traces)) if Windows.short_spread(rng) else shape.traces
    wrong_scale = not shape.flattened and Windows.wrong_scale(rng)
    period = (Windows.any_period_samples if wrong_scale else Windows.period_samples)(rng)
    length = shape.samples / period
    arrivals = _arrivals(rng, traces, np.inf if shape.flattened else 1.1 * length)
    record_start = -Windows.pretrigger_length(rng) if Windows.pretrigger(rng) else 0.0
    if shape.flattened:
        starts = rough_guide(rng, arrivals.first) - Windows.guide_row(rng) * length
    else:
        room = max(length - np.ptp(arrivals.first) - 1, 0.15 * length)
        if not (Windows.from_the_shot(rng) and arrivals.first.min() - record_start < room):
            record_start = arrivals.first.min() - rng.uniform(0.1, 1) * room
        starts = np.full(traces, record_start)
    if Windows.no_shot(rng):
        starts, record_start = starts - 2 * length, -np.inf

    wavelet = Wavelet.random(rng)
    if not wavelet.is_correlated and Windows.second_wavelet(rng):
        wavelet = Wavelet.random(rng)
    record = record_arrivals(rng, arrivals, wavelet, period, starts, shape.samples)
    level = (Windows.buried_level if Windows.buried(rng) else Noise.far_level)(rng)
    reached = _spoiling.reached_traces(rng, arrivals.offsets)
    noisy = _add_field_noise(rng, record, arrivals, level, reached)
    data = noisy.data
    if not reached.all() and _spoiling.Silence.foreign_noise(rng):
        data = np.where(reached, data, _spoiling.foreign_noise(rng, shape.samples, traces))
    data = _spoiling.processed(rng, data, record.times, arrivals.first, period)
    record_end = np.inf
    if Windows.cut_short(rng):
        record_end = arrivals.first.max() + Windows.end_after_last(rng)
    recorded = (record.times >= record_start) & (record.times < record_end)
    onsets = arrivals.first + (wavelet.onset_lags(noisy.masking) + habit) * record.periods
    is_seen = noisy.live & (noisy.masking < Windows.lost_level) & (onsets < record_end - 0.3)
    onsets = (np.maximum(onsets, record_start) - starts) * period
    onsets[~is_seen] = 2 * shape.samples

    example = blank_example(shape)
    example.window[:traces] = (data * recorded).T
    example.onset[:traces] = np.where((data * recorded).any(0), onsets, np.nan)
    example.period[:traces] = np.where(noisy.live, record.periods * period, np.nan)
    return example


def blank_example(shape: Shape) -> Example:
    unknown = np.full(shape.traces, np.nan, np.float32)
    return Example(np.zeros((shape.traces, shape.samples), np.float32), unknown, unknown.copy())


def rough_guide(rng: np.random.Generator, onsets: np.ndarray) -> np.ndarray:
    """A curve as the first pass might give it: smoothed, bent, and perhaps a cycle out."""
    traces = len(onsets)
    guide = gaussian_filter1d(onsets, Windows.guide_smoothing(rng), mode="nearest")
    guide = onsets + np.clip(guide - onsets, -0.7, 0.7)
    guide += smooth_curve(rng, traces, rng.uniform(2, 20)) * Windows.guide_error(rng)
    if Windows.guide_jump(rng):
        ramp = (np.arange(traces) - rng.integers(traces)) / rng.uniform(0.5, 8)
        side = np.clip(ramp if rng.random() < 0.5 else -ramp, 0, 1)
        guide += side * rng.normal(0.4, 1.3)
    if Windows.guide_lost(rng):
        # Far from the source the first look may see nothing, and the guide runs on blindly.
        lateness = onsets.argsort().argsort() - rng.uniform(0.4, 1) * traces
        guide += np.maximum(lateness, 0) * rng.normal(0, 0.2)
    return guide


def _arrivals(rng: np.random.Generator, traces: int, greatest_moveout: float) -> Arrivals:
    """Grounds are drawn until most of the first arrivals would fit in the window."""
    offsets = random_offsets(rng, traces)
    for _ in range(4):
        layers = Layers.random(rng, offsets)
        if np.ptp(layers.times(offsets).min(0)) < greatest_moveout:
            break
    return shot_arrivals(rng, layers, offsets, random_delays(rng, traces), Windows.shingled(rng))
