"""Merge the views of a section into one map, and find one apex for each hyperbola on it."""

from dataclasses import dataclass

import cv2
import numpy as np

from seislight.networks.peak_net import CELL
from seislight.tasks.apex.apexes import new_apexes, rescaled
from seislight.tasks.apex.dense.views import PERIOD, USUAL_WIDTH

# A view has most say where it shows a hyperbola at this width, in traces. Its say falls off as a
# Gaussian of this spread in the log of the width.
BEST_WIDTH = 8.0
VIEW_SPREAD = 0.45
# Hyperbolas within the first factor of the section's usual width keep their probability. From the
# second on, they keep the share `UNUSUAL`: they are more often folds, or rows seen from afar.
USUAL_WITHIN = (2.0, 4.0)
UNUSUAL = 0.4
# Peaks under this have no say in the usual width.
LEAST_SAY = 0.3
# Two picks are one hyperbola within an ellipse of this many periods, and this many widths.
SAME_PERIODS = 1.3
SAME_WIDTHS = 0.55
# A pick is the centre of mass of the map within this many rows, and this many widths, of its peak.
CENTRING_ROWS = 2
CENTRING_WIDTHS = 0.3


@dataclass(frozen=True)
class Merged:
    """Maps of (row, column), on the cells of the finest view.

    Args:
        probability: That there is an apex.
        width: That of its hyperbola, in the section's traces.
        votes: The views that give it over one half.
        traces: The section's.
    """

    probability: np.ndarray
    width: np.ndarray
    votes: np.ndarray
    traces: int


def merge_views(outputs: list[np.ndarray], traces: int) -> Merged:
    """Average the views that show each hyperbola at a width that the network knows well."""
    size = outputs[0].shape[:0:-1]
    steps = np.array([traces / (CELL * maps.shape[2]) for maps in outputs], np.float32)
    usual_widths, best_widths = (
        np.log(width * steps)[:, None, None] for width in (USUAL_WIDTH, BEST_WIDTH)
    )
    probabilities, widths = (
        np.stack([cv2.resize(maps[channel], size) for maps in outputs]) for channel in (0, 1)
    )
    confidence = probabilities**2 + np.float32(1e-9)
    log_width = (confidence * (widths + usual_widths)).sum(0) / confidence.sum(0)
    say = np.exp(-(((log_width - best_widths) / VIEW_SPREAD) ** 2) / 2) + np.float32(1e-9)
    probability = (say * probabilities).sum(0) / say.sum(0)
    probability *= _usualness(probability, log_width)
    return Merged(probability, np.exp(log_width), (probabilities > 0.5).sum(0), traces)


def _is_peak(probability: np.ndarray, least: float) -> np.ndarray:
    return (probability >= least) & (probability == cv2.dilate(probability, np.ones((3, 3))))


def _usualness(probability: np.ndarray, log_width: np.ndarray) -> np.ndarray | float:
    is_peak = _is_peak(probability, LEAST_SAY)
    if not is_peak.any():
        return 1.0
    widths, weights = log_width[is_peak], probability[is_peak] ** 4
    order = np.argsort(widths)
    usual = widths[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]
    near, far = np.log(USUAL_WITHIN, dtype=np.float32)
    return 1 - (1 - UNUSUAL) * np.clip((np.abs(log_width - usual) - near) / (far - near), 0, 1)


def find_apexes(merged: Merged, threshold: float) -> np.ndarray:
    """The peaks that reach `threshold`, in samples at the network's period and in traces."""
    probability = merged.probability
    cells = np.argwhere(_is_peak(probability, threshold))
    at = tuple(cells.T)
    reaches = np.ceil(CENTRING_WIDTHS * merged.width[at] * probability.shape[1] / merged.traces)
    centres = np.empty(cells.shape)
    for index, (cell, reach) in enumerate(zip(cells, reaches.astype(int), strict=True)):
        top, left = np.maximum(cell - (CENTRING_ROWS, reach), 0)
        # Cubing keeps the flanks of a peak, and its neighbours, from pulling on its centre.
        mass = probability[top : cell[0] + CENTRING_ROWS + 1, left : cell[1] + reach + 1] ** 3
        moments = cv2.moments(mass)
        centres[index] = np.divide([moments["m01"], moments["m10"]], moments["m00"] or 1)
        centres[index] += top, left
    samples = rescaled(centres[:, 0], 1, CELL)
    traces = rescaled(centres[:, 1], probability.shape[1], merged.traces)
    return new_apexes(
        np.column_stack([samples, traces]),
        probability=probability[at],
        votes=merged.votes[at],
        period=PERIOD,
        width=merged.width[at],
    )


def distinct(apexes: np.ndarray) -> np.ndarray:
    """The surest pick of each hyperbola."""
    apexes = apexes[np.argsort(-apexes["probability"], kind="stable")]
    is_kept = np.ones(len(apexes), bool)
    for index, apex in enumerate(apexes):
        if is_kept[index]:
            others = apexes[index + 1 :]
            down = (others["sample"] - apex["sample"]) / (SAME_PERIODS * apex["period"])
            across = (others["trace"] - apex["trace"]) / (SAME_WIDTHS * apex["width"])
            is_kept[index + 1 :] &= ~(np.hypot(down, across) < 1)
    return apexes[is_kept]
