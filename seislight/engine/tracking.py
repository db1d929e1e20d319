"""Where metrics, settings and pictures go: metrics.csv always, and a dashboard."""

import csv
import io
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import yaml
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.loggers import Logger, TensorBoardLogger, WandbLogger
from lightning.pytorch.utilities import rank_zero_only

from seislight.errors import SeislightError, require, warn
from seislight.files import _is_held_open, write_text
from seislight.report.figures import draw, to_pixels

PICTURES_A_RUN = 12


@dataclass(frozen=True)
class Tracking:
    """The dashboard. metrics.csv is always written.

    Args:
        tool: wandb, tensorboard or none. Its files go in the run's folder.
        online: Send the run to Weights & Biases. Otherwise nothing leaves this machine.
        project: The Weights & Biases project.
    """

    tool: Literal["wandb", "tensorboard", "none"] = "wandb"
    online: bool = False
    project: str = "seislight"


class MetricsFile(Logger):
    """A row for each epoch. Unlike Lightning's CSVLogger, it keeps its rows when a run resumes."""

    def __init__(self, folder: Path, resuming: bool) -> None:
        super().__init__()
        self.path = folder / "metrics.csv"
        self.rows: list[dict[str, Any]] = []
        self._is_behind = False
        if resuming and self.path.exists():
            self.rows = list(csv.DictReader(io.StringIO(self.path.read_text())))

    @property
    def name(self) -> str:
        return self.path.parent.name

    @property
    def version(self) -> str:
        return ""

    def log_hyperparams(self, *_: Any, **__: Any) -> None:
        """config.yaml holds them."""

    @rank_zero_only
    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        row = {"epoch": int(metrics.get("epoch", 0)), "step": step}
        # An epoch's training and validation scores come in two calls, and share a row.
        if not self.rows or any(self.rows[-1][key] != value for key, value in row.items()):
            self.rows.append(row)
        self.rows[-1].update(
            {key: f"{value:.6g}" for key, value in metrics.items() if key != "epoch"}
        )
        self._write()

    @rank_zero_only
    def finalize(self, status: str) -> None:
        if self._is_behind and not self._write_unless_open(self.path):
            self._write_unless_open(self.path.with_name("metrics_latest.csv"))

    def _write(self) -> None:
        """Training does not wait for a spreadsheet. The rows are all written the next time."""
        was_behind, self._is_behind = self._is_behind, not self._write_unless_open(self.path)
        if self._is_behind and not was_behind:
            warn(
                f"{self.path} is open in another program, and gets its new rows once it is closed. "
                "If it is still open at the end, they are in metrics_latest.csv."
            )

    def _write_unless_open(self, path: Path) -> bool:
        if _is_held_open(path):
            return False
        text = io.StringIO()
        columns = list(dict.fromkeys(key for row in self.rows for key in row))
        writer = csv.DictWriter(text, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        write_text(path, text.getvalue())
        return True


def dashboard(tracking: Tracking, folder: Path) -> list[Logger]:
    """Start the chosen dashboard with its files in `folder`, and return its logger, if any."""
    if tracking.tool == "none":
        return []
    if tracking.tool == "tensorboard":
        require("tensorboard", "tensorboard", "--tracking.tool tensorboard")
        return [TensorBoardLogger(folder, "tensorboard", version="", default_hp_metric=False)]
    mode: Literal["online", "offline"] = "online" if tracking.online else "offline"
    os.environ.update(WANDB_SILENT="true", WANDB_MODE=mode)
    import wandb

    if tracking.online and not _has_key():
        raise SeislightError(
            "--tracking.online needs a Weights & Biases key. Run `wandb login`, or set "
            "WANDB_API_KEY, or leave the option out and use `wandb sync` later."
        )
    settings = wandb.Settings(mode=mode, console="off", disable_git=True, save_code=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        run = wandb.init(
            project=tracking.project, name=folder.name, dir=folder.resolve(), settings=settings
        )
    except wandb.Error as error:
        raise SeislightError(
            f"Weights & Biases did not start: {error} Try --tracking.tool none."
        ) from None
    return [WandbLogger(experiment=run)]


def _has_key() -> bool:
    """Whether wandb would find a key. Asking wandb itself could prompt, or use the network."""
    if "WANDB_API_KEY" in os.environ or "WANDB_IDENTITY_TOKEN_FILE" in os.environ:
        return True
    default = Path.home() / ("_netrc" if os.name == "nt" else ".netrc")
    netrc = Path(os.environ.get("NETRC", default))
    return netrc.is_file() and ("WANDB_BASE_URL" in os.environ or "wandb" in netrc.read_text())


def log_settings(loggers: Sequence[Logger], settings: dict[str, Any]) -> None:
    for logger in loggers:
        if isinstance(logger, TensorBoardLogger):
            logger.experiment.add_text("config", f"```\n{yaml.safe_dump(settings)}```")
        else:
            logger.log_hyperparams(settings)


def log_picture(loggers: Sequence[Logger], name: str, pixels: np.ndarray, step: int) -> None:
    for logger in loggers:
        if isinstance(logger, WandbLogger):
            logger.log_image(name, [pixels], step=step)
        elif isinstance(logger, TensorBoardLogger):
            logger.experiment.add_image(name, pixels, step, dataformats="HWC")


def log_table(
    loggers: Sequence[Logger], name: str, columns: Sequence[str], rows: Sequence[Sequence[Any]]
) -> None:
    for logger in loggers:
        if isinstance(logger, WandbLogger):
            logger.log_table(name, list(columns), [list(row) for row in rows])
        elif isinstance(logger, TensorBoardLogger):
            lines = [columns, ["---"] * len(columns), *rows]
            logger.experiment.add_text(name, "\n".join(" | ".join(map(str, x)) for x in lines))


def close(loggers: Sequence[Logger], failed: bool = False) -> None:
    for logger in loggers:
        logger.finalize("failed" if failed else "success")
        if isinstance(logger, WandbLogger):
            import wandb

            wandb.finish(exit_code=int(failed))


class Pictures(Callback):
    """Sends the first validation item's picture to the dashboard, a dozen times in a run."""

    def on_validation_end(self, trainer: Trainer, task: Any) -> None:
        epochs, epoch = max(trainer.max_epochs or 1, 1), trainer.current_epoch + 1
        due = epoch % math.ceil(epochs / PICTURES_A_RUN) == 0 or epoch >= epochs
        has_dashboard = any(not isinstance(logger, MetricsFile) for logger in trainer.loggers)
        if due and has_dashboard and task.preview and trainer.is_global_zero:
            pixels = to_pixels(draw(task.preview))
            log_picture(trainer.loggers, "validation", pixels, trainer.global_step)
