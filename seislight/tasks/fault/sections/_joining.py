"""Join the sticks of one fault, by following it through the stretches where it is faint.

A large fault is a broad zone, in which the probability has several short crests. The smooth path
that gathers the most probability runs through all of them.
"""

import cv2
import numpy as np
from scipy import ndimage

from seislight.tasks.fault.drawing import STICK_TOLERANCE_PX

# A fault is followed while its probability stays above this share of the threshold.
FAINTEST_SHARE = 0.2
LONGEST_GAP_SAMPLES = 8
# In traces a sample. A path pays for each step from one lean to the next, in units of probability.
LEANS = np.linspace(-1, 1, 9)
TURN_COST = 0.8
# In traces and samples.
SMOOTHING = (1.2, 2.0)
# A stick lies on a path if this share of it is within so many traces.
ON_PATH_SHARE = 0.6
ON_PATH_TRACES = 3.0


def joined(sticks: list[np.ndarray], probability: np.ndarray, threshold: float) -> list[np.ndarray]:
    """Each stick is rows of (sample, trace), from the top. Those that join none are unchanged."""
    across, down = SMOOTHING
    smooth = cv2.GaussianBlur(np.asarray(probability, np.float32), (0, 0), across, sigmaY=down)
    gains = smooth - np.float32(FAINTEST_SHARE * threshold)
    is_near = cv2.dilate((gains > 0).astype(np.uint8), np.ones((LONGEST_GAP_SAMPLES + 1, 3)))
    zones, _ = ndimage.label(is_near)
    zone_of = [zones[tuple(np.rint(stick[len(stick) // 2]).astype(int))] for stick in sticks]
    result = [stick for stick, zone in zip(sticks, zone_of, strict=True) if zone == 0]
    for number, box in enumerate(ndimage.find_objects(zones), 1):
        corner = np.array([box[0].start, box[1].start], np.float32)
        own = [
            stick - corner for stick, zone in zip(sticks, zone_of, strict=True) if zone == number
        ]
        own_gains = np.where(zones[box] == number, gains[box], -np.inf)
        result += [stick + corner for stick in _joined_in_zone(own, own_gains)]
    return sorted(result, key=lambda stick: stick[0].tolist())


def _joined_in_zone(sticks: list[np.ndarray], gains: np.ndarray) -> list[np.ndarray]:
    done = []
    for _ in range(len(sticks)):
        if len(sticks) < 2 or gains.max() <= 0:
            break
        rows, traces = _best_path(gains)
        on_path = [_lies_on(stick, rows, traces) for stick in sticks]
        parts = [stick for stick, is_on in zip(sticks, on_path, strict=True) if is_on]
        sticks = [stick for stick, is_on in zip(sticks, on_path, strict=True) if not is_on]
        done += [_through(parts, rows, traces)] if len(parts) > 1 else parts
        # A later path may cross this one, but gains nothing by running along it.
        beside = np.abs(np.arange(gains.shape[1]) - traces[:, None]) <= ON_PATH_TRACES
        gains[rows] = np.where(beside, np.minimum(gains[rows], -0.1), gains[rows])
    return done + sticks


def _best_path(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The samples and traces of the path down `gains` with the highest sum, less its turns."""
    samples, traces = gains.shape
    steps = np.diff(np.rint(np.outer(np.arange(-1, samples), LEANS)), axis=0).astype(int)
    # By sample, lean and trace. The border lets a path be read from beyond either side.
    totals = np.full((samples + 1, len(LEANS) + 2, traces + 2), -np.inf, np.float32)
    leans, columns = np.arange(len(LEANS))[:, None], np.arange(traces) + 1
    for row in range(samples):
        above = totals[row]
        best = np.maximum(above[1:-1], np.maximum(above[:-2], above[2:]) - TURN_COST)
        carried = best[leans, columns - steps[row, :, None]]
        totals[row + 1, 1:-1, 1:-1] = np.maximum(carried, 0) + gains[row]
    row, lean, column = (int(at) for at in np.unravel_index(totals.argmax(), totals.shape))
    bottom, path = row, []
    while True:
        path.append(column - 1)
        row -= 1
        column -= steps[row, lean - 1]
        choices = totals[row, lean - 1 : lean + 2, column] - np.array([TURN_COST, 0, TURN_COST])
        if choices.max() <= 0:
            return np.arange(row, bottom), np.array(path[::-1], float)
        lean += int(choices.argmax()) - 1


def _lies_on(stick: np.ndarray, rows: np.ndarray, traces: np.ndarray) -> bool:
    own_rows = np.arange(stick[0, 0], stick[-1, 0] + 1)
    path = np.interp(own_rows, rows, traces, np.inf, np.inf)
    gaps = np.abs(np.interp(own_rows, *stick.T) - path)
    return bool(np.mean(gaps <= ON_PATH_TRACES) >= ON_PATH_SHARE)


def _through(parts: list[np.ndarray], rows: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """The path as a stick, from the top of the first part to the bottom of the last."""
    top, bottom = min(part[0, 0] for part in parts), max(part[-1, 0] for part in parts)
    nodes = np.stack([rows, ndimage.gaussian_filter1d(traces, 1.5, mode="nearest")], 1)
    nodes = nodes[(rows >= top) & (rows <= bottom)].astype(np.float32)
    return cv2.approxPolyDP(nodes, STICK_TOLERANCE_PX, closed=False).reshape(-1, 2)
