"""fit, validate and test: the run's folder, its trainer and its loggers."""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch
import yaml
from lightning.pytorch import Trainer
from lightning.pytorch.callbacks import RichProgressBar
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from seislight.cli.request import FILE_KEYS, RESUMED_TRAINER_KEYS
from seislight.engine import tracking
from seislight.engine.callbacks import RunKeeper
from seislight.engine.checkpoint import SafeCheckpointIO
from seislight.engine.console import log
from seislight.engine.data import file_list
from seislight.errors import SeislightError
from seislight.files import refuse_to_replace, write_text
from seislight.networks.folding import channels_last

if TYPE_CHECKING:
    from seislight.cli.lightning import SeislightCLI

RUN_FILES = ("config.yaml", "metrics.csv", "best.ckpt", "last.ckpt")


def run(cli: SeislightCLI) -> None:
    command, model, data = cli.request.command, cli.model, cli.datamodule
    folder = _folder(cli)
    trainer = _trainer(cli, folder)
    if folder and trainer.is_global_zero and not _resumes_in(cli, folder):
        refuse_to_replace([folder / name for name in RUN_FILES], cli.config["overwrite"])
    data.prepare(model, command)
    channels_last(model)
    if folder and trainer.is_global_zero:
        _open_run(cli, trainer, folder)
    elif folder:
        # It writes on rank 0 alone, but some callbacks refuse a rank that has no logger.
        trainer.loggers = [tracking.MetricsFile(folder, resuming=False), *trainer.loggers]
    failed = True
    try:
        if command == "fit":
            _fit(cli, trainer, folder)
        else:
            _score(cli, trainer)
        failed = False
    except MisconfigurationException as error:
        raise trainer_error(error) from None
    finally:
        tracking.close(trainer.loggers, failed)


def trainer_error(error: Exception) -> SeislightError:
    return SeislightError(f"The trainer's options do not work: {error}")


def _fit(cli: SeislightCLI, trainer: Trainer, folder: Path | None) -> None:
    request = cli.request
    resume = request.checkpoint.path if request.checkpoint and request.resuming else None
    log.info("Training %s in %s", cli.model.name, folder)
    trainer.fit(cli.model, datamodule=cli.datamodule, ckpt_path=resume, weights_only=True)
    log.info("Done. Next: seislight predict --ckpt_path %s/best.ckpt --input FILE", folder)


def _score(cli: SeislightCLI, trainer: Trainer) -> None:
    scores = getattr(trainer, cli.request.command)(
        cli.model, datamodule=cli.datamodule, verbose=False
    )
    if not scores:
        raise SeislightError("Nothing was scored. Raise the --trainer.limit_*_batches option.")
    if trainer.is_global_zero:
        print("  ".join(f"{name} {value:.4f}" for name, value in scores[0].items()))


def _folder(cli: SeislightCLI) -> Path | None:
    request = cli.request
    if cli.config["run_dir"]:
        folder = Path(cli.config["run_dir"]).expanduser()
        # Scores go beside a training run, never over it.
        beside = request.command != "fit" and any(folder.glob("*.ckpt"))
        return folder / request.command if beside else folder
    if request.command != "fit":
        return None
    if request.resuming and request.checkpoint:
        return request.checkpoint.path.parent
    name = f"runs/{cli.model.name}-{time.strftime('%Y%m%d-%H%M%S')}"
    while Path(name).exists():
        name += "+"
    return Path(name)


def _resumes_in(cli: SeislightCLI, folder: Path) -> bool:
    checkpoint = cli.request.checkpoint
    if cli.request.resuming and checkpoint:
        return checkpoint.path.resolve().parent == folder.resolve()
    if checkpoint and checkpoint.path.resolve() in [(folder / n).resolve() for n in RUN_FILES]:
        raise SeislightError(f"{checkpoint.path} would be replaced. Use another --run_dir.")
    return False


def _trainer(cli: SeislightCLI, folder: Path | None) -> Trainer:
    options, fitting = cli.trainer_options, cli.request.command == "fit"
    callbacks, plugins = _listed(options["callbacks"]), _listed(options["plugins"])
    if folder:
        callbacks += [tracking.Pictures(), RunKeeper(folder)] if fitting else [tracking.Pictures()]
    show_bar = options["enable_progress_bar"] is not False and sys.stdout.isatty()
    options.update(
        callbacks=callbacks + ([RichProgressBar()] if show_bar else []),
        enable_progress_bar=show_bar,
        enable_checkpointing=fitting,
        plugins=[*plugins, SafeCheckpointIO()],
        logger=options["logger"] if options["logger"] not in (None, True) else False,
        default_root_dir=folder,
    )
    if options["precision"] in ("16-true", "bf16-true"):
        raise SeislightError(
            f"--trainer.precision {options['precision']} is too coarse to train or score with. "
            "Use bf16-mixed, 16-mixed or 32-true."
        )
    if options["precision"] is None and fitting:
        options["precision"] = _fastest_precision(options["accelerator"])
    try:
        trainer = Trainer(**options)
        two_optimisers = not cli.model.automatic_optimization
        if trainer.world_size > 1 and options["strategy"] in ("auto", "ddp") and two_optimisers:
            trainer = Trainer(**{**options, "strategy": DDPStrategy(find_unused_parameters=True)})
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise trainer_error(error) from None
    return trainer


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list) else [value] if value else []


def _fastest_precision(accelerator: Any) -> str:
    """bfloat16 only where the hardware has it: emulated, it is many times slower."""
    if accelerator != "cpu" and torch.cuda.is_available():
        return (
            "bf16-mixed" if torch.cuda.is_bf16_supported(including_emulation=False) else "16-mixed"
        )
    on_cpu = accelerator == "cpu" or not torch.backends.mps.is_available()
    return "bf16-mixed" if on_cpu and torch.cpu._is_avx512_bf16_supported() else "32-true"


def _open_run(cli: SeislightCLI, trainer: Trainer, folder: Path) -> None:
    settings = yaml.safe_load(cli.parser.dump(cli.config, skip_unset=False))
    for key in ("input", "output", "overwrite", "run_dir", "ckpt_path"):
        settings.pop(key, None)
    for key in FILE_KEYS:
        if settings["data"].get(key):
            paths = file_list(settings["data"][key])
            settings["data"][key] = [str(Path(path).expanduser().resolve()) for path in paths]
    cli.model.run = {
        **{key: settings[key] for key in ("seed_everything", "data", "segy", "tracking")},
        "trainer": {key: settings["trainer"][key] for key in RESUMED_TRAINER_KEYS},
    }
    wanted = cli.config["trainer"]["logger"] is not False
    dashboard = tracking.dashboard(cli.tracking, folder) if wanted else []
    resuming = _resumes_in(cli, folder)
    if not resuming:
        for name in RUN_FILES:
            (folder / name).unlink(missing_ok=True)
    write_text(folder / "config.yaml", yaml.safe_dump(settings, sort_keys=False))
    trainer.loggers = [tracking.MetricsFile(folder, resuming), *dashboard, *trainer.loggers]
    tracking.log_settings(trainer.loggers, settings)
