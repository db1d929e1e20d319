"""The report of a volume's faults: time slices, sections, a 3D picture and a rose diagram."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from seislight._words import counted
from seislight.engine._shared_memory import shared_zeros
from seislight.engine._workers import each_made
from seislight.engine.blocks import Block
from seislight.report.figures import (
    MAX_PIXELS_A_SIDE,
    Axis,
    Panel,
    axes_of,
    draw,
    id_colours,
    new_figure,
    to_pixels,
)
from seislight.report.page import MAX_ROWS, Page
from seislight.signal.gain import local_gain, remove_bias
from seislight.signal.rescaling import Scale
from seislight.survey.survey import Line, Survey
from seislight.tasks.fault.sampling import GAIN_WINDOW, Sampling
from seislight.tasks.fault.surfaces.catalogue import Catalogue
from seislight.tasks.fault.surfaces.measures import FaultMeasures
from seislight.tasks.fault.surfaces.mesh import triangulate
from seislight.tasks.fault.surfaces.world import World

# The time slices have these shares of the largest faults' area above them.
SLICE_QUANTILES = (0.3, 0.7)
SECTIONS = 2
FAULTS_IN_3D = 60
TRIANGLES_IN_3D = 6000
# Two sections within this share of the survey would show the same thing.
NEAR_SHARE = 0.15
PETAL_DEG = 10
LIGHT = np.array([0.5, -0.75, 0.43])

Figure = tuple[str, np.ndarray]


class TimeSlices:
    """A few time slices, gathered block by block and thinned to what a picture can show."""

    def __init__(self, survey: Survey, faults: Catalogue, scale: Scale) -> None:
        assert survey.grid is not None
        self.survey = survey
        self.grid = survey.grid
        sheets = map(faults.sheet, faults.numbers[:FAULTS_IN_3D])
        depths = [scale.to_survey(each.nodes()[each.on_fault][::8, 1], axis=1) for each in sheets]
        pooled = np.concatenate(depths) if depths else np.arange(survey.samples)
        self.samples = np.quantile(pooled, SLICE_QUANTILES).astype(int).clip(0, survey.samples - 1)
        self.steps = [math.ceil(side / MAX_PIXELS_A_SIDE) for side in self.grid.traces.shape]
        shape = self.grid.traces[:: self.steps[0], :: self.steps[1]].shape
        self.is_mirrored = False
        self.layers = shared_zeros((3, len(self.samples), *shape), np.float32)

    def add(self, block: Block, data: np.ndarray, probability: np.ndarray, ids: np.ndarray) -> None:
        parts = list(zip((block.inlines, block.crosslines), self.steps, strict=True))
        rows, columns = (slice(-part.start % step, None, step) for part, step in parts)
        top, left = (math.ceil(part.start / step) for part, step in parts)
        for layer, volume in zip(self.layers, (data, probability, ids), strict=True):
            thinned = volume[rows, self.samples, columns].swapaxes(0, 1)
            layer[:, top : top + thinned.shape[1], left : left + thinned.shape[2]] = thinned

    def figure(self) -> Figure:
        # The slices are seen from above, as the map and the rose are.
        rows = slice(None, None, -1 if self.is_mirrored else 1)
        down = Axis("Inline", self.grid.inlines[:: self.steps[0]][rows])
        across = Axis("Crossline", self.grid.crosslines[:: self.steps[1]])
        panels = []
        for sample, data, probability, ids in zip(
            self.samples, *self.layers[:, :, rows], strict=True
        ):
            level = f"{self.survey.to_ms(sample):g} {self.survey.vertical_unit}"
            data = remove_bias(data)
            panels += [
                Panel(f"Probability at {level}", data, down, across, probability=probability),
                Panel(f"Kept faults at {level}", data, down, across, ids=ids),
            ]
        caption = "Orange is the fault probability. Each kept fault has one colour throughout."
        return f"{self.survey.domain.capitalize()} slices. {caption}", to_pixels(draw(panels, 2))


def surface_page(
    faults: Catalogue,
    rows: Sequence[FaultMeasures],
    slices: TimeSlices,
    world: World,
    sampling: Sampling,
    ids_on: Callable[[Line], np.ndarray],
    *,
    _first: Sequence[Callable[[], Figure]] = (),
) -> Page:
    """`_first` makes the figures that go before the page's own."""
    survey, unit = world.survey, world.survey.vertical_unit
    summary = f"{_found(rows, unit)} {sampling.describe()}"
    figures: list[Callable[[], Figure]] = [
        *_first,
        slices.figure,
        partial(_sections, survey, faults, rows, ids_on),
    ]
    if not rows:
        summary += " Lower --model.threshold or --model.min_area to keep fainter or smaller ones."
    else:
        figures.append(partial(_overview, faults, rows, sampling.scale, world))
        if world.velocity_m_s:
            summary += f" Dips and areas assume a velocity of {world.velocity_m_s:g} m/s."
    columns = ["Fault", "Area (km²)", "Length (m)", "Strike (°)", "Dip (°)"]
    columns += [f"{name} ({unit})" for name in ("Greatest throw", "Top", "Bottom")]
    columns += ["Inlines", "Crosslines", "Mean probability", "Picked by", "Meets"]
    table = [_table_row(row) for row in rows[:MAX_ROWS]]
    return Page("Faults", summary, each_made(figures), columns, table, "The faults, largest first")


