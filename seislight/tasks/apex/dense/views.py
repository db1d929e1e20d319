"""Bring a section to the dense network's scale, and give it the network's amplitudes."""

from collections.abc import Iterable

import cv2
import numpy as np
from scipy import fft, ndimage

from seislight.signal.gain import remove_bias, typical_amplitude

# The network's scale: the samples in a period, and the half-width in traces at which a hyperbola
# has dropped by one period.
PERIOD = 8.0
USUAL_WIDTH = 9.5
# Amplitudes are measured in blocks of this side, and smoothed over (samples, traces) of blocks.
BLOCK = 4
NARROW_BLOCKS = (2.0, 5.0)
WIDE_BLOCKS = (9.0, 20.0)
# Zones weaker than this share of the wide level are not gained any further.
FLOOR = 0.1
TRACES_IN_THE_MEDIAN = 128
# The period is looked for between these, in samples, on this many pairs of traces.
PERIOD_LIMITS = (2.5, 400.0)
TRACE_PAIRS = 128
STEPS_AN_OCTAVE = 12
SPECTRUM_SMOOTHING_OCTAVES = 0.25
# Drift that is slower than this many periods is removed.
DRIFT_PERIODS = 1.5
MIN_TRACES_A_VIEW = 24
# Only on a line this short are hyperbolas likely to be too narrow for the network as they stand.
MAX_TRACES_TO_STRETCH = 320


def measure_period(section: np.ndarray) -> float:
    """The period, in samples, of the events that are not flat.

    It comes from the spectrum that neighbouring traces share, which leaves out random noise.
    """
    samples, traces = section.shape
    if traces < 2 or samples < 2 * PERIOD_LIMITS[0]:
        return PERIOD
    firsts = np.arange(0, traces - 1, 1 + traces // TRACE_PAIRS)
    pairs = without_flat_events(section[:, np.r_[firsts, firsts + 1]])
    pairs = np.arcsinh(pairs / typical_amplitude(pairs, 0.95))
    size = fft.next_fast_len(4 * samples, real=True)
    left, right = np.split(fft.rfft(pairs - pairs.mean(0), size, axis=0), 2, axis=1)
    shared = np.maximum((left * right.conj()).real.mean(1), 0)

    shortest, longest = PERIOD_LIMITS[0], min(PERIOD_LIMITS[1], samples)
    edges = 2 ** np.arange(-np.log2(longest), -np.log2(shortest), 1 / STEPS_AN_OCTAVE)
    bands = np.diff(np.interp(edges, fft.rfftfreq(size), np.cumsum(shared)))
    # The energy of a band favours high frequencies, and its density low ones. This is halfway.
    frequencies = np.sqrt(edges[1:] * edges[:-1])
    smoothing = SPECTRUM_SMOOTHING_OCTAVES * STEPS_AN_OCTAVE
    strength = ndimage.gaussian_filter1d(bands / np.sqrt(frequencies), smoothing)
    if not strength.max() > 0:
        return PERIOD
    weights = (strength / strength.max()) ** 3
    return float(np.exp(-np.average(np.log(frequencies), weights=weights)))


def at_network_period(section: np.ndarray, period: float | None = None) -> tuple[np.ndarray, float]:
    """The section resampled to `PERIOD` and freed of drift, and the period that it had."""
    section = remove_bias(section)
    section = (section / typical_amplitude(section)).astype(np.float32)
    period = period or measure_period(section)
    image = resized(section, (len(section) * PERIOD / period, section.shape[1]))
    drift = cv2.GaussianBlur(image, (1, 0), sigmaX=0, sigmaY=DRIFT_PERIODS * PERIOD / 2)
    return np.where(image != 0, image - drift, 0), period


def trace_steps(traces: int) -> list[float]:
    """How many traces go into one in each view of a line. They are an octave apart."""
    steps = [0.5, 1.0] if traces <= MAX_TRACES_TO_STRETCH else [1.0]
    while traces / (2 * steps[-1]) >= MIN_TRACES_A_VIEW:
        steps.append(2 * steps[-1])
    return steps


def resized(image: np.ndarray, shape: Iterable[float]) -> np.ndarray:
    """Average along an axis that shrinks, and interpolate along one that grows."""
    samples, traces = (max(1, round(side)) for side in shape)
    for size in ((image.shape[1], samples), (traces, samples)):
        if size != image.shape[::-1]:
            shrinks = size[0] * size[1] < image.size
            how = cv2.INTER_AREA if shrinks else cv2.INTER_CUBIC
            image = cv2.resize(image, size, interpolation=how)
    return image


def without_flat_events(section: np.ndarray) -> np.ndarray:
    """The section less its median trace. Zeros stay zero."""
    live = np.flatnonzero(section.any(0))
    if not len(live):
        return section
    flat = np.median(section[:, live[:: 1 + len(live) // TRACES_IN_THE_MEDIAN]], 1, keepdims=True)
    return np.where(section != 0, section - flat, 0)


def network_input(view: np.ndarray) -> np.ndarray:
    """From (sample, trace) to (2, sample, trace).

    The first channel has a narrow gain, which shows the shape of weak events. The second has no
    flat events and a wide gain, which shows what stands out.
    """
    uneven = without_flat_events(view)
    energy, uneven_energy = _block_energy(view), _block_energy(uneven)
    # A view with nothing but flat events leaves only rounding errors in `uneven`.
    wide = _smooth(uneven_energy, WIDE_BLOCKS) + 1e-6 * energy.mean() + 1e-30
    narrow = _smooth(energy, NARROW_BLOCKS) + FLOOR**2 * wide
    channels = np.empty((2, *view.shape), np.float32)
    for channel, image, level in zip(channels, (view, uneven), (narrow, wide), strict=True):
        gain = cv2.resize(level**-0.5, view.shape[::-1], interpolation=cv2.INTER_LINEAR)
        np.arcsinh(image * gain, out=channel)
    return channels


def _block_energy(image: np.ndarray) -> np.ndarray:
    size = [max(1, round(side / BLOCK)) for side in image.shape[::-1]]
    return cv2.resize(np.square(image, dtype=np.float32), size, interpolation=cv2.INTER_AREA)


def _smooth(energy: np.ndarray, sigma: tuple[float, float]) -> np.ndarray:
    """A mean of amplitudes, squared again, which one strong event sways less than one of energy."""
    amplitude = cv2.GaussianBlur(
        np.sqrt(energy), (0, 0), sigmaX=sigma[1], sigmaY=sigma[0], borderType=cv2.BORDER_REFLECT
    )
    return amplitude**2
