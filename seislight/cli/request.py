"""Work out the task and the layers of settings, before the task's parser can be built.

Later layers win: a checkpoint, then each config, then the command line.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from seislight.cli.configs import SHIPPED, Config, read_config
from seislight.cli.parsing import FILE_OPTIONS, normalise, values_of
from seislight.engine.checkpoint import WEIGHTS, Checkpoint, open_checkpoint
from seislight.engine.spec import TaskSpec
from seislight.errors import SeislightError
from seislight.tasks import find_task

# Only these come back from a checkpoint: other trainer options can name classes to import.
RESUMED_TRAINER_KEYS = (
    "max_epochs",
    "limit_train_batches",
    "limit_val_batches",
    "accumulate_grad_batches",
    "gradient_clip_val",
    "check_val_every_n_epoch",
    "precision",
)
FILE_KEYS = tuple(name.removeprefix("--data.") for name in FILE_OPTIONS[1:])


@dataclass(frozen=True)
class Request:
    command: str
    task: TaskSpec
    checkpoint: Checkpoint | None
    resuming: bool
    layers: list[Config]
    words: list[str]


def understand(command: str, arguments: Sequence[str]) -> Request:
    words = normalise(arguments)
    configs = [read_config(name) for name in values_of(words, "--config")]
    words = [word for word in words if not word.startswith("--config=")]

    def chosen(key: str) -> str | None:
        given = [config.values.get(key) for config in configs] + values_of(words, f"--{key}")
        return next((str(value) for value in reversed(given) if value not in (None, "null")), None)

    saved, pretrained = chosen("ckpt_path"), chosen("pretrained")
    if command != "fit" and values_of(words, "--ckpt_path") and values_of(words, "--pretrained"):
        raise SeislightError("Give either --ckpt_path or --pretrained, not both.")
    checkpoint = open_checkpoint(name) if (name := saved or pretrained) else None
    if (
        checkpoint is None
        and command != "fit"
        and not {"-h", "--help", "--print_config"} & {*words}
    ):
        raise SeislightError(f"{command} needs a model. Give --pretrained or --ckpt_path.")
    named = (chosen("task") or "").lower()
    if checkpoint and named and named != checkpoint.task:
        raise SeislightError(
            f"{checkpoint.label} is a model for the {checkpoint.task[:60]} task, but the config is "
            f"for {named}. Use a model and a config of the same task."
        )
    if not (name := checkpoint.task if checkpoint else named):
        raise SeislightError(
            "No task was named. Start with a shipped config, as in --config fault.yaml, "
            "or put a line such as `task: fault` in your own."
        )
    task = find_task(name, checkpoint.label if checkpoint else "The config")
    resuming = command == "fit" and saved is not None
    if checkpoint is None:
        return Request(command, task, None, False, configs, words)
    if resuming and "optimizer_states" not in checkpoint.contents:
        raise SeislightError(f"{checkpoint.label} holds no run to resume. Use --pretrained.")
    if command == "fit" and not resuming and not any("task" in each.values for each in configs):
        recipes = [SHIPPED / f"{stem}.yaml" for stem in (pretrained, name)]
        configs[:0] = [read_config(str(path)) for path in recipes if path.is_file()][:1]
        if configs and "task" in configs[0].values and checkpoint.path.parent != WEIGHTS:
            configs[0].values.pop("model", None)
    new_files = any(
        values_of(words, f"--data.{key}")
        or any(_section(each, "data").get(key) for each in configs)
        for key in FILE_KEYS
    )
    restored = _restored(checkpoint, command, resuming, new_files)
    return Request(command, task, checkpoint, resuming, [restored, *configs], words)


def _section(config: Config, name: str) -> dict[str, Any]:
    section = config.values.get(name)
    return section if isinstance(section, dict) else {}


def _restored(checkpoint: Checkpoint, command: str, resuming: bool, new_files: bool) -> Config:
    values: dict[str, Any] = {"task": checkpoint.task, "model": checkpoint.settings}
    run = Config(checkpoint.label, checkpoint.run)
    data = _section(run, "data")
    if resuming or (command == "validate" and not new_files):
        values.update(data=data, segy=_section(run, "segy"))
        values["seed_everything"] = run.values.get("seed_everything", 0)
    elif command != "fit":
        values["data"] = {key: value for key, value in data.items() if key not in FILE_KEYS}
    if resuming:
        trainer, tool = _section(run, "trainer"), _section(run, "tracking").get("tool", "wandb")
        values["trainer"] = {key: trainer[key] for key in RESUMED_TRAINER_KEYS if key in trainer}
        values["tracking"] = {"tool": tool}
    return Config(checkpoint.label, {key: value for key, value in values.items() if value != {}})
