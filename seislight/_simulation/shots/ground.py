"""Spreads, layered ground and its arrivals. Times are in periods, offsets in receiver spacings."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seislight._simulation.fields import smooth_curve
from seislight._simulation.ranges import Chance, LogUniform, Uniform, random_sign


class Spreads:
    """Where the source lies. Distances are in receiver spacings."""

    second_line = Chance(0.15)
    inside = Chance(0.4)
    at_the_end = Chance(0.5)
    end_gap = LogUniform(0.3, 4)
    far_gap = LogUniform(4, 120)
    beside = Chance(0.3)
    distance_beside = LogUniform(0.5, 30)
    uneven = Chance(0.2)
    missing_stations = Chance(0.12)
    stations_missing = LogUniform(1, 8)


class Grounds:
    """Slownesses are in periods for each receiver spacing, and delays in periods."""

    top_slowness = LogUniform(0.08, 2.5)
    contrast = LogUniform(1.15, 7)
    least_slowness = 0.008
    first_crossover = LogUniform(0.7, 30)
    next_crossover = LogUniform(1.5, 6)
    gradient = Chance(0.25)
    greatest_moveout = 45.0
    relief = LogUniform(0.015, 0.45)
    relief_traces = LogUniform(3, 25)
    statics = LogUniform(0.004, 0.1)
    static_step = Chance(0.1)
    step = Uniform(-0.7, 0.7)


class Events:
    """Amplitudes are relative to the first arrival, and lags are in periods after it."""

    focusing = Uniform(0, 0.45)
    slower_branch = LogUniform(0.5, 6)
    multiples = 2.5
    multiple_lag = LogUniform(0.45, 6)
    multiple = LogUniform(0.15, 3)
    most_reflections = 8
    reflection = LogUniform(0.3, 8)
    reflection_lag = LogUniform(1, 20)
    shingle_lag = LogUniform(1.0, 5)
    shingle_fading = Uniform(0.1, 0.5)


class Event(NamedTuple):
    """One arrival, with a time and an amplitude for each trace."""

    times: np.ndarray
    amplitudes: np.ndarray


@dataclass(frozen=True)
class Layers:
    """Refractors from the top down. A branch's time is `intercept + slowness * offset`."""

    slownesses: np.ndarray
    intercepts: np.ndarray

    @classmethod
    def random(cls, rng: np.random.Generator, offsets: np.ndarray) -> "Layers":
        """Each refractor overtakes the last with no step. Many thin ones stand for a gradient."""
        slownesses, intercepts = [Grounds.top_slowness(rng)], [0.0]
        crossover = Grounds.first_crossover(rng)
        gradient = Grounds.gradient(rng)
        for _ in range(6 if gradient else rng.choice(4, p=[0.08, 0.42, 0.35, 0.15])):
            contrast = Grounds.contrast(rng) ** (0.35 if gradient else 1)
            slowness = max(slownesses[-1] / contrast, Grounds.least_slowness)
            intercepts.append(intercepts[-1] + crossover * (slownesses[-1] - slowness))
            slownesses.append(slowness)
            crossover *= 1.8 if gradient else Grounds.next_crossover(rng)
        layers = cls(np.array(slownesses), np.array(intercepts))
        moveout = np.ptp(layers.times(offsets).min(0))
        shrink = min(1.0, Grounds.greatest_moveout / max(moveout, 1e-6))
        return cls(layers.slownesses * shrink, layers.intercepts * shrink)

    def times(self, offsets: np.ndarray) -> np.ndarray:
        """(branch, trace)."""
        return self.intercepts[:, None] + self.slownesses[:, None] * offsets


@dataclass(frozen=True)
class Arrivals:
    """The body waves of one shot. `first` is the branch that is seen, of amplitude about 1.

    Past a shingle's step, `steps` is how long `first` comes after the branch that died; else 0.
    """

    offsets: np.ndarray
    first: np.ndarray
    events: list[Event]
    reflections: list[Event]
    top_slowness: float
    steps: np.ndarray


def random_offsets(rng: np.random.Generator, traces: int) -> np.ndarray:
    """Distances from the source in channel order: split or off-end, on one or two lines."""
    if traces >= 12 and Spreads.second_line(rng):
        cut = int(rng.integers(3, traces - 3))
        first, second = _one_line(rng, cut), _one_line(rng, traces - cut)
        # The lines of one patch lie at like distances from the source.
        return np.r_[first, np.hypot(second, rng.random() * first.min())]
    return _one_line(rng, traces)


