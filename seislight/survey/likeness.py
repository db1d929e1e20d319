"""How alike pairs of traces are, which settles what the headers leave open."""

import numpy as np

from seislight.formats.source import TraceSource

PAIRS_COMPARED = 24
ALIKE = 0.5
CLEAR_LEAD = 0.3


def some_of(places: np.ndarray) -> np.ndarray:
    """Up to `PAIRS_COMPARED` evenly spread entries."""
    return places[:: max(1, len(places) // PAIRS_COMPARED)][:PAIRS_COMPARED]


def is_clearly_closer(likeness: float, rival: float) -> bool:
    """Whether one mean correlation is high, and well above another."""
    return likeness > max(ALIKE, rival + CLEAR_LEAD)


def likeness(
    source: TraceSource, first: np.ndarray, second: np.ndarray, lags: np.ndarray | None = None
) -> float:
    """The mean of `likenesses`, or 0 for no pairs."""
    return float(likenesses(source, first, second, lags).mean()) if len(first) else 0.0


def likenesses(
    source: TraceSource, first: np.ndarray, second: np.ndarray, lags: np.ndarray | None = None
) -> np.ndarray:
    """The correlation of each trace of `first` with its partner in `second`.

    With `lags`, each partner is first moved down by that many samples.
    """
    wanted, position = np.unique(np.r_[first, second], return_inverse=True)
    with np.errstate(over="ignore", invalid="ignore"):
        stored = np.nan_to_num(source.read_traces(wanted)[1].astype(np.float32))[position]
    # Signs are not swayed by null values or by a few strong events.
    signs = np.sign(stored.astype(float) - np.median(stored, axis=1, keepdims=True))
    correlations = []
    for pair, lag in enumerate(np.zeros(len(first), int) if lags is None else lags):
        upper, lower = signs[pair], signs[len(first) + pair]
        upper, lower = (upper, lower) if lag >= 0 else (lower, upper)
        products = upper[abs(lag) :] * lower[: max(0, len(lower) - abs(lag))]
        correlations.append(products.mean() if products.size else 0.0)
    return np.array(correlations)
