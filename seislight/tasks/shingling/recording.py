"""What the field adds to a simulated gather: statics, noise, bad traces and early processing."""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from seislight.signal.random_fields import log_uniform, smooth_curve
from seislight.signal.wavelets import ricker_spectrum
from seislight.tasks.shingling.simulate import INTERVAL_MS, Gather


def as_recorded(rng: np.random.Generator, gather: Gather, noise: float) -> Gather:
    """Add statics, noise that grows with offset, and noisy, reversed and dead traces.

    `noise` is the RMS at the far end, in the gather's own units.
    """
    (samples, traces), period = gather.data.shape, gather.period_ms / INTERVAL_MS
    place = np.arange(traces)
    statics = smooth_curve(rng, traces, traces * rng.uniform(0.05, 0.3)) * rng.uniform(0, 0.45)
    statics = (statics + rng.normal(0, rng.uniform(0, 0.12), traces)) * (rng.random() < 0.8)
    for _ in range(rng.poisson(0.35)):
        start = rng.integers(traces)
        stop = start + rng.integers(3, traces + 3)
        statics += rng.uniform(-1.1, 1.1) * ((place >= start) & (place < stop))
    size = 64 * (samples // 64 + 5)
    ramp = np.fft.rfftfreq(size)[:, None] * statics * period
    spectra = fft.rfft(gather.data, size, 0) * np.exp(-2j * np.pi * ramp).astype(np.complex64)
    if rng.random() < 0.5:
        spectra *= _correlation_noise(
            rng, size, period, min(noise * 20, 1) * log_uniform(rng, 0.04, 0.22)
        )
    level = noise * np.exp((gather.offsets_m / gather.offsets_m.max() - 1) * rng.uniform(0, 3))
    level *= np.exp(rng.normal(0, rng.uniform(0, 0.6), traces))
    level[rng.random(traces) < rng.uniform(0, 0.08) * (rng.random() < 0.5)] += log_uniform(
        rng, 0.3, 10
    )
    colour = ricker_spectrum(size, period * log_uniform(rng, 0.5, 2), rng.uniform(0.15, 1))
    hiss = _noise_spectra(rng, size, gather.offsets_m)
    spectra += (
        hiss * (colour * size / np.sqrt(4 * (colour**2).sum()))[:, None] * level.astype(np.float32)
    )
    data = fft.irfft(spectra, size, 0)[:samples]
    if rng.random() < 0.3:
        data *= np.where(rng.random(traces) < 0.04, -1, 1)
    if rng.random() < 0.3:
        data *= rng.random(traces) > 0.05
    return replace(gather, data=data, gap_ms=gather.gap_ms + statics * gather.period_ms)


def as_delivered(rng: np.random.Generator, gather: Gather, noise: float) -> Gather:
    """As recorded, and sometimes gained, muted, or cut short soon after the last first arrivals."""
    recorded = as_recorded(rng, gather, noise)
    data, period = recorded.data, gather.period_ms / INTERVAL_MS
    if rng.random() < 0.18:
        level = uniform_filter1d(np.abs(data), round(period * log_uniform(rng, 4, 25)), axis=0)
        data = data / (level + 1e-3 * level.max(0) + 1e-20)
    elif rng.random() < 0.1:
        data = data * np.linspace(0.05, 1, len(data))[:, None] ** rng.uniform(0.5, 2)
    if rng.random() < 0.15:
        mute = _line_above_arrivals(gather) - period * rng.uniform(0.5, 5)
        taper = period * log_uniform(rng, 0.1, 1.5)
        data = data * np.clip((np.arange(len(data))[:, None] - mute) / taper + 1, 0, 1)
    if rng.random() < 0.2:
        data = data[: len(data) - round(min(period * rng.uniform(4, 17), len(data) / 2))]
    return replace(recorded, data=data.astype(np.float32))


def _line_above_arrivals(gather: Gather) -> np.ndarray:
    """In samples, for each trace of a gather that has no noise yet."""
    size = np.abs(gather.data)
    first = np.fmin((size > 0.08 * size.max(0)).argmax(0), gather.gap_ms[0] / INTERVAL_MS)
    line = np.polyval(np.polyfit(gather.offsets_m, first, 1), gather.offsets_m)
    return line + np.quantile(first - line, 0.1)


def _correlation_noise(
    rng: np.random.Generator, size: int, period: float, level: float
) -> np.ndarray:
    """A vibrator's long side lobes, which put a faint copy of every event ahead of the first."""
    leads = np.arange(size, 0, -1)
    lobes = rng.normal(size=size) * np.exp(-leads / (period * log_uniform(rng, 3, 16)))
    lobes *= (leads > period) & (leads < 256)
    return (1 + fft.rfft(lobes) * level / np.linalg.norm(lobes)).astype(np.complex64)[:, None]


def _noise_spectra(rng: np.random.Generator, size: int, offsets_m: np.ndarray) -> np.ndarray:
    """White in time. Half the time, most of it crosses the spread as short, coherent streaks."""
    draws = rng.standard_normal((2, size // 2 + 1, len(offsets_m), 2), dtype=np.float32)
    random, coherent = draws.view(np.complex64)[..., 0]
    if rng.random() < 0.5:
        return random
    length = max(2, round(len(offsets_m) * log_uniform(rng, 0.06, 0.4)))
    coherent = uniform_filter1d(coherent, length, mode="wrap") * length**0.5
    lags = offsets_m * rng.uniform(-0.1, 0.4) / INTERVAL_MS
    return 0.4 * random + coherent * np.exp(-2j * np.pi * np.fft.rfftfreq(size)[:, None] * lags)
