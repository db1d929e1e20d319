"""The apex task: one dense network, or the paper's bagged LeNet-5s, finds diffraction apexes."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn
from torchmetrics import Metric

from seislight.engine.checkpoint import Checkpoint
from seislight.engine.job import Job
from seislight.engine.learner import LearnerTask
from seislight.engine.module import Batch, Task
from seislight.networks.folding import channels_last
from seislight.networks.lenet import LeNetEnsemble
from seislight.networks.muon import Muon
from seislight.report.figures import Panel
from seislight.survey.survey import Survey
from seislight.tasks.apex import predict
from seislight.tasks.apex.apexes import Picker, new_apexes, points_of
from seislight.tasks.apex.dense import training as dense
from seislight.tasks.apex.dense.picker import DensePicker, view_maps
from seislight.tasks.apex.ensemble import training as ensemble
from seislight.tasks.apex.ensemble.detection import member_maps
from seislight.tasks.apex.ensemble.metrics import VoteScores
from seislight.tasks.apex.ensemble.picker import EnsemblePicker
from seislight.tasks.apex.settings import MigrationSettings, PickingSettings, SeparationSettings

# Stands in for the best loss of a member that has had no validation yet.
NOT_VALIDATED = 2.0**100
# The paper's SGD: its momentum, and its last epoch's rate as a share of its first.
MOMENTUM, LAST_RATE = 0.9, 0.1
# What each method takes for a setting that is left out.
DENSE_THRESHOLD, DENSE_TAIL_STRENGTH = 0.5, 1.0
ENSEMBLE_THRESHOLD, ENSEMBLE_TAIL_STRENGTH = 0.9, 1.1
ENSEMBLE_MEMBERS, ENSEMBLE_CHANNELS, ENSEMBLE_TRACE_STEPS = 9, (8, 32, 48, 48), (1, 2, 4)


class ApexTask(LearnerTask):
    """The apex model.

    Args:
        members: Networks in the ensemble; by default 9.
        channels: Channels of the ensemble's four hidden layers; by default [8,32,48,48].
        dropout: Dropout at the ensemble's last hidden layer, from 0 to 1.
        scaling: For the ensemble, local gains and clips softly, and peak divides by the peak.
        resample: For the ensemble, thin the samples when a period is over 14 of them.
        optimizer: For the ensemble, adam, or the paper's sgd. The dense network uses Muon.
        learning_rate: The highest learning rate. With sgd it falls each epoch, to a tenth.
        weight_decay: Penalty on the weights.
        trace_steps: Traces averaged into one in each view. By default the dense network tries all.
        threshold: Probability that a pick needs; by default 0.5, or 0.9 for the ensemble.
        min_tail_strength: Weaker tails lower a pick's probability; the ensemble drops it. 0 is off.
        separate: Suppress reflections first, and write the diffraction section.
        separation_traces: A reflection stays alike for this many traces each way; by default 600 m.
        migrate: Estimate velocities at the apexes, and migrate.
        velocity: A stacking-velocity SEG-Y in m/s, or ft/s if it says feet, instead of the scan.
        min_velocity_m_s: Slowest velocity of the scan. By default the data decide.
        max_velocity_m_s: Fastest velocity of the scan. By default the data decide.
        trace_spacing_m: Replaces the spacing from the coordinates.
        aperture_m: Half-width of the migration's aperture.
        max_dip_deg: Steepest dip that is migrated.
        method: dense, or the paper's ensemble. Giving members or channels chooses the ensemble.
        widths: Channels at each level of the dense network.
    """

    name = "apex"
    scores: Metric

    def __init__(
        self,
        members: int | None = None,
        channels: Sequence[int] | None = None,
        dropout: float = 0.1,
        scaling: Literal["local", "peak"] = "local",
        resample: bool = True,
        optimizer: Literal["adam", "sgd"] = "adam",
        learning_rate: float = 1.5e-3,
        weight_decay: float = 0.02,
        trace_steps: Sequence[int] | None = None,
        threshold: float | None = None,
        min_tail_strength: float | None = None,
        separate: bool = False,
        separation_traces: int | None = None,
        migrate: bool = False,
        velocity: str | None = None,
        min_velocity_m_s: float | None = None,
        max_velocity_m_s: float | None = None,
        trace_spacing_m: float | None = None,
        aperture_m: float = 3000.0,
        max_dip_deg: float = 65.0,
        method: Literal["dense", "ensemble"] | None = None,
        widths: Sequence[int] = (32, 48, 64, 96),
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        # Checkpoints from before the dense network name no method, and always name their members.
        method = method or ("dense" if members is None and channels is None else "ensemble")
        self.hparams["method"], self.is_dense = method, method == "dense"
        self.require_positive("learning_rate", "separation_traces", "trace_spacing_m", "aperture_m")
        self.require_fraction("dropout")
        self.optimizer_name, self.weight_decay = optimizer, weight_decay
        self.separation = SeparationSettings(separate, separation_traces)
        limits = min_velocity_m_s, max_velocity_m_s
        self.migration = MigrationSettings(
            migrate, velocity, limits, trace_spacing_m, aperture_m, max_dip_deg
        )
        self.picker: Picker
        if self.is_dense:
            picking = PickingSettings(
                _or(threshold, DENSE_THRESHOLD),
                _or(min_tail_strength, DENSE_TAIL_STRENGTH),
                trace_steps,
            )
            self.picker, self.scores = DensePicker(picking), dense.PeakScores(picking.threshold)
            self.network = channels_last(dense.new_network(tuple(widths)))
        else:
            picking = PickingSettings(
                _or(threshold, ENSEMBLE_THRESHOLD),
                _or(min_tail_strength, ENSEMBLE_TAIL_STRENGTH),
                _or(trace_steps, ENSEMBLE_TRACE_STEPS),
            )
            self.picker = EnsemblePicker(picking, scaling, resample)
            members, channels = _or(members, ENSEMBLE_MEMBERS), _or(channels, ENSEMBLE_CHANNELS)
            self._build_ensemble(LeNetEnsemble(members, channels, dropout))

    def _build_ensemble(self, members: LeNetEnsemble) -> None:
        """`learner` trains, and `network` holds each member as it was at its own best epoch."""
        self.automatic_optimization = False
        self.build(members)
        self.best_losses: Tensor
        self.register_buffer("best_losses", torch.full((members.members,), NOT_VALIDATED))
        self.scores = VoteScores(members.members)

    def start_from(self, checkpoint: Checkpoint) -> None:
        if self.is_dense:
            Task.start_from(self, checkpoint)
        else:
            super().start_from(checkpoint)
            self.best_losses.fill_(NOT_VALIDATED)

    # Training

    def configure_optimizers(self) -> Any:
        rate, decay = self.hparams["learning_rate"], self.weight_decay
        if self.is_dense:
            return self.with_schedule(Muon(self.network.parameters(), rate, weight_decay=decay))
        weights = self.learner.parameters()
        if self.optimizer_name == "sgd":
            return self.with_schedule(torch.optim.SGD(weights, rate, MOMENTUM, weight_decay=decay))
        adam = torch.optim.AdamW(weights, rate, weight_decay=decay, fused=self.can_fuse)
        return self.with_schedule(adam)

    def rate_factor(self, progress: float) -> float:
        if self.is_dense or self.optimizer_name != "sgd":
            return super().rate_factor(progress)
        last_epoch = max((self.trainer.max_epochs or 1) - 1, 1)
        return 1 - (1 - LAST_RATE) * self.current_epoch / last_epoch

    def loss(self, batch: Batch) -> Tensor:
        if self.is_dense:
            return dense.loss(self.network(batch["image"]), batch)
        return ensemble.loss(self.learner, batch)

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        """For the ensemble this is the bagging loop: one step of every member."""
        loss = super().training_step(batch, batch_idx)
        if self.is_dense:
            return loss
        # The sum over members gives each exactly the gradient it would get alone.
        self.step_optimizer(self.optimizers(), loss * self.network.members)
        return loss.detach()

    def evaluate(self, item: Batch) -> tuple[Tensor, list[Panel]]:
        if self.is_dense:
            return dense.evaluate(self.network, self.scores, item)
        network = self.learner if self.trainer.state.fn == "fit" else self.network
        return ensemble.evaluate(network, self.scores, item)

    def final_scores(self) -> dict[str, Tensor]:
        """While an ensemble is fitted, its loss is that of each member's best epoch so far."""
        scores = super().final_scores()
        if self.is_dense:
            return scores
        losses = scores.pop("member_losses")
        if self.trainer.state.fn == "fit" and not self.trainer.sanity_checking:
            self.network.copy_members(self.learner, losses <= self.best_losses)
            losses = self.best_losses.copy_(torch.minimum(self.best_losses, losses))
        return {**scores, "loss": losses.mean()}

    def on_train_end(self) -> None:
        self._keep_unvalidated_members()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._keep_unvalidated_members()
        super().on_save_checkpoint(checkpoint)

    def _keep_unvalidated_members(self) -> None:
        """A member that has never been validated has no best epoch, so its latest serves."""
        if not self.is_dense:
            self.network.copy_members(self.learner, self.best_losses >= NOT_VALIDATED)

    # Prediction

    def predict_step(self, batch: Tensor, batch_idx: int = 0) -> Tensor:
        """From a stack of the picker's views to `view_maps`, or to `member_maps`, of each."""
        if self.is_dense:
            return view_maps(self.network, batch)
        return torch.stack([member_maps(self.network, view) for view in batch])

    def job(self, survey: Survey) -> Job:
        return predict.build_job(survey, self.picker, self.separation, self.migration)

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        if isinstance(self.picker, EnsemblePicker):
            return ensemble.exportable(self.network, self.picker.describe_scaling())
        return dense.exportable(self.network)

    # The steps of prediction, for one section of (sample, trace)

    def separated(self, section: np.ndarray, survey: Survey) -> np.ndarray:
        """The section that is picked on: its diffractions, if `separate` is set."""
        return predict.separated(section, predict.separation_reach(self.separation, survey))

    def conditioned(self, section: np.ndarray) -> np.ndarray:
        """The section at the network's sampling in time."""
        return self.picker.conditioned(section)

    def normalise(self, section: np.ndarray) -> np.ndarray:
        """The section with the amplitudes that the network expects."""
        return self.picker.normalise(section)

    def detect(self, section: np.ndarray, leniency: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """The probability at each sample, and picks that reach `leniency` times the thresholds.

        A pick is a row of (sample, trace, probability, votes, tail strength). The last is NaN
        if the tails were not checked.
        """
        prepared = self.picker.prepare(section)
        with torch.no_grad():
            outputs = [self.predict_step(self.as_tensor(view)[None])[0] for view in prepared.inputs]
        maps = [output.float().cpu().numpy() for output in outputs]
        probability, apexes = self.picker.pick(prepared, maps, leniency)
        measures = [apexes[name] for name in ("probability", "votes", "tail_strength")]
        return probability, np.column_stack([points_of(apexes), *measures])

    def is_sure(self, picks: np.ndarray) -> np.ndarray:
        """Which of the picks from `detect` reach the full thresholds."""
        samples, traces, probability, _, tail_strength = picks.T
        points = np.column_stack([samples, traces])
        return self.picker.is_sure(
            new_apexes(points, probability=probability, tail_strength=tail_strength)
        )


def _or(value: Any, default: Any) -> Any:
    return default if value is None else value