def _found(faults: Sequence[FaultMeasures], unit: str) -> str:
    text = f"{counted(len(faults), 'fault')} found."
    measured = [fault for fault in faults if fault.max_throw_ms is not None]
    if measured:
        most = max(measured, key=lambda fault: fault.max_throw_ms or 0)
        throw = f"{most.max_throw_ms:g} ± {most.throw_uncertainty_ms} {unit}"
        text += f" The greatest throw is {throw}, on {most.name}."
    if unmeasured := len(faults) - len(measured):
        text += f" The walls of {unmeasured} match too little to give a throw."
    return text


def _table_row(fault: FaultMeasures) -> tuple[Any, ...]:
    throw = None
    if fault.max_throw_ms is not None:
        throw = f"{fault.max_throw_ms:g} ± {fault.throw_uncertainty_ms}"
    return (
        *(fault.name, float(f"{fault.area_m2 / 1e6:.3g}"), fault.length_m, fault.strike_deg),
        *(round(fault.dip_deg), throw, f"{fault.top_ms:g}", f"{fault.bottom_ms:g}"),
        f"{fault.first_inline} to {fault.last_inline}",
        f"{fault.first_crossline} to {fault.last_crossline}",
        fault.mean_probability and f"{fault.mean_probability:.2f}",
        fault.picked_by,
        fault.meets.replace(";", ", "),
    )


