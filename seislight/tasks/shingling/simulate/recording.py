"""What the field adds to a simulated gather: statics, noise, bad traces and early processing."""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from seislight._simulation.fields import smooth_curve
from seislight._simulation.ranges import Chance, LogUniform, Uniform
from seislight._simulation.shots.noise import with_agc
from seislight.signal.wavelets import ricker_spectrum
from seislight.tasks.shingling.simulate.gather import INTERVAL_MS, Gather, fft_size


class Statics:
    """In periods. A share is of the traces."""

    present = Chance(0.8)
    smooth_share = Uniform(0.05, 0.3)
    smooth = Uniform(0, 0.45)
    rough = Uniform(0, 0.12)
    steps = 0.35
    step = Uniform(-1.1, 1.1)


class Noise:
    """Levels are in the gather's own units. A share is of the traces."""

    vibrator = Chance(0.5)
    side_lobes = LogUniform(0.04, 0.22)
    side_lobe_periods = LogUniform(3, 16)
    # Side lobes are at full strength from this level of noise, and reach this many samples ahead.
    full_side_lobes = 0.05
    longest_lead = 256
    growth_with_offset = Uniform(0, 3)
    trace_spread = Uniform(0, 0.6)
    noisy_traces = Chance(0.5)
    noisy_share = Uniform(0, 0.08)
    noisy_level = LogUniform(0.3, 10)
    period_ratio = LogUniform(0.5, 2)
    sharpness = Uniform(0.15, 1)
    incoherent = Chance(0.5)
    streak_share = LogUniform(0.06, 0.4)
    streak_ms_a_metre = Uniform(-0.1, 0.4)
    reversed_traces = Chance(0.3)
    reversed_share = 0.04
    dead_traces = Chance(0.3)
    dead_share = 0.05


class Processing:
    """Lengths are in periods."""

    agc = Chance(0.33)
    agc_window = LogUniform(3, 25)
    time_gain = Chance(0.1)
    time_power = Uniform(0.5, 2)
    muted = Chance(0.3)
    mute_lead = Uniform(0.3, 5)
    mute_taper = LogUniform(0.02, 1.5)
    mute_follows_arrivals = Chance(0.4)
    cut_short = Chance(0.2)
    cut = Uniform(4, 17)
    # A clean trace's first arrival is where it reaches this share of its peak.
    arrival_share = 0.08


def as_recorded(rng: np.random.Generator, gather: Gather, noise: float) -> Gather:
    """Add statics, noise that grows with offset, and noisy, reversed and dead traces.

    `noise` is the RMS at the far end, in the gather's own units.
    """
    (samples, traces), period = gather.data.shape, gather.period_ms / INTERVAL_MS
    statics = _statics(rng, traces)
    size = fft_size(samples, spare_blocks=5)
    ramp = np.fft.rfftfreq(size)[:, None] * statics * period
    spectra = fft.rfft(gather.data, size, 0) * np.exp(-2j * np.pi * ramp).astype(np.complex64)
    if Noise.vibrator(rng):
        strength = min(noise / Noise.full_side_lobes, 1) * Noise.side_lobes(rng)
        spectra *= _correlation_noise(rng, size, period, strength)
    levels = noise * _relative_noise(rng, gather.offsets_m)
    draws, share = rng.random(traces), Noise.noisy_share(rng)
    noisy = draws < (share if Noise.noisy_traces(rng) else 0)
    levels[noisy] += Noise.noisy_level(rng)
    colour = ricker_spectrum(size, period * Noise.period_ratio(rng), Noise.sharpness(rng))
    unit_rms = (colour * size / np.sqrt(4 * (colour**2).sum()))[:, None]
    spectra += _noise_spectra(rng, size, gather.offsets_m) * unit_rms * levels.astype(np.float32)
    data = fft.irfft(spectra, size, 0)[:samples]
    if Noise.reversed_traces(rng):
        data[:, rng.random(traces) < Noise.reversed_share] *= -1
    if Noise.dead_traces(rng):
        data[:, rng.random(traces) <= Noise.dead_share] = 0
    return replace(gather, data=data, gap_ms=gather.gap_ms + statics * gather.period_ms)


