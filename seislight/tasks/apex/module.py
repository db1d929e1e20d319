"""The apex task: one dense network, or the paper's bagged LeNet-5s, finds diffraction apexes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn
from torchmetrics import Metric

from seislight.engine._evidence import Earlier
from seislight.engine._settings import with_flat_arguments
from seislight.engine.checkpoint import Checkpoint
from seislight.engine.job import Job
from seislight.engine.learner import LearnerTask
from seislight.engine.module import Batch
from seislight.errors import warn
from seislight.report.figures import Panel
from seislight.survey.survey import Survey
from seislight.tasks.apex import _revising, _settings, predict
from seislight.tasks.apex._methods import Dense, Ensemble
from seislight.tasks.apex._radar.steps import RadarSettings
from seislight.tasks.apex.apexes import Picker, new_apexes, points_of
from seislight.tasks.apex.settings import MigrationSettings, SeparationSettings


class ApexTask(LearnerTask):
    """The apex model.

    Give each setting by name, or in one of the groups below, as `training=Training(...)`.
    """

    Architecture = _settings.Architecture
    Training = _settings.Training
    Inference = _settings.Inference
    Export = _settings.Export

    name = "apex"
    scores: Metric
    _file_settings = ("velocity",)

    @with_flat_arguments(_settings.POSITIONAL)
    def __init__(
        self,
        architecture: _settings.Architecture,
        training: _settings.Training,
        inference: _settings.Inference,
        export: _settings.Export,
    ) -> None:
        super().__init__()
        self.separation = SeparationSettings(inference.separate, inference.separation_traces)
        is_number = isinstance(export.velocity, int | float)
        self.migration = MigrationSettings(
            export.migrate,
            None if is_number else cast(str | None, export.velocity),
            (export.min_velocity_m_s, export.max_velocity_m_s),
            export.trace_spacing_m,
            export.aperture_m,
            export.max_dip_deg,
            constant_velocity=cast(float, export.velocity) if is_number else None,
        )
        self._radar = RadarSettings(
            export.permittivity, export.antenna_separation_m, export.time_zero_ns
        )
        self.optimizer_name = training.optimizer
        self.weight_decay = training.weight_decay
        self.hparams["method"] = method = _method_name(architecture, training)
        self.is_dense = method == "dense"
        self._method = (Dense if self.is_dense else Ensemble)(
            architecture, training, inference, export
        )
        self.picker: Picker = self._method.picker
        self._method.build(self)

    def start_from(self, checkpoint: Checkpoint) -> None:
        self._method.start_from(self, checkpoint)

    # Training

    def configure_optimizers(self) -> Any:
        return self.with_schedule(self._method.optimizer(self))

    def rate_factor(self, progress: float) -> float:
        return self._method.rate_factor(self, progress)

    def loss(self, batch: Batch) -> Tensor:
        return self._method.loss(self, batch)

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        return self._method.step(self, super().training_step(batch, batch_idx))

    def evaluate(self, item: Batch) -> tuple[Tensor, list[Panel]]:
        return self._method.evaluate(self, item)

    def final_scores(self) -> dict[str, Tensor]:
        return self._method.final_scores(self, super().final_scores())

    def on_train_end(self) -> None:
        self._method.settle(self)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._method.settle(self)
        super().on_save_checkpoint(checkpoint)

    # Prediction

    def predict_step(self, batch: Tensor, batch_idx: int = 0) -> Tensor:
        """From a stack of the picker's views to `view_maps`, or to `member_maps`, of each."""
        return self._method.maps(self.network, batch)

    def job(self, survey: Survey) -> Job:
        return self._picking(survey, self.migration)._job()

    def exportable(self) -> tuple[nn.Module, Tensor, str]:
        return self._method.exportable(self.network)

    def _main_job(self, survey: Survey) -> Job:
        if not self.migration.enabled:
            return self.job(survey)
        warn(
            "predict returns the apex probability alone, so nothing is migrated. For the velocity "
            'and the migration, use run(source).images["migrated"].'
        )
        unmigrated = replace(
            self.migration, enabled=False, velocity_file=None, constant_velocity=None
        )
        return self._picking(survey, unmigrated)._job()

    def _picking(self, survey: Survey, migration: MigrationSettings) -> predict.Picking:
        return predict._picking(survey, self.picker, self.separation, migration, self._radar)

    def _revision(self, earlier: Earlier, corrections: Any) -> Job:
        picking = self._picking(earlier.survey, self.migration)
        before = self._method.picking(
            *map(earlier.record.settings.get, ("threshold", "min_tail_strength"))
        )
        return _revising.revision(earlier, picking, corrections, before)

    def _read_corrections(self, labels: Path, surveys: Sequence[Survey]) -> list[Any]:
        return _revising.read_corrections(labels, surveys)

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


def _method_name(architecture: _settings.Architecture, training: _settings.Training) -> str:
    """Checkpoints from before the dense network name no method, and always name their members."""
    is_sgd = training.optimizer == "sgd"
    if architecture.method == "dense" and is_sgd:
        warn(
            "--model.optimizer sgd is for the ensemble, and the dense network trains with Muon. "
            "For the ensemble, give --model.method ensemble and no pretrained dense model."
        )
    is_ensemble = is_sgd or architecture.members is not None or architecture.channels is not None
    return architecture.method or ("ensemble" if is_ensemble else "dense")
