"""Released parts of the engine that the product no longer uses."""

from pathlib import Path
from typing import Any

from lightning.pytorch.callbacks import Checkpoint

from seislight.engine.callbacks import BestEpoch, run_callbacks


class RunKeeper(Checkpoint):
    """Every callback of `run_callbacks`, as one."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._parts = run_callbacks(folder)
        self._best_epoch = next(part for part in self._parts if isinstance(part, BestEpoch))

    @property
    def best(self) -> float | None:
        return self._best_epoch.best

    @property
    def stale_epochs(self) -> int:
        return self._best_epoch.stale_epochs

    def state_dict(self) -> dict[str, Any]:
        return self._best_epoch.state_dict()

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._best_epoch.load_state_dict(state_dict)

    def on_train_start(self, *arguments: Any) -> None:
        self._call("on_train_start", arguments)

    def on_train_batch_end(self, *arguments: Any) -> None:
        self._call("on_train_batch_end", arguments)

    def on_validation_end(self, *arguments: Any) -> None:
        self._call("on_validation_end", arguments)

    def on_train_epoch_end(self, *arguments: Any) -> None:
        self._call("on_train_epoch_end", arguments)

    def _call(self, hook: str, arguments: tuple[Any, ...]) -> None:
        for part in self._parts:
            getattr(part, hook)(*arguments)
