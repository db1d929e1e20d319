"""Read picks from the probability of each trace's onset, which is (trace, row) or (trace, lag)."""

import numpy as np
from scipy.ndimage import uniform_filter1d

ONE_SIGMA = 0.68
# A pick is the mean of its density within about this many of its uncertainties.
AVERAGED_UNCERTAINTIES = 1.2


def between_lobes(
    density: np.ndarray, lags: np.ndarray, centres: np.ndarray, period: float
) -> np.ndarray:
    """Where two lobes are about as likely, the likelier one would change with any processing."""
    spreads = np.minimum(uncertainties(density, lags, centres), period)
    reach = np.maximum(AVERAGED_UNCERTAINTIES * spreads, period / 4)[:, None]
    # An exponential that underflows is slow.
    distances = np.minimum(np.square((lags - centres[:, None]) / reach), 6)
    weights = density * np.exp(-np.square(distances)) + 1e-12
    return np.where(weights.sum(1) > 0.05, weights @ lags / weights.sum(1), centres)


def uncertainties(density: np.ndarray, lags: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """How near its centre each trace's onset lies with a chance of 68 %, or infinity."""
    distances = np.abs(lags - centres[:, None])
    order = distances.argsort(1, kind="stable")
    enough = np.take_along_axis(density, order, 1).cumsum(1) >= ONE_SIGMA
    reached = np.take_along_axis(distances, order, 1)[np.arange(len(order)), enough.argmax(1)]
    return np.where(enough.any(1), np.maximum(reached, (lags[1] - lags[0]) / 2), np.inf)


def summed(probability: np.ndarray, rows: int) -> np.ndarray:
    """The probability in about so many rows around each one."""
    odd = rows // 2 * 2 + 1
    return odd * uniform_filter1d(probability, odd, axis=1, mode="constant").clip(0)


def around(probability: np.ndarray, path: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """For each trace, the mean row within `reach` of the path, and the probability there."""
    rows = path[:, None] + np.arange(-reach, reach + 1)
    padded = np.pad(probability, ((0, 0), (reach, reach)))
    near = np.take_along_axis(padded, rows + reach, 1) + 1e-12
    return (near * rows).sum(1) / near.sum(1), near.sum(1)
