"""The two ways of finding apexes. Each holds settings, and works on the task's own networks."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from seislight.engine._custom import CustomNetwork
from seislight.engine.checkpoint import Checkpoint
from seislight.engine.learner import LearnerTask
from seislight.engine.module import Batch, Task
from seislight.engine.schedule import warm_cosine
from seislight.errors import SeislightError
from seislight.networks.folding import channels_last
from seislight.networks.lenet import LeNetEnsemble
from seislight.networks.muon import Muon
from seislight.networks.peak_net import CELL
from seislight.report.figures import Panel
from seislight.tasks.apex._settings import Architecture, Export, Inference, Training
from seislight.tasks.apex.dense import training as dense
from seislight.tasks.apex.dense.picker import DensePicker, view_maps
from seislight.tasks.apex.ensemble import training as ensemble
from seislight.tasks.apex.ensemble.detection import member_maps
from seislight.tasks.apex.ensemble.metrics import VoteScores
from seislight.tasks.apex.ensemble.picker import EnsemblePicker
from seislight.tasks.apex.settings import PickingSettings

# Stands in for the best loss of a member that has had no validation yet.
NOT_VALIDATED = 2.0**100
# The paper's SGD: its momentum, and its last epoch's rate as a share of its first.
MOMENTUM = 0.9
LAST_RATE = 0.1
# What each method takes for a setting that is left out.
DENSE_THRESHOLD = 0.5
DENSE_TAIL_STRENGTH = 1.0
ENSEMBLE_THRESHOLD = 0.9
ENSEMBLE_TAIL_STRENGTH = 1.1
ENSEMBLE_MEMBERS = 9
ENSEMBLE_CHANNELS = (8, 32, 48, 48)
ENSEMBLE_TRACE_STEPS = (1, 2, 4)

Scores = dict[str, Tensor]


class Dense:
    """One U-Net that maps the probability of an apex, trained with Muon."""

    def __init__(
        self, architecture: Architecture, training: Training, inference: Inference, export: Export
    ) -> None:
        self.architecture = architecture
        self.trace_steps = inference.trace_steps
        self.picker = DensePicker(self.picking(export.threshold, export.min_tail_strength))

    def picking(self, threshold: float | None, tail_strength: float | None) -> PickingSettings:
        limits = _or(threshold, DENSE_THRESHOLD), _or(tail_strength, DENSE_TAIL_STRENGTH)
        return PickingSettings(*limits, self.trace_steps)

    def build(self, task: LearnerTask) -> None:
        task.scores = dense.PeakScores(self.picker.settings.threshold)
        if self.architecture.custom_network:
            task.network = CustomNetwork(self.architecture, axes=2, channels=(2, 2), cell=CELL)
        else:
            task.network = channels_last(dense.new_network(tuple(self.architecture.widths)))

    def start_from(self, task: LearnerTask, checkpoint: Checkpoint) -> None:
        Task.start_from(task, checkpoint)

    def optimizer(self, task: Any) -> Optimizer:
        rate = task.hparams["learning_rate"]
        return Muon(task.network.parameters(), rate, weight_decay=task.weight_decay)

    def rate_factor(self, task: LearnerTask, progress: float) -> float:
        return warm_cosine(progress)

    def loss(self, task: LearnerTask, batch: Batch) -> Tensor:
        return dense.loss(task.network(batch["image"]), batch)

    def step(self, task: LearnerTask, loss: Tensor) -> Tensor:
        """Lightning takes the step."""
        return loss

    def evaluate(self, task: Any, item: Batch) -> tuple[Tensor, list[Panel]]:
        return dense.evaluate(task.network, task.scores, item)

    def final_scores(self, task: LearnerTask, scores: Scores) -> Scores:
        return scores

    def settle(self, task: LearnerTask) -> None:
        """The network that trains is the one that is saved."""

    def maps(self, network: Any, views: Tensor) -> Tensor:
        return view_maps(network, views)

    def exportable(self, network: Any) -> tuple[nn.Module, Tensor, str]:
        return dense.exportable(network)


class Ensemble:
    """The paper's bagged LeNet-5s.

    The task's `learner` trains, and its `network` holds each member as it was at its best epoch.
    """

    def __init__(
        self, architecture: Architecture, training: Training, inference: Inference, export: Export
    ) -> None:
        if architecture.custom_network is not None:
            raise SeislightError("--model.custom_network needs --model.method dense.")
        self.architecture = architecture
        self.training = training
        self.trace_steps = _or(inference.trace_steps, ENSEMBLE_TRACE_STEPS)
        picking = self.picking(export.threshold, export.min_tail_strength)
        self.picker = EnsemblePicker(picking, architecture.scaling, architecture.resample)

    def picking(self, threshold: float | None, tail_strength: float | None) -> PickingSettings:
        limits = _or(threshold, ENSEMBLE_THRESHOLD), _or(tail_strength, ENSEMBLE_TAIL_STRENGTH)
        return PickingSettings(*limits, self.trace_steps)

    def build(self, task: LearnerTask) -> None:
        members = _or(self.architecture.members, ENSEMBLE_MEMBERS)
        channels = _or(self.architecture.channels, ENSEMBLE_CHANNELS)
        task.automatic_optimization = False
        task.build(LeNetEnsemble(members, channels, self.architecture.dropout))
        task.register_buffer("best_losses", torch.full((members,), NOT_VALIDATED))
        task.scores = VoteScores(members)

    def start_from(self, task: Any, checkpoint: Checkpoint) -> None:
        LearnerTask.start_from(task, checkpoint)
        task.best_losses.fill_(NOT_VALIDATED)

    def optimizer(self, task: Any) -> Optimizer:
        weights, rate = task.learner.parameters(), task.hparams["learning_rate"]
        if self.training.optimizer == "sgd":
            return torch.optim.SGD(weights, rate, MOMENTUM, weight_decay=task.weight_decay)
        return torch.optim.AdamW(weights, rate, weight_decay=task.weight_decay, fused=task.can_fuse)

    def rate_factor(self, task: LearnerTask, progress: float) -> float:
        if self.training.optimizer != "sgd":
            return warm_cosine(progress)
        last_epoch = max((task.trainer.max_epochs or 1) - 1, 1)
        return 1 - (1 - LAST_RATE) * task.current_epoch / last_epoch

    def loss(self, task: LearnerTask, batch: Batch) -> Tensor:
        return ensemble.loss(task.learner, batch)

    def step(self, task: LearnerTask, loss: Tensor) -> Tensor:
        """The bagging loop. The sum over members gives each the gradient it would get alone."""
        task.step_optimizer(task.optimizers(), loss * task.network.members)
        return loss.detach()

    def evaluate(self, task: Any, item: Batch) -> tuple[Tensor, list[Panel]]:
        network = task.learner if task.trainer.state.fn == "fit" else task.network
        return ensemble.evaluate(network, task.scores, item)

    def final_scores(self, task: Any, scores: Scores) -> Scores:
        """While it is fitted, the loss is that of each member's best epoch so far."""
        losses = scores.pop("member_losses")
        if task.trainer.state.fn == "fit" and not task.trainer.sanity_checking:
            task.network.copy_members(task.learner, losses <= task.best_losses)
            losses = task.best_losses.copy_(torch.minimum(task.best_losses, losses))
        return {**scores, "loss": losses.mean()}

    def settle(self, task: Any) -> None:
        """A member that has never been validated has no best epoch, so its latest serves."""
        task.network.copy_members(task.learner, task.best_losses >= NOT_VALIDATED)

    def maps(self, network: Any, views: Tensor) -> Tensor:
        return torch.stack([member_maps(network, view) for view in views])

    def exportable(self, network: Any) -> tuple[nn.Module, Tensor, str]:
        return ensemble.exportable(network, self.picker.describe_scaling())


def _or(value: Any, default: Any) -> Any:
    return default if value is None else value
