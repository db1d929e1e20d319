"""Images of first arrivals, split by shot."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from seislight.engine._scoring import Origin
from seislight.engine.console import log, progress_bar
from seislight.engine.data import Files, TaskData, file_list, paired
from seislight.engine.module import Batch
from seislight.errors import SeislightError, warn
from seislight.gathers.spreads import require_offsets
from seislight.survey.survey import Line, Survey
from seislight.tasks.shingling.example import Example
from seislight.tasks.shingling.labels import Labeller, read_labels
from seislight.tasks.shingling.module import ShinglingTask
from seislight.tasks.shingling.simulate.training import analytic_shot, wave_pair

Shot = list[Example]


class ShinglingData(TaskData):
    """Shot gathers and their labels. With no files, the simulator makes the data.

    Args:
        seismic: Shot gathers, as SEG-Y, SU or SEG-2.
        labels: For each file, a mask SEG-Y or a CSV of ranges. One CSV may serve them all.
        batch_size: Images in a batch, on each device.
        batches_per_epoch: Steps in an epoch.
        validation_fraction: Share of the shots that is kept aside.
        simulated_shots: Analytic shots, when there are no files.
        images_per_shot: Images made from each analytic shot.
        plain_share: Share of them with first arrivals and little else.
        wave_shots: Wave-equation shots besides. They need the simulate extra.
        images_per_wave_shot: Spreads drawn from each wave-equation shot.
        num_workers: Processes that draw batches for each device. By default, a GPU's spare cores.
    """

    task_class = ShinglingTask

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
        num_workers: int | None = None,
    ) -> None:
        super().__init__(batch_size, batches_per_epoch, num_workers, seismic=seismic)
        self.label_files = file_list(labels)
        self.validation_fraction = validation_fraction
        self.plain_share = plain_share
        self.simulated_shots = simulated_shots
        self.images_per_shot = images_per_shot
        self.wave_shots = wave_shots
        self.images_per_wave_shot = images_per_wave_shot
        self.classes: list[list[Example]] = []

    @property
    def files(self) -> list[tuple[str, str]]:
        """Each seismic file with its labels."""
        labels = self.label_files
        if len(labels) == 1 and self.seismic_files:
            labels = labels * len(self.seismic_files)
        return paired(self.seismic_files, labels, "labels")

    def load(self, model: Any, stage: str) -> None:
        self.files  # noqa: B018 - raises if there are labels and no seismic
        super().load(model, stage)

    def keep_for_training(self, model: Any, examples: list[Shot]) -> None:
        log.info("Training: %s", _census(examples))
        arms = [arm for shot in examples for arm in shot]
        clean = [arm for arm in arms if arm.mask.max() <= 0]
        shingled = [arm for arm in arms if arm.mask.max() > 0]
        self.classes = [each for each in (clean, shingled) if each]

    def held_out_item(self, model: Any, example: Shot) -> Batch:
        """`image` is (arm, 2, row, column), and `mask` is (arm, row, column)."""
        images, masks = [arm.image for arm in example], [arm.mask for arm in example]
        return {"image": np.stack(images), "mask": np.stack(masks)}

    def network_inputs(self, item: Batch) -> np.ndarray:
        return item["image"]

    def draw(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Clean and shingled arms are equally likely, as are both polarities."""
        examples = self.classes[rng.integers(len(self.classes))]
        example = examples[rng.integers(len(examples))]
        return {"image": example.image * np.float32(rng.choice([-1, 1])), "mask": example.mask}

    def simulate_examples(self, model: Any, stream: str) -> list[Shot]:
        share = 1 - self.validation_fraction if stream == "pool" else self.validation_fraction
        analytic = max(2, round(self.simulated_shots * share))
        shots = []
        with progress_bar() as bar:
            for index in bar.track(range(analytic), description="Analytic shots"):
                rng, shingled = self.rng(stream, 2 * index), index % 2 == 0
                shots.append(analytic_shot(rng, self.images_per_shot, shingled, self.plain_share))
            pairs = round(self.wave_shots * share / 2)
            for index in bar.track(range(pairs), description="Wave shots"):
                shots += wave_pair(self.rng(stream, 2 * index + 1), self.images_per_wave_shot)
        return [shot for shot in shots if shot]

    def read_examples(self, model: Any) -> list[Shot]:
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
        shots = []
        for seismic, survey in surveys.items():
            for line in survey.shots():
                if shot := _labelled(model, survey, line, labellers[seismic, line.number]):
                    shots.append(shot)
                    self._origins.append(Origin(seismic, line.name))
        log.info("Labelled: %s", _census(shots))
        if not shots:
            raise SeislightError(f"{self.files[0][1]} labels no usable shot. Label some shots.")
        return shots

    def split_examples(self, examples: list[Shot]) -> tuple[list[Shot], list[Shot]]:
        """Shingled and clean shots are split apart, so that both parts have some of each."""
        shingled = [shot for shot in examples if _is_shingled(shot)]
        clean = [shot for shot in examples if not _is_shingled(shot)]
        if not shingled or len(examples) < 2:
            raise SeislightError(
                f"{self.files[0][1]} has {_census(examples)}. Training needs two shots at least, "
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
