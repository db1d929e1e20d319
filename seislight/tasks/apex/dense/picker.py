"""View a section at every scale for the dense network, and merge what it sees into apexes."""

from dataclasses import dataclass

import cv2
import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pixel_unshuffle

from seislight.engine.job import Prepared
from seislight.networks.peak_net import CELL, PeakNet
from seislight.prediction.tiling import whole_or_tiled
from seislight.tasks.apex.analytic import analytic_section
from seislight.tasks.apex.apexes import along_the_line, points_of, rescaled
from seislight.tasks.apex.dense import merging, views
from seislight.tasks.apex.dense.lobes import first_strong_lobes
from seislight.tasks.apex.dense.tails import tail_evidence
from seislight.tasks.apex.settings import PickingSettings

TILE_CELLS = 640
FEWEST_SAMPLES, FEWEST_TRACES = 16, 16


def view_maps(network: PeakNet, images: Tensor) -> Tensor:
    """From `network_input`s to (batch, 2, row, column): probability, and log relative width."""
    samples, traces = images.shape[-2:]
    padded = torch.nn.functional.pad(images, (0, -traces % CELL, 0, -samples % CELL))
    stride, reach = network.stride // CELL, network.reach // CELL
    maps = whole_or_tiled(
        network.on_cells, pixel_unshuffle(padded, CELL), stride, reach, TILE_CELLS
    )
    return torch.stack([maps[:, 0].sigmoid(), maps[:, 1]], 1)


@dataclass(frozen=True)
class _Seen:
    """The section's shape and period, and the section at the network's period."""

    shape: tuple[int, ...]
    period: float
    image: np.ndarray


@dataclass(frozen=True)
class DensePicker:
    """A `Picker` whose views are `network_input`s, and whose outputs are `view_maps`."""

    settings: PickingSettings

    def conditioned(self, section: np.ndarray) -> np.ndarray:
        return views.at_network_period(section)[0]

    def normalise(self, section: np.ndarray) -> np.ndarray:
        return views.network_input(section)

    def prepare(self, section: np.ndarray) -> Prepared:
        image, period = views.at_network_period(section)
        samples, traces = image.shape
        steps = sorted(self.settings.trace_steps or views.trace_steps(traces))
        # An even number of traces fills the network's cells exactly.
        sizes = [(samples, CELL * max(1, round(traces / step / CELL))) for step in steps]
        inputs = [views.network_input(views.resized(image, size)) for size in sizes]
        return Prepared(inputs, _Seen(section.shape, period, image))

    def pick(
        self, prepared: Prepared, outputs: list[np.ndarray], leniency: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        seen, threshold = prepared.context, leniency * self.settings.threshold
        merged = merging.merge_views(outputs, seen.image.shape[1])
        apexes = merging.find_apexes(merged, threshold)
        if len(apexes):
            analytic = analytic_section(views.without_flat_events(seen.image))
            apexes["tail_strength"], factor = tail_evidence(
                analytic, points_of(apexes), apexes["width"], self.settings.min_tail_strength
            )
            apexes["probability"] *= factor
            apexes = merging.distinct(apexes[apexes["probability"] >= threshold])
            apexes["sample"] = first_strong_lobes(analytic, apexes)
        apexes["sample"] = rescaled(apexes["sample"], len(seen.image), seen.shape[0])
        apexes["period"] = seen.period
        probability = cv2.resize(merged.probability, seen.shape[::-1])
        return probability, along_the_line(apexes, seen.shape)

    def is_sure(self, apexes: np.ndarray) -> np.ndarray:
        return apexes["probability"] >= self.settings.threshold

    def size_warning(self, shape: tuple[int, int]) -> str | None:
        if shape[0] >= FEWEST_SAMPLES and shape[1] >= FEWEST_TRACES:
            return None
        return "too small to hold a hyperbola. Expect no picks"
