"""The host's steps: from a shot to an image of each arm, and from the pixels to a verdict."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch

from seislight._words import counted, counted_with
from seislight.engine._evidence import OutputPass
from seislight.engine.job import Finished, Job, Outcome, Prepared
from seislight.errors import SeislightError, warn
from seislight.formats import headers as byte
from seislight.formats.tables import write_table
from seislight.gathers.positions import require_gathers
from seislight.gathers.spreads import (
    MIN_TRACES,
    Arm,
    Spread,
    require_offsets,
    shot_offsets,
    split_shot,
)
from seislight.report.page import Page, render
from seislight.survey.survey import Line, Section, Survey
from seislight.tasks.shingling import _picking
from seislight.tasks.shingling.moveout import Window, find_window
from seislight.tasks.shingling.report import COLUMNS, shingling_page, table_row
from seislight.tasks.shingling.verdict import Verdict, arm_logits, measure_step, shot_probability

PROBABILITY = "shingling_probability.sgy"
SHOTS = "shots.csv"
FEWEST_SAMPLES = 32
COARSE_TRACES = 16
_MAP_REPORT = "shingling_report.html"


@dataclass(frozen=True)
class ShinglingSettings:
    """See `ShinglingTask` for each one."""

    threshold: float = 0.6
    lmo_velocity_m_s: float | None = None
    spread: Spread | None = None
    min_traces: int = MIN_TRACES
    min_wavelengths: float = 0.0


def shot_windows(
    survey: Survey, shot: Section, settings: ShinglingSettings
) -> tuple[np.ndarray, list[Window]]:
    """The shot's offsets in m, and a window on the first arrivals of each of its arms."""
    offsets = shot_offsets(survey, shot, settings.spread)
    arms = split_shot(survey, shot, offsets)
    return offsets, [find_window(arm, settings.lmo_velocity_m_s) for arm in arms]


def prediction_job(
    survey: Survey,
    settings: ShinglingSettings,
    judge: Callable[[torch.Tensor], torch.Tensor] | None = None,
) -> Job:
    """With `judge`, from images to logits, the picker places the windows. Without, energy does."""
    if settings.spread is None:
        cure = ", and --model.first_offset_m and --model.receiver_spacing_m if it has no offsets"
        require_gathers(survey, "shingling", cure)
    if survey.samples < FEWEST_SAMPLES:
        raise SeislightError(
            f"{survey.path} has {survey.samples} samples a trace. Give {FEWEST_SAMPLES} or more."
        )
    require_offsets(survey, settings.spread)
    judging = OutputPass(
        survey.shots(), partial(prepare, survey, settings), partial(refine, settings)
    )
    if judge:
        judging = OutputPass(
            judging.units,
            partial(_prepare_arms, survey, settings),
            partial(_refine_arms, settings),
            step=partial(_picking.judge_arms, judge, survey.interval_ms, settings.lmo_velocity_m_s),
        )
    what = "probability of a shingling gap. A shot that cannot be judged is all 0"
    contents = {PROBABILITY: (what, "0 to 1")}
    return Job(
        survey, [judging], partial(finish, settings), [PROBABILITY], [SHOTS], contents=contents
    )


def prepare(survey: Survey, settings: ShinglingSettings, shot: Section) -> Prepared:
    """An image for each arm, or none if no arm is long enough to show a step."""
    windows = shot_windows(survey, shot, settings)[1]
    windows = windows if _can_tell(windows, settings) else []
    return Prepared([window.image() for window in windows], windows)


def _can_tell(windows: Sequence[Window], settings: ShinglingSettings) -> bool:
    return any(
        len(window.arm.columns) >= settings.min_traces
        and window.wavelengths >= settings.min_wavelengths
        for window in windows
    )


def _prepare_arms(survey: Survey, settings: ShinglingSettings, shot: Section) -> Prepared:
    arms = split_shot(survey, shot, shot_offsets(survey, shot, settings.spread))
    arms = arms if any(len(arm.columns) >= settings.min_traces for arm in arms) else []
    return Prepared([_picking.packed(arm) for arm in arms], arms)


def _refine_arms(
    settings: ShinglingSettings, shot: Section, prepared: Prepared, found: list[Any]
) -> Outcome:
    """Only the traces with an arrival are judged."""
    windows, logits = [], []
    for arm, each in zip(prepared.context, found, strict=True):
        if window := _picking.window_on(arm, each[_picking.BREAKS], settings.lmo_velocity_m_s):
            windows.append(window)
            logits.append(each[_picking.LOGITS])
    if _can_tell(windows, settings):
        return refine(settings, shot, Prepared([], windows), logits)
    outcome = refine(settings, shot, Prepared([], []), [])
    is_noise = all(len(window.arm.columns) < settings.min_traces for window in windows)
    return replace(outcome, record=outcome.record | {"lacks_arrivals": bool(found) and is_noise})


