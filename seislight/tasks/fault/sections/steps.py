"""From a section to the 2D network's input, and from its probability to a mask."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from seislight.signal.gain import grey_levels, local_gain, remove_bias
from seislight.tasks.fault.drawing import trace_sticks
from seislight.tasks.fault.sampling import GAIN_WINDOW
from seislight.tasks.fault.sections._joining import joined
from seislight.tasks.fault.sections.linking import link_faults

CLIP = 4.0
# In traces and samples: the blur that keeps a crest from wandering.
CREST_SMOOTHING = (0.8, 1.2)


@dataclass(frozen=True)
class Linking:
    """The paper's T_A, T_B and T_theta."""

    min_length: float
    max_gap: float
    max_angle_deg: float


@dataclass(frozen=True)
class SectionSteps:
    """See the arguments of the same names in `FaultTask`. Arrays are (sample, trace)."""

    scaling: str
    threshold: float
    label_width: int
    thin: bool
    edge: int
    linking: Linking | None
    join: bool = field(default=False, kw_only=True)

    def normalise(self, section: np.ndarray) -> np.ndarray:
        if self.scaling == "grey":
            return grey_levels(section)
        return np.clip(local_gain(remove_bias(section), GAIN_WINDOW), -CLIP, CLIP)

    def mask(self, probability: np.ndarray) -> np.ndarray:
        mask = (probability > self.threshold).astype(np.float32)
        if self.thin:
            mask *= _near_crests(probability, self.label_width)
        if self.edge:
            mask = _without_edge_outliers(mask, self.edge)
        if self.linking is None:
            return mask
        limits = self.linking.min_length, self.linking.max_gap, self.linking.max_angle_deg
        return link_faults(mask, *limits, self.label_width)

    def _sticks(self, probability: np.ndarray, mask: np.ndarray, shortest: int) -> list[np.ndarray]:
        sticks = trace_sticks(mask, shortest)
        return joined(sticks, probability, self.threshold) if self.join else sticks


def _without_edge_outliers(mask: np.ndarray, edge: int) -> np.ndarray:
    """Drop the pieces that lie wholly within `edge` pixels of the section's border."""
    _, pieces = cv2.connectedComponents(mask.astype(np.uint8))
    return mask * np.isin(pieces, pieces[edge:-edge, edge:-edge])


def _near_crests(probability: np.ndarray, width: int) -> np.ndarray:
    """1 on a band `width` traces wide around each peak along a row."""
    across, down = CREST_SMOOTHING
    smooth = cv2.GaussianBlur(np.asarray(probability, np.float32), (0, 0), across, sigmaY=down)
    crests = smooth >= cv2.dilate(smooth, np.ones((1, 3), np.uint8))
    return cv2.dilate(crests.astype(np.uint8), np.ones((1, width), np.uint8))
