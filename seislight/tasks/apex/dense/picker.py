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
from seislight.signal.gain import remove_bias
from seislight.tasks.apex.analytic import analytic_section, complex_traces
from seislight.tasks.apex.apexes import along_the_line, points_of, rescaled
from seislight.tasks.apex.dense import merging, views
from seislight.tasks.apex.dense.bands import Band, split_into_bands
from seislight.tasks.apex.dense.lobes import first_strong_lobes
from seislight.tasks.apex.dense.tails import tail_evidence
from seislight.tasks.apex.settings import PickingSettings

TILE_CELLS = 640
FEWEST_SAMPLES = 16
FEWEST_TRACES = 16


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
    """A band, its `image` at the network's period, and which of the inputs are its `views`."""

    band: Band
    image: np.ndarray
    views: slice


@dataclass(frozen=True)
class DensePicker:
    """A `Picker` whose views are `network_input`s, and whose outputs are `view_maps`."""

    settings: PickingSettings

    def conditioned(self, section: np.ndarray) -> np.ndarray:
        return views.at_network_period(section)[0]

    def normalise(self, section: np.ndarray) -> np.ndarray:
        return views.network_input(section)

    def prepare(self, section: np.ndarray) -> Prepared:
        inputs: list[np.ndarray] = []
        bands = []
        for band in split_into_bands(remove_bias(section)):
            image, _ = views.at_network_period(section[band.read], band.period)
            samples, traces = image.shape
            steps = sorted(self.settings.trace_steps or views.trace_steps(traces))
            bands.append(_Seen(band, image, slice(len(inputs), len(inputs) + len(steps))))
            # An even number of traces fills the network's cells exactly.
            sizes = [(samples, CELL * max(1, round(traces / step / CELL))) for step in steps]
            inputs += [views.network_input(views.resized(image, size)) for size in sizes]
        return Prepared(inputs, bands)

    def pick(
        self, prepared: Prepared, outputs: list[np.ndarray], leniency: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        threshold = leniency * self.settings.threshold
        found = [self._pick_band(seen, outputs[seen.views], threshold) for seen in prepared.context]
        probability, apexes = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return probability, along_the_line(merging.distinct(apexes), probability.shape)

    def _pick_band(
        self, seen: _Seen, outputs: list[np.ndarray], threshold: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The probability on the samples that the band keeps, and its apexes there."""
        read, kept, traces = seen.band.read, seen.band.kept, seen.image.shape[1]
        merged = merging.merge_views(outputs, traces)
        apexes = merging.find_apexes(merged, threshold)
        if len(apexes):
            uneven = views.without_flat_events(seen.image)
            analytic = analytic_section(uneven)
            apexes["tail_strength"], factor = tail_evidence(
                analytic, points_of(apexes), apexes["width"], self.settings.min_tail_strength
            )
            apexes["probability"] *= factor
            apexes = merging.distinct(apexes[apexes["probability"] >= threshold])
            # The gain clips a strong wavelet, whose side lobes would then pass for its peak.
            apexes["sample"] = first_strong_lobes(complex_traces(uneven), apexes)
        samples = read.stop - read.start
        places = read.start + rescaled(apexes["sample"], len(seen.image), samples)
        apexes["sample"], apexes["period"] = places.clip(0, read.stop - 1), seen.band.period
        # An apex on the boundary is kept by both bands, and the surer of the two then stays.
        margin = seen.band.period / 2
        apexes = apexes[(places >= kept.start - margin) & (places < kept.stop + margin)]
        probability = cv2.resize(merged.probability, (traces, samples))
        return probability[kept.start - read.start : kept.stop - read.start], apexes

    def is_sure(self, apexes: np.ndarray) -> np.ndarray:
        return apexes["probability"] >= self.settings.threshold

    def size_warning(self, shape: tuple[int, int]) -> str | None:
        if shape[0] >= FEWEST_SAMPLES and shape[1] >= FEWEST_TRACES:
            return None
        return "too small to hold a hyperbola. Expect no picks"
