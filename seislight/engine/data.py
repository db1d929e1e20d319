"""The base of every task's LightningDataModule."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from torch.utils.data import DataLoader, Dataset, Sampler

from seislight.engine import loaders
from seislight.engine._hardware import loader_workers
from seislight.engine._scoring import Origin
from seislight.engine.console import log
from seislight.engine.inputs import Files, file_list, paired
from seislight.engine.module import Batch, Task
from seislight.errors import SeislightError
from seislight.formats.options import SegyOptions
from seislight.survey.summary import describe
from seislight.survey.survey import Survey

__all__ = ["STREAMS", "Files", "TaskData", "file_list", "paired"]

Item = TypeVar("Item")
# Separate random streams keep simulated training, validation and test data apart.
STREAMS = {"fit": 0, "validate": 1, "test": 2, "split": 3, "pool": 4}
VALIDATION_FRACTION = 0.2


class TaskData(LightningDataModule):
    """A task's training batches and held-out items, from files or from its simulator.

    A subclass implements `draw` or `draw_batch`, and either `load` or the hooks that it calls.
    Training batches depend on the seed and the step alone. That makes runs repeatable, gives each
    rank its own data, and lets a run resume in the middle of an epoch.

    Attributes:
        task_class: The task, whose default settings are used when there is no trainer.
        held_out: The validation or test items, each a dict that `Task.evaluate` takes whole.
        segy: How to read the files.
        seed: The seed of every random stream.
        device: Where `load` may run the model.
        run_folder: The folder of a `seislight fit`, for what `load` must find again on resuming.
        resuming: Whether that run is being resumed.
        workers_outlive_signals: Whether loader workers ignore the signals that stop a run.
    """

    task_class: ClassVar[type[Task] | None] = None

    def __init__(
        self,
        batch_size: int,
        batches_per_epoch: int,
        num_workers: int | None,
        seismic: Files = None,
    ) -> None:
        super().__init__()
        if min(batch_size, batches_per_epoch) < 1 or (num_workers or 0) < 0:
            raise SeislightError(
                "--data.batch_size and --data.batches_per_epoch must be at least 1, and "
                "--data.num_workers at least 0."
            )
        self.batch_size = batch_size
        self.batches_per_epoch = batches_per_epoch
        self.num_workers = num_workers
        self.seismic_files = file_list(seismic)
        self.held_out: Sequence[Batch] = []
        self.segy = SegyOptions()
        self.seed = 0
        self.device = torch.device("cpu")
        self.run_folder: Path | None = None
        self.resuming = False
        self.workers_outlive_signals = False
        self._repeats = 1
        self._model: Any = None
        self._loaded_stage: str | None = None
        # In a test, where each of `held_out` is from.
        self._origins: list[Origin] = []

    # What a task provides

    def load(self, model: Any, stage: str) -> None:
        """Read or simulate the data for the stage fit, validate or test, and set `held_out`."""
        training: list[Any] = []
        if self.seismic_files:
            held_out = self.read_examples(model)
            if stage != "test" and held_out:
                training, held_out = self.split_examples(held_out)
            if not held_out:
                raise SeislightError(
                    f"{self.seismic_files[0]} has too few labelled sections or shots to keep one "
                    "aside for scoring. Label at least two."
                )
        else:
            log.info("No data given: using the %s simulator", model.name)
            held_out = self.simulate_examples(model, "test" if stage == "test" else "validate")
            if stage == "fit":
                training = self.simulate_examples(model, "pool")
        if stage == "fit":
            self.keep_for_training(model, training)
        self.held_out = [self.held_out_item(model, example) for example in held_out]

    def read_examples(self, model: Any) -> list[Any]:
        """The labelled sections or shots of `seismic_files`, in any form."""
        raise NotImplementedError

    def split_examples(self, examples: list[Any]) -> tuple[list[Any], list[Any]]:
        """Those for training, and those for validation: by default a random fifth."""
        return self.split(examples, VALIDATION_FRACTION)

    def simulate_examples(self, model: Any, stream: str) -> list[Any]:
        """Examples from `self.rng(stream, n)`. The stream is pool (training), validate or test."""
        raise NotImplementedError

    def keep_for_training(self, model: Any, examples: list[Any]) -> None:
        """Store what `draw` needs."""
        raise NotImplementedError

    def held_out_item(self, model: Any, example: Any) -> Batch:
        """One example as a dict of arrays, for `Task.evaluate`."""
        raise NotImplementedError

    def network_inputs(self, item: Batch) -> np.ndarray:
        """A held-out item as a batch for `predict_step`, to predict when there are no files."""
        raise SeislightError(f"Give {type(self).__name__} a `seismic` file to predict.")

    def draw(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """One training example, using no randomness but `rng`."""
        raise NotImplementedError

    def draw_batch(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """`batch_size` examples, stacked along a new first axis."""
        examples = [self.draw(rng) for _ in range(self.batch_size)]
        return {key: np.stack([example[key] for example in examples]) for key in examples[0]}

    def _another_view(self, batch: dict[str, np.ndarray], use: int) -> dict[str, np.ndarray]:
        """For `_repeats`: the batch itself at use 0, and another mirror image at each later one."""
        raise NotImplementedError

    # Help for those methods

    def _repeat_batches(self, repeats: int, most: int) -> None:
        if not 1 <= repeats <= most:
            raise SeislightError(f"--data.repeats is {repeats}. Give 1 to {most}.")
        if repeats > 1 and self.seismic_files:
            raise SeislightError("--data.repeats is for the simulator alone. With files, give 1.")
        self._repeats = repeats

    def rng(self, stream: str, index: int = 0) -> np.random.Generator:
        """A generator that depends only on the seed, the name of one of `STREAMS`, and `index`."""
        return np.random.default_rng([self.seed, STREAMS[stream], index])

    def held_out_rng(self, stage: str, index: int = 0) -> np.random.Generator:
        """The test stream for the stage test, and otherwise the validation stream."""
        return self.rng("test" if stage == "test" else "validate", index)

    def split(self, items: Sequence[Item], fraction: float) -> tuple[list[Item], list[Item]]:
        """Training and validation items, with at least one of each. Needs two items."""
        self._check_validation_fraction(fraction)
        order = self.rng("split").permutation(len(items))
        count = min(max(1, round(fraction * len(items))), len(items) - 1)
        return [items[i] for i in sorted(order[count:])], [items[i] for i in sorted(order[:count])]

    @staticmethod
    def _check_validation_fraction(fraction: float) -> None:
        if not 0 < fraction < 1:
            raise SeislightError(
                f"--data.validation_fraction is {fraction}. Give above 0, below 1."
            )

    def require_patch(self, patch: int, multiple: int, name: str = "patch") -> None:
        """Refuse a patch size that a network with the stride `multiple` cannot take."""
        if patch < 2 * multiple or patch % multiple:
            raise SeislightError(
                f"--data.{name} is {patch}. Give a multiple of {multiple}, from {2 * multiple}."
            )

    def open(self, path: str) -> Survey:
        """Open a seismic file with the --segy options, and log what it holds."""
        survey = Survey(path, self.segy)
        log.info("%s: %s", survey.path, describe(survey))
        return survey

    def _held_out_origins(self) -> list[Origin]:
        """Items that the task does not name are counted."""
        if len(self._origins) == len(self.held_out):
            return self._origins
        file = ", ".join(self.seismic_files) or "simulated"
        return [Origin(file, f"item {number + 1}") for number in range(len(self.held_out))]

    # Lightning's hooks

    def prepare(self, model: Any, stage: str) -> None:
        """`setup` for a given model, whose settings decide how the data are scaled and labelled."""
        if model is self._model and stage == self._loaded_stage:
            return
        self._origins = []
        if stage != "predict":
            self.load(model, stage)
        elif not self.seismic_files:
            self.load(model, "test")
        self._model = model
        self._loaded_stage = stage

    def setup(self, stage: str) -> None:
        model = self._model
        if self.trainer is not None:
            model, self.device = self.trainer.lightning_module, self.trainer.strategy.root_device
        elif model is None and self.task_class is not None:
            model = self.task_class()
        # A Trainer gives the stage as an enum.
        self.prepare(model, getattr(stage, "value", stage))

    def train_dataloader(self) -> DataLoader:
        batches = loaders.TrainingBatches(self)
        workers = self.num_workers
        if workers is None:
            workers = loader_workers(self.device, self.trainer.num_devices if self.trainer else 1)
            ranks = self.trainer.world_size if self.trainer else 1
            workers = loaders._workers_for_repeats(workers, ranks, self._repeats)
        return self._loader(batches, loaders.TrainingSteps(batches, self.trainer), workers)

    def val_dataloader(self) -> DataLoader:
        items = loaders.HeldOutItems(self.held_out)
        return self._loader(items, loaders.HeldOutShare(items, self.trainer))

    def test_dataloader(self) -> DataLoader:
        return self.val_dataloader()

    def predict_dataloader(self) -> DataLoader:
        """The network's inputs for each section, shot or block of the files, or of simulations."""
        if self.seismic_files:
            jobs = [self._model.job(self.open(path)) for path in self.seismic_files]
            return self._loader(loaders.PreparedInputs(jobs, self.trainer))
        batches: Any = [self.network_inputs(item).astype(np.float32) for item in self.held_out]
        return self._loader(batches)

    def __getstate__(self) -> dict[str, Any]:
        """Spawned workers get a copy. They only draw, and a process group cannot be pickled."""
        left_out: dict[str, Any] = dict.fromkeys(("trainer", "_model", "_loaded_stage"))
        return {**vars(self), **left_out, "held_out": []}

    def _loader(
        self, dataset: Dataset, sampler: Sampler | None = None, workers: int = 0
    ) -> DataLoader:
        return DataLoader(
            dataset,
            batch_size=None,
            sampler=sampler,
            pin_memory=self.device.type == "cuda",
            **loaders.worker_options(workers, self.workers_outlive_signals),
        )
