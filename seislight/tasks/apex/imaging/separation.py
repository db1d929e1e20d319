"""Split a stack into reflections and diffractions.

A reflection keeps its shape along the local dip for a long way. So the reflection at a point is
the trimmed mean of the samples that lie along that dip. A diffraction is flat only for a short way
at its apex, so it is left out, apex and all. There is one dip at a point, so where two reflections
cross, part of the weaker stays with the diffractions.
"""

import cv2
import numpy as np
from scipy.signal import resample

from seislight.signal.gain import smooth, typical_amplitude
from seislight.signal.wavelets import dominant_period
from seislight.survey.survey import Survey

REACH_M = 600.0
# In traces: the limits of the reach, and the reach where the spacing is unknown.
REACH_LIMITS = (16, 64)
UNKNOWN_REACH = 32
BLOCK_TRACES = 1024
# A path stops at about this many traces on each side.
NEIGHBOURS = 12
# The share of a path's values that is averaged: for the reflections, and then for what is left.
MIDDLE_SHARE = 0.6
MENDING_SHARE = 0.3
# There is a reflection where what lines up has from the first to the second share of the energy.
ENERGY_SHARES = (0.15, 0.45)
# Stands for a stop beyond an edge. It sorts last, and gets no weight.
UNREACHED = np.finfo(np.float32).max
# In samples a trace.
MAX_SLOPE = 4.0
SLOPE_WINDOW_PERIODS = 1.1
SLOPE_WINDOW_REACHES = 0.5
SLOPE_ITERATIONS = 4
# Pulls the dip of weak events towards flat, so that it does not follow a lone diffraction.
DAMPING = 0.04


def usual_reach(survey: Survey) -> int:
    """A reach in traces that is longer than the flat top of a deep diffraction."""
    steps = survey.spacing_m(survey.lines()[0])
    if steps is None:
        return UNKNOWN_REACH
    return int(np.clip(round(REACH_M / np.median(steps)), *REACH_LIMITS))


def diffractions(stack: np.ndarray, reach: int) -> np.ndarray:
    """A stack of (sample, trace) less its reflections. It looks `reach` traces each way."""
    scale = typical_amplitude(stack, 0.99)
    stack = (stack / scale).astype(np.float32)
    period = dominant_period(stack)
    result, halo = np.empty_like(stack), 4 * reach
    for first in range(0, stack.shape[1], BLOCK_TRACES):
        start = max(0, first - halo)
        block = np.ascontiguousarray(stack[:, start : first + BLOCK_TRACES + halo])
        left = block - _reflections(block, reach, period)
        result[:, first : first + BLOCK_TRACES] = left[:, first - start :][:, :BLOCK_TRACES]
    return np.where(stack != 0, result * np.float32(scale), 0)


def _reflections(stack: np.ndarray, reach: int, period: float) -> np.ndarray:
    window = round(SLOPE_WINDOW_PERIODS * period), reach
    slope_window = window[0], round(SLOPE_WINDOW_REACHES * reach)
    rough = _Paths(local_slopes(stack, slope_window), reach).trimmed_mean(stack, MIDDLE_SHARE)
    # The second round takes its dips from the first's reflections, free of diffractions.
    paths = _Paths(local_slopes(_matched(rough, stack, window), slope_window), reach)
    along = paths.trimmed_mean(stack, MIDDLE_SHARE)
    presence = _presence(along, stack, window)
    reflections = _matched(along * presence, stack, window)
    # What is left has no trend along the paths, so something nearer to a median can mend it.
    return reflections + presence * paths.trimmed_mean(stack - reflections, MENDING_SHARE)


def _presence(along: np.ndarray, stack: np.ndarray, window: tuple[int, int]) -> np.ndarray:
    """From 0 to 1. Among crowded diffractions, a little lines up along any path by chance."""
    share = smooth(along**2, window) / (smooth(stack**2, window) + 1e-20)
    by_chance, certain = ENERGY_SHARES
    return np.clip((share - by_chance) / (certain - by_chance), 0, 1)


