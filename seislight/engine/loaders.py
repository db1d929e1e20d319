"""The datasets and samplers behind `TaskData`'s loaders."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import torch
from lightning.pytorch import Trainer
from torch import Tensor
from torch.utils.data import Dataset, DistributedSampler, IterableDataset

from seislight.engine.job import Job, Pass, read_units
from seislight.engine.module import Batch
from seislight.engine.signals import STOP_SIGNALS
from seislight.errors import SeislightError

# A batch that is used again comes back after this many. Where the workers of all ranks number a
# divisor of it, the worker that drew it still has it. Any other draws it again.
_REPEAT_LAG = 24


def _workers_for_repeats(workers: int, ranks: int, repeats: int) -> int:
    """Fewer workers that keep their batches can give more than many that draw them again."""
    keeping = [count for count in range(1, workers + 1) if _REPEAT_LAG % (count * ranks) == 0]
    return keeping[-1] if keeping and keeping[-1] * repeats > workers else workers


class TrainingBatches(Dataset):
    """Batch number n depends on the seed and on n, and on nothing else."""

    def __init__(self, data: Any) -> None:
        self.data = data
        self._recent: dict[int, dict[str, np.ndarray]] = {}

    def __len__(self) -> int:
        return self.data.batches_per_epoch

    def __getitem__(self, index: int) -> Batch:
        rng = self.data.rng("fit", index)
        arrays = self._repeated(index) if self.data._repeats > 1 else self.data.draw_batch(rng)
        batch = {key: torch.from_numpy(value) for key, value in arrays.items()}
        return {**batch, "seed": int(rng.integers(2**31))}

    def _repeated(self, index: int) -> dict[str, np.ndarray]:
        use = index // _REPEAT_LAG % self.data._repeats
        first = index - use * _REPEAT_LAG
        self._recent = {at: kept for at, kept in self._recent.items() if at > first - _REPEAT_LAG}
        if first not in self._recent:
            self._recent[first] = self.data.draw_batch(self.data.rng("fit", first))
        views = self.data._another_view(self._recent[first], use)
        return {key: np.ascontiguousarray(value) for key, value in views.items()}


class HeldOutItems(Dataset):
    """An index past the end gives padding, which is never scored."""

    def __init__(self, items: Sequence[Batch]) -> None:
        self.items = items

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: int) -> Batch:
        if index >= len(self.items):
            return {"is_padding": True}
        return {**self.items[index], "is_padding": False}


class _RankSampler(DistributedSampler):
    """A sampler that knows its rank. Lightning would wrap any that is not a DistributedSampler."""

    def __init__(self, dataset: Dataset, trainer: Trainer | None) -> None:
        ranks, rank = (trainer.world_size, trainer.global_rank) if trainer else (1, 0)
        super().__init__(dataset, ranks, rank, shuffle=False)


class HeldOutShare(_RankSampler):
    """Each item goes to one rank. Ranks must take equally many steps, so some get padding."""

    def __iter__(self) -> Iterator[int]:
        return iter(range(self.rank, self.total_size, self.num_replicas))


class TrainingSteps(_RankSampler):
    """This rank's batch numbers, starting where a resumed epoch stopped."""

    def __init__(self, dataset: TrainingBatches, trainer: Trainer | None) -> None:
        super().__init__(dataset, trainer)
        self.trainer = trainer
        self.count = len(dataset)

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[int]:
        epoch, done = self._position(self.trainer) if self.trainer else (self.epoch, 0)
        for step in range(epoch * self.count + done, (epoch + 1) * self.count):
            yield step * self.num_replicas + self.rank

    def _position(self, trainer: Trainer) -> tuple[int, int]:
        """The epoch, and how many of its batches are done."""
        limit = trainer.limit_train_batches
        length = min(self.count, limit if isinstance(limit, int) else int(limit * self.count))
        # On resuming, workers draw before Lightning has moved its counters to the next epoch.
        epoch = trainer.fit_loop.epoch_progress.state_dict()["current"]["processed"]
        done = trainer.fit_loop.epoch_loop.batch_progress.current.ready
        if done >= length:
            # That count belongs to the epoch before.
            return epoch, 0
        return epoch, done


class PreparedInputs(IterableDataset):
    """For `Trainer.predict`: each unit of the jobs' first passes, as a batch for each shape."""

    def __init__(self, jobs: Sequence[Job], trainer: Trainer | None) -> None:
        self.ranks, self.rank = (trainer.world_size, trainer.global_rank) if trainer else (1, 0)
        self.passes = []
        for job in jobs:
            if not isinstance(job.stages[0], Pass):
                raise SeislightError(
                    "This task's job is made of Stages, which have no predict_step. "
                    "Use seislight.load(task).predict, or make the job of Passes."
                )
            self.passes.append((job.survey, job.stages[0]))

    def __iter__(self) -> Iterator[Tensor]:
        for survey, first in self.passes:
            for unit in first.units[self.rank :: self.ranks]:
                (data,) = read_units(survey, [unit])
                for _, inputs in groupby(first.prepare(data).inputs, key=np.shape):
                    yield torch.from_numpy(np.stack(list(inputs)).astype(np.float32))


def worker_options(workers: int, outlive_signals: bool) -> dict[str, Any]:
    """A DataLoader's arguments for its worker processes."""
    if not workers:
        return {}
    start: Callable[[int], None] | None = _ignore_stop_signals if outlive_signals else None
    # A fork server would die of the signal itself, and its workers with it.
    method = multiprocessing.get_start_method()
    return {
        "num_workers": workers,
        "persistent_workers": True,
        "worker_init_fn": start,
        "multiprocessing_context": "spawn" if method == "forkserver" else method,
    }


def _ignore_stop_signals(worker: int) -> None:
    """Ctrl-C and SLURM signal every process, and a dead worker would end the run unsaved."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
