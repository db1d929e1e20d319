"""From a survey's voxels to its map coordinates, and to metres."""

from dataclasses import dataclass

import numpy as np

from seislight.errors import warn
from seislight.survey.survey import Survey

ASSUMED_BIN_M = 25.0
TRACES_TO_FIT = 600


@dataclass(frozen=True)
class World:
    """`to_xy` and `to_metres` are (3, 2) matrices on rows of (inline number, crossline number, 1).

    `velocity_m_s` turns two-way time into depth, and is None for a survey in depth.
    """

    survey: Survey
    to_xy: np.ndarray
    to_metres: np.ndarray
    velocity_m_s: float | None
    has_coordinates: bool

    @property
    def xy_unit(self) -> str:
        """That of `xyz`."""
        code = self.survey.probe.coordinate_unit() if self.has_coordinates else 0
        length = "m" if self.survey.metres_a_unit == 1 else "ft"
        return {2: "arcsec", 3: "deg"}.get(code, length)

    @property
    def is_mirrored(self) -> bool:
        """Whether a slice that is drawn with its inlines rising downwards mirrors the map."""
        return bool(np.linalg.det(self.to_metres[:2]) < 0)

    def line_numbers(self, voxels: np.ndarray) -> np.ndarray:
        """(..., 2) inline and crossline numbers of fractional (inline, sample, crossline)."""
        grid = self.survey.grid
        assert grid is not None
        axes = (voxels[..., 0], grid.inlines), (voxels[..., 2], grid.crosslines)
        return np.stack([_extended(index, numbers) for index, numbers in axes], -1)

    def xyz(self, voxels: np.ndarray) -> np.ndarray:
        """X and Y in the file's unit, and Z downwards in its vertical unit."""
        xy = self.line_numbers(voxels) @ self.to_xy[:2] + self.to_xy[2]
        return np.concatenate([xy, self.survey.to_ms(voxels[..., 1:2])], -1)

    def metres(self, voxels: np.ndarray) -> np.ndarray:
        """East, north and down, in metres."""
        xy = self.line_numbers(voxels) @ self.to_metres[:2] + self.to_metres[2]
        one_way = self.velocity_m_s / 2000 if self.velocity_m_s else self.survey.metres_a_unit
        return np.concatenate([xy, self.survey.to_ms(voxels[..., 1:2]) * one_way], -1)


def fit_world(survey: Survey, velocity_m_s: float) -> World:
    grid = survey.grid
    assert grid is not None
    cells = np.flatnonzero(grid.traces >= 0)
    cells = np.random.default_rng(0).choice(cells, min(TRACES_TO_FIT, len(cells)), replace=False)
    inlines, crosslines = np.unravel_index(cells, grid.traces.shape)
    headers = survey.headers(grid.traces[inlines, crosslines])
    xy = headers.position()
    placed = xy.any(1)
    design = np.column_stack(
        [grid.inlines[inlines], grid.crosslines[crosslines], np.ones(len(cells))]
    )[placed]
    velocity = velocity_m_s if survey.domain == "time" else None
    if placed.sum() >= 3:
        targets = xy[placed], survey.in_metres(headers, xy[placed])[0]
        to_xy, to_metres = (np.linalg.lstsq(design, each, rcond=None)[0] for each in targets)
        if np.linalg.svd(to_metres[:2])[1].min() > 1e-4:
            return World(survey, to_xy, to_metres, velocity, True)
    warn(
        f"{survey.path} has no usable coordinates. In the fault surfaces, X is the crossline and Y "
        f"the inline. Areas and dips assume {ASSUMED_BIN_M:g} m bins, with inline numbers rising "
        "northwards."
    )
    swap = np.array([[0.0, 1], [1, 0], [0, 0]])
    steps = [np.median(np.diff(numbers)) for numbers in (grid.crosslines, grid.inlines)]
    return World(survey, swap, swap * ASSUMED_BIN_M / steps, velocity, False)


def _extended(index: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """A sheet's grid runs on past the survey's edge, and so must the line numbers."""
    inside = index.clip(0, len(numbers) - 1)
    beyond = index - inside
    if beyond.any():
        beyond = beyond * np.median(np.diff(numbers))
    return np.interp(inside, np.arange(len(numbers)), numbers) + beyond
