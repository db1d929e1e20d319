"""Decide from the trace headers whether a file is a line, a volume or gathers."""

from dataclasses import dataclass

import numpy as np

from seislight.errors import SeislightError, warn
from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.formats.source import TraceSource

OTHER_LINE_BYTES = ((9, 21), (5, 21), (221, 21))
MAX_LINES = 1_000_000
MIN_FILL = 0.02
MAX_CHANNELS_IN_AN_OLD_RECORD = 480
PROBE_TRACES, PROBE_BYTES = 5000, 16 * 2**20


class VastGridError(SeislightError):
    """The line numbers cannot be those of a survey."""


@dataclass(frozen=True)
class Grid:
    """`traces[i, j]` is the position in the file of inline i, crossline j, or -1 in a hole.

    The axes ascend whatever the file's order. `twins` pairs each further trace at an occupied
    position with the one that stands for it.
    """

    inlines: np.ndarray
    crosslines: np.ndarray
    traces: np.ndarray
    twins: np.ndarray
    header_bytes: tuple[int, int]

    @property
    def line_counts(self) -> tuple[int, int]:
        live = self.traces >= 0
        return int(live.any(1).sum()), int(live.any(0).sum())


def find_geometry(file: TraceSource) -> tuple[str, Grid | None]:
    """The kind of file (2d, 3d or gathers), and its grid of line numbers if it has one."""
    options = file.options
    if file.stated_kind:
        return options.kind if options.kind in ("2d", "gathers") else file.stated_kind, None
    if options.kind == "2d":
        return "2d", None
    chosen = options.inline_byte is not None or options.crossline_byte is not None
    pair = (options.inline_byte or byte.INLINE, options.crossline_byte or byte.CROSSLINE)
    refusal = None
    try:
        grid = _grid(file, pair)
    except VastGridError as error:
        grid, refusal = None, error
    if options.kind == "gathers":
        return "gathers", grid
    if options.kind is None and _is_prestack(file, grid):
        return "gathers", grid
    if not chosen and (grid is None or len(grid.twins) > file.traces / 4):
        grid = _grid_at_other_bytes(file) or grid
    if grid is None:
        if refusal and file.container != "su" and file.traces > 3:
            raise refusal
        if chosen or options.kind == "3d":
            raise SeislightError(
                f"{file.path}: bytes {pair[0]} and {pair[1]} hold no grid of line numbers. "
                "Give the right --segy.inline_byte and --segy.crossline_byte."
            )
        return _kind_without_grid(file), None
    if min(grid.line_counts) == 1 and not chosen and not _counts_along_a_line(file, grid):
        return _kind_without_grid(file), None
    if len(grid.twins) >= file.traces / 2 and options.kind is None:
        return "gathers", grid
    if len(grid.twins):
        warn(
            f"{file.path}: {len(grid.twins)} traces repeat an inline and crossline. "
            "The first trace at each position is used, and the others get its result."
        )
    return ("2d" if min(grid.line_counts) == 1 else "3d"), grid


def _counts_along_a_line(file: TraceSource, grid: Grid) -> bool:
    """On a 2D line, these bytes may hold a shotpoint or a vendor's value, not a position."""
    (cdps,) = file.scan(byte.CDP)
    if len(np.unique(cdps)) < file.traces:
        return len(grid.twins) < file.traces / 4
    steps = np.sign(np.diff(cdps[grid.traces[grid.traces >= 0]]))
    return not len(grid.twins) and not np.ptp(steps)


def _kind_without_grid(file: TraceSource) -> str:
    if _has_channel_numbers(file):
        return "gathers"
    steps = np.diff(_first_headers(file).position(), axis=0) @ np.array([1, 1j])
    jumps = np.abs(steps) > 4 * np.median(np.abs(steps)) if len(steps) else steps
    if jumps.sum() >= 2 and ((steps[jumps] * np.conj(steps[~jumps].sum())).real < 0).all():
        warn(
            f"{file.path} is read as one 2D line, but its coordinates keep jumping back, as a "
            "volume's do. If it is one, give --segy.inline_byte and --segy.crossline_byte."
        )
    return "2d"


