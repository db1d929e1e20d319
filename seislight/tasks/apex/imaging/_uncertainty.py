"""How far a velocity section may be from the truth, given the picks that it rests on."""

import cv2
import numpy as np

from seislight.tasks.apex.imaging import velocity
from seislight.tasks.apex.imaging.scan import Sampling

# With few picks, their scatter about the trend is taken to be nearer this share.
USUAL_SCATTER = 0.006
USUAL_SCATTER_PICKS = 1.0
# The share of that scatter that is in the ground, and the confidence of a usual pick.
IN_THE_GROUND = 0.4
USUAL_CONFIDENCE = 0.25
# Standard deviations in log velocity: of the trend's slope a second, and of its slow bends.
SLOPE_DEVIATION = 0.08
BEND_DEVIATION = 0.02
BEND_S = 1.5
MOST_PICKS = 400
NODES = 64


def relative_uncertainty(
    shape: tuple[int, ...], picks: np.ndarray, sampling: Sampling
) -> np.ndarray:
    """(sample, trace): one standard deviation of `velocity_section`, as a share of it.

    It is the posterior of a Gaussian process in log velocity, whose scale is the picks' scatter.
    """
    samples, traces, velocities, confidence = picks[np.argsort(-picks[:, 3])[:MOST_PICKS]].T
    seconds = sampling.seconds(samples)
    trend = velocity._trend(seconds, velocities, confidence)
    misfits = np.log(velocities) - np.polyval(trend, seconds)
    squares = misfits @ misfits + USUAL_SCATTER_PICKS * USUAL_SCATTER**2
    scatter = np.sqrt(squares / (max(len(misfits) - 2, 0) + USUAL_SCATTER_PICKS))
    # A pick or two cannot show that they are not folds, and a deep hyperbola is flat.
    scatter = np.hypot(scatter, velocity.OUTLIER / len(misfits) ** 2)
    lateness = np.maximum(seconds / max(np.median(seconds), 1e-9), 1)
    noise = scatter**2 * lateness**2 * USUAL_CONFIDENCE / np.maximum(confidence, 0.05)

    def covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Places are (..., 2): seconds from the picks' middle, and metres."""
        lag_s, lag_m = np.moveaxis(first - second, -1, 0)
        nearness = np.hypot(lag_s / velocity.SMOOTHING_S, lag_m / velocity.SMOOTHING_M)
        local = (IN_THE_GROUND * scatter) ** 2 * np.exp(-(nearness**2) / 2)
        bends = BEND_DEVIATION**2 * np.exp(-((lag_s / BEND_S) ** 2) / 2)
        return 1 + SLOPE_DEVIATION**2 * first[..., 0] * second[..., 0] + bends + local

    known = np.column_stack([seconds - seconds.mean(), traces * sampling.spacing_m])
    rows, columns = ((np.arange(NODES) + 0.5) * size / NODES - 0.5 for size in shape)
    times = sampling.seconds(rows)
    nodes = np.meshgrid(times - seconds.mean(), columns * sampling.spacing_m, indexing="ij")
    wanted = np.stack(nodes, -1).reshape(-1, 2)
    between = covariance(known[:, None], wanted)
    explained = np.linalg.solve(covariance(known[:, None], known) + np.diag(noise), between)
    variance = (covariance(wanted, wanted) - (between * explained).sum(0)).reshape(NODES, NODES)
    # The section levels off beyond its picks, where the ground may not.
    variance += (trend[0] * (times - velocity._levelled(times, seconds)))[:, None] ** 2
    return cv2.resize(np.sqrt(variance.clip(0)).astype(np.float32), shape[::-1])
