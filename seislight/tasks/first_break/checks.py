"""The checks that a geophysicist makes of picks: reciprocal times, and neighbouring shots."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from seislight.engine.job import Finished
from seislight.gathers.positions import _in_borehole
from seislight.tasks.first_break.picks import PickedShot, ShotPicks, picked_shots

CURVE_POINTS = 12
NEIGHBOURS = 4
# A shot has a time at another's source if a receiver is within this many spacings of it.
RECIPROCAL_REACH = 0.75
# Each shot keeps at most this many reciprocal times, so that memory grows only with the shots.
MOST_RECIPROCALS = 64
# A shot is suspect if a check is out by more than this share of its period.
SUSPECT_PERIODS = 0.25
# A trigger is wrong if its reciprocal times are out by this share of a period, and by so many
# times what is usual on the line. With fewer pairs, it could as well be the other shot's.
_TRIGGER_PERIODS = 0.125
_TRIGGER_TIMES_USUAL = 4.0
_FEWEST_PAIRS = 3
_REJECTIONS = ("impossible", "unlike_neighbours", "misfit")


@dataclass
class ShotCheck:
    """A shot's row in the table of checks. A check that cannot be made is None.

    Attributes:
        doubt: The mean uncertainty in periods, where a live trace with no pick counts as 1.
        reciprocal_ms: The median of its times less those of the reverse paths.
        neighbour_ms: The median of its times less those of the nearest shots at the same offsets.
        rejected: Picks that were dropped because no ground could give them.
        trigger_ms: How much too late all its times are, where the reciprocal times show it.
        misfit_ms: The RMS of its times less the section's.
        source: `misplaced` if its times contradict its position, or `missing` if it has none.
    """

    file: str
    shot: int
    traces: int
    picks: int
    past_step: int
    period_ms: float | None
    uncertainty_ms: float | None
    doubt: float
    reciprocal_pairs: int = 0
    reciprocal_ms: float | None = None
    neighbour_ms: float | None = None
    rejected: int = 0
    trigger_ms: float | None = None
    misfit_ms: float | None = None
    source: str = ""

    @property
    def breaks_reciprocity(self) -> bool:
        return abs(self.reciprocal_ms or 0) > SUSPECT_PERIODS * (self.period_ms or np.inf)


@dataclass
class Checks:
    """`reciprocal_ms` has a row for each pair of shots: the time one way, and the time back."""

    shots: list[ShotCheck] = field(default_factory=list)
    reciprocal_ms: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))


def check_picks(results: Sequence[Finished]) -> Checks:
    """Check the shots of these inputs against each other."""
    checks, sources, curves = Checks(), [], []
    for shot in picked_shots(results):
        checks.shots.append(_summary(shot))
        source = np.median(shot.picks.source_m[:, :2], axis=0)
        sources.append(np.full(2, np.nan) if shot.picks.misplaced else source)
        curves.append(_curve(shot.picks))
    places = np.array(sources)
    _compare_neighbours(checks.shots, places, curves)
    if np.isfinite(places).any():
        times = [times_at(shot.picks, places) for shot in picked_shots(results)]
        checks.reciprocal_ms = _compare_reciprocals(checks.shots, times)
        _find_triggers(checks.shots)
    return checks


def times_at(picks: ShotPicks, places: np.ndarray) -> dict[int, float]:
    """The shot's time in ms at each of (place, 2) that lies at a receiver or between two."""
    receivers, times = picks.receiver_m[picks.usable, :2], picks.time_ms[picks.usable]
    if len(times) < 3 or _in_borehole(picks.receiver_m):
        return {}
    tree = KDTree(receivers)
    spacing = float(np.median(tree.query(receivers, 2)[0][:, 1]))
    # Beside the source, the curve bends too sharply to interpolate.
    is_apart = np.hypot(*(places - picks.source_m[0, :2]).T) > 2 * spacing
    is_within = ((places >= tree.mins - spacing) & (places <= tree.maxes + spacing)).all(1)
    wanted = np.flatnonzero(is_apart & is_within)
    distances, nearest = tree.query(places[wanted], 2)
    first, second = receivers[nearest[:, 0]], receivers[nearest[:, 1]]
    lengths = np.maximum(((second - first) ** 2).sum(1), 1e-12)
    shares = ((places[wanted] - first) * (second - first)).sum(1) / lengths
    near = np.flatnonzero((distances[:, 0] <= RECIPROCAL_REACH * spacing) & (shares > -0.25))
    near = near[np.argsort(np.hypot(*(first[near] - picks.source_m[0, :2]).T))[:MOST_RECIPROCALS]]
    values = times[nearest[:, 0]] * (1 - shares) + times[nearest[:, 1]] * shares
    return dict(zip(wanted[near].tolist(), values[near].tolist(), strict=True))


