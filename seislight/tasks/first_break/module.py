"""The first_break task: an onset and its uncertainty for each trace of a shot."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn

from seislight.engine.job import Job, JointOutput
from seislight.engine.module import Batch, Task
from seislight.errors import SeislightError
from seislight.formats.headers import FIELD_SIZES
from seislight.formats.words import first_byte
from seislight.gathers.spreads import spread_from
from seislight.networks.muon import Muon
from seislight.report.figures import Panel
from seislight.survey.survey import Survey
from seislight.tasks.first_break.loss import picking_loss
from seislight.tasks.first_break.metrics import PickScores
from seislight.tasks.first_break.network import PERIOD_SAMPLES, ImagePicker, Picker, views
from seislight.tasks.first_break.picking.gather import Gather
from seislight.tasks.first_break.picking.looks import Picks, pick_gather
from seislight.tasks.first_break.predict import PickSettings, first_break_job, line_outputs


class FirstBreakTask(Task):
    """The first-break picker.

    Args:
        width: Channels of the U-Net's first level.
        depth: Levels below the first.
        learning_rate: Muon's highest learning rate.
        weight_decay: Muon's weight decay.
        pick: The onset, or the first peak or trough after it.
        period_ms: The dominant period of the first arrivals. By default, measured for each shot.
        max_uncertainty_periods: A trace that is less certain than this gets no pick.
        header_word: If given, also write a SEG-Y copy with the picks in this four-byte trace header
            word, in microseconds. Give its first byte or its name, such as 237.
        first_offset_m: The first channel's signed offset. With it, the headers' are not used.
        receiver_spacing_m: Step in offset from one channel to the next.
        gap_m: Distance between the two channels on either side of the source, if there is a gap.
    """

    name = "first_break"

    def __init__(
        self,
        width: int = 32,
        depth: int = 3,
        learning_rate: float = 2e-3,
        weight_decay: float = 0.05,
        pick: Literal["onset", "peak", "trough"] = "onset",
        period_ms: float | None = None,
        max_uncertainty_periods: float = 1.5,
        header_word: int | str | None = None,
        first_offset_m: float | None = None,
        receiver_spacing_m: float | None = None,
        gap_m: float = 0.0,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.require_positive(
            "learning_rate", "period_ms", "max_uncertainty_periods", "receiver_spacing_m"
        )
        self.require_fraction("weight_decay")
        if pick not in ("onset", "peak", "trough"):
            raise SeislightError(f"--model.pick is {pick}. Use onset, peak or trough.")
        self.learning_rate, self.weight_decay = learning_rate, weight_decay
        self.picking = PickSettings(
            pick,
            period_ms,
            max_uncertainty_periods,
            None if header_word is None else _four_byte_word(header_word),
            spread_from(first_offset_m, receiver_spacing_m, gap_m),
        )
        self.network = Picker(width, depth)
        self.scores = PickScores()

    def configure_optimizers(self) -> Any:
        optimizer = Muon(self.parameters(), self.learning_rate, weight_decay=self.weight_decay)
        return self.with_schedule(optimizer)

    def loss(self, batch: Batch) -> Tensor:
        return picking_loss(self.network(batch["window"]), batch["onset"], batch["period"])

    def evaluate(self, item: Batch) -> tuple[Tensor, list[Panel]]:
        """A user's shot is scored as `predict` would pick it, and simulated windows as they are."""
        found, labels = self.network(item["window"]), item["onset"]
        if "gather" in item:
            picks = self.pick(Gather.from_array(item["gather"].cpu().numpy()))
            errors = (self.as_tensor(picks.onsets) - item["picks"]) / picks.period
        else:
            errors = (found.log_probability.argmax(-1) - labels) / item["period"]
            errors = errors[labels < item["window"].shape[-1]]
        self.scores.update(errors[errors.isfinite()])

        image = views(item["window"][:1].float())[0, ..., 0].T.cpu().numpy()
        probability = found.log_probability[0, :, :-1].exp().T.cpu().numpy()
        curve = np.column_stack([labels[0].cpu().numpy(), np.arange(image.shape[1])])
        return picking_loss(found, labels, item["period"]), [
            Panel("Labels", image, curves=[curve]),
            Panel("Prediction", image, probability=3 * probability),
        ]

    @torch.no_grad()
    def pick(self, gather: Gather) -> Picks:
        """Each trace's onset and uncertainty, and the gather's period, all in samples."""
        return pick_gather(self._look, gather)

    def predict_step(self, batch: Tensor, batch_idx: int = 0) -> dict[str, Tensor]:
        """From a stack of `Gather.as_array` to the fields of `Picks`, in samples.

        Where the network looks depends on what it has seen so far, so each gather goes alone.
        """
        picks = [self.pick(Gather.from_array(array)) for array in batch.float().cpu().numpy()]
        return {
            name: self.as_tensor(np.array([getattr(each, name) for each in picks]))
            for name in Picks._fields
        }

    def job(self, survey: Survey) -> Job:
        return first_break_job(survey, self.picking)

    def joint_outputs(self, surveys: Sequence[Survey]) -> list[JointOutput]:
        return line_outputs(surveys)

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        return (
            ImagePicker(self.network),
            torch.randn(2, 1, 3 * self.network.stride, 2 * self.network.stride),
            f"In: raw traces in order along the line, resampled to {PERIOD_SAMPLES:g} samples in a "
            "period of the first arrivals. Out: each sample's probability of being the onset.",
        )

    def _look(self, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = self.network(self.as_tensor(window)[None])
        probability = found.log_probability[0, :, :-1].exp()
        return probability.cpu().numpy(), PERIOD_SAMPLES * found.octaves[0].exp2().cpu().numpy()


def _four_byte_word(word: int | str) -> int:
    first = first_byte(word, "--model.header_word")
    if FIELD_SIZES.get(first) != 4:
        raise SeislightError(
            f"--model.header_word is {word}, which does not start a four-byte word of the trace "
            "header. Bytes 233 and 237 are unassigned."
        )
    return first
