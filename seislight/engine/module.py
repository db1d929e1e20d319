"""The base of every task's LightningModule."""

import inspect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor, nn
from torchmetrics import MeanMetric, Metric, MetricCollection

from seislight import __version__
from seislight.engine import _settings
from seislight.engine._custom import unnamed_network
from seislight.engine._evidence import Earlier
from seislight.engine.checkpoint import FORMAT_VERSION, Checkpoint, open_checkpoint
from seislight.engine.job import Job, JointOutput
from seislight.engine.optimization import OptimizedModule
from seislight.errors import SeislightError, suggestion
from seislight.networks.folding import folded
from seislight.report.figures import Panel
from seislight.survey.survey import Survey

Batch = dict[str, Any]


class Task(OptimizedModule):
    """A LightningModule that the commands can train, score, export and predict with.

    A subclass's arguments are numbers, text or lists of them, since they go into the checkpoint.
    It calls `save_hyperparameters`, sets the attributes below, and implements `loss`, `evaluate`
    and `job`.

    Attributes:
        name: The task's name in configs and checkpoints.
        monitor: The logged score that chooses best.ckpt, and min or max.
        network: The `nn.Module` that predicts.
        scores: A metric that computes a dict. Its keys are logged after `val_` or `test_`.

    The engine itself sets `preview` (the first held-out item's panels), `run` (the settings that
    a checkpoint needs to resume) and `origin` (where the weights came from, for the report).
    """

    name: ClassVar[str]
    monitor: tuple[str, str] = ("val_loss", "min")
    network: Any
    scores: Metric | MetricCollection
    # The settings that name a file, and the names that `joint_outputs` may give.
    _file_settings: ClassVar[tuple[str, ...]] = ()
    _joint_files: ClassVar[tuple[str, ...]] = ()
    # Whether `predict_step` is so many small steps that each core had better take its own slabs.
    _predicts_side_by_side: ClassVar[bool] = False

    def __init__(self) -> None:
        super().__init__()
        self.mean_loss = MeanMetric(nan_strategy="disable")
        self.preview: list[Panel] = []
        self.run: dict[str, Any] = {}
        self.origin = "unsaved"

    # What a task provides

    def loss(self, batch: Batch) -> Tensor:
        """The training loss of one batch, as a scalar."""
        raise NotImplementedError

    def evaluate(self, item: Batch) -> tuple[Tensor, list[Panel]]:
        """Update `scores` with one held-out item. Return its loss, and panels that show it."""
        raise NotImplementedError

    def job(self, survey: Survey) -> Job:
        """What `predict` does with one survey. Raise SeislightError if the survey will not do."""
        raise NotImplementedError

    def forward(self, batch: Tensor) -> Any:
        return self.network(batch)

    def predict_step(self, batch: Tensor, batch_idx: int = 0) -> Any:
        """The device's step of prediction, for a stack of inputs that `prepare` made.

        Returns a tensor, or a tuple or dict of them, with the batch as the first axis.
        """
        return self(batch)

    def joint_outputs(self, surveys: Sequence[Survey]) -> list[JointOutput]:
        """Files that `predict` writes from all of its inputs together."""
        return []

    def _require_together(self, surveys: Iterable[Survey]) -> None:
        """Before any work, refuse inputs that cannot give the `joint_outputs`. They open lazily."""

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        """A network for ONNX, an example input, and in words what goes in and comes out."""
        raise SeislightError(f"The {self.name} task cannot be exported. Give it `exportable`.")

    def _main_job(self, survey: Survey) -> Job:
        """As `job`, for a caller that takes only the main result."""
        return self.job(survey)

    def _revision(self, earlier: Earlier, corrections: Any) -> Job:
        """A job that starts from earlier evidence, and never calls the network."""
        raise SeislightError(f"The {self.name} task cannot revise its results. Run predict again.")

    def _read_corrections(self, labels: Path, surveys: Sequence[Survey]) -> list[Any]:
        """For each survey, what `_revision` takes as `corrections`, or None if it has none."""
        raise SeislightError(
            f"The {self.name} task has no picks to correct. Leave out --labels, or fine-tune "
            "with seislight fit."
        )

    # Settings

    @property
    def settings(self) -> Any:
        """The constructor's arguments, untyped. Prefer a dataclass made in the constructor."""
        return self.hparams

    # Users' own tasks already ask for these two by the argument's name.
    @property
    def _settling_epochs(self) -> int:
        return self.hparams.get("settling_epochs") or 0

    @property
    def _patience(self) -> int:
        return self.hparams.get("patience") or 0

    def plain_settings(self) -> dict[str, Any]:
        """The constructor's arguments, without the private ones that LightningCLI adds."""
        return {key: value for key, value in self.hparams.items() if not key.startswith("_")}

    def require_positive(self, *names: str) -> None:
        """Refuse any of the named settings that is neither None nor a finite number above 0."""
        _settings.require_positive(self.hparams, *names)

    def require_fraction(self, *names: str) -> None:
        """Refuse any of the named settings that is below 0, or 1 or more."""
        _settings.require_fraction(self.hparams, *names)

    def _portable_settings(self) -> dict[str, Any]:
        """`plain_settings`, with the paths of files as they hold from any working folder."""
        settings = self.plain_settings()
        for name in self._file_settings:
            if settings[name] and not isinstance(settings[name], int | float):
                settings[name] = str(Path(settings[name]).expanduser().resolve())
        return settings

    # Checkpoints

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls, checkpoint_path: Any, map_location: Any = None, **settings: Any
    ) -> Self:
        """Load a checkpoint, or a shipped model by name, with `settings` replacing its own.

        The model is on the CPU, or on the device `map_location`. No code in the file is ever run.
        """
        checkpoint = open_checkpoint(checkpoint_path)
        if checkpoint.task != cls.name:
            raise SeislightError(
                f"{checkpoint.label} is a model for the {checkpoint.task[:60]} task, not for "
                f"{cls.name}. Load it with seislight.load, or with that task's class."
            )
        settings.pop("weights_only", None)
        strict = settings.pop("strict", None) is not False
        return cls.restore(checkpoint, settings, strict).to(map_location or "cpu")

    @classmethod
    def restore(
        cls, checkpoint: Checkpoint, overrides: Mapping[str, Any], strict: bool = True
    ) -> Self:
        """Build the model of an open checkpoint. Unless `strict`, weights may be missing."""
        stored = checkpoint.settings.get(_settings.CUSTOM_NETWORK)
        if stored and _settings.CUSTOM_NETWORK not in overrides:
            raise unnamed_network(checkpoint, stored)
        settings = {**checkpoint.settings, **overrides}
        known = inspect.signature(cls).parameters
        takes_any = any(each.kind is each.VAR_KEYWORD for each in known.values())
        unknown = sorted(settings.keys() - known.keys())
        if unknown and not takes_any:
            hint = suggestion(unknown[0], known)
            raise SeislightError(f"{checkpoint.label} has no setting {unknown[0]}.{hint}")
        task = cls(**settings)
        task.strict_loading = strict
        task.start_from(checkpoint)
        return task

    def start_from(self, checkpoint: Checkpoint) -> None:
        """Take a checkpoint's weights, to predict with or to train further."""
        # A setting that is newer than the checkpoint was at its default.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {
            each.name: each.default for each in parameters if each.default is not each.empty
        }
        changed = [
            f"{key} {value}, not {self.hparams[key]}"
            for key, value in (defaults | checkpoint.settings).items()
            if self.hparams.get(key, value) != value
        ]
        hint = f" (it has {'; '.join(changed)})" if changed else ""
        checkpoint.load_into(self, hint, self.strict_loading)
        self.origin = checkpoint.label

    def release_state(self) -> dict[str, Tensor]:
        """The weights that a shipped model needs."""
        return self.state_dict()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        # `run` holds the data module's settings, in a form that is safe to read back.
        checkpoint.pop("datamodule_hyper_parameters", None)
        checkpoint.update(
            format_version=FORMAT_VERSION,
            seislight_version=__version__,
            task=self.name,
            hyper_parameters=self.plain_settings(),
            run=self.run,
        )

    # Prediction

    @contextmanager
    def predicting(self) -> Iterator[None]:
        """Swap in a fast, frozen copy of the network, and turn gradients off."""
        trained = self.network
        modes = {module: module.training for module in self.modules()}
        self.network = folded(trained)
        self.eval()
        # TF32 moves a probability by up to 0.003, and the host would hide the time that it saves.
        allows_tf32, torch.backends.cudnn.allow_tf32 = torch.backends.cudnn.allow_tf32, False
        try:
            with torch.inference_mode():
                yield
        finally:
            self.network, torch.backends.cudnn.allow_tf32 = trained, allows_tf32
            for module, training in modes.items():
                module.training = training

    def as_tensor(self, array: np.ndarray) -> Tensor:
        """The array in float32, on the model's device."""
        return torch.from_numpy(np.ascontiguousarray(array, np.float32)).to(self.device)

    # Training and scoring

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        loss = self.loss(batch)
        self.log_training(train_loss=loss)
        return loss

    def log_training(self, **losses: Tensor) -> None:
        """Log each loss as its mean over the epoch and the ranks."""
        self.log_dict(losses, on_step=False, on_epoch=True, batch_size=1, sync_dist=True)

    def on_train_epoch_end(self) -> None:
        self._share_buffers()

    def on_validation_start(self) -> None:
        self._share_buffers()

    def validation_step(self, item: Batch, batch_idx: int) -> None:
        # Padding only gives every rank the same number of steps.
        if isinstance(item, dict) and "is_padding" in item:
            if item["is_padding"]:
                return
            item = {key: value for key, value in item.items() if key != "is_padding"}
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
        """What is logged once every held-out item has been evaluated."""
        return {"loss": self.mean_loss.compute(), **self.scores.compute()}

    def _log_scores(self, stage: str) -> None:
        scores = self.final_scores()
        self.log_dict({f"{stage}_{name}": value.float() for name, value in scores.items()})
        self.mean_loss.reset()
        self.scores.reset()

    def _share_buffers(self) -> None:
        """Give every rank the batch-norm statistics of rank 0, which are those that get saved.

        DDP does so only before a training step, and never under manual optimisation.
        """
        if self.trainer.world_size > 1 and torch.distributed.is_initialized():
            for buffer in self.buffers():
                torch.distributed.broadcast(buffer, src=0)


def full_precision(like: Tensor) -> AbstractContextManager[Any]:
    """Suspend mixed precision on the tensor's device, for sums that it would spoil."""
    if not torch.amp.is_autocast_available(like.device.type):
        return nullcontext()
    return torch.autocast(like.device.type, enabled=False)
