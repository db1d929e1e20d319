"""Predict the enhanced image, and report on it."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from seislight.engine.job import Finished, Job, Outcome, Stage, sample_of
from seislight.errors import warn
from seislight.report.figures import Axis, Panel, axes_of, draw, new_figure, to_pixels
from seislight.report.page import Page
from seislight.segy.survey import Section, Survey
from seislight.signal.gain import typical_amplitude
from seislight.tasks.rtm.familiarity import differences, traits

if TYPE_CHECKING:
    from seislight.tasks.rtm.module import RtmTask

ENHANCED = "enhanced.sgy"


def rtm_job(task: RtmTask, survey: Survey) -> Job:
    survey.require_stack()
    lines = survey.lines()
    sections = (survey.read(line).data for line in sample_of(lines, 5))
    found = [traits(section) for section in sections if section.any()]
    reasons = differences(np.median(found, 0), task.trained_range.cpu().numpy()) if found else []
    reasons += ["it seems to be in time, not depth"] * (
        survey.domain == "time" and task.origin.startswith("shipped")
    )
    if reasons:
        warn(
            f"{survey.path} is unlike the model's training data: {'; '.join(reasons)}. The output "
            "may show reflectors that are not there. Fine-tune on pairs like this file."
        )

    def compute(section: Section) -> Outcome:
        return Outcome({ENHANCED: task.enhance(section.data, task.settings.mirror).cpu().numpy()})

    return Job(survey, [Stage(lines, compute)], partial(_finish, survey), [ENHANCED])


def _finish(survey: Survey, results: Finished) -> Page:
    figures, rows = [], []
    for line in sample_of(survey.lines(), 2):
        source, output = (
            part.astype(np.float64)
            for part in (survey.read(line).data, results.image(ENHANCED, line))
        )
        # The two may be in different units, so the input is scaled to fit before subtracting.
        fitted = source * (source * output).sum() / ((source**2).sum() or 1)
        axes, clip = axes_of(survey, line), typical_amplitude(output, 0.985)
        panels = [
            Panel(f"Input: {line.name}", source, *axes),
            Panel("Output", output, *axes, clip=clip),
            Panel("Output minus scaled input", output - fitted, *axes, clip=clip),
        ]
        caption = (
            "A reflector that is in the difference but not in the input was added by the network."
        )
        figures.append((caption, to_pixels(draw(panels))))
        figures.append(
            ("Each curve is scaled to its own peak.", _curves(survey, source, output, axes))
        )
        norms = np.linalg.norm(source), np.linalg.norm(output)
        likeness = (source * output).sum() / (norms[0] * norms[1] or 1)
        rows.append(
            (line.name, *(f"{norm / source.size**0.5:.4g}" for norm in norms), f"{likeness:.2f}")
        )
    columns = ("Section", "Input RMS", "Output RMS", "Correlation")
    summary = f"{len(survey.lines())} section(s) enhanced. Check them against the input."
    return Page("Enhanced image", summary, figures, columns, rows, "The sections shown")


def _curves(
    survey: Survey, source: np.ndarray, output: np.ndarray, axes: tuple[Axis, Axis]
) -> np.ndarray:
    down, across = axes
    assert down.values is not None and across.values is not None
    figure = new_figure(3.2)
    profile, spectrum = figure.subplots(1, 2, width_ratios=(2, 1))
    middle = source.shape[1] // 2
    for name, image, colour in (("Input", source, "#8a93a3"), ("Output", output, "#e04400")):
        trace, amplitudes = image[:, middle], np.abs(np.fft.rfft(image, axis=0)).mean(1)
        profile.plot(
            down.values, trace / (np.abs(trace).max() or 1), colour, label=name, linewidth=1.2
        )
        decibels = 20 * np.log10(amplitudes / (amplitudes.max() or 1) + 1e-3)
        spectrum.plot(np.fft.rfftfreq(len(image), survey.interval_ms / 1e3), decibels, colour)
    profile.set(
        xlabel=down.label, title=f"Profile at {across.label.lower()} {across.values[middle]}"
    )
    profile.legend()
    unit = {"ms": "Hz", "m": "cycles/km", "ft": "cycles/1000 ft"}[survey.vertical_unit]
    spectrum.set(xlabel=f"Frequency ({unit})", ylabel="dB", title="Mean spectrum")
    return to_pixels(figure)
