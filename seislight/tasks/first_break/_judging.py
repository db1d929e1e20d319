"""What one shot can tell of its own picks: which to keep, and whether its source is as stated."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from seislight.gathers.positions import _in_borehole
from seislight.gathers.spreads import _components, sides_of
from seislight.survey.survey import Section
from seislight.tasks.first_break.picking.steps import past_step
from seislight.tasks.first_break.picks import ShotPicks

FASTEST_M_MS = 8.0
# SEG-Y's codes for a vertical sensor, before and after rotation, and for a hydrophone.
PREFERRED_COMPONENTS = (12, 15, 11)
FEWEST_TO_PLACE_A_SOURCE = 8
# The source is not where it is stated to be if other traces arrive in this share of the time of
# those that should be nearest.
MISPLACED_TIME_SHARE = 0.6
# No ground makes a first arrival fall to this share of its time at a shorter offset.
FALLEN_TIME_SHARE = 0.5


def judged(picks: ShotPicks, shot: Section, lines: list[np.ndarray], period_ms: float) -> ShotPicks:
    """The picks less those that cannot be right, with those past a step marked."""
    picks = _one_component(picks, shot)
    if _is_misplaced(picks, period_ms):
        picks = replace(picks, misplaced=True)
    distances = picks.distances_m
    if distances is not None:
        impossible = _too_early(picks.time_ms, distances, lines, period_ms)
        # If most are, it is the offsets or the start time that are wrong.
        is_most = impossible.sum() > picks.picked.sum() / 2
        picks = (
            replace(picks, misplaced=True) if is_most else picks.without(impossible, "impossible")
        )
    return replace(picks, past_step=past_step(lines, picks.time_ms, picks.distances_m, period_ms))


def with_source_on_the_ground(picks: ShotPicks) -> ShotPicks:
    """Headers often give the receivers their elevations, and leave the source's at 0."""
    source, receivers = picks.source_m[0], picks.receiver_m
    if source[2] + picks.source_depth_m != 0 or _in_borehole(receivers):
        return picks
    distances = np.hypot(*(receivers - source)[:, :2].T)
    nearest = distances.argmin()
    if not abs(receivers[nearest, 2]) > distances[nearest]:
        return picks
    return replace(picks, source_m=picks.source_m + np.array([0, 0, receivers[nearest, 2]]))


def _one_component(picks: ShotPicks, shot: Section) -> ShotPicks:
    """A path has one time: the vertical sensor's, or else that of the clearest component."""
    components, is_seismic = _components(shot), ~shot.headers.is_auxiliary()
    present = np.unique(components[is_seismic]).tolist()
    if len(present) < 2:
        return picks
    weights = np.where(picks.picked, 1 / picks.uncertainty_ms, 0)
    counts = {each: picks.picked[components == each].sum() for each in present}
    preferred = [at for at in PREFERRED_COMPONENTS if 2 * counts.get(at, 0) > max(counts.values())]
    clearest = max(present, key=lambda each: weights[components == each].sum())
    others = is_seismic & ~shot.headers.is_dead() & (components != [*preferred, clearest][0])
    return picks.without(others, "other_component")


def _is_misplaced(picks: ShotPicks, period_ms: float) -> bool:
    if picks.distances_m is None or picks.picked.sum() < FEWEST_TO_PLACE_A_SOURCE:
        return False
    distances, times = picks.distances_m[picks.picked], picks.time_ms[picks.picked]
    order = distances.argsort(kind="stable")
    # A few wrong picks must not move the source, so times are smoothed and must rise from there.
    smooth = median_filter(times[order], 3, mode="nearest")
    earliest, nearest_ms = int(smooth.argmin()), float(np.median(times[order[:3]]))
    is_early = smooth[earliest] < min(MISPLACED_TIME_SHARE * nearest_ms, nearest_ms - period_ms / 2)
    return bool(is_early and earliest > 3 and np.mean(smooth[:earliest] > nearest_ms) < 0.3)


def _too_early(
    times_ms: np.ndarray, distances_m: np.ndarray, lines: list[np.ndarray], period_ms: float
) -> np.ndarray:
    impossible = times_ms < distances_m / FASTEST_M_MS - period_ms / 2
    for line in lines:
        for side in sides_of(line[np.isfinite(times_ms[line])], distances_m):
            times = times_ms[side]
            latest = np.maximum.accumulate(median_filter(times, 5, mode="mirror"))
            fallen = times < np.minimum(FALLEN_TIME_SHARE * latest, latest - period_ms / 2)
            # Beside the source, the median is ahead of the steep direct wave.
            impossible[side[3:]] |= fallen[3:]
    return impossible
