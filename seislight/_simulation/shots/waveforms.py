"""From arrivals to noise-free traces: the wavelet, the coda and the ground roll."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from seislight._simulation.events import event_spikes
from seislight._simulation.ranges import Chance, LogUniform, Uniform, random_sign
from seislight._simulation.shots.ground import Arrivals, Event
from seislight.signal.wavelets import flat_spectrum, minimum_phase, ricker_spectrum

# A wavelet is tabulated at these times, in periods from its arrival.
POINTS_A_PERIOD = 32
LEAD_PERIODS = 4
TABLE_POINTS = 512
TABLE_TIMES = np.arange(TABLE_POINTS) / POINTS_A_PERIOD - LEAD_PERIODS
# So many periods of it, before and after the arrival, reach the traces.
LEAD_KEPT = 2.5
TAIL_KEPT = 7
# On a quiet trace, the onset is where the first lobe reaches this share of its height.
ONSET_SHARE = 0.07
# However noisy the trace, the onset is no later than where the wavelet reaches this.
PLAIN_SHARE = 0.35


class Waveforms:
    """Amplitudes are relative to the first arrival, and lengths are in periods."""

    vibrator = Chance(0.12)
    side_lobes = LogUniform(0.02, 0.25)
    side_lobe_reach = LogUniform(2, 15)
    minimum_phase = Chance(0.35)
    sharpness = LogUniform(0.35, 2.5)
    octaves = Uniform(1.2, 3.2)
    envelope_peak = LogUniform(0.2, 1.5)
    envelope_power = Uniform(0.5, 2.6)
    period_growth = Uniform(-0.1, 0.6)
    absorption = Uniform(0, 0.3)
    coupling = LogUniform(0.01, 0.12)
    late_period = LogUniform(0.7, 2)
    coda = LogUniform(0.03, 1.2)
    ground_roll = Chance(0.75)
    roll = LogUniform(1, 80)
    roll_period = LogUniform(1.1, 4)
    roll_slowness = LogUniform(1.05, 3.5)


@dataclass(frozen=True)
class Wavelet:
    """Values at `TABLE_TIMES`, with a peak of 1, and the height that marks a clear onset."""

    values: np.ndarray
    onset_height: float
    is_correlated: bool = False

    @classmethod
    def random(cls, rng: np.random.Generator, impulsive: bool = False) -> "Wavelet":
        """A correlated sweep, a minimum-phase pulse, or a damped sine whose lobes may grow."""
        lead = LEAD_PERIODS * POINTS_A_PERIOD
        if not impulsive and Waveforms.vibrator(rng):
            phase = np.exp(1j * rng.normal(0, 0.7))
            values = np.roll(fft.irfft(_amplitude_spectrum(rng) * phase), lead)
            values = values * np.exp(-((TABLE_TIMES / rng.uniform(0.8, 2.5)) ** 2))
            return cls(values / np.abs(values).max(), PLAIN_SHARE, is_correlated=True)
        if Waveforms.minimum_phase(rng):
            values = np.roll(fft.irfft(minimum_phase(_amplitude_spectrum(rng))), lead)
            values[:lead] = 0
        else:
            time = np.maximum(TABLE_TIMES, 0)
            rise = time / Waveforms.envelope_peak(rng)
            cycles = time ** (1 / (1 + Waveforms.period_growth(rng) / 2))
            envelope = (rise * np.exp(1 - rise)) ** Waveforms.envelope_power(rng)
            values = envelope * np.sin(2 * np.pi * cycles)
        values = values / np.abs(values).max()
        size = np.abs(values)
        first_lobe = size[np.argmax((size[:-1] > size[1:]) & (size[:-1] > 0.03))]
        return cls(values, ONSET_SHARE * float(first_lobe))

    def onset_lags(self, noise: np.ndarray) -> np.ndarray:
        """Periods from the arrival to where a person sees it begin, above each trace's `noise`."""
        height = np.clip(noise, self.onset_height, PLAIN_SHARE)
        return TABLE_TIMES[np.searchsorted(np.maximum.accumulate(np.abs(self.values)), height) - 1]


@dataclass(frozen=True)
class Record:
    """`data` is (sample, trace), and `times` each sample's time from the shot, in periods.

    `periods` is each trace's own period, as a multiple of the shot's.
    """

    data: np.ndarray
    times: np.ndarray
    periods: np.ndarray
    period_samples: float


