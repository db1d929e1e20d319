"""From a line's picks to its section and statics, and the picks that no section explains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from seislight.engine.console import log, progress_bar
from seislight.errors import SeislightError
from seislight.gathers.positions import Positions, _in_borehole, distance_along_line
from seislight.tasks.first_break._refraction.grid import Grid, Times, middles
from seislight.tasks.first_break._refraction.inversion import STEPS, Tomogram, invert
from seislight.tasks.first_break._refraction.statics import Statics, Stations, find_statics
from seislight.tasks.first_break.picks import PickedShot

FEWEST_SOURCES = 2
FEWEST_PICKS = 12
# A pick is dropped if it is out by this share of a period, and by so many of its errors.
MISFIT_PERIODS = 0.35
MISFIT_ERRORS = 4.0
# With more of them than this, the section is made again without them.
MISFIT_SHARE = 0.01


@dataclass(frozen=True)
class Refraction:
    """A line's section, with the `times` that made it, less any trigger's error.

    Attributes:
        misfits: By each shot's place in the line, the columns that the section does not explain.
        shingled: For each column of the grid, whether a first arrival dies out above it.
    """

    times: Times
    tomogram: Tomogram
    statics: Statics
    misfits: Mapping[int, np.ndarray]
    shingled: np.ndarray

    @property
    def residuals_ms(self) -> np.ndarray:
        return self.times.time_ms - self.tomogram.modelled_ms


def require_a_line(subject: str, shots: Sequence[Positions | None]) -> None:
    """Refuse a geometry that tomography cannot take. It needs the headers alone."""
    located = [shot for shot in shots if shot and np.isfinite(shot.sources).all()]
    sources = {tuple(shot.sources[0]) for shot in located}
    if not located:
        cause, cure = "has no source and receiver positions", "Put them in the headers"
    elif any(_in_borehole(shot.receivers) for shot in located):
        cause, cure = "has receivers in a borehole", "Invert its .sgt on a mesh of your own"
    elif _along([np.vstack([shot.sources, shot.receivers]) for shot in located]) is None:
        cause, cure = "is a 3D spread or a crooked line", "Give one straight line at a time"
    elif len(sources) < FEWEST_SOURCES:
        cause, cure = "has only one source position", "Give the line's shots together, as a folder"
    else:
        return
    raise SeislightError(
        f"{subject} {cause}, and tomography needs a 2D line on the surface with shots from two "
        f"places or more. {cure}, or leave out --model.tomography."
    )


def find_refraction(
    shots: Sequence[PickedShot],
    triggers_ms: Sequence[float],
    datum_m: float | None,
    replacement_m_s: float | None,
) -> Refraction | None:
    """None if there are too few picks. `triggers_ms` is how much too late each shot's times are."""
    located = {at: shot for at, shot in enumerate(shots) if shot.picks.is_located}
    places = [
        np.vstack([each.picks.source_m[:1], each.picks.receiver_m]) for each in located.values()
    ]
    # Auxiliary traces have no place of their own.
    for each, place in zip(located.values(), places, strict=True):
        place[1:][each.picks.reason == "auxiliary"] = place[1:][each.picks.reason != "auxiliary"][0]
    if not located or (distances := _along(places)) is None:
        return None
    along = dict(zip(located, distances, strict=True))
    parts = [_times(at, shot, along[at], triggers_ms[at]) for at, shot in located.items()]
    times = Times(
        *(np.concatenate([vars(part)[at.name] for part in parts]) for at in fields(Times))
    )
    if not _is_enough(times):
        return None

    stations = _stations(list(located.values()), places, distances)
    # Where a source and a receiver share a place, the receiver's elevation is the surface.
    backwards = slice(None, None, -1)
    nodes, firsts = np.unique(stations.distance_m[backwards], return_index=True)
    surface = (stations.place_m[:, 2] + stations.depth_m)[backwards][firsts]
    grid = Grid.beneath(nodes, surface, times)
    tomogram = _invert(grid, times)
    limits = np.maximum(MISFIT_PERIODS * times.period_ms, MISFIT_ERRORS * times.error_ms)
    residuals = np.abs(times.time_ms - tomogram.modelled_ms)
    is_misfit = ~times.by_user & (residuals > np.maximum(limits, 5 * np.median(residuals)))
    wrong, times = times.of(is_misfit), times.of(~is_misfit)
    if not _is_enough(times):
        return None
    is_redone = is_misfit.mean() > MISFIT_SHARE
    tomogram = _invert(grid, times) if is_redone else tomogram.of(~is_misfit)
    return Refraction(
        times,
        tomogram,
        find_statics(tomogram, times, stations, datum_m, replacement_m_s),
        {int(shot): wrong.column[wrong.shot == shot] for shot in np.unique(wrong.shot)},
        _shingled(grid, located, along),
    )


