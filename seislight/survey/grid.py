"""The grid of a volume, built from line numbers or from X and Y alone."""

from dataclasses import dataclass

import numpy as np

from seislight.errors import SeislightError
from seislight.formats.source import TraceSource
from seislight.formats.words import WordPair, name_pair

MAX_LINES = 1_000_000
MIN_FILL = 0.02
# A grid that was searched for must be fuller, and have fewer repeated positions.
MIN_FOUND_FILL = 0.3
MAX_FOUND_TWINS = 0.05
# Parallel lines further apart than this many trace spacings are 2D lines.
MAX_BIN_ASPECT = 8
# The bits of an ordinary float, read as an integer, are larger than this. No line number is.
_SMALLEST_FLOAT_BITS = 2**29
_SEEDS = 5
_POINTS_FITTED = 20_000


class VastGridError(SeislightError):
    """The line numbers cannot be those of a survey."""


@dataclass(frozen=True)
class Grid:
    """`traces[i, j]` is the position in the file of inline i, crossline j, or -1 in a hole.

    The axes ascend whatever the file's order. `twins` pairs each further trace at an occupied
    position with the one that stands for it. `header_bytes` is None if the lines were counted.
    """

    inlines: np.ndarray
    crosslines: np.ndarray
    traces: np.ndarray
    twins: np.ndarray
    header_bytes: tuple[int, int] | None

    @property
    def line_counts(self) -> tuple[int, int]:
        """The numbers of inlines and of crosslines that have a trace."""
        live = self.traces >= 0
        return int(live.any(1).sum()), int(live.any(0).sum())

    @property
    def is_convincing(self) -> bool:
        """Full enough, and with few enough repeats, to be believed without the standard's word."""
        placed = np.count_nonzero(self.traces >= 0)
        is_full = placed > MIN_FOUND_FILL * self.traces.size
        # Counters that never start again give each trace a line of its own.
        is_areal = min(self.line_counts) > 1 and max(self.line_counts) < 0.75 * placed
        return bool(is_full and is_areal and len(self.twins) <= MAX_FOUND_TWINS * placed)


def grid_from_words(source: TraceSource, pair: WordPair) -> Grid | None:
    """The grid of these inline and crossline words, or None if they are blank or trace a path."""
    if not any(word.read(source.probe.raw, source.probe.order).any() for word in pair):
        return None
    numbers = source.scan_words(*pair)
    numbers = [
        np.rint(each.clip(-(2**31), 2**31 - 1)).astype(np.int32) if each.dtype.kind == "f" else each
        for each in numbers
    ]
    traces = np.arange(source.traces, dtype=np.int32 if source.traces < 2**31 else np.int64)
    if any(np.abs(each).min() > _SMALLEST_FLOAT_BITS for each in numbers):
        return None
    blank = (numbers[0] == 0) & (numbers[1] == 0)
    # Padding traces with blank headers are on no line, unless the lines run through zero.
    apart = 0 < blank.sum() < len(blank) and any(each[~blank].min() > 1 for each in numbers)
    if apart and not source.read_traces(traces[blank][:1])[1].any():
        traces, numbers = traces[~blank], [each[~blank] for each in numbers]
    axes = [_axis(each) for each in numbers]
    cells = len(axes[0]) * len(axes[1])
    if cells == 1:
        return None
    if min(map(len, axes)) > 2 and cells > 2.5 * source.traces and all(map(_is_path, numbers)):
        return None
    spans = [int(axis[-1] - axis[0]) for axis in axes]
    if max(spans) > MAX_LINES * 10 or source.traces < MIN_FILL * cells or _has_strays(axes):
        raise VastGridError(
            f"{source.path}: the line numbers at {name_pair(pair)} span {spans[0] + 1:,} by "
            f"{spans[1] + 1:,} for only {source.traces:,} traces, a vast empty grid, and no other "
            "header words form one. Mend the headers or, if it is a line, add --segy.kind 2d."
        )
    return _filled(axes, numbers, traces, (pair[0].byte, pair[1].byte))


def grid_from_positions(xy: np.ndarray) -> Grid | None:
    """The regular grid on which these (trace, 2) positions lie, if there is one.

    Lines count from 1. An inline runs the way that the file's first traces do.
    """
    traces = np.arange(len(xy), dtype=np.int32)
    located = xy.any(1)
    # A position of 0, 0 is a blank, unless the survey reaches it.
    if 0 < located.sum() < len(xy):
        placed = xy[located]
        if np.abs(placed).max(1).min() > np.ptp(placed, axis=0).max():
            traces, xy = traces[located], placed
    cells = _lattice_cells(xy) if len(xy) >= 8 else None
    if cells is None:
        return None
    moves = np.count_nonzero(np.diff(cells, axis=0), axis=0)
    cells = cells[:, ::-1] if moves[0] > moves[1] else cells
    numbers = []
    for column in cells.T:
        starts_high = column[0] - column.min() > column.max() - column[0]
        numbers.append(1 + (column.max() - column if starts_high else column - column.min()))
    if len(traces) < MIN_FOUND_FILL * int(numbers[0].max()) * int(numbers[1].max()):
        return None
    grid = _filled([np.arange(1, each.max() + 1) for each in numbers], numbers, traces, None)
    return grid if grid.is_convincing else None


