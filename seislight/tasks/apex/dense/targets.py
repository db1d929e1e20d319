"""What the dense network is taught: a peak at each apex, and there the hyperbola's width."""

import numpy as np

from seislight.networks.peak_net import CELL
from seislight.tasks.apex.apexes import rescaled
from seislight.tasks.apex.dense.views import USUAL_WIDTH, network_input
from seislight.tasks.apex.marks import Marked, gaps

# A peak's standard deviation: down in periods, and across in widths, but at least some traces.
SPREAD_PERIODS = 0.24
SPREAD_WIDTHS = 0.2
LEAST_SPREAD_TRACES = 1.5
# A peak is this much too high and is then cut off at 1. With a flat top, its height is the
# probability that there is an apex, and does not fall when the apex's place is a little unsure.
OVERSHOOT = 1.5
# An uncertain apex is not judged where its peak would be over this.
UNJUDGED_ABOVE = 0.03


def training_example(section: Marked, shape: tuple[int, int]) -> dict[str, np.ndarray]:
    """The network's input, padded to `shape` as in prediction, and maps with one value a cell.

    `peaks` is the target and `weight` is 0 where it is unknown. `log_width` is relative to
    `USUAL_WIDTH`, and counts as much as `width_weight`.
    """
    samples, traces = section.data.shape
    image = np.zeros((2, *shape), np.float32)
    image[:, :samples, :traces] = network_input(section.data)
    rows, columns = (rescaled(np.arange(side // CELL), 1, CELL).astype("f4") for side in shape)
    marks, is_certain = section.marks[:, None], section.marks["is_certain"]
    # The peaks of close bars must not merge.
    room = np.minimum(marks["width"], gaps(section.marks, section.period)[:, None])
    spread = np.maximum(SPREAD_WIDTHS * room, LEAST_SPREAD_TRACES)
    down = np.exp(-(((rows - marks["sample"]) / (SPREAD_PERIODS * section.period)) ** 2) / 2)
    across = np.exp(-(((columns - marks["trace"]) / spread) ** 2) / 2)
    peaks = np.minimum(OVERSHOOT * down[is_certain].T @ across[is_certain], 1)
    weight = (down[~is_certain].T @ across[~is_certain] < UNJUDGED_ABOVE) | (peaks > 0.5)
    weight = weight & (rows < samples)[:, None] & (columns < traces)
    if section.judged is not None:
        judged = section.judged[::CELL, ::CELL]
        weight[: len(judged), : judged.shape[1]] &= judged > 0.5
    nearness = down.T @ across
    log_width = down.T @ (across * np.log(marks["width"] / USUAL_WIDTH)) / (nearness + 1e-6)
    maps = {
        "peaks": peaks,
        "weight": weight,
        "log_width": log_width,
        "width_weight": np.minimum(nearness, 1) * section.has_true_widths,
    }
    return {"image": image} | {name: each.astype(np.float32) for name, each in maps.items()}
