"""The report of faults on 2D lines, or on sections that are far apart."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from seislight._words import counted
from seislight.engine.job import Finished, sample_of
from seislight.report.figures import Panel, axes_of, draw, to_pixels
from seislight.report.page import MAX_ROWS, Page
from seislight.survey.survey import Line, Survey
from seislight.tasks.fault.sections.steps import SectionSteps
from seislight.tasks.fault.sections.stick_groups import Surface
from seislight.tasks.fault.surfaces.outputs import PROBABILITY


def section_page(
    results: Finished,
    faults: Mapping[str, Surface],
    directions: list[str],
    steps: SectionSteps,
    note: str,
) -> Page:
    survey = results.survey
    if len(directions) == 1:
        shown = sample_of(survey.lines(directions[0]), 3)
    else:
        shown = sample_of(survey.lines(directions[1]), 2) + sample_of(
            survey.lines(directions[0]), 1
        )
    along = f" along the {'s and '.join(directions)}s" if survey.kind == "3d" else ""
    largest = sorted(faults, key=lambda name: faults[name].samples, reverse=True)[:MAX_ROWS]
    extent = (f"{end} ({survey.vertical_unit})" for end in ("Top", "Bottom"))
    return Page(
        "Faults",
        f"{counted(len(faults), 'fault')} found{along}, at a probability above "
        f"{steps.threshold:g}. {_tallest(survey, faults)} {note}".strip(),
        [_figure(results, line, steps) for line in shown],
        ("Fault", "Sticks", "Direction", "First line", "Last line", *extent, "Mean probability"),
        [(name, *_row(survey, faults[name])) for name in largest],
        "The largest faults",
    )


def _tallest(survey: Survey, faults: Mapping[str, Surface]) -> str:
    if not faults:
        return "Lower --model.threshold to keep fainter ones."
    name, fault = max(faults.items(), key=lambda each: each[1].bottom - each[1].top)
    top, bottom = survey.to_ms(fault.top), survey.to_ms(fault.bottom)
    text = f"The tallest, {name}, runs from {top:g} to {bottom:g} {survey.vertical_unit}."
    if len(survey.lines()) > 1 and all(len(each.lines) == 1 for each in faults.values()):
        text += " None is followed from one section to the next, so each is one stick."
    return text


def _row(survey: Survey, fault: Surface) -> tuple[Any, ...]:
    lines, ends = fault.lines, (round(float(survey.to_ms(z))) for z in (fault.top, fault.bottom))
    probability = round(float(np.mean(fault.probabilities)), 2)
    return len(lines), fault.direction, lines[0], lines[-1], *ends, probability


def _figure(results: Finished, line: Line, steps: SectionSteps) -> tuple[str, np.ndarray]:
    image = steps.normalise(results.survey.read(line).data)
    image -= image.mean()
    axes, probability = axes_of(results.survey, line), results.image(PROBABILITY, line)
    panels = [
        Panel(f"Input, gained: {line.name}", image, *axes),
        Panel("Fault probability", image, *axes, probability=probability),
    ]
    return f"{line.name.capitalize()}. Orange is the fault probability.", to_pixels(draw(panels))
