"""Picks that the network only carried over from the neighbours, into noise."""

import numpy as np

# A pick this uncertain must be followed by this many times the amplitude that came before it.
DOUBTFUL_PERIODS = 0.7
LEAST_RISE = 1.3
PERIODS_BEFORE = 9
PERIODS_AFTER = 3


def is_guess(
    traces: np.ndarray, onsets: np.ndarray, uncertainties: np.ndarray, period: float
) -> np.ndarray:
    """All are in samples. A sure pick needs no rise, since a line of weak arrivals can be seen."""
    guesses = np.zeros(len(traces), bool)
    for index in np.flatnonzero(uncertainties > DOUBTFUL_PERIODS * period):
        lags = (np.arange(traces.shape[1]) - onsets[index]) / period
        before = traces[index, (lags < 0) & (lags > -PERIODS_BEFORE)]
        after = traces[index, (lags >= 0) & (lags < PERIODS_AFTER)]
        if len(before) > period and len(after):
            guesses[index] = after.std() < LEAST_RISE * before.std()
    return guesses