def as_delivered(rng: np.random.Generator, gather: Gather, noise: float) -> Gather:
    """As recorded, and sometimes gained, muted, or cut short soon after the last first arrivals."""
    recorded = as_recorded(rng, gather, noise)
    data, period = recorded.data, gather.period_ms / INTERVAL_MS
    if Processing.agc(rng):
        data = with_agc(data, round(period * Processing.agc_window(rng)))
    elif Processing.time_gain(rng):
        data = data * np.linspace(0.05, 1, len(data))[:, None] ** Processing.time_power(rng)
    if Processing.muted(rng):
        degree = 3 if Processing.mute_follows_arrivals(rng) else 1
        mute = _curve_above_arrivals(gather, degree) - period * Processing.mute_lead(rng)
        taper = period * Processing.mute_taper(rng)
        data = data * np.clip((np.arange(len(data))[:, None] - mute) / taper + 1, 0, 1)
    if Processing.cut_short(rng):
        data = data[: len(data) - round(min(period * Processing.cut(rng), len(data) / 2))]
    return replace(recorded, data=data.astype(np.float32))


def _statics(rng: np.random.Generator, traces: int) -> np.ndarray:
    statics = smooth_curve(rng, traces, traces * Statics.smooth_share(rng)) * Statics.smooth(rng)
    statics = statics + rng.normal(0, Statics.rough(rng), traces)
    if not Statics.present(rng):
        statics[:] = 0
    for _ in range(rng.poisson(Statics.steps)):
        start = rng.integers(traces)
        stop = start + rng.integers(3, traces + 3)
        statics[start:stop] += Statics.step(rng)
    return statics


def _relative_noise(rng: np.random.Generator, offsets_m: np.ndarray) -> np.ndarray:
    """Each trace's level, which is about 1 at the far end."""
    trend = np.exp((offsets_m / offsets_m.max() - 1) * Noise.growth_with_offset(rng))
    return trend * np.exp(rng.normal(0, Noise.trace_spread(rng), len(offsets_m)))


def _curve_above_arrivals(gather: Gather, degree: int) -> np.ndarray:
    """A polynomial in offset, in samples, for a gather that has no noise yet."""
    size = np.abs(gather.data)
    first = (size > Processing.arrival_share * size.max(0)).argmax(0)
    first = np.fmin(first, gather.gap_top_ms / INTERVAL_MS)
    curve = np.polynomial.Polynomial.fit(gather.offsets_m, first, degree)(gather.offsets_m)
    return curve + np.quantile(first - curve, 0.1)


def _correlation_noise(
    rng: np.random.Generator, size: int, period: float, level: float
) -> np.ndarray:
    """A vibrator's long side lobes, which put a faint copy of every event ahead of the first."""
    leads = np.arange(size, 0, -1)
    lobes = rng.normal(size=size) * np.exp(-leads / (period * Noise.side_lobe_periods(rng)))
    lobes[(leads <= period) | (leads >= Noise.longest_lead)] = 0
    return (1 + fft.rfft(lobes) * level / np.linalg.norm(lobes)).astype(np.complex64)[:, None]


def _noise_spectra(rng: np.random.Generator, size: int, offsets_m: np.ndarray) -> np.ndarray:
    """White in time. Half the time, most of it crosses the spread as short, coherent streaks."""
    draws = rng.standard_normal((2, size // 2 + 1, len(offsets_m), 2), dtype=np.float32)
    random, coherent = draws.view(np.complex64)[..., 0]
    if Noise.incoherent(rng):
        return random
    length = max(2, round(len(offsets_m) * Noise.streak_share(rng)))
    coherent = uniform_filter1d(coherent, length, mode="wrap") * length**0.5
    lags = offsets_m * Noise.streak_ms_a_metre(rng) / INTERVAL_MS
    return 0.4 * random + coherent * np.exp(-2j * np.pi * np.fft.rfftfreq(size)[:, None] * lags)
