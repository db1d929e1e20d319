"""The folder of a run: where it is, what it may replace, and the settings that it records."""

import itertools
import os
import time
from pathlib import Path
from typing import Any

import yaml
from lightning.pytorch.loggers import Logger

from seislight.cli import optimizers
from seislight.cli.lightning import SeislightCLI
from seislight.cli.request import FILE_KEYS, RESUMED_TRAINER_KEYS
from seislight.engine import tracking
from seislight.engine.inputs import file_list
from seislight.errors import SeislightError
from seislight.files import refuse_to_replace, write_text

RUN_FILES = ("config.yaml", "metrics.csv", "best.ckpt", "last.ckpt")


def choose_folder(cli: SeislightCLI) -> Path | None:
    """None for validate with no --run_dir, which then only prints."""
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
    return _new_folder(cli, cli.model.name)


def _test_folder(cli: SeislightCLI, is_alone: bool) -> Path:
    """By default it is in the run that is tested, where that run's dashboard shows it."""
    if folder := choose_folder(cli):
        return folder
    assert cli.request.checkpoint
    run = cli.request.checkpoint.path.parent
    if not (is_alone and (run / "config.yaml").is_file() and os.access(run, os.W_OK)):
        return _new_folder(cli, f"{cli.model.name}-test")
    names = (f"test-{number}" if number > 1 else "test" for number in itertools.count(1))
    return next(run / name for name in names if not (run / name).exists())


def _new_folder(cli: SeislightCLI, prefix: str) -> Path:
    root = Path(cli.trainer_options["default_root_dir"] or "runs").expanduser()
    name = f"{prefix}-{time.strftime('%Y%m%d-%H%M%S')}"
    while (root / name).exists():
        name += "+"
    return root / name


def protect_earlier_run(cli: SeislightCLI, folder: Path) -> None:
    """Refuse a folder that holds another run, unless --overwrite is given."""
    if resumes_in(cli, folder):
        return
    checkpoint, files = cli.request.checkpoint, [folder / name for name in RUN_FILES]
    if checkpoint and checkpoint.path.resolve() in [path.resolve() for path in files]:
        raise SeislightError(f"{checkpoint.path} would be replaced. Use another --run_dir.")
    refuse_to_replace(files, cli.config["overwrite"])


def resumes_in(cli: SeislightCLI, folder: Path) -> bool:
    """Whether the command resumes the run that is in this folder."""
    checkpoint = cli.request.checkpoint
    if not (cli.request.resuming and checkpoint):
        return False
    return checkpoint.path.resolve().parent == folder.resolve()


def run_settings(cli: SeislightCLI) -> dict[str, Any]:
    """What config.yaml holds: the settings that repeat the run from any working folder."""
    settings = cli.plain_config()
    for key in ("input", "output", "overwrite", "run_dir", "ckpt_path"):
        settings.pop(key, None)
    for key in optimizers.KEYS:
        if not settings.get(key):
            settings.pop(key, None)
    data = settings.setdefault("data", {})
    for key in FILE_KEYS:
        if data.get(key):
            data[key] = [str(Path(path).expanduser().resolve()) for path in file_list(data[key])]
    return settings


def settings_to_resume(settings: dict[str, Any]) -> dict[str, Any]:
    """The part of `run_settings` that a checkpoint holds, as `run`."""
    return {
        **{key: settings[key] for key in ("seed_everything", "data", "segy", "tracking")},
        **{key: optimizers.to_stored(settings[key]) for key in optimizers.KEYS if key in settings},
        "trainer": {key: settings["trainer"][key] for key in RESUMED_TRAINER_KEYS},
    }


def open_run(cli: SeislightCLI, folder: Path, settings: dict[str, Any]) -> list[Logger]:
    """On rank 0: clear an earlier run, write config.yaml, and return the loggers."""
    wants_dashboard = cli.config["trainer"]["logger"] is not False
    dashboard = tracking.dashboard(cli.tracking, folder) if wants_dashboard else []
    resuming = resumes_in(cli, folder)
    if not resuming:
        for name in RUN_FILES:
            (folder / name).unlink(missing_ok=True)
    write_text(folder / "config.yaml", yaml.safe_dump(settings, sort_keys=False))
    return [tracking.MetricsFile(folder, resuming), *dashboard]
