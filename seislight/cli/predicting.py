"""predict: launch the ranks, run the prediction, and say where the results are."""

import signal
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Any

from lightning.fabric import Fabric
from lightning.fabric.strategies import DDPStrategy
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import ClusterEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from seislight.cli.launch import _backend_without_nccl, fit_to_launcher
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
from seislight.engine.job import Job
from seislight.engine.module import Task
from seislight.engine.signals import STOP_SIGNALS
from seislight.errors import Interrupted, SeislightError
from seislight.prediction._batch import Batch, predicting
from seislight.prediction._sources import find_sources
from seislight.prediction.ranks import Ranks
from seislight.report.page import Page
from seislight.survey._window import parse_window
from seislight.survey.survey import Survey


def main(command: str, arguments: Sequence[str]) -> None:
    quieten_libraries()
    predict(SeislightCLI(parse_request(command, arguments)))


def predict(cli: SeislightCLI) -> None:
    if not file_list(cli.config["input"]):
        raise SeislightError("predict needs a file. Add --input survey.sgy.")
    sources, window = find_sources(cli.config["input"]), parse_window(vars(cli.config["window"]))
    fabric, run_dir = _launch(cli), cli.config["run_dir"]
    tracked = run_dir and fabric.is_global_zero
    loggers = tracking.dashboard(cli.tracking, Path(run_dir).expanduser()) if tracked else []
    _stop_on_signals()
    task = cli.model.to(fabric.device).eval()
    recipe = replace(predicting(task, cli.segy, window), job=partial(_job, task))
    output, overwrite = Path(cli.config["output"]).expanduser(), cli.config["overwrite"]
    try:
        announce = partial(_announce, loggers)
        batch = Batch(sources, lambda _: recipe, output, overwrite, Ranks(fabric), announce).run()
    except BaseException:
        # The ranks that this one started would otherwise wait for it, holding their GPUs.
        for process in getattr(fabric.strategy.launcher, "procs", []):
            process.terminate()
        raise
    # Lightning would kill rank 0 before it has spoken if another rank failed too.
    if fabric.is_global_zero:
        tracking.close(loggers, failed=bool(batch.failures))
        batch.require_success()


def _job(task: Task, survey: Survey) -> Job:
    job = task.job(survey)
    if any(isinstance(unit, Block) for stage in job.stages for unit in stage.units[:1]):
        release_large_arrays()
    return job


def _launch(cli: SeislightCLI) -> Fabric:
    """Fabric, and not Trainer.predict, because a job has several passes and a rank may be idle."""
    options = fit_to_launcher(cli.trainer_options)
    chosen = {key: options[key] for key in ("accelerator", "devices", "num_nodes", "precision")}
    plugins: Any = [each for each in options["plugins"] if isinstance(each, ClusterEnvironment)]
    try:
        fabric = Fabric(**chosen, plugins=plugins)
        if fabric.world_size > 1 and (backend := _backend_without_nccl(fabric.device)):
            strategy = DDPStrategy(process_group_backend=backend)
            fabric = Fabric(**chosen, plugins=plugins, strategy=strategy)
    except (MisconfigurationException, RuntimeError, ValueError, TypeError) as error:
        raise trainer_error(error) from None
    require_usable(fabric.device)
    fabric.launch()
    precision = fabric.strategy.precision.precision
    log.info("Running on %s", describe_devices(fabric.device, fabric.world_size, precision))
    return fabric


def _announce(loggers: Sequence[Logger], stem: str, paths: list[Path], page: Page | None) -> None:
    for path in paths:
        print(path, flush=True)
    if loggers and page and page.figures:
        tracking.log_table(loggers, f"{stem}_table", page.columns, page.rows)
        tracking.log_picture(loggers, stem, page.figures[0][1], 0)


def _stop_on_signals() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, _interrupt)


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise Interrupted("Stopped. Repeat the command to carry on from here.", number)
