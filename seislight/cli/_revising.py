"""revise: derive the results again from the stored evidence."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from jsonargparse import ArgumentParser

from seislight._results.revising import Revision
from seislight.cli.parsing import new_parser, normalise, plain_errors
from seislight.cli.predicting import _announce, _stop_on_signals
from seislight.cli.process import quieten_libraries, release_large_arrays
from seislight.engine.module import Task
from seislight.errors import SeislightError
from seislight.prediction._batch import Batch
from seislight.prediction._sources import find_sources

# The options of predict that decide what the network sees, by how their names start.
FIXED = ("--window", "--segy", "--pretrained", "--ckpt_path", "--trainer")


def main(command: str, arguments: Sequence[str]) -> None:
    quieten_libraries()
    seismic, words = _split(arguments)
    if fixed := [word.partition("=")[0] for word in words if word.startswith(FIXED)]:
        raise SeislightError(
            f"{fixed[0]} needs the network, which revise never runs. It takes the model, the "
            "window and the --segy options from the results. Use predict to change those."
        )
    model = [word for word in words if word.startswith("--model.")]
    parser = _parser(command)
    with plain_errors(parser):
        options = parser.parse_args([word for word in words if word not in model])
    if not (seismic and options.results and options.output):
        raise SeislightError(
            "revise needs the seismic and two folders, as in: seislight revise survey.sgy "
            "--results results --output revised"
        )
    results, output = Path(options.results).expanduser(), Path(options.output).expanduser()
    labels = options.labels and Path(options.labels)
    revision = Revision(find_sources(seismic), results, partial(_settings, command, model), labels)
    release_large_arrays()
    _stop_on_signals()
    batch = Batch(revision.sources, revision.recipe_for, output, options.overwrite)
    batch.on_publish = partial(_announce, [])
    batch.run().require_success()


def _split(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """The seismic, wherever it stands, and the options as --name=value."""
    seismic, options = [], []
    for before, word in zip(["", *arguments], arguments, strict=False):
        takes_value = before.startswith("--") and "=" not in before and before != "--input"
        if before == "--overwrite":
            takes_value = word in ("true", "false")
        if takes_value or word.startswith("-"):
            options += [word] if word != "--input" else []
        else:
            seismic.append(word)
    return seismic, normalise(options)


def _parser(command: str) -> ArgumentParser:
    parser = new_parser(command, "Derive results again, without the network.")
    parser.add_argument("--results", type=str | None)
    parser.add_argument("--output", type=str | None)
    parser.add_argument("--labels", type=str | None)
    parser.add_argument("--overwrite", type=bool, default=False)
    return parser


def _settings(command: str, words: Sequence[str], module: type[Task]) -> dict[str, Any]:
    """The values of the --model options that were given."""
    parser = new_parser(command, "")
    parser.add_class_arguments(module, "model")
    with plain_errors(parser):
        return parser.parse_args(list(words), defaults=False).as_dict().get("model", {})
