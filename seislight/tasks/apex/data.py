"""Windows for bagging: each member draws from its own share of the training picks."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from seislight.engine.console import log
from seislight.engine.data import Files, TaskData, paired
from seislight.engine.module import Batch
from seislight.errors import SeislightError
from seislight.networks.lenet import WINDOW
from seislight.tasks.apex.augment import AUGMENTATIONS, augmented_window, cut_window
from seislight.tasks.apex.labels import read_picks
from seislight.tasks.apex.picks import APEX, KINDS, Picked, balanced, with_drawn_negatives
from seislight.tasks.apex.simulate import simulate_section

SIMULATED_SHAPE = (192, 208)
WINDOWS_AN_ITEM = 128
MIN_SECTIONS_TO_SPLIT = 4
# Prediction tries every fourth pixel, so an apex is up to 2 from the nearest window's centre.
JITTER = 2


class ApexData(TaskData):
    """Apex picks. With no files, the simulator makes the data.

    Args:
        seismic: Unmigrated stacks or diffraction sections, as SEG-Y or SU.
        labels: For each file, a CSV of position, time_ms and an optional label.
        augment: paper is one of the seven augmentations at a time; combined also mixes them.
        apex_share: Share of training windows that are apexes. The rest is even among the kinds.
        bag_fraction: Share of the training picks that each member gets.
        batch_size: Windows in a batch, for each member and device.
        batches_per_epoch: Steps in an epoch.
        validation_fraction: Share of the sections, or of a line's length, that is kept aside.
        simulated_sections: Sections to train on when there are no files.
        num_workers: Processes that prepare batches, for each device.
    """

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
        num_workers: int = 0,
    ) -> None:
        super().__init__(batch_size, batches_per_epoch, num_workers)
        if not (0 < apex_share < 1 and 0 < bag_fraction <= 1):
            raise SeislightError("--data.apex_share and --data.bag_fraction must lie from 0 to 1.")
        self.files = paired(seismic, labels, "labels")
        self.augment, self.apex_share, self.bag_fraction = augment, apex_share, bag_fraction
        self.validation_fraction, self.simulated_sections = validation_fraction, simulated_sections

    def load(self, model: Any, stage: str) -> None:
        if self.files:
            held_out = self._read(model)
            if stage != "test":
                training, held_out = self._split(held_out)
        else:
            log.info("No data given: using the diffraction simulator")
            count = int(np.clip(self.simulated_sections * self.validation_fraction, 8, 80))
            rngs = [self.held_out_rng(stage, index) for index in range(count)]
            held_out = [balanced(rng, _simulated(model, rng)) for rng in rngs]
            count = max(self.simulated_sections, 8) if stage == "fit" else 0
            training = [_simulated(model, self.rng("pool", index)) for index in range(count)]
        log.info("Held out: %s", _census(held_out))
        self.held_out = _items(held_out)
        if stage == "fit":
            log.info("Training: %s", _census(training))
            self._fill_bags(training, model.settings.members)

    def draw_batch(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        shape = self.batch_size, len(self.bags)
        windows = np.empty((*shape, WINDOW, WINDOW), np.float32)
        picks = np.stack([self._draw_picks(rng, bag) for bag in self.bags], 1)
        names = [None] if self.augment == "none" else [None, *AUGMENTATIONS]
        if self.augment == "combined":
            picks[..., 1:3] += rng.integers(-JITTER, JITTER + 1, (*shape, 2))
            names = [None, "flip"] * 15 + ["agc", "clip", "zoom32", "zoom96", "zoom128"]
        choices = rng.integers(len(names), size=picks[..., 0].size).tolist()
        rows = zip(
            windows.reshape(-1, WINDOW, WINDOW), picks.reshape(-1, 4).tolist(), choices, strict=True
        )
        for window, (section, sample, trace, _), choice in rows:
            window[:] = augmented_window(self.sections[section], sample, trace, names[choice])
        if self.augment == "combined":
            windows *= rng.choice(np.array([-1, 1], np.float32), (*shape, 1, 1))
        return {"windows": windows, "is_apex": (picks[..., 3] == APEX).astype(np.int64)}

    def _draw_picks(self, rng: np.random.Generator, bag: list[np.ndarray]) -> np.ndarray:
        others = len(bag) - 1
        counts = rng.multinomial(
            self.batch_size, [self.apex_share, *[(1 - self.apex_share) / others] * others]
        )
        return np.concatenate(
            [kind[rng.integers(len(kind), size=n)] for kind, n in zip(bag, counts, strict=True)]
        )

    def _fill_bags(self, training: list[Picked], members: int) -> None:
        """A bag is a list of (section, sample, trace, kind) arrays, one for each kind present."""
        self.sections = [each.data for each in training]
        picks = np.concatenate([np.insert(each.picks, 0, n, 1) for n, each in enumerate(training)])
        kinds = [picks[picks[:, 3] == kind] for kind in np.unique(picks[:, 3])]
        if len(kinds) < 2 or kinds[0][0, 3] != APEX:
            raise SeislightError(
                f"{self.files[0][1] if self.files else 'The simulator'}: with validation picks "
                "kept aside, training has only one class. Add picks along more of the line."
            )
        self.bags = [
            [
                rng.permutation(kind)[: max(1, round(self.bag_fraction * len(kind)))]
                for kind in kinds
            ]
            for rng in (self.rng("split", 1 + member) for member in range(members))
        ]

    def _read(self, model: Any) -> list[Picked]:
        merged: dict[tuple[str, str], Picked] = {}
        for seismic, labels in self.files:
            survey = self.open(seismic)
            survey.require_stack()
            found = read_picks(labels, survey)
            log.info("%s: %s", labels, _census(found))
            for each in found:
                # A section in several label files is one section, so it cannot be on both sides.
                picks = np.concatenate([merged.get((seismic, each.name), each).picks, each.picks])
                data = model.separated(each.data, survey)
                merged[seismic, each.name] = Picked(each.name, data, np.unique(picks, axis=0))
        sections = [_as_seen(model, each) for each in merged.values()]
        is_apex = np.concatenate([each.picks[:, 2] for each in sections]) == APEX
        if not is_apex.any():
            raise SeislightError(
                f"{self.files[0][1]} has no apex, only negatives. Pick some apexes."
            )
        if not is_apex.all():
            return sections
        log.info("Only apexes were picked: drawing negatives beside them and at random")
        return [with_drawn_negatives(self.rng("pool", n), each) for n, each in enumerate(sections)]

    def _split(self, sections: list[Picked]) -> tuple[list[Picked], list[Picked]]:
        """By section or, with few sections, by the last stretch of each."""
        with_apexes = [each for each in sections if (each.picks[:, 2] == APEX).any()]
        others = [each for each in sections if (each.picks[:, 2] != APEX).all()]
        if len(with_apexes) >= MIN_SECTIONS_TO_SPLIT:
            training, validation = self.split(with_apexes, self.validation_fraction)
            return training + others, validation
        training, validation = others, []
        for each in with_apexes:
            traces = each.picks[:, 1]
            cut = np.quantile(traces[each.picks[:, 2] == APEX], 1 - self.validation_fraction)
            aside = each.picks[traces >= cut]
            # No training window may show a validation pick.
            near = (np.abs(each.picks[:, None, :2] - aside[:, :2]) <= WINDOW // 2).all(2).any(1)
            training.append(replace(each, picks=each.picks[~near]))
            validation.append(replace(each, picks=aside))
        return training, validation


def _simulated(model: Any, rng: np.random.Generator) -> Picked:
    section = simulate_section(rng, SIMULATED_SHAPE)
    return Picked(section.name, model.normalise(section.data), section.picks)


def _as_seen(model: Any, section: Picked) -> Picked:
    """Resampled and scaled as in prediction."""
    image = model.normalise(model.conditioned(section.data))
    picks = section.picks.copy()
    picks[:, 0] = np.rint((picks[:, 0] + 0.5) * len(image) / len(section.data) - 0.5)
    return Picked(section.name, image, picks)


def _census(sections: list[Picked]) -> str:
    counts = np.bincount(np.concatenate([each.picks[:, 2] for each in sections]), minlength=4)
    kinds = ", ".join(f"{count} {name}" for name, count in zip(KINDS, counts, strict=True))
    return f"{kinds}, on {len({id(each.data) for each in sections})} section(s)"


def _items(sections: list[Picked]) -> list[Batch]:
    windows = np.stack(
        [cut_window(each.data, *pick[:2]) for each in sections for pick in each.picks]
    )
    is_apex = (np.concatenate([each.picks[:, 2] for each in sections]) == APEX).astype(np.int64)
    parts = [
        slice(first, first + WINDOWS_AN_ITEM) for first in range(0, len(windows), WINDOWS_AN_ITEM)
    ]
    return [{"windows": windows[part], "is_apex": is_apex[part]} for part in parts]
