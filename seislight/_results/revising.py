"""Derive stored results again, with other options and with the user's corrections."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import torch

from seislight._results.stored import Stored, as_stored, find_stored
from seislight.engine._evidence import Earlier
from seislight.engine._settings import CUSTOM_NETWORK
from seislight.engine.checkpoint import is_plain
from seislight.engine.job import Job
from seislight.engine.module import Task
from seislight.errors import SeislightError, suggestion, warn
from seislight.files import existing_file
from seislight.prediction._batch import Recipe
from seislight.prediction._sources import Source, Sources, file_stamps
from seislight.report._record import REPORT
from seislight.survey._window import whole_of
from seislight.survey.survey import Survey
from seislight.tasks import find_task, known_tasks

# The settings of a task class, from what the user gave for it.
Overrides = Callable[[type[Task]], Mapping[str, Any]]


class Revision:
    """Everything that can be checked beforehand is, so a bad option or label writes nothing.

    Attributes:
        sources: The inputs, with the stems that their results have.
    """

    def __init__(
        self, sources: Sources, results: Path, overrides: Overrides, labels: Path | None
    ) -> None:
        self.sources = as_stored(sources, results)
        self._results = results
        self._overrides = overrides
        self._labels = labels and existing_file(labels)
        self._latest: tuple[object, Task] | None = None
        found = self._find_all()
        task = self._task(next(iter(found.values())))
        self._corrections = self._read_corrections(task, found) if self._labels else {}

    def recipe_for(self, source: Source) -> Recipe:
        stored = find_stored(source, self._results)
        task, record = self._task(stored), stored.record
        stamps = file_stamps([stored.paths[REPORT], *filter(None, [self._labels])])
        digest = ascii((stamps, sorted(task.plain_settings().items())))
        labels = self._labels if self._corrections.get(source) is not None else None
        job = partial(self._job, task, stored, self._corrections.get(source))
        return Recipe(task, stored.segy, record.window, job, digest, labels)

    def _job(self, task: Task, stored: Stored, corrections: Any, survey: Survey) -> Job:
        stored.require_own(survey)
        if stored.record.labels and corrections is None:
            warn(
                f"{survey.path}: the results in {stored.folder} had corrections, which are not "
                f"carried over. To keep them, add --labels {stored.record.labels}."
            )
        earlier = Earlier(stored.folder, stored.source.stem, stored.record, survey)
        return task._revision(earlier, corrections)

    def _find_all(self) -> dict[Source, Stored]:
        """Those that have results. The batch names the others when it comes to them."""
        found, errors = {}, []
        for source in self.sources.each:
            try:
                found[source] = find_stored(source, self._results)
            except SeislightError as error:
                errors.append(error)
        if not found:
            raise errors[0]
        return found

    def _read_corrections(self, task: Task, found: Mapping[Source, Stored]) -> dict[Source, Any]:
        assert self._labels
        # Each input is opened again when its turn comes, and warns then.
        with warnings.catch_warnings(action="ignore"):
            surveys = [whole_of(stored.open()) for stored in found.values()]
        corrections = task._read_corrections(self._labels, surveys)
        if not any(corrections):
            raise SeislightError(
                f"{self._labels} has no labels for {surveys[0].path}"
                f"{' or the other inputs' * (len(surveys) > 1)}. Check that they belong together."
            )
        return dict(zip(found, corrections, strict=True))

    def _task(self, stored: Stored) -> Task:
        """With no weights: a revision takes only its settings."""
        record = stored.record
        key = record.task, record.model, record.settings
        if self._latest is None or self._latest[0] != key:
            module = _task_class(stored)
            settings = _revised_settings(module, stored, self._overrides(module))
            with torch.random.fork_rng(devices=[]):
                task = module(**settings | _no_custom_network(settings))
            task.hparams.update({name: settings[name] for name in _no_custom_network(settings)})
            task.origin = record.model
            self._latest = key, task.eval()
        return self._latest[1]


def _no_custom_network(settings: Mapping[str, Any]) -> dict[str, None]:
    """The user's class is neither needed nor imported."""
    return {CUSTOM_NETWORK: None} if CUSTOM_NETWORK in settings else {}


def _task_class(stored: Stored) -> type[Task]:
    record, report = stored.record, stored.paths[REPORT]
    if record.task is not None:
        return find_task(record.task, report).module
    # The first reports do not name their task, but no two tasks have the same settings.
    for name in known_tasks():
        module = find_task(name, report).module
        if (
            record.settings
            and record.settings.keys() <= inspect.signature(module).parameters.keys()
        ):
            return module
    raise SeislightError(f"{report} is of no task that is installed. Install it, or predict again.")


def _revised_settings(
    module: type[Task], stored: Stored, overrides: Mapping[str, Any]
) -> dict[str, Any]:
    known = inspect.signature(module).parameters
    before = stored.record.settings
    if not is_plain(before) or before.keys() - known.keys():
        raise SeislightError(
            f"{stored.paths[REPORT]} has settings that the {module.name} task does not know. "
            "Upgrade seislight, or run predict again."
        )
    export = getattr(module, "Export", None)
    revisable = [field.name for field in fields(export)] if export else []
    for name, value in overrides.items():
        if name not in known:
            raise SeislightError(f"There is no option model.{name}.{suggestion(name, known)}")
        if name not in revisable and _listed(value) != _listed(
            before.get(name, known[name].default)
        ):
            allowed = f"It can change {', '.join(revisable)}" if revisable else "It has no options"
            raise SeislightError(
                f"--model.{name} needs the network, which revise never runs. Use predict for "
                f"that. {allowed} for the {module.name} task."
            )
    return {**before, **overrides}


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value
