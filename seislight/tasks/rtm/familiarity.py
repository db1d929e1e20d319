"""Tell whether an input is like those that a model was trained on."""

import numpy as np

from seislight.signal.gain import local_gain
from seislight.signal.wavelets import dominant_period

TRAITS = ("dominant period, in samples", "change from trace to trace", "spread of amplitudes")
MARGINS = np.array([1.3, 1.5, 2.0])


def traits(section: np.ndarray) -> np.ndarray:
    """Three positive numbers that do not depend on the amplitude scale."""
    gained = np.clip(local_gain(section, (33, 65)), -5, 5)
    steps = np.diff(gained, axis=1, append=gained[:, -1:])
    magnitudes = np.abs(section[section != 0]) if section.any() else np.ones(1)
    middle, top = np.quantile(magnitudes, (0.6, 0.99))
    return np.array([dominant_period(gained), steps.std() / (gained.std() or 1), top / middle])


def differences(found: np.ndarray, trained_range: np.ndarray) -> list[str]:
    low, high = trained_range
    unusual = (found < low / MARGINS) | (found > high * MARGINS)
    return [
        f"its {TRAITS[index]} is {found[index]:.2g}, against {low[index]:.2g} to {high[index]:.2g}"
        for index in np.flatnonzero(unusual & (high > 0))
    ]
