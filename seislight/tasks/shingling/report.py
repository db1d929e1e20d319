"""The shingling report: a map of the shots, and the arms that are most and least likely."""

import heapq
from collections.abc import Callable
from typing import Any

import numpy as np

from seislight._words import counted
from seislight.engine._evidence import PICKED_BY, USER
from seislight.report.figures import Axis, Panel, draw, new_figure, to_pixels
from seislight.report.page import Page
from seislight.survey.survey import Line
from seislight.tasks.shingling.moveout import SHIFT_MS, Window
from seislight.tasks.shingling.verdict import Verdict

COLUMNS = (
    "shot",
    "x",
    "y",
    "probability",
    "shingled",
    "onset_offset_m",
    "delay_ms",
    "verdict",
    PICKED_BY,
)
SHOTS_SHOWN = 4
OVERLAY_OPACITY = 0.7


def table_row(verdict: Verdict) -> list[object]:
    values = (getattr(verdict, column) for column in COLUMNS)
    return [int(value) if isinstance(value, bool) else value for value in values]


def shingling_page(
    verdicts: list[tuple[Line, Verdict]],
    threshold: float,
    likeliest_arm: Callable[[Line, Verdict], tuple[Window, np.ndarray]],
) -> Page:
    """`likeliest_arm` gives a shot's window, and the probability on its rows and columns."""
    judged = [(line, verdict) for line, verdict in verdicts if verdict.probability is not None]
    caption = "Shots, coloured by probability. Stars are shingled, and crosses cannot be judged."
    figures = [(caption, _shot_map([verdict for _, verdict in verdicts]))]
    for title, nearest_to in (
        ("Most likely to shingle", 1.0),
        ("Least certain", threshold),
        ("Least likely to shingle", 0.0),
    )[: 3 if len(judged) > SHOTS_SHOWN else min(len(judged), 1)]:
        gaps = [abs((verdict.probability or 0) - nearest_to) for _, verdict in judged]
        chosen = heapq.nsmallest(SHOTS_SHOWN, range(len(judged)), key=gaps.__getitem__)
        panels = [_panel(judged[at][1], *likeliest_arm(*judged[at])) for at in chosen]
        caption = f"{title}, after linear moveout. Orange is the gap that the first branch leaves."
        figures.append((caption, to_pixels(draw(panels))))

    ranked = sorted((each for _, each in verdicts), key=lambda each: -(each.probability or 0))
    shingled = sum(each.shingled for each in ranked)
    summary = f"Shingling on {shingled} of {counted(len(ranked), 'shot')}."
    if short := sum(each.verdict == "too_short" for each in ranked):
        summary += f" The spread is too short to tell on {short}."
    if noisy := sum(each.verdict == "no_arrival" for each in ranked):
        summary += f" Too few traces have an arrival to tell on {noisy}."
    if own := sum(each.picked_by == USER for each in ranked):
        summary += f" You gave the verdict on {own}."
    rows = [table_row(each) for each in ranked]
    return Page("Shingling", summary, figures, COLUMNS, rows, "Shots, likeliest first")


def _panel(verdict: Verdict, window: Window, probability: np.ndarray) -> Panel:
    reduction = f"Time - offset / {window.velocity_m_s:.0f} m/s + {SHIFT_MS:.0f} (ms)"
    return Panel(
        f"Shot {verdict.shot}: probability {verdict.probability:.2f}",
        window.image()[1],
        Axis(reduction, window.reduced_ms),
        Axis("Offset (m)", window.offsets_m),
        probability=OVERLAY_OPACITY * probability,
    )


def _shot_map(verdicts: list[Verdict]) -> np.ndarray:
    """A map where the sources spread in two directions; else the probability along the line."""
    shots, x, y, probability, shingled = (
        np.array([getattr(verdict, name) for verdict in verdicts], float)
        for name in ("shot", "x", "y", "probability", "shingled")
    )
    is_unknown = np.array([each.verdict not in ("shingled", "continuous") for each in verdicts])
    # A verdict of the user's may have no probability.
    probability = np.where(np.isnan(probability), shingled, probability)
    located = np.ptp(x) > 0 and np.ptp(y) > 0
    figure = new_figure(4.0 if located else 2.6)
    axes = figure.add_subplot()
    if located:
        axes.set(xlabel="Source X", ylabel="Source Y")
        axes.set_aspect("equal", adjustable="datalim")
    else:
        varying = [(at, name) for at, name in ((x, "Source X"), (y, "Source Y")) if np.ptp(at)]
        x, label = varying[0] if varying else (shots, "Shot")
        y = np.where(is_unknown, 0.5, probability)
        axes.set(xlabel=label, ylabel="Probability", ylim=(-0.1, 1.1))
        axes.locator_params("x", integer=True, min_n_ticks=1)
    axes.ticklabel_format(useOffset=False, style="plain")
    size = float(np.clip(20000 / len(verdicts), 6, 70))
    axes.scatter(x[is_unknown], y[is_unknown], size, "0.5", marker="x")
    for chosen, marker, scale in ((~is_unknown & (shingled == 0), "o", 1), (shingled == 1, "*", 3)):
        style: dict[str, Any] = {"marker": marker, "cmap": "coolwarm", "vmin": 0, "vmax": 1}
        dots = axes.scatter(x[chosen], y[chosen], size * scale, probability[chosen], **style)
    figure.colorbar(dots, label="Probability")
    return to_pixels(figure)
