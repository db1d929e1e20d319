"""Work out the task and the layers of settings, before the task's parser can be built.

Later layers win: a checkpoint, then each config, then the command line.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from seislight.cli import optimizers
from seislight.cli.configs import SHIPPED, Config, read_config
from seislight.cli.parsing import FILE_OPTIONS, PRINTING_OPTIONS, normalise, values_of
from seislight.engine.checkpoint import WEIGHTS, Checkpoint, open_checkpoint
from seislight.engine.spec import TaskSpec
from seislight.errors import SeislightError
from seislight.tasks import find_task, known_tasks

# Only these come back from a checkpoint, since other trainer options can name classes to import.
RESUMED_TRAINER_KEYS = (
    "max_epochs",
    "max_steps",
    "limit_train_batches",
    "limit_val_batches",
    "overfit_batches",
    "accumulate_grad_batches",
    "gradient_clip_val",
    "gradient_clip_algorithm",
    "check_val_every_n_epoch",
    "precision",
)
FILE_KEYS = tuple(name.removeprefix("--data.") for name in FILE_OPTIONS if name != "--input")
HELP_TOPICS = ("model", "data", "trainer", "segy", "tracking", "window")


@dataclass(frozen=True)
class Request:
    """What was asked for.

    Args:
        command: fit, validate, test or predict.
        task: The task that a config or the checkpoint names.
        checkpoint: The weights to start from.
        resuming: Whether fit carries on the checkpoint's run.
        layers: The settings below the command line's, lowest first.
        words: The command line's other options, each as --name=value.
        help_topic: The group that an option such as --model.help asks about.
    """

    command: str
    task: TaskSpec
    checkpoint: Checkpoint | None
    resuming: bool
    layers: list[Config]
    words: list[str]
    help_topic: str | None = None


class _Given:
    """The user's configs and command line, before they are parsed."""

    def __init__(self, arguments: Sequence[str]) -> None:
        words = normalise(arguments)
        self.configs = [read_config(name) for name in values_of(words, "--config")]
        self.words: list[str] = []
        self.help_topic: str | None = None
        for word in words:
            name, _, value = word.removeprefix("--").partition("=")
            if name.endswith(".help") and name.removesuffix(".help") in HELP_TOPICS:
                self.help_topic = name.removesuffix(".help")
                self.words += [f"--task={_task_named(value)}", "--help"] if value else ["--help"]
            elif name != "config":
                self.words.append(word)

    def last(self, key: str) -> str | None:
        """The winning value of a top-level option."""
        given = [each.values.get(key) for each in self.configs] + values_of(self.words, f"--{key}")
        return next((str(value) for value in reversed(given) if value not in (None, "null")), None)

    @property
    def only_prints(self) -> bool:
        return any(word in PRINTING_OPTIONS for word in self.words)

    @property
    def asks_for_tracking(self) -> bool:
        in_words = any(word.startswith("--tracking.") for word in self.words)
        return in_words or any(_section(each, "tracking") for each in self.configs)

    @property
    def names_data_files(self) -> bool:
        return any(
            values_of(self.words, f"--data.{key}")
            or any(_section(each, "data").get(key) for each in self.configs)
            for key in FILE_KEYS
        )


def parse_request(command: str, arguments: Sequence[str]) -> Request:
    """Read the configs and the checkpoint that the arguments name, and find their task."""
    given = _Given(arguments)
    checkpoint = _checkpoint(command, given)
    task = _task(given, checkpoint)
    resuming = command == "fit" and given.last("ckpt_path") is not None
    layers = given.configs
    if checkpoint is not None:
        if resuming and "optimizer_states" not in checkpoint.contents:
            raise SeislightError(f"{checkpoint.label} holds no run to resume. Use --pretrained.")
        has_recipe = any("task" in config.values for config in given.configs)
        if command == "fit" and not resuming and not has_recipe:
            layers = [*_fine_tuning_recipe(checkpoint), *layers]
        layers = [_restored(checkpoint, command, resuming, given), *layers]
    return Request(command, task, checkpoint, resuming, layers, given.words, given.help_topic)


