"""Aligned patches from pairs of images."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from seislight.engine.console import log
from seislight.engine.data import Files, TaskData, paired
from seislight.engine.job import sample_of
from seislight.engine.patches import random_patch
from seislight.errors import SeislightError
from seislight.segy.survey import Survey
from seislight.signal.gain import typical_amplitude
from seislight.signal.random_fields import log_uniform
from seislight.tasks.rtm.approximation import approximate_pair
from seislight.tasks.rtm.familiarity import traits

SIMULATED_SHAPES = {"input": (120, 384), "fixed": (256, 256)}
MIN_TARGETS_TO_SPLIT = 4


@dataclass(frozen=True)
class Pair:
    """Training uses the traces before `boundary`, and validation those from it on."""

    source: np.ndarray
    target: np.ndarray
    boundary: int


class RtmData(TaskData):
    """Pairs of images. With no files, a wavenumber approximation of RTM makes the data.

    Args:
        seismic: The input images, as SEG-Y or SU.
        target: For each file, the wanted output, with the same traces and samples.
        patch: Side of a training patch, in pixels.
        batch_size: Patches in a batch, on each device.
        batches_per_epoch: Steps in an epoch.
        stretch: Patches are stretched or squeezed by up to this factor. 1 turns it off.
        mix: Share of patches that get a second pair added, which holds for a linear operator.
        validation_fraction: Share of the sections, or with few sections of the traces, kept aside.
        max_sections: Most sections taken from each file, evenly spread. All are held in memory.
        simulated_sections: Approximate pairs to make when there are no files.
        extra_simulated_sections: Approximate pairs to train on beside the files.
        num_workers: Processes that prepare batches, for each device.
    """

    def __init__(
        self,
        seismic: Files = None,
        target: Files = None,
        patch: int = 128,
        batch_size: int = 4,
        batches_per_epoch: int = 100,
        stretch: float = 1.15,
        mix: float = 0.3,
        validation_fraction: float = 0.1,
        max_sections: int = 400,
        simulated_sections: int = 120,
        extra_simulated_sections: int = 0,
        num_workers: int = 0,
    ) -> None:
        super().__init__(batch_size, batches_per_epoch, num_workers)
        if stretch < 1 or max_sections < 1:
            raise SeislightError("--data.stretch and --data.max_sections must be at least 1.")
        self.files = paired(seismic, target, "target")
        self.patch, self.stretch, self.mix = patch, stretch, mix
        self.validation_fraction, self.max_sections = validation_fraction, max_sections
        self.simulated_sections = simulated_sections
        self.extra_simulated_sections = extra_simulated_sections

    def load(self, model: Any, stage: str) -> None:
        self.require_patch(self.patch, model.network.stride)
        self.features, units = model.features, model.settings.target_units
        self.smooth_target = units == "input"
        training: list[Pair] = []
        extra = self.extra_simulated_sections
        if self.files:
            held_out = self._read(None if stage == "test" else self.max_sections)
            if stage != "test":
                training, held_out = self._split(held_out)
        else:
            log.info(
                "No data given: using a wavenumber approximation of RTM, not the wave equation"
            )
            count, extra = (
                max(2, round(self.simulated_sections * self.validation_fraction)),
                max(self.simulated_sections, 1),
            )
            held_out = [_approximate(self.held_out_rng(stage, n), units) for n in range(count)]
        self.held_out = [
            {"input": each.source, "target": each.target, "first_trace": each.boundary}
            for each in held_out
        ]
        if stage != "fit":
            return
        simulated = [_approximate(self.rng("pool", n), units) for n in range(extra)]
        real = training or simulated
        follows = units == "input"
        sizes = [
            np.abs(each.target).mean() / (np.abs(each.source).mean() if follows else 0.4)
            for each in real
        ]
        model.calibrate(
            float(np.median(sizes)), np.array([traits(each.source) for each in real[:100]])
        )
        self.pools = [
            [_scaled(model, each) for each in pool] for pool in (training, simulated) if pool
        ]

    def draw(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        pool = self.pools[rng.integers(len(self.pools))]
        source, target, known = self._patch(rng, pool[rng.integers(len(pool))])
        if rng.random() < self.mix:
            other, share = self._patch(rng, pool[rng.integers(len(pool))]), rng.uniform(0.2, 0.8)
            source, target = (
                a * np.sqrt(1 - share) + b * np.sqrt(share)
                for a, b in zip((source, target), other, strict=False)
            )
            known = known * other[2]
        source, target = (part.astype(np.float32) * known for part in (source, target))
        rows, columns = np.count_nonzero(known.any(1)), np.count_nonzero(known.any(0))
        # Prediction pads the features with zeros, not the section, so the same is done here.
        features = np.zeros((2, *source.shape), np.float32)
        features[:, :rows, :columns] = self.features(source[:rows, :columns])
        return {"features": features, "target": target[None], "known": known[None]}

    def _patch(self, rng: np.random.Generator, pair: np.ndarray) -> list[np.ndarray]:
        side = round(self.patch * self.stretch)
        (patch,) = random_patch(rng, side, [pair], [0])
        patch = patch[:, : pair.shape[1], : pair.shape[2]] * rng.choice([-1, 1])
        factors = [log_uniform(rng, 1 / self.stretch, self.stretch) for _ in range(2)]
        # Stretching in depth would smear reflectivity's one-sample spikes.
        factors[0] = factors[0] if self.smooth_target else 1
        size = [
            max(1, round(count * factor))
            for count, factor in zip(patch.shape[1:], factors, strict=True)
        ]
        how = cv2.INTER_CUBIC if self.smooth_target else cv2.INTER_NEAREST_EXACT
        parts = [
            cv2.resize(part.astype(np.float32), size[::-1], interpolation=how) for part in patch
        ]
        return random_patch(rng, self.patch, [*parts, np.ones(size, np.float32)], [0, 0, 0])

    def _read(self, limit: int | None) -> list[Pair]:
        pairs = []
        for seismic, target in self.files:
            survey = self.open(seismic)
            survey.require_stack()
            wanted = Survey(target, self.segy.for_companion())
            wanted.require_same_geometry(survey)
            lines = sample_of(survey.lines(), limit) if limit else survey.lines()
            found = [
                Pair(
                    survey.read(line).data, wanted.read(wanted.matching_line(survey, line)).data, 0
                )
                for line in lines
            ]
            live = [pair for each in found if (pair := _live_part(each))]
            if not live:
                raise SeislightError(
                    f"{seismic} and {target} have no section with data in both. Check the export."
                )
            log.info(
                "%s: %d section(s); %d dropped as blank", target, len(live), len(found) - len(live)
            )
            pairs += live
        return pairs

    def _split(self, pairs: list[Pair]) -> tuple[list[Pair], list[Pair]]:
        """Sections with one target stay together, or validation would score what was trained on."""
        groups = defaultdict(list)
        for pair in pairs:
            groups[hashlib.sha256(pair.target.tobytes()).digest()].append(pair)
        if len(groups) >= MIN_TARGETS_TO_SPLIT:
            kept, aside = self.split(list(groups.values()), self.validation_fraction)
            training, validation = (
                [pair for group in side for pair in group] for side in (kept, aside)
            )
            log.info("Training on %d section(s); validating on %d", len(training), len(validation))
            return training, validation
        log.info(
            "Only %d different target(s): validating on the last %.0f%% of every section's traces",
            *(len(groups), 100 * self.validation_fraction),
        )
        cuts = [int(each.source.shape[1] * (1 - self.validation_fraction)) for each in pairs]
        if min(cuts) < 1 or not 0 < self.validation_fraction < 1:
            raise SeislightError(
                f"{self.files[0][0]}: --data.validation_fraction leaves no traces on one side."
            )
        cut = [Pair(each.source, each.target, at) for each, at in zip(pairs, cuts, strict=True)]
        return cut, cut


def _live_part(pair: Pair) -> Pair | None:
    """Without dead margins, and with a trace that is dead in either image blank in both."""
    live = pair.source.any(0) & pair.target.any(0)
    columns = np.flatnonzero(live)
    if not len(columns):
        return None
    kept = slice(columns[0], columns[-1] + 1)
    return Pair((pair.source * live)[:, kept], (pair.target * live)[:, kept], 0)


def _approximate(rng: np.random.Generator, units: str) -> Pair:
    made = approximate_pair(rng, SIMULATED_SHAPES[units], to_reflectivity=units == "fixed")
    return Pair(made["inputs"][0], made["target"], 0)


def _scaled(model: Any, pair: Pair) -> np.ndarray:
    """The training traces of both images, in the generator's units."""
    both = pair.source / typical_amplitude(pair.source), pair.target / model.unit(pair.source)
    return np.stack(both).astype(np.float32)[..., : pair.boundary or None]
