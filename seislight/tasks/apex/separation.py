"""Split a stack into reflections and diffractions.

A reflection keeps its shape along the local dip for a long way. So the reflection at a point is
the median of the samples that lie along that dip. A diffraction is flat only for a short way at
its apex, so the median leaves it out, apex and all. There is one dip at a point, so where two
reflections cross, part of the weaker stays with the diffractions.
"""

import cv2
import numpy as np
from scipy.signal import resample

from seislight.segy.survey import Survey
from seislight.signal.gain import smooth, typical_amplitude
from seislight.signal.wavelets import dominant_period

REACH_M, UNKNOWN_REACH = 600.0, 32
BLOCK_TRACES = 1024
NEIGHBOURS = 12
MAX_SLOPE = 4.0
# Pulls the dip of weak events towards flat, so that it does not follow a lone diffraction.
DAMPING = 0.04


def usual_reach(survey: Survey) -> int:
    """Longer than the flat top of a deep diffraction, which is some hundreds of metres."""
    steps = survey.spacing_m(survey.lines()[0])
    return (
        UNKNOWN_REACH if steps is None else int(np.clip(round(REACH_M / np.median(steps)), 16, 64))
    )


def diffractions(stack: np.ndarray, reach: int) -> np.ndarray:
    """`reach` is how far the median looks, in traces each way."""
    scale = typical_amplitude(stack, 0.99)
    stack = (stack / scale).astype(np.float32)
    period = dominant_period(stack)
    result, halo = np.empty_like(stack), 4 * reach
    for first in range(0, stack.shape[1], BLOCK_TRACES):
        start = max(0, first - halo)
        block = np.ascontiguousarray(stack[:, start : first + BLOCK_TRACES + halo])
        left = block - _reflections(block, reach, period)
        result[:, first : first + BLOCK_TRACES] = left[:, first - start :][:, :BLOCK_TRACES]
    return result * (stack != 0) * np.float32(scale)


def _reflections(stack: np.ndarray, reach: int, period: float) -> np.ndarray:
    window = round(1.1 * period), reach
    reflections = stack
    # The second round takes its dips from the first's reflections, free of diffractions.
    for _ in range(2):
        reflections = _median_along(stack, local_slopes(reflections, window), reach)
    return reflections


def local_slopes(section: np.ndarray, window: tuple[int, int]) -> np.ndarray:
    """Plane-wave destruction: the slope, in samples a trace, that best turns each trace into
    the next. The strongest events in the window decide it.
    """
    rows, columns = _grid(section)
    slopes = np.zeros_like(section)
    if min(section.shape) < 3:
        return slopes
    for _ in range(4):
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


def _median_along(stack: np.ndarray, slopes: np.ndarray, reach: int) -> np.ndarray:
    step = max(1, round(reach / NEIGHBOURS))
    start, columns = _grid(stack)
    # Twice as many samples keep the cubic interpolation exact up to high frequencies.
    fine = resample(stack, 2 * len(stack), axis=0)
    samples = [stack]
    for side in (-step, step):
        rows = start
        for count in range(1, round(reach / step) + 1):
            slope = _sample(slopes, rows, columns + side * (count - 1), cv2.INTER_LINEAR)
            midway = rows + side / 2 * slope, columns + side * (count - 0.5)
            rows = rows + side * _sample(slopes, *midway, cv2.INTER_LINEAR)
            beyond = (columns[0] + side * count < 0) | (columns[0] + side * count >= stack.shape[1])
            # Near an edge the view shrinks on both sides, so that errors in the dip still cancel.
            beyond |= step * count > np.maximum(np.minimum(columns[0], columns[0, ::-1]), reach / 4)
            samples.append(
                np.where(beyond, np.inf, _sample(fine, 2 * rows, columns + side * count))
            )
    ordered = np.sort(np.stack(samples, 2), 2)
    inside = np.isfinite(ordered[:1]).sum(2, keepdims=True)
    middle = [np.take_along_axis(ordered, place, 2) for place in ((inside - 1) // 2, inside // 2)]
    return (middle[0] + middle[1])[..., 0] / 2
