"""Write the table of apexes, and the report's page."""

import heapq
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from seislight._words import counted
from seislight.engine._evidence import PICKED_BY, USER
from seislight.engine.job import Finished, sample_of
from seislight.errors import warn
from seislight.formats.tables import write_table
from seislight.report.figures import Panel, axes_of, draw, to_pixels
from seislight.report.page import MAX_ROWS, Page
from seislight.signal.gain import local_gain, remove_bias
from seislight.survey.summary import _assumed_unit
from seislight.survey.survey import Line
from seislight.tasks.apex._radar import report as radar_report
from seislight.tasks.apex._radar.steps import RadarSteps
from seislight.tasks.apex.imaging._report import velocity_figure
from seislight.tasks.apex.imaging.chain import ImagingChain
from seislight.tasks.apex.results import (
    _VELOCITY_UNCERTAINTY,
    APEXES,
    DIFFRACTIONS,
    MIGRATED,
    PROBABILITY,
    VELOCITY,
)

PICKING_PASS = 0
FEW_VELOCITIES = 5
# The scale that the report quotes is the median of at most this many picks.
SCALE_ROWS = 10_000
# In (samples, traces).
DISPLAY_GAIN_WINDOW = (101, 401)
# The probability is raised to this power, so that only its peaks hide the section.
DISPLAY_POWER = 3
_TIMING = "timing"
# Where a velocity section is less certain than this share, it is said to be extrapolated.
_MEASURED_SHARE = 0.1

Row = dict[str, Any]


def finish(
    volumes: Sequence[str],
    columns: Sequence[str],
    results: Finished,
    *,
    chain: ImagingChain | None = None,
    radar: RadarSteps | None = None,
) -> Page:
    def rows() -> Iterator[Row]:
        return (row for _, record in results.records(PICKING_PASS) for row in record)

    def cells(row: Row) -> list[Any]:
        return [row[column] for column in columns]

    write_table(results.path(APEXES), columns, map(cells, rows()))
    count = sum(1 for _ in rows())
    summary = [f"{counted(count, 'apex')}."]
    if radar:
        timing = _timing(next(results.arrays(PICKING_PASS))[1])
        summary.append(radar_report.summary(list(islice(rows(), SCALE_ROWS)), timing, radar))
    else:
        summary.append(_scale(islice(rows(), SCALE_ROWS)))
    if assumed := _assumed_unit(results.survey):
        summary.append(f"{assumed}.")
    if own := sum(row[PICKED_BY] == USER for row in rows()):
        summary.append(f"You picked {own}.")
    if chain and not radar and not chain.settings.constant_velocity:
        summary.append(_velocities(rows(), results))
    shown = {line.number for line in sample_of(results.survey.lines())}
    figures = []
    for (line, record), (_, arrays) in zip(
        results.records(PICKING_PASS), results.arrays(PICKING_PASS), strict=True
    ):
        if line.number not in shown:
            continue
        if radar:
            figures.append(radar_report.figure(line, record, _timing(arrays), radar))
        figures.append(_figure(line, record, volumes, results))
        if chain and not radar:
            figures.append(_velocity_figure(line, record, volumes, results, chain))
    surest = [cells(row) for row in heapq.nlargest(MAX_ROWS, rows(), _certainty)]
    text = " ".join(filter(None, summary))
    return Page("Diffraction apexes", text, figures, columns, surest, "The surest picks")


def _timing(arrays: dict[str, np.ndarray]) -> Row:
    return json.loads(str(arrays[_TIMING]))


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


def _velocities(rows: Iterable[Row], results: Finished) -> str:
    survey, speeds = results.survey, [row["velocity_m_s"] for row in rows if row["velocity_m_s"]]
    if len(speeds) < FEW_VELOCITIES:
        warn(
            f"{survey.path}: the velocity section rests on only {counted(len(speeds), 'apex')}. "
            "If the line is already migrated, those are folds, and it should not be migrated again."
        )
    line = survey.lines()[0]
    velocity, uncertainty = (
        results.image(name, line) for name in (VELOCITY, _VELOCITY_UNCERTAINTY)
    )
    if (unsure := np.mean(uncertainty > _MEASURED_SHARE * velocity)) >= 0.05:
        warn(
            f"{survey.path}: {unsure:.0%} of the velocity section is uncertain by over "
            f"{_MEASURED_SHARE:.0%}, far from any pick. The report fades it."
        )
    return f"{len(speeds)} gave a velocity, from {min(speeds)} to {max(speeds)} m/s."


def _velocity_figure(
    line: Line, rows: list[Row], volumes: Sequence[str], results: Finished, chain: ImagingChain
) -> tuple[str, np.ndarray]:
    survey = results.survey
    data = results.image(DIFFRACTIONS, line) if DIFFRACTIONS in volumes else survey.read(line).data
    velocity, uncertainty = (
        results.image(name, line) for name in (VELOCITY, _VELOCITY_UNCERTAINTY)
    )
    # Holes and dead traces read back as zero.
    velocity = np.where(velocity > 0, velocity, np.median(velocity[velocity > 0]))
    gained = local_gain(remove_bias(data), DISPLAY_GAIN_WINDOW)
    caption = (
        "Fitted hyperbolas, red if rejected, and velocities, fading to grey where extrapolated."
    )
    return caption, velocity_figure(gained, velocity, uncertainty, rows, chain.sampling)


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
    if MIGRATED in volumes:
        panels.append(gained("Migrated", results.image(MIGRATED, line)))
    caption = f"{line.name.capitalize()}, gained. Orange is high probability; circles are picks."
    return caption, to_pixels(draw(panels))


def _points(rows: list[Row]) -> np.ndarray:
    return np.array([row["point"] for row in rows]).reshape(-1, 2)
