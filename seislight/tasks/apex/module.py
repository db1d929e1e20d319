"""The apex task: bagged LeNet-5s vote on whether a window is centred on an apex."""

from collections.abc import Sequence
from typing import Any, Literal

import cv2
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from seislight.engine.checkpoint import Checkpoint
from seislight.engine.job import Job
from seislight.engine.learner import LearnerTask
from seislight.engine.module import Batch
from seislight.errors import SeislightError
from seislight.networks.lenet import WINDOW, LeNetEnsemble
from seislight.report.figures import Panel
from seislight.segy.survey import Survey
from seislight.signal.gain import local_gain, remove_bias, scale_to_unit
from seislight.signal.wavelets import dominant_period
from seislight.tasks.apex import detection
from seislight.tasks.apex.job import apex_job
from seislight.tasks.apex.metrics import VoteScores
from seislight.tasks.apex.separation import diffractions, usual_reach
from seislight.tasks.apex.tails import GAIN_WINDOW

SOFT_CLIP = 3.0
MIN_TRACES_TO_FLATTEN = 96
NOT_VALIDATED = 2.0**100
LONGEST_PERIOD, RESAMPLED_PERIOD = 14.0, 10.0


class ApexTask(LearnerTask):
    """The apex model.

    Args:
        members: Networks in the ensemble.
        channels: Channels of LeNet-5's four hidden layers.
        dropout: Dropout at the last hidden layer, from 0 to 1.
        scaling: local removes flat events, gains and clips softly; peak divides by the peak.
        resample: Thin the samples when the dominant period is over 14 of them.
        optimizer: adam with a cosine schedule, or the paper's sgd with momentum 0.9.
        learning_rate: The highest learning rate. With sgd it falls each epoch, to a tenth.
        weight_decay: Penalty on the weights.
        trace_steps: The section is viewed with this many traces averaged into one, for each.
        threshold: Mean probability that a pick needs, besides a majority of the votes.
        min_tail_strength: Stacked amplitude that its tails need, over the local level. 0 is off.
        separate: Suppress reflections first, and write the diffraction section.
        separation_traces: A reflection stays alike for this many traces each way; by default 600 m.
        migrate: Estimate velocities at the apexes, and migrate.
        velocity: A stacking-velocity SEG-Y in m/s, or ft/s if it says feet, instead of the scan.
        min_velocity_m_s: Slowest velocity of the scan.
        max_velocity_m_s: Fastest velocity of the scan.
        trace_spacing_m: Replaces the spacing from the coordinates.
        aperture_m: Half-width of the migration's aperture.
        max_dip_deg: Steepest dip that is migrated.
    """

    name = "apex"

    def __init__(
        self,
        members: int = 9,
        channels: Sequence[int] = (8, 32, 48, 48),
        dropout: float = 0.1,
        scaling: Literal["local", "peak"] = "local",
        resample: bool = True,
        optimizer: Literal["adam", "sgd"] = "adam",
        learning_rate: float = 1.5e-3,
        weight_decay: float = 0.02,
        trace_steps: Sequence[int] = (1, 2, 4),
        threshold: float = 0.9,
        min_tail_strength: float = 1.1,
        separate: bool = False,
        separation_traces: int | None = None,
        migrate: bool = False,
        velocity: str | None = None,
        min_velocity_m_s: float = 1300.0,
        max_velocity_m_s: float = 6000.0,
        trace_spacing_m: float | None = None,
        aperture_m: float = 3000.0,
        max_dip_deg: float = 65.0,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.require_positive("learning_rate", "separation_traces", "trace_spacing_m", "aperture_m")
        self.require_fraction("threshold", "dropout")
        if not (0 < min_velocity_m_s < max_velocity_m_s and 0 < max_dip_deg < 90):
            raise SeislightError(
                "Keep 0 < --model.min_velocity_m_s < --model.max_velocity_m_s, "
                "and --model.max_dip_deg between 0 and 90."
            )
        if min(trace_steps, default=0) < 1:
            raise SeislightError(
                f"--model.trace_steps is {trace_steps}. Give a list such as [1,2]."
            )
        self.automatic_optimization = False
        # The network holds each member of the learner as it was at its own best epoch.
        self.build(LeNetEnsemble(members, channels, dropout))
        self.best_losses: Tensor
        self.register_buffer("best_losses", torch.full((members,), NOT_VALIDATED))
        self.scores = VoteScores(members)

    def start_from(self, checkpoint: Checkpoint) -> None:
        super().start_from(checkpoint)
        self.best_losses.fill_(NOT_VALIDATED)

    def normalise(self, section: np.ndarray) -> np.ndarray:
        if self.settings.scaling == "peak":
            return scale_to_unit(section)
        gained = local_gain(remove_bias(section), GAIN_WINDOW)
        return gained / np.sqrt(gained**2 + np.float32(SOFT_CLIP**2))

    def conditioned(self, section: np.ndarray) -> np.ndarray:
        """Without perfectly flat events, which would set the gain, and with the period in range."""
        live = np.flatnonzero(section.any(0))
        if self.settings.scaling == "local" and len(live) >= MIN_TRACES_TO_FLATTEN:
            flat = np.median(section[:, live[:: 1 + len(live) // 512]], 1, keepdims=True)
            section = (section - flat) * (section != 0)
        period = dominant_period(self.normalise(section)) if self.settings.resample else 0
        if period <= LONGEST_PERIOD:
            return section
        samples = max(round(len(section) * RESAMPLED_PERIOD / period), min(len(section), WINDOW))
        return cv2.resize(section, (section.shape[1], samples), interpolation=cv2.INTER_AREA)

    def separated(self, section: np.ndarray, survey: Survey) -> np.ndarray:
        section, settings = remove_bias(section), self.settings
        if not settings.separate:
            return section
        return diffractions(section, settings.separation_traces or usual_reach(survey))

    def is_sure(self, picks: np.ndarray) -> np.ndarray:
        settings = self.settings
        return (picks[:, 2] >= settings.threshold) & (picks[:, 4] >= settings.min_tail_strength)

    def detect(self, section: np.ndarray, leniency: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """The probability at each sample, and picks that reach `leniency` times the thresholds.

        A pick is (sample, trace, probability, votes, tail strength).
        """
        image = self.conditioned(section)
        views: list[tuple[int, np.ndarray]] = []
        probability = np.zeros(section.shape, np.float32)
        for step in sorted(self.settings.trace_steps):
            if views and section.shape[1] < step * detection.MIN_TRACES_A_VIEW:
                break
            view = self.normalise(detection.narrowed(image, step))
            maps = detection.member_maps(self.network, self.as_tensor(view)).cpu().numpy()
            probability = np.maximum(
                probability, detection.rescale(maps.mean(0), view.shape, section.shape)
            )
            found = detection.peaks(maps, leniency * self.settings.threshold)
            found[:, 1] = (found[:, 1] + 0.5) * section.shape[1] / view.shape[1] - 0.5
            views.append((step, found))
        picks = detection.merge(views)
        if strength := leniency * self.settings.min_tail_strength:
            picks = detection.with_tails(remove_bias(image), picks, strength)
        picks[:, 0] = (picks[:, 0] + 0.5) * len(section) / len(image) - 0.5
        picks[:, :2] = picks[:, :2].clip(0, np.array(section.shape) - 1)
        return probability, picks[np.lexsort((picks[:, 0], picks[:, 1]))]

    def configure_optimizers(self) -> Any:
        settings, weights = self.settings, self.learner.parameters()
        if settings.optimizer == "sgd":
            return self.with_schedule(
                torch.optim.SGD(
                    weights, settings.learning_rate, 0.9, weight_decay=settings.weight_decay
                )
            )
        return self.with_schedule(
            torch.optim.AdamW(
                weights,
                settings.learning_rate,
                weight_decay=settings.weight_decay,
                fused=self.can_fuse,
            )
        )

    def rate_factor(self, progress: float) -> float:
        if self.settings.optimizer == "adam":
            return super().rate_factor(progress)
        return 1 - 0.9 * self.current_epoch / max((self.trainer.max_epochs or 1) - 1, 1)

    def loss(self, batch: Batch) -> Tensor:
        """The mean over members, each on its own windows."""
        logits = self.learner(batch["windows"]).float()
        return cross_entropy(logits.reshape(-1, 2), batch["is_apex"].flatten())

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        """The bagging loop: one step of every member."""
        loss = self.loss(batch)
        # The sum over members gives each exactly the gradient it would get alone.
        self.step_optimizer(self.optimizers(), loss * self.settings.members)
        self.log_training(train_loss=loss)
        return loss.detach()

    def evaluate(self, item: Batch) -> tuple[Tensor, list[Panel]]:
        voters = self.learner if self.trainer.state.fn == "fit" else self.network
        windows, is_apex = item["windows"], item["is_apex"]
        logits = voters(windows[:, None].expand(-1, voters.members, -1, -1)).float()[..., 0, 0]
        probabilities = logits.softmax(2)[..., 1]
        self.scores.update(probabilities, is_apex)
        panels = [
            Panel(f"{'Apex' if truth else 'Not an apex'}: {float(mean):.2f}", window.cpu().numpy())
            for window, truth, mean in zip(
                windows[:8], is_apex, probabilities.mean(1), strict=False
            )
        ]
        return cross_entropy(
            logits.flatten(0, 1), is_apex.repeat_interleave(voters.members)
        ), panels

    def final_scores(self) -> dict[str, Tensor]:
        """While fitting, the loss is that of each member's best epoch so far."""
        scores = super().final_scores()
        losses = scores.pop("member_losses")
        if self.trainer.state.fn == "fit" and not self.trainer.sanity_checking:
            self.network.copy_members(self.learner, losses <= self.best_losses)
            losses = self.best_losses.copy_(torch.minimum(self.best_losses, losses))
        return {**scores, "loss": losses.mean()}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        # Members that have never been validated have no best epoch yet, so their latest serves.
        self.network.copy_members(self.learner, self.best_losses >= NOT_VALIDATED)
        super().on_save_checkpoint(checkpoint)

    def job(self, survey: Survey) -> Job:
        return apex_job(self, survey)

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        scaling = f"gained in a {GAIN_WINDOW} window, then x / sqrt(x^2 + {SOFT_CLIP**2:g})"
        if self.settings.scaling == "peak":
            scaling = "divided by its peak"
        return (
            _EveryMember(self.network),
            torch.randn(2, 1, WINDOW + 16, WINDOW + 28),
            f"In: a section, {scaling}. Out: each member's probability for the 64 by 64 window "
            "at every fourth sample and trace.",
        )


class _EveryMember(nn.Module):
    def __init__(self, ensemble: LeNetEnsemble) -> None:
        super().__init__()
        self.ensemble = ensemble

    def forward(self, image: Tensor) -> Tensor:
        return self.ensemble(image.expand(-1, self.ensemble.members, -1, -1)).softmax(2)[:, :, 1]
