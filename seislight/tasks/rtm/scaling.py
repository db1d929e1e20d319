"""From a section's amplitudes to the generator's, and back to the target's."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from seislight.signal.gain import smooth, typical_amplitude

LEVEL_WINDOW = (25, 49)
LEVEL_FLOOR = 0.02
# The RMS of Gaussian noise over its mean magnitude.
RMS_OVER_MEAN = 1.25
# Spikes count for no more than this in the level, and in the features.
LEVEL_CLIP = 1e3
FEATURE_CLIP = 30
# A starting model's gain is kept if it is within this factor of what the new data need.
GAIN_TOLERANCE = 2.0
# The mean magnitude that a target in fixed units is scaled to.
FIXED_MAGNITUDE = 0.4


@dataclass(frozen=True)
class Scaling:
    """How a model scales its input and its output.

    Args:
        local: Whether the input is divided by its local level, or only by one number.
        follows_input: Whether the target scales with the input, as an image does. Reflectivity
            does not.
    """

    local: bool
    follows_input: bool

    @classmethod
    def named(
        cls, scaling: Literal["local", "section"], target_units: Literal["input", "fixed"]
    ) -> "Scaling":
        return cls(local=scaling == "local", follows_input=target_units == "input")

    def features(self, scaled: np.ndarray) -> np.ndarray:
        """From (sample, trace) of typical amplitude 1: itself over its level, and the log level."""
        level = np.ones_like(scaled)
        if self.local:
            magnitude = smooth(np.minimum(np.abs(scaled), LEVEL_CLIP), LEVEL_WINDOW)
            level = RMS_OVER_MEAN * magnitude + LEVEL_FLOOR
        balanced = np.clip(scaled / level, -FEATURE_CLIP, FEATURE_CLIP)
        return np.stack([balanced, np.log(level)]).astype(np.float32)

    def section_features(self, section: np.ndarray) -> np.ndarray:
        """The generator's input of (2, sample, trace), from a section in any units."""
        return self.features(section / np.float32(typical_amplitude(section)))

    def unit(self, section: np.ndarray, gain: float) -> float:
        """What one unit of the generator's output is worth in the target's units."""
        return gain * typical_amplitude(section) if self.follows_input else gain

    def to_target_units(self, output: np.ndarray, section: np.ndarray, gain: float) -> np.ndarray:
        """The generator's output of (sample, trace) for `section`. Dead traces stay dead."""
        return output * np.float32(self.unit(section, gain)) * section.any(0)

    def needed_gain(self, source: np.ndarray, target: np.ndarray) -> float:
        """The gain that would give the generator's output the size of its input."""
        reference = np.abs(source).mean() if self.follows_input else FIXED_MAGNITUDE
        return float(np.abs(target).mean() / reference)

    def in_words(self, gain: float) -> str:
        """For an exported network, which does none of this itself."""
        level = "1"
        if self.local:
            level = (
                f"{RMS_OVER_MEAN} times its mean magnitude in a {LEVEL_WINDOW} triangle window, "
                f"plus {LEVEL_FLOOR}"
            )
        back = " times the level and the 90th percentile" if self.follows_input else ""
        return (
            "In: with x the section over the 90th percentile of its magnitude, x / level and "
            f"log(level), where level is {level}. "
            f"Out: multiply by {gain:.6g}{back} for the target's units."
        )


def chosen_gain(present: float, needed: float) -> float:
    """A trained model keeps its gain where it can, since its weights were fitted to it."""
    return present if 1 / GAIN_TOLERANCE < present / needed < GAIN_TOLERANCE else needed
