"""Predict files: check everything, share the sections among the ranks, then publish."""

import hashlib
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from lightning.fabric import Fabric

from seislight import __version__
from seislight.engine.console import log, progress_bar
from seislight.engine.module import Task
from seislight.engine.passes import run_stage
from seislight.engine.workspace import REPORT, Workspace
from seislight.errors import Interrupted, SeislightError, SeislightWarning, warn
from seislight.files import cannot_write, refuse_to_replace
from seislight.report.page import Page, render
from seislight.segy.options import SegyOptions
from seislight.segy.summary import describe
from seislight.segy.survey import Survey


@dataclass
class Prediction:
    """One input's work, and the warnings that belong in its report."""

    work: Workspace
    notes: list[str]
    page: Page | None = None


def unique_stems(paths: Sequence[Path]) -> list[str]:
    """Inputs that share a stem get their folder's name after it, and then a number."""
    stems = [path.stem for path in paths]
    for tags in ([path.resolve().parent.name for path in paths], range(1, len(paths) + 1)):
        counts = Counter(stem.casefold() for stem in stems)
        stems = [
            f"{stem}_{tag}" if counts[stem.casefold()] > 1 else stem
            for stem, tag in zip(stems, tags, strict=True)
        ]
    return stems


def plan(
    task: Task, inputs: Sequence[Path], output: Path, segy: SegyOptions, overwrite: bool
) -> list[Prediction]:
    """Open every input, so that a bad one stops the command before anything is written."""
    inputs, output = [path.expanduser() for path in inputs], output.expanduser()
    predictions = []
    for path, stem in zip(inputs, unique_stems(inputs), strict=True):
        notes: list[str] = []
        with _noting(notes):
            survey = Survey(path, segy)
            log.info("%s: %s", survey.path, describe(survey))
            job = task.job(survey)
            survey.interval_ms  # noqa: B018 - raises if unknown: a result needs its time axis
            if survey.kind != "gathers" and np.ptp(survey.probe.delay_ms()):
                warn(
                    f"{path}: the traces start at different times, and are treated as starting at "
                    f"{survey.first_sample_ms:g}. Shift them to one start if that is not so."
                )
        predictions.append(Prediction(Workspace(job, output, stem), notes))
    targets = [path for each in predictions for path in each.work.targets.values()]
    others = [path for each in predictions for path in each.work.job.other_inputs]
    refuse_to_replace(targets, overwrite, [*inputs, *others])
    return predictions


def execute(task: Task, predictions: Sequence[Prediction], fabric: Fabric | None = None) -> None:
    """Nothing gets its final name until every input is done. Work that can be resumed is kept."""
    leading = fabric is None or fabric.is_global_zero
    work = predictions[0].work
    try:
        for prediction in predictions:
            work = prediction.work
            compute(task, work, fabric)
            if leading:
                _finish(task, prediction)
        for prediction in predictions if leading else []:
            prediction.work.publish()
    except Interrupted:
        raise
    except SeislightError:
        work.discard()
        raise
    except OSError as error:
        if not any(work.folder.glob("*.done")):
            work.discard()
        if error.filename == str(work.job.survey.path):
            raise
        raise cannot_write(work.output, error) from None
    finally:
        for prediction in predictions:
            prediction.work.release()


def compute(task: Task, work: Workspace, fabric: Fabric | None = None) -> None:
    """Fill the volumes. Rank r takes slabs r, r + ranks, and so on."""
    rank, ranks = (fabric.global_rank, fabric.world_size) if fabric else (0, 1)
    barrier = fabric.barrier if fabric else lambda: None
    if rank == 0 and work.begin(_fingerprint(task, work)):
        log.info("%s: carrying on from where an earlier run stopped", work.job.survey.path)
    barrier()
    precision = fabric.autocast() if fabric else nullcontext()
    with task.predicting(), precision, progress_bar(rank == 0) as bar:
        for number, slabs in enumerate(work.slabs):
            mine = [n for n in range(rank, len(slabs), ranks) if not work.is_done(number, n)]
            title = f"{slabs[0][0].direction.capitalize()}s"
            row = bar.add_task(title, total=sum(len(slabs[slab]) for slab in mine))
            run_stage(work, number, mine, partial(bar.advance, row))
            barrier()
    if rank == 0:
        work.fill_off_grid()


def warn_of_bad_traces(work: Workspace) -> None:
    counts: Counter[str] = Counter()
    for _, receipt in work.receipts():
        counts.update(non_finite=receipt["non_finite"], blank=receipt["blank"])
    kinds = {
        "non_finite": "hold NaN or infinite samples, read as zero",
        "blank": "are dead or all zero",
    }
    if found := [f"{counts[kind]} traces {text}" for kind, text in kinds.items() if counts[kind]]:
        warn(f"{work.job.survey.path}: {'; '.join(found)}.")


def _finish(task: Task, prediction: Prediction) -> None:
    work, survey = prediction.work, prediction.work.job.survey
    with _noting(prediction.notes):
        warn_of_bad_traces(work)
        prediction.page = page = work.job.finish(work)
    overrides = {f"segy.{key}": value for key, value in vars(survey.options).items() if value}
    settings = {
        "input": f"{survey.path} ({describe(survey)})",
        "outputs": ", ".join(path.name for path in work.targets.values()),
        "model": f"{task.origin} (seislight {__version__})",
        **overrides,
        **task.plain_settings(),
    }
    html = render(page, survey.path.name, prediction.notes, settings)
    work.path(REPORT).write_text(html, encoding="utf-8", errors="replace")
    log.info("%s: %s", survey.path, page.summary)


def _fingerprint(task: Task, work: Workspace) -> str:
    """Earlier work is reused only for the same inputs, settings and weights."""
    survey = work.job.survey
    files = [path.resolve() for path in (survey.path, *work.job.other_inputs)]
    stamps = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    facts = (__version__, stamps, survey.options, sorted(task.plain_settings().items()))
    digest = hashlib.sha256(ascii(facts).encode())
    for tensor in task.state_dict().values():
        digest.update(tensor.cpu().numpy().tobytes())
    return digest.hexdigest()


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
