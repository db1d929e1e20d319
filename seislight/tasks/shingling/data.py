"""Images of first arrivals, split by shot."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from seislight.engine.console import log, progress_bar
from seislight.engine.data import Files, TaskData, file_list, paired
from seislight.errors import SeislightError, warn
from seislight.segy.survey import Line, Survey
from seislight.tasks.shingling.labels import Labeller, read_labels
from seislight.tasks.shingling.sources import Example, analytic_shot, wave_pair
from seislight.tasks.shingling.spreads import require_offsets

Shot = list[Example]


class ShinglingData(TaskData):
    """Shot gathers and their labels. With no files, the simulator makes the data.

    Args:
        seismic: Shot gathers, as SEG-Y or SU.
        labels: For each file, a mask SEG-Y or a CSV of ranges. One CSV may serve them all.
        batch_size: Images in a batch, on each device.
        batches_per_epoch: Steps in an epoch.
        validation_fraction: Share of the shots that is kept aside.
        simulated_shots: Analytic shots, when there are no files.
        images_per_shot: Images made from each analytic shot.
        plain_share: Share of them with first arrivals and little else.
        wave_shots: Wave-equation shots besides. They need the simulate extra.
        images_per_wave_shot: Spreads drawn from each wave-equation shot.
        num_workers: Processes that prepare batches, for each device.
    """

    def __init__(
        self,
        seismic: Files = None,
        labels: Files = None,
        batch_size: int = 16,
        batches_per_epoch: int = 100,
        validation_fraction: float = 0.1,
        simulated_shots: int = 4000,
        images_per_shot: int = 1,
        plain_share: float = 0.2,
        wave_shots: int = 0,
        images_per_wave_shot: int = 8,
        num_workers: int = 0,
    ) -> None:
        super().__init__(batch_size, batches_per_epoch, num_workers)
        one_for_all = len(file_list(labels)) == 1 and seismic
        self.files = paired(
            seismic,
            file_list(labels) * len(file_list(seismic)) if one_for_all else labels,
            "labels",
        )
        self.validation_fraction, self.plain_share = validation_fraction, plain_share
        self.simulated_shots, self.images_per_shot = simulated_shots, images_per_shot
        self.wave_shots, self.images_per_wave_shot = wave_shots, images_per_wave_shot

    def load(self, model: Any, stage: str) -> None:
        training: list[Shot] = []
        if self.files:
            held_out = self._read(model)
            if stage != "test":
                training, held_out = self._split(held_out)
        else:
            log.info("No data given: using the shingling simulator")
            held_out = self._simulate(
                "test" if stage == "test" else "validate", self.validation_fraction
            )
            if stage == "fit":
                training = self._simulate("pool", 1 - self.validation_fraction)
        log.info("Held out: %s", _census(held_out))
        if stage == "fit":
            log.info("Training: %s", _census(training))
        examples = [example for shot in training for example in shot]
        classes = (
            [each for each in examples if (each.mask.max() > 0) == wanted] for wanted in (0, 1)
        )
        self.classes = [each for each in classes if each]
        self.held_out = [
            {key: np.stack([getattr(each, key) for each in shot]) for key in ("image", "mask")}
            for shot in held_out
        ]

    def draw(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        examples = self.classes[rng.integers(len(self.classes))]
        example = examples[rng.integers(len(examples))]
        return {"image": example.image * np.float32(rng.choice([-1, 1])), "mask": example.mask}

    def _simulate(self, stream: str, share: float) -> list[Shot]:
        analytic = max(2, round(self.simulated_shots * share))
        shots = []
        with progress_bar() as bar:
            for index in bar.track(range(analytic), description="Analytic shots"):
                shots.append(
                    analytic_shot(
                        self.rng(stream, 2 * index),
                        self.images_per_shot,
                        index % 2 == 0,
                        self.plain_share,
                    )
                )
            for index in bar.track(
                range(round(self.wave_shots * share / 2)), description="Wave shots"
            ):
                shots += wave_pair(self.rng(stream, 2 * index + 1), self.images_per_wave_shot)
        return [shot for shot in shots if shot]

    def _read(self, model: Any) -> list[Shot]:
        surveys = {seismic: self.open(seismic) for seismic in dict(self.files)}
        for survey in surveys.values():
            require_offsets(survey, model.spread)
        served: dict[str, Counter[int]] = defaultdict(Counter)
        for seismic, labels in set(self.files):
            served[labels].update(line.number for line in surveys[seismic].shots())
        labellers = defaultdict(list)
        for seismic, labels in self.files:
            numbers, mask_of = read_labels(labels, surveys[seismic], served[labels])
            for number in numbers:
                labellers[seismic, number].append(mask_of)
        shots = [
            shot
            for seismic, survey in surveys.items()
            for line in survey.shots()
            if (shot := _labelled(model, survey, line, labellers[seismic, line.number]))
        ]
        log.info("Labelled: %s", _census(shots))
        if not shots:
            raise SeislightError(f"{self.files[0][1]} labels no usable shot. Label some shots.")
        return shots

    def _split(self, shots: list[Shot]) -> tuple[list[Shot], list[Shot]]:
        shingled = [shot for shot in shots if _is_shingled(shot)]
        clean = [shot for shot in shots if not _is_shingled(shot)]
        if not shingled or len(shots) < 2:
            raise SeislightError(
                f"{self.files[0][1]} has {_census(shots)}. Training needs two shots at least, "
                "and one with shingling marked near its first arrivals."
            )
        training, validation = [], []
        for group in (shingled, clean):
            kept, aside = (
                self.split(group, self.validation_fraction) if len(group) > 1 else (group, [])
            )
            training += kept
            validation += aside
        return (training, validation) if validation else (shingled, clean)


def _labelled(model: Any, survey: Survey, line: Line, labellers: list[Labeller]) -> Shot:
    if not labellers:
        return []
    shot = survey.read(line)
    offsets, windows = model.windows(survey, shot)
    masks = [mask for mask_of in labellers if (mask := mask_of(shot, offsets)) is not None]
    if not masks:
        return []
    mask = np.max(masks, 0)
    examples = [Example.of(each, mask[:, each.arm.columns]) for each in windows]
    if not examples or (mask.max() > 0 and not _is_shingled(examples)):
        cause = "its labels are far from its first arrivals" if examples else "too few live traces"
        warn(f"{survey.path}: shot {line.number} is left out: {cause}.")
        return []
    return examples


def _is_shingled(shot: Shot) -> bool:
    return any(each.mask.max() > 0 for each in shot)


def _census(shots: list[Shot]) -> str:
    shingled = sum(map(_is_shingled, shots))
    images = sum(map(len, shots))
    return f"{shingled} shingled and {len(shots) - shingled} clean shots, in {images} images"
