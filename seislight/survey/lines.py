"""Stacked traces with no grid: where one 2D line ends and the next begins, and their order."""

import itertools

import numpy as np

MIN_LINE_TRACES = 8
# In usual steps between traces: further is a jump, and nearer is no break at all.
_JUMP = 10
_CONTINUOUS = 3
# A position that is wrong for up to this many traces is a glitch, and not another line.
_GLITCH_TRACES = 4
# Holes are kept where CDPs are missing, up to this many times the traces that are there.
_MAX_STRETCH = 1.5


def split_lines(
    cdps: np.ndarray, counters: list[np.ndarray], xy: np.ndarray, joins: np.ndarray
) -> list[np.ndarray]:
    """The traces of each line in the file, in the file's order.

    A line ends where the positions jump, or where a count starts again and the positions, if
    there are any, do not run on. `counters` are other numbers that count along a line, and
    `joins` are traces at which other evidence starts a line.
    """
    count = len(cdps)
    if count < 2 * MIN_LINE_TRACES:
        return [np.arange(count)]
    gaps, moves = _steps_counted(cdps), _steps_moved(xy)
    if gaps is None and len(np.unique(cdps)) == count and _in_cdp_order(cdps) is not None:
        # The traces of one line, shuffled.
        return [np.arange(count)]
    breaks = np.zeros(count - 1, bool)
    breaks[joins - 1] = True
    for counter in counters:
        breaks |= _restarts(counter)
    if gaps is not None:
        breaks |= np.abs(gaps) > (_MAX_STRETCH - 1) * count
        if len(np.unique(cdps)) < count:
            breaks |= _restarts(cdps)
    if moves is not None:
        missing = np.ones(count - 1) if gaps is None else np.abs(gaps)
        breaks &= ~(moves < _CONTINUOUS)
        breaks |= moves > np.maximum(_JUMP, _CONTINUOUS * missing)
    edges = [0]
    for edge in np.flatnonzero(breaks) + 1:
        if edge - edges[-1] >= MIN_LINE_TRACES and count - edge >= MIN_LINE_TRACES:
            edges.append(int(edge))
    return [np.arange(start, stop) for start, stop in itertools.pairwise([*edges, count])]


def in_line_order(traces: np.ndarray, cdps: np.ndarray) -> np.ndarray:
    """One line's traces by CDP, with -1 where some are missing, if its `cdps` count evenly."""
    columns = _in_cdp_order(cdps)
    return traces if columns is None else np.where(columns >= 0, traces[columns], -1)


def _in_cdp_order(cdps: np.ndarray) -> np.ndarray | None:
    order = np.argsort(cdps, kind="stable")
    steps = np.diff(cdps[order].astype(np.int64))
    if not (steps.size and steps.min() > 0 and (steps == steps.min()).mean() > 0.9):
        return None
    columns = np.r_[0, np.cumsum(steps // steps.min())]
    if (steps % steps.min()).any() or columns[-1] > _MAX_STRETCH * len(cdps):
        return order
    # Closing up missing CDPs would put a step in every dipping bed.
    with_holes = np.full(columns[-1] + 1, -1)
    with_holes[columns] = order
    return with_holes


def _steps_counted(counter: np.ndarray) -> np.ndarray | None:
    """Each signed step in units of the usual one, or None if the numbers do not count evenly."""
    steps = np.diff(counter.astype(np.int64))
    usual = np.median(np.abs(steps))
    return steps / usual if usual and (np.abs(steps) == usual).mean() > 0.85 else None


def _restarts(counter: np.ndarray) -> np.ndarray:
    """True at each step where a count leaps back, or turns round."""
    steps = _steps_counted(counter)
    if steps is None:
        return np.zeros(len(counter) - 1, bool)
    before, after = np.r_[steps[0], steps[:-1]], np.r_[steps[1:], steps[-1]]
    is_even = (np.abs(before) == 1) & (np.abs(after) == 1)
    leaps_back = steps * before <= -(MIN_LINE_TRACES - 1)
    turns = (before * after < 0) & (steps != before)
    return is_even & (leaps_back | turns)


def _steps_moved(xy: np.ndarray) -> np.ndarray | None:
    """Each step's length in usual steps, less any glitch, and NaN beside a blank position."""
    xy = np.where(xy.any(1, keepdims=True), xy, np.nan)
    steps = np.hypot(*np.diff(xy, axis=0).T)
    if not (steps > 0).any():
        return None
    usual = np.median(steps[steps > 0])
    for at in np.flatnonzero(steps > _JUMP * usual):
        before = xy[max(0, at - _GLITCH_TRACES) : at + 1]
        after = xy[at + 1 : at + 2 + _GLITCH_TRACES]
        closest = np.nanmin(np.hypot(*(before[:, None] - after).T))
        if closest < _JUMP * usual:
            steps[at] = usual
    return steps / usual
