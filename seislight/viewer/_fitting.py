"""The `fit` command that trains on the labels, with the model and options that `predict` had."""

import importlib
import json
import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from seislight.report._record import Record
from seislight.viewer.spec import View

# They say how the network is run and what is derived. A new checkpoint keeps them as its defaults.
OPTION_GROUPS = ("Inference", "Export")


def fit_words(view: View, seismic: Sequence[str], labels: Path) -> list[str]:
    record = _record(view)
    settings = record.settings if record else {}
    weights = record.model if record and Path(record.model).is_file() else view.model
    words = ["seislight", "fit", "--config", f"{view.model}.yaml", "--pretrained", weights]
    words += ["--data.seismic", *seismic, "--data.labels", str(labels)]
    for name, default in _model_options(view):
        if settings.get(name, default) != default:
            words += [f"--model.{name}", _as_word(settings[name])]
    options = view.survey.source.options
    defaults = asdict(type(options)())
    given = {name: value for name, value in asdict(options).items() if value != defaults[name]}
    for name, value in ((record.segy if record else {}) | given).items():
        words += [f"--segy.{name}", str(value)]
    return words


def as_typed(words: Sequence[str]) -> str:
    """A command for this machine's shell. cmd.exe keeps single quotes as part of a word."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(
        word if re.fullmatch(r"[\w.:/\\=-]+", word) else _quoted(word) for word in words
    )


def _quoted(word: str) -> str:
    """A backslash before a quote would escape it, and so is doubled."""
    escaped = re.sub(r'(\\*)("|$)', r"\1\1\2", word).replace('"', '\\"')
    return f'"{escaped}"'


def _record(view: View) -> Record | None:
    """Of a run of the model that is to be trained. The first reports do not name theirs."""
    if not any(view.results.has(name) for name in view.files()):
        return None
    records = filter(None, map(view.results._record, view.sections.surveys))
    return next((each for each in records if each.task in (view.model, None)), None)


def _model_options(view: View) -> Iterator[tuple[str, Any]]:
    """Each one's name, and its value in the shipped model."""
    if view._settings_module is None:
        return
    module = importlib.import_module(view._settings_module)
    for group in OPTION_GROUPS:
        for field in fields(getattr(module, group)):
            default = view._shipped_options.get(field.name, field.default)
            yield field.name, list(default) if isinstance(default, tuple) else default


def _as_word(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
