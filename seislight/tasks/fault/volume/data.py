"""Cubes from the simulator and, to adapt the model, from a survey with or without labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seislight._words import counted
from seislight.engine._scoring import Origin
from seislight.engine.console import log
from seislight.engine.data import Files, TaskData, file_list, paired
from seislight.engine.module import Batch
from seislight.errors import SeislightError
from seislight.files import atomic
from seislight.survey.survey import Survey
from seislight.tasks.fault.labels import Interpreted, read_label_files
from seislight.tasks.fault.sampling import Sampling, measure_sampling
from seislight.tasks.fault.volume.breaks import broken_level, discontinuity, doubt_flexures
from seislight.tasks.fault.volume.cubes import (
    _simulated_cube,
    random_cube,
    turned,
    with_added_faults,
    with_noise,
)
from seislight.tasks.fault.volume.module import (
    CROSSLINE,
    INLINE,
    MAX_VIEWS,
    OTHER_VIEWS,
    Fault3dTask,
)
from seislight.tasks.fault.volume.predict import require_volume
from seislight.tasks.fault.volume.regions import (
    Region,
    _named_regions,
    interpreted_regions,
    sample_images,
    tiles,
)
from seislight.tasks.fault.volume.teaching import own_labels

LABEL_WIDTH = 3
# With more sections than this, neighbours are alike, so the last ones are kept aside together.
MAX_SEPARATE_SECTIONS = 16
VALIDATION_TILE = 192
# An interpreted section is a thin part of its cube, and counts as this share of a whole one.
SECTION_WEIGHT = 0.5
OWN_LABELS_FILE = "own_labels.npz"


@dataclass(frozen=True)
class Source:
    survey: Survey
    sampling: Sampling
    sections: list[Interpreted]


class Fault3dData(TaskData):
    """With no files, the simulator makes the data. With `seismic` alone, the model teaches itself.

    Args:
        seismic: Stacked, migrated volumes.
        labels: For each file: Charisma or OpendTect sticks, a CSV, or a mask SEG-Y.
        cube: Inlines, samples and crosslines in a training cube.
        batch_size: Cubes in a batch, on each device.
        batches_per_epoch: Steps in an epoch.
        simulated_share: With files, the share of cubes that are simulated, from 0 to 1.
        interpreted_share: With labels, the share of the other cubes that lie on a labelled section.
        added_fault_share: The share of self-labelled cubes that get simulated faults too.
        survey_voxels: How much of the survey the model labels and learns from.
        validation_fraction: Share of the interpreted sections that is kept aside.
        validation_cubes: Cubes for validation or test when there are no labels.
        num_workers: Processes that draw batches for each device. By default, a GPU's spare cores.
        repeats: With no files, use each simulated batch this many times, as mirror images.
        hard_share: The share of simulated cubes with upright faults, or with folds above faults.
    """

    task_class = Fault3dTask

    def __init__(
        self,
        seismic: Files = None,
        labels: Files = None,
        cube: tuple[int, int, int] = (80, 64, 80),
        batch_size: int = 2,
        batches_per_epoch: int = 100,
        simulated_share: float = 0.3,
        interpreted_share: float = 0.6,
        added_fault_share: float = 0.2,
        survey_voxels: int = 16_000_000,
        validation_fraction: float = 0.2,
        validation_cubes: int = 12,
        num_workers: int | None = None,
        *,
        repeats: int = 1,
        hard_share: float = 0.0,
    ) -> None:
        super().__init__(batch_size, batches_per_epoch, num_workers, seismic)
        self._repeat_batches(repeats, MAX_VIEWS)
        self.label_files = file_list(labels)
        self.cube = cube
        self.simulated_share = simulated_share
        self.hard_share = hard_share
        self.interpreted_share = interpreted_share
        self.added_fault_share = added_fault_share
        self.survey_voxels = survey_voxels
        self.validation_fraction = validation_fraction
        self.validation_cubes = validation_cubes
        self.self_labelled: list[Region] = []
        self.interpreted: list[Region] = []
        self.interpreted_voxels: list[np.ndarray] = []

    def load(self, model: Any, stage: str) -> None:
        stride = model.network.stride
        # With a coarsest level narrower than its kernels, oneDNN's bfloat16 gradients are garbage.
        if any(side < 3 * stride or side % stride for side in self.cube):
            raise SeislightError(
                f"--data.cube is {list(self.cube)}. Give multiples of {stride}, from {3 * stride}."
            )
        sources = self._open(model)
        if not sources:
            log.info("No data given: using the fault3d simulator")
            held_out = [_simulated_cube(rng, self.cube) for rng in self._held_out_rngs(stage)]
        elif self.label_files:
            held_out = self._load_interpreted(sources, stage)
            if stage == "fit" and self.interpreted_share < 1:
                self._label_survey(model, sources)
        elif stage == "test":
            raise SeislightError(
                f"{sources[0].survey.path} cannot be scored without labels. Add --data.labels."
            )
        else:
            self._label_survey(model, sources)
            log.info("With no labels, the scores only show how the model follows its own labels")
            held_out = [
                with_added_faults(rng, self._own_cube(rng)) for rng in self._held_out_rngs(stage)
            ]
        self.held_out = [{"image": each.image, "labels": each.labels} for each in held_out]

    def draw(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        weight = 1.0
        if not (self.self_labelled or self.interpreted) or rng.random() < self.simulated_share:
            cube = _simulated_cube(rng, self.cube, self.hard_share)
        elif self.interpreted and rng.random() < self.interpreted_share:
            cube = with_noise(rng, self._interpreted_cube(rng), self._interpreted_cube(rng))
            known = max(int(np.count_nonzero(cube.labels >= 0)), self.cube[0] * self.cube[1])
            weight = max(1.0, SECTION_WEIGHT * cube.labels.size / known)
        else:
            cube = self._own_cube(rng)
            if rng.random() < self.added_fault_share:
                cube = with_added_faults(rng, cube)
            cube = with_noise(rng, cube, self._own_cube(rng))
        return {
            "image": cube.image[None],
            "labels": cube.labels[None],
            "weight": np.full((1, 1, 1, 1), weight, np.float32),
        }

    def _another_view(self, batch: dict[str, np.ndarray], use: int) -> dict[str, np.ndarray]:
        mirrored, swapped, polarity = (((), False, 1), *OTHER_VIEWS)[use]
        image, labels = (np.flip(batch[key], mirrored) for key in ("image", "labels"))
        if swapped:
            image, labels = (each.swapaxes(INLINE, CROSSLINE) for each in (image, labels))
        return batch | {"image": polarity * image, "labels": labels}

    def network_inputs(self, item: Batch) -> np.ndarray:
        return item["image"][None, None]

    def _held_out_rngs(self, stage: str) -> list[np.random.Generator]:
        return [self.held_out_rng(stage, index) for index in range(self.validation_cubes)]

    def _own_cube(self, rng: np.random.Generator) -> Region:
        """Not turned, since the strikes and the footprint are part of the survey's character."""
        return random_cube(
            rng, self.self_labelled[rng.integers(len(self.self_labelled))], self.cube
        )

    def _interpreted_cube(self, rng: np.random.Generator) -> Region:
        counts = np.array([len(voxels) for voxels in self.interpreted_voxels])
        index = rng.choice(len(counts), p=counts / counts.sum())
        around = rng.choice(self.interpreted_voxels[index])
        return turned(rng, random_cube(rng, self.interpreted[index], self.cube, around))

    def _open(self, model: Fault3dTask) -> list[Source]:
        pairs = paired(self.seismic_files, self.label_files, "labels") if self.label_files else []
        sources = []
        for path in dict.fromkeys(self.seismic_files):
            survey = self.open(path)
            require_volume(survey)
            sampling = measure_sampling(survey, model.blocking.scale)
            labels = [labels for seismic, labels in pairs if seismic == path]
            sections = read_label_files(labels, survey, LABEL_WIDTH, sampling.scale)
            sources.append(Source(survey, sampling, sections))
        return sources

    def _load_interpreted(self, sources: list[Source], stage: str) -> list[Region]:
        """Keep the training sections' regions, and return those that are scored."""
        held_out: list[Region] = []
        margin = max(self.cube) // 2
        self.interpreted = []
        for source in sources:
            training, scored = ([], source.sections) if stage == "test" else self._split(source)
            for name, region in _named_regions(source.survey, source.sampling, scored, margin):
                parts = list(tiles(region, VALIDATION_TILE))
                self._origins += [Origin(str(source.survey.path), name)] * len(parts)
                held_out += parts
            if stage == "fit":
                self.interpreted += interpreted_regions(
                    source.survey, source.sampling, training, margin
                )
        self.interpreted_voxels = [_places_to_learn(each.labels) for each in self.interpreted]
        return [Region(each.image.astype("f4"), each.labels.astype("f4")) for each in held_out]

    def _split(self, source: Source) -> tuple[list[Interpreted], list[Interpreted]]:
        faulted = [each for each in source.sections if each.labels.max() > 0]
        if len(faulted) < 2:
            raise SeislightError(
                f"Only {faulted[0].name} of {source.survey.path} has faults, so none can be kept "
                "aside for validation. Interpret a second section, or leave out --data.labels."
            )
        _, scored = self.split(faulted, self.validation_fraction)
        if len(faulted) > MAX_SEPARATE_SECTIONS:
            scored = faulted[-len(scored) :]
        names = [each.name for each in scored]
        training = [each for each in source.sections if each.name not in names]
        shown = ", ".join(names) if len(names) <= 4 else f"{names[0]} to {names[-1]}"
        log.info("Training on %s; validating on %s", counted(len(training), "section"), shown)
        return training, scored

    def _label_survey(self, model: Fault3dTask, sources: list[Source]) -> None:
        """The labels stay in the run's folder, since a resumed model would draw other ones."""
        voxels = self.survey_voxels // len(sources)
        images, levels = [], []
        for index, source in enumerate(sources):
            sampled = sample_images(self.rng("pool", index), source.survey, source.sampling, voxels)
            images += sampled
            levels += [broken_level(source.survey, source.sampling)] * len(sampled)
        if not images:
            raise SeislightError(f"{sources[0].survey.path} is blank. Give a volume with data.")
        path = self.run_folder / OWN_LABELS_FILE if self.run_folder else None
        labels = []
        if self.resuming and path and path.exists():
            with np.load(path) as stored:
                labels = list(stored.values())
        if [each.shape for each in labels] != [image.shape for image in images]:
            log.info("Labelling the survey with the model's own surest faults")
            labels = [
                own_labels(self._probability(model, image, level))
                for image, level in zip(images, levels, strict=True)
            ]
            if path:
                with atomic(path) as temporary, temporary.open("wb") as file:
                    np.savez_compressed(file, *labels)
        self.self_labelled = list(map(Region, images, labels))

    def _probability(self, model: Fault3dTask, image: np.ndarray, level: float) -> np.ndarray:
        with model.to(self.device).predicting():
            views = model(model.as_tensor(image)[None, None], MAX_VIEWS)
        probability = views[0, 0].cpu().numpy() * image.any(1, keepdims=True)
        brokenness = discontinuity(image) / level
        return doubt_flexures(probability, brokenness, model.blocking.flexure_penalty)


def _places_to_learn(labels: np.ndarray) -> np.ndarray:
    """Voxels for cubes to be placed around: as many on a fault as anywhere that is interpreted."""
    known, faults = (np.flatnonzero(labels >= least) for least in (0, 1))
    known = known[:: max(1, len(known) // max(len(faults), 100))]
    chosen = np.r_[known, faults][:: 1 + len(faults) // 10_000]
    return np.stack(np.unravel_index(chosen, labels.shape), 1)