def record_arrivals(
    rng: np.random.Generator,
    arrivals: Arrivals,
    wavelet: Wavelet,
    period_samples: float,
    starts: np.ndarray,
    samples: int,
) -> Record:
    """Traces of `samples` samples, each beginning at its time in `starts`, in periods."""
    offsets, traces = arrivals.offsets, len(starts)
    periods = ((offsets + 1) / (offsets.mean() + 1)) ** Waveforms.absorption(rng)
    periods *= np.exp(rng.normal(0, Waveforms.coupling(rng), traces))
    times = (starts + np.arange(samples)[:, None] / period_samples).astype(np.float32)
    since_first = times - arrivals.first.astype(np.float32)

    early = _spikes(arrivals.events, starts, period_samples, samples)
    late = _spikes(arrivals.reflections, starts, period_samples, samples)
    scatter = rng.standard_normal((samples, traces + 1), dtype=np.float32)
    coda = Waveforms.coda(rng) / period_samples**0.5
    late += (scatter[:, 1:] + scatter[:, :-1]) * np.clip(since_first / 2 - 0.2, 0, 1) * coda
    data = _convolved(early, wavelet, period_samples * periods)
    late_period = np.array([period_samples * Waveforms.late_period(rng)])
    data += _convolved(late, wavelet, late_period)
    if wavelet.is_correlated:
        data += _side_lobes(rng, data, period_samples)
    if Waveforms.ground_roll(rng):
        data += _ground_roll(rng, arrivals, times)
    return Record(data * random_sign(rng), times, periods, period_samples)


def _convolved(spikes: np.ndarray, wavelet: Wavelet, period_samples: np.ndarray) -> np.ndarray:
    """`period_samples` has one value, or one for each trace."""
    period, samples = float(period_samples.mean()), len(spikes)
    lead = int(LEAD_KEPT * period)
    length = lead + int(min(TAIL_KEPT * period, samples))
    lags = (np.arange(length)[:, None] - lead) / period_samples
    taper = np.clip(np.arange(length, 0, -1) / period, 0, 1)[:, None]
    kernels = (np.interp(lags, TABLE_TIMES, wavelet.values) * taper).astype(np.float32)
    size = fft.next_fast_len(samples + length, real=True)
    spectra = fft.rfft(spikes, size, axis=0) * fft.rfft(kernels, size, axis=0)
    return fft.irfft(spectra, size, axis=0)[lead : lead + samples]


def _amplitude_spectrum(rng: np.random.Generator) -> np.ndarray:
    if rng.random() < 0.3:
        ratio = 2 ** -Waveforms.octaves(rng)
        high = 2 / POINTS_A_PERIOD / (1 + ratio)
        return flat_spectrum(TABLE_POINTS, high * ratio, high)
    return ricker_spectrum(TABLE_POINTS, POINTS_A_PERIOD, Waveforms.sharpness(rng))


def _spikes(
    events: list[Event], starts: np.ndarray, period_samples: float, samples: int
) -> np.ndarray:
    times, amplitudes = (np.stack(each) for each in zip(*events, strict=True))
    return event_spikes((times - starts) * period_samples, amplitudes, samples)


def _side_lobes(rng: np.random.Generator, data: np.ndarray, period_samples: float) -> np.ndarray:
    """What correlating a sweep leaves: faint copies of every event, long before it."""
    size = fft.next_fast_len(2 * len(data), real=True)
    leads = np.arange(size, 0, -1) / period_samples
    lobes = rng.normal(size=size) * np.exp(-leads / Waveforms.side_lobe_reach(rng))
    lobes[: size - len(data)] = 0
    spectra = fft.rfft(data, size, axis=0) * fft.rfft(lobes).astype(np.complex64)[:, None]
    copies = fft.irfft(spectra, size, axis=0)[: len(data)]
    return copies * (Waveforms.side_lobes(rng) / (copies.std(0) + 1e-6))


def _ground_roll(rng: np.random.Generator, arrivals: Arrivals, times: np.ndarray) -> np.ndarray:
    """A slow train that lengthens with offset, whose phase runs ahead of its envelope."""
    period = Waveforms.roll_period(rng)
    travel = arrivals.offsets * arrivals.top_slowness * Waveforms.roll_slowness(rng)
    begins = np.maximum(travel, arrivals.first + rng.uniform(0.2, 1))
    length = period * rng.uniform(0.5, 1.5) + travel * rng.uniform(0, 0.3)
    rise = np.maximum(times - begins.astype(np.float32), 0) / length.astype(np.float32)
    rise = np.minimum(rise, 20)
    phase = (times - (travel * rng.uniform(0.6, 1)).astype(np.float32)) / period + rng.random()
    # Beside the source, the first arrival is itself strong.
    strength = Waveforms.roll(rng) ** np.clip(arrivals.offsets / 6, 0.2, 1).astype(np.float32)
    return strength * (rise * np.exp(1 - rise)) ** 2 * np.sin(2 * np.pi * phase)
