"""The picture by which velocities are judged: their hyperbolas, their errors, and their reach."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from seislight.report.figures import MARK, _shrunk, new_figure, to_pixels
from seislight.signal.gain import typical_amplitude
from seislight.tasks.apex.imaging.scan import Sampling

REJECTED = "#e4002b"
# The section fades from the first of these uncertainties, and is at its faintest by the second.
FADING_SHARES = (0.05, 0.15)
MOST_FADED = 0.85
# The colours span at least this share of the velocity, so that a constant one looks constant.
LEAST_SPAN = 0.2
HYPERBOLA_WIDTHS = 2.0
USUAL_WIDTH_TRACES = 15


def velocity_figure(
    data: np.ndarray,
    velocity: np.ndarray,
    uncertainty: np.ndarray,
    rows: Sequence[dict[str, Any]],
    sampling: Sampling,
) -> np.ndarray:
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    figure, times = new_figure(9.5), 1e3 * sampling.seconds(np.arange(len(data)))
    grid = figure.add_gridspec(2, 2, width_ratios=[3, 1.2], height_ratios=[1.3, 1])
    stack, section, trend = (figure.add_subplot(grid[at]) for at in (np.s_[0, :], (1, 0), (1, 1)))
    extent = (0.5, data.shape[1] + 0.5, times[-1], times[0])
    clip = typical_amplitude(data, 0.985)
    stack.imshow(_shrunk(data), "gray", vmin=-clip, vmax=clip, aspect="auto", extent=extent)

    middle = float(np.median(velocity))
    span = max(float(np.ptp(velocity)), LEAST_SPAN * middle)
    centre = (velocity.min() + velocity.max()) / 2
    scale = ScalarMappable(Normalize(centre - span / 2, centre + span / 2), colormaps["viridis"])
    colours = scale.to_rgba(_shrunk(velocity))
    colours[..., 3] = np.interp(_shrunk(uncertainty / velocity), FADING_SHARES, [1, 1 - MOST_FADED])
    section.set_facecolor("0.8")
    section.imshow(colours, aspect="auto", extent=extent)
    figure.colorbar(scale, ax=section, label="RMS velocity (m/s)")
    for axes in (stack, section):
        axes.set(xlabel="Trace along the line", ylabel="Time (ms)")
        axes.set_autoscale_on(False)

    mean, error = velocity.mean(1), uncertainty.mean(1)
    trend.fill_betweenx(times, mean - error, mean + error, color="0.85", label="Section")
    trend.plot(mean, times, color="0.4")
    for row in rows:
        sample, column = row["point"]
        time, speed = (
            1e3 * sampling.seconds(sample),
            row["velocity_m_s"] or row["scan_velocity_m_s"],
        )
        colour = MARK if row["velocity_m_s"] else REJECTED
        if speed:
            steps = np.linspace(-1, 1, 41) * HYPERBOLA_WIDTHS * (row["width"] or USUAL_WIDTH_TRACES)
            curve = np.hypot(time, 2e3 * steps * sampling.spacing_m / speed)
            stack.plot(column + 1 + steps, curve, color=colour, linewidth=1)
        if row["velocity_m_s"]:
            section.plot(column + 1, time, "o", color="w", markeredgecolor="k")
            spread = row["velocity_uncertainty_m_s"]
            trend.errorbar(speed, time, xerr=spread, fmt="o", color="k", markersize=3)
        elif speed:
            trend.plot(speed, time, "x", color=REJECTED)
    trend.plot([], [], "ko", markersize=3, label="Kept")
    trend.plot([], [], "x", color=REJECTED, label="Rejected")
    trend.set(xlabel="Velocity (m/s)", ylim=(times[-1], times[0]))
    trend.legend(fontsize=8)
    trend.grid(alpha=0.3)
    return to_pixels(figure)
