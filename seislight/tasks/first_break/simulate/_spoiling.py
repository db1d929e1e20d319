"""What looks like a first break and is none: traces of noise alone, and the edge of a mute."""

import numpy as np
from scipy import fft

from seislight._simulation.ranges import Chance, LogUniform, Uniform


class Silence:
    """Traces that the shot does not reach."""

    whole_window = Chance(0.06)
    far_end = Chance(0.12)
    one_run = Chance(0.06)
    scattered = Chance(0.1)
    # The noise is then not that of the other traces: another cable, or a disconnected channel.
    foreign_noise = Chance(0.5)
    white = Chance(0.4)
    cycles_a_sample = LogUniform(0.015, 0.35)
    band_octaves = LogUniform(0.2, 2)


class Processing:
    """Frequencies are multiples of the first arrivals', and times are in periods."""

    muted = Chance(0.22)
    flat_mute = Chance(0.7)
    mute_lead = LogUniform(0.3, 8)
    hard_mute = Chance(0.6)
    taper = LogUniform(0.1, 3)
    filtered = Chance(0.12)
    filtered_after_mute = Chance(0.55)
    low_corner = LogUniform(0.02, 0.3)
    high_corner = LogUniform(1.8, 8)
    shifted_after_mute = Chance(0.45)
    shift = LogUniform(0.002, 1)
    filter_order = Uniform(2, 8)


def reached_traces(rng: np.random.Generator, offsets: np.ndarray) -> np.ndarray:
    """Whether the shot leaves anything on each trace."""
    traces = len(offsets)
    if Silence.whole_window(rng):
        return np.zeros(traces, bool)
    if Silence.far_end(rng):
        return offsets < np.quantile(offsets, rng.uniform(0.1, 0.95))
    if Silence.one_run(rng):
        return np.abs(np.arange(traces) - rng.integers(traces)) > rng.integers(traces // 3)
    return rng.random(traces) > (0.15 if Silence.scattered(rng) else 0)


def foreign_noise(rng: np.random.Generator, samples: int, traces: int) -> np.ndarray:
    """(sample, trace), white or in one band. The network gains each trace, so any level will do."""
    noise = rng.standard_normal((samples, traces), np.float32)
    if Silence.white(rng):
        return noise
    cycles = np.maximum(fft.rfftfreq(samples), 0.5 / samples)
    octaves = np.log2(cycles / Silence.cycles_a_sample(rng)) / Silence.band_octaves(rng)
    colour = np.exp(-0.5 * np.minimum(octaves**2, 50)).astype(np.float32)
    return fft.irfft(fft.rfft(noise, axis=0) * colour[:, None], samples, axis=0)


def processed(
    rng: np.random.Generator,
    data: np.ndarray,
    times: np.ndarray,
    first: np.ndarray,
    period_samples: float,
) -> np.ndarray:
    """Mute the top, and then filter or shift the trace, so that the muted part is no longer zero.

    `data` and its `times` are (sample, trace), and `first` has each trace's first arrival.
    """
    if not Processing.muted(rng):
        return _band_passed(rng, data, period_samples) if Processing.filtered(rng) else data
    if Processing.flat_mute(rng):
        edge = np.full(len(first), first.min() - Processing.mute_lead(rng))
    else:
        slope = rng.uniform(0.3, 1)
        edge = first.min() + slope * (first - first.min()) - Processing.mute_lead(rng)
    taper = 1e-3 if Processing.hard_mute(rng) else Processing.taper(rng)
    live = data.any(0)
    data = data * np.clip((times - edge) / taper + 1, 0, 1).astype(np.float32)
    if Processing.filtered_after_mute(rng):
        data = _band_passed(rng, data, period_samples)
    if Processing.shifted_after_mute(rng):
        level = np.median(np.abs(data), axis=0) + 0.01 * data.std(0)
        data = data + live * level * rng.normal(0, Processing.shift(rng), len(first))
    return data.astype(np.float32)


def _band_passed(rng: np.random.Generator, data: np.ndarray, period_samples: float) -> np.ndarray:
    """A zero-phase Butterworth filter, which rings ahead of what it is given."""
    # Fading the end spares the window an edge that the whole record would not have.
    fade = np.linspace(1, 0, len(data) // 2, dtype=np.float32)[:, None] ** 2
    extended = np.vstack([data, data[::-1][: len(fade)] * fade])
    size = fft.next_fast_len(2 * len(data), real=True)
    cycles = np.maximum(fft.rfftfreq(size), 1e-4) * period_samples
    order = Processing.filter_order(rng)
    response = 1 / (1 + (Processing.low_corner(rng) / cycles) ** order)
    response /= 1 + (cycles / Processing.high_corner(rng)) ** order
    spectra = fft.rfft(extended, size, axis=0) * response.astype(np.float32)[:, None]
    return fft.irfft(spectra, size, axis=0)[: len(data)]