def _first_headers(file: TraceSource) -> Headers:
    return file.headers(
        np.arange(min(file.traces, PROBE_TRACES, PROBE_BYTES // file.trace_bytes + 2))
    )


def _axis(numbers: np.ndarray) -> np.ndarray:
    """Ascending line numbers, with the missing ones put back unless most are missing."""
    present = np.unique(numbers).astype(np.int64)
    if len(present) < 3:
        return present
    steps = np.diff(present)
    step = int(np.gcd.reduce(steps))
    regular = np.median(steps) == step and present[-1] - present[0] < 3 * step * len(present)
    return np.arange(present[0], present[-1] + 1, step) if regular else present


def _grid(file: TraceSource, pair: tuple[int, int]) -> Grid | None:
    if not any(file.probe.field(at).any() for at in pair):
        return None
    numbers = file.scan(*pair)
    order = np.arange(file.traces, dtype=np.int32 if file.traces < 2**31 else np.int64)
    blank = (numbers[0] == 0) & (numbers[1] == 0)
    # Padding traces with blank headers are on no line, unless the lines run through zero.
    apart = 0 < blank.sum() < len(blank) and any(field[~blank].min() > 1 for field in numbers)
    if apart and not file.read_traces(order[blank][:1])[1].any():
        order, numbers = order[~blank], [field[~blank] for field in numbers]
    axes = [_axis(field) for field in numbers]
    cells = len(axes[0]) * len(axes[1])
    if cells == 1:
        return None
    if min(map(len, axes)) > 2 and cells > 2.5 * file.traces and all(map(_is_path, numbers)):
        return None
    spans = [int(axis[-1] - axis[0]) for axis in axes]
    if max(spans) > MAX_LINES * 10 or file.traces < MIN_FILL * cells or _has_strays(axes):
        raise VastGridError(
            f"{file.path}: the line numbers at bytes {pair[0]} and {pair[1]} span "
            f"{spans[0] + 1:,} by {spans[1] + 1:,} for only {file.traces:,} traces, a vast empty "
            "grid. Give --segy.inline_byte and --segy.crossline_byte, or --segy.kind 2d."
        )
    cell = np.searchsorted(axes[0], numbers[0]) * len(axes[1])
    cell += np.searchsorted(axes[1], numbers[1])
    traces = np.full(cells, -1, order.dtype)
    traces[cell[::-1]] = order[::-1]
    repeated = np.flatnonzero(traces[cell] != order)
    twins = np.stack([order[repeated], traces[cell[repeated]]], 1)
    return Grid(axes[0], axes[1], traces.reshape(len(axes[0]), -1), twins, pair)


def _has_strays(axes: list[np.ndarray]) -> bool:
    """A few numbers far from all the others are damage, not lines."""
    steps = [np.diff(axis) for axis in axes if len(axis) > 3]
    return any(step.max() > MAX_LINES / 50 * np.median(step) for step in steps)


def _is_path(numbers: np.ndarray) -> bool:
    """An arbitrary line through a survey moves in small steps; a volume sweeps back and forth."""
    steps = np.abs(np.diff(numbers.astype(np.int64)))
    extent = int(numbers.max()) - int(numbers.min())
    return bool(steps.sum() <= 8 * extent and steps.max() <= max(2, 0.25 * extent))


def _grid_at_other_bytes(file: TraceSource) -> Grid | None:
    for pair in OTHER_LINE_BYTES:
        if any(np.ptp(file.probe.field(at)) == 0 for at in pair):
            continue
        try:
            grid = _grid(file, pair)
        except VastGridError:
            continue
        if grid and len(grid.twins) <= file.traces / 20 and file.traces > 0.3 * grid.traces.size:
            counts = grid.line_counts
            # Counters that never restart give each trace a line of its own.
            if max(counts) < 0.75 * file.traces:
                return grid
    return None


def _is_prestack(file: TraceSource, grid: Grid | None) -> bool:
    """Offsets, or receivers, that vary within one position, shot or CDP."""
    headers = _first_headers(file)
    if len(headers.raw) < 2:
        return False
    source, receiver = headers.xy(byte.SOURCE_XY), headers.xy(byte.RECEIVER_XY)
    source_stays = ~np.diff(source, axis=0).any(1)
    if source.any() and (source_stays & np.diff(receiver, axis=0).any(1)).mean() > 0.5:
        return True
    offsets, cdps = headers.field(byte.OFFSET), headers.field(byte.CDP)
    if not np.ptp(np.r_[offsets, file.probe.field(byte.OFFSET)]):
        return False
    if grid is not None:
        return len(grid.twins) > file.traces / 4
    if file.says_stacked:
        return False
    shots = headers.field(file.options.shot_byte or byte.SHOT)
    if shots.any() and ((np.diff(offsets) != 0) & (np.diff(shots) == 0)).mean() > 0.5:
        return True
    # CDP gathers, in CDP or in common-offset order.
    return bool(np.ptp(cdps) and len(np.unique(file.scan(byte.CDP)[0])) <= file.traces / 2)


def _has_channel_numbers(file: TraceSource) -> bool:
    """Field records with no geometry yet: a shot number, and no sign of having been stacked."""
    headers = _first_headers(file)
    shots, cdps = headers.field(file.options.shot_byte or byte.SHOT), headers.field(byte.CDP)
    if file.traces < 4 or not shots.all() or file.says_stacked:
        return False
    if len(np.unique(shots)) > len(shots) / 2:
        return False
    if not (np.ptp(cdps) and len(np.unique(cdps)) == len(cdps)):
        return True
    # A single record has a CDP for each channel too, but no place on a map.
    located = np.ptp(headers.position(), axis=0).any()
    numbered = np.ptp(headers.field(byte.CHANNEL)) > 0
    short = file.traces <= MAX_CHANNELS_IN_AN_OLD_RECORD
    return bool(numbered and not located and not np.ptp(shots) and shots[0] > 1 and short)
