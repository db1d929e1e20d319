"""Build Lightning's Trainer from the --trainer options, or say why they cannot work."""

import sys
from pathlib import Path
from typing import Any

from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import RichProgressBar
from lightning.pytorch.plugins.io import CheckpointIO
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from seislight.cli.launch import _backend_without_nccl, fit_to_launcher, listed
from seislight.cli.lightning import SeislightCLI
from seislight.cli.optimizers import StepSchedulers
from seislight.engine.callbacks import run_callbacks
from seislight.engine.checkpoint import SafeCheckpointIO
from seislight.engine.devices import fastest_precision
from seislight.engine.tracking import Pictures
from seislight.errors import SeislightError

SHARDING_STRATEGIES = ("fsdp", "deepspeed", "modelparallel")


def build_trainer(cli: SeislightCLI, folder: Path | None) -> Trainer:
    """The user's options, fitted to the launcher, with our callbacks. Loggers are added later."""
    fitting = cli.request.command == "fit"
    _refuse_what_cannot_work(cli)
    options = fit_to_launcher(cli.trainer_options)
    show_bar = options["enable_progress_bar"] is not False and sys.stdout.isatty()
    callbacks = [*listed(options["callbacks"]), *_callbacks(cli, folder)]
    if show_bar:
        callbacks.append(RichProgressBar())
    if not any(isinstance(plugin, CheckpointIO) for plugin in options["plugins"]):
        options["plugins"].append(SafeCheckpointIO())
    if options["precision"] is None and fitting:
        options["precision"] = fastest_precision(options["accelerator"])
    options.update(
        callbacks=callbacks,
        enable_progress_bar=show_bar,
        # Lightning demands this of `run_callbacks`, which save only if the user's option allows.
        enable_checkpointing=fitting,
        logger=options["logger"] if options["logger"] not in (None, True) else False,
        default_root_dir=folder or options["default_root_dir"],
    )
    try:
        trainer = Trainer(**options)
        # Under manual optimisation, a backward pass may reach only some of the weights.
        manual = not cli.model.automatic_optimization
        backend = _backend_without_nccl(trainer.strategy.root_device)
        if (
            (manual or backend)
            and trainer.world_size > 1
            and options["strategy"] in ("auto", "ddp")
        ):
            strategy = DDPStrategy(process_group_backend=backend, find_unused_parameters=manual)
            trainer = Trainer(**{**options, "strategy": strategy})
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise trainer_error(error) from None
    return trainer


def trainer_error(error: Exception) -> SeislightError:
    return SeislightError(f"The trainer's options do not work: {error}")


def saves_checkpoints(options: dict[str, Any]) -> bool:
    return options["enable_checkpointing"] is not False


def _callbacks(cli: SeislightCLI, folder: Path | None) -> list[Callback]:
    callbacks: list[Callback] = [Pictures()] if folder else []
    if cli.request.command == "fit":
        if cli.config.get("lr_scheduler") and not cli.model.automatic_optimization:
            callbacks.append(StepSchedulers())
        callbacks += run_callbacks(folder if saves_checkpoints(cli.trainer_options) else None)
    return callbacks


def _refuse_what_cannot_work(cli: SeislightCLI) -> None:
    options = cli.trainer_options
    if options["precision"] in ("16-true", "bf16-true"):
        raise SeislightError(
            f"--trainer.precision {options['precision']} is too coarse to train or score with. "
            "Use bf16-mixed, 16-mixed or 32-true."
        )
    strategy = options["strategy"]
    strategy_name = strategy if isinstance(strategy, str) else type(strategy).__name__.lower()
    if strategy_name.startswith(SHARDING_STRATEGIES):
        raise SeislightError(
            f"--trainer.strategy {strategy_name} shards the weights, and a checkpoint here is one "
            "file that holds them all. Use ddp."
        )
    if options["barebones"]:
        raise SeislightError(
            "--trainer.barebones turns logging off, and a run is judged by what it logs. Use "
            "--tracking.tool none and --trainer.enable_checkpointing false."
        )
    accumulates = cli.request.command == "fit" and options["accumulate_grad_batches"] != 1
    if accumulates and not cli.model.automatic_optimization:
        raise SeislightError(
            f"--trainer.accumulate_grad_batches cannot work with the {cli.model.name} task, which "
            "steps its own optimisers after every batch. Raise --data.batch_size instead."
        )
