"""Patches from interpreted sections, or from the simulator."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from seislight._words import counted
from seislight.engine._scoring import Origin
from seislight.engine.console import log
from seislight.engine.data import Files, TaskData, file_list, paired
from seislight.engine.module import Batch
from seislight.errors import SeislightError
from seislight.signal.rescaling import Scale
from seislight.tasks.fault.labels import Interpreted, read_label_files
from seislight.tasks.fault.module import FaultTask
from seislight.tasks.fault.sampling import measure_sampling, shrunk_labels
from seislight.tasks.fault.sections.patches import Patch, Region, overlaid, varied_patch
from seislight.tasks.fault.simulate.sections import MIN_THROW, _simulated_section

SIMULATED_SHAPE = (192, 256)
OVERLAID_SHARE = 0.8


class FaultData(TaskData):
    """Fault labels. With no files, the simulator makes the data.

    Args:
        seismic: Stacked, migrated SEG-Y or SU files.
        labels: For each file: Charisma or OpendTect sticks, a CSV, or a mask SEG-Y.
        patch: Side of a training patch, in pixels.
        batch_size: Patches in a batch, on each device.
        batches_per_epoch: Steps in an epoch.
        fixed_patches: If given, train on only this many patches, cut once.
        augment: Besides mirroring, vary the wavelet, stretch, folding and noise.
        simulated_share: With files, the share of patches that are simulated, from 0 to 1.
        validation_fraction: Share of the interpreted sections that is kept aside.
        simulated_sections: Sections for validation or test when there are no files.
        simulated_min_throw: The least throw that the simulator labels, in periods of the wavelet.
        num_workers: Processes that draw batches for each device. By default, a GPU's spare cores.
        volume_share: Has no effect, since sections and volumes come from one simulator.
    """

    task_class = FaultTask

    def __init__(
        self,
        seismic: Files = None,
        labels: Files = None,
        patch: int = 96,
        batch_size: int = 12,
        batches_per_epoch: int = 100,
        fixed_patches: int | None = None,
        augment: bool = True,
        simulated_share: float = 0.15,
        validation_fraction: float = 0.15,
        simulated_sections: int = 24,
        simulated_min_throw: float = MIN_THROW,
        num_workers: int | None = None,
        volume_share: float = 0.0,
    ) -> None:
        super().__init__(batch_size, batches_per_epoch, num_workers, seismic)
        self.label_files = file_list(labels)
        self.volume_share = volume_share
        # Seismic with no labels is enough to predict.
        self.files = paired(seismic, labels, "labels") if labels else []
        self.patch = patch
        self.fixed_patches = fixed_patches
        self.augment = augment
        self.simulated_share = simulated_share
        self.validation_fraction = validation_fraction
        self.simulated_sections = simulated_sections
        self.min_throw = simulated_min_throw
        self.training: list[Region] = []
        self.shape = (patch, patch)

    def load(self, model: Any, stage: str) -> None:
        self.require_patch(self.patch, model.network.stride)
        self.normalise = model.steps.normalise
        self.label_width = model.steps.label_width
        super().load(model, stage)

    def read_examples(self, model: FaultTask) -> list[Interpreted]:
        pairs, sections = paired(self.seismic_files, self.label_files, "labels"), []
        for path in dict.fromkeys(self.seismic_files):
            survey = self.open(path)
            survey.require_stack()
            scale = measure_sampling(survey, model.prediction.scale).scale
            labels = [labels for seismic, labels in pairs if seismic == path]
            read = read_label_files(labels, survey, self.label_width, scale)
            self._origins += [Origin(path, each.name) for each in read]
            sections += [_shrunk(each, scale) for each in read]
        return sections

    def simulate_examples(self, model: FaultTask, stream: str) -> list[Interpreted]:
        """Training needs no pool, since every batch is simulated afresh."""
        count = 0 if stream == "pool" else self.simulated_sections
        return [self._simulated(self.rng(stream, n), SIMULATED_SHAPE) for n in range(count)]

    def held_out_item(self, model: FaultTask, example: Interpreted) -> Batch:
        image = self.normalise(example.data)
        return {"image": image, "labels": example.labels, "live": example.data.any(0)}

    def network_inputs(self, item: Batch) -> np.ndarray:
        return item["image"][None, None]

    def draw_batch(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        patches: list[Patch] = []
        while len(patches) < self.batch_size:
            if self.fixed_patches:
                fixed = self.rng("pool", int(rng.integers(self.fixed_patches)))
                patches.append(self._patches(fixed)[0])
            else:
                patches += self._patches(rng, patches[-1] if patches else None)
        images, labels = (
            np.stack(side)[:, None] for side in zip(*patches[: self.batch_size], strict=True)
        )
        return {"image": images, "labels": labels}

    def _patches(self, rng: np.random.Generator, echo: Patch | None = None) -> list[Patch]:
        """One real patch, or two simulated ones, which cost little more than one."""
        if not self.training or rng.random() < self.simulated_share / (2 - self.simulated_share):
            section = self._simulated(rng, (self.shape[0], 2 * self.shape[1]))
            halves = np.hsplit(self.normalise(section.data), 2), np.hsplit(section.labels, 2)
            return list(zip(*halves, strict=True))
        region = self.training[rng.integers(len(self.training))]
        if not self.augment:
            return [region.patch(rng, self.patch)]
        patch = varied_patch(rng, region, self.shape)
        return [overlaid(rng, patch, echo) if echo and rng.random() < OVERLAID_SHARE else patch]

    def _simulated(self, rng: np.random.Generator, shape: tuple[int, int]) -> Interpreted:
        section = _simulated_section(rng, shape, self.min_throw)
        return Interpreted("simulated", section.data, section.labels(self.label_width))

    def keep_for_training(self, model: FaultTask, examples: list[Interpreted]) -> None:
        self.training = [
            Region(self.normalise(each.data), each.labels, self.patch) for each in examples
        ]
        if self.augment and examples:
            stride = model.network.stride
            # Rows of padding below short sections would only cost time.
            tallest = max(2 * stride, *(len(each.image) for each in self.training))
            self.shape = (min(self.patch, math.ceil(tallest / stride) * stride), self.patch)

    def split_examples(
        self, examples: list[Interpreted]
    ) -> tuple[list[Interpreted], list[Interpreted]]:
        faulted = [each for each in examples if each.labels.max() > 0]
        training = [each for each in examples if each.labels.max() == 0]
        if len(faulted) > 1:
            kept, validation = self.split(faulted, self.validation_fraction)
        else:
            kept, validation = _halves(faulted[0], self.validation_fraction)
        names = ", ".join(each.name for each in validation)
        log.info(
            "Training on %s; validating on %s", counted(len(training + kept), "section"), names
        )
        return training + kept, validation


def _shrunk(section: Interpreted, scale: Scale) -> Interpreted:
    scale = scale.of_section(section.line.direction if section.line else "line")
    data = scale.shrink(section.data[None])[0]
    return replace(section, data=data, labels=shrunk_labels(section.labels, scale))


def _halves(section: Interpreted, fraction: float) -> tuple[list[Interpreted], list[Interpreted]]:
    """With one section, its last traces are kept aside."""
    cut = int(np.quantile(np.nonzero(section.labels > 0)[1], 1 - fraction)) - 4
    if cut < 8 or section.labels[:, :cut].max() <= 0:
        raise SeislightError(
            f"Only {section.name} is interpreted, with too few faults to keep some aside for "
            "validation. Interpret a second section."
        )
    name = f"the last {section.data.shape[1] - cut} traces of {section.name}"
    return (
        [replace(section, data=section.data[:, :cut], labels=section.labels[:, :cut])],
        [Interpreted(name, section.data[:, cut:], section.labels[:, cut:])],
    )
