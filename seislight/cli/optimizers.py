"""--optimizer and --lr_scheduler, for tasks with any number of optimisers."""

from functools import partial
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.cli import ReduceLROnPlateau, instantiate_class
from lightning_utilities.core.apply_func import apply_to_collection

from seislight.engine.checkpoint import Checkpoint
from seislight.errors import SeislightError

KEYS = ("optimizer", "lr_scheduler")
Choice = dict[str, Any] | None


def override_optimizers(task: LightningModule, optimizer: Choice, scheduler: Choice) -> None:
    """Each choice is a `class_path` with `init_args`, or None.

    The optimiser replaces each of the task's own, over the same weights. With either choice the
    task's own schedule is dropped, as it is by LightningCLI.
    """
    if optimizer or scheduler:
        replacement: Any = partial(_configure, task, optimizer, scheduler)
        task.configure_optimizers = replacement  # type: ignore[method-assign]


def _configure(task: LightningModule, optimizer: Choice, scheduler: Choice) -> list[dict[str, Any]]:
    configs = []
    own_optimizers: list[torch.optim.Optimizer] = []
    own_choice = type(task).configure_optimizers(task)
    apply_to_collection(own_choice, torch.optim.Optimizer, own_optimizers.append)
    for own in own_optimizers:
        for group in own.param_groups:
            # The task's own schedule has already lowered the rate for its warm-up.
            group["lr"] = group.pop("initial_lr", group["lr"])
        weights = [weight for group in own.param_groups for weight in group["params"]]
        config: dict[str, Any] = {
            "optimizer": _build("optimizer", weights, optimizer) if optimizer else own
        }
        if scheduler:
            built = _build("lr_scheduler", config["optimizer"], scheduler)
            config["lr_scheduler"] = {"scheduler": built}
            if isinstance(built, ReduceLROnPlateau):
                config["lr_scheduler"]["monitor"] = built.monitor
        configs.append(config)
    return configs


def _build(key: str, first_argument: Any, choice: dict[str, Any]) -> Any:
    try:
        return instantiate_class(first_argument, choice)
    except (TypeError, ValueError) as error:
        name = choice["class_path"]
        raise SeislightError(f"--{key} {name}: {error}. See --{key}.help {name}.") from None


class StepSchedulers(Callback):
    """Steps --lr_scheduler after each epoch, as Lightning does not under manual optimisation."""

    def on_train_epoch_end(self, trainer: Trainer, task: LightningModule) -> None:
        for config in trainer.lr_scheduler_configs:
            scheduler = config.scheduler
            if not isinstance(scheduler, ReduceLROnPlateau):
                scheduler.step()
            elif scheduler.monitor in trainer.callback_metrics:
                scheduler.step(trainer.callback_metrics[scheduler.monitor])
            elif trainer.check_val_every_n_epoch == 1:
                raise SeislightError(
                    f"--lr_scheduler.monitor is {scheduler.monitor}, which is not logged. "
                    f"Use one of {', '.join(trainer.callback_metrics)}."
                )


def to_stored(choice: dict[str, Any]) -> dict[str, Any]:
    """A choice as a checkpoint holds it. Its arguments are left out unless they are all plain."""
    arguments = choice.get("init_args", {})
    plain = "dict_kwargs" not in choice and _names_nothing(list(arguments.values()))
    return {"name": choice["class_path"], "arguments": arguments if plain else None}


def from_stored(checkpoint: Checkpoint, key: str) -> dict[str, Any]:
    """The choice of a run that is resumed. Only torch's own classes come back from a file."""
    stored = checkpoint.run[key] if isinstance(checkpoint.run[key], dict) else {}
    package, _, name = str(stored.get("name")).rpartition(".")
    arguments = stored.get("arguments")
    known = {
        "torch.optim": vars(torch.optim),
        "torch.optim.lr_scheduler": vars(torch.optim.lr_scheduler),
        "lightning.pytorch.cli": ["ReduceLROnPlateau"],
    }
    is_plain = isinstance(arguments, dict) and _names_nothing(list(arguments.values()))
    if name not in known.get(package, []) or not is_plain:
        raise SeislightError(
            f"{checkpoint.label} was trained with a --{key} that names code, which is never loaded "
            "from a checkpoint. Give it again, or add the run's config.yaml as a --config."
        )
    return {"class_path": stored["name"], "init_args": arguments}


def _names_nothing(value: Any) -> bool:
    """False for text with a dot, which the parser might import."""
    if isinstance(value, list | tuple):
        return all(map(_names_nothing, value))
    if isinstance(value, str):
        return "." not in value
    return value is None or isinstance(value, int | float)
