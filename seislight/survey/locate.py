"""Find where labelled positions lie in a survey."""

import numpy as np

from seislight.survey.survey import Survey

_HEADER_BYTES_TO_FIT = 4 * 2**20
_MAX_LINES_BEYOND = 500


def locate(survey: Survey, kind: str, values: np.ndarray, beyond: bool = False) -> np.ndarray:
    """Fractional (inline index, crossline index) of each position, or NaN outside the survey.

    `kind` is `lines` or `xy`, with two columns, or `cdp` or `trace` (from 1), with one. With no
    grid, the first index is that of the 2D line. With `beyond`, a grid carries on past its edges.
    """
    grid = survey.grid
    table = survey.trace_table
    if kind == "xy":
        cells = _by_coordinates(survey, table, values)
    elif kind == "lines" and grid is not None:
        axes = grid.inlines, grid.crosslines
        cells = np.stack(
            [_index(axis, column) for axis, column in zip(axes, values.T, strict=True)], 1
        )
    elif kind == "lines":
        # Sticks on a 2D line hold its number, and the trace or CDP as the crossline.
        cells = np.full((len(values), 2), np.nan)
        for row, line in enumerate(survey.lines()):
            mine = values[:, 0] == line.number
            cells[mine, 0] = row
            cells[mine, 1] = _index(survey.numbers_along(line)[1], values[mine, 1])
    else:
        numbers = survey.cdps if kind == "cdp" else survey._trace_numbers(np.arange(survey.traces))
        cells = _by_number(table, numbers, values[:, 0])
    if beyond:
        return cells
    inside = ((cells > -0.5) & (cells < np.array(table.shape) - 0.5)).all(1)
    return np.where(inside[:, None], np.clip(cells, 0, np.array(table.shape) - 1), np.nan)


def _index(axis: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Between far-apart lines, a number that is on neither must not round to one of them."""
    inside = numbers.clip(axis[0], axis[-1])
    index = np.interp(inside, axis, np.arange(len(axis)))
    step = np.diff(axis).min() if len(axis) > 1 else 1
    off_line = np.abs(axis[np.rint(index).astype(int)] - numbers) > 4
    too_far = np.abs(numbers - inside) > _MAX_LINES_BEYOND * step
    return np.where(
        too_far | (off_line & (np.median(np.diff(axis, append=axis[-1] + step)) > 8)),
        np.nan,
        index + (numbers - inside) / step,
    )


def _cells_of(table: np.ndarray, traces: np.ndarray) -> np.ndarray:
    flat = np.full(max(table.max(), traces.max()) + 1, -1)
    flat[table[table >= 0]] = np.flatnonzero(table >= 0)
    cells = np.stack(np.divmod(flat[traces], table.shape[1]), 1)
    return np.where(flat[traces, None] >= 0, cells, np.nan)


def _by_number(table: np.ndarray, numbers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    known, traces, counts = np.unique(numbers, return_index=True, return_counts=True)
    at = np.searchsorted(known, np.rint(wanted)).clip(max=len(known) - 1)
    found = (known[at] == np.rint(wanted)) & (counts[at] == 1)
    return np.where(found[:, None], _cells_of(table, traces[at]), np.nan)


def _by_coordinates(survey: Survey, table: np.ndarray, xy: np.ndarray) -> np.ndarray:
    nowhere = np.full((len(xy), 2), np.nan)
    if survey.grid is None or survey.kind == "2d" or min(table.shape) == 1:
        traces = table[table >= 0]
        known = survey.headers(traces).position()
        if not np.ptp(known, axis=0).any():
            return nowhere
        from scipy.spatial import KDTree  # It is slow to import, and seldom needed.

        distance, nearest = KDTree(known).query(xy)
        same_line = np.diff(np.nonzero(table >= 0)[0 if table.shape[1] > 1 else 1]) == 0
        close = distance <= 2 * np.hypot(*np.diff(known, axis=0).T)[same_line].mean()
        return np.where(close[:, None], _cells_of(table, traces[nearest]), np.nan)
    traces = survey.spread_sample(_HEADER_BYTES_TO_FIT)
    cells = _cells_of(table, traces)
    traces, cells = traces[np.isfinite(cells[:, 0])], cells[np.isfinite(cells[:, 0])].astype(int)
    known = survey.headers(traces).position()
    origin = known.mean(0)
    numbers = np.stack([survey.grid.inlines[cells[:, 0]], survey.grid.crosslines[cells[:, 1]]], 1)
    design = np.column_stack([known - origin, np.ones(len(known))])
    affine, _, rank, _ = np.linalg.lstsq(design, numbers, rcond=None)
    if rank < 3:
        return nowhere
    return locate(survey, "lines", np.column_stack([xy - origin, np.ones(len(xy))]) @ affine, True)
