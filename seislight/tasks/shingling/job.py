"""Predict shots: the probability SEG-Y, a row for each shot, and the report."""

from __future__ import annotations

import heapq
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage

from seislight.engine.job import Finished, Job, Outcome, Stage
from seislight.engine.tables import write_table
from seislight.errors import SeislightError, warn
from seislight.report.figures import Axis, Panel, draw, new_figure, to_pixels
from seislight.report.page import Page
from seislight.segy import headers as byte
from seislight.segy.survey import Line, Section, Survey
from seislight.tasks.shingling.moveout import Window
from seislight.tasks.shingling.spreads import MIN_TRACES, require_offsets

if TYPE_CHECKING:
    from seislight.tasks.shingling.module import ShinglingTask

PROBABILITY, SHOTS = "shingling_probability.sgy", "shots.csv"
COLUMNS = ("shot", "x", "y", "probability", "shingled", "onset_offset_m", "delay_ms")
SHOTS_SHOWN = 4
COARSE_TRACES = 16


def shingling_job(task: ShinglingTask, survey: Survey) -> Job:
    if survey.kind != "gathers" and not task.spread and not np.ptp(survey.probe.field(byte.OFFSET)):
        raise SeislightError(
            f"{survey.path} looks like a {survey.kind} stack, and shingling needs shot gathers. "
            "If they are, add --segy.kind gathers, and --model.first_offset_m and "
            "--model.receiver_spacing_m if it has no offsets."
        )
    if survey.samples < 32:
        raise SeislightError(
            f"{survey.path} has {survey.samples} samples a trace. Give 32 or more."
        )
    require_offsets(survey, task.spread)

    def compute(shot: Section) -> Outcome:
        _, windows = task.windows(survey, shot)
        recorded = np.zeros_like(shot.data)
        x, y = np.median(shot.headers.xy(byte.SOURCE_XY), 0).round(6).tolist()
        if not windows:
            return Outcome(
                {PROBABILITY: recorded}, {"row": [shot.line.number, x, y, None, 0, None, None]}
            )
        logits = task.judge(task.as_tensor(np.stack([window.image() for window in windows])))
        arms, pixels = task.arm_logits(logits), logits.sigmoid().cpu().numpy()
        for window, image in zip(windows, pixels, strict=True):
            recorded[:, window.arm.columns] = window.to_recorded(image)
        probability, best = float(task.shot_probability(arms)), int(arms.argmax())
        shingled = probability > task.settings.threshold
        step = measure_step(windows[best], pixels[best]) if shingled else (None, None)
        row = [shot.line.number, x, y, round(probability, 4), int(shingled), *step]
        return Outcome(
            {PROBABILITY: recorded},
            {"row": row, "arm": best, "traces": len(windows[best].arm.columns)},
        )

    return Job(
        survey,
        [Stage(survey.shots(), compute)],
        partial(_finish, task, survey),
        [PROBABILITY],
        [SHOTS],
    )


def measure_step(window: Window, probability: np.ndarray) -> tuple[int, int]:
    """The offset at which the largest marked gap opens, and its height just beyond, in ms."""
    patches = ndimage.label(probability > 0.5 * probability.max())[0]
    marked = patches == 1 + np.bincount(patches.ravel(), minlength=2)[1:].argmax()
    first = int(marked.any(0).argmax())
    heights = (
        marked[:, first + 2 : first + 18].sum(0) if first + 2 < marked.shape[1] else marked.sum(0)
    )
    height = np.median(heights[heights > 0]) if heights.any() else marked.sum(0).max()
    return round(window.offsets_m[first]), round(float(height) * window.step_ms)


def _finish(task: ShinglingTask, survey: Survey, results: Finished) -> Page:
    records = list(results.records())
    judged = [(line, record) for line, record in records if "arm" in record]
    if not judged:
        raise SeislightError(
            f"{survey.path}: no shot has {MIN_TRACES} live traces at different offsets on one side "
            "of the source. Check the offsets, and --segy.shot_byte."
        )
    if len(judged) < len(records):
        warn(
            f"{survey.path}: {len(records) - len(judged)} shots have too few live offsets to judge."
        )
    if coarse := sum(record["traces"] < COARSE_TRACES for _, record in judged):
        warn(f"{survey.path}: {coarse} verdicts rest on fewer than {COARSE_TRACES} traces.")
    rows = [record["row"] for _, record in records]
    write_table(results.path(SHOTS), COLUMNS, rows)

    figures = [
        (
            "Shots, coloured by probability. Stars are shingled.",
            _shot_map([r["row"] for _, r in judged]),
        )
    ]
    threshold = task.settings.threshold
    for title, key in (
        ("Most likely to shingle", lambda probability: -probability),
        ("Least certain", lambda probability: abs(probability - threshold)),
        ("Least likely to shingle", lambda probability: probability),
    ):
        chosen = heapq.nsmallest(SHOTS_SHOWN, judged, key=lambda each: key(each[1]["row"][3]))
        panels = [_panel(task, survey, line, record, results) for line, record in chosen]
        caption = f"{title}, after linear moveout. Orange is the gap that the first branch leaves."
        figures.append((caption, to_pixels(draw(panels))))
        if len(judged) <= SHOTS_SHOWN:
            break
    summary = f"{sum(row[4] for row in rows)} of {len(rows)} shots are shingled."
    rows.sort(key=lambda row: -(row[3] or 0))
    return Page("Shingling", summary, figures, COLUMNS, rows, "Shots, likeliest first")


def _panel(
    task: ShinglingTask, survey: Survey, line: Line, record: Any, results: Finished
) -> Panel:
    window = task.windows(survey, survey.read(line))[1][record["arm"]]
    probability = window.cut(results.image(PROBABILITY, line)[:, window.arm.columns])
    return Panel(
        f"Shot {line.number}: probability {record['row'][3]:.2f}",
        window.image()[1],
        Axis(f"Time - offset / {window.velocity_m_s:.0f} m/s + 500 (ms)", window.reduced_ms),
        Axis("Offset (m)", window.offsets_m),
        probability=0.7 * probability,
    )


def _shot_map(rows: list[list[Any]]) -> np.ndarray:
    shots, x, y, probability, shingled = np.array([row[:5] for row in rows], float).T
    located = np.ptp(x) > 0 and np.ptp(y) > 0
    figure = new_figure(4.0 if located else 2.6)
    axes = figure.add_subplot()
    if located:
        axes.set(xlabel="Source X", ylabel="Source Y")
        axes.set_aspect("equal", adjustable="datalim")
        axes.ticklabel_format(useOffset=False, style="plain")
    else:
        x, y = shots, probability
        axes.set(xlabel="Shot", ylabel="Probability", ylim=(-0.1, 1.1))
        axes.locator_params("x", integer=True, min_n_ticks=1)
    size = float(np.clip(20000 / len(rows), 6, 70))
    for chosen, marker, scale in ((shingled == 0, "o", 1), (shingled == 1, "*", 3)):
        dots = axes.scatter(
            x[chosen],
            y[chosen],
            size * scale,
            probability[chosen],
            marker=marker,
            cmap="coolwarm",
            vmin=0,
            vmax=1,
        )
    figure.colorbar(dots, label="Probability")
    return to_pixels(figure)
