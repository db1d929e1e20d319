"""The apex task's data: labelled sections from files, or from the simulator."""

import math
from dataclasses import replace
from itertools import count, islice
from typing import Literal

import numpy as np

from seislight.engine._scoring import Origin
from seislight.engine.console import log
from seislight.engine.data import Files, TaskData, file_list, paired
from seislight.engine.module import Batch
from seislight.errors import SeislightError
from seislight.tasks.apex.dense.batches import (
    Views,
    _cut_beside_rejected,
    at_network_scale,
    whole_item,
)
from seislight.tasks.apex.ensemble.bags import (
    Bags,
    as_the_ensemble_sees,
    split_windows,
    windows_item,
)
from seislight.tasks.apex.ensemble.picker import EnsemblePicker
from seislight.tasks.apex.labels import names_files, read_picks
from seislight.tasks.apex.marks import Marked
from seislight.tasks.apex.module import ApexTask
from seislight.tasks.apex.picks import Picked, balanced, census, first_picks, with_drawn_negatives
from seislight.tasks.apex.simulate.isolated import simulate_section
from seislight.tasks.apex.simulate.recording import simulate_view

# The (sample, trace) of a simulated section for the ensemble, and of a view for the dense network.
SIMULATED_SHAPE = (192, 208)
HELD_OUT_VIEW = (80, 160)
FEWEST_SIMULATED = 8
MOST_SIMULATED_HELD_OUT = 80
MIN_SECTIONS_TO_SPLIT = 4


