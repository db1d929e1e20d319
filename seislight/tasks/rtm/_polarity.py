"""Warn when a model of one polarity may have been given the other.

The strongest reflectors of one survey tend to share a phase, which turns by 180 degrees with the
polarity. Between surveys it follows the geology, so the answer is often that nothing can be told.
"""

from collections.abc import Iterable

import numpy as np
from scipy.signal import hilbert

from seislight.engine.job import sample_of
from seislight.errors import warn
from seislight.signal.gain import local_gain
from seislight.survey.survey import Survey
from seislight.tasks.rtm.familiarity import GAIN_WINDOW, SECTIONS_CHECKED

# Samples count by this power of their envelope.
ENVELOPE_POWER = 4
# Noise gives a third of this.
LEAST_STRENGTH = 0.03
# The length of the sections' mean direction, which is 1 if they all agree.
LEAST_AGREEMENT = 0.7
SAME_WITHIN_DEG = 60


def shared_phase(sections: Iterable[np.ndarray]) -> complex:
    """The phase of the strong reflectors as a number of size 1, or 0 if they share none."""
    phases = np.array([_phase(section) for section in sections if section.any()])
    if not phases.size or np.abs(phases.mean()) < LEAST_STRENGTH:
        return 0j
    agreement = np.abs(phases.sum()) / np.abs(phases).sum()
    return complex(np.exp(1j * np.angle(phases.sum()))) if agreement >= LEAST_AGREEMENT else 0j


def _phase(section: np.ndarray) -> complex:
    analytic = hilbert(np.clip(local_gain(section, GAIN_WINDOW), -5, 5), axis=0)
    weights = np.abs(analytic) ** ENVELOPE_POWER
    return complex((analytic * weights).sum() / (np.abs(analytic) * weights).sum())


def warn_unless_same_polarity(survey: Survey, trained_phase: complex) -> None:
    sections = (survey.read(line).data for line in sample_of(survey.lines(), SECTIONS_CHECKED))
    likeness = (shared_phase(sections) * trained_phase.conjugate()).real
    clear = np.cos(np.radians(SAME_WITHIN_DEG))
    if likeness <= -clear:
        warn(
            f"{survey.path} seems to have the opposite polarity to the model's training images, "
            "and the model suits only theirs. Multiply the image by -1 and predict again."
        )
    elif likeness < clear:
        warn(
            f"{survey.path}: the model suits only the polarity of its training images, and this "
            "image's cannot be told. Check that it was migrated and filtered as they were."
        )
