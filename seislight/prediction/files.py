"""Predict one input into its workspace: run the passes, finish, and write the report."""

import hashlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from seislight import __version__
from seislight.engine.console import log
from seislight.engine.devices import describe_devices
from seislight.engine.job import Job, JointOutput
from seislight.engine.module import Task
from seislight.errors import Interrupted, SeislightError, SeislightWarning
from seislight.files import cannot_write
from seislight.formats.options import SegyOptions
from seislight.formats.segy._text import describe_result
from seislight.formats.segy.records import runs
from seislight.prediction.pipeline import run_passes, warn_of_bad_traces
from seislight.prediction.ranks import RankLost, Ranks
from seislight.prediction.workspace import REPORT, Workspace
from seislight.report._record import Record, with_record
from seislight.report.page import Page, render
from seislight.survey._window import input_digest
from seislight.survey.summary import describe
from seislight.survey.survey import Survey

# Raise it when what a workspace holds changes, so that older unfinished work starts again.
WORKSPACE_VERSION = 4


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


def open_job(task: Task, survey: Survey) -> Job:
    """The task's job for a survey, after the checks that every task needs."""
    return _opened(task.job, survey)


def _opened(make_job: Any, survey: Survey) -> Job:
    log.info("%s: %s", survey.path, describe(survey))
    job = make_job(survey)
    survey.interval_ms  # noqa: B018 - raises if unknown, since a result needs its time axis
    return job


def _compute(task: Task, work: Workspace, ranks: Ranks, fingerprint: str) -> None:
    """Inside `task.predicting()`. Earlier work is reused only under the same fingerprint."""
    with ranks._together():
        if ranks.is_leader and work.begin(fingerprint):
            log.info("%s: carrying on from where an earlier run stopped", work.survey.path)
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


def _finish(task: Task, prediction: Prediction, ranks: Ranks, **facts: Any) -> None:
    """Run the job's `finish`, and write the unfinished report. `facts` go into its `Record`."""
    work, survey = prediction.work, prediction.work.survey
    with _noting(prediction.notes):
        warn_of_bad_traces(work)
        prediction.page = page = work.job.finish(work)
    if unwritten := [name for name in work.job.tables if not work.path(name).exists()]:
        raise ValueError(f"The job lists {unwritten}, but `finish` wrote no such `results.path`.")
    work.complete_late_volumes()
    work._pack_evidence()
    _describe_segy_files(task, work)
    empty, unset = work._empty_traces(), vars(SegyOptions())
    record = Record(
        task=task.name,
        model=task.origin,
        settings=task._portable_settings(),
        segy={key: value for key, value in vars(survey.options).items() if value != unset[key]},
        files=[path.name.removeprefix(f"{work.stem}_") for path in work.targets.values()],
        joint_files=list(task._joint_files),
        input_digest=input_digest(survey),
        other_inputs=[str(path.expanduser().resolve()) for path in work.job.other_inputs],
        empty_traces=[[int(empty[start]), int(empty[stop - 1]) + 1] for start, stop in runs(empty)],
        summary=page.summary,
        warnings=list(dict.fromkeys(prediction.notes)),
    )
    _write_report(task, prediction, ranks, replace(record, **facts))
    log.info("%s: %s", survey.path, page.summary)


def _describe_segy_files(task: Task, work: Workspace) -> None:
    origin = "/".join(Path(task.origin).parts[-2:])
    maker = f"SEISLIGHT {__version__}, TASK {task.name}, MODEL {origin}"
    for name, target in work.targets.items():
        if target.suffix == ".sgy":
            unnamed = target.stem.removeprefix(f"{work.stem}_").replace("_", " "), "not stated"
            what, unit = work.job.contents.get(name, unnamed)
            describe_result(work.path(name), work.survey, what.upper(), unit.upper(), maker)


def _write_report(task: Task, prediction: Prediction, ranks: Ranks, record: Record) -> None:
    work, survey = prediction.work, prediction.work.survey
    window = {
        f"window.{axis}": ":".join("" if end is None else f"{end:.10g}" for end in ends)
        for axis, ends in record.window.items()
    }
    settings = {
        "input": f"{survey.path} ({describe(survey)})",
        "outputs": ", ".join(path.name for path in work.targets.values()),
        "model": f"{task.origin} (seislight {__version__})",
        "ran on": describe_devices(task.device, ranks.count, ranks.precision),
        "corrections": record.labels,
        **window,
        **{f"segy.{key}": value for key, value in record.segy.items()},
        **record.settings,
    }
    stated = {key: value for key, value in settings.items() if value is not None}
    assert prediction.page is not None
    html = with_record(render(prediction.page, survey.path.name, prediction.notes, stated), record)
    work.path(REPORT).write_text(html, encoding="utf-8", errors="replace")


def _model_digest(task: Task) -> str:
    digest = hashlib.sha256(ascii(sorted(task.plain_settings().items())).encode())
    for tensor in task.state_dict().values():
        digest.update(tensor.cpu().numpy().tobytes())
    return digest.hexdigest()


def _fingerprint(*facts: object) -> str:
    """Of all that decides a result: the inputs, the settings, the weights and the precision."""
    return hashlib.sha256(ascii((__version__, WORKSPACE_VERSION, facts)).encode()).hexdigest()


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
