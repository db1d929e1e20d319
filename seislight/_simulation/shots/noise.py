"""What the field adds to a shot: noise of many kinds, bad traces, and early processing."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from seislight._simulation.fields import smooth_curve, smooth_field
from seislight._simulation.ranges import Chance, LogUniform, Uniform
from seislight._simulation.shots.ground import Arrivals
from seislight._simulation.shots.waveforms import Record


class Noise:
    """Levels are RMS, relative to the first arrival's peak. Periods are relative to its period."""

    far_level = LogUniform(0.006, 1.3)
    growth_with_offset = Uniform(0.3, 2.2)
    trace_spread = Uniform(0.05, 0.8)
    period = LogUniform(0.2, 5.5)
    band_octaves = LogUniform(0.3, 2)
    coherent = Chance(0.4)
    noisy_traces = Chance(0.5)
    noisy_share = LogUniform(0.03, 0.35)
    noisy_gain = LogUniform(2, 25)
    hum = Chance(0.25)
    hum_period = LogUniform(0.35, 3)
    hum_gain = LogUniform(0.5, 12)
    air_wave = Chance(0.35)
    air_level = LogUniform(0.03, 2)
    air_period = LogUniform(0.12, 0.45)
    air_slowness = LogUniform(0.4, 3)
    bursts = Chance(0.25)
    burst_gain = LogUniform(2, 15)
    crosstalk = Chance(0.2)
    crosstalk_gain = LogUniform(2, 50)
    crosstalk_period = LogUniform(0.25, 5)
    crosstalk_decay = LogUniform(0.08, 1.5)
    gusts = Chance(0.5)
    gust_strength = Uniform(0.1, 0.6)
    gust_periods = LogUniform(1, 6)
    # A person follows an onset across traces down to about this share of the noise in its band.
    visible_share = 0.85


class Faults:
    """Bad traces, and processing that was done before the shots reached us."""

    reversed_traces = Chance(0.25)
    dead_traces = Chance(0.3)
    disconnected = Chance(0.2)
    clipped = Chance(0.3)
    clip_level = LogUniform(0.3, 30)
    bias = Chance(0.2)
    # A zero-phase low cut puts a slow swell ahead of the onset, which is not to be picked.
    low_cut = Chance(0.08)
    low_cut_periods = LogUniform(0.3, 1.2)
    gained = Chance(0.12)
    gain_periods = LogUniform(3, 25)
    muted = Chance(0.06)
    mute_lead = Uniform(0.3, 5)
    quantised = Chance(0.06)


@dataclass(frozen=True)
class NoisyRecord:
    """`masking` is the height under which an onset is lost on each trace. `live` have signal."""

    data: np.ndarray
    masking: np.ndarray
    live: np.ndarray


def add_field_noise(
    rng: np.random.Generator, record: Record, arrivals: Arrivals, far_level: float
) -> NoisyRecord:
    """`far_level` is the noise's RMS on the farthest trace, where the first arrival's peak is 1."""
    return _add_field_noise(rng, record, arrivals, far_level, np.ones(len(arrivals.offsets), bool))


