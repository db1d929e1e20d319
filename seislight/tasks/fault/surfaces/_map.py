"""The fault map, and throw against distance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from seislight.report.figures import _grid_figure, id_colours, new_figure, to_pixels
from seislight.signal.gain import remove_bias, typical_amplitude
from seislight.tasks.fault.surfaces._polygons import Horizon, Polygon
from seislight.tasks.fault.surfaces._profiles import Profile
from seislight.tasks.fault.surfaces.world import World

MOST_NAMES = 40
PROFILES_SHOWN = 6
MOST_CELLS_A_SIDE = 500
# Shares of the map's longer side.
TICK_LENGTH = 0.008
TICK_SPACING = 0.035
SCALE_BAR = 0.25


def fault_map(
    polygons: Sequence[Polygon],
    names: Mapping[int, str],
    horizon: Horizon,
    amplitudes: np.ndarray,
    world: World,
) -> tuple[str, np.ndarray]:
    """`amplitudes` is a thinned slice of the survey, which is drawn beneath a level."""
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.patheffects import withStroke

    survey, shape = world.survey, world.survey.trace_table.shape
    image = remove_bias(amplitudes) if horizon.is_level else survey.to_ms(horizon.samples)
    step = max(image.shape) // MOST_CELLS_A_SIDE + 1
    image = image[::step, ::step]
    edges = (
        np.linspace(-0.5, side - 0.5, cells + 1)
        for side, cells in zip(shape, image.shape, strict=True)
    )
    inlines, crosslines = np.meshgrid(*edges, indexing="ij")
    corners = np.stack([inlines, 0 * inlines, crosslines], -1)
    xy, metres = world.xyz(corners)[..., :2], world.metres(corners)[..., :2]
    extent, extent_m = (np.ptp(each.reshape(-1, 2), axis=0) for each in (xy, metres))
    size_m, units_a_metre = extent_m.max(), extent / extent_m

    figure = new_figure(float(np.clip(10 * extent_m[1] / extent_m[0] + 1, 4, 10)))
    axes = figure.add_subplot(aspect=units_a_metre[0] / units_a_metre[1])
    if horizon.is_level:
        clip = typical_amplitude(image, 0.98)
        axes.pcolormesh(*xy.T.swapaxes(1, 2), image, cmap="gray", clim=(-2 * clip, clip))
    else:
        shown = axes.pcolormesh(*xy.T.swapaxes(1, 2), image, cmap="Spectral")
        label = f"{survey.domain.capitalize()} ({survey.vertical_unit})"
        figure.colorbar(shown, label=label, shrink=0.7).ax.invert_yaxis()
    outline = [withStroke(linewidth=2.5, foreground="white")]
    rings = [world.xyz(polygon.ring)[:, :2] for polygon in polygons]
    axes.add_collection(PolyCollection(rings, color="k", linewidth=1.2))
    ticks = [tick for each in polygons for tick in _ticks(each, world, size_m, units_a_metre)]
    axes.add_collection(LineCollection(ticks, color="k", linewidth=1.5))
    longest = {at.number: at for at in sorted(polygons, key=lambda at: len(at.ring))}
    for number in sorted(longest)[:MOST_NAMES]:
        trace = world.xyz(longest[number].cut_offs[0])
        # Neighbouring faults are named at different places along them.
        x, y, _ = trace[int(len(trace) * (0.2 + 0.6 * (number * 0.382 % 1)))]
        axes.text(x, y, f" {names[number]}", fontsize=8, path_effects=outline, parse_math=False)
    _draw_scale(axes, size_m, units_a_metre[0], world)
    labels = (
        (f"{axis} ({world.xy_unit})" for axis in "XY")
        if world.has_coordinates
        else ("Crossline", "Inline")
    )
    axes.set(**dict(zip(("xlabel", "ylabel"), labels, strict=True)))
    axes.ticklabel_format(useOffset=False, style="plain")
    return f"Faults at {horizon.name}. Ticks are on the downthrown side.", to_pixels(figure)


def throw_figure(profiles: Sequence[tuple[int, str, Profile]], unit: str) -> tuple[str, np.ndarray]:
    """From each fault's number, name and profile."""
    rows = (len(profiles) + 2) // 3
    figure = _grid_figure(rows, 3, 2.6)
    for place, (number, name, profile) in enumerate(profiles, 1):
        axes = figure.add_subplot(rows, 3, place)
        low, high = profile.throw - profile.uncertainty, profile.throw + profile.uncertainty
        colour = 0.8 * id_colours(np.array(number))
        axes.fill_between(profile.distance_m, low, high, color=colour, alpha=0.25, linewidth=0)
        axes.plot(profile.distance_m, profile.throw, ".-", color=colour, markersize=3)
        axes.set(xlabel="Along the strike (m)", ylabel=f"Throw ({unit})", ylim=(0, None))
        axes.locator_params(nbins=5)
        axes.set_xlim(0, max(profile.distance_m[-1], 1))
        axes.set_title(name, fontsize=11, parse_math=False)
    caption = "The greatest throw at each place along the largest faults. Gaps are not measured."
    return caption, to_pixels(figure)


def _ticks(polygon: Polygon, world: World, size_m: float, units_a_metre: np.ndarray) -> np.ndarray:
    """As (tick, end, x and y)."""
    if polygon.downthrown is None:
        return np.zeros((0, 2, 2))
    lower = max(polygon.cut_offs, key=lambda each: each[:, 1].mean())
    way = (world.metres(lower[:1] + polygon.downthrown) - world.metres(lower[:1]))[0, :2]
    tick = way / np.hypot(*way) * TICK_LENGTH * size_m * units_a_metre
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(world.metres(lower)[:, :2], axis=0).T))]
    count = max(round(along[-1] / (TICK_SPACING * size_m)), 1)
    chosen = np.searchsorted(along, (np.arange(count) + 0.5) / count * along[-1])
    starts = world.xyz(lower[chosen])[:, :2]
    return np.stack([starts, starts + tick], 1)


def _draw_scale(axes: Any, size_m: float, units_a_metre: float, world: World) -> None:
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    decade = 10 ** np.floor(np.log10(SCALE_BAR * size_m))
    length_m = decade * max(each for each in (1, 2, 5) if each * decade <= SCALE_BAR * size_m)
    label = f"{length_m / 1e3:g} km" if length_m >= 1e3 else f"{length_m:g} m"
    label += "" if world.has_coordinates else ", assumed"
    axes.add_artist(
        AnchoredSizeBar(axes.transData, length_m * units_a_metre, label, "lower left", pad=0.4)
    )
    if world.has_coordinates:
        box = {"facecolor": "white", "edgecolor": "0.3"}
        axes.text(0.98, 0.97, "↑\nN", transform=axes.transAxes, ha="center", va="top", bbox=box)
