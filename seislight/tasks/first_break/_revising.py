"""Derive the picks again from the stored evidence, with the user's in place of the model's."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from seislight.engine._evidence import Earlier, Refine
from seislight.engine.job import Job, Outcome, Pass, Prepared
from seislight.errors import warn
from seislight.survey.survey import Section, Survey
from seislight.tasks.first_break import outputs, predict
from seislight.tasks.first_break.labels import _read_picks
from seislight.tasks.first_break.picking.steps import past_step
from seislight.tasks.first_break.picks import ShotPicks

# By the position in the file of each shot's first trace: a time in ms for each trace, or NaN.
Corrections = Mapping[int, np.ndarray]
_PERIOD_IN_SUMMARY = re.compile(r"The period is ([\d.e+]+) ms")


def read_corrections(labels: Path, surveys: Sequence[Survey]) -> list[Corrections | None]:
    corrections: dict[Survey, dict[int, np.ndarray]] = {}
    for shot in _read_picks(labels, surveys, others_allowed=False, as_corrections=True):
        corrections.setdefault(shot.survey, {})[int(shot.line.traces[0])] = shot.times_ms
    return [corrections.get(survey) for survey in surveys]


def revision(
    earlier: Earlier, settings: predict.PickSettings, corrections: Corrections | None
) -> Job:
    job = predict.first_break_job(earlier.survey, settings)
    (picking,) = earlier.without_network(job).stages
    assert isinstance(picking, Pass)
    if not earlier.has_outputs:
        picking = _from_the_table(picking, earlier, settings)
    refine = partial(_corrected, earlier.survey, picking.refine, corrections or {})
    return replace(job, stages=[replace(picking, refine=refine)])


def _corrected(
    survey: Survey,
    refine: Refine,
    corrections: Corrections,
    shot: Section,
    prepared: Prepared,
    found: list[Any],
) -> Outcome:
    outcome = refine(shot, prepared, found)
    if (times_ms := corrections.get(int(shot.line.traces[0]))) is None:
        return outcome
    ordered, period_ms = prepared.context, outcome.record
    distances = None if ordered.offsets_m is None else np.abs(ordered.offsets_m)
    if period_ms and (stepped := past_step(ordered.lines, times_ms, distances, period_ms).sum()):
        warn(
            f"{survey.path}: {stepped} of your picks on {shot.line.name} seem to lie past a step, "
            "on a later branch. They are exported as first breaks. If they are not, remove them."
        )
    reasons = np.where(shot.headers.is_auxiliary(), "auxiliary", "not_picked")
    picks = replace(
        ShotPicks(**outcome.arrays),  # type: ignore[arg-type]
        time_ms=times_ms,
        uncertainty_ms=np.full(len(times_ms), np.nan),
        past_step=np.zeros(len(times_ms), bool),
        by_user=True,
        reason=np.where(np.isnan(times_ms), reasons, ""),
        misplaced=False,
    )
    return replace(outcome, arrays=dict(vars(picks)))


def _from_the_table(picking: Pass, earlier: Earlier, settings: predict.PickSettings) -> Pass:
    """The table has only the picks that were certain enough, and only at the phase asked for."""
    survey, before = earlier.survey, earlier.record.settings
    if settings.pick != before["pick"]:
        earlier.refuse("another --model.pick")
    if settings.max_uncertainty_periods > before["max_uncertainty_periods"]:
        earlier.refuse("a higher --model.max_uncertainty_periods")
    shots = survey.shots()
    table = earlier.columns(outputs.PICKS, ["time_ms", "uncertainty_ms"], rows=survey.traces)
    if len(shots) > 1:
        periods_ms = earlier.columns(outputs.CHECKS, ["period_ms"], rows=len(shots))["period_ms"]
    else:
        stated = _PERIOD_IN_SUMMARY.search(earlier.record.summary)
        periods_ms = np.array([float(stated[1]) if stated else np.nan])
    first_rows = np.cumsum([0, *(len(shot.traces) for shot in shots)])
    places = {int(shot.traces[0]): place for place, shot in enumerate(shots)}

    def prepare(shot: Section) -> Prepared:
        return replace(picking.prepare(shot), inputs=[])

    def refine(shot: Section, prepared: Prepared, _: list[Any]) -> Outcome:
        ordered, place = prepared.context, places[int(shot.line.traces[0])]
        rows = first_rows[place] + ordered.columns
        found = {
            "onsets": (table["time_ms"][rows] - ordered.start_ms) / survey.interval_ms,
            "uncertainties": table["uncertainty_ms"][rows] / survey.interval_ms,
            "period": periods_ms[place] / survey.interval_ms,
        }
        is_picked = np.isfinite(found["period"])
        as_they_are = replace(settings, pick="onset")
        return predict.refine(survey, as_they_are, shot, prepared, [found] if is_picked else [])

    return Pass(picking.units, prepare, refine)
