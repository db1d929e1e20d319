"""A surveyor's file of elevations, and the elevation that it gives to each station."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from seislight._words import counted
from seislight.errors import SeislightError, warn
from seislight.formats.tables import Table, _read_table
from seislight.survey.survey import Survey

COLUMNS = {
    "distance": "distance dist chainage position pos offset profile distancealongline",
    "x": "x easting east e utmx utme xcoord",
    "y": "y northing north n utmy utmn ycoord",
    "elevation": "elevation elev z height h altitude alt topo topography level rl cota",
}
UNHEADED = [["distance", "elevation"], ["x", "y", "elevation"], ["distance", "x", "y", "elevation"]]
EXPECTED = "distance and elevation, or x, y and elevation"
# Receivers may lie this share of the surveyed length beyond its ends, or beside it.
REACH_SHARE = 0.05
# From (station, 2) coordinates, as the headers have them, to elevations.
Elevations = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Topography:
    """Surveyed points in m, placed by their distance along the line, by (point, 2), or by both."""

    path: Path
    elevations_m: np.ndarray
    distances_m: np.ndarray | None
    xy_m: np.ndarray | None

    def beneath(self, receivers_xy: np.ndarray) -> Elevations:
        """Match the survey to a line, whose first receiver comes first. Ends are carried on."""
        if self.xy_m is not None:
            reach = REACH_SHARE * np.ptp(self.xy_m, axis=0).max()
            reach = max(reach, np.median(KDTree(self.xy_m).query(self.xy_m, 2)[0][:, 1]))
            if self._covers(KDTree(self.xy_m).query(receivers_xy)[0] <= reach):
                return self._by_coordinates
        if self.distances_m is not None:
            along = self._along(receivers_xy)
            order = self.distances_m.argsort()
            distances, elevations = self.distances_m[order], self.elevations_m[order]
            beyond = np.abs(along(receivers_xy) - along(receivers_xy).clip(*distances[[0, -1]]))
            if self._covers(beyond <= REACH_SHARE * np.ptp(distances)):
                return lambda xy: np.interp(along(xy), distances, elevations)
        stated = self.distances_m if self.xy_m is None else self.xy_m[:, 0]
        assert stated is not None
        raise SeislightError(
            f"{self.path} runs from {stated.min():.10g} to {stated.max():.10g} m, and does not lie "
            f"along the receivers, at x {receivers_xy[:, 0].min():.10g} to "
            f"{receivers_xy[:, 0].max():.10g} m. Check the units, and head its columns {EXPECTED}."
        )

    def _covers(self, is_within: np.ndarray) -> bool:
        if 0.5 < is_within.mean() < 1:
            warn(
                f"{self.path} does not reach {(~is_within).sum()} of the {len(is_within)} "
                "receivers. They get the elevation of its nearest end."
            )
        return bool(is_within.mean() > 0.5)

    def _along(self, receivers_xy: np.ndarray) -> Elevations:
        """Headers that use one axis hold the distance itself. Map coordinates do not."""
        for axis in (0, 1):
            if not receivers_xy[:, 1 - axis].any():
                return lambda xy, axis=axis: xy[:, axis]  # type: ignore[misc]
        assert self.distances_m is not None
        start, towards = self.distances_m.min(), receivers_xy - receivers_xy[0]
        farthest = towards[np.hypot(*towards.T).argmax()]
        heading = farthest / np.hypot(*farthest)
        end = receivers_xy[(towards @ heading).argmin()]
        start = 0.0 if start < 0 else start
        warn(
            f"{self.path} has distances, and the headers have coordinates. Distance {start:g} is "
            f"taken at the receiver at {end[0]:.10g}, {end[1]:.10g}. If it is not, give x and y."
        )
        return lambda xy: start + (xy - end) @ heading

    def _by_coordinates(self, xy: np.ndarray) -> np.ndarray:
        """Between the nearest point, and the next nearest that lies on the station's other side."""
        assert self.xy_m is not None
        nearest = KDTree(self.xy_m).query(xy, list(range(1, min(len(self.xy_m), 8) + 1)))[1]
        first = self.xy_m[nearest[:, :1]]
        steps = self.xy_m[nearest] - first
        shares = ((xy[:, None] - first) * steps).sum(2) / np.maximum((steps**2).sum(2), 1e-12)
        chosen = np.arange(len(xy)), (shares > 0).argmax(1)
        heights = self.elevations_m[nearest]
        return heights[:, 0] + shares[chosen] * (heights[chosen] - heights[:, 0])


def read_topography(path: str | Path, survey: Survey) -> Topography:
    """Lengths with no unit are in the survey's."""
    table = _read_table(path, COLUMNS, _is_enough, EXPECTED, UNHEADED)
    columns = {name: table.lengths_m(survey, name) for name in COLUMNS if table.has(name)}
    if len(table.rows) < 2:
        raise SeislightError(f"{path} has {counted(len(table.rows), 'point')}. Give two or more.")
    # A profile that is headed x and y, as pyGIMLi's is, has its elevation in y.
    elevations = columns.pop("elevation" if "elevation" in columns else "y")
    xy = np.column_stack([columns["x"], columns["y"]]) if {"x", "y"} <= columns.keys() else None
    distances = columns.get("distance", columns.get("x") if xy is None else None)
    if xy is not None and distances is not None:
        # With no headings, the first column may number the points.
        walked = np.hypot(*np.diff(xy, axis=0).T).sum()
        distances = (
            distances if abs(np.abs(np.diff(distances)).sum() - walked) < 0.2 * walked else None
        )
    return Topography(table.path, elevations, distances, xy)


def _is_enough(table: Table) -> bool:
    return (table.has("distance") or table.has("x")) and (table.has("elevation") or table.has("y"))
