"""Draw sections with true axes, and results over them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import cv2
import numpy as np

from seislight.signal.gain import typical_amplitude
from seislight.survey.survey import Line, Survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH_INCHES = 12
MAX_PIXELS_A_SIDE = 1400
# The layout widens axes by up to this factor when the figure is drawn.
ROOM_TO_GROW = 1.2
_LEFT_INCHES = 0.78
_RIGHT_INCHES = 0.2
_TOP_INCHES = 0.33
_BOTTOM_INCHES = 0.52
MARK = "#00d0ff"
GOLDEN_STEP = 0.618034


@dataclass(frozen=True)
class Axis:
    """A label, and the value at each row or column. The values need not be evenly spaced."""

    label: str
    values: np.ndarray | None = None


@dataclass(frozen=True)
class Panel:
    """An image of (sample, trace). `points` and `curves` are rows of (sample, trace) indices.

    With a `colour_label` it is drawn in colour with a bar; otherwise in grey, clipped at `clip`.
    `ids` paints each whole number above 0 in a colour of its own.
    """

    title: str
    image: np.ndarray
    down: Axis = Axis("Sample")
    across: Axis = Axis("Trace")
    probability: np.ndarray | None = None
    points: np.ndarray | None = None
    curves: Sequence[np.ndarray] = ()
    clip: float | None = None
    colour_label: str | None = None
    ids: np.ndarray | None = None


def id_colours(ids: np.ndarray) -> np.ndarray:
    """A bright RGB colour from 0 to 1 for each number. Golden steps keep neighbours apart."""
    hue = (ids * GOLDEN_STEP % 1)[..., None]
    return np.clip(np.abs((6 * hue + [0, 4, 2]) % 6 - 3) - 1, 0.08, 0.95)


def axes_of(survey: Survey, line: Line) -> tuple[Axis, Axis]:
    name, numbers = survey.numbers_along(line)
    vertical = f"{survey.domain.capitalize()} ({survey.vertical_unit})"
    label = "CDP" if name == "cdp" else name.capitalize()
    return Axis(vertical, survey.to_ms(np.arange(survey.samples))), Axis(label, numbers)


def new_figure(height_inches: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure((WIDTH_INCHES, height_inches), dpi=100, layout="constrained")


def draw(panels: Sequence[Panel], columns: int | None = None) -> Figure:
    """Wide images go one above the other, and others side by side."""
    samples, traces = panels[0].image.shape
    columns = columns or (1 if traces > 2.5 * samples else min(len(panels), 4))
    rows = -(-len(panels) // columns)
    height = float(np.clip(WIDTH_INCHES / columns * samples / traces + 0.6, 2.6, 6.5))
    has_bars = any(panel.colour_label for panel in panels)
    figure = new_figure(rows * height) if has_bars else _grid_figure(rows, columns, height)
    for index, panel in enumerate(panels):
        _draw_panel(figure.add_subplot(rows, columns, index + 1), panel, max(4, 12 // columns))
    return figure


def _grid_figure(rows: int, columns: int, row_inches: float) -> Figure:
    """With fixed room for each panel's title and axes. Fitting that room takes twice as long."""
    from matplotlib.figure import Figure

    figure = Figure((WIDTH_INCHES, rows * row_inches), dpi=100)
    beside, between = _LEFT_INCHES + _RIGHT_INCHES, _TOP_INCHES + _BOTTOM_INCHES
    figure.subplots_adjust(
        left=_LEFT_INCHES / WIDTH_INCHES,
        right=1 - _RIGHT_INCHES / WIDTH_INCHES,
        bottom=_BOTTOM_INCHES / (rows * row_inches),
        top=1 - _TOP_INCHES / (rows * row_inches),
        wspace=beside / (WIDTH_INCHES / columns - beside),
        hspace=between / (row_inches - between),
    )
    return figure


def to_pixels(figure: Figure) -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def _draw_panel(axes: Axes, panel: Panel, ticks_across: int) -> None:
    samples, traces = panel.image.shape
    extent = (-0.5, traces - 0.5, samples - 0.5, -0.5)
    if panel.colour_label:
        shown = axes.imshow(_shrunk(panel.image), "viridis", aspect="auto", extent=extent)
        axes.figure.colorbar(shown, ax=axes, label=panel.colour_label, location="bottom")
    else:
        # OpenCV shrinks a picture to the size of its axes several times faster than Matplotlib.
        picture = _composite(panel)
        share = axes.get_position(original=True).size
        room = np.multiply(share, axes.figure.bbox.size) * ROOM_TO_GROW
        size = np.minimum(picture.shape[1::-1], room).astype(int).tolist()
        picture = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
        axes.imshow(picture, aspect="auto", extent=extent, interpolation="bilinear")
    for curve in panel.curves:
        axes.plot(curve[:, 1], curve[:, 0], color=MARK, linewidth=1.1)
    if panel.points is not None and len(panel.points):
        rows, columns = panel.points.T
        axes.scatter(columns, rows, 70, facecolors="none", edgecolors=MARK, linewidths=1.4)
    axes.set(xlim=extent[:2], ylim=extent[2:], xlabel=panel.across.label, ylabel=panel.down.label)
    axes.set_title(panel.title, fontsize=11, parse_math=False)
    _place_ticks(axes.set_xticks, panel.across.values, ticks_across)
    _place_ticks(axes.set_yticks, panel.down.values, 7)


def _composite(panel: Panel) -> np.ndarray:
    """Grey amplitudes, turning orange as the probability rises."""
    clip = panel.clip or typical_amplitude(panel.image, 0.985)
    grey = np.clip(_shrunk(panel.image / clip) / 2 + 0.5, 0, 1)[..., None].repeat(3, 2)
    if panel.probability is not None:
        opacity = 0.75 * np.clip(_shrunk(panel.probability), 0, 1)[..., None]
        grey += opacity * (np.array([1.0, 0.27, 0.0]) - grey)
    if panel.ids is not None:
        size = grey.shape[1], grey.shape[0]
        ids = cv2.resize(panel.ids.astype(np.float32), size, interpolation=cv2.INTER_NEAREST_EXACT)
        grey[ids > 0] = id_colours(ids[ids > 0])
    return (grey * 255).astype(np.uint8)


def _shrunk(image: np.ndarray) -> np.ndarray:
    size = [min(side, MAX_PIXELS_A_SIDE) for side in image.shape[::-1]]
    return cv2.resize(np.ascontiguousarray(image, np.float32), size, interpolation=cv2.INTER_AREA)


def _place_ticks(set_ticks: Callable[..., object], values: np.ndarray | None, most: int) -> None:
    """Round values where the axis runs one way; else the value at evenly spaced places."""
    from matplotlib.ticker import MaxNLocator

    if values is None:
        return
    places = np.arange(len(values))
    if (np.diff(values) < 0).all():
        values, places = values[::-1], places[::-1]
    if len(values) > 1 and (np.diff(values) > 0).all():
        locator = MaxNLocator(most, steps=[1, 2, 2.5, 5, 10], integer=values.dtype.kind == "i")
        ticks = np.asarray(locator.tick_values(values[0], values[-1]))
        ticks = ticks[(ticks >= values[0]) & (ticks <= values[-1])]
        places = np.interp(ticks, values, places)
    else:
        places = np.unique(np.linspace(0, len(values) - 1, 5).astype(int))
        ticks = np.round(values[places])
    set_ticks(places, [f"{tick:.10g}" for tick in ticks])
