"""Take a command's inputs one at a time, and publish each as soon as it is done."""

import gc
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from seislight.engine.console import log
from seislight.engine.job import Job
from seislight.engine.module import Task
from seislight.errors import Interrupted, SeislightError, warn
from seislight.files import refuse_to_replace
from seislight.formats.options import SegyOptions
from seislight.prediction import files
from seislight.prediction._claims import Claim
from seislight.prediction._joint import write_folder_tables, write_joint_outputs
from seislight.prediction._sources import Source, Sources, file_stamps
from seislight.prediction.ranks import RankLost, Ranks
from seislight.prediction.workspace import Workspace
from seislight.report._record import REPORT, Record, read_record
from seislight.report.page import Page
from seislight.survey._window import NoShotInWindow, Window
from seislight.survey.survey import Survey

FAILURES_QUOTED = 10
# These end the whole command, which can then be repeated.
STOPS = Interrupted, RankLost
# A report's figures are circles of references, which Python would leave for dozens of inputs.
INPUTS_BETWEEN_COLLECTIONS = 8


@dataclass(frozen=True)
class Recipe:
    """How to make one input's results.

    Args:
        job: Makes the job for the opened input.
        digest: Of the weights, the settings, and whatever else but the input decides the results.
        labels: The file of corrections that `job` applies.
    """

    task: Task
    segy: SegyOptions
    window: Window
    job: Callable[[Survey], Job]
    digest: str
    labels: Path | None = None


def predicting(task: Task, segy: SegyOptions, window: Window) -> Recipe:
    return Recipe(task, segy, window, task.job, files._model_digest(task))


