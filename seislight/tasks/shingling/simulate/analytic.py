"""Quick analytic shots at the scale of exploration, with and without shingling. Times are in ms."""

import math
from typing import NamedTuple

import numpy as np

from seislight._simulation.events import add_spikes
from seislight._simulation.fields import smooth_field
from seislight._simulation.ranges import Chance, LogUniform, Uniform, log_uniform
from seislight._simulation.shots.ground import Event
from seislight.signal.wavelets import minimum_phase, random_spectrum, ricker_spectrum
from seislight.tasks.shingling.simulate.gather import (
    INTERVAL_MS,
    Gather,
    fft_size,
    no_gap,
    spike_record,
    with_wavelet,
)


class Arms:
    shortest_share = 0.15
    spacing_m = LogUniform(10, 100)
    fewest_traces = 12
    most_traces = 300
    spacings_to_first = (0.5, 1, 2, 4)
    beside = Chance(0.3)
    share_beside = Uniform(0, 0.3)
    # More traces than this would not reach the network.
    most_kept = 96


class HeadWaves:
    """A share is of the longest offset."""

    period_ms = LogUniform(20, 75)
    minimum_phase = Chance(0.55)
    top_velocity_m_s = LogUniform(900, 4200)
    intercept_ms = Uniform(0, 30)
    most_crossovers = 3
    # A top layer slower than this is weathering, which is soon overtaken.
    weathering_m_s = 1600
    weathering_crossover_share = Uniform(0.01, 0.12)
    contrast = LogUniform(1.08, 1.8)
    refractor_m_s = (1700, 6500)
    strength = LogUniform(0.5, 1.6)
    fading_share = LogUniform(0.1, 3)
    multiples = 2.5
    multiple_periods = Uniform(0.6, 6)
    multiple = LogUniform(0.3, 2.5)


class Shingles:
    """A share is of the arm's length."""

    dies_at_share = Uniform(0.15, 0.75)
    # In a series, each branch is about the next cycle of one dispersive wave.
    series = Chance(0.3)
    series_steps = 6
    step_counts = (1, 2)
    step_count_chances = (0.8, 0.2)
    series_fading_share = LogUniform(0.06, 0.3)
    fading_share = LogUniform(0.06, 0.6)
    series_periods = Uniform(0.95, 1.8)
    first_step_periods = LogUniform(1.4, 8)
    later_step_periods = LogUniform(1.4, 3)
    # The dying branch keeps exp(-3.5), or 3 %, of its amplitude at the step.
    decay = 3.5
    strength = LogUniform(0.5, 2.5)
    # The next branch begins this many fading lengths before the step.
    head_start = Uniform(1.3, 4)
    next_step_share = Uniform(0.1, 0.35)


class LaterEvents:
    """Amplitudes are relative to the first arrival."""

    counts = (2, 24)
    velocity_ratio = Uniform(0.5, 1.15)
    is_reflection = Chance(0.6)
    reflection_time_share = Uniform(0.1, 1.2)
    guided_wave_periods = Uniform(0, 6)
    extent_share = LogUniform(0.15, 2)
    strength = LogUniform(0.2, 3)
    coda = LogUniform(0.02, 0.35)
    ground_roll = Chance(0.6)
    roll_m_s = Uniform(250, 900)
    roll = LogUniform(1, 6)
    roll_periods = Uniform(2, 3.5)


class PlainShots:
    """A share is of the arm's length."""

    step_periods = LogUniform(1.4, 7)
    dies_at_share = Uniform(0.2, 0.75)
    fading_share = Uniform(0.08, 0.5)
    fading_power = Uniform(1, 2.5)
    later_branch = Chance(0.5)
    head_start = Uniform(1, 5)
    strength = LogUniform(0.5, 2)
    noise = LogUniform(0.003, 0.1)


class _Shingled(NamedTuple):
    events: list[Event]
    onset_ms: np.ndarray
    gap_ms: np.ndarray


def random_offsets(rng: np.random.Generator, longest_m: float = 6000) -> np.ndarray:
    """One arm of a 2D spread, or of a receiver line that passes the source at a distance."""
    length = log_uniform(rng, Arms.shortest_share * longest_m, longest_m)
    widest = min(Arms.spacing_m.high, length / Arms.fewest_traces)
    spacing = log_uniform(rng, Arms.spacing_m.low, widest)
    stations = np.arange(min(int(length / spacing), Arms.most_traces))
    along = spacing * (stations + rng.choice(Arms.spacings_to_first))
    distance = Arms.share_beside(rng) * along[-1]
    offsets = np.hypot(along, distance if Arms.beside(rng) else 0)
    return offsets[:: math.ceil(len(offsets) / Arms.most_kept)]


