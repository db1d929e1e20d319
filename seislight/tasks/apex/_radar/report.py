"""The report on a radar line: its targets on the data, and their depths."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from seislight.errors import warn
from seislight.formats._radar import RadarFile
from seislight.report.figures import MARK, _shrunk, new_figure, to_pixels
from seislight.signal.gain import remove_bias, typical_amplitude
from seislight.survey.survey import Line
from seislight.tasks.apex._radar.full_wave import LIGHT
from seislight.tasks.apex._radar.hyperbolas import Rays
from seislight.tasks.apex._radar.steps import RadarSteps

MOST_LABELS = 30
# Lines whose wavelet is shorter than this are drawn in cm.
CENTIMETRES_UNDER_NS = 2.0
PERIODS_BELOW = 5

Row = dict[str, Any]


def summary(rows: Sequence[Row], timing: Row, steps: RadarSteps) -> str:
    """`timing` is that of the first line. What was assumed is also warned of."""
    survey, rays = steps.survey, Rays(**timing["rays"])
    unit, scale = _unit(rays)
    deep, sentences = [row for row in rows if row["depth_m"] is not None], []
    if deep:
        depths = scale * np.array([row["depth_m"] for row in deep])
        error = scale * np.median([row["depth_uncertainty_m"] for row in deep])
        velocity = np.median([row["velocity_m_ns"] for row in deep])
        origin = "as given" if steps.velocity else "from the hyperbolas"
        sentences += [
            f"{len(deep)} have a depth: the least cover is {depths.min():.3g} {unit} and the "
            f"median {np.median(depths):.3g} {unit}, to within about {error:.2g} {unit}.",
            f"The velocity is {velocity:.3f} m/ns, or a permittivity of "
            f"{(LIGHT / velocity) ** 2:.1f}, {origin}.",
        ]
    distances = sorted(row["distance_m"] for row in rows if row["distance_m"] is not None)
    if len(distances) > 1 and len(survey.lines()) == 1:
        sentences.append(
            f"Their median spacing is {scale * np.median(np.diff(distances)):.3g} {unit}."
        )
    if timing["has_direct_wave"] or steps.settings.time_zero_ns is not None:
        sentences.append(f"Time zero is at {rays.time_zero_ns:.3g} ns.")
    if timing["jitter_ns"]:
        sentences.append(f"A jitter of {timing['jitter_ns']:.2g} ns was taken out.")
    if isinstance(survey.source, RadarFile) and (stated := survey.source.header.permittivity):
        sentences.append(f"The header's permittivity of {stated:.3g} is not used.")
    for doubt in _doubts(rows, timing, steps):
        warn(f"{survey.path}: {doubt}")
    return " ".join(sentences)


def _doubts(rows: Sequence[Row], timing: Row, steps: RadarSteps) -> list[str]:
    doubts, reasons = [], {row["reason"] for row in rows}
    if not steps.line_spacing_m(steps.survey.lines()[0]):
        doubts.append(
            "it has no trace spacing, as when it is recorded by time. For distances, and "
            "velocities from the hyperbolas, add --model.trace_spacing_m."
        )
    if "no_velocity" in reasons:
        doubts.append("no hyperbola is clear enough for a velocity. Add --model.permittivity.")
    if "" in reasons and timing["has_direct_wave"] and not steps.separation_m:
        doubts.append(
            f"the antennas are assumed to be {timing['rays']['separation_m']:.2g} m apart. For "
            "closer depths, add --model.antenna_separation_m."
        )
    if "" in reasons and not timing["has_direct_wave"] and steps.settings.time_zero_ns is None:
        doubts.append(
            "it shows no direct wave, so depths are counted from 0 ns. If the surface is "
            "elsewhere, add --model.time_zero_ns."
        )
    return doubts


def figure(
    line: Line, rows: Sequence[Row], timing: Row, steps: RadarSteps
) -> tuple[str, np.ndarray]:
    survey, rays, spacing_m = steps.survey, Rays(**timing["rays"]), steps.line_spacing_m(line)
    (unit, scale), section = _unit(rays), survey.read(line)
    deep = [row for row in rows if row["depth_m"] is not None]
    across = steps.distances_m(line)
    across, label = (
        (np.arange(len(line.traces)) + 1, "Trace")
        if across is None
        else (scale * across, f"Distance ({unit})")
    )
    latest = max((row["time_ns"] for row in rows), default=np.inf) + PERIODS_BELOW * rays.period_ns
    data = remove_bias(section.data)[: int(min(float(survey.to_sample(latest)), survey.samples))]
    clip = typical_amplitude(data - np.median(data, 1, keepdims=True), 0.995)

    canvas = new_figure(7.0 if deep else 4.5)
    above = canvas.add_subplot(2 if deep else 1, 1, 1, xlabel=label, ylabel="Time (ns)")
    extent = (across[0], across[-1] + 1e-9, float(survey.to_ms(len(data))), survey.first_sample_ms)
    above.imshow(_shrunk(data), "gray", vmin=-clip, vmax=clip, aspect="auto", extent=extent)
    above.set_autoscale_on(False)
    places = [across[row["point"][1]] for row in rows]
    above.scatter(places, [row["time_ns"] for row in rows], 60, "none", edgecolors=MARK)
    for row in deep if spacing_m else ():
        velocity, time_ns = row["velocity_m_ns"], row["time_ns"]
        offsets = np.linspace(-1, 1, 41) * rays.reach_m(time_ns, velocity)
        curve = rays.times_ns(row["depth_m"], velocity, offsets)
        place = across[row["point"][1]]
        above.plot(
            place + scale * offsets, time_ns + curve - curve.min(), color=MARK, linewidth=0.8
        )
    if deep:
        below = canvas.add_subplot(2, 1, 2, sharex=above, xlabel=label, ylabel=f"Depth ({unit})")
        places = [across[row["point"][1]] for row in deep]
        depths, errors = (
            scale * np.array([[at["depth_m"], at["depth_uncertainty_m"]] for at in deep]).T
        )
        below.errorbar(places, depths, errors, fmt="ko", capsize=3)
        for place, depth in zip(places, depths, strict=True) if len(deep) <= MOST_LABELS else ():
            below.annotate(f"{depth:.3g}", (place, depth), (7, -3), textcoords="offset points")
        below.set_ylim(1.15 * (depths + errors).max(), 0)
        below.grid(alpha=0.3)
    caption = f"{line.name.capitalize()}, with each target and the rays' hyperbola for its depth."
    return caption + " Below is the depth to its top, with the uncertainty." * bool(
        deep
    ), to_pixels(canvas)


def _unit(rays: Rays) -> tuple[str, float]:
    return ("cm", 100.0) if rays.period_ns < CENTIMETRES_UNDER_NS else ("m", 1.0)