def grid_of_equal_lines(traces: int, length: int) -> Grid:
    """Lines of `length` traces in the file's order, counted from 1."""
    table = np.arange(traces).reshape(-1, length)
    inlines, crosslines = (np.arange(1, side + 1) for side in table.shape)
    return Grid(inlines, crosslines, table, np.zeros((0, 2), int), None)


def _filled(
    axes: list[np.ndarray],
    numbers: list[np.ndarray],
    traces: np.ndarray,
    header_bytes: tuple[int, int] | None,
) -> Grid:
    cell = np.searchsorted(axes[0], numbers[0]) * len(axes[1])
    cell += np.searchsorted(axes[1], numbers[1])
    table = np.full(len(axes[0]) * len(axes[1]), -1, traces.dtype)
    # Filled backwards, so that the first trace at a position is the one that stays.
    table[cell[::-1]] = traces[::-1]
    repeated = np.flatnonzero(table[cell] != traces)
    twins = np.stack([traces[repeated], table[cell[repeated]]], 1)
    return Grid(axes[0], axes[1], table.reshape(len(axes[0]), -1), twins, header_bytes)


def _axis(numbers: np.ndarray) -> np.ndarray:
    """Ascending line numbers, with the missing ones put back unless most are missing."""
    present = np.unique(numbers).astype(np.int64)
    if len(present) < 3:
        return present
    steps = np.diff(present)
    step = int(np.gcd.reduce(steps))
    regular = np.median(steps) == step and present[-1] - present[0] < 3 * step * len(present)
    return np.arange(present[0], present[-1] + 1, step) if regular else present


def _has_strays(axes: list[np.ndarray]) -> bool:
    """A few numbers far from all the others are damage, not lines."""
    steps = [np.diff(axis) for axis in axes if len(axis) > 3]
    return any(step.max() > MAX_LINES / 50 * np.median(step) for step in steps)


def _is_path(numbers: np.ndarray) -> bool:
    """An arbitrary line through a survey moves in small steps; a volume sweeps back and forth."""
    steps = np.abs(np.diff(numbers.astype(np.int64)))
    extent = int(numbers.max()) - int(numbers.min())
    return bool(steps.sum() <= 8 * extent and steps.max() <= max(2, 0.25 * extent))


def _lattice_cells(xy: np.ndarray) -> np.ndarray | None:
    """Each position's two whole coordinates on a lattice, or None if they lie on none."""
    spread = xy[:: max(1, len(xy) // _POINTS_FITTED)]
    from_middle = np.square(xy - np.median(spread, axis=0)).sum(1)
    nearest = np.argpartition(from_middle, min(len(xy), _POINTS_FITTED) - 1)[:_POINTS_FITTED]
    central = xy[nearest[np.argsort(from_middle[nearest])]]
    # Beside a hole, the nearest neighbour is two bins away. The smallest bin is the true one.
    bases = [basis for seed in central[:_SEEDS] if (basis := _basis(central - seed)) is not None]
    if not bases:
        return None
    affine = np.vstack([min(bases, key=lambda basis: abs(np.linalg.det(basis))), central[0]])
    # Rounded coordinates give a rough first bin, so the fit grows outwards from the middle.
    points = np.concatenate([central, spread])
    radius = 1
    while True:
        cells = np.rint((points - affine[2]) @ np.linalg.inv(affine[:2]))
        near = np.abs(cells).max(1) <= radius
        design = np.column_stack([cells[near], np.ones(near.sum())])
        fitted, _, rank, _ = np.linalg.lstsq(design, points[near], rcond=None)
        if rank == 3 and abs(np.linalg.det(fitted[:2])) > 0:
            affine = fitted
        if near.all() or radius > MAX_LINES:
            break
        radius *= 2
    # The second step may have been a diagonal. The bin's own side is the shortest.
    affine[1] -= np.rint(affine[1] @ affine[0] / (affine[0] @ affine[0])) * affine[0]
    exact = (np.linalg.inv(affine[:2]).T @ (xy - affine[2]).T).T
    cells = np.rint(exact)
    on_lattice = (np.abs(exact - cells).max(1) < 0.25).mean() > 0.99
    return cells.astype(np.int64) if on_lattice else None


def _basis(offsets: np.ndarray) -> np.ndarray | None:
    """The steps to a point's nearest neighbour, and to its nearest in another direction."""
    lengths = np.hypot(*offsets.T)
    order = np.argsort(lengths)
    order = order[lengths[order] > 0]
    if not order.size:
        return None
    first = offsets[order[0]]
    sines = np.abs(offsets[order] @ [first[1], -first[0]]) / (lengths[order] * lengths[order[0]])
    across = order[sines > 0.7]
    if not across.size or lengths[across[0]] > MAX_BIN_ASPECT * lengths[order[0]] * 1.05:
        return None
    return np.stack([first, offsets[across[0]]])
