"""Tell gathers from stacks, and group the traces of gathers into shots."""

import numpy as np

from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.formats.source import TraceSource
from seislight.survey.grid import Grid

MAX_CHANNELS_IN_AN_OLD_RECORD = 480
_FEWEST_CHANNELS = 12


def shot_byte(source: TraceSource) -> int:
    return source.options.byte("shot_byte") or byte.SHOT


def is_prestack(source: TraceSource, first: Headers, grid: Grid | None) -> bool:
    """Offsets, or receivers, that vary within one position, shot or CDP of the `first` traces."""
    if len(first.raw) < 2:
        return False
    source_xy, receiver_xy = first.xy(byte.SOURCE_XY), first.xy(byte.RECEIVER_XY)
    source_stays = ~np.diff(source_xy, axis=0).any(1)
    if source_xy.any() and (source_stays & np.diff(receiver_xy, axis=0).any(1)).mean() > 0.5:
        return True
    offsets, cdps = first.field(byte.OFFSET), first.field(byte.CDP)
    if not np.ptp(np.r_[offsets, source.probe.field(byte.OFFSET)]):
        return False
    if grid is not None:
        return len(grid.twins) > source.traces / 4
    if source.says_stacked:
        return False
    shots = first.field(shot_byte(source))
    if shots.any() and ((np.diff(offsets) != 0) & (np.diff(shots) == 0)).mean() > 0.5:
        return True
    # CDP gathers, in CDP or in common-offset order.
    return bool(np.ptp(cdps) and len(np.unique(source.scan(byte.CDP)[0])) <= source.traces / 2)


def is_field_record(source: TraceSource, first: Headers) -> bool:
    """Shots with no geometry yet: a shot number, and no sign of having been stacked."""
    shots, cdps = first.field(shot_byte(source)), first.field(byte.CDP)
    if source.traces < 4 or not shots.all() or source.says_stacked:
        return False
    if len(np.unique(shots)) > len(shots) / 2:
        return False
    if np.diff(first.xy(byte.SOURCE_XY), axis=0).any(1).mean() > 0.75:
        return False
    if not (np.ptp(cdps) and len(np.unique(cdps)) == len(cdps)):
        return True
    # A single record has a CDP for each channel too, but no place on a map.
    located = np.ptp(first.position(), axis=0).any()
    numbered = np.ptp(first.field(byte.CHANNEL)) > 0
    short = source.traces <= MAX_CHANNELS_IN_AN_OLD_RECORD
    return bool(numbered and not located and not np.ptp(shots) and shots[0] > 1 and short)


def group_shots(source: TraceSource, is_gathers: bool) -> list[tuple[int, np.ndarray]]:
    """Each shot's number and traces: by shot number or, failing that, by the source's position."""
    chosen = source.options.shot_byte is not None
    record, point, x, y = source.scan(
        shot_byte(source), byte.SOURCE_POINT, byte.SOURCE_XY, byte.SOURCE_XY + 4
    )
    one_source = x.any() and not (np.ptp(x) or np.ptp(y))
    numbers = record if chosen or np.ptp(record) or one_source or not np.ptp(point) else point
    if not chosen and not np.ptp(numbers) and is_gathers:
        moves = np.cumsum(np.r_[False, (np.diff(x) != 0) | (np.diff(y) != 0)])
        numbers = moves + 1 if 0 < moves[-1] < source.traces / 4 else numbers
    order = np.argsort(numbers, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
    if not chosen:
        groups = [part for traces in groups for part in _by_source(traces, x, y)]
    return [(int(numbers[traces[0]]), traces) for traces in groups]


def refined_offsets(
    stated_m: np.ndarray, towards_m: np.ndarray, seismic: np.ndarray, unit_m: float
) -> np.ndarray:
    """Offsets with the fractions that SEG-Y rounds away, where the coordinates agree with them.

    `towards_m` is (trace, 2), from source to receiver. Only the `seismic` traces are trusted.
    """
    distances = np.hypot(*towards_m.T)
    if not (np.abs(distances - np.abs(stated_m))[seismic] < unit_m).all():
        return stated_m if np.ptp(stated_m[seismic]) else distances
    # An offset that was rounded to 0 has lost its sign, which the other traces give back.
    forward = np.sign(stated_m[seismic]) @ towards_m[seismic]
    is_behind = (stated_m < 0) | ((stated_m == 0) & (towards_m @ forward < 0))
    return np.where(is_behind, -distances, distances)


def _by_source(traces: np.ndarray, x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """Record numbers often start again on each line, so one number can be several shots."""
    if not (np.ptp(x[traces]) or np.ptp(y[traces])):
        return [traces]
    places, which = np.unique(x[traces] + 1j * y[traces], return_inverse=True)
    if np.bincount(which).min() < _FEWEST_CHANNELS or 0 in places:
        return [traces]
    return sorted((traces[which == place] for place in range(len(places))), key=min)