def _is_enough(times: Times) -> bool:
    sources, receivers = np.unique(times.source_m), np.unique(times.receiver_m)
    return len(times.shot) >= FEWEST_PICKS and len(sources) >= FEWEST_SOURCES and len(receivers) > 3


def _along(places: Sequence[np.ndarray]) -> list[np.ndarray] | None:
    """The distance along the line of each part's (station, 3), as the .sgt has it."""
    unique, which = np.unique(np.vstack(places)[:, :2].round(3), axis=0, return_inverse=True)
    if (along := distance_along_line(unique)) is None:
        return None
    return np.split(along.round(3)[which.ravel()], np.cumsum([len(each) for each in places])[:-1])


def _times(index: int, shot: PickedShot, along: np.ndarray, trigger_ms: float) -> Times:
    """`along` has the source's distance, and then each receiver's."""
    picks, times_ms = shot.picks, shot.picks.time_ms - trigger_ms
    is_apart = (along[1:] != along[0]) | (picks.source_depth_m > 0)
    (columns,) = np.nonzero(picks.usable & (times_ms > 0) & is_apart)
    for_each = partial(np.full, len(columns))
    return Times(
        shot=for_each(index),
        column=columns,
        source_m=for_each(along[0]),
        source_depth_m=for_each(float(picks.source_depth_m)),
        receiver_m=along[1:][columns],
        time_ms=times_ms[columns],
        error_ms=shot.errors_ms[columns],
        period_ms=for_each(shot.period_ms or 0.0),
        by_user=for_each(bool(picks.by_user)),
    )


def _stations(
    shots: Sequence[PickedShot], places: Sequence[np.ndarray], distances: Sequence[np.ndarray]
) -> Stations:
    """Each source and then each receiver, once and in order along the line."""
    rows = [
        np.column_stack([np.arange(len(along)) > 0, along, place.round(3), np.zeros(len(along))])
        for along, place in zip(distances, places, strict=True)
    ]
    for shot, mine in zip(shots, rows, strict=True):
        mine[0, -1] = shot.picks.source_depth_m
    is_receiver, along, *place, depths = np.unique(np.vstack(rows), axis=0).T
    return Stations(
        np.where(is_receiver, "receiver", "source"), np.column_stack(place), along, depths
    )


def _invert(grid: Grid, times: Times) -> Tomogram:
    log.info("Inverting %d picks for %d cells", len(times.shot), len(grid.corners))
    with progress_bar() as bar:
        return invert(grid, times, partial(bar.advance, bar.add_task("Tomography", total=STEPS)))


def _shingled(
    grid: Grid, shots: Mapping[int, PickedShot], along: Mapping[int, np.ndarray]
) -> np.ndarray:
    """The stretch from each source to the step on either side of it."""
    centres, marked = middles(grid.distances_m), np.zeros(grid.shape[1], bool)
    for index, shot in shots.items():
        source, stepped = along[index][0], along[index][1:][shot.picks.past_step]
        before, after = stepped[stepped < source], stepped[stepped > source]
        first, last = before.max() if len(before) else source, after.min() if len(after) else source
        marked |= (centres > first) & (centres < last)
    return marked
