"""Analytic marine gathers. Their direct wave fades before a later event, with no reversal."""

import numpy as np

from seislight.signal.random_fields import log_uniform, smooth_field
from seislight.signal.wavelets import minimum_phase, random_spectrum
from seislight.tasks.shingling.simulate import INTERVAL_MS, Gather, spike_record, with_wavelet

WATER_M_S = 1490.0


def marine_gather(rng: np.random.Generator, offsets_m: np.ndarray) -> Gather:
    """The direct wave, the sea floor's reflection, head wave and multiples, and deeper beds."""
    x, period_ms = offsets_m + rng.uniform(50, 250), log_uniform(rng, 20, 60)
    floor_ms = 2e3 * log_uniform(rng, 30, 700) / WATER_M_S
    direct = 1e3 * x / WATER_M_S
    reflected = np.hypot(floor_ms, direct)
    # Its ghost all but cancels the direct wave, the more so with offset.
    events = [(direct, (x.min() / x) ** rng.uniform(0.5, 2) * log_uniform(rng, 0.1, 2))]
    loss = -rng.uniform(0.4, 0.9)
    events += [(np.hypot((n + 1) * floor_ms, direct), np.full(len(x), loss**n)) for n in range(6)]
    sine = 1 / rng.uniform(1.1, 1.7)
    cosine = np.sqrt(1 - sine**2)
    beyond_critical = direct > floor_ms * sine / cosine
    events.append(
        (direct * sine + floor_ms * cosine, beyond_critical * log_uniform(rng, 0.03, 0.6))
    )
    for below_ms in rng.uniform(30, 1500, rng.integers(4, 25)):
        time = np.hypot(floor_ms + below_ms, direct / (1 + below_ms / (floor_ms + below_ms) / 2))
        events.append((time, np.full(len(x), rng.normal(0, 0.3))))
    spikes = spike_record(events, reflected, period_ms)
    samples = len(spikes)
    below = INTERVAL_MS * np.arange(samples)[:, None] > reflected
    spikes += smooth_field(rng, spikes.shape, (1, 1)) * below * log_uniform(rng, 0.01, 0.15)
    spectrum = minimum_phase(
        random_spectrum(rng, 64 * (samples // 64 + 3), period_ms / INTERVAL_MS)
    )
    data = with_wavelet(spikes, spectrum)
    return Gather(data, x, np.full((2, len(x)), np.nan), period_ms)
