"""The host's steps of picking: from a shot to the picker's input, and from its output to times."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from seislight.engine._evidence import OutputPass
from seislight.engine.job import Finished, Job, JointOutput, Outcome, Prepared, sample_of
from seislight.errors import SeislightError
from seislight.gathers.positions import _SOURCE_DEPTH, require_gathers, shot_positions
from seislight.gathers.spreads import Spread
from seislight.survey.survey import Section, Survey
from seislight.tasks.first_break import outputs
from seislight.tasks.first_break._judging import judged, with_source_on_the_ground
from seislight.tasks.first_break._line import LineSettings, check_line, require_suitable
from seislight.tasks.first_break.picking._guesses import is_guess
from seislight.tasks.first_break.picking.gather import OrderedShot, order_shot
from seislight.tasks.first_break.picking.phases import first_peaks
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
    line: LineSettings = field(default=LineSettings(), kw_only=True)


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
    # A file of one shot gets its section with the other files of its line.
    line = replace(settings.line, tomography=settings.line.tomography and len(shots) > 1)
    if len(shots) > 1:
        require_suitable([survey], line)
    if line.tomography:
        tables += outputs._SECTION_FILES
    if settings.header_byte:
        tables.append(outputs.COPY)
    picking = OutputPass(
        shots, partial(prepare, survey, settings), partial(refine, survey, settings)
    )
    finish = partial(outputs.finish, tables, settings.header_byte, settings=line)
    word = f"header byte {settings.header_byte}"
    contents = {
        outputs.COPY: (f"the input, with its first breaks at {word}", f"microseconds, at {word}")
    }
    others = [Path(line.topography)] if line.topography else []
    times = partial(_times_ms, line)
    return Job(survey, [picking], finish, [], tables, [], others, times, contents=contents)


def line_outputs(
    surveys: Sequence[Survey], settings: PickSettings | None = None
) -> list[JointOutput]:
    """Files of one shot each are taken to be one line, and are checked and exported together."""
    settings = settings or PickSettings()
    records = [survey for survey in surveys if len(survey.shots()) == 1]
    names = [outputs.SGT] if any(map(_is_located, records)) else []
    line = outputs._JointLine(settings.line, settings.header_byte)
    if len(records) > 1:
        names += outputs._SECTION_FILES if settings.line.tomography else []
        names += [outputs.CHECKS, outputs.LINE_REPORT]
    return [JointOutput(name, partial(line.write, name)) for name in names]


def _require_one_line(surveys: Iterable[Survey], settings: LineSettings) -> None:
    """For the files of one shot each. A file of several is checked when its turn comes."""
    if not settings.tomography and not settings.topography:
        return
    by_count = [(len(survey.shots()), survey) for survey in surveys]
    records = [survey for count, survey in by_count if count == 1]
    if records and settings.tomography and len(records) < len(by_count):
        raise SeislightError(
            f"{records[0].path} has one shot, and other inputs have several. For tomography, give "
            "either files that are each a line, or the files of one line's shots."
        )
    if records:
        require_suitable(records, settings)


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
    count = shot.data.shape[1]
    positions, nowhere = shot_positions(survey, shot.headers), np.full((count, 3), np.nan)
    depth = np.median(np.abs(shot.headers.elevation(_SOURCE_DEPTH))) * survey.metres_a_unit
    picks = ShotPicks(
        time_ms=nowhere[:, 0],
        uncertainty_ms=nowhere[:, 0],
        past_step=np.zeros(count, bool),
        offset_m=nowhere[:, 0] if ordered.offsets_m is None else ordered.offsets_m,
        source_m=positions.sources if positions else nowhere,
        receiver_m=positions.receivers if positions else nowhere,
        reason=np.where(shot.headers.is_auxiliary(), "auxiliary", "dead"),
        source_depth_m=float(depth),
    )
    picks, period_ms = with_source_on_the_ground(picks), None
    if found:
        period_ms = float(found[0]["period"]) * survey.interval_ms
        picks = _with_times(picks, ordered, found[0], settings, survey.interval_ms)
        picks = judged(picks, shot, ordered.lines, period_ms)
    return Outcome({}, period_ms, dict(vars(picks)))


def _with_times(
    blank: ShotPicks,
    ordered: OrderedShot,
    found: dict[str, np.ndarray],
    settings: PickSettings,
    interval_ms: float,
) -> ShotPicks:
    traces, period = ordered.gather.traces, float(found["period"])
    onsets, spreads = found["onsets"].astype(float), found["uncertainties"]
    picked = onsets
    if settings.pick != "onset":
        picked = first_peaks(traces if settings.pick == "peak" else -traces, onsets, period)
    is_noise = np.isinf(spreads) | is_guess(traces, onsets, spreads, period)
    causes = {
        "dead": ~traces.any(1),
        "no_arrival": is_noise | (onsets >= traces.shape[1]),
        "uncertain": ~(spreads <= settings.max_uncertainty_periods * period),
        "no_peak": np.isnan(picked),
    }
    reasons = blank.reason.astype(object)
    reasons[ordered.columns] = np.select(list(causes.values()), list(causes), "")
    times, uncertainties = np.full((2, len(reasons)), np.nan)
    times[ordered.columns] = ordered.start_ms + picked * interval_ms
    uncertainties[ordered.columns] = spreads * interval_ms
    times[reasons != ""] = uncertainties[reasons != ""] = np.nan
    return replace(blank, time_ms=times, uncertainty_ms=uncertainties, reason=reasons.astype(str))


def _is_located(survey: Survey) -> bool:
    shots = (shot_positions(survey, survey.headers(at.traces)) for at in sample_of(survey.shots()))
    return any(shot and np.isfinite(shot.sources).all() for shot in shots)


def _times_ms(line: LineSettings, results: Finished) -> np.ndarray:
    """A time for each trace, in the file's order, and NaN where there is no pick."""
    times = np.full(results.survey.traces, np.nan)
    for shot in picked_shots(check_line([results], line).results):
        times[shot.line.traces] = shot.picks.time_ms
    return times