@dataclass
class Batch:
    """One command's work. Of each finished input, only the paths of its results are remembered.

    Args:
        recipe_for: It raises SeislightError for an input that will not do.
        on_publish: Takes a stem, its files, and its report's page if one was just made.

    Attributes:
        published: Each finished input's files.
        joint: The files that were written from all of those together.
        failures: Why each other input has no results.
    """

    sources: Sources
    recipe_for: Callable[[Source], Recipe]
    output: Path
    overwrite: bool = False
    ranks: Ranks = field(default_factory=Ranks)
    on_publish: Callable[[str, list[Path], Page | None], None] = lambda *_: None
    published: dict[Source, list[Path]] = field(default_factory=dict, init=False)
    joint: list[Path] = field(default_factory=list, init=False)
    failures: dict[Source, SeislightError] = field(default_factory=dict, init=False)

    @property
    def paths(self) -> list[Path]:
        return [*(path for paths in self.published.values() for path in paths), *self.joint]

    def run(self) -> "Batch":
        """A bad input does not stop the others. See `require_success`."""
        self._for_joint_outputs: list[Workspace] = []
        self._keeps_folder = self.output.exists()
        self._inputs_at_risk = self._inputs_in_output()
        claim, is_stopped = None, False
        try:
            with self.ranks._together():
                if self.ranks.is_leader:
                    claim = Claim(self.output, [source.stem for source in self.sources.each])
                self._current = self._find_current(claim) if claim else {}
                if claim:
                    self._check_together()
            self._current = self.ranks._gather(self._current)[0]
            for count, source in enumerate(self.sources.each, 1):
                self._attempt(source)
                if count % INPUTS_BETWEEN_COLLECTIONS == 0:
                    gc.collect()
            with self.ranks._together():
                if self.ranks.is_leader and self.published:
                    self._write_joint_files()
        except BaseException as error:
            is_refusal = isinstance(error, SeislightError) and not isinstance(error, STOPS)
            is_stopped = not is_refusal
            raise
        finally:
            if claim:
                # One input's workspace is enough to carry on from.
                claim.release(is_finished=not is_stopped or len(self.sources.each) == 1)
                if not self._keeps_folder:
                    with suppress(OSError):
                        self.output.rmdir()
        return self

    def require_success(self) -> None:
        if not self.failures and not self.published:
            raise SeislightError("No input has a shot in --window.shot. Check the shots' numbers.")
        if not self.failures:
            return
        if len(self.sources.each) == 1:
            raise next(iter(self.failures.values()))
        causes = list(dict.fromkeys(map(str, self.failures.values())))
        more = ["The others were named above."] * (len(causes) > FAILURES_QUOTED)
        count = f"{len(self.failures)} of {len(self.sources.each)} inputs failed."
        if self.published:
            count += f" The results of the rest are in {self.output}."
        raise SeislightError("\n  ".join([count, *causes[:FAILURES_QUOTED], *more]))

    def _check_together(self) -> None:
        """An input that does not open is left for its turn, and so are the warnings of each."""

        def recipes() -> Iterator[tuple[Source, Recipe]]:
            for source in self.sources.each:
                with _passing_over_bad_input():
                    yield source, self.recipe_for(source)

        def surveys() -> Iterator[Survey]:
            for source, recipe in recipes():
                with _passing_over_bad_input():
                    with warnings.catch_warnings(action="ignore"):
                        survey = source.open(recipe.segy, recipe.window)
                    yield survey

        for _, recipe in islice(recipes(), 1):
            recipe.task._require_together(surveys())

    def _inputs_in_output(self) -> list[Path]:
        folder = self.output.resolve()
        return [each.path for each in self.sources.each if each.path.resolve().parent == folder]

    def _find_current(self, claim: Claim) -> dict[str, list[Path]]:
        """By stem, the results that an unfinished or partly failed run of this command left."""
        if self.overwrite and not claim.was_interrupted:
            return {}
        reports = {each: self.output / f"{each.stem}_{REPORT}" for each in self.sources.each}
        current = {
            source.stem: paths
            for source, report in reports.items()
            if report.exists() and (paths := self._current_files(source, report))
        }
        is_repeat = len(current) == len(reports) and not claim.was_interrupted
        others = [path for each, path in reports.items() if is_repeat or each.stem not in current]
        refuse_to_replace(others, self.overwrite)
        return current

    def _current_files(self, source: Source, report: Path) -> list[Path] | None:
        with _passing_over_bad_input():
            record: Record = read_record(report)
            expected = self._fingerprint(source, self.recipe_for(source), record.other_inputs)
            paths = [self.output / f"{source.stem}_{name}" for name in record.files]
            if record.fingerprint == expected and all(map(Path.exists, paths)):
                return paths
        return None

    def _fingerprint(self, source: Source, recipe: Recipe, others: Sequence[str | Path]) -> str:
        stamps = source.stamp(), file_stamps(others)
        options = recipe.segy, sorted(recipe.window.items()), self.ranks.precision
        return files._fingerprint(stamps, recipe.digest, options)

    def _attempt(self, source: Source) -> None:
        try:
            self._make(source)
        except STOPS:
            raise
        except (SeislightError, OSError) as error:
            is_alone = len(self.sources.each) == 1
            if isinstance(error, NoShotInWindow) and not is_alone:
                log.info("%s has no shot in the window", source.path)
                return
            if is_alone and isinstance(error, OSError):
                raise
            cause = str(error)
            if isinstance(error, OSError):
                cause = f"{error.strerror or error}. Check the path and the permissions."
            if not is_alone and str(source.path) not in cause:
                cause = f"{source.path}: {cause}"
            # The error itself would keep the input's arrays alive.
            self.failures[source] = SeislightError(cause)
            if not is_alone and self.ranks.is_leader:
                log.warning("Failed: %s", cause)

    def _make(self, source: Source) -> None:
        with self.ranks._together():
            recipe = self.recipe_for(source)
            # What is written from all inputs together is written from their workspaces.
            is_joined = _has_joint_outputs(recipe.task)
            is_current = source.stem in self._current and not is_joined
            prediction = None if is_current else self._open(source, recipe)
        if prediction is None:
            log.info("%s: its results are already in %s", source.path, self.output)
            self._note_published(source, self._current[source.stem], None)
            return
        task, work, self._keeps_folder = recipe.task, prediction.work, True
        fingerprint = self._fingerprint(source, recipe, work.job.other_inputs)
        with task.predicting(), files._tidying_up(work):
            files._compute(task, work, self.ranks, fingerprint)
            with self.ranks._together():
                if self.ranks.is_leader:
                    facts = _facts(source, recipe) | {"fingerprint": fingerprint}
                    files._finish(task, prediction, self.ranks, **facts)
                    work._move_into_place()
                    if not is_joined:
                        work.discard()
        if is_joined:
            self._for_joint_outputs.append(work)
        self._note_published(source, prediction.paths, prediction.page)

    def _open(self, source: Source, recipe: Recipe) -> files.Prediction:
        notes: list[str] = []
        with files._noting(notes):
            job = files._opened(recipe.job, source.open(recipe.segy, recipe.window))
        prediction = files.Prediction(Workspace(job, self.output, source.stem), notes)
        inputs = [source.path, *self._inputs_at_risk, *job.other_inputs]
        inputs += [recipe.labels] if recipe.labels else []
        if self.ranks.is_leader:
            may_replace = self.overwrite or source.stem in self._current
            refuse_to_replace(prediction.paths, may_replace, inputs)
            with files._noting(notes):
                _warn_of_leftovers(prediction, recipe.task)
        return prediction

    def _note_published(self, source: Source, paths: list[Path], page: Page | None) -> None:
        self.published[source] = paths
        if self.ranks.is_leader:
            self.on_publish(source.stem, paths, page)

    def _write_joint_files(self) -> None:
        first, stem = next(iter(self.published)), self.sources.joint_stem
        recipe = self.recipe_for(first)
        inputs = [*self._inputs_at_risk, *filter(None, [recipe.labels])]
        may_replace = self.overwrite or bool(self._current)
        guard = partial(refuse_to_replace, overwrite=may_replace, inputs=inputs)
        if self._for_joint_outputs:
            self.joint += write_joint_outputs(recipe.task, self._for_joint_outputs, stem, guard)
        if first.array is None:
            self.joint += write_folder_tables(self.sources, self.published, self.output, guard)
            folder = first.path.resolve().parent.name
            of_folder = [self.output / f"{folder}_{name}" for name in recipe.task._joint_files]
            if stale := [at for at in of_folder if at.exists() and at not in self.paths]:
                warn(
                    f"{stale[0]} was made from the whole folder, and does not have these results. "
                    "To renew it, give the command the folder, and the options that made it."
                )
        self.on_publish(stem, self.joint, None)


@contextmanager
def _passing_over_bad_input() -> Iterator[None]:
    try:
        yield
    except (SeislightError, OSError) as error:
        if isinstance(error, STOPS):
            raise


def _warn_of_leftovers(prediction: files.Prediction, task: Task) -> None:
    """Earlier options may have given files that these do not, such as a migration."""
    work = prediction.work
    with _passing_over_bad_input():
        earlier = read_record(work.targets[REPORT])
        paths = [work.output / f"{work.stem}_{name}" for name in earlier.files]
        left = [path.name for path in paths if path.exists() and path not in prediction.paths]
        if left and earlier.task == task.name:
            warn(
                f"{work.output}: {', '.join(left)} came from earlier options, and are not renewed."
            )


def _has_joint_outputs(task: Task) -> bool:
    return getattr(task.joint_outputs, "__func__", None) is not Task.joint_outputs


def _facts(source: Source, recipe: Recipe) -> dict[str, object]:
    """What only the command knows of the fields of a `Record`."""
    return {
        "window": dict(recipe.window),
        "labels": recipe.labels and str(recipe.labels),
        "offsets_m": None if source.offsets_m is None else np.asarray(source.offsets_m).tolist(),
    }
