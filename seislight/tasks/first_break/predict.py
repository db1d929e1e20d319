"""The host's steps of picking: from a shot to the picker's input, and from its output to times."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from seislight.engine._evidence import OutputPass
from seislight.engine.job import Finished, Job, JointOutput, Outcome, Prepared, sample_of
from seislight.errors import SeislightError
from seislight.gathers.positions import require_gathers, shot_positions
from seislight.gathers.spreads import Spread
from seislight.survey.survey import Section, Survey
from seislight.tasks.first_break import outputs
from seislight.tasks.first_break.picking.gather import OrderedShot, order_shot
from seislight.tasks.first_break.picking.phases import first_peaks
from seislight.tasks.first_break.picking.steps import past_step
from seislight.tasks.first_break.picks import ShotPicks, picked_shots

FEWEST_SAMPLES = 32


@dataclass(frozen=True)
class PickSettings:
    """See `FirstBreakTask` for each one. `header_byte` is the first byte of its `header_word`."""

    pick: Literal["onset", "peak", "trough"] = "onset"
    period_ms: float | None = None
    max_uncertainty_periods: float = 1.5
    header_byte: int | None = None
    spread: Spread | None = None


def require_shots(survey: Survey, settings: PickSettings) -> None:
    if settings.spread is None:
        require_gathers(survey, "first_break")
    if survey.samples < FEWEST_SAMPLES:
        raise SeislightError(
            f"{survey.path} has {survey.samples} samples a trace. Give {FEWEST_SAMPLES} or more."
        )
    interval = survey.interval_ms
    if settings.period_ms and not 2 * interval <= settings.period_ms <= survey.samples * interval:
        raise SeislightError(
            f"--model.period_ms is {settings.period_ms:g}, but {survey.path} has {survey.samples} "
            f"samples of {interval:g} ms. Give it in ms, or leave it out to have it measured."
        )


def first_break_job(survey: Survey, settings: PickSettings) -> Job:
    require_shots(survey, settings)
    shots = survey.shots()
    tables = [outputs.PICKS]
    if len(shots) > 1:
        tables += [outputs.CHECKS, outputs.SGT] if _is_located(survey) else [outputs.CHECKS]
    if settings.header_byte:
        tables.append(outputs.COPY)
    picking = OutputPass(
        shots, partial(prepare, survey, settings), partial(refine, survey, settings)
    )
    finish = partial(outputs.finish, tables, settings.header_byte)
    word = f"header byte {settings.header_byte}"
    contents = {
        outputs.COPY: (f"the input, with its first breaks at {word}", f"microseconds, at {word}")
    }
    return Job(survey, [picking], finish, [], tables, result=_times_ms, contents=contents)


def line_outputs(surveys: Sequence[Survey]) -> list[JointOutput]:
    """Files of one shot each are taken to be one line, and are checked and exported together."""
    records = [survey for survey in surveys if len(survey.shots()) == 1]
    joint = []
    if any(map(_is_located, records)):
        joint.append(JointOutput(outputs.SGT, outputs.write_line_sgt))
    if len(records) > 1:
        joint.append(JointOutput(outputs.CHECKS, outputs.write_line_checks))
        joint.append(JointOutput(outputs.LINE_REPORT, outputs.write_line_report))
    return joint


def prepare(survey: Survey, settings: PickSettings, shot: Section) -> Prepared:
    ordered = order_shot(survey, shot, settings.spread, settings.period_ms)
    return Prepared([ordered.gather.as_array()] if ordered.gather.traces.any() else [], ordered)


def refine(
    survey: Survey,
    settings: PickSettings,
    shot: Section,
    prepared: Prepared,
    found: list[dict[str, np.ndarray]],
) -> Outcome:
    """The arrays are those of `ShotPicks`, and the record is the dominant period in ms."""
    ordered: OrderedShot = prepared.context
    count, interval = shot.data.shape[1], survey.interval_ms
    times, uncertainties = np.full((2, count), np.nan)
    marked, period_ms = np.zeros(count, bool), None
    if found:
        traces, period = ordered.gather.traces, float(found[0]["period"])
        onsets, spreads = found[0]["onsets"], found[0]["uncertainties"]
        told = traces.any(1) & (spreads <= settings.max_uncertainty_periods * period)
        told &= onsets < traces.shape[1]
        if settings.pick != "onset":
            onsets = first_peaks(traces if settings.pick == "peak" else -traces, onsets, period)
            told &= np.isfinite(onsets)
        times[ordered.columns[told]] = ordered.start_ms + onsets[told].astype(float) * interval
        uncertainties[ordered.columns[told]] = spreads[told] * interval
        distances = None if ordered.offsets_m is None else np.abs(ordered.offsets_m)
        period_ms = period * interval
        marked = past_step(ordered.lines, times, distances, period_ms)

    positions, nowhere = shot_positions(survey, shot.headers), np.full((count, 3), np.nan)
    picks = ShotPicks(
        times,
        uncertainties,
        marked,
        nowhere[:, 0] if ordered.offsets_m is None else ordered.offsets_m,
        positions.sources if positions else nowhere,
        positions.receivers if positions else nowhere,
    )
    return Outcome({}, period_ms, dict(vars(picks)))


def _is_located(survey: Survey) -> bool:
    return any(
        shot_positions(survey, survey.headers(line.traces)) for line in sample_of(survey.shots())
    )


def _times_ms(results: Finished) -> np.ndarray:
    """A time for each trace, in the file's order, and NaN where there is no pick."""
    times = np.full(results.survey.traces, np.nan)
    for shot in picked_shots([results]):
        times[shot.line.traces] = shot.picks.time_ms
    return times
