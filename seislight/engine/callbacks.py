"""The callbacks of `seislight fit`, one for each job. `run_callbacks` puts them in order.

Most derive from Lightning's `Checkpoint`, even those that save nothing. That is Lightning's only
public way to be called after the task's own end of an epoch, when the scores are complete.
"""

import math
import signal
import threading
from pathlib import Path
from types import FrameType
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import Checkpoint
from torch import Tensor

from seislight.engine.console import log
from seislight.engine.signals import STOP_SIGNALS
from seislight.errors import Interrupted, SeislightError

# Reading a value back stalls a GPU, and agreeing across ranks stalls them all.
STEPS_BETWEEN_CHECKS = 10


def run_callbacks(
    folder: Path | None, *, settling_epochs: int | None = None, patience: int | None = None
) -> list[Callback]:
    """The callbacks of a run that keeps its checkpoints in `folder`, or with None keeps none."""
    guard, scores = StopOnNaN(folder), EpochScores()
    best = BestEpoch(scores, settling_epochs=settling_epochs, patience=patience)
    if folder is None:
        return [guard, scores, best, StopOnSignal(guard, None)]
    saver = SaveBestAndLast(folder, best)
    return [guard, scores, best, saver, StopOnSignal(guard, saver)]


class StopOnNaN(Callback):
    """Stops the run before weights that are not finite can be saved."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._loss_sum: Tensor | float = 0.0

    def on_train_batch_end(
        self, trainer: Trainer, task: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        if outputs and "loss" in outputs:
            self._loss_sum = self._loss_sum + outputs["loss"].detach().float()
        if (batch_idx + 1) % STEPS_BETWEEN_CHECKS == 0:
            self.check(trainer, weights_too=False)

    def on_train_epoch_end(self, trainer: Trainer, task: Any) -> None:
        self.check(trainer, weights_too=True)

    def check(self, trainer: Trainer, weights_too: bool) -> None:
        """Raise on every rank if, on any, a loss since the last check was not finite."""
        finite = math.isfinite(float(self._loss_sum))
        self._loss_sum = 0.0
        if finite and weights_too:
            weights = trainer.lightning_module.state_dict().values()
            finite = all(bool(torch.isfinite(part).all()) for part in weights)
        if trainer.strategy.reduce_boolean_decision(finite, all=True):
            return
        kept = "No epoch was saved"
        if self.folder and (self.folder / "last.ckpt").exists():
            kept = f"{self.folder / 'last.ckpt'} is the last good checkpoint"
        raise SeislightError(
            f"The loss turned NaN in epoch {trainer.current_epoch + 1}. {kept}. "
            "Lower --model.learning_rate, or use --trainer.precision 32-true."
        )


class EpochScores(Checkpoint):
    """Prints each epoch's scores, and keeps them as `latest`."""

    def __init__(self) -> None:
        self.latest: dict[str, float] = {}
        self._validated_step = -1

    def on_validation_end(self, trainer: Trainer, task: Any) -> None:
        self._validated_step = trainer.global_step

    def on_train_epoch_end(self, trainer: Trainer, task: Any) -> None:
        # Lightning keeps an earlier validation's scores through epochs that have none.
        validated = self._validated_step == trainer.global_step
        self.latest = {
            name: float(value)
            for name, value in sorted(trainer.callback_metrics.items())
            if validated or not name.startswith("val_")
        }
        figures = "  ".join(f"{name} {value:.4g}" for name, value in self.latest.items())
        log.info("Epoch %d/%s  %s", trainer.current_epoch + 1, trainer.max_epochs, figures)


