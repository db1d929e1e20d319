"""The first_break task: an onset and its uncertainty for each trace of a shot."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from seislight.engine._custom import CustomNetwork
from seislight.engine._evidence import Earlier
from seislight.engine._settings import with_flat_arguments
from seislight.engine.job import Job, JointOutput
from seislight.engine.module import Batch, Task
from seislight.errors import SeislightError, warn
from seislight.formats.headers import FIELD_SIZES
from seislight.formats.words import first_byte
from seislight.gathers.spreads import spread_from
from seislight.networks.muon import Muon
from seislight.report.figures import Panel
from seislight.survey.survey import Survey
from seislight.tasks.first_break import _revising, _settings, outputs
from seislight.tasks.first_break._line import LineSettings
from seislight.tasks.first_break.loss import picking_loss
from seislight.tasks.first_break.metrics import PickScores
from seislight.tasks.first_break.network import PERIOD_SAMPLES, VIEWS, ImagePicker, Picker, views
from seislight.tasks.first_break.picking._picker import Picks, pick_gather
from seislight.tasks.first_break.picking.gather import Gather
from seislight.tasks.first_break.predict import (
    PickSettings,
    _require_one_line,
    first_break_job,
    line_outputs,
)


class FirstBreakTask(Task):
    """The first-break picker.

    Give each setting by name, or in one of the groups below, as `training=Training(...)`.
    """

    Architecture = _settings.Architecture
    Training = _settings.Training
    Inference = _settings.Inference
    Export = _settings.Export

    name = "first_break"
    _joint_files = (outputs.SGT, outputs.CHECKS, outputs.LINE_REPORT, *outputs._SECTION_FILES)
    _file_settings = ("topography",)
    _predicts_side_by_side = True

    @with_flat_arguments(_settings.POSITIONAL)
    def __init__(
        self,
        architecture: _settings.Architecture,
        training: _settings.Training,
        inference: _settings.Inference,
        export: _settings.Export,
    ) -> None:
        super().__init__()
        self.learning_rate = training.learning_rate
        self.weight_decay = training.weight_decay
        self.picking = PickSettings(
            export.pick,
            inference.period_ms,
            export.max_uncertainty_periods,
            None if export.header_word is None else _four_byte_word(export.header_word),
            spread_from(inference.first_offset_m, inference.receiver_spacing_m, inference.gap_m),
            line=LineSettings(
                export.tomography,
                export.topography and str(Path(export.topography).expanduser()),
                export.datum_m,
                export.replacement_velocity_m_s,
            ),
        )
        self.network = Picker(architecture.width, architecture.depth)
        if architecture.custom_network is not None:
            self.network._replace_unet(CustomNetwork(architecture, axes=2, channels=(VIEWS, 2)))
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
        return pick_gather(self._onset_maps, gather)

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
        return line_outputs(surveys, self.picking)

    def _require_together(self, surveys: Iterable[Survey]) -> None:
        line = self.picking.line
        if not line.tomography and (line.datum_m is not None or line.replacement_velocity_m_s):
            warn("A datum and a replacement velocity are for statics. Add --model.tomography=true.")
        _require_one_line(surveys, line)

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        return (
            ImagePicker(self.network),
            torch.randn(2, 1, 3 * self.network.stride, 2 * self.network.stride),
            f"In: raw traces in order along the line, resampled to {PERIOD_SAMPLES:g} samples in a "
            "period of the first arrivals. Out: each sample's probability of being the onset.",
        )

    def _revision(self, earlier: Earlier, corrections: Any) -> Job:
        return _revising.revision(earlier, self.picking, corrections)

    def _read_corrections(self, labels: Path, surveys: Sequence[Survey]) -> list[Any]:
        return _revising.read_corrections(labels, surveys)

    def _onset_maps(self, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