class ApexData(TaskData):
    """Apex picks. With no files, the simulator makes the data.

    Args:
        seismic: Unmigrated stacks or diffraction sections, as SEG-Y or SU.
        labels: For each file, a table of picks or boxes; or one table with a column `file`.
        augment: For the ensemble, paper is one augmentation at a time; combined also mixes them.
        apex_share: Share of the ensemble's windows that are apexes. The other kinds are even.
        bag_fraction: Share of the training picks that each member of the ensemble gets.
        batch_size: Views in a batch, or windows for each member, on each device.
        batches_per_epoch: Steps in an epoch.
        validation_fraction: Share of the sections, or of a line's length, that is kept aside.
        simulated_sections: Sections to train the ensemble on when there are no files.
        num_workers: Processes that draw batches for each device. By default, a GPU's spare cores.
        simulated_picks: Train the ensemble on just this many simulated picks, half of them apexes.
        crossed_apexes: Whether a simulated apex that a tail crosses is an apex to the ensemble.
        repeats: With no files, use each simulated batch this many times, as mirror images.
    """

    task_class = ApexTask

    def __init__(
        self,
        seismic: Files = None,
        labels: Files = None,
        augment: Literal["none", "paper", "combined"] = "combined",
        apex_share: float = 0.35,
        bag_fraction: float = 0.8,
        batch_size: int = 32,
        batches_per_epoch: int = 150,
        validation_fraction: float = 0.2,
        simulated_sections: int = 1500,
        num_workers: int | None = None,
        simulated_picks: int | None = None,
        crossed_apexes: Literal["positive", "negative"] = "positive",
        *,
        repeats: int = 1,
    ) -> None:
        super().__init__(batch_size, batches_per_epoch, num_workers, seismic=seismic)
        self._repeat_batches(repeats, 4)
        if not (0 < apex_share < 1 and 0 < bag_fraction <= 1):
            raise SeislightError("--data.apex_share and --data.bag_fraction must lie from 0 to 1.")
        self._check_validation_fraction(validation_fraction)
        if simulated_picks is not None and simulated_picks < FEWEST_SIMULATED:
            raise SeislightError(f"--data.simulated_picks must be at least {FEWEST_SIMULATED}.")
        self.simulated_picks = simulated_picks
        self.crossed_apexes = crossed_apexes
        self.labels = labels
        self.batches: Views | Bags
        self.augment = augment
        self.apex_share = apex_share
        self.bag_fraction = bag_fraction
        self.validation_fraction = validation_fraction
        self.simulated_sections = simulated_sections

    @property
    def files(self) -> list[tuple[str, str]]:
        """Each seismic file with its labels. One table with a `file` column can serve them all."""
        labels = file_list(self.labels)
        if len(labels) == 1 and len(self.seismic_files) > 1 and names_files(labels[0]):
            labels *= len(self.seismic_files)
        return paired(self.seismic_files or None, labels or None, "labels")

    def read_examples(self, model: ApexTask) -> list[Picked]:
        sections = self._read_labelled_sections(model)
        if not any(len(each.apexes) for each in sections):
            raise SeislightError(
                f"{self.files[0][1]} has no apex, only negatives. Pick some apexes."
            )
        if not isinstance(model.picker, EnsemblePicker):
            return sections
        sections = [as_the_ensemble_sees(model.picker, each) for each in sections]
        if not all(each.has_every_apex for each in sections):
            return sections
        log.info("Only apexes were picked: drawing negatives beside them and at random")
        return [with_drawn_negatives(self.rng("pool", n), each) for n, each in enumerate(sections)]

    def split_examples(self, examples: list[Picked]) -> tuple[list[Picked], list[Picked]]:
        """Split by section or, with few sections, keep a stretch of each aside."""
        with_apexes = [each for each in examples if len(each.apexes)]
        others = [each for each in examples if not len(each.apexes)]
        if len(with_apexes) >= MIN_SECTIONS_TO_SPLIT:
            training, validation = self.split(with_apexes, self.validation_fraction)
            training += others
        else:
            sides = [self._split_line(each) for each in with_apexes]
            training = others + [part for parts, _ in sides for part in parts]
            validation = [aside for _, aside in sides]
            if self._is_dense and not any(len(each.apexes) for each in training):
                raise SeislightError(
                    f"{self.files[0][1]}: with validation picks kept aside, no apex is left to "
                    "train on. Pick more apexes along the line."
                )
        log.info("Held out: %s", census(validation))
        return training, validation

    def _split_line(self, section: Picked) -> tuple[list[Picked], Picked]:
        if self._is_dense:
            return _cut_beside_rejected(section, self.validation_fraction)
        before, end = split_windows(section, self.validation_fraction)
        return [before], end

    def simulate_examples(self, model: ApexTask, stream: str) -> list[Picked] | list[Marked]:
        is_training, sections = stream == "pool", self.simulated_sections
        held_out_share = self.validation_fraction / (1 - self.validation_fraction)
        if not is_training:
            sections = min(int(sections * self.validation_fraction), MOST_SIMULATED_HELD_OUT)
        rngs = (self.rng(stream, index) for index in count())
        some_rngs = islice(rngs, max(sections, FEWEST_SIMULATED))
        if model.is_dense:
            # Its training views are simulated as they are drawn.
            return [] if is_training else [simulate_view(rng, HELD_OUT_VIEW) for rng in some_rngs]
        if self.simulated_picks:
            picks = math.ceil(self.simulated_picks * (1 if is_training else held_out_share))
            return first_picks((self._for_the_ensemble(model, rng, True) for rng in rngs), picks)
        made = (self._for_the_ensemble(model, rng, not is_training) for rng in some_rngs)
        return [each for each in made if len(each.picks)]

    def _for_the_ensemble(self, model: ApexTask, rng: np.random.Generator, balance: bool) -> Picked:
        section = simulate_section(rng, SIMULATED_SHAPE, None, self.crossed_apexes == "negative")
        section = replace(section, data=model.picker.normalise(section.data))
        return balanced(rng, section) if balance else section

    def keep_for_training(self, model: ApexTask, examples: list[Picked]) -> None:
        if examples:
            log.info("Training: %s", census(examples))
        if model.is_dense:
            self.batches = Views(list(map(at_network_scale, examples)), model.network.stride)
            return
        is_apex = np.concatenate([each.is_apex for each in examples])
        if is_apex.all() or not is_apex.any():
            raise SeislightError(
                f"{self.files[0][1] if self.files else 'The simulator'}: with validation picks "
                "kept aside, training has only one class. Add picks along more of the line."
            )
        rngs = [self.rng("split", 1 + member) for member in range(model.network.members)]
        self.batches = Bags(examples, rngs, self.bag_fraction, self.apex_share, self.augment)

    def held_out_item(self, model: ApexTask, example: Picked | Marked) -> Batch:
        if isinstance(example, Picked):
            if not model.is_dense:
                return windows_item(example)
            example = at_network_scale(example)
        return whole_item(example, model.network.stride)

    def _another_view(self, batch: dict[str, np.ndarray], use: int) -> dict[str, np.ndarray]:
        """Mirrored, reversed in polarity, or both. The ensemble's windows are varied already."""
        if not isinstance(self.batches, Views):
            return batch
        order, polarity = ((1, 1), (-1, -1), (-1, 1), (1, -1))[use]
        mirrored = {key: values[..., ::order] for key, values in batch.items()}
        return mirrored | {"image": polarity * mirrored["image"]}

    def network_inputs(self, item: Batch) -> np.ndarray:
        return item["image" if self._is_dense else "windows"]

    def draw_batch(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return self.batches.draw_batch(rng, self.batch_size)

    def load(self, model: ApexTask, stage: str) -> None:
        if not self.seismic_files:
            paired(None, self.labels, "labels")
        self._is_dense = model.is_dense
        super().load(model, stage)

    def _read_labelled_sections(self, model: ApexTask) -> list[Picked]:
        merged: dict[tuple[str, str], Picked] = {}
        for seismic, labels in self.files:
            survey = self.open(seismic)
            survey.require_stack()
            found = read_picks(labels, survey)
            log.info("%s: %s", labels, census(found))
            for each in found:
                # A section in several label files is one section, so it cannot be on both sides.
                picks = np.concatenate([merged.get((seismic, each.name), each).picks, each.picks])
                data = model.separated(each.data, survey)
                merged[seismic, each.name] = Picked(each.name, data, np.unique(picks, axis=0))
        self._origins = [Origin(*key) for key in merged]
        return list(merged.values())