def _sections(
    survey: Survey,
    faults: Catalogue,
    rows: Sequence[FaultMeasures],
    ids_on: Callable[[Line], np.ndarray],
) -> Figure:
    inlines = survey.lines("inline")
    chosen = _lines_across(survey, faults, rows) or [(inlines[len(inlines) // 2], "Kept faults")]
    panels = []
    for line, title in chosen:
        image = local_gain(remove_bias(survey.read(line).data), GAIN_WINDOW)
        axes = axes_of(survey, line)
        panels += [
            Panel(f"{line.name.capitalize()}, gained", image, *axes),
            Panel(title, image, *axes, ids=ids_on(line)),
        ]
    return "Sections across the largest faults.", to_pixels(draw(panels, 2))


def _lines_across(
    survey: Survey, faults: Catalogue, rows: Sequence[FaultMeasures]
) -> list[tuple[Line, str]]:
    """A line and its title for the largest faults. One that is near an earlier line is skipped."""
    assert survey.grid is not None
    chosen: list[tuple[Line, str]] = []
    for row in rows[:FAULTS_IN_3D]:
        along = np.abs(faults.sheet(row.id).along)
        if along[0] >= along[2]:
            direction, numbers, number = "inline", survey.grid.inlines, row.inline
        else:
            direction, numbers, number = "crossline", survey.grid.crosslines, row.crossline
        line = survey.line_at(direction, numbers.tolist().index(number))
        gaps = [abs(each.number - number) for each, _ in chosen if each.direction == direction]
        if line.traces.max() >= 0 and min(gaps, default=np.inf) > NEAR_SHARE * np.ptp(numbers):
            chosen.append((line, f"Across {row.name}"))
        if len(chosen) == SECTIONS:
            break
    return chosen


def _overview(
    faults: Catalogue, rows: Sequence[FaultMeasures], scale: Scale, world: World
) -> Figure:
    figure = new_figure(5.6)
    layout = figure.add_gridspec(1, 2, width_ratios=(2.4, 1))
    _draw_surfaces(figure.add_subplot(layout[0], projection="3d"), faults, scale, world)
    _draw_rose(figure.add_subplot(layout[1], projection="polar"), rows, world)
    shown = "The faults" if len(rows) <= FAULTS_IN_3D else f"The {FAULTS_IN_3D} largest faults"
    return f"{shown} in 3D, and the strikes of all, weighted by area.", to_pixels(figure)


def _draw_surfaces(axes: Any, faults: Catalogue, scale: Scale, world: World) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    survey, grid = world.survey, world.survey.grid
    assert grid is not None
    numbers = faults.numbers[:FAULTS_IN_3D]
    nodes = sum(int(faults.sheet(number).on_fault.sum()) for number in numbers)
    step = math.ceil(math.sqrt(2 * nodes / TRIANGLES_IN_3D))
    triangles, colours = [], []
    for number in numbers:
        mesh = triangulate(faults.sheet(number), scale, world, step)
        corners = mesh.voxels[mesh.triangles]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        lit = np.abs(normals @ LIGHT[[1, 2, 0]]) / (np.linalg.norm(normals, axis=1) + 1e-9)
        colours.append((0.6 + 0.4 * lit[:, None]) * id_colours(np.array(number)))
        on_map, depth = world.line_numbers(corners)[..., ::-1], survey.to_ms(corners[..., 1:2])
        triangles.append(np.concatenate([on_map, depth], -1))
    faces = np.concatenate(colours).clip(0, 1)
    surfaces = Poly3DCollection(np.concatenate(triangles), facecolors=faces, antialiased=False)
    axes.add_collection3d(surfaces, autolim=False)
    axes.set(
        xlim=grid.crosslines[[0, -1]],
        ylim=grid.inlines[[0, -1] if world.is_mirrored else [-1, 0]],
        zlim=survey.to_ms(np.array([survey.samples - 1, 0])),
        xlabel="Crossline",
        ylabel="Inline",
        zlabel=f"{survey.domain.capitalize()} ({survey.vertical_unit})",
    )
    sides = np.array(grid.traces.shape[::-1]) / scale.factors[::-2]
    axes.set_box_aspect((*np.maximum(sides / sides.max(), 0.3), 0.35), zoom=1.15)
    axes.locator_params(nbins=5)
    axes.view_init(elev=32, azim=-72)


def _draw_rose(axes: Any, rows: Sequence[FaultMeasures], world: World) -> None:
    edges = np.arange(0, 180 + PETAL_DEG, PETAL_DEG)
    strikes, areas = zip(*((row.strike_deg % 180, row.area_m2) for row in rows), strict=True)
    petals = np.histogram(strikes, edges, weights=np.array(areas, float))[0]
    # With the square root as its length, a petal's area shows the faults' area.
    angles = np.radians(np.r_[edges[:-1], edges[:-1] + 180])
    axes.bar(angles, np.sqrt(np.tile(petals, 2)), np.radians(PETAL_DEG), align="edge", color="C1")
    axes.set(theta_direction=-1, theta_zero_location="N", yticks=[])
    names = ["N", "E", "S", "W"] if world.has_coordinates else ["0°", "90°", "180°", "270°"]
    axes.set_xticks(np.radians([0, 90, 180, 270]), names)
    axes.set_title("Strike", fontsize=11)
