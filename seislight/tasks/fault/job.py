"""Predict a line or a volume: probability, mask, sticks and the report."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from torch import Tensor

from seislight.engine.console import log
from seislight.engine.job import Finished, Job, Outcome, Stage, sample_of
from seislight.errors import warn
from seislight.report.figures import Panel, axes_of, draw, to_pixels
from seislight.report.page import MAX_ROWS, Page
from seislight.segy.survey import Line, Section, Survey
from seislight.tasks.fault.drawing import trace_sticks
from seislight.tasks.fault.export import write_sticks
from seislight.tasks.fault.surfaces import Surface, describe_sticks

if TYPE_CHECKING:
    from seislight.tasks.fault.module import FaultTask

PROBABILITY, MASK, STICKS = "fault_probability.sgy", "fault_mask.sgy", "fault_sticks.txt"
FIRST_PASS = "first_direction.sgy"
MIN_TRACES = 32
MAX_SPACING_RATIO = 3.0


def choose_directions(survey: Survey, wanted: str) -> list[str]:
    """The directions to predict. The mask is made along the last."""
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
        return Outcome({name: probability} | ({} if other is None else {FIRST_PASS: other}))

    def sticks(section: Section, probability: np.ndarray, mask: np.ndarray) -> Any:
        traced = trace_sticks(mask, round(task.settings.min_length))
        return describe_sticks(survey, section, traced, probability)

    def refine_first(section: Section, outcome: Outcome) -> Outcome:
        probability = outcome.images[FIRST_PASS]
        return Outcome(outcome.images, sticks(section, probability, task.mask(probability)))

    def refine_last(section: Section, outcome: Outcome) -> Outcome:
        probability = outcome.images[PROBABILITY]
        mask = task.mask(probability)
        # Traced before fusing: a fault that runs along this section is a sheet on it, not a line.
        record = sticks(section, probability, mask)
        if first:
            # A fault cannot be seen along its strike, so a mean would halve it.
            probability = np.maximum(probability, outcome.images[FIRST_PASS])
            mask = task.mask(probability)
        return Outcome({PROBABILITY: probability, MASK: mask}, record)

    scratch = [FIRST_PASS] * len(first)
    stages = [Stage(survey.lines(way), partial(compute, FIRST_PASS), refine_first) for way in first]
    stages.append(Stage(lines, partial(compute, PROBABILITY), refine_last, scratch))
    finish = partial(_finish, task, survey, directions)
    return Job(survey, stages, finish, [PROBABILITY, MASK], [STICKS], scratch)


def _finish(task: FaultTask, survey: Survey, directions: list[str], results: Finished) -> Page:
    # The last direction comes first, so it wins where both see as much of a fault.
    records = {name: results.records(stage) for stage, name in list(enumerate(directions))[::-1]}
    faults = write_sticks(survey, records, results.path(STICKS))
    shown = sample_of(survey.lines(directions[-1]), 3 - len(directions) + 1)
    shown += [line for name in directions[:-1] for line in sample_of(survey.lines(name), 1)]
    along = f" along the {'s and '.join(directions)}s" if survey.kind == "3d" else ""
    largest = sorted(faults, key=lambda name: -faults[name].samples)[:MAX_ROWS]
    extent = (f"{end} ({survey.vertical_unit})" for end in ("Top", "Bottom"))
    return Page(
        "Faults",
        f"{sum(len(fault.lines) for fault in faults.values())} sticks in {len(faults)} "
        f"faults{along}, at a probability above {task.settings.threshold:g}.",
        [_figure(task, survey, line, results) for line in shown],
        ("Fault", "Sticks", "Direction", "First line", "Last line", *extent, "Mean probability"),
        [(name, *_row(survey, faults[name])) for name in largest],
        "The largest faults",
    )


def _row(survey: Survey, fault: Surface) -> tuple[Any, ...]:
    lines, ends = fault.lines, (round(float(survey.to_ms(z))) for z in (fault.top, fault.bottom))
    probability = round(float(np.mean(fault.probabilities)), 2)
    return len(lines), fault.direction, lines[0], lines[-1], *ends, probability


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
