"""Write the table of apexes, and the report's page."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from seislight.engine._evidence import PICKED_BY, USER
from seislight.engine.job import Finished, sample_of
from seislight.errors import warn
from seislight.formats.tables import write_table
from seislight.report.figures import Panel, axes_of, draw, to_pixels
from seislight.report.page import MAX_ROWS, Page
from seislight.signal.gain import local_gain, remove_bias
from seislight.survey.survey import Line, Survey
from seislight.tasks.apex.results import (
    APEXES,
    DIFFRACTIONS,
    MIGRATED,
    PROBABILITY,
    VELOCITY,
    is_radar,
    velocity_unit,
)

PICKING_PASS = 0
FEW_VELOCITIES = 5
# The scale that the report quotes is the median of at most this many picks.
SCALE_ROWS = 10_000
# In (samples, traces).
DISPLAY_GAIN_WINDOW = (101, 401)
# The probability is raised to this power, so that only its peaks hide the section.
DISPLAY_POWER = 3

Row = dict[str, Any]


def finish(volumes: Sequence[str], columns: Sequence[str], results: Finished) -> Page:
    def rows() -> Iterator[Row]:
        return (row for _, record in results.records(PICKING_PASS) for row in record)

    def cells(row: Row) -> list[Any]:
        return [row[column] for column in columns]

    write_table(results.path(APEXES), columns, map(cells, rows()))
    count = sum(1 for _ in rows())
    summary = ["1 apex." if count == 1 else f"{count} apexes.", _scale(islice(rows(), SCALE_ROWS))]
    if own := sum(row[PICKED_BY] == USER for row in rows()):
        summary.append(f"You picked {own}.")
    if VELOCITY in volumes:
        summary.append(_velocities(rows(), results.survey))
    shown = {line.number for line in sample_of(results.survey.lines())}
    figures = [
        _figure(line, record, volumes, results)
        for line, record in results.records(PICKING_PASS)
        if line.number in shown
    ]
    surest = [cells(row) for row in heapq.nlargest(MAX_ROWS, rows(), _certainty)]
    text = " ".join(filter(None, summary))
    return Page("Diffraction apexes", text, figures, columns, surest, "The surest picks")


def _certainty(row: Row) -> float:
    return 1.0 if row[PICKED_BY] == USER else row["probability"]


def _scale(rows: Iterable[Row]) -> str:
    measured = [(row["period"], row["width"]) for row in rows if row["width"]]
    if not measured:
        return ""
    periods, widths = np.transpose(measured)
    period = " to ".join(f"{each:.0f}" for each in np.unique(np.rint([min(periods), max(periods)])))
    return (
        f"The wavelet's period was measured as {period} samples, and a typical hyperbola "
        f"drops by one period within {np.median(widths):.0f} traces of its apex."
    )


def _velocities(rows: Iterable[Row], survey: Survey) -> str:
    column = "velocity_m_ns" if is_radar(survey) else "velocity_m_s"
    speeds = [row[column] for row in rows if row[column]]
    if len(speeds) < FEW_VELOCITIES:
        warn(f"{survey.path}: the velocity section rests on only {len(speeds)} apex(es).")
    unit, _ = velocity_unit(survey)
    return f"{len(speeds)} gave a velocity, from {min(speeds)} to {max(speeds)} {unit}."


def _figure(
    line: Line, rows: list[Row], volumes: Sequence[str], results: Finished
) -> tuple[str, np.ndarray]:
    axes, stack = axes_of(results.survey, line), results.survey.read(line).data

    def gained(title: str, image: np.ndarray, **overlay: Any) -> Panel:
        return Panel(title, local_gain(remove_bias(image), DISPLAY_GAIN_WINDOW), *axes, **overlay)

    title, picked_on = "Probability and picks", stack
    if DIFFRACTIONS in volumes:
        title, picked_on = "Diffractions and picks", results.image(DIFFRACTIONS, line)
    probability = results.image(PROBABILITY, line) ** DISPLAY_POWER
    panels = [
        gained(f"Input: {line.name}", stack),
        gained(title, picked_on, probability=probability, points=_points(rows)),
    ]
    if VELOCITY in volumes:
        used = _points([row for row in rows if row["velocity_m_s"]])
        velocity, (unit, _) = results.image(VELOCITY, line), velocity_unit(results.survey)
        panels += [
            Panel("RMS velocity, and its picks", velocity, *axes, points=used, colour_label=unit),
            gained("Migrated", results.image(MIGRATED, line)),
        ]
    caption = f"{line.name.capitalize()}, gained. Orange is high probability; circles are picks."
    return caption, to_pixels(draw(panels, columns=2 if VELOCITY in volumes else None))


def _points(rows: list[Row]) -> np.ndarray:
    return np.array([row["point"] for row in rows]).reshape(-1, 2)
