"""Predict from files to files: check every input, run the passes, report, and then publish."""

import hashlib
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lightning.fabric import Fabric

from seislight import __version__
from seislight.engine.console import log
from seislight.engine.devices import describe_devices
from seislight.engine.job import Job, JointOutput
from seislight.engine.module import Task
from seislight.errors import Interrupted, SeislightError, SeislightWarning
from seislight.files import cannot_write, refuse_to_replace
from seislight.formats.options import SegyOptions
from seislight.prediction.pipeline import run_passes, warn_of_bad_traces
from seislight.prediction.ranks import RankLost, Ranks
from seislight.prediction.workspace import REPORT, Workspace
from seislight.report.page import Page, render
from seislight.survey.summary import describe
from seislight.survey.survey import Survey

# Raise it when what a workspace holds changes, so that older unfinished work starts again.
WORKSPACE_VERSION = 2


@dataclass
class Prediction:
    """One input's work, and the warnings that belong in its report.

    A command's last prediction also holds its `joint` outputs, by their final paths.
    """

    work: Workspace
    notes: list[str]
    page: Page | None = None
    joint: dict[Path, JointOutput] = field(default_factory=dict)

    @property
    def paths(self) -> list[Path]:
        """The files that it writes."""
        return [*self.work.targets.values(), *self.joint]


def unique_stems(paths: Sequence[Path]) -> list[str]:
    """Inputs that share a stem get their folder's name after it, and then a number."""
    stems = [path.stem for path in paths]
    stems = _tag_repeats(stems, [path.resolve().parent.name for path in paths])
    return _tag_repeats(stems, range(1, len(paths) + 1))


def _tag_repeats(stems: Sequence[str], tags: Sequence[object]) -> list[str]:
    # Some file systems ignore case.
    counts = Counter(stem.casefold() for stem in stems)
    return [
        f"{stem}_{tag}" if counts[stem.casefold()] > 1 else stem
        for stem, tag in zip(stems, tags, strict=True)
    ]


def open_job(task: Task, survey: Survey) -> Job:
    """The task's job for a survey, after the checks that every task needs."""
    log.info("%s: %s", survey.path, describe(survey))
    job = task.job(survey)
    survey.interval_ms  # noqa: B018 - raises if unknown, since a result needs its time axis
    return job


def plan(
    task: Task, inputs: Sequence[Path], output: Path, segy: SegyOptions, overwrite: bool
) -> list[Prediction]:
    """Open every input, so that a bad one stops the command before anything is written."""
    inputs, output = [path.expanduser() for path in inputs], output.expanduser()
    predictions = []
    for path, stem in zip(inputs, unique_stems(inputs), strict=True):
        notes: list[str] = []
        with _noting(notes):
            job = open_job(task, Survey(path, segy))
        predictions.append(Prediction(Workspace(job, output, stem), notes))
    stem = inputs[0].stem if len(inputs) == 1 else inputs[0].resolve().parent.name
    joint = task.joint_outputs([each.work.survey for each in predictions])
    predictions[-1].joint = {output / f"{stem}_{each.name}": each for each in joint}
    targets = [path for each in predictions for path in each.paths]
    others = [path for each in predictions for path in each.work.job.other_inputs]
    refuse_to_replace(targets, overwrite, [*inputs, *others])
    return predictions


def execute(task: Task, predictions: Sequence[Prediction], fabric: Fabric | None = None) -> None:
    """Nothing gets its final name until every input is done. Work that can be resumed is kept."""
    ranks, model_digest = Ranks(fabric), _model_digest(task)
    with task.predicting():
        for prediction in predictions:
            with _tidying_up(prediction.work):
                _compute(task, prediction.work, ranks, model_digest)
                if ranks.is_leader:
                    _finish(task, prediction, ranks)
    if ranks.is_leader:
        with _tidying_up(predictions[-1].work):
            _publish(predictions)
    # A node whose ranks left early could take torchrun's rendezvous, and so rank 0, down with it.
    ranks.barrier()


def compute(task: Task, work: Workspace, fabric: Fabric | None = None) -> None:
    """Run the passes of one input, without finishing or publishing it."""
    with task.predicting():
        _compute(task, work, Ranks(fabric), _model_digest(task))


def _compute(task: Task, work: Workspace, ranks: Ranks, model_digest: str) -> None:
    if ranks.is_leader and work.begin(_fingerprint(work, model_digest, ranks.precision)):
        log.info("%s: carrying on from where an earlier run stopped", work.survey.path)
    ranks.barrier()
    run_passes(task, work, ranks)


@contextmanager
def _tidying_up(work: Workspace) -> Iterator[None]:
    """Drop work that cannot be resumed. Always unlock, or many inputs would use up the handles."""
    try:
        yield
    except (Interrupted, RankLost):
        raise
    except SeislightError:
        work.discard()
        raise
    except OSError as error:
        if not any(work.folder.glob("*.done")):
            work.discard()
        if error.filename == str(work.survey.path):
            raise
        raise cannot_write(work.output, error) from None
    finally:
        work.release()


def _finish(task: Task, prediction: Prediction, ranks: Ranks) -> None:
    """Run the job's `finish`, and write its page as the unfinished report."""
    work, survey = prediction.work, prediction.work.survey
    with _noting(prediction.notes):
        warn_of_bad_traces(work)
        prediction.page = page = work.job.finish(work)
    if unwritten := [name for name in work.job.tables if not work.path(name).exists()]:
        raise ValueError(f"The job lists {unwritten}, but `finish` wrote no such `results.path`.")
    work.complete_late_volumes()
    overrides = {f"segy.{key}": value for key, value in vars(survey.options).items() if value}
    settings = {
        "input": f"{survey.path} ({describe(survey)})",
        "outputs": ", ".join(path.name for path in work.targets.values()),
        "model": f"{task.origin} (seislight {__version__})",
        "ran on": describe_devices(task.device, ranks.count, ranks.precision),
        **overrides,
        **{key: value for key, value in task.plain_settings().items() if value is not None},
    }
    html = render(page, survey.path.name, prediction.notes, settings)
    work.path(REPORT).write_text(html, encoding="utf-8", errors="replace")
    log.info("%s: %s", survey.path, page.summary)


def _publish(predictions: Sequence[Prediction]) -> None:
    """Write the joint outputs, and then give every file its final name."""
    last = predictions[-1]
    for target, output in last.joint.items():
        unfinished = last.work.path(f"joint_{output.name}")
        unfinished.unlink(missing_ok=True)
        output.write([each.work for each in predictions], unfinished)
        if unfinished.exists():
            last.work.targets[f"joint_{output.name}"] = target
    last.joint = {}
    for prediction in predictions:
        prediction.work.publish()


def _model_digest(task: Task) -> str:
    digest = hashlib.sha256(ascii(sorted(task.plain_settings().items())).encode())
    for tensor in task.state_dict().values():
        digest.update(tensor.cpu().numpy().tobytes())
    return digest.hexdigest()


def _fingerprint(work: Workspace, model_digest: str, precision: str) -> str:
    """Earlier work is reused only for the same inputs, settings and weights."""
    files = [path.resolve() for path in (work.survey.path, *work.job.other_inputs)]
    stamps = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    facts = (__version__, WORKSPACE_VERSION, stamps, work.survey.options, model_digest, precision)
    return hashlib.sha256(ascii(facts).encode()).hexdigest()


@contextmanager
def _noting(notes: list[str]) -> Iterator[None]:
    """Copy our warnings into a list, and still show them."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
            if issubclass(category, SeislightWarning):
                notes.append(str(message))
            show(message, category, *rest, **more)

        warnings.showwarning = note
        yield