def _one_line(rng: np.random.Generator, traces: int) -> np.ndarray:
    steps = np.ones(traces)
    if Spreads.uneven(rng):
        steps *= np.exp(rng.normal(0, 0.25, traces))
    if Spreads.missing_stations(rng):
        steps[rng.integers(traces)] += Spreads.stations_missing(rng)
    along = np.cumsum(steps)
    if Spreads.inside(rng):
        source = along[rng.integers(traces)] + rng.choice([0.02, 0.5, rng.random()])
    else:
        source = along[0] - (Spreads.end_gap if Spreads.at_the_end(rng) else Spreads.far_gap)(rng)
    beside = Spreads.distance_beside(rng) if Spreads.beside(rng) else 0.0
    return np.hypot(along - source, beside)[:: int(random_sign(rng))]


def random_delays(rng: np.random.Generator, traces: int) -> np.ndarray:
    """What relief and the weathering add beneath each receiver, in periods."""
    delays = smooth_curve(rng, traces, Grounds.relief_traces(rng)) * Grounds.relief(rng)
    delays = delays + rng.normal(0, Grounds.statics(rng), traces)
    if Grounds.static_step(rng):
        delays[rng.integers(traces) :] += Grounds.step(rng)
    return delays


def shot_arrivals(
    rng: np.random.Generator,
    layers: Layers,
    offsets: np.ndarray,
    delays: np.ndarray,
    shingled: bool = False,
) -> Arrivals:
    """Head waves, their multiples and reflections, at `offsets` and later by `delays`."""
    branches = layers.times(offsets)
    earliest = branches.min(0)
    # Delays fade towards the source, so that nothing arrives before the shot.
    delays = delays * earliest / (earliest + 2 * np.abs(delays).max() + 1e-6)
    first = earliest + delays
    focusing = smooth_curve(rng, len(offsets), Grounds.relief_traces(rng)) * Events.focusing(rng)
    events = [Event(first, np.exp(focusing))]
    for index, times in enumerate(branches[:-1][:3]):
        # A branch that has been overtaken runs on behind the first, and is often the stronger.
        behind = np.clip(2 * (times - earliest), 0, 1) * (branches.argmin(0) > index)
        events.append(Event(times + delays, behind * Events.slower_branch(rng)))
    events += _multiples(rng, first, offsets)
    steps = np.zeros(len(offsets))
    if shingled:
        events, steps = _shingle(rng, events, first, offsets)
        first = first + steps
    top_slowness = float(layers.slownesses[0])
    reflections = _reflections(rng, first, offsets, top_slowness)
    return Arrivals(offsets, first, events, reflections, top_slowness, steps)


def _multiples(rng: np.random.Generator, first: np.ndarray, offsets: np.ndarray) -> list[Event]:
    along = (offsets - offsets.min()) / (np.ptp(offsets) + 1e-6)
    events = []
    for _ in range(rng.poisson(Events.multiples)):
        lag = Events.multiple_lag(rng) * np.exp(rng.normal(0, 0.3) * along)
        amplitude = Events.multiple(rng) * np.exp(rng.normal(0, 0.7) * (along - 0.5))
        events.append(Event(first + lag, random_sign(rng) * amplitude))
    return events


def _shingle(
    rng: np.random.Generator, events: list[Event], first: np.ndarray, offsets: np.ndarray
) -> tuple[list[Event], np.ndarray]:
    """Fade the first branch out, and let a later one take over."""
    along = (offsets - offsets.min()) / (np.ptp(offsets) + 1e-6)
    dies_at = rng.uniform(0.25, 0.8)
    survives = np.clip((dies_at - along) / Events.shingle_fading(rng) + 0.15, 0, 1) ** 1.5
    following = first + Events.shingle_lag(rng)
    events = [
        Event(times, amplitudes * np.where(times < following, survives, 1))
        for times, amplitudes in events
    ]
    events.append(Event(following, np.full(len(offsets), random_sign(rng))))
    return events, np.where(along > dies_at, following - first, 0)


def _reflections(
    rng: np.random.Generator, first: np.ndarray, offsets: np.ndarray, top_slowness: float
) -> list[Event]:
    """Hyperbolas that pass some way behind the first arrival, and never ahead of it."""
    events = []
    for _ in range(1 + rng.integers(Events.most_reflections)):
        trace = rng.integers(len(offsets))
        time = first[trace] + Events.reflection_lag(rng)
        slowness = min(top_slowness, rng.uniform(0.3, 1) * time / (offsets[trace] + 1e-3))
        times = np.sqrt(time**2 + slowness**2 * (offsets**2 - offsets[trace] ** 2))
        amplitude = random_sign(rng) * Events.reflection(rng)
        events.append(Event(times, amplitude * np.clip(times - first - 0.3, 0, 1)))
    return events
