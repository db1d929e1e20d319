"""The base of every task's LightningModule."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, ClassVar

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor, nn
from torchmetrics import MeanMetric, Metric, MetricCollection

from seislight import __version__
from seislight.engine.checkpoint import FORMAT_VERSION, Checkpoint
from seislight.engine.job import Job
from seislight.errors import SeislightError
from seislight.networks.folding import folded
from seislight.report.figures import Panel
from seislight.segy.survey import Survey

Batch = dict[str, Any]
WARM_UP = 0.04


class Task(LightningModule):
    """A subclass takes only numbers and text, calls `save_hyperparameters`, and sets `network`
    and `scores`, a metric that computes a dict. It implements `loss`, `evaluate` and `job`.
    """

    name: ClassVar[str]
    monitor: tuple[str, str] = ("val_loss", "min")
    network: Any
    scores: Metric | MetricCollection

    def __init__(self) -> None:
        super().__init__()
        self.mean_loss = MeanMetric(nan_strategy="disable")
        self.preview: list[Panel] = []
        self.run: dict[str, Any] = {}
        self.origin = "unsaved"

    def loss(self, batch: Batch) -> Tensor:
        raise NotImplementedError

    def evaluate(self, item: Batch) -> tuple[Tensor, list[Panel]]:
        """Update `scores` with one held-out item; return its loss and a picture of it."""
        raise NotImplementedError

    def job(self, survey: Survey) -> Job:
        """What `predict` does with one file. Raise here if the file will not do."""
        raise NotImplementedError

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        """A network for ONNX, an example input, and in words what goes in and comes out."""
        raise SeislightError(f"The {self.name} task cannot be exported. Give it `exportable`.")

    @property
    def settings(self) -> Any:
        return self.hparams

    def plain_settings(self) -> dict[str, Any]:
        return {key: value for key, value in self.hparams.items() if not key.startswith("_")}

    def require_positive(self, *names: str) -> None:
        for name in names:
            value = self.hparams[name]
            if value is not None and not 0 < value < math.inf:
                raise SeislightError(f"--model.{name} is {value}. Give a number above 0.")

    def require_fraction(self, *names: str) -> None:
        for name in names:
            if not 0 <= self.hparams[name] < 1:
                raise SeislightError(f"--model.{name} is {self.hparams[name]}. Give 0 to under 1.")

    def start_from(self, checkpoint: Checkpoint) -> None:
        changed = [
            f"{key} {value}, not {self.hparams[key]}"
            for key, value in checkpoint.settings.items()
            if self.hparams.get(key, value) != value
        ]
        checkpoint.load_into(self, f" (it has {'; '.join(changed)})" if changed else "")
        self.origin = checkpoint.label

    def release_state(self) -> dict[str, Tensor]:
        """The weights that a shipped model needs."""
        return self.state_dict()

    @contextmanager
    def predicting(self) -> Iterator[None]:
        """Swap in the fast, frozen copy of the network."""
        trained, self.network = self.network, folded(self.network)
        try:
            with torch.inference_mode():
                yield
        finally:
            self.network = trained

    def as_tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(array, np.float32)).to(self.device)

    def configure_optimizers(self) -> Any:
        weights = [weight for weight in self.parameters() if weight.requires_grad]
        return torch.optim.Adam(weights, self.settings.learning_rate, fused=self.can_fuse)

    @property
    def can_fuse(self) -> bool:
        """Lightning cannot clip the gradients of a fused optimiser under mixed precision."""
        return self.device.type in ("cpu", "cuda") and not self.trainer.gradient_clip_val

    def rate_factor(self, progress: float) -> float:
        """The share of the learning rate to use at `progress`, from 0 to 1."""
        if self.hparams.get("schedule") == "constant":
            return 1.0
        return min(1.0, 0.1 + progress / WARM_UP) * (1 + math.cos(math.pi * progress)) / 2

    def on_train_batch_start(self, batch: Batch, batch_idx: int) -> None:
        """Randomness and the rate depend only on the step, so a resumed run repeats exactly."""
        trainer = self.trainer
        torch.manual_seed(batch["seed"])
        progress = trainer.global_step / trainer.max_steps if trainer.max_steps > 0 else 0.0
        if (trainer.max_epochs or 0) > 0:
            epochs = self.current_epoch + batch_idx / trainer.num_training_batches
            progress = max(progress, epochs / (trainer.max_epochs or 1))
        for optimizer in trainer.optimizers:
            for group in optimizer.param_groups:
                group["lr"] = self.settings.learning_rate * self.rate_factor(min(progress, 1))

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        loss = self.loss(batch)
        self.log_training(train_loss=loss)
        return loss

    def descend(self, optimizer: Any, loss: Tensor) -> None:
        """One optimiser step, for a task that runs its own loop."""
        optimizer.zero_grad()
        self.manual_backward(loss)
        optimizer.step()

    def log_training(self, **losses: Tensor) -> None:
        self.log_dict(losses, on_step=False, on_epoch=True, batch_size=1, sync_dist=True)

    def validation_step(self, item: Batch, batch_idx: int) -> None:
        if item["is_padding"]:
            return
        loss, panels = self.evaluate(item)
        self.mean_loss.update(loss)
        if batch_idx == 0:
            self.preview = panels

    def test_step(self, item: Batch, batch_idx: int) -> None:
        self.validation_step(item, batch_idx)

    def on_validation_epoch_end(self) -> None:
        self._log_scores("val")

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def final_scores(self) -> dict[str, Tensor]:
        return {"loss": self.mean_loss.compute(), **self.scores.compute()}

    def _log_scores(self, stage: str) -> None:
        scores = self.final_scores()
        self.log_dict({f"{stage}_{name}": value.float() for name, value in scores.items()})
        self.mean_loss.reset()
        self.scores.reset()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.pop("datamodule_hyper_parameters", None)
        checkpoint.update(
            format_version=FORMAT_VERSION,
            seislight_version=__version__,
            task=self.name,
            hyper_parameters=self.plain_settings(),
            run=self.run,
        )


def full_precision(like: Tensor) -> AbstractContextManager[Any]:
    """Suspend mixed precision on the tensor's device, for sums that it would spoil."""
    if not torch.amp.is_autocast_available(like.device.type):
        return nullcontext()
    return torch.autocast(like.device.type, enabled=False)
