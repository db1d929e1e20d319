"""Shallow, coarse and strongly curved arms, from the shot simulator that first_break trains on."""

import numpy as np

from seislight._simulation.ranges import Chance, LogUniform
from seislight._simulation.shots.ground import Layers, random_delays, shot_arrivals
from seislight._simulation.shots.noise import add_field_noise
from seislight._simulation.shots.waveforms import Wavelet, record_arrivals
from seislight.tasks.shingling.simulate.gather import INTERVAL_MS, Gather


class ShallowArms:
    """Distances are in receiver spacings, and times in periods."""

    traces = LogUniform(9, 64)
    first_offset = LogUniform(0.1, 4)
    beside = Chance(0.3)
    distance_beside = LogUniform(1, 30)
    # Engineering seismographs sample far more finely than the wavelet needs.
    period_samples = LogUniform(7, 64)
    most_samples = 1000
    pretrigger = Chance(0.4)
    pretrigger_length = LogUniform(0.3, 4)
    after_last = LogUniform(4, 18)
    fastest_m_s = LogUniform(1000, 6000)
    noise = LogUniform(0.006, 0.5)
    hiss = Chance(0.4)
    hiss_level = LogUniform(0.01, 0.3)
    # In more noise than this, a branch that fades cannot be told from one that dies.
    most_noise_if_shingled = 0.15


def shallow_gather(rng: np.random.Generator, shingled: bool) -> Gather:
    """One arm, with its noise. It is stretched to the 4 ms of the other simulators."""
    traces = round(ShallowArms.traces(rng))
    offsets = np.arange(traces) + ShallowArms.first_offset(rng)
    if ShallowArms.beside(rng):
        offsets = np.hypot(offsets, ShallowArms.distance_beside(rng))
    layers = Layers.random(rng, offsets)
    arrivals = shot_arrivals(rng, layers, offsets, random_delays(rng, traces), shingled)
    start = -ShallowArms.pretrigger_length(rng) if ShallowArms.pretrigger(rng) else 0.0
    length = arrivals.first.max() + ShallowArms.after_last(rng) - start
    period = max(min(ShallowArms.period_samples(rng), ShallowArms.most_samples / length), 5)
    starts, samples = np.full(traces, start), round(length * period)
    record = record_arrivals(rng, arrivals, Wavelet.random(rng), period, starts, samples)
    noise = ShallowArms.noise(rng)
    noise = min(noise, ShallowArms.most_noise_if_shingled) if shingled else noise
    data = add_field_noise(rng, record, arrivals, noise).data
    if ShallowArms.hiss(rng):
        early = np.abs(data * (record.times < arrivals.first + 2)).max(0)
        levels = early * ShallowArms.hiss_level(rng) * np.exp(rng.normal(0, 0.8, traces))
        white = rng.standard_normal((samples + 1, traces), dtype=np.float32)
        data = data + (white[1:] + white[:-1]) * (levels / 2).astype(np.float32) * (data != 0)

    period_ms = period * INTERVAL_MS
    spacing_m = ShallowArms.fastest_m_s(rng) * layers.slownesses[-1] * period_ms / 1e3
    branches = np.stack([arrivals.first - arrivals.steps, arrivals.first])
    gap_ms = np.where(arrivals.steps > 0, (branches - start) * period_ms, np.nan)
    return Gather(data, offsets * spacing_m, gap_ms, period_ms)
