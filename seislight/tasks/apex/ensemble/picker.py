"""Scale a section for the ensemble, and turn the members' maps into apexes."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from seislight.engine.job import Prepared
from seislight.networks.lenet import WINDOW
from seislight.signal.gain import local_gain, remove_bias, scale_to_unit
from seislight.signal.wavelets import dominant_period
from seislight.tasks.apex.analytic import GAIN_WINDOW
from seislight.tasks.apex.apexes import along_the_line, new_apexes, rescaled
from seislight.tasks.apex.ensemble import detection
from seislight.tasks.apex.settings import PickingSettings

# In units of the local level.
SOFT_CLIP = 3.0
# On a shorter line, the median trace would hold the top of a hyperbola too.
MIN_TRACES_TO_FLATTEN = 96
TRACES_IN_THE_MEDIAN = 512
# In samples. A section with a longer period than the first is resampled to the second.
LONGEST_PERIOD = 14.0
RESAMPLED_PERIOD = 10.0
MIN_TRACES_A_VIEW = 40


@dataclass(frozen=True)
class _Seen:
    """The section's shape, the section as conditioned, and the trace step of each view."""

    shape: tuple[int, ...]
    image: np.ndarray
    steps: list[int]


@dataclass(frozen=True)
class EnsemblePicker:
    """A `Picker` whose views are (sample, trace), and whose outputs are `member_maps`."""

    settings: PickingSettings
    scaling: Literal["local", "peak"]
    resample: bool

    def normalise(self, section: np.ndarray) -> np.ndarray:
        """The section with its amplitudes from -1 to 1."""
        if self.scaling == "peak":
            return scale_to_unit(section)
        gained = local_gain(remove_bias(section), GAIN_WINDOW)
        return gained / np.sqrt(gained**2 + np.float32(SOFT_CLIP**2))

    def conditioned(self, section: np.ndarray) -> np.ndarray:
        """Remove perfectly flat events, which would set the gain, and thin a long wavelet."""
        live = np.flatnonzero(section.any(0))
        if self.scaling == "local" and len(live) >= MIN_TRACES_TO_FLATTEN:
            some = live[:: 1 + len(live) // TRACES_IN_THE_MEDIAN]
            flat_events = np.median(section[:, some], 1, keepdims=True)
            section = np.where(section != 0, section - flat_events, 0)
        if not self.resample:
            return section
        period = dominant_period(self.normalise(section))
        if period <= LONGEST_PERIOD:
            return section
        samples = max(round(len(section) * RESAMPLED_PERIOD / period), min(len(section), WINDOW))
        return cv2.resize(section, (section.shape[1], samples), interpolation=cv2.INTER_AREA)

    def prepare(self, section: np.ndarray) -> Prepared:
        image = self.conditioned(section)
        finest, *coarser = sorted(self.settings.trace_steps or [1])
        steps = [finest, *(step for step in coarser if image.shape[1] >= step * MIN_TRACES_A_VIEW)]
        views = [self.normalise(detection.narrowed(image, step)) for step in steps]
        return Prepared(views, _Seen(section.shape, image, steps))

    def pick(
        self, prepared: Prepared, outputs: list[np.ndarray], leniency: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        seen, settings = prepared.context, self.settings
        probability, apexes = np.zeros(seen.shape, np.float32), new_apexes(np.empty((0, 2)))
        # The finest view comes first, since it places an apex best.
        for step, view, maps in zip(seen.steps, prepared.inputs, outputs, strict=True):
            mean = detection.rescale(maps.mean(0), view.shape, seen.shape)
            probability = np.maximum(probability, mean)
            found, heights = detection.find_peaks(maps, leniency * settings.threshold)
            found["trace"] = rescaled(found["trace"], view.shape[1], seen.shape[1])
            apexes = detection.add_distinct(apexes, found, heights, step)
        if settings.min_tail_strength:
            min_strength = leniency * settings.min_tail_strength
            apexes = detection.keep_those_with_tails(remove_bias(seen.image), apexes, min_strength)
        apexes["sample"] = rescaled(apexes["sample"], len(seen.image), seen.shape[0])
        return probability, along_the_line(apexes, seen.shape)

    def is_sure(self, apexes: np.ndarray) -> np.ndarray:
        lacks_tails = apexes["tail_strength"] < self.settings.min_tail_strength
        return (apexes["probability"] >= self.settings.threshold) & ~lacks_tails

    def size_warning(self, shape: tuple[int, int]) -> str | None:
        if min(shape) >= WINDOW:
            return None
        return f"smaller than the {WINDOW} by {WINDOW} window. It is padded; expect few picks"

    def describe_scaling(self) -> str:
        if self.scaling == "peak":
            return "divided by its peak"
        return f"gained in a {GAIN_WINDOW} window, then x / sqrt(x^2 + {SOFT_CLIP**2:g})"
