"""Tell whether an input is like those that a model was trained on."""

import numpy as np

from seislight.engine.job import sample_of
from seislight.errors import warn
from seislight.signal.gain import local_gain
from seislight.signal.wavelets import dominant_period
from seislight.survey.survey import Survey

TRAITS = ("dominant period, in samples", "change from trace to trace", "spread of amplitudes")
# By what factor each trait may lie outside the training data's range.
MARGINS = np.array([1.3, 1.5, 2.0])
GAIN_WINDOW = (33, 65)
SECTIONS_CHECKED = 5


def traits(section: np.ndarray) -> np.ndarray:
    """The `TRAITS` of (sample, trace): three positive numbers that ignore the amplitude scale."""
    gained = np.clip(local_gain(section, GAIN_WINDOW), -5, 5)
    steps = np.diff(gained, axis=1, append=gained[:, -1:])
    magnitudes = np.abs(section[section != 0]) if section.any() else np.ones(1)
    middle, top = np.quantile(magnitudes, (0.6, 0.99))
    return np.array([dominant_period(gained), steps.std() / (gained.std() or 1), top / middle])


def differences(found: np.ndarray, trained_range: np.ndarray) -> list[str]:
    """A phrase for each unusual trait. `trained_range` is (2, trait): the lowest and highest."""
    low, high = trained_range
    unusual = (found < low / MARGINS) | (found > high * MARGINS)
    return [
        f"its {TRAITS[index]} is {found[index]:.2g}, against {low[index]:.2g} to {high[index]:.2g}"
        for index in np.flatnonzero(unusual & (high > 0))
    ]


def warn_if_unfamiliar(survey: Survey, trained_range: np.ndarray, needs_depth: bool) -> None:
    sections = (survey.read(line).data for line in sample_of(survey.lines(), SECTIONS_CHECKED))
    found = [traits(section) for section in sections if section.any()]
    reasons = differences(np.median(found, 0), trained_range) if found else []
    if needs_depth and survey.domain == "time":
        reasons.append("it seems to be in time, not depth")
    if reasons:
        warn(
            f"{survey.path} is unlike the model's training data: {'; '.join(reasons)}. The output "
            "may show reflectors that are not there. Fine-tune on pairs like this file."
        )
