"""Analytic marine gathers. Their direct wave fades before a later event, with no reversal."""

import numpy as np

from seislight._simulation.fields import smooth_field
from seislight._simulation.ranges import LogUniform, Uniform
from seislight._simulation.shots.ground import Event
from seislight.signal.wavelets import minimum_phase, random_spectrum
from seislight.tasks.shingling.simulate.gather import (
    INTERVAL_MS,
    Gather,
    fft_size,
    no_gap,
    spike_record,
    with_wavelet,
)

WATER_M_S = 1490.0


class Seas:
    """Amplitudes are relative to the sea floor's reflection."""

    lead_in_m = Uniform(50, 250)
    period_ms = LogUniform(20, 60)
    depth_m = LogUniform(30, 700)
    # Its ghost all but cancels the direct wave, the more so with offset.
    direct_decay_power = Uniform(0.5, 2)
    direct = LogUniform(0.1, 2)
    bounces = 6
    kept_each_bounce = Uniform(0.4, 0.9)
    floor_contrast = Uniform(1.1, 1.7)
    head_wave = LogUniform(0.03, 0.6)
    bed_counts = (4, 25)
    bed_lags_ms = (30, 1500)
    bed = 0.3
    scatter = LogUniform(0.01, 0.15)


def marine_gather(rng: np.random.Generator, offsets_m: np.ndarray) -> Gather:
    """The direct wave, the sea floor's reflection, head wave and multiples, and deeper beds."""
    x, period_ms = offsets_m + Seas.lead_in_m(rng), Seas.period_ms(rng)
    floor_ms = 2e3 * Seas.depth_m(rng) / WATER_M_S
    direct = 1e3 * x / WATER_M_S
    reflected = np.hypot(floor_ms, direct)
    events = [Event(direct, (x.min() / x) ** Seas.direct_decay_power(rng) * Seas.direct(rng))]
    kept = -Seas.kept_each_bounce(rng)
    for bounce in range(Seas.bounces):
        time = np.hypot((bounce + 1) * floor_ms, direct)
        events.append(Event(time, np.full(len(x), kept**bounce)))
    sine = 1 / Seas.floor_contrast(rng)
    cosine = np.sqrt(1 - sine**2)
    head_wave = np.where(direct > floor_ms * sine / cosine, Seas.head_wave(rng), 0)
    events.append(Event(direct * sine + floor_ms * cosine, head_wave))
    for below_ms in rng.uniform(*Seas.bed_lags_ms, rng.integers(*Seas.bed_counts)):
        velocity_ratio = 1 + below_ms / (floor_ms + below_ms) / 2
        time = np.hypot(floor_ms + below_ms, direct / velocity_ratio)
        events.append(Event(time, np.full(len(x), rng.normal(0, Seas.bed))))
    spikes = spike_record(events, reflected, period_ms)
    below = INTERVAL_MS * np.arange(len(spikes))[:, None] > reflected
    spikes += np.where(below, smooth_field(rng, spikes.shape, (1, 1)) * Seas.scatter(rng), 0)
    spectrum = random_spectrum(rng, fft_size(len(spikes)), period_ms / INTERVAL_MS)
    return Gather(with_wavelet(spikes, minimum_phase(spectrum)), x, no_gap(len(x)), period_ms)
