"""A simulated shot with its labels, and how events become its traces."""

from dataclasses import dataclass

import numpy as np

from seislight._simulation.events import event_spikes
from seislight._simulation.shots.ground import Event
from seislight.signal.wavelets import apply_spectrum

INTERVAL_MS = 4.0
# A record goes on for this long after its latest first arrival, which leaves room for a window.
PERIODS_AFTER_LAST = 18
FFT_BLOCK = 64


@dataclass(frozen=True)
class Gather:
    """Traces of (sample, trace) at 4 ms from time zero, at offsets in any order.

    `gap_ms` is (2, trace). On each trace beyond where the first branch has died, it holds the time
    that branch would have had and the time of the next. Elsewhere it is NaN.
    """

    data: np.ndarray
    offsets_m: np.ndarray
    gap_ms: np.ndarray
    period_ms: float

    @property
    def gap_top_ms(self) -> np.ndarray:
        return self.gap_ms[0]

    @property
    def gap_bottom_ms(self) -> np.ndarray:
        return self.gap_ms[1]

    def take(self, traces: np.ndarray) -> "Gather":
        return Gather(
            self.data[:, traces], self.offsets_m[traces], self.gap_ms[:, traces], self.period_ms
        )

    def mask(self) -> np.ndarray:
        """(sample, trace): 1 in the gap."""
        times = INTERVAL_MS * np.arange(len(self.data))[:, None]
        return ((times >= self.gap_top_ms) & (times <= self.gap_bottom_ms)).astype(np.float32)


def no_gap(traces: int) -> np.ndarray:
    return np.full((2, traces), np.nan)


def fft_size(samples: int, spare_blocks: int = 3) -> int:
    """A quick size for an FFT, with room after the record so that a filter does not wrap round."""
    return FFT_BLOCK * (samples // FFT_BLOCK + spare_blocks)


def spike_record(events: list[Event], arrivals_ms: np.ndarray, period_ms: float) -> np.ndarray:
    """The events, with times in ms, as spikes on (sample, trace)."""
    samples = 2 * int((arrivals_ms.max() + PERIODS_AFTER_LAST * period_ms) / INTERVAL_MS / 2)
    times_ms, amplitudes = (np.stack(each) for each in zip(*events, strict=True))
    return event_spikes(times_ms / INTERVAL_MS, amplitudes, samples)


def with_wavelet(spikes: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """The wavelet is scaled to a peak of 1, so each event keeps its amplitude."""
    return apply_spectrum(spikes, spectrum / np.abs(np.fft.irfft(spectrum)).max())
