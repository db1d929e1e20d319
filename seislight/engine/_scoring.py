"""Scores for each section, shot and file, beside those of the whole test."""

import copy
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from lightning.pytorch import Callback, Trainer
from torchmetrics import MeanMetric

ALL = "all"


class Origin(NamedTuple):
    """Where a held-out item is from. Items of one origin are scored together."""

    file: str
    section: str


class ScoresByOrigin(Callback):
    """Gives each update of the task's metrics to a copy for the item's section, and its file.

    Attributes:
        scores: Once the test has ended, those of each section, and of each file if there are
            several.
    """

    def __init__(self, origins: Sequence[Origin]) -> None:
        self.origins = origins
        self.scores: dict[Origin, dict[str, float]] = {}
        self._current: list[Origin] = []

    def on_test_start(self, trainer: Trainer, task: Any) -> None:
        groups = list(self.origins)
        if len({origin.file for origin in self.origins}) > 1:
            groups += [Origin(origin.file, ALL) for origin in self.origins]
        # Every rank has them all and in one order, so that they are summed across ranks as usual.
        blank = {
            "mean_loss": MeanMetric(nan_strategy="disable").to(task.device),
            "scores": task.scores,
        }
        self._copies = {group: copy.deepcopy(blank) for group in dict.fromkeys(groups)}
        self._updates = {name: getattr(task, name).update for name in blank}
        for name, update in self._updates.items():
            getattr(task, name).update = self._also_to_copies(name, update)

    def on_test_batch_start(
        self, trainer: Trainer, task: Any, batch: Any, batch_idx: int, dataloader_idx: int = 0
    ) -> None:
        # As `HeldOutShare` deals them out. Past the end is padding.
        index = batch_idx * trainer.world_size + trainer.global_rank
        origins = self.origins[index : index + 1]
        self._current = [*origins, *(Origin(origin.file, ALL) for origin in origins)]

    def on_test_end(self, trainer: Trainer, task: Any) -> None:
        for name, update in self._updates.items():
            getattr(task, name).update = update
        # torchmetrics warns of a metric that only other ranks have updated.
        with warnings.catch_warnings(action="ignore"):
            for group, metrics in self._copies.items():
                scores = {"loss": metrics["mean_loss"].compute(), **metrics["scores"].compute()}
                self.scores[group] = {
                    name: float(value) for name, value in scores.items() if value.numel() == 1
                }

    def _also_to_copies(self, name: str, update: Callable[..., None]) -> Callable[..., None]:
        def both(*values: Any, **named: Any) -> None:
            update(*values, **named)
            for group in self._copies.keys() & self._current:
                self._copies[group][name].update(*values, **named)

        return both
