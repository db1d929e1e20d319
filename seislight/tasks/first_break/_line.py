"""What only the whole line can tell: its elevations, its wrong picks and triggers, its section."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from seislight._words import counted
from seislight.engine.job import Finished
from seislight.errors import SeislightError
from seislight.gathers.positions import Positions, _in_borehole, shot_positions
from seislight.survey.survey import Survey
from seislight.tasks.first_break._consistency import contradicted
from seislight.tasks.first_break._refraction.grid import import_pygimli
from seislight.tasks.first_break._refraction.section import (
    Refraction,
    find_refraction,
    require_a_line,
)
from seislight.tasks.first_break._topography import Elevations, read_topography
from seislight.tasks.first_break.checks import Checks, check_picks
from seislight.tasks.first_break.picks import ShotPicks, picked_shots

# From a shot's place in the line, and its picks, to its new picks.
Change = Callable[[int, ShotPicks], ShotPicks]


@dataclass(frozen=True)
class LineSettings:
    """See `FirstBreakTask` for each one."""

    tomography: bool = False
    topography: str | None = None
    datum_m: float | None = None
    replacement_velocity_m_s: float | None = None


@dataclass(frozen=True)
class CheckedLine:
    """`results` give the picks as the line's checks have left them."""

    results: Sequence[Finished]
    checks: Checks
    refraction: Refraction | None = None


def require_suitable(surveys: Sequence[Survey], settings: LineSettings) -> None:
    """Refuse, from the headers of one line's files, what `check_line` could not do."""
    if settings.tomography:
        import_pygimli()
        others = f" with {counted(len(surveys) - 1, 'other file')}" * (len(surveys) > 1)
        require_a_line(f"{surveys[0].path}{others}", list(_positions(surveys)))
    if settings.topography:
        _elevations(surveys, settings.topography)


def check_line(results: Sequence[Finished], settings: LineSettings) -> CheckedLine:
    if settings.topography:
        elevations = _elevations([each.survey for each in results], settings.topography)
        results = _amended(results, lambda _, picks: _on_the_ground(picks, elevations))
    results = _with_unset_sources(results)
    results = _without(results, contradicted(picked_shots(results)), "unlike_neighbours")
    checks = check_picks(results)
    if not settings.tomography:
        return CheckedLine(results, checks)

    triggers = [shot.trigger_ms for shot in checks.shots]
    refraction = find_refraction(
        list(picked_shots(results)),
        [each or 0.0 for each in triggers],
        settings.datum_m,
        settings.replacement_velocity_m_s,
    )
    if refraction:
        results = _without(results, refraction.misfits, "misfit")
        checks = check_picks(results)
        for index, shot in enumerate(checks.shots):
            residuals = refraction.residuals_ms[refraction.times.shot == index]
            shot.misfit_ms = float(np.sqrt(np.mean(residuals**2))) if len(residuals) else None
            shot.trigger_ms = triggers[index]
    return CheckedLine(results, checks, refraction)


def _positions(surveys: Iterable[Survey]) -> Iterator[Positions | None]:
    for survey in surveys:
        for shot in survey.shots():
            headers = survey.headers(shot.traces)
            yield shot_positions(survey, headers.of(~headers.is_auxiliary()))


def _elevations(surveys: Sequence[Survey], path: str) -> Elevations:
    topography = read_topography(path, surveys[0])
    receivers: dict[tuple[float, ...], None] = {}
    for shot in filter(None, _positions(surveys)):
        if _in_borehole(shot.receivers):
            raise SeislightError(
                f"{surveys[0].path} has receivers in a borehole, which {path} would bring to the "
                "surface. Leave out --model.topography."
            )
        receivers |= dict.fromkeys(map(tuple, shot.receivers[:, :2].tolist()))
    if not receivers:
        raise SeislightError(
            f"{surveys[0].path} has no receiver positions to match with {path}. Put them in the "
            "headers, or leave out --model.topography."
        )
    return topography.beneath(np.array(list(receivers)))


def _on_the_ground(picks: ShotPicks, elevations: Elevations) -> ShotPicks:
    def lowered(places: np.ndarray, depth_m: float) -> np.ndarray:
        if not np.isfinite(places).all():
            return places
        return np.column_stack([places[:, :2], elevations(places[:, :2]) - depth_m])

    sources, receivers = lowered(picks.source_m, picks.source_depth_m), lowered(picks.receiver_m, 0)
    return replace(picks, source_m=sources, receiver_m=receivers)


def _with_unset_sources(results: Sequence[Finished]) -> Sequence[Finished]:
    """A position that is wrong for one shot was left in the instrument, for all that state it."""
    every = (shot.picks for shot in picked_shots(results))
    unset = {tuple(picks.source_m[0]) for picks in every if picks.misplaced}

    def doubted(_: int, picks: ShotPicks) -> ShotPicks:
        is_unset = tuple(picks.source_m[0]) in unset and not picks.by_user
        return replace(picks, misplaced=True) if is_unset else picks

    return _amended(results, doubted) if unset else results


def _without(
    results: Sequence[Finished], columns: Mapping[int, np.ndarray], reason: str
) -> Sequence[Finished]:
    def change(index: int, picks: ShotPicks) -> ShotPicks:
        if index not in columns:
            return picks
        return picks.without(np.isin(np.arange(len(picks.time_ms)), columns[index]), reason)

    return _amended(results, change) if columns else results


def _amended(results: Sequence[Finished], change: Change) -> list[Finished]:
    firsts = np.cumsum([0, *(sum(1 for _ in each.records()) for each in results)]).tolist()
    pairs = zip(results, firsts, strict=False)
    return [cast(Finished, _Amended(each, first, change)) for each, first in pairs]


@dataclass(frozen=True)
class _Amended:
    """One input's results, whose picks are changed as they are read, so that none is held."""

    results: Finished
    first_shot: int
    change: Change

    def __getattr__(self, name: str) -> Any:
        return getattr(self.results, name)

    def arrays(self, stage: int = -1) -> Iterator[tuple[Any, dict[str, Any]]]:
        for index, shot in enumerate(picked_shots([self.results]), self.first_shot):
            yield shot.line, vars(self.change(index, shot.picks))