def _add_field_noise(
    rng: np.random.Generator,
    record: Record,
    arrivals: Arrivals,
    far_level: float,
    reached: np.ndarray,
) -> NoisyRecord:
    """Traces that the shot has not `reached` get the noise alone."""
    offsets, traces = arrivals.offsets, len(arrivals.offsets)
    level = far_level * ((offsets + 1) / (offsets.max() + 1)) ** Noise.growth_with_offset(rng)
    level = level * np.exp(0.3 * smooth_curve(rng, traces, 6))
    own_level = level * np.exp(rng.normal(0, Noise.trace_spread(rng), traces))
    own_level = own_level.astype(np.float32)
    ambient, in_band = _coloured_noise(rng, record, Noise.coherent(rng))
    noise = ambient * own_level
    other = _coloured_noise(rng, record, coherent=False)[0] * own_level
    if Noise.noisy_traces(rng):
        noisy = _some_traces(rng, traces, Noise.noisy_share(rng))
        noise += other * np.where(noisy, Noise.noisy_gain(rng), 0.3).astype(np.float32)
    else:
        noise += other * rng.uniform(0, 0.7)
    if Noise.gusts(rng):
        extent = (Noise.gust_periods(rng) * record.period_samples, rng.uniform(1, 8))
        noise *= np.exp(smooth_field(rng, noise.shape, extent) * Noise.gust_strength(rng))
    if Noise.hum(rng):
        noise += _hum(rng, record) * own_level
    if Noise.bursts(rng):
        noise += _burst(rng, record) * own_level
    if Noise.crosstalk(rng):
        noise += _crosstalk(rng, record) * own_level
    signal = record.data + _air_wave(rng, record, arrivals) if Noise.air_wave(rng) else record.data

    live = reached.copy()
    if Faults.disconnected(rng):
        live &= ~_some_traces(rng, traces, 0.08)
    data = _as_delivered(rng, signal * live + noise, record, arrivals)
    return NoisyRecord(data, Noise.visible_share * in_band * level, live & data.any(0))


def with_agc(data: np.ndarray, window_samples: int) -> np.ndarray:
    level = uniform_filter1d(np.abs(data), window_samples, axis=0)
    return data / (level + 1e-3 * level.max(0) + 1e-20)


def _some_traces(rng: np.random.Generator, traces: int, share: float) -> np.ndarray:
    """Scattered traces or, as often, one run of them."""
    if rng.random() < 0.5:
        return rng.random(traces) < share
    return np.abs(np.arange(traces) - rng.integers(traces)) <= share * traces * rng.random()


def _coloured_noise(
    rng: np.random.Generator, record: Record, coherent: bool
) -> tuple[np.ndarray, float]:
    """Noise of unit RMS in a random band, and the RMS of its part in the band of the arrivals."""
    samples, traces = record.data.shape
    size = fft.next_fast_len(samples, real=True)
    cycles = np.maximum(fft.rfftfreq(size), 0.5 / size) * record.period_samples
    octaves = np.log2(cycles * Noise.period(rng)) / Noise.band_octaves(rng)
    colour = np.exp(-0.5 * np.minimum(octaves**2, 50)) + 0.01
    colour /= np.linalg.norm(colour)
    in_band = float(np.linalg.norm(colour * np.exp(-0.5 * np.log2(cycles) ** 2)))
    draws = rng.standard_normal((len(cycles), traces, 2), dtype=np.float32)
    spectra = draws.view(np.complex64)[..., 0]
    if coherent:
        length = int(rng.integers(2, 14))
        waves = uniform_filter1d(spectra, length, mode="wrap") * length**0.5
        lags = record.times[0] - rng.normal(0, 0.25) * np.arange(traces)
        turns = (2 * np.pi * cycles[:, None] * lags).astype(np.float32)
        spectra = 0.4 * spectra + 0.9 * waves * (np.cos(turns) + 1j * np.sin(turns))
    noise = fft.irfft(spectra * (colour * size / 2).astype(np.float32)[:, None], size, axis=0)
    return noise[:samples], in_band


def _hum(rng: np.random.Generator, record: Record) -> np.ndarray:
    traces = record.data.shape[1]
    phases = rng.normal(0, rng.choice([0.05, 1]), traces).astype(np.float32) + rng.random()
    gains = Noise.hum_gain(rng) * np.exp(rng.normal(-0.5, 0.7, traces))
    gains *= _some_traces(rng, traces, rng.uniform(0.1, 1.5))
    turns = record.times / Noise.hum_period(rng) + phases
    return np.sin(2 * np.pi * turns) * gains.astype(np.float32)


