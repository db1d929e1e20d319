"""predict: launch the ranks, run the engine, and say where the results are."""

from __future__ import annotations

import signal
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING

from lightning.fabric import Fabric
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from seislight.cli.training import trainer_error
from seislight.engine import predict as engine
from seislight.engine import tracking
from seislight.engine.data import file_list
from seislight.errors import Interrupted, SeislightError

if TYPE_CHECKING:
    from seislight.cli.lightning import SeislightCLI


def predict(cli: SeislightCLI) -> None:
    inputs = [Path(path) for path in file_list(cli.config["input"])]
    if not inputs:
        raise SeislightError("predict needs a file. Add --input survey.sgy.")
    output = Path(cli.config["output"])
    predictions = engine.plan(cli.model, inputs, output, cli.segy, cli.config["overwrite"])
    fabric, run_dir = _launch(cli), cli.config["run_dir"]
    tracked = run_dir and fabric.is_global_zero
    loggers = tracking.dashboard(cli.tracking, Path(run_dir).expanduser()) if tracked else []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    try:
        engine.execute(cli.model.to(fabric.device).eval(), predictions, fabric)
    except BaseException:
        # The ranks that this one started would otherwise wait for it, holding their GPUs.
        for process in getattr(fabric.strategy.launcher, "procs", []):
            process.terminate()
        raise
    if not fabric.is_global_zero:
        return
    for prediction in predictions:
        print(*prediction.work.targets.values(), sep="\n")
        if loggers and (page := prediction.page) and page.figures:
            tracking.log_table(loggers, f"{prediction.work.stem}_table", page.columns, page.rows)
            tracking.log_picture(loggers, prediction.work.stem, page.figures[0][1], 0)
    tracking.close(loggers)


def _launch(cli: SeislightCLI) -> Fabric:
    """Fabric, not Trainer.predict: a job has several passes, and a rank may have no section."""
    options = cli.trainer_options
    try:
        fabric = Fabric(
            **{k: options[k] for k in ("accelerator", "devices", "num_nodes", "precision")}
        )
    except (MisconfigurationException, RuntimeError, ValueError, TypeError) as error:
        raise trainer_error(error) from None
    fabric.launch()
    return fabric


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise Interrupted("Stopped. Repeat the command to carry on from here.", number)
