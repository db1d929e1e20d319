"""Wavelets, and filters along the sample axis. Periods are in samples."""

import numpy as np
from scipy import fft


def ricker_spectrum(size: int, period: float, sharpness: float = 1.0) -> np.ndarray:
    """(f/fp)^2 exp(1 - (f/fp)^2) for an rfft of `size`. Sharpness above 1 makes it ring."""
    ratio = (fft.rfftfreq(size) * period) ** 2
    return ((ratio * np.exp(1 - ratio)) ** sharpness).astype(np.float32)


def flat_spectrum(size: int, low: float, high: float) -> np.ndarray:
    """A flat band between two frequencies in cycles a sample, as from a vibrator's sweep."""
    frequency = fft.rfftfreq(size)
    rising = np.clip((frequency / low - 0.75) * 2, 0, 1)
    return (rising * np.clip((1.15 - frequency / high) / 0.3, 0, 1)).astype(np.float32)


def random_spectrum(rng: np.random.Generator, size: int, period: float) -> np.ndarray:
    """A broad, ordinary or ringing wavelet of any phase."""
    if rng.random() < 0.3:
        octaves = rng.uniform(1.2, 3.2)
        high = 2 / period / (1 + 2**-octaves)
        amplitude = flat_spectrum(size, high * 2**-octaves, high)
    else:
        amplitude = ricker_spectrum(size, period, float(np.exp(rng.uniform(-0.8, 1.0))))
    return amplitude * np.complex64(np.exp(2j * np.pi * rng.random()))


def minimum_phase(amplitude: np.ndarray) -> np.ndarray:
    """The causal, front-loaded spectrum with these amplitudes, by folding the cepstrum."""
    cepstrum = fft.irfft(np.log(np.abs(amplitude) + 1e-3 * np.abs(amplitude).max()))
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.exp(fft.rfft(cepstrum)).astype(np.complex64)


def apply_spectrum(section: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """Filter each trace, padded to the even size that the spectrum was made for."""
    size = 2 * (len(spectrum) - 1)
    filtered = fft.rfft(section, size, axis=0) * spectrum.reshape(-1, *[1] * (section.ndim - 1))
    return fft.irfft(filtered, size, axis=0)[: len(section)].astype(np.float32, copy=False)


def dominant_period(section: np.ndarray) -> float:
    """The period at the median of the power spectrum, which ignores a floor of white noise."""
    traces = section[:, :: max(1, section.shape[1] // 128)].astype(np.float64)
    power = (np.abs(fft.rfft(traces - traces.mean(0), axis=0)) ** 2).mean(1)
    power = np.maximum(power - np.quantile(power, 0.25), 0)
    if not power.sum() > 0:
        return 8.0
    median = np.searchsorted(np.cumsum(power), power.sum() / 2)
    return len(traces) / max(int(median), 1)
