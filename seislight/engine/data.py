"""The base of every task's LightningDataModule."""

import os
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from torch.utils.data import DataLoader, Dataset, Sampler

from seislight.engine.console import log
from seislight.engine.module import Batch
from seislight.errors import SeislightError
from seislight.segy.options import SegyOptions
from seislight.segy.summary import describe
from seislight.segy.survey import Survey

Files = str | list[str] | None
Item = TypeVar("Item")
# Separate random streams keep simulated training, validation and test data apart.
STREAMS = {"fit": 0, "validate": 1, "test": 2, "split": 3, "pool": 4}


class TaskData(LightningDataModule):
    """A subclass implements `load`, and `draw` or `draw_batch`.

    Training batches are a function of the seed and the step alone. That makes runs repeatable,
    gives each rank its own data, and lets a run resume in the middle of an epoch.
    """

    def __init__(self, batch_size: int, batches_per_epoch: int, num_workers: int) -> None:
        super().__init__()
        if min(batch_size, batches_per_epoch) < 1 or num_workers < 0:
            raise SeislightError(
                "--data.batch_size and --data.batches_per_epoch must be at least 1, and "
                "--data.num_workers at least 0."
            )
        self.batch_size, self.batches_per_epoch = batch_size, batches_per_epoch
        self.num_workers = num_workers
        self.segy = SegyOptions()
        self.seed = 0
        self.held_out: Sequence[Batch] = []
        self._loaded_stage: str | None = None

    def load(self, model: Any, stage: str) -> None:
        """Check and read the data, and set `held_out` to the validation or test items."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """One training example."""
        raise NotImplementedError

    def draw_batch(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        examples = [self.draw(rng) for _ in range(self.batch_size)]
        return {key: np.stack([example[key] for example in examples]) for key in examples[0]}

    def rng(self, stream: str, index: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, STREAMS[stream], index])

    def held_out_rng(self, stage: str, index: int = 0) -> np.random.Generator:
        return self.rng("test" if stage == "test" else "validate", index)

    def split(self, items: Sequence[Item], fraction: float) -> tuple[list[Item], list[Item]]:
        """Training and validation items, with at least one of each. Needs two items."""
        if not 0 < fraction < 1:
            raise SeislightError(
                f"--data.validation_fraction is {fraction}. Give above 0, below 1."
            )
        order = self.rng("split").permutation(len(items))
        count = min(max(1, round(fraction * len(items))), len(items) - 1)
        return [items[i] for i in sorted(order[count:])], [items[i] for i in sorted(order[:count])]

    def require_patch(self, patch: int, multiple: int) -> None:
        if patch < 2 * multiple or patch % multiple:
            raise SeislightError(
                f"--data.patch is {patch}. Give a multiple of {multiple}, from {2 * multiple}."
            )

    def open(self, path: str) -> Survey:
        survey = Survey(path, self.segy)
        log.info("%s: %s", survey.path, describe(survey))
        return survey

    def prepare(self, model: Any, stage: str) -> None:
        if self._loaded_stage != stage:
            self.load(model, stage)
            self._loaded_stage = stage

    def setup(self, stage: str) -> None:
        assert self.trainer is not None
        self.prepare(self.trainer.lightning_module, getattr(stage, "value", stage))

    def train_dataloader(self) -> DataLoader:
        return self._loader(_Draws(self), _Steps(self), self.num_workers)

    def val_dataloader(self) -> DataLoader:
        """Ranks must take equally many steps, so some get padding, which is never scored."""
        assert self.trainer is not None
        rank, ranks = self.trainer.global_rank, self.trainer.world_size
        share = range(rank, -(-len(self.held_out) // ranks) * ranks, ranks)
        return self._loader(_HeldOut(self.held_out), share, 0)

    def test_dataloader(self) -> DataLoader:
        return self.val_dataloader()

    def _loader(self, dataset: Dataset, sampler: Any, workers: int) -> DataLoader:
        on_gpu = self.trainer is not None and self.trainer.strategy.root_device.type == "cuda"
        return DataLoader(
            dataset,
            batch_size=None,
            sampler=sampler,
            num_workers=workers,
            persistent_workers=workers > 0,
            pin_memory=on_gpu,
            worker_init_fn=_leave_process_group,
        )


def file_list(files: Files) -> list[str]:
    return [files] if isinstance(files, str) else list(files or [])


def paired(seismic: Files, others: Files, option: str) -> list[tuple[str, str]]:
    """Each seismic file with its labels or target. One seismic file may have several."""
    left, right = file_list(seismic), file_list(others)
    if len(left) == 1 and right:
        left *= len(right)
    if len(left) != len(right):
        raise SeislightError(
            f"--data.seismic has {len(left)} file(s) and --data.{option} has {len(right)}. "
            "Give them in pairs, in the same order, or neither to use the simulator."
        )
    return list(zip(left, right, strict=True))


def random_patch(
    rng: np.random.Generator, size: int, images: Sequence[np.ndarray], fills: Sequence[float]
) -> list[np.ndarray]:
    """The same square from each image, padded with its fill, and mirrored half the time.

    Corners are drawn beyond the edges and moved back, or the edges would seldom be seen.
    """
    height, width = images[0].shape[-2:]
    top, left = (
        int(
            np.clip(
                rng.integers(-size // 4, max(side - size, 0) + size // 4 + 1),
                0,
                max(side - size, 0),
            )
        )
        for side in (height, width)
    )
    direction = rng.choice([-1, 1])
    patches = []
    for image, fill in zip(images, fills, strict=True):
        part = image[..., top : top + size, left : left + size][..., ::direction]
        patch = np.full((*image.shape[:-2], size, size), fill, np.float32)
        patch[..., : part.shape[-2], : part.shape[-1]] = part
        patches.append(patch)
    return patches


def _leave_process_group(worker: int) -> None:
    """Ctrl-C goes to the whole group, and dead workers would stop the run before it has saved."""
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)


class _Draws(Dataset):
    def __init__(self, data: TaskData) -> None:
        self.data = data

    def __len__(self) -> int:
        return self.data.batches_per_epoch

    def __getitem__(self, index: int) -> Batch:
        rng = self.data.rng("fit", index)
        batch = {key: torch.from_numpy(value) for key, value in self.data.draw_batch(rng).items()}
        return {**batch, "seed": int(rng.integers(2**31))}


class _Steps(Sampler[int]):
    """This rank's batch numbers, starting where a resumed epoch stopped."""

    def __init__(self, data: TaskData) -> None:
        assert data.trainer is not None
        self.trainer, self.count = data.trainer, data.batches_per_epoch

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[int]:
        trainer = self.trainer
        # On resuming, workers draw before Lightning has moved its counters to the next epoch.
        batches, limit = trainer.fit_loop.epoch_loop.batch_progress, trainer.limit_train_batches
        length = min(self.count, limit if isinstance(limit, int) else int(limit * self.count))
        done = batches.current.ready if batches.current.ready < length else 0
        first = trainer.fit_loop.epoch_progress.state_dict()["current"]["processed"] * self.count
        for step in range(first + done, first + self.count):
            yield step * trainer.world_size + trainer.global_rank


class _HeldOut(Dataset):
    def __init__(self, items: Sequence[Batch]) -> None:
        self.items = items

    def __getitem__(self, index: int) -> Batch:
        padding = index >= len(self.items)
        return {**({} if padding else self.items[index]), "is_padding": padding}
