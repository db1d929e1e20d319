"""Predict a line or a volume: probability, mask, sticks and the report."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
from torch import Tensor

from seislight.engine.console import log
from seislight.engine.job import Finished, Job, Outcome, Stage, sample_of
from seislight.errors import warn
from seislight.report.figures import Panel, axes_of, draw, to_pixels
from seislight.report.page import MAX_ROWS, Page
from seislight.segy.survey import Line, Section, Survey
from seislight.tasks.fault.drawing import trace_sticks
from seislight.tasks.fault.surfaces import describe_sticks, write_sticks

if TYPE_CHECKING:
    from seislight.tasks.fault.module import FaultTask

PROBABILITY, MASK, STICKS = "fault_probability.sgy", "fault_mask.sgy", "fault_sticks.txt"
FIRST_PASS = "first_direction.sgy"
MIN_TRACES = 32
MAX_SPACING_RATIO = 3.0


def choose_directions(survey: Survey, wanted: str) -> list[str]:
    """The directions to predict. The mask and sticks are made along the last."""
    if survey.grid is None or survey.kind == "2d":
        return [survey.long_direction]
    ranked = sorted(("crossline", "inline"), key=lambda name: name == survey.long_direction)
    inlines, crosslines = survey.grid.line_counts
    lengths = {"inline": crosslines, "crossline": inlines}
    if wanted != "auto":
        chosen = ranked if wanted == "both" else [wanted]
        if short := [name for name in chosen if lengths[name] < MIN_TRACES]:
            warn(f"{survey.path}: the {short[0]}s have only {lengths[short[0]]} traces each.")
        return chosen
    spacings = {name: survey.line_spacing(name) for name in ranked}
    usable = [
        name
        for name in ranked
        if lengths[name] >= MIN_TRACES
        and spacings[name] <= MAX_SPACING_RATIO * min(spacings.values())
    ]
    return usable or [max(ranked[::-1], key=lambda name: lengths[name])]


def fault_job(task: FaultTask, survey: Survey) -> Job:
    survey.require_stack()
    *first, last = directions = choose_directions(survey, task.settings.direction)
    if survey.kind == "3d":
        log.info("%s: predicting along the %ss", survey.path, "s and ".join(directions))
    lines = survey.lines(last)

    @cache
    def runner() -> Callable[[Tensor], Tensor] | None:
        if not task.settings.int8:
            return None
        from seislight.engine.onnx import int8_runner

        examples = [task.normalise(survey.read(line).data) for line in sample_of(lines)]
        return int8_runner(task, examples)

    def compute(name: str, section: Section, other: np.ndarray | None = None) -> Outcome:
        image = task.as_tensor(task.normalise(section.data))
        probability = task.probability(image, runner()).cpu().numpy() * section.data.any(0)
        # A fault cannot be seen along its strike, so a mean would halve it.
        return Outcome({name: probability if other is None else np.maximum(probability, other)})

    def refine(section: Section, outcome: Outcome) -> Outcome:
        probability = outcome.images[PROBABILITY]
        mask = task.mask(probability)
        sticks = trace_sticks(mask, round(task.settings.min_length))
        record = describe_sticks(survey, section, sticks, probability)
        return Outcome({PROBABILITY: probability, MASK: mask}, record)

    scratch = [FIRST_PASS] * len(first)
    stages = [Stage(survey.lines(name), partial(compute, FIRST_PASS)) for name in first]
    stages.append(Stage(lines, partial(compute, PROBABILITY), refine, scratch))
    finish = partial(_finish, task, survey, directions)
    return Job(survey, stages, finish, [PROBABILITY, MASK], [STICKS], scratch)


def _finish(task: FaultTask, survey: Survey, directions: list[str], results: Finished) -> Page:
    faults = write_sticks(survey, directions[-1], results.records(), results.path(STICKS))
    shown = sample_of(survey.lines(directions[-1]), 3 - len(directions) + 1)
    shown += [line for name in directions[:-1] for line in sample_of(survey.lines(name), 1)]
    along = f" along the {'s and '.join(directions)}s" if survey.kind == "3d" else ""
    largest = sorted(faults, key=lambda fault: -fault.samples)[:MAX_ROWS]
    extent = (f"{end} ({survey.vertical_unit})" for end in ("Top", "Bottom"))
    return Page(
        "Faults",
        f"{sum(fault.sticks for fault in faults)} sticks in {len(faults)} faults{along}, "
        f"at a probability above {task.settings.threshold:g}.",
        [_figure(task, survey, line, results) for line in shown],
        ("Fault", "Sticks", "First line", "Last line", *extent, "Mean probability"),
        [fault.row() for fault in largest],
        "The largest faults",
    )


def _figure(
    task: FaultTask, survey: Survey, line: Line, results: Finished
) -> tuple[str, np.ndarray]:
    image = task.normalise(survey.read(line).data)
    image -= image.mean()
    axes, probability = axes_of(survey, line), results.image(PROBABILITY, line)
    panels = [
        Panel(f"Input, gained: {line.name}", image, *axes),
        Panel("Fault probability", image, *axes, probability=probability),
    ]
    return f"{line.name.capitalize()}. Orange is the fault probability.", to_pixels(draw(panels))