def refine(
    settings: ShinglingSettings, shot: Section, prepared: Prepared, logits: list[np.ndarray]
) -> Outcome:
    """The probability in recorded time, and the fields of a `Verdict` as the record."""
    windows: list[Window] = prepared.context
    recorded = np.zeros_like(shot.data)
    x, y = np.median(shot.headers.xy(byte.SOURCE_XY), 0).round(6).tolist()
    verdict, arrays = Verdict(shot.line.number, x, y), {}
    if windows:
        stacked = torch.from_numpy(np.stack(logits))
        arms, pixels = arm_logits(stacked), stacked.sigmoid().numpy()
        for window, image in zip(windows, pixels, strict=True):
            recorded[:, window.arm.columns] = window.to_recorded(image)
        probability, best = float(shot_probability(arms)), int(arms.argmax())
        traces = len(windows[best].arm.columns)
        verdict = replace(verdict, probability=round(probability, 4), arm=best, traces=traces)
        arrays = _as_arrays(windows[best])
        if probability > settings.threshold:
            step = measure_step(windows[best], pixels[best])
            verdict = replace(verdict, shingled=True, **step._asdict())
    return Outcome({PROBABILITY: recorded}, asdict(verdict), arrays, is_empty=not windows)


def finish(settings: ShinglingSettings, results: Finished) -> Page:
    """Write the table of shots, and return the report."""
    survey = results.survey
    verdicts = [(line, Verdict(**record)) for line, record in results.records()]
    judged = [verdict for _, verdict in verdicts if verdict.probability is not None]
    shots = counted(len(verdicts), "shot")
    if short := sum(verdict.verdict == "too_short" for _, verdict in verdicts):
        length = (
            f", over {settings.min_wavelengths:g} wavelengths" if settings.min_wavelengths else ""
        )
        warn(
            f"{survey.path}: the spread is too short to tell on {short} of {shots}. "
            f"One side of the source needs {settings.min_traces} live traces at different "
            f"offsets{length}. If they have them, check the offsets and --segy.shot_byte."
        )
    if noisy := sum(verdict.verdict == "no_arrival" for _, verdict in verdicts):
        warn(f"{survey.path}: cannot tell on {noisy} of {shots}: too few traces have an arrival.")
    if coarse := sum(verdict.traces < COARSE_TRACES for verdict in judged):
        verdicts_rest = counted_with(coarse, "verdict", "rests", "rest")
        warn(f"{survey.path}: {verdicts_rest} on fewer than {COARSE_TRACES} traces.")
    write_table(results.path(SHOTS), COLUMNS, (table_row(verdict) for _, verdict in verdicts))
    return _page([results], settings)


def _write_map_report(settings: ShinglingSettings, results: Sequence[Finished], path: Path) -> None:
    """One report, with one map, for all the files of a command."""
    inputs = ", ".join(each.survey.path.name for each in results)
    html = render(_page(results, settings), f"{len(results)} files", [], {"inputs": inputs})
    path.write_text(html, encoding="utf-8", errors="replace")


def _page(results: Sequence[Finished], settings: ShinglingSettings) -> Page:
    verdicts, origins = [], {}
    for each in cast(Sequence[Any], results):
        for place, (line, record) in enumerate(each.records()):
            verdicts.append((line, Verdict(**record)))
            origins[id(verdicts[-1][1])] = each, place

    def likeliest_arm(line: Line, verdict: Verdict) -> tuple[Window, np.ndarray]:
        each, place = origins[id(verdict)]
        window = _from_arrays(each.survey, line, each._arrays_at(place))
        return window, window.cut(each.image(PROBABILITY, line)[:, window.arm.columns])

    return shingling_page(verdicts, settings.threshold, likeliest_arm)


def _as_arrays(window: Window) -> dict[str, Any]:
    """What `_from_arrays` needs beside the shot."""
    placing = {name: getattr(window, name) for name in ("velocity_m_s", "tops_ms", "step_ms")}
    return placing | {"columns": window.arm.columns, "offsets_m": window.arm.offsets_m}


def _from_arrays(survey: Survey, line: Line, arrays: dict[str, np.ndarray]) -> Window:
    shot, columns = survey.read(line), arrays["columns"]
    delays_ms = shot.headers.delay_ms()[columns]
    arm = Arm(shot.data[:, columns], arrays["offsets_m"], delays_ms, survey.interval_ms, columns)
    return Window(arm, float(arrays["velocity_m_s"]), arrays["tops_ms"], float(arrays["step_ms"]))
