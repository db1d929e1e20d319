"""Windows of traces with known first breaks, from a user's picks and from the simulator."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from seislight._words import counted
from seislight.engine._scoring import Origin
from seislight.engine.console import log
from seislight.engine.data import Files, TaskData, file_list
from seislight.engine.module import Batch
from seislight.errors import SeislightError, warn
from seislight.files import write_text
from seislight.tasks.first_break.labels import LabelledShot, read_picks
from seislight.tasks.first_break.module import FirstBreakTask
from seislight.tasks.first_break.picking.gather import Gather, order_shot
from seislight.tasks.first_break.predict import require_shots
from seislight.tasks.first_break.simulate.windows import SHAPES, Example, simulated_example
from seislight.tasks.first_break.tuning import TuningShot, picked_example

# With fewer picked shots than this, none can be spared for validation.
FEWEST_TO_SPLIT = 4
WINDOWS_AN_ITEM = 8
# Picks that differ from the model's by more periods than this show a fault, not a convention.
GREATEST_HABIT = 1.0
MEASUREMENTS = "first_break_measurements.json"


class FirstBreakData(TaskData):
    """Shot gathers and picks on some of them. With no files, the simulator makes the data.

    Args:
        seismic: Shot gathers, as SEG-Y, SU or SEG-2: files, a folder or a pattern.
        labels: One table or .sgt for all the files, or one for each.
        batch_size: Windows in a batch, on each device.
        batches_per_epoch: Steps in an epoch.
        validation_fraction: Share of the picked shots that is kept aside.
        simulated_share: Share of simulated windows beside the user's, so that nothing is forgotten.
        validation_batches: Simulated batches to validate on, when there are no files.
        num_workers: Processes that draw batches for each device. By default, a GPU's spare cores.
    """

    task_class = FirstBreakTask

    def __init__(
        self,
        seismic: Files = None,
        labels: Files = None,
        batch_size: int = 16,
        batches_per_epoch: int = 100,
        validation_fraction: float = 0.2,
        simulated_share: float = 0.3,
        validation_batches: int = 24,
        num_workers: int | None = None,
    ) -> None:
        super().__init__(batch_size, batches_per_epoch, num_workers, seismic=seismic)
        if not 0 <= simulated_share < 1 or validation_batches < 1:
            raise SeislightError(
                "--data.simulated_share must be from 0 to under 1, and "
                "--data.validation_batches at least 1."
            )
        self._check_validation_fraction(validation_fraction)
        self.label_files = file_list(labels)
        self.validation_fraction = validation_fraction
        self.simulated_share = simulated_share
        self.validation_batches = validation_batches
        self.training: list[TuningShot] = []
        self.habit_periods = 0.0

    def load(self, model: Any, stage: str) -> None:
        if not self.seismic_files and not self.label_files:
            log.info("No data given: using the first_break simulator")
            streams = (self.held_out_rng(stage, index) for index in range(self.validation_batches))
            self.held_out = [self.draw_batch(rng) for rng in streams]
            return
        shots, lags = self._measure(model, self._read(model))
        held_out = list(range(len(shots)))
        if stage != "test":
            training, held_out = self._split(held_out)
            self.training = [shots[index] for index in training]
            lag = float(np.median([lags[index] for index in training]))
            self.habit_periods = lag if abs(lag) <= GREATEST_HABIT else 0.0
            log.info("Your picks are %+.2f periods from the starting model's", lag)
        self.held_out = [self._item(shots[index], index) for index in held_out]

    def draw_batch(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """`window` is (window, trace, sample); `onset` and `period` are (window, trace)."""
        shape = SHAPES[rng.integers(len(SHAPES))]
        examples = []
        for _ in range(self.batch_size):
            if self.training and rng.random() >= self.simulated_share:
                shot = self.training[rng.integers(len(self.training))]
                examples.append(picked_example(rng, shot, shape))
            else:
                examples.append(simulated_example(rng, shape, self.habit_periods))
        return _stacked(examples)

    def network_inputs(self, item: Batch) -> np.ndarray:
        return np.stack([Gather(window).as_array() for window in item["window"] if window.any()])

    def _read(self, model: FirstBreakTask) -> list[tuple[str, LabelledShot]]:
        files, labels = self.seismic_files, self.label_files
        if not files or not labels or (len(labels) not in (1, len(files)) and len(files) > 1):
            raise SeislightError(
                f"--data.seismic has {counted(len(files), 'file')} "
                f"and --data.labels has {len(labels)}. "
                "Give one file of picks for all, one for each, or neither to use the simulator."
            )
        surveys = [self.open(path) for path in files]
        for survey in surveys:
            require_shots(survey, model.picking)
        one_each = len(labels) == len(files)
        return [
            (path, shot)
            for index, path in enumerate(labels)
            for shot in read_picks(path, [surveys[index]] if one_each else surveys)
        ]

    def _measure(
        self, model: FirstBreakTask, labelled: list[tuple[str, LabelledShot]]
    ) -> tuple[list[TuningShot], list[float]]:
        """Each shot with its period, and how many periods its picks come after the model's.

        A resumed run has other weights, so it reads what the run measured at its start.
        """
        store = self.run_folder / MEASUREMENTS if self.run_folder else None
        stored = json.loads(store.read_text()) if self.resuming and store and store.exists() else {}
        model, shots, lags = model.to(self.device), [], []
        for path, each in labelled:
            survey, settings = each.survey, model.picking
            shot = order_shot(survey, survey.read(each.line), settings.spread, settings.period_ms)
            onsets = (each.times_ms[shot.columns] - shot.start_ms) / survey.interval_ms
            onsets[~shot.gather.traces.any(1)] = np.nan
            if not np.isfinite(onsets).any():
                warn(f"{path}: shot {each.line.number} is left out: its picked traces are dead.")
                continue
            key = f"{survey.path.name} {each.line.number} {each.line.traces[0]}"
            if key not in stored:
                found = model.pick(shot.gather)
                lag = float(np.nanmedian(onsets - found.onsets)) / found.period
                if abs(lag) > GREATEST_HABIT and model.origin != "unsaved":
                    times_ms = shot.start_ms + found.onsets * survey.interval_ms
                    _question_unit(path, each, each.times_ms[shot.columns], times_ms)
                stored[key] = {"period": found.period, "lag": lag}
            shots.append(TuningShot(shot.gather, onsets, stored[key]["period"]))
            self._origins.append(Origin(str(survey.path), each.line.name))
            lags.append(stored[key]["lag"])
        if not shots:
            raise SeislightError(f"{self.label_files[0]} picks no live trace. Check its channels.")
        if store:
            write_text(store, json.dumps(stored, indent=1))
        return shots, lags

    def _split(self, shots: list[int]) -> tuple[list[int], list[int]]:
        if len(shots) >= FEWEST_TO_SPLIT:
            return self.split(shots, self.validation_fraction)
        warn(
            f"With {counted(len(shots), 'picked shot')}, validation uses the training shots, "
            f"and its scores flatter. Pick {FEWEST_TO_SPLIT} or more to keep some aside."
        )
        return shots, shots

    def _item(self, shot: TuningShot, index: int) -> Batch:
        """Windows for the loss, and the whole gather to score the picks that `predict` makes."""
        rng, shape = self.rng("validate", index), SHAPES[-1]
        windows = _stacked([picked_example(rng, shot, shape) for _ in range(WINDOWS_AN_ITEM)])
        return {**windows, "gather": shot.gather.as_array(), "picks": shot.onsets.astype("f4")}


def _stacked(examples: Sequence[Example]) -> dict[str, np.ndarray]:
    return {name: np.stack([getattr(each, name) for each in examples]) for name in Example._fields}


def _question_unit(
    path: str, shot: LabelledShot, labels_ms: np.ndarray, found_ms: np.ndarray
) -> None:
    """Picks far from the model's are in samples, or else one of the two is wrong."""
    known, interval = np.isfinite(labels_ms), shot.survey.interval_ms
    theirs, ours = np.median(labels_ms[known]), np.median(found_ms[known])
    facts = (
        f"{path}: the picks of shot {shot.line.number} lie near {theirs:.4g} ms, and the model "
        f"sees its first breaks near {ours:.4g} ms."
    )
    start_ms = shot.survey.first_sample_ms
    if abs(start_ms + theirs * interval - ours) < 0.1 * abs(theirs - ours) * min(interval, 1):
        raise SeislightError(f"{facts} They count samples of {interval:g} ms. Give them in ms.")
    warn(f"{facts} Check their unit, and that they count from the shot instant.")