def analytic_gather(
    rng: np.random.Generator, offsets_m: np.ndarray, shingled: bool, period_ms: float | None = None
) -> Gather:
    """Head waves with crossovers, their ringing, guided waves, reflections and ground roll."""
    x, period_ms = offsets_m, period_ms or HeadWaves.period_ms(rng)
    branches = _head_waves(rng, x)
    first = np.min([branch.times for branch in branches], 0)
    events = [event for branch in branches for event in _ringing(rng, branch, period_ms, x)]
    onset, gap = first, no_gap(len(x))
    if shingled:
        events, onset, gap = _shingle(rng, events, first, x, period_ms)
    for time, amplitude in _later_events(rng, x, onset, period_ms):
        # Nothing arrives in the gap, or before the first break.
        events.append(Event(time, amplitude * np.clip((time - onset) / period_ms, 0, 1)))
    spikes = spike_record(events, onset, period_ms)
    samples = len(spikes)
    delay = INTERVAL_MS * np.arange(samples, dtype=np.float32)[:, None] - onset
    coda = np.clip(delay / period_ms - 0.5, 0, 1) * LaterEvents.coda(rng)
    spikes += smooth_field(rng, spikes.shape, (1, 1)) * coda
    spectrum = random_spectrum(rng, fft_size(samples), period_ms / INTERVAL_MS)
    data = with_wavelet(
        spikes, minimum_phase(spectrum) if HeadWaves.minimum_phase(rng) else spectrum
    )
    if LaterEvents.ground_roll(rng):
        data += _ground_roll(rng, x, first, period_ms, samples)
    return Gather(data, x, gap, period_ms)


def plain_gather(rng: np.random.Generator, offsets_m: np.ndarray, shingled: bool) -> Gather:
    """The first arrivals and little else, in white noise, as on a quiet record or in a textbook."""
    x, period_ms = offsets_m, HeadWaves.period_ms(rng)
    events = _head_waves(rng, x)
    first = np.min([event.times for event in events], 0)
    step_ms = period_ms * PlainShots.step_periods(rng)
    later = first + step_ms * (1 + rng.normal(0, 0.15) * x / x.max())
    dies_at = x.min() + np.ptp(x) * PlainShots.dies_at_share(rng)
    fading, gap = np.ptp(x) * PlainShots.fading_share(rng), no_gap(len(x))
    if shingled:
        survives = np.clip((dies_at - x) / fading, 0, 1) ** PlainShots.fading_power(rng)
        events = [Event(time, amplitude * survives) for time, amplitude in events]
        gap = np.where(x > dies_at, [first, later], np.nan)
    if shingled or PlainShots.later_branch(rng):
        begun = np.clip((x - dies_at) / fading + PlainShots.head_start(rng), 0, 1)
        events.append(Event(later, begun * PlainShots.strength(rng)))
    spikes = spike_record(events, later, period_ms)
    data = with_wavelet(
        spikes, random_spectrum(rng, fft_size(len(spikes)), period_ms / INTERVAL_MS)
    )
    return Gather(data + rng.normal(0, PlainShots.noise(rng), data.shape), x, gap, period_ms)


def _head_waves(rng: np.random.Generator, x: np.ndarray) -> list[Event]:
    """A direct wave and faster refractors, each overtaking the last with no step in time."""
    velocity, intercept = HeadWaves.top_velocity_m_s(rng), HeadWaves.intercept_ms(rng)
    count = rng.integers(0, HeadWaves.most_crossovers + 1)
    crossovers = np.sort(rng.uniform(0, 1, count) ** 2) * x.max()
    if velocity < HeadWaves.weathering_m_s:
        weathering = HeadWaves.weathering_crossover_share
        deeper = crossovers[crossovers > weathering.high * x.max()]
        crossovers = np.r_[weathering(rng) * x.max(), deeper]
    branches, begun = [], np.ones(len(x))
    for crossover in (*crossovers, np.inf):
        fade = np.exp(-np.maximum(x - crossover, 0) / (x.max() * HeadWaves.fading_share(rng)))
        strength = HeadWaves.strength(rng) * np.exp(-x / x.max() * rng.random())
        branches.append(Event(intercept + 1e3 * x / velocity, strength * fade * begun))
        # The next refractor grows in between 0.4 and 0.8 of its crossover distance.
        begun = np.clip((x / max(crossover, 1) - 0.4) / 0.4, 0, 1)
        faster = float(np.clip(velocity * HeadWaves.contrast(rng), *HeadWaves.refractor_m_s))
        intercept += 1e3 * min(crossover, x.max()) * (1 / velocity - 1 / faster)
        velocity = faster
    return branches


