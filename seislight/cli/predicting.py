"""predict: launch the ranks, run the prediction, and say where the results are."""

import signal
from collections.abc import Sequence
from pathlib import Path
from types import FrameType

from lightning.fabric import Fabric
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import ClusterEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from seislight.cli.launch import fit_to_launcher
from seislight.cli.lightning import SeislightCLI
from seislight.cli.process import quieten_libraries, release_large_arrays
from seislight.cli.request import parse_request
from seislight.cli.trainer import trainer_error
from seislight.engine import tracking
from seislight.engine._hardware import require_usable
from seislight.engine.blocks import Block
from seislight.engine.console import log
from seislight.engine.devices import describe_devices
from seislight.engine.inputs import file_list
from seislight.engine.signals import STOP_SIGNALS
from seislight.errors import Interrupted, SeislightError
from seislight.prediction import files


def main(command: str, arguments: Sequence[str]) -> None:
    quieten_libraries()
    predict(SeislightCLI(parse_request(command, arguments)))


def predict(cli: SeislightCLI) -> None:
    inputs = [Path(path) for path in file_list(cli.config["input"])]
    if not inputs:
        raise SeislightError("predict needs a file. Add --input survey.sgy.")
    output = Path(cli.config["output"])
    predictions = files.plan(cli.model, inputs, output, cli.segy, cli.config["overwrite"])
    if any(map(_has_blocks, predictions)):
        release_large_arrays()
    fabric, run_dir = _launch(cli), cli.config["run_dir"]
    tracked = run_dir and fabric.is_global_zero
    loggers = tracking.dashboard(cli.tracking, Path(run_dir).expanduser()) if tracked else []
    for number in STOP_SIGNALS:
        signal.signal(number, _interrupt)
    try:
        files.execute(cli.model.to(fabric.device).eval(), predictions, fabric)
    except BaseException:
        # The ranks that this one started would otherwise wait for it, holding their GPUs.
        for process in getattr(fabric.strategy.launcher, "procs", []):
            process.terminate()
        raise
    if fabric.is_global_zero:
        for prediction in predictions:
            print(*prediction.paths, sep="\n")
            _send_to_dashboard(prediction, loggers)
        tracking.close(loggers)


def _has_blocks(prediction: files.Prediction) -> bool:
    stages = prediction.work.job.stages
    return any(isinstance(unit, Block) for stage in stages for unit in stage.units)


def _launch(cli: SeislightCLI) -> Fabric:
    """Fabric, and not Trainer.predict, because a job has several passes and a rank may be idle."""
    options = fit_to_launcher(cli.trainer_options)
    try:
        fabric = Fabric(
            **{key: options[key] for key in ("accelerator", "devices", "num_nodes", "precision")},
            plugins=[each for each in options["plugins"] if isinstance(each, ClusterEnvironment)],
        )
    except (MisconfigurationException, RuntimeError, ValueError, TypeError) as error:
        raise trainer_error(error) from None
    require_usable(fabric.device)
    fabric.launch()
    precision = fabric.strategy.precision.precision
    log.info("Running on %s", describe_devices(fabric.device, fabric.world_size, precision))
    return fabric


def _send_to_dashboard(prediction: files.Prediction, loggers: Sequence[Logger]) -> None:
    page, stem = prediction.page, prediction.work.stem
    if loggers and page and page.figures:
        tracking.log_table(loggers, f"{stem}_table", page.columns, page.rows)
        tracking.log_picture(loggers, stem, page.figures[0][1], 0)


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise Interrupted("Stopped. Repeat the command to carry on from here.", number)
