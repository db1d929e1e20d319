"""Predict with the 2D model, section by section: the probability, then the mask and the sticks."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seislight._words import counted
from seislight.engine._evidence import Earlier, OutputPass, no_inputs
from seislight.engine.console import log
from seislight.engine.job import Finished, Job, Outcome, Pass, Prepared, sample_of
from seislight.report.page import Page
from seislight.signal.rescaling import Scale
from seislight.survey.survey import Section, Survey
from seislight.tasks.fault._corrections import Corrected
from seislight.tasks.fault._stick_files import STICK_TABLE, write_nodes
from seislight.tasks.fault.density import why_not_dense
from seislight.tasks.fault.sampling import Sampling, measure_sampling
from seislight.tasks.fault.sections.directions import choose_directions
from seislight.tasks.fault.sections.export import (
    _all_nodes,
    _corrected,
    _named_faults,
)
from seislight.tasks.fault.sections.report import section_page
from seislight.tasks.fault.sections.steps import SectionSteps
from seislight.tasks.fault.sections.stick_groups import describe_sticks
from seislight.tasks.fault.surfaces.facets import CELL
from seislight.tasks.fault.surfaces.finding import SurfaceSettings, cover
from seislight.tasks.fault.surfaces.outputs import (
    _CONTENTS,
    MASK,
    PROBABILITY,
    STICKS,
    _facet_pass,
    _surface_job,
)

FIRST_PASS = "first_direction.sgy"
# Blocks for the surfaces, in the network's voxels. The halo is for measuring throws.
BLOCK = 96
HALO = 16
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
    work = _plan(survey, settings, ())
    return work.job(work.network_passes(make_step(work.examples) if make_step else None))


def _revised_job(
    earlier: Earlier, settings: PredictionSettings, corrections: Sequence[Corrected]
) -> Job:
    work = _plan(earlier.survey, settings, corrections)
    if work.keeps_outputs:
        if not earlier.has_outputs:
            earlier.refuse(
                "sticks along two directions with no surfaces, as for far-apart sections, "
                "--model.link or --model.surfaces false"
            )
        return earlier.without_network(work.job(work.network_passes(None)))

    def refine(section: Section, *_: Any) -> Outcome:
        return work.derive(section, earlier.image(PROBABILITY, section.line), None)

    return work.job([Pass(earlier.survey.lines(work.directions[-1]), no_inputs, refine)])


def _plan(
    survey: Survey, settings: PredictionSettings, corrections: Sequence[Corrected]
) -> "_Work":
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
    return _Work(survey, settings, sampling, directions, surfaces, corrections)


@dataclass(frozen=True)
class _Work:
    """With no `surfaces`, the mask and the sticks are traced section by section."""

    survey: Survey
    settings: PredictionSettings
    sampling: Sampling
    directions: list[str]
    surfaces: SurfaceSettings | None
    corrections: Sequence[Corrected]

    @property
    def keeps_outputs(self) -> bool:
        """Each direction's sticks need its own probability, and the result has only the higher."""
        return self.surfaces is None and len(self.directions) == 2

    def network_passes(self, step: Callable[[Any], Any] | None) -> list[Pass]:
        kind = OutputPass if self.keeps_outputs else Pass
        *first, last = map(self.survey.lines, self.directions)
        passes = [kind(lines, self.prepare, self.refine_first, (), step) for lines in first]
        return [
            *passes,
            kind(last, self.prepare, self.refine_last, [FIRST_PASS] * len(first), step),
        ]

    def job(self, passes: list[Pass]) -> Job:
        survey, scale, scratch = self.survey, self.sampling.scale, list(passes[-1].reads)
        if self.surfaces is None:
            volumes, tables = [PROBABILITY, MASK], [STICKS, STICK_TABLE]
            return Job(survey, passes, self.finish, volumes, tables, scratch, contents=_CONTENTS)
        # Each block holds the probability beside the amplitudes.
        blocks = cover(survey, scale, BLOCK, HALO, CELL, share=0.5)
        passes = [*passes, _facet_pass(blocks, scale, self.surfaces)]
        job = _surface_job(survey, passes, self.sampling, self.surfaces, self.corrections)
        return replace(job, scratch=scratch)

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
        return self.derive(section, self._enlarged(section, outputs[0][0]), prepared.context)

    def derive(
        self, section: Section, probability: np.ndarray, first_pass: np.ndarray | None
    ) -> Outcome:
        mask = self._mask(section, probability)
        # Traced before fusing: a fault that runs along this section is a sheet on it, not a line.
        sticks = self._sticks(section, probability, mask)
        if first_pass is not None:
            # A fault cannot be seen along its strike, so a mean would halve it.
            probability = np.maximum(probability, first_pass)
            mask = self._mask(section, probability)
        if mask is None:
            return Outcome({PROBABILITY: probability})
        mask = self._enlarged(section, mask) > 0.5
        for each in self.corrections:
            traces_a_pixel = self.sampling.scale.of_section(each.line.direction).crossline
            each.draw(
                mask, section.line.traces, {}, self.settings.steps.label_width * traces_a_pixel
            )
        return Outcome({PROBABILITY: probability, MASK: mask & section.data.any(0)}, sticks)

    def finish(self, results: Finished) -> Page:
        # The last direction comes first, so it wins where both see as much of a fault.
        passes = reversed(list(enumerate(self.directions)))
        records = {name: results.records(number) for number, name in passes}
        with tempfile.TemporaryFile(dir=results.path(STICKS).parent) as spool:
            faults, own = _corrected(_named_faults(self.survey, records, spool), self.corrections)
            write_nodes(results, _all_nodes(self.survey, faults, own))
        note = self.sampling.describe() if self.settings.scale is None else ""
        if self.corrections:
            sticks = counted(sum(map(len, own.values())), "stick")
            note += f" You added {sticks}, on {counted(len(self.corrections), 'section')}."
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
        if self.surfaces:
            return None
        return self.settings.steps.mask(self._scale(section).shrink(probability[None])[0])

    def _sticks(self, section: Section, probability: np.ndarray, mask: np.ndarray | None) -> Any:
        if mask is None:
            return None
        shrunk = self._scale(section).shrink(probability[None])[0]
        factors, last = self._scale(section).factors[1:], np.array(probability.shape) - 1
        sticks = [
            np.minimum((stick + 0.5) * factors - 0.5, last)
            for stick in self.settings.steps._sticks(shrunk, mask, self.settings.shortest_stick)
        ]
        return describe_sticks(self.survey, section, sticks, probability)