def _checkpoint(command: str, given: _Given) -> Checkpoint | None:
    gives_both = values_of(given.words, "--ckpt_path") and values_of(given.words, "--pretrained")
    if command != "fit" and gives_both:
        raise SeislightError("Give either --ckpt_path or --pretrained, not both.")
    if name := given.last("ckpt_path") or given.last("pretrained"):
        return open_checkpoint(name)
    if command != "fit" and not given.only_prints:
        raise SeislightError(f"{command} needs a model. Give --pretrained or --ckpt_path.")
    return None


def _task(given: _Given, checkpoint: Checkpoint | None) -> TaskSpec:
    named = (given.last("task") or "").lower()
    if checkpoint is not None:
        if named and named != checkpoint.task:
            raise SeislightError(
                f"{checkpoint.label} is a model for the {checkpoint.task[:60]} task, but the "
                f"config is for {named}. Use a model and a config of the same task."
            )
        return find_task(checkpoint.task, checkpoint.label)
    if named:
        return find_task(named, "The config")
    if given.help_topic in ("model", "data"):
        raise SeislightError(
            f"--{given.help_topic}.help needs a task after it: {', '.join(sorted(known_tasks()))}."
        )
    if given.help_topic or any(".help" in word.partition("=")[0] for word in given.words):
        # These options are the same for every task.
        return find_task(min(known_tasks()), "--help")
    raise SeislightError(
        "No task was named. Start with a shipped config, as in --config fault.yaml, "
        "or put a line such as `task: fault` in your own."
    )


def _task_named(word: str) -> str:
    """A task's name, from itself or, as is Lightning's habit, from one of its classes' names."""
    if word not in known_tasks():
        for name in known_tasks():
            task = find_task(name, "--help")
            if word.rpartition(".")[2] in (task.module.__name__, task.data.__name__):
                return name
    return word


def _fine_tuning_recipe(checkpoint: Checkpoint) -> list[Config]:
    """The shipped config of a shipped model or, for the user's own model, that of its task."""
    is_shipped = checkpoint.path.parent == WEIGHTS
    names = [checkpoint.path.stem, checkpoint.task] if is_shipped else [checkpoint.task]
    for path in (SHIPPED / f"{name}.yaml" for name in names):
        if path.is_file():
            recipe = read_config(str(path))
            if not is_shipped:
                recipe.values.pop("model", None)
            return [recipe]
    return []


def _section(config: Config, name: str) -> dict[str, Any]:
    section = config.values.get(name)
    return section if isinstance(section, dict) else {}


def _restored(checkpoint: Checkpoint, command: str, resuming: bool, given: _Given) -> Config:
    """The settings that a command takes from a checkpoint."""
    values: dict[str, Any] = {"task": checkpoint.task, "model": checkpoint.settings}
    run = Config(checkpoint.label, checkpoint.run)
    data = _section(run, "data")
    if resuming or (command == "validate" and not given.names_data_files):
        # The run's own files and seed give its own split into training and validation.
        values.update(data=data, segy=_section(run, "segy"))
        values["seed_everything"] = run.values.get("seed_everything", 0)
    elif command != "fit":
        values["data"] = {key: value for key, value in data.items() if key not in FILE_KEYS}
    if command in ("validate", "test"):
        # Never `online`: nothing leaves the machine on a checkpoint's word.
        tracked = _section(run, "tracking")
        values["tracking"] = {key: tracked[key] for key in ("tool", "project") if key in tracked}
        if not tracked and not given.last("run_dir") and not given.asks_for_tracking:
            values["tracking"] = {"tool": "none"}
    if resuming:
        values["trainer"] = _resumed_trainer(checkpoint, _section(run, "trainer"))
        values["tracking"] = {"tool": _section(run, "tracking").get("tool", "wandb")}
        for key in optimizers.KEYS:
            if key in run.values and not given.last(key):
                values[key] = optimizers.from_stored(checkpoint, key)
    return Config(checkpoint.label, {key: value for key, value in values.items() if value != {}})


def _resumed_trainer(checkpoint: Checkpoint, stored: dict[str, Any]) -> dict[str, Any]:
    options = {key: stored[key] for key in RESUMED_TRAINER_KEYS if key in stored}
    # A run that has reached its step limit is being resumed in order to go past it.
    step_limit, step = options.get("max_steps"), checkpoint.contents.get("global_step")
    if isinstance(step_limit, int) and isinstance(step, int) and step >= step_limit:
        del options["max_steps"]
    return options
