"""The report's pictures of a section: the velocities, the times' fit, and the statics."""

from collections.abc import Sequence

import numpy as np

from seislight.report.figures import new_figure, to_pixels
from seislight.tasks.first_break._refraction.grid import middles
from seislight.tasks.first_break._refraction.section import Refraction

CURVES_SHOWN = 16
FADING = 0.8
MOST_EXAGGERATION = 4.0
SHINGLED = "#e08a00"


def summary(refraction: Refraction) -> str:
    statics, misfit = refraction.statics, np.sqrt(np.mean(refraction.residuals_ms**2))
    text = f" The section fits {len(refraction.times.shot):,} picks to {misfit:.2g} ms RMS."
    text += (
        f" Statics are to a datum at {statics.datum_m:g} m, with a replacement velocity of "
        f"{statics.replacement_m_s:g} m/s."
    )
    if refraction.shingled.any():
        text += " Where arrivals shingle, a slow layer may lie unseen, and depths are too small."
    return text


def figures(refraction: Refraction, numbers: Sequence[int]) -> list[tuple[str, np.ndarray]]:
    """`numbers` has the number of each shot of the line."""
    return [
        ("Velocities, faded where no ray passes, and their uncertainty.", _section(refraction)),
        ("The section's travel times against the picks.", _fit(refraction, numbers)),
        ("Statics, to add to the traces' times, with their uncertainty.", _statics(refraction)),
    ]


def _section(refraction: Refraction) -> np.ndarray:
    from matplotlib.colors import ListedColormap

    tomogram, stations = refraction.tomogram, refraction.statics.stations
    grid, covered = tomogram.grid, tomogram.covered
    deepest = grid.depths_m[min(covered.sum(0).max() + 1, grid.shape[0])]
    bottom, top = grid.surface_m.min() - deepest, grid.surface_m.max() + 0.1 * deepest
    exaggeration = np.clip(
        round(np.ptp(grid.distances_m) / (top - bottom) / 3.2), 1, MOST_EXAGGERATION
    )
    figure = new_figure(6.4)
    low, high = np.quantile(tomogram.velocity_m_s[covered], [0.01, 0.99])
    percent = np.where(covered, 100 * tomogram.uncertainty_m_s / tomogram.velocity_m_s, np.nan)
    panels = (
        (tomogram.velocity_m_s, "Velocity (m/s)", "viridis", (low, high)),
        (percent, "Uncertainty (%)", "magma_r", (0, 50)),
    )
    for axes, (values, label, colours, limits) in zip(figure.subplots(2), panels, strict=True):
        shown = axes.pcolormesh(*grid.nodes, values, cmap=colours, clim=limits)
        veil = np.ma.masked_where(covered, values)
        axes.pcolormesh(
            *grid.nodes, veil, cmap=ListedColormap(["white"]), alpha=FADING, antialiased=False
        )
        for kind, marker, colour, size in (("receiver", "v", "k", 3), ("source", "*", "r", 9)):
            mine = stations.kind == kind
            places = stations.distance_m[mine], stations.place_m[mine, 2]
            axes.plot(
                *places, marker, color=colour, markersize=size, label=kind.title(), clip_on=False
            )
        if refraction.shingled.any():
            band = np.where(refraction.shingled, top - 0.02 * (top - bottom), np.nan)
            axes.plot(middles(grid.distances_m), band, color=SHINGLED, lw=5, label="Shingled")
        axes.set(xlabel="Distance (m)", ylabel="Elevation (m)", ylim=(bottom, top))
        axes.set_aspect(exaggeration)
        axes.ticklabel_format(useOffset=False, style="plain")
        figure.colorbar(shown, axes.inset_axes((1.01, 0, 0.015, 1)), label=label)
    title = f"Heights × {exaggeration:g}"  # noqa: RUF001
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, title=title
    )
    return to_pixels(figure)


def _fit(refraction: Refraction, numbers: Sequence[int]) -> np.ndarray:
    times, modelled = refraction.times, refraction.tomogram.modelled_ms
    figure = new_figure(7.0)
    curves, misfits = figure.subplots(2, height_ratios=[2, 1])
    shots, firsts = np.unique(times.shot, return_index=True)
    shots = shots[times.source_m[firsts].argsort(kind="stable")]
    for shot in shots[:: -(-len(shots) // CURVES_SHOWN)]:
        (mine,) = np.nonzero(times.shot == shot)
        mine = mine[times.receiver_m[mine].argsort()]
        (dots,) = curves.plot(times.receiver_m[mine], times.time_ms[mine], ".", markersize=4)
        # The curve comes down to its source, where there is no pick.
        at = int(np.searchsorted(times.receiver_m[mine], times.source_m[mine[0]]))
        x, time = (np.insert(each[mine], at, np.nan) for each in (times.receiver_m, modelled))
        curves.plot(x, time, color=dots.get_color(), linewidth=0.9)
    curves.plot([], [], "k.", label="Picked")
    curves.plot([], [], "k-", linewidth=0.9, label="Modelled")
    curves.set(xlabel="Distance (m)", ylabel="Time (ms)", ylim=(0, None))
    curves.ticklabel_format(useOffset=False, style="plain")
    curves.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    rms = [np.sqrt(np.mean(refraction.residuals_ms[times.shot == shot] ** 2)) for shot in shots]
    misfits.bar(np.arange(len(shots)), rms, color="0.5")
    named = np.arange(len(shots))[:: -(-len(shots) // 30)]
    misfits.set_xticks(named, [str(numbers[shot]) for shot in shots[named]])
    misfits.set(xlabel="Shot, in order along the line", ylabel="RMS misfit (ms)")
    return to_pixels(figure)


def _statics(refraction: Refraction) -> np.ndarray:
    statics, stations = refraction.statics, refraction.statics.stations
    figure = new_figure(3.2)
    axes = figure.add_subplot(xlabel="Distance (m)", ylabel="Static (ms)")
    for kind, style in (("receiver", "k.-"), ("source", "r*")):
        mine = stations.kind == kind
        values = stations.distance_m[mine], statics.static_ms[mine], statics.uncertainty_ms[mine]
        axes.errorbar(*values, fmt=style, linewidth=0.7, label=kind.title())
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.legend()
    axes.grid(alpha=0.3)
    return to_pixels(figure)
