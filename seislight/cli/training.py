"""fit and validate, and the steps that test shares with them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import torch
from lightning.pytorch import Trainer
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from seislight.cli import run_folder
from seislight.cli.lightning import SeislightCLI
from seislight.cli.optimizers import override_optimizers
from seislight.cli.process import quieten_libraries
from seislight.cli.request import parse_request
from seislight.cli.trainer import build_trainer, saves_checkpoints, trainer_error
from seislight.engine import tracking
from seislight.engine._hardware import require_usable
from seislight.engine.console import log
from seislight.engine.devices import describe_devices
from seislight.errors import SeislightError
from seislight.networks.folding import channels_last


def main(command: str, arguments: Sequence[str]) -> None:
    quieten_libraries()
    run(SeislightCLI(parse_request(command, arguments)))


def run(cli: SeislightCLI) -> None:
    folder = run_folder.choose_folder(cli)
    with _running(cli, folder) as trainer:
        if cli.request.command == "fit":
            _fit(cli, trainer, folder)
        else:
            _score(cli, trainer)


@contextmanager
def _running(cli: SeislightCLI, folder: Path | None) -> Iterator[Trainer]:
    """The data are read, and so checked, before anything is written."""
    trainer = build_trainer(cli, folder)
    if folder and trainer.is_global_zero:
        run_folder.protect_earlier_run(cli, folder)
    device = trainer.strategy.root_device
    require_usable(device)
    log.info("Running on %s", describe_devices(device, trainer.world_size, trainer.precision))
    _prepare_data(cli, trainer, folder)
    channels_last(cli.model)
    if folder:
        _start_tracking(cli, trainer, folder)
    failed = True
    try:
        yield trainer
        failed = False
    except MisconfigurationException as error:
        raise trainer_error(error) from None
    except torch.OutOfMemoryError:
        raise SeislightError(
            f"{device} ran out of memory with --data.batch_size {cli.datamodule.batch_size}. "
            "Lower it or the patch size or, if this was while scoring, the model's tile size."
        ) from None
    finally:
        tracking.close(trainer.loggers, failed)


def _prepare_data(cli: SeislightCLI, trainer: Trainer, folder: Path | None) -> None:
    data, command = cli.datamodule, cli.request.command
    data.device, data.resuming = trainer.strategy.root_device, cli.request.resuming
    if command == "fit":
        data.workers_outlive_signals = True
        # A new folder is named by the time, so the other ranks may not know rank 0's name for it.
        if trainer.is_global_zero or data.resuming:
            data.run_folder = folder
    data.prepare(cli.model, command)


def _start_tracking(cli: SeislightCLI, trainer: Trainer, folder: Path) -> None:
    if not trainer.is_global_zero:
        # It writes on rank 0 alone, but some callbacks refuse a rank that has no logger.
        trainer.loggers = [tracking.MetricsFile(folder, resuming=False), *trainer.loggers]
        return
    settings = run_folder.run_settings(cli)
    cli.model.run = run_folder.settings_to_resume(settings)
    trainer.loggers = [*run_folder.open_run(cli, folder, settings), *trainer.loggers]
    tracking.log_settings(trainer.loggers, settings)


def _fit(cli: SeislightCLI, trainer: Trainer, folder: Path | None) -> None:
    request, choices = cli.request, cli.config.as_dict()
    override_optimizers(cli.model, choices.get("optimizer"), choices.get("lr_scheduler"))
    resume = request.checkpoint.path if request.checkpoint and request.resuming else None
    log.info("Training %s in %s", cli.model.name, folder)
    trainer.fit(cli.model, datamodule=cli.datamodule, ckpt_path=resume, weights_only=True)
    if saves_checkpoints(cli.trainer_options):
        log.info("Done. Next: seislight predict --ckpt_path %s/best.ckpt --input FILE", folder)


def _score(cli: SeislightCLI, trainer: Trainer, prints: bool = True) -> Mapping[str, float]:
    score = trainer.test if cli.request.command == "test" else trainer.validate
    scores = score(cli.model, datamodule=cli.datamodule, verbose=False)
    if not scores:
        raise SeislightError("Nothing was scored. Raise the --trainer.limit_*_batches option.")
    if trainer.is_global_zero and prints:
        print("  ".join(f"{name} {value:.4f}" for name, value in scores[0].items()))
    return scores[0]
