"""Predict with the 2D model, section by section: the probability, then the mask and the sticks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from seislight.engine.blocks import Cube
from seislight.engine.console import log
from seislight.engine.job import Finished, Job, Outcome, Pass, Prepared, sample_of
from seislight.report.page import Page
from seislight.signal.rescaling import Scale
from seislight.survey.survey import Section, Survey
from seislight.tasks.fault.density import why_not_dense
from seislight.tasks.fault.drawing import trace_sticks
from seislight.tasks.fault.sampling import Sampling, measure_sampling
from seislight.tasks.fault.sections.directions import choose_directions
from seislight.tasks.fault.sections.export import write_sticks
from seislight.tasks.fault.sections.report import section_page
from seislight.tasks.fault.sections.steps import SectionSteps
from seislight.tasks.fault.sections.stick_groups import describe_sticks
from seislight.tasks.fault.surfaces.facets import CELL
from seislight.tasks.fault.surfaces.finding import SurfaceSettings, block_facets, cover
from seislight.tasks.fault.surfaces.outputs import (
    MASK,
    PROBABILITY,
    STICKS,
    TABLES,
    VOLUMES,
    SurfaceWriter,
)

FIRST_PASS = "first_direction.sgy"
# Blocks for the surfaces, in the network's voxels. The halo is for measuring throws.
BLOCK, HALO = 96, 16
# Takes a function that gives some normalised sections, and returns a stand-in for `predict_step`.
StepMaker = Callable[[Callable[[], list[np.ndarray]]], Callable[[Any], Any]]


@dataclass(frozen=True)
class PredictionSettings:
    """See the arguments of `FaultTask`. With no `surfaces`, sticks are traced line by line."""

    direction: str
    scale: Scale | None
    shortest_stick: int
    steps: SectionSteps
    surfaces: SurfaceSettings | None


def section_job(survey: Survey, settings: PredictionSettings, make_step: StepMaker | None) -> Job:
    survey.require_stack()
    directions = choose_directions(survey, settings.direction)
    is_dense = why_not_dense(survey) is None
    if survey.kind == "3d":
        log.info("%s: predicting along the %ss", survey.path, "s and ".join(directions))
    if is_dense:
        log.info("%s is a dense volume, for which --pretrained fault3d is better", survey.path)
    sampling = measure_sampling(survey, settings.scale)
    if sampling.scale != Scale():
        log.info("%s: %s", survey.path, sampling.describe())
    surfaces = settings.surfaces if is_dense else None
    work = _Work(survey, settings, sampling, directions, with_sticks=surfaces is None)
    step = make_step(work.examples) if make_step else None

    scratch = [FIRST_PASS] if len(directions) == 2 else []
    passes = [Pass(survey.lines(directions[-1]), work.prepare, work.refine_last, scratch, step)]
    if scratch:
        passes.insert(
            0, Pass(survey.lines(directions[0]), work.prepare, work.refine_first, (), step)
        )
    if surfaces is None:
        return Job(survey, passes, work.finish, [PROBABILITY, MASK], [STICKS], scratch)
    # Each block holds the probability beside the amplitudes.
    blocks = cover(survey, sampling.scale, BLOCK, HALO, CELL, share=0.5)
    refine = partial(_refine_block, sampling.scale, surfaces)
    passes.append(Pass(blocks, _pass_on, refine, [PROBABILITY]))
    return Job(survey, passes, SurfaceWriter(sampling, surfaces), [*VOLUMES], [*TABLES], scratch)


@dataclass(frozen=True)
class _Work:
    survey: Survey
    settings: PredictionSettings
    sampling: Sampling
    directions: list[str]
    with_sticks: bool

    def prepare(self, section: Section, first_pass: np.ndarray | None = None) -> Prepared:
        shrunk = self._scale(section).shrink(section.data[None])[0]
        return Prepared([self.settings.steps.normalise(shrunk)[None]], first_pass)

    def refine_first(self, section: Section, _: Prepared, outputs: list[np.ndarray]) -> Outcome:
        probability = self._enlarged(section, outputs[0][0])
        sticks = self._sticks(section, probability, self._mask(section, probability))
        return Outcome({FIRST_PASS: probability}, sticks)

    def refine_last(
        self, section: Section, prepared: Prepared, outputs: list[np.ndarray]
    ) -> Outcome:
        probability = self._enlarged(section, outputs[0][0])
        mask = self._mask(section, probability)
        # Traced before fusing: a fault that runs along this section is a sheet on it, not a line.
        sticks = self._sticks(section, probability, mask)
        if prepared.context is not None:
            # A fault cannot be seen along its strike, so a mean would halve it.
            probability = np.maximum(probability, prepared.context)
            mask = self._mask(section, probability)
        if mask is None:
            return Outcome({PROBABILITY: probability})
        return Outcome(
            {PROBABILITY: probability, MASK: self._enlarged(section, mask) > 0.5}, sticks
        )

    def finish(self, results: Finished) -> Page:
        # The last direction comes first, so it wins where both see as much of a fault.
        passes = reversed(list(enumerate(self.directions)))
        records = {name: results.records(number) for number, name in passes}
        faults = write_sticks(self.survey, records, results.path(STICKS))
        note = self.sampling.describe() if self.settings.scale is None else ""
        return section_page(results, faults, self.directions, self.settings.steps, note)

    def examples(self) -> list[np.ndarray]:
        lines = sample_of(self.survey.lines(self.directions[-1]))
        return [self.prepare(self.survey.read(line)).inputs[0][0] for line in lines]

    def _scale(self, section: Section) -> Scale:
        return self.sampling.scale.of_section(section.line.direction)

    def _enlarged(self, section: Section, image: np.ndarray) -> np.ndarray:
        enlarged = self._scale(section).enlarge(image[None], (1, *section.data.shape))[0]
        return enlarged * section.data.any(0)

    def _mask(self, section: Section, probability: np.ndarray) -> np.ndarray | None:
        """At the network's scale. None where the mask will come from surfaces."""
        if not self.with_sticks:
            return None
        return self.settings.steps.mask(self._scale(section).shrink(probability[None])[0])

    def _sticks(self, section: Section, probability: np.ndarray, mask: np.ndarray | None) -> Any:
        if mask is None:
            return None
        factors, last = self._scale(section).factors[1:], np.array(probability.shape) - 1
        sticks = [
            np.minimum((stick + 0.5) * factors - 0.5, last)
            for stick in trace_sticks(mask, self.settings.shortest_stick)
        ]
        return describe_sticks(self.survey, section, sticks, probability)


def _pass_on(cube: Cube, probability: np.ndarray) -> Prepared:
    return Prepared([], probability)


def _refine_block(
    scale: Scale, surfaces: SurfaceSettings, cube: Cube, prepared: Prepared, _: list[Any]
) -> Outcome:
    probability = scale.shrink(prepared.context)
    return Outcome({}, arrays=block_facets(probability, cube.block, scale, surfaces))