def _summary(shot: PickedShot) -> ShotCheck:
    picks, picked = shot.picks, shot.picks.picked
    doubts = np.where(picked, picks.uncertainty_ms / (shot.period_ms or 1), 1)
    has_errors = picked.any() and not picks.by_user
    lacks_source = np.isnan(picks.source_m).all() and np.isfinite(picks.receiver_m).all()
    return ShotCheck(
        file=shot.survey.path.name,
        shot=shot.line.number,
        traces=len(picked),
        picks=int(picked.sum()),
        past_step=int(picks.past_step.sum()),
        period_ms=shot.period_ms,
        uncertainty_ms=float(np.median(picks.uncertainty_ms[picked])) if has_errors else None,
        doubt=0.0 if picks.by_user else float(doubts.mean()),
        rejected=int(np.isin(picks.reason, _REJECTIONS).sum()),
        source="misplaced" if picks.misplaced else "missing" if lacks_source else "",
    )


def _curve(picks: ShotPicks) -> np.ndarray | None:
    """(2, point): distances from the source, and the median times there."""
    known = picks.picked & ~picks.past_step
    if picks.distances_m is None or known.sum() < 3:
        return None
    points = np.stack([picks.distances_m[known], picks.time_ms[known]])
    parts = np.array_split(points[:, points[0].argsort()], min(CURVE_POINTS, known.sum()), axis=1)
    return np.stack([np.median(part, axis=1) for part in parts], 1)


def _compare_neighbours(
    shots: list[ShotCheck], places: np.ndarray, curves: list[np.ndarray | None]
) -> None:
    """With no coordinates, the neighbours are the shots before and after."""
    known = {index: curve for index, curve in enumerate(curves) if curve is not None}
    indices = np.array(list(known))
    if len(indices) < 2:
        return
    places = places[indices] if np.isfinite(places[indices]).all() else indices[:, None]
    nearest = KDTree(places).query(places, min(NEIGHBOURS + 1, len(indices)))[1]
    for index, others in zip(indices, indices[nearest], strict=True):
        distances, times = known[index]
        theirs = [
            np.interp(distances, their_distances, their_times, left=np.nan, right=np.nan)
            for their_distances, their_times in (known[each] for each in others)
        ]
        differences = (times - np.array(theirs))[others != index]
        if np.isfinite(differences).any():
            shots[index].neighbour_ms = float(np.nanmedian(differences))


def _compare_reciprocals(shots: list[ShotCheck], times: list[dict[int, float]]) -> np.ndarray:
    pairs = []
    for index, shot in enumerate(shots):
        mine = {other: time for other, time in times[index].items() if index in times[other]}
        if mine:
            differences = [time - times[other][index] for other, time in mine.items()]
            shot.reciprocal_pairs, shot.reciprocal_ms = len(mine), float(np.median(differences))
        pairs += [(time, times[other][index]) for other, time in mine.items() if other > index]
    return np.array(pairs).reshape(-1, 2)


def _find_triggers(shots: list[ShotCheck]) -> None:
    paired = [shot for shot in shots if shot.reciprocal_pairs >= _FEWEST_PAIRS]
    sizes = [abs(shot.reciprocal_ms or 0) for shot in paired]
    for shot, size in zip(paired, sizes, strict=True):
        least = _TRIGGER_PERIODS * (shot.period_ms or np.inf)
        if size > max(least, _TRIGGER_TIMES_USUAL * float(np.median(sizes))):
            shot.trigger_ms = shot.reciprocal_ms
