"""Predict the enhanced image: scale a section, run the generator, and scale the result back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from seislight.engine._evidence import VolumePass
from seislight.engine.job import Job, Outcome, Prepared
from seislight.prediction.tiling import sliding_window, whole_or_tiled
from seislight.survey.survey import Section, Survey
from seislight.tasks.rtm.report import ENHANCED, report
from seislight.tasks.rtm.scaling import Scaling

Generator = Callable[[Tensor], Tensor]


@dataclass(frozen=True)
class Tiling:
    """How the generator covers a section. All sizes are in pixels.

    Args:
        stride: The generator's inputs have sides that are multiples of this.
        reach: No input further away than this changes an output.
        tile: A section of more than this squared is predicted in tiles, with no seams.
        splice: If given, separate patches of this side are predicted, as in the paper.
    """

    stride: int
    reach: int
    tile: int
    splice: int | None

    def apply(self, generator: Generator, features: Tensor) -> Tensor:
        if self.splice:
            return sliding_window(generator, features, self.splice, self.splice)
        return whole_or_tiled(generator, features, self.stride, self.reach, self.tile)


def prepare(scaling: Scaling, section: Section) -> Prepared:
    return Prepared([scaling.section_features(section.data)])


def infer(
    generator: Generator, features: Tensor, tiling: Tiling, mirror: bool, either_polarity: bool
) -> Tensor:
    """From (batch, 2, sample, trace) to (batch, 1, sample, trace), in the generator's units.

    With `mirror`, it is the mean over both directions along the line, and over both polarities if
    the generator takes either.
    """
    if not mirror:
        return tiling.apply(generator, features)
    views = []
    for polarity in (1, -1) if either_polarity else (1,):
        seen = torch.cat([polarity * features[:, :1], features[:, 1:]], 1)
        views.append(polarity * tiling.apply(generator, seen))
        views.append(polarity * tiling.apply(generator, seen.flip(-1)).flip(-1))
    return torch.stack(views).mean(0)


def refine(
    scaling: Scaling, gain: float, section: Section, prepared: Prepared, outputs: list[np.ndarray]
) -> Outcome:
    (output,) = outputs
    return Outcome({ENHANCED: scaling.to_target_units(output[0], section.data, gain)})


def enhancement_job(survey: Survey, scaling: Scaling, gain: float) -> Job:
    refining = partial(refine, scaling, gain)
    steps = VolumePass(survey.lines(), partial(prepare, scaling), refining, volume=ENHANCED)
    unit = "that of the training targets"
    unit = f"{unit}, scaled as the input is" if scaling.follows_input else unit
    contents = {ENHANCED: ("the input, enhanced by a network", unit)}
    return Job(survey, [steps], report, volumes=[ENHANCED], contents=contents)
