"""Quick analytic shot gathers, with and without shingling."""

from dataclasses import dataclass

import numpy as np

from seislight.signal.random_fields import log_uniform, smooth_field
from seislight.signal.wavelets import (
    add_spikes,
    apply_spectrum,
    minimum_phase,
    random_spectrum,
    ricker_spectrum,
)

INTERVAL_MS = 4.0


@dataclass(frozen=True)
class Gather:
    """Traces at 4 ms from time zero, at offsets in any order.

    On each trace beyond where the first branch has died, `gap_ms` holds the time that branch
    would have had and the time of the next. Elsewhere it is NaN.
    """

    data: np.ndarray
    offsets_m: np.ndarray
    gap_ms: np.ndarray
    period_ms: float

    def take(self, traces: np.ndarray) -> "Gather":
        return Gather(
            self.data[:, traces], self.offsets_m[traces], self.gap_ms[:, traces], self.period_ms
        )

    def mask(self) -> np.ndarray:
        times = INTERVAL_MS * np.arange(len(self.data))[:, None]
        return ((times >= self.gap_ms[0]) & (times <= self.gap_ms[1])).astype(np.float32)


def random_offsets(rng: np.random.Generator, longest_m: float = 6000) -> np.ndarray:
    """One arm of a 2D spread, or of a receiver line that passes the source at a distance."""
    length = log_uniform(rng, 0.15 * longest_m, longest_m)
    spacing = log_uniform(rng, 10, min(100, length / 12))
    along = spacing * (np.arange(min(int(length / spacing), 300)) + rng.choice([0.5, 1, 2, 4]))
    offsets = np.hypot(along, rng.uniform(0, 0.3) * along[-1] * (rng.random() < 0.3))
    # Only this many columns reach the network.
    return offsets[:: -(-len(offsets) // 96)]


def analytic_gather(
    rng: np.random.Generator, offsets_m: np.ndarray, shingled: bool, period_ms: float | None = None
) -> Gather:
    """Head waves with crossovers, their ringing, guided waves, reflections and ground roll."""
    x, near, far = offsets_m, offsets_m.min(), offsets_m.max()
    period_ms = period_ms or log_uniform(rng, 20, 75)
    branches = _head_waves(rng, x)
    first = np.min([time for time, _ in branches], 0)
    gap = np.full((2, len(x)), np.nan)
    events = [event for branch in branches for event in _ringing(rng, *branch, period_ms, x)]
    onset = first
    if shingled:
        dies_at = near + (far - near) * rng.uniform(0.15, 0.75)
        events, onset, gap = _shingle(rng, events, first, x, dies_at, period_ms)
    for time, amplitude in _later_events(rng, x, onset, period_ms):
        # Nothing arrives in the gap, or before the first break.
        events.append((time, amplitude * np.clip((time - onset) / period_ms, 0, 1)))
    spikes = spike_record(events, onset, period_ms)
    samples = len(spikes)
    delay = INTERVAL_MS * np.arange(samples, dtype=np.float32)[:, None] - onset
    coda = np.clip(delay / period_ms - 0.5, 0, 1) * log_uniform(rng, 0.02, 0.35)
    spikes += smooth_field(rng, spikes.shape, (1, 1)) * coda
    size = 64 * (samples // 64 + 3)
    spectrum = random_spectrum(rng, size, period_ms / INTERVAL_MS)
    spectrum = minimum_phase(spectrum) if rng.random() < 0.55 else spectrum
    data = with_wavelet(spikes, spectrum)
    if rng.random() < 0.6:
        data += _ground_roll(rng, x, first, period_ms, samples, size)
    return Gather(data, x, gap, period_ms)


Event = tuple[np.ndarray, np.ndarray]


def spike_record(events: list[Event], arrivals_ms: np.ndarray, period_ms: float) -> np.ndarray:
    """The events as spikes, on traces long enough for a window below the latest arrival."""
    samples = 2 * int((arrivals_ms.max() + 18 * period_ms) / INTERVAL_MS / 2)
    spikes = np.zeros((samples, len(arrivals_ms)), np.float32)
    for time, amplitude in events:
        add_spikes(spikes, time / INTERVAL_MS, amplitude)
    return spikes


def with_wavelet(spikes: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """The wavelet is scaled to a peak of 1, so each event keeps its amplitude."""
    return apply_spectrum(spikes, spectrum / np.abs(np.fft.irfft(spectrum)).max())


def _head_waves(rng: np.random.Generator, x: np.ndarray) -> list[Event]:
    """A direct wave and faster refractors, each overtaking the last with no step in time."""
    velocity, intercept = log_uniform(rng, 900, 4200), rng.uniform(0, 30)
    branches: list[tuple[np.ndarray, np.ndarray, float]] = []
    crossovers = np.sort(rng.uniform(0, 1, rng.integers(0, 4)) ** 2) * x.max()
    if velocity < 1600:
        crossovers = np.r_[
            rng.uniform(0.01, 0.12) * x.max(), crossovers[crossovers > 0.12 * x.max()]
        ]
    for crossover in (*crossovers, np.inf):
        fade = np.exp(-np.maximum(x - crossover, 0) / (x.max() * log_uniform(rng, 0.1, 3)))
        begins = 1 if not branches else np.clip(x / branches[-1][2] * 2.5 - 1, 0, 1)
        strength = log_uniform(rng, 0.5, 1.6) * np.exp(-x / x.max() * rng.uniform(0, 1))
        branches.append(
            (intercept + 1e3 * x / velocity, strength * fade * begins, max(crossover, 1))
        )
        faster = min(max(velocity * log_uniform(rng, 1.08, 1.8), 1700), 6500)
        intercept += 1e3 * min(crossover, x.max()) * (1 / velocity - 1 / faster)
        velocity = faster
    return [(time, amplitude) for time, amplitude, _ in branches]


def _ringing(
    rng: np.random.Generator,
    time: np.ndarray,
    amplitude: np.ndarray,
    period_ms: float,
    x: np.ndarray,
) -> list[Event]:
    """The branch and its parallel multiples, which may be the stronger."""
    events = [(time, amplitude)]
    for _ in range(rng.poisson(2.5)):
        varying = np.exp(np.interp(x, np.linspace(x.min(), x.max(), 5), rng.normal(0, 0.3, 5)))
        lag = period_ms * rng.uniform(0.6, 6) * (1 + rng.normal(0, 0.1) * x / x.max())
        events.append(
            (time + lag, amplitude * varying * rng.choice([-1, 1]) * log_uniform(rng, 0.3, 2.5))
        )
    return events


def _shingle(
    rng: np.random.Generator,
    events: list[Event],
    first: np.ndarray,
    x: np.ndarray,
    dies_at: float,
    period_ms: float,
) -> tuple[list[Event], np.ndarray, np.ndarray]:
    """Fade the early events out by `dies_at`, and let a later branch, or a series, take over."""
    span, onset, following = np.ptp(x), first, first
    dead = x > dies_at
    # In a series, each branch is about the next cycle of one dispersive wave.
    series = rng.random() < 0.3
    for step in range(6 if series else rng.choice([1, 2], p=[0.8, 0.2])):
        fading = span * log_uniform(rng, 0.06, 0.3 if series else 0.6)
        survives = np.exp(
            -3.5 * np.clip((x - dies_at + fading) / fading, 0, 9) ** rng.uniform(1, 2)
        )
        delay = period_ms * (
            rng.uniform(0.95, 1.8) if series else log_uniform(rng, 1.4, 3 if step else 8)
        )
        lag = np.maximum(delay * (1 + rng.normal(0, 0.7) * (x - dies_at) / span), 0.6 * delay)
        following = following + lag
        strength = log_uniform(rng, 0.5, 2.5) * np.clip(
            (x - dies_at) / fading + rng.uniform(1.3, 4), 0, 1
        )
        events = [
            (t, a * np.where(t < following - 0.3 * period_ms, survives, 1)) for t, a in events
        ]
        events += _ringing(rng, following, strength * rng.choice([-1, 1]), period_ms, x)
        onset = onset + (following - onset) * np.clip((x - dies_at + fading) / fading, 0, 1)
        dies_at += span * rng.uniform(0.1, 0.35)
        if dies_at > x.max() - 0.1 * span:
            break
    return events, onset, np.where(dead, [first, onset], np.nan)


def _later_events(
    rng: np.random.Generator, x: np.ndarray, onset: np.ndarray, period_ms: float
) -> list[Event]:
    apparent = 1e3 * np.ptp(x) / max(np.ptp(onset), 1)
    events = []
    for _ in range(rng.integers(2, 24)):
        velocity = apparent * rng.uniform(0.5, 1.15)
        if rng.random() < 0.6:
            time = np.hypot(rng.uniform(0.1, 1.2) * onset.max(), 1e3 * x / velocity)
        else:
            time = onset.min() + period_ms * rng.uniform(0, 6) + 1e3 * (x - x.min()) / velocity
        patch = np.exp(
            -(((x - rng.uniform(0, x.max())) / (x.max() * log_uniform(rng, 0.15, 2))) ** 2)
        )
        events.append((time, patch * rng.choice([-1, 1]) * log_uniform(rng, 0.2, 3)))
    return events


def _ground_roll(
    rng: np.random.Generator,
    x: np.ndarray,
    first: np.ndarray,
    period_ms: float,
    samples: int,
    size: int,
) -> np.ndarray:
    spikes, slowest = np.zeros((samples, len(x)), np.float32), rng.uniform(250, 900)
    for velocity in slowest * rng.uniform(1, 1.5, 3):
        time = np.maximum(1e3 * x / velocity, first) + 2 * period_ms
        add_spikes(
            spikes, time / INTERVAL_MS, np.full(len(x), rng.normal() * log_uniform(rng, 1, 6))
        )
    spectrum = minimum_phase(ricker_spectrum(size, period_ms / INTERVAL_MS * rng.uniform(2, 3.5)))
    roll = with_wavelet(spikes, spectrum)
    # The filter is circular: keep the end of the record from wrapping to its start.
    return roll * (INTERVAL_MS * np.arange(samples)[:, None] > first)


def plain_gather(rng: np.random.Generator, offsets_m: np.ndarray, shingled: bool) -> Gather:
    """The first arrivals and little else, in white noise, as on a quiet record or in a textbook."""
    x, period_ms = offsets_m, log_uniform(rng, 20, 75)
    events = _head_waves(rng, x)
    first = np.min([time for time, _ in events], 0)
    gap = np.full((2, len(x)), np.nan)
    later = first + period_ms * log_uniform(rng, 1.4, 7) * (1 + rng.normal(0, 0.15) * x / x.max())
    dies_at, fading = (
        x.min() + np.ptp(x) * rng.uniform(0.2, 0.75),
        np.ptp(x) * rng.uniform(0.08, 0.5),
    )
    if shingled:
        survives = np.clip((dies_at - x) / fading, 0, 1) ** rng.uniform(1, 2.5)
        events = [(time, amplitude * survives) for time, amplitude in events]
        gap = np.where(x > dies_at, [first, later], np.nan)
    if shingled or rng.random() < 0.5:
        events.append(
            (
                later,
                np.clip((x - dies_at) / fading + rng.uniform(1, 5), 0, 1)
                * log_uniform(rng, 0.5, 2),
            )
        )
    spikes = spike_record(events, later, period_ms)
    spectrum = random_spectrum(rng, 64 * (len(spikes) // 64 + 3), period_ms / INTERVAL_MS)
    data = with_wavelet(spikes, spectrum)
    return Gather(data + rng.normal(0, log_uniform(rng, 0.003, 0.1), data.shape), x, gap, period_ms)