class BestEpoch(Checkpoint):
    """Decides whether an epoch is the best so far by the task's `monitor`, and stops early.

    Lightning's `EarlyStopping` would count the settling epochs.

    Args:
        scores: Where each epoch's scores are read.
        settling_epochs: Each of this many first epochs gives way to the next.
        patience: The run stops after this many epochs with no better score. 0 never stops it.
    """

    def __init__(
        self,
        scores: EpochScores,
        *,
        settling_epochs: int | None = None,
        patience: int | None = None,
    ) -> None:
        self.scores = scores
        self._settling_epochs = settling_epochs
        self._patience = patience
        self.best: float | None = None
        self.stale_epochs = 0
        self.improved = False

    @property
    def state_key(self) -> str:
        """The name that this state has in checkpoints of format 1."""
        return "RunKeeper"

    def state_dict(self) -> dict[str, Any]:
        return {"best": self.best, "stale_epochs": self.stale_epochs}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.best = state_dict["best"]
        self.stale_epochs = state_dict["stale_epochs"]

    def setup(self, trainer: Trainer, task: Any, stage: str) -> None:
        """As with `monitor`, the task decides what was not given."""
        if self._settling_epochs is None:
            self._settling_epochs = task._settling_epochs
        if self._patience is None:
            self._patience = task._patience

    def on_train_epoch_end(self, trainer: Trainer, task: Any) -> None:
        name, mode = task.monitor
        value = self.scores.latest.get(name, math.nan)
        # A higher score is better. An epoch that was not validated has NaN, which never wins.
        score = value if mode == "max" else -value
        self.improved = self.best is None or score >= self.best
        settling = trainer.current_epoch < (self._settling_epochs or 0)
        if not settling and not math.isnan(score):
            if self.improved:
                self.best = score
                self.stale_epochs = 0
            else:
                self.stale_epochs += 1
        if self._patience and self.stale_epochs >= self._patience:
            log.info("Stopping early: %s has not improved for %d epochs", name, self.stale_epochs)
            trainer.should_stop = True


class SaveBestAndLast(Checkpoint):
    """Writes last.ckpt after every epoch, and best.ckpt after every improvement.

    Lightning's `ModelCheckpoint` leaves last.ckpt stale while the score does not improve.
    """

    def __init__(self, folder: Path, best_epoch: BestEpoch) -> None:
        self.best_epoch = best_epoch
        self.best_path = folder / "best.ckpt"
        self.last_path = folder / "last.ckpt"
        self.saved_step = -1

    def on_train_start(self, trainer: Trainer, task: Any) -> None:
        # A run that resumes in another folder has no best.ckpt there to beat.
        if not trainer.strategy.broadcast(self.best_path.exists()):
            self.best_epoch.best = None

    def on_train_epoch_end(self, trainer: Trainer, task: Any) -> None:
        if self.best_epoch.improved:
            trainer.save_checkpoint(self.best_path, weights_only=False)
        self.save_last(trainer)

    def save_last(self, trainer: Trainer) -> None:
        trainer.save_checkpoint(self.last_path, weights_only=False)
        self.saved_step = trainer.global_step


class StopOnSignal(Checkpoint):
    """On Ctrl-C or SIGTERM to any rank: finish the step, save last.ckpt, and raise Interrupted."""

    def __init__(self, guard: StopOnNaN, saver: SaveBestAndLast | None) -> None:
        self.guard = guard
        self.saver = saver
        self._received = 0

    def on_train_start(self, trainer: Trainer, task: Any) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in STOP_SIGNALS:
                signal.signal(number, self._note)

    def on_train_batch_end(
        self, trainer: Trainer, task: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        steps = batch_idx + 1
        # After an epoch's last batch, the run first validates and then stops at the epoch's end.
        ends_epoch = trainer.is_last_batch or steps >= trainer.num_training_batches
        # Gradients that are still being accumulated would be lost.
        stepped = steps % trainer.accumulate_grad_batches == 0
        due = trainer.world_size == 1 or steps % STEPS_BETWEEN_CHECKS == 0
        if due and stepped and not ends_epoch and self._any_rank_received(trainer):
            # Lightning calls the task's own hook after ours, which is too late for the save.
            task.on_train_batch_end(outputs, batch, batch_idx)
            self._save_and_stop(trainer)

    def on_train_epoch_end(self, trainer: Trainer, task: Any) -> None:
        if self._any_rank_received(trainer):
            self._save_and_stop(trainer)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self._received = number

    def _any_rank_received(self, trainer: Trainer) -> bool:
        return trainer.strategy.reduce_boolean_decision(bool(self._received), all=False)

    def _save_and_stop(self, trainer: Trainer) -> None:
        number = self._received or signal.SIGTERM
        if self.saver is None:
            raise Interrupted("Stopped. Nothing was saved, since checkpointing is off.", number)
        if self.saver.saved_step != trainer.global_step:
            self.guard.check(trainer, weights_too=True)
            self.saver.save_last(trainer)
        if not trainer.is_global_zero:
            raise Interrupted(f"Rank {trainer.global_rank} has stopped.", number)
        raise Interrupted(
            f"Stopped, and saved. Carry on with: seislight fit --ckpt_path {self.saver.last_path}",
            number,
        )
