"""What every task shares of optimisation: the optimiser, its schedule, and manual steps."""

from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from torch import Tensor
from torch.optim import Optimizer

from seislight.engine.schedule import ProgressSchedule, training_progress, warm_cosine


class OptimizedModule(LightningModule):
    """The part of `Task` that trains. By default it uses Adam at the `learning_rate` setting."""

    def configure_optimizers(self) -> Any:
        weights = [weight for weight in self.parameters() if weight.requires_grad]
        rate = self.hparams["learning_rate"]
        return self.with_schedule(torch.optim.Adam(weights, rate, fused=self.can_fuse))

    def with_schedule(self, *optimizers: Optimizer) -> list[dict[str, Any]]:
        """A result for `configure_optimizers`, in which each rate follows `rate_factor`."""
        # Lightning warns of an interval under manual optimisation, where it steps no scheduler.
        interval = {"interval": "step"} if self.automatic_optimization else {}
        return [
            {
                "optimizer": each,
                "lr_scheduler": {"scheduler": ProgressSchedule(each, self.rate_factor), **interval},
            }
            for each in optimizers
        ]

    def rate_factor(self, progress: float) -> float:
        """The share of the learning rate to use at `progress`, which runs from 0 to 1."""
        return 1.0 if self.hparams.get("schedule") == "constant" else warm_cosine(progress)

    @property
    def can_fuse(self) -> bool:
        """Lightning cannot clip the gradients of a fused optimiser under mixed precision."""
        clips = self._trainer is not None and self._trainer.gradient_clip_val
        return self.device.type in ("cpu", "cuda") and not clips

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        """Dropout and the schedule depend only on the step, so a resumed run repeats exactly."""
        if isinstance(batch, dict) and "seed" in batch:
            torch.manual_seed(batch["seed"])
        for config in self.trainer.lr_scheduler_configs:
            if isinstance(config.scheduler, ProgressSchedule):
                config.scheduler.move_to(training_progress(self.trainer, batch_idx))

    def step_optimizer(self, optimizer: Any, loss: Tensor) -> None:
        """For manual optimisation: one backward pass, then a step of one optimiser or of a list."""
        optimizers = optimizer if isinstance(optimizer, list | tuple) else [optimizer]
        for each in optimizers:
            each.zero_grad()
        self.manual_backward(loss)
        for each in optimizers:
            each.step()

    def descend(self, optimizer: Any, loss: Tensor) -> None:
        """The released name of `step_optimizer`."""
        self.step_optimizer(optimizer, loss)

    def configure_callbacks(self) -> list[Callback]:
        if self.automatic_optimization or not self.trainer.gradient_clip_val:
            return []
        return [ClipManualSteps(self.trainer)]


class ClipManualSteps(Callback):
    """Applies the trainer's `gradient_clip_val` under manual optimisation, where Lightning won't.

    Lightning refuses the pair just after `configure_callbacks`, so the value is hidden until setup.
    """

    def __init__(self, trainer: Trainer) -> None:
        self.limit, trainer.gradient_clip_val = trainer.gradient_clip_val, None

    def setup(self, trainer: Trainer, task: LightningModule, stage: str) -> None:
        trainer.gradient_clip_val = self.limit

    def on_before_optimizer_step(
        self, trainer: Trainer, task: LightningModule, optimizer: Optimizer
    ) -> None:
        task.clip_gradients(optimizer)