def _matched(reflections: np.ndarray, stack: np.ndarray, window: tuple[int, int]) -> np.ndarray:
    """Scale and shift the reflections, smoothly, to fit the stack.

    A reflection is often thirty times as strong as a diffraction, so a small misfit would hide it.
    """
    if len(stack) < 2:
        return reflections
    misfit, matched = stack - reflections, reflections.copy()
    noise = smooth(misfit**2, window) / (reflections.var() + 1e-20)
    for change in (reflections, np.gradient(reflections, axis=0)):
        energy = smooth(change**2, window) + noise * change.var() + 1e-20
        matched += change * smooth(change * misfit, window) / energy
    return matched


def local_slopes(section: np.ndarray, window: tuple[int, int]) -> np.ndarray:
    """Plane-wave destruction: the slope, in samples a trace, that best turns each trace into
    the next. The strongest events in the window decide it.
    """
    rows, columns = _grid(section)
    slopes = np.zeros_like(section)
    if min(section.shape) < 3:
        return slopes
    for _ in range(SLOPE_ITERATIONS):
        ahead, behind = (_sample(section, rows + side * slopes, columns + side) for side in (1, -1))
        gradient = np.gradient(ahead + behind, axis=0)
        gradient[:, [0, -1]] = 0
        weight = smooth(gradient**2, window)
        target = smooth(gradient * (gradient * slopes - (ahead - behind)), window)
        slopes = (target / (weight + DAMPING * weight.mean() + 1e-20)).clip(-MAX_SLOPE, MAX_SLOPE)
    return slopes


def _grid(image: np.ndarray) -> np.ndarray:
    return np.indices(image.shape, np.float32)


def _sample(
    image: np.ndarray, rows: np.ndarray, columns: np.ndarray, how: int = cv2.INTER_CUBIC
) -> np.ndarray:
    return cv2.remap(image, columns, rows, how, borderMode=cv2.BORDER_REPLICATE)


class _Paths:
    """From every sample, the path along the local `slopes` for `reach` traces each way."""

    def __init__(self, slopes: np.ndarray, reach: int) -> None:
        step = max(1, round(reach / NEIGHBOURS))
        start, self.columns = _grid(slopes)
        traces = self.columns[0]
        # Near an edge the view shrinks on both sides, so that errors in the dip still cancel.
        room = np.maximum(np.minimum(traces, traces[::-1]), reach / 4)
        # For each stop: its distance in traces, its rows, and the traces from which it is reached.
        self.stops: list[tuple[int, np.ndarray, np.ndarray]] = []
        for side in (-step, step):
            rows = start
            for shift in side * np.arange(1, round(reach / step) + 1, dtype=np.float32):
                slope = _sample(slopes, rows, self.columns + (shift - side), cv2.INTER_LINEAR)
                midway = rows + side / 2 * slope, self.columns + (shift - side / 2)
                rows = rows + side * _sample(slopes, *midway, cv2.INTER_LINEAR)
                is_inside = (traces + shift >= 0) & (traces + shift < len(traces))
                self.stops.append((int(shift), rows, is_inside & (abs(shift) <= room)))

    def trimmed_mean(self, section: np.ndarray, share: float) -> np.ndarray:
        """The mean of the middle `share` of the values along each path."""
        # Twice as many samples keep the cubic interpolation exact up to high frequencies.
        fine = resample(section, 2 * len(section), axis=0)
        values = [
            np.where(is_reached, _sample(fine, 2 * rows, self.columns + shift), UNREACHED)
            for shift, rows, is_reached in self.stops
        ]
        ordered = np.sort(np.stack([section, *values], 2), 2)
        counts = 1 + np.sum([is_reached for *_, is_reached in self.stops], 0)[:, None]
        from_middle = np.abs(np.arange(ordered.shape[2]) - (counts - 1) / 2)
        weights = (from_middle <= np.maximum(share * counts / 2, 0.5)).astype(np.float32)
        return np.einsum("stv,tv->st", ordered, weights / weights.sum(1, keepdims=True))