def _burst(rng: np.random.Generator, record: Record) -> np.ndarray:
    """A footstep or a raindrop on a trace or a few."""
    traces = record.data.shape[1]
    centre = rng.integers(traces)
    distance = np.abs(np.arange(traces, dtype=np.float32) - int(centre))
    since = record.times - rng.choice(record.times[:, centre]) - distance * rng.uniform(0, 0.8)
    period = Noise.period(rng) / 2
    envelope = np.exp(-np.minimum(np.abs(since) / period + distance / rng.uniform(0.2, 1.5), 30))
    return Noise.burst_gain(rng) * envelope * np.sin(2 * np.pi * since / period)


def _crosstalk(rng: np.random.Generator, record: Record) -> np.ndarray:
    """Electrical pulses on all channels at once, the trigger's or stray ones, and their decay."""
    traces = record.data.shape[1]
    period, decay = Noise.crosstalk_period(rng), Noise.crosstalk_decay(rng)
    pulses = np.zeros_like(record.times)
    for _ in range(rng.integers(1, 3)):
        instant = 0.0 if rng.random() < 0.3 else float(rng.choice(record.times[:, traces // 2]))
        since = np.maximum(record.times - instant, 0)
        ringing = np.exp(-np.minimum(since / decay, 30)) * np.sin(2 * np.pi * since / period)
        recovery = np.exp(-np.minimum(since / (4 * decay), 30)) * np.minimum(4 * since, 1)
        pulses += ringing + recovery * rng.normal(0, 0.3) * rng.standard_normal(traces, np.float32)
    gains = np.exp(rng.normal(0, rng.uniform(0.1, 1), traces)) * Noise.crosstalk_gain(rng)
    gains *= np.where(rng.random(traces) < rng.choice([0, 0.15, 0.5]), -1, 1)
    return pulses * gains.astype(np.float32)


def _air_wave(rng: np.random.Generator, record: Record, arrivals: Arrivals) -> np.ndarray:
    """Short and ringing. Over loose soil it comes first, and is still not to be picked."""
    travel = arrivals.offsets * arrivals.top_slowness * Noise.air_slowness(rng)
    period = max(Noise.air_period(rng), 2.2 / record.period_samples)
    since = np.clip((record.times - travel.astype(np.float32)) / period, 0, 60)
    level = Noise.air_level(rng) * np.exp(rng.normal(0, 0.4, len(travel)))
    level = np.where(travel < arrivals.first, np.minimum(level, 0.35), level).astype(np.float32)
    return level * np.exp(-since / rng.uniform(1, 4)) * np.sin(2 * np.pi * since)


def _as_delivered(
    rng: np.random.Generator, data: np.ndarray, record: Record, arrivals: Arrivals
) -> np.ndarray:
    traces = data.shape[1]
    if Faults.clipped(rng):
        limit = Faults.clip_level(rng) * ((arrivals.offsets + 0.5) / 4) ** 1.5
        data = np.clip(data, -limit, limit)
    if Faults.low_cut(rng):
        width = record.period_samples * Faults.low_cut_periods(rng)
        data = data - gaussian_filter1d(data, width, axis=0, truncate=3)
    if Faults.bias(rng):
        data = data + rng.normal(0, 3, traces) * data[:8].std(0)
    if Faults.gained(rng):
        data = with_agc(data, round(record.period_samples * Faults.gain_periods(rng)))
    if Faults.quantised(rng):
        step = np.abs(data).max(0) / 127 + 1e-20
        data = np.rint(data / step) * step if np.median(step) < 0.05 else data
    if Faults.muted(rng):
        mute = uniform_filter1d(arrivals.first, 5, mode="nearest") - Faults.mute_lead(rng)
        mute = np.minimum(mute, arrivals.first - 0.2)
        data = data * np.clip((record.times - mute) / rng.uniform(0.05, 1) + 1, 0, 1)
    if Faults.reversed_traces(rng):
        data = data * np.where(_some_traces(rng, traces, 0.1), -1, 1)
    if Faults.dead_traces(rng):
        data = data * ~_some_traces(rng, traces, 0.08)
    return data.astype(np.float32)
