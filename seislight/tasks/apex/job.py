"""Predict apexes and, on request, separate before and migrate after."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from seislight.engine.console import log
from seislight.engine.job import Finished, Job, Outcome, Stage, sample_of
from seislight.engine.tables import write_table
from seislight.errors import SeislightError, warn
from seislight.networks.lenet import WINDOW
from seislight.report.figures import Panel, axes_of, draw, to_pixels
from seislight.report.page import MAX_ROWS, Page
from seislight.segy.options import SegyOptions
from seislight.segy.survey import Line, Section, Survey
from seislight.signal.gain import local_gain, remove_bias
from seislight.tasks.apex import velocity as velocities
from seislight.tasks.apex.migration import Kirchhoff

if TYPE_CHECKING:
    from seislight.tasks.apex.module import ApexTask

PROBABILITY, APEXES = "apex_probability.sgy", "apexes.csv"
DIFFRACTIONS, VELOCITY = "diffractions.sgy", "velocity.sgy"
MIGRATED, MIGRATED_DIFFRACTIONS = "migrated.sgy", "migrated_diffractions.sgy"
COLUMNS = ("trace", "x", "y", "time_ms", "probability", "votes")
MIGRATION_COLUMNS = ("velocity_m_s", "confidence")
MAX_SAMPLES_TO_RESAMPLE = 16_000
FEW_VELOCITIES = 5
# With a scan, weaker picks are tried too, and kept if their velocity agrees with the others.
LENIENCY = 0.7


def apex_job(task: ApexTask, survey: Survey) -> Job:
    survey.require_stack()
    settings, lines = task.settings, survey.lines()
    if min(survey.samples, len(lines[0].traces)) < WINDOW:
        warn(
            f"{survey.path}: a section is {survey.samples} samples by {len(lines[0].traces)} "
            f"traces, smaller than the {WINDOW} by {WINDOW} window. It is padded; expect few picks."
        )
    if (settings.separate or settings.migrate) and survey.samples > MAX_SAMPLES_TO_RESAMPLE:
        raise SeislightError(
            f"{survey.path} has {survey.samples} samples a trace. Separation and migration take "
            f"up to {MAX_SAMPLES_TO_RESAMPLE}: resample or shorten the traces."
        )
    volumes = [PROBABILITY] + [DIFFRACTIONS] * settings.separate
    sampling = given = None
    if settings.migrate:
        sampling = _sampling(survey, settings.trace_spacing_m)
        volumes += [VELOCITY, MIGRATED] + [MIGRATED_DIFFRACTIONS] * settings.separate
        if settings.velocity:
            given = Survey(settings.velocity, SegyOptions(length_unit=survey.options.length_unit))
            unit = (
                "m/s"
                if given.metres_a_unit == 1
                else "ft/s, as its header or --segy.length_unit says"
            )
            log.info("%s: read as %s", given.path, unit)
    elif settings.velocity:
        raise SeislightError("--model.velocity is used only to migrate. Add --model.migrate=true.")

    def compute(section: Section) -> Outcome:
        data = task.separated(section.data, survey)
        images = {DIFFRACTIONS: data} if settings.separate else {}
        probability, picks = task.detect(data, LENIENCY if sampling and not given else 1.0)
        images[PROBABILITY] = probability * section.data.any(0)
        if sampling:
            picks = _with_velocities(task, survey, section, data, picks, sampling, given)
            images |= _migrated(task, section.data, images.get(DIFFRACTIONS), picks, sampling)
        return Outcome(images, _describe(survey, section, picks if sampling else picks[:, :4]))

    others = [Path(settings.velocity)] if given else []
    finish = partial(_finish, task, survey, volumes)
    return Job(survey, [Stage(lines, compute)], finish, volumes, [APEXES], other_inputs=others)


def _sampling(survey: Survey, spacing_m: float | None) -> velocities.Sampling:
    if survey.kind == "3d":
        raise SeislightError(
            f"{survey.path} is a 3D volume, where 2D migration does not hold. "
            "Leave out --model.migrate, or give one 2D line."
        )
    if survey.domain == "depth":
        raise SeislightError(
            f"{survey.path} is in depth, and time migration needs time. "
            "If it is in time, add --segy.domain time."
        )
    if spacing_m is None:
        steps = survey.spacing_m(survey.lines()[0])
        spacing_m = 0.0 if steps is None else float(np.median(steps))
        if steps is None or not 0.2 <= spacing_m <= 500:
            found = "no trace spacing" if steps is None else f"a trace spacing of {spacing_m:g} m"
            raise SeislightError(
                f"{survey.path}: the coordinates give {found}, and migration needs the true one. "
                "Add --model.trace_spacing_m, or --segy.coordinate_scalar."
            )
        log.info("%s: the trace spacing is %.2f m, from the coordinates", survey.path, spacing_m)
        if np.ptp(steps) > 0.25 * spacing_m:
            warn(
                f"{survey.path}: the trace spacing runs from {steps.min():.1f} to "
                f"{steps.max():.1f} m. Migration takes it as {spacing_m:.1f} m throughout."
            )
    return velocities.Sampling(survey.first_sample_ms / 1e3, survey.interval_ms / 1e3, spacing_m)


def _with_velocities(
    task: ApexTask,
    survey: Survey,
    section: Section,
    data: np.ndarray,
    picks: np.ndarray,
    sampling: velocities.Sampling,
    given: Survey | None,
) -> np.ndarray:
    """Rows of (sample, trace, probability, votes, velocity, confidence); NaN if rejected."""
    if given:
        speed = velocities.read_velocities(given, survey, section, picks[:, :2])
        confidence = picks[:, 2]
    else:
        limits = task.settings.min_velocity_m_s, task.settings.max_velocity_m_s
        scan = velocities.scan_velocities(data, picks[:, :2], sampling, *limits)
        speed, confidence = scan[:, 2], scan[:, 3]
        good = velocities.reliable(sampling.seconds(scan[:, 0]), speed, confidence)
        sure = task.is_sure(picks)
        good &= (good & sure).any()
        picks[good, :2], speed[~good] = scan[good, :2], np.nan
        picks, speed, confidence = (part[good | sure] for part in (picks, speed, confidence))
    if np.isnan(speed).all():
        hint = "" if task.settings.separate else " --model.separate=true, or"
        raise SeislightError(
            f"{survey.path}: no usable apex, so no velocity to migrate with ({len(picks)} picked, "
            f"none on a clear hyperbola). Try{hint} a lower --model.threshold, and check the "
            f"trace spacing of {sampling.spacing_m:g} m."
        )
    return np.column_stack([picks[:, :4], speed, confidence])


def _migrated(
    task: ApexTask,
    stack: np.ndarray,
    separated: np.ndarray | None,
    picks: np.ndarray,
    sampling: velocities.Sampling,
) -> dict[str, np.ndarray]:
    settings = task.settings
    used = picks[np.isfinite(picks[:, 4])][:, [0, 1, 4, 5]]
    limits = settings.min_velocity_m_s, settings.max_velocity_m_s
    velocity = velocities.velocity_section(stack.shape, used, sampling, limits)
    operator = Kirchhoff(
        task.as_tensor(velocity),
        sampling.interval_s,
        sampling.spacing_m,
        sampling.start_s,
        settings.aperture_m,
        settings.max_dip_deg,
    )
    inputs = {MIGRATED: stack} | ({} if separated is None else {MIGRATED_DIFFRACTIONS: separated})
    images = {name: operator.migrate(task.as_tensor(data)) for name, data in inputs.items()}
    return {VELOCITY: velocity} | {name: image.cpu().numpy() for name, image in images.items()}


def _describe(survey: Survey, section: Section, picks: np.ndarray) -> list[dict[str, Any]]:
    xy, described = section.headers.position(), []
    for sample, place, probability, votes, *extra in picks.tolist():
        column = round(place)
        if section.line.traces[column] < 0:
            continue
        row = [int(section.line.traces[column]) + 1, *xy[column].round(6).tolist()]
        row += [round(float(survey.to_ms(round(sample))), 3), round(probability, 3), int(votes)]
        if extra:
            row += [None if np.isnan(extra[0]) else round(extra[0]), round(extra[1], 2)]
        described.append({"row": row, "point": [sample, column]})
    return described


def _finish(task: ApexTask, survey: Survey, volumes: list[str], results: Finished) -> Page:
    def rows() -> Iterator[list[Any]]:
        return (pick["row"] for _, picks in results.records() for pick in picks)

    columns = COLUMNS + MIGRATION_COLUMNS * task.settings.migrate
    write_table(results.path(APEXES), columns, rows())
    summary = (
        f"{sum(1 for _ in rows())} apexes, each chosen by most of {task.settings.members} networks."
    )
    if task.settings.migrate:
        speeds = [row[len(COLUMNS)] for row in rows() if row[len(COLUMNS)]]
        summary += f" {len(speeds)} gave a velocity, from {min(speeds)} to {max(speeds)} m/s."
        if len(speeds) < FEW_VELOCITIES:
            warn(f"{survey.path}: the velocity section rests on only {len(speeds)} apex(es).")
    shown = {line.number for line in sample_of(survey.lines())}
    figures = [
        _figure(survey, line, picks, volumes, results)
        for line, picks in results.records()
        if line.number in shown
    ]
    surest = heapq.nlargest(MAX_ROWS, rows(), key=lambda row: row[4])
    return Page("Diffraction apexes", summary, figures, columns, surest, "The surest picks")


def _figure(
    survey: Survey, line: Line, picks: list[dict[str, Any]], volumes: list[str], results: Finished
) -> tuple[str, np.ndarray]:
    axes, stack = axes_of(survey, line), survey.read(line).data
    points = np.array([pick["point"] for pick in picks]).reshape(-1, 2)

    def panel(title: str, image: np.ndarray, **overlay: Any) -> Panel:
        return Panel(title, local_gain(remove_bias(image), (101, 401)), *axes, **overlay)

    separated = DIFFRACTIONS in volumes
    panels = [
        panel(f"Input: {line.name}", stack),
        panel(
            "Diffractions and picks" if separated else "Probability and picks",
            results.image(DIFFRACTIONS, line) if separated else stack,
            probability=results.image(PROBABILITY, line) ** 6,
            points=points,
        ),
    ]
    if VELOCITY in volumes:
        used = points[[pick["row"][len(COLUMNS)] is not None for pick in picks]]
        velocity = results.image(VELOCITY, line)
        panels.append(
            Panel("RMS velocity, and its picks", velocity, *axes, points=used, colour_label="m/s")
        )
        panels.append(panel("Migrated", results.image(MIGRATED, line)))
    caption = f"{line.name.capitalize()}, gained. Orange is high probability; circles are picks."
    return caption, to_pixels(draw(panels, columns=2 if len(panels) == 4 else None))
