"""Cut a sheet into sticks, on the lines that cross it most squarely."""

from collections.abc import Iterator

import cv2
import numpy as np

from seislight.signal.rescaling import Scale
from seislight.survey.survey import Survey
from seislight.tasks.fault._stick_files import Node
from seislight.tasks.fault.surfaces.sheet import Sheet

ROW_STEP = 0.5
TOLERANCE_TRACES = 0.5
MIN_ROWS = 3


def cut_sticks(sheet: Sheet, scale: Scale, survey: Survey, spacing: int) -> Iterator[np.ndarray]:
    """Each stick's nodes from the top, as whole (inline, sample, crossline) indices.

    They lie on every `spacing`-th line, or closer if the fault would otherwise get under two.
    """
    assert survey.grid is not None
    shape = np.array([survey.grid.traces.shape[0], survey.samples, survey.grid.traces.shape[1]])
    axis = 0 if abs(sheet.along[0]) >= abs(sheet.along[2]) else 2
    rows = np.arange(0, len(sheet.offset) - 1, ROW_STEP)
    positions, on_fault = sheet.sample(rows, np.arange(0, sheet.offset.shape[1] - 1, 0.5))
    voxels = scale.to_survey(positions)
    reached = voxels[on_fault][:, axis].clip(0, shape[axis] - 1)
    first, last = int(np.ceil(reached.min())), int(reached.max())
    spacing = max(1, min(spacing, (last - first) // 2))
    lowest, highest = voxels[..., axis].min(0), voxels[..., axis].max(0)
    lowest, highest = np.minimum(lowest[:-1], lowest[1:]), np.maximum(highest[:-1], highest[1:])
    for line in range(first + -first % spacing, last + 1, spacing):
        (gaps,) = np.nonzero((lowest <= line) & (highest > line))
        if not len(gaps):
            continue
        near = slice(gaps[0], gaps[-1] + 2)
        nodes, found = _crossings(voxels[:, near], on_fault[:, near], axis, line)
        found &= ((nodes > -0.5) & (nodes < shape - 0.5)).all(1)
        cells = np.rint(nodes[found]).astype(int)
        found[found] = survey.grid.traces[cells[:, 0], cells[:, 2]] >= 0
        places = np.flatnonzero(found)
        for run in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1):
            if len(run) >= MIN_ROWS:
                yield _simplified(nodes[run], axis)


def charisma_sticks(sticks: list[np.ndarray], name: str, survey: Survey) -> Iterator[str]:
    return map(Node.charisma, _nodes(sticks, name, survey))


def _nodes(sticks: list[np.ndarray], name: str, survey: Survey) -> Iterator[Node]:
    grid = survey.grid
    if grid is None or not sticks:
        return
    inlines, samples, crosslines = np.concatenate(sticks).T
    xy = survey.headers(grid.traces[inlines, crosslines]).position()
    numbers = np.repeat(np.arange(1, len(sticks) + 1), [len(stick) for stick in sticks])
    columns = grid.inlines[inlines], grid.crosslines[crosslines], *xy.T, survey.to_ms(samples)
    for inline, crossline, x, y, z, number in zip(*columns, numbers, strict=True):
        yield Node(name, number, inline, crossline, x, y, z)


def _crossings(
    voxels: np.ndarray, on_fault: np.ndarray, axis: int, line: int
) -> tuple[np.ndarray, np.ndarray]:
    """Where each row of the sheet first crosses the line on the fault, and whether it does."""
    beyond = voxels[..., axis] > line
    crosses = (beyond[:, :-1] != beyond[:, 1:]) & on_fault[:, :-1] & on_fault[:, 1:]
    rows, columns, found = np.arange(len(voxels)), crosses.argmax(1), crosses.any(1)
    before, after = voxels[rows, columns], voxels[rows, columns + 1]
    share = (line - before[:, axis]) / np.where(found, after[:, axis] - before[:, axis], 1)
    return before + share[:, None] * (after - before), found


def _simplified(nodes: np.ndarray, axis: int) -> np.ndarray:
    on_section = nodes[:, [1, 2 - axis]].astype(np.float32)
    corners = cv2.approxPolyDP(on_section, TOLERANCE_TRACES, closed=False).reshape(-1, 2)
    return np.rint(nodes[(on_section[:, :1] == corners[:, 0]).any(1)]).astype(int)
