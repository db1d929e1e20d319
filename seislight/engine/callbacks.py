"""Keep a run safe: best and last checkpoints, stops on a signal, and stops on NaN."""

import math
import signal
import threading
from pathlib import Path
from types import FrameType
from typing import Any

import torch
from lightning.pytorch import Trainer
from lightning.pytorch.callbacks import Checkpoint
from torch import Tensor

from seislight.engine.console import log
from seislight.errors import Interrupted, SeislightError

# Reading a value back stalls a GPU, and agreeing across ranks stalls them all.
STEPS_BETWEEN_CHECKS = 10


class RunKeeper(Checkpoint):
    """Writes `last.ckpt` after every epoch and on a signal, and `best.ckpt` on every improvement.

    With a `patience` in the model's settings, it stops after that many epochs without one. With
    `settling_epochs`, each of that many first epochs is replaced by the next, whatever its score.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.best: float | None = None
        self.stale_epochs = 0
        self._signal = 0
        self._loss_sum: Tensor | float = 0.0
        self._saved_step = self._validated_step = -1

    def state_dict(self) -> dict[str, Any]:
        return {"best": self.best, "stale_epochs": self.stale_epochs}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.best, self.stale_epochs = state_dict["best"], state_dict["stale_epochs"]

    def on_train_start(self, trainer: Trainer, task: Any) -> None:
        if not trainer.strategy.broadcast((self.folder / "best.ckpt").exists()):
            self.best = None
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, self._note_signal)

    def on_train_batch_end(
        self, trainer: Trainer, task: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        if outputs and "loss" in outputs:
            self._loss_sum = self._loss_sum + outputs["loss"].detach().float()
        alone = trainer.world_size == 1
        if (batch_idx + 1) % STEPS_BETWEEN_CHECKS == 0 or (alone and self._signal):
            self._stop_if_diverged(trainer, task)
            if not trainer.is_last_batch and batch_idx + 1 < trainer.num_training_batches:
                self._stop_if_signalled(trainer, task)

    def on_validation_end(self, trainer: Trainer, task: Any) -> None:
        self._validated_step = trainer.global_step

    def on_train_epoch_end(self, trainer: Trainer, task: Any) -> None:
        self._stop_if_diverged(trainer, task, weights_too=True)
        name, mode = task.monitor
        scores = {key: float(value) for key, value in trainer.callback_metrics.items()}
        if self._validated_step != trainer.global_step:
            scores = {key: value for key, value in scores.items() if not key.startswith("val_")}
        figures = "  ".join(f"{key} {value:.4g}" for key, value in sorted(scores.items()))
        log.info("Epoch %d/%s  %s", trainer.current_epoch + 1, trainer.max_epochs, figures)
        score = scores.get(name, math.nan) * (1 if mode == "max" else -1)
        improved = self.best is None or score >= self.best
        settled = trainer.current_epoch >= task.hparams.get("settling_epochs", 0)
        if settled and not math.isnan(score):
            self.best = score if improved else self.best
            self.stale_epochs = 0 if improved else self.stale_epochs + 1
        if improved:
            trainer.save_checkpoint(self.folder / "best.ckpt", weights_only=False)
        trainer.save_checkpoint(self.folder / "last.ckpt", weights_only=False)
        self._saved_step = trainer.global_step
        self._stop_if_signalled(trainer, task)
        if self.stale_epochs >= (task.hparams.get("patience") or math.inf):
            log.info("Stopping early: %s has not improved for %d epochs", name, self.stale_epochs)
            trainer.should_stop = True

    def _note_signal(self, number: int, frame: FrameType | None) -> None:
        self._signal = number

    def _stop_if_signalled(self, trainer: Trainer, task: Any) -> None:
        if not trainer.strategy.reduce_boolean_decision(bool(self._signal), all=False):
            return
        last = self.folder / "last.ckpt"
        if self._saved_step != trainer.global_step:
            self._stop_if_diverged(trainer, task, weights_too=True)
            trainer.save_checkpoint(last, weights_only=False)
        raise Interrupted(
            f"Stopped, and saved. Carry on with: seislight fit --ckpt_path {last}",
            self._signal or signal.SIGTERM,
        )

    def _stop_if_diverged(self, trainer: Trainer, task: Any, weights_too: bool = False) -> None:
        finite = math.isfinite(float(self._loss_sum))
        if weights_too:
            finite &= all(bool(torch.isfinite(part).all()) for part in task.state_dict().values())
        self._loss_sum = 0.0
        if not trainer.strategy.reduce_boolean_decision(finite, all=True):
            last = self.folder / "last.ckpt"
            kept = f"{last} is the last good checkpoint" if last.exists() else "No epoch finished"
            raise SeislightError(
                f"The loss turned NaN in epoch {trainer.current_epoch + 1}. {kept}. "
                "Lower --model.learning_rate, or use --trainer.precision 32-true."
            )