def _ringing(
    rng: np.random.Generator, branch: Event, period_ms: float, x: np.ndarray
) -> list[Event]:
    """The branch and its nearly parallel multiples, which may be the stronger."""
    events = [branch]
    for _ in range(rng.poisson(HeadWaves.multiples)):
        varying = np.exp(np.interp(x, np.linspace(x.min(), x.max(), 5), rng.normal(0, 0.3, 5)))
        lag = period_ms * HeadWaves.multiple_periods(rng) * (1 + rng.normal(0, 0.1) * x / x.max())
        gain = varying * rng.choice([-1, 1]) * HeadWaves.multiple(rng)
        events.append(Event(branch.times + lag, branch.amplitudes * gain))
    return events


def _shingle(
    rng: np.random.Generator,
    events: list[Event],
    first: np.ndarray,
    x: np.ndarray,
    period_ms: float,
) -> _Shingled:
    """Fade the early events out, and let a later branch, or a series of them, take over."""
    span, onset, following = np.ptp(x), first, first
    dies_at = x.min() + span * Shingles.dies_at_share(rng)
    dead, series = x > dies_at, Shingles.series(rng)
    if series:
        fading_share = Shingles.series_fading_share
        steps: list[Uniform | LogUniform] = [Shingles.series_periods] * Shingles.series_steps
    else:
        count = rng.choice(Shingles.step_counts, p=Shingles.step_count_chances)
        fading_share = Shingles.fading_share
        steps = [Shingles.first_step_periods, Shingles.later_step_periods]
        steps = steps[:count]
    for step_periods in steps:
        fading = span * fading_share(rng)
        faded = (x - dies_at + fading) / fading
        survives = np.exp(-Shingles.decay * np.clip(faded, 0, 9) ** rng.uniform(1, 2))
        delay = period_ms * step_periods(rng)
        following = following + delay * np.maximum(
            1 + rng.normal(0, 0.7) * (x - dies_at) / span, 0.6
        )
        strength = Shingles.strength(rng) * np.clip(faded - 1 + Shingles.head_start(rng), 0, 1)
        events = [
            Event(times, amplitudes * np.where(times < following - 0.3 * period_ms, survives, 1))
            for times, amplitudes in events
        ]
        events += _ringing(rng, Event(following, strength * rng.choice([-1, 1])), period_ms, x)
        onset = onset + (following - onset) * np.clip(faded, 0, 1)
        dies_at += span * Shingles.next_step_share(rng)
        if dies_at > x.max() - Shingles.next_step_share.low * span:
            break
    return _Shingled(events, onset, np.where(dead, [first, onset], np.nan))


def _later_events(
    rng: np.random.Generator, x: np.ndarray, onset: np.ndarray, period_ms: float
) -> list[Event]:
    """Reflections and guided waves, each seen on a part of the arm."""
    apparent_m_s = 1e3 * np.ptp(x) / max(np.ptp(onset), 1)
    events = []
    for _ in range(rng.integers(*LaterEvents.counts)):
        slowness = 1e3 / (apparent_m_s * LaterEvents.velocity_ratio(rng))
        if LaterEvents.is_reflection(rng):
            time = np.hypot(LaterEvents.reflection_time_share(rng) * onset.max(), slowness * x)
        else:
            start = onset.min() + period_ms * LaterEvents.guided_wave_periods(rng)
            time = start + slowness * (x - x.min())
        centre, extent = rng.uniform(0, x.max()), x.max() * LaterEvents.extent_share(rng)
        patch = np.exp(-(((x - centre) / extent) ** 2))
        events.append(Event(time, patch * rng.choice([-1, 1]) * LaterEvents.strength(rng)))
    return events


def _ground_roll(
    rng: np.random.Generator, x: np.ndarray, first: np.ndarray, period_ms: float, samples: int
) -> np.ndarray:
    """Three slow events of a long period."""
    spikes, slowest = np.zeros((samples, len(x)), np.float32), LaterEvents.roll_m_s(rng)
    for velocity in slowest * rng.uniform(1, 1.5, 3):
        time = np.maximum(1e3 * x / velocity, first) + 2 * period_ms
        amplitudes = np.full(len(x), rng.normal() * LaterEvents.roll(rng))
        add_spikes(spikes, time / INTERVAL_MS, amplitudes)
    period = period_ms / INTERVAL_MS * LaterEvents.roll_periods(rng)
    roll = with_wavelet(spikes, minimum_phase(ricker_spectrum(fft_size(samples), period)))
    # The filter is circular: keep the end of the record from wrapping to its start.
    return np.where(INTERVAL_MS * np.arange(samples)[:, None] > first, roll, 0)
