"""A learning-rate schedule over the whole of a run, however long the run is made."""

import math
from collections.abc import Callable
from typing import Any

from lightning.pytorch import Trainer
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

# The rate starts at a tenth, and has risen to the full within this share of the run.
WARM_UP = 0.04
FIRST_FACTOR = 0.1


class ProgressSchedule(LRScheduler):
    """Scales each group's first rate by `factor(progress)`, where progress runs from 0 to 1.

    It has no state of its own. A resumed run therefore repeats exactly, and follows a new
    `max_epochs` or learning rate if it is given one.
    """

    def __init__(self, optimizer: Optimizer, factor: Callable[[float], float]) -> None:
        self.factor = factor
        self.progress = 0.0
        super().__init__(optimizer)

    def get_lr(self) -> list[Any]:
        return [rate * self.factor(self.progress) for rate in self.base_lrs]

    def move_to(self, progress: float) -> None:
        self.progress = progress
        self._last_lr = self.get_lr()
        for group, rate in zip(self.optimizer.param_groups, self._last_lr, strict=True):
            group["lr"] = rate

    def state_dict(self) -> dict[str, Any]:
        return {}


def warm_cosine(progress: float) -> float:
    """A short linear warm-up, then half a cosine down to zero."""
    warm_up = min(1.0, FIRST_FACTOR + progress / WARM_UP)
    return warm_up * (1 + math.cos(math.pi * progress)) / 2


def training_progress(trainer: Trainer, batch_idx: int) -> float:
    """From 0 to 1, towards whichever of `max_steps` and `max_epochs` ends the run first."""
    progress = trainer.global_step / trainer.max_steps if trainer.max_steps > 0 else 0.0
    if trainer.max_epochs is not None and trainer.max_epochs > 0:
        epochs = trainer.current_epoch + batch_idx / trainer.num_training_batches
        progress = max(progress, epochs / trainer.max_epochs)
    return min(progress, 1.0)
