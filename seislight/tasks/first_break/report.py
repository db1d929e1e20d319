"""The report on picks: wiggles of the least certain shots, travel times, and reciprocal times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from seislight._words import counted, counted_with
from seislight.engine.job import Finished
from seislight.gathers.positions import distance_along_line
from seislight.report.figures import _grid_figure, to_pixels
from seislight.report.page import Page
from seislight.tasks.first_break._doubts import doubtful_shots, is_flat
from seislight.tasks.first_break._line import CheckedLine
from seislight.tasks.first_break._refraction import report as section_report
from seislight.tasks.first_break.checks import Checks, ShotCheck
from seislight.tasks.first_break.picking.resampling import cut_window
from seislight.tasks.first_break.picks import PickedShot, picked_shots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CHECK_COLUMNS = (
    *("file", "shot", "traces", "picks", "past_step", "period_ms", "uncertainty_ms"),
    *("reciprocal_pairs", "reciprocal_ms", "neighbour_ms"),
    *("rejected", "trigger_ms", "misfit_ms", "source"),
)
LEAST_CERTAIN_SHOWN = 3
CURVES_SHOWN = 40
SUSPECTS_NAMED = 8
# With more traces than this, wiggles would merge, and a shot is drawn in grey.
MOST_WIGGLES = 150
ROWS_DRAWN = 500
PERIODS_AROUND = 2.5
WIGGLE_GAIN = 2.0
PICK = "#e4002b"
STEP = "#0072ce"


def check_row(check: ShotCheck) -> list[object]:
    values = (getattr(check, column) for column in CHECK_COLUMNS)
    return [round(value, 3) if isinstance(value, float) else value for value in values]


def picks_page(results: Sequence[Finished], checks: Checks) -> Page:
    doubts = [
        (bool(shot.source or shot.trigger_ms), shot.doubt + shot.rejected / shot.traces * 2)
        for shot in checks.shots
    ]
    ranked = sorted(range(len(doubts)), key=doubts.__getitem__, reverse=True)
    live = [at for at in ranked if checks.shots[at].period_ms]
    drawn = dict.fromkeys([*live[:LEAST_CERTAIN_SHOWN], *live[-1:]])
    spaced = set(np.linspace(0, len(ranked) - 1, CURVES_SHOWN).round().astype(int).tolist())
    shots = {
        at: shot for at, shot in enumerate(picked_shots(results)) if at in drawn or at in spaced
    }
    caption = "Picks and their uncertainty in red, or in blue past a step."
    if len(drawn) > 1:
        caption += " The least certain shots come first, and the most certain one last."
    figures = [(caption, _shots_figure([shots[at] for at in drawn]))] if drawn else []
    if len(live) > 1:
        curves = _curves_figure([shots[at] for at in sorted(spaced)])
        figures.append((f"Travel times of {len(spaced)} shots.", curves))
    if len(checks.reciprocal_ms):
        caption = "Swapping source and receiver should not change a time."
        figures.append((caption, _reciprocal_figure(checks)))
    rows = [check_row(checks.shots[at]) for at in ranked]
    summary = _summary(checks)
    return Page("First breaks", summary, figures, CHECK_COLUMNS, rows, "Shots, least certain first")


def _line_page(line: CheckedLine) -> Page:
    page = picks_page(line.results, line.checks)
    if len(line.checks.shots) > 1 and is_flat(line.results):
        page.summary += " The line has no elevations, and is taken as flat."
    if line.refraction:
        page.summary += section_report.summary(line.refraction)
        numbers = [shot.shot for shot in line.checks.shots]
        page.figures[:0] = section_report.figures(line.refraction, numbers)
    return page


def _summary(checks: Checks) -> str:
    shots = checks.shots
    picks, traces = sum(shot.picks for shot in shots), sum(shot.traces for shot in shots)
    text = f"{picks:,} of {traces:,} traces are picked, on {counted(len(shots), 'shot')}."
    if uncertainties := [shot.uncertainty_ms for shot in shots if shot.uncertainty_ms]:
        period = np.median([shot.period_ms for shot in shots if shot.period_ms])
        uncertainty = np.median(uncertainties)
        text += f" The period is {period:.3g} ms, and the median uncertainty {uncertainty:.2g} ms."
    if stepped := sum(shot.past_step for shot in shots):
        text += f" {counted_with(stepped, 'pick', 'lies', 'lie')} past a step."
    if len(checks.reciprocal_ms):
        error = np.median(np.abs(np.diff(checks.reciprocal_ms)))
        text += (
            f" {len(checks.reciprocal_ms):,} reciprocal pairs differ by {error:.2g} ms (median)."
        )
    if suspects := [str(shot.shot) for shot in shots if shot.breaks_reciprocity]:
        named = ", ".join(suspects[:SUSPECTS_NAMED])
        text += (
            f" On {counted(len(suspects), 'shot')}, the picks are over a quarter of a period from "
            f"their reciprocal times: check the trigger and the positions of {named}."
        )
    if rejected := doubtful_shots(shot for shot in shots if shot.rejected):
        count = sum(shot.rejected for shot in shots)
        text += f" Dropped as impossible or contradicted: {counted(count, 'pick')}, on {rejected}."
    return text


def _shots_figure(shots: list[PickedShot]) -> np.ndarray:
    columns = min(len(shots), 2)
    rows = (len(shots) + 1) // 2
    figure = _grid_figure(rows, columns, 4.6)
    for index, shot in enumerate(shots):
        _draw_shot(figure.add_subplot(rows, columns, index + 1), shot)
    return to_pixels(figure)


def _draw_shot(axes: Axes, shot: PickedShot) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    times, traces = _around_picks(shot)
    channels, picks = np.arange(1, len(traces) + 1), shot.picks
    if len(traces) <= MOST_WIGGLES:
        swings = 0.7 * np.clip(traces, -1, 1)
        down = np.broadcast_to(times, swings.shape)
        lobes = np.pad(swings.clip(0)[:, 1:-1], ((0, 0), (1, 1)))
        wiggles, fills = (np.stack([channels[:, None] + x, down], -1) for x in (swings, lobes))
        axes.add_collection(PolyCollection(list(fills), facecolors="0.6", linewidths=0))
        axes.add_collection(LineCollection(list(wiggles), colors="0.15", linewidths=0.4))
    else:
        extent = (0.5, len(traces) + 0.5, times[-1], times[0])
        axes.imshow(traces.T, "gray_r", aspect="auto", vmin=-1, vmax=1, extent=extent)
    for chosen, colour in ((picks.picked & ~picks.past_step, PICK), (picks.past_step, STEP)):
        x, time, error = channels[chosen], picks.time_ms[chosen], picks.uncertainty_ms[chosen]
        axes.vlines(x, time - error, time + error, colour, linewidth=0.8)
        axes.plot(x, time, ".", color=colour, markersize=4)
    axes.set(xlim=(0, len(traces) + 1), ylim=(times[-1], times[0]))
    axes.set(xlabel="Channel", ylabel="Time (ms)")
    title = f"{shot.survey.path.name}, shot {shot.line.number}"
    title += ": your picks" if picks.by_user else ""
    axes.set_title(title, fontsize=11, parse_math=False)


def _around_picks(shot: PickedShot) -> tuple[np.ndarray, np.ndarray]:
    """Times in ms, and (trace, time) gained so that the period after each pick fills its place."""
    section, interval = shot.survey.read(shot.line), shot.survey.interval_ms
    delays, picks, period = section.headers.delay_ms(), shot.picks, shot.period_ms or interval
    first, last = delays.min(), delays.max() + shot.survey.samples * interval
    if picks.picked.any():
        first = max(first, np.nanmin(picks.time_ms) - PERIODS_AROUND * period)
        last = min(last, np.nanmax(picks.time_ms) + PERIODS_AROUND * period)
    times, step = np.linspace(first, last, ROWS_DRAWN, retstep=True)
    traces = cut_window(section.data.T, (first - delays) / interval, step / interval, ROWS_DRAWN)
    traces -= np.median(traces, axis=1, keepdims=True)
    early = times <= np.where(picks.picked, picks.time_ms + period, last)[:, None]
    peaks = np.abs(traces * early).max(1, keepdims=True)
    gains = np.where(picks.picked, WIGGLE_GAIN, 1)[:, None]
    return times, gains * traces / np.where(peaks > 0, peaks, 1)


def _curves_figure(shots: list[PickedShot]) -> np.ndarray:
    """Against distance along the line if there is one; else against offset, or else channel."""
    receivers = np.vstack([shot.picks.receiver_m[:, :2] for shot in shots])
    along = distance_along_line(receivers) if np.isfinite(receivers).all() else None
    offsets = np.concatenate([shot.picks.offset_m for shot in shots])
    if along is not None:
        label, style, across = "Distance along the line (m)", ".-", along
    elif np.isfinite(offsets).any():
        label, style, across = "Offset (m)", ".", offsets
    else:
        channels = [np.arange(len(shot.line.traces)) + 1 for shot in shots]
        label, style, across = "Channel", ".-", np.concatenate(channels)
    figure = _grid_figure(1, 1, 4.5)
    axes = figure.add_subplot(xlabel=label, ylabel="Time (ms)")
    edges = np.cumsum([len(shot.line.traces) for shot in shots])[:-1]
    for shot, x in zip(shots, np.split(across, edges), strict=True):
        order = x.argsort()
        axes.plot(x[order], shot.picks.time_ms[order], style, linewidth=0.8, markersize=3)
    axes.grid(alpha=0.3)
    return to_pixels(figure)


def _reciprocal_figure(checks: Checks) -> np.ndarray:
    figure = _grid_figure(1, 2, 3.4)
    pairs, shots = figure.subplots(1, 2)
    there, back = checks.reciprocal_ms.T
    pairs.plot((there + back) / 2, there - back, ".", markersize=3)
    pairs.set(xlabel="Travel time (ms)", ylabel="Reciprocal difference (ms)")
    numbers = [shot.shot for shot in checks.shots]
    for label, marker, values in (
        ("Reciprocal times", "o", [shot.reciprocal_ms for shot in checks.shots]),
        ("Neighbouring shots", "x", [shot.neighbour_ms for shot in checks.shots]),
    ):
        shots.plot(numbers, np.array(values, float), marker, markersize=4, label=label)
    shots.set(xlabel="Shot", ylabel="Median lateness (ms)")
    shots.legend(title="Against", fontsize=8, title_fontsize=8)
    for axes in (pairs, shots):
        axes.axhline(0, color="0.5", linewidth=0.8)
    return to_pixels(figure)
