"""A surveyor's file of elevations, and the elevation that it gives to each station."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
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
# A station's elevation comes from two of this many nearest points.
NEAREST_POINTS = 8
# Distances agree with coordinates if the two lengths of the line differ by under this share.
LENGTH_TOLERANCE = 0.2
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
        if self.xy_m is not None and self._covers(_is_near(self.xy_m, receivers_xy)):
            return partial(_between_points, self.xy_m, self.elevations_m)
        if self.distances_m is not None:
            order = self.distances_m.argsort()
            distances, elevations = self.distances_m[order], self.elevations_m[order]
            distance_of = self._distance_rule(receivers_xy, max(distances[0], 0.0))
            if self._covers(_is_between_ends(distances, distance_of(receivers_xy))):
                return lambda xy: np.interp(distance_of(xy), distances, elevations)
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

    def _distance_rule(
        self, receivers_xy: np.ndarray, start_m: float
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Headers that use one axis hold the distance itself. Map coordinates do not."""
        x, y = receivers_xy.T
        if not y.any():
            return lambda xy: xy[:, 0]
        if not x.any():
            return lambda xy: xy[:, 1]
        from_first = receivers_xy - receivers_xy[0]
        farthest = from_first[np.hypot(*from_first.T).argmax()]
        heading = farthest / np.hypot(*farthest)
        end = receivers_xy[(from_first @ heading).argmin()]
        warn(
            f"{self.path} has distances, and the headers have coordinates. Distance {start_m:g} is "
            f"taken at the receiver at {end[0]:.10g}, {end[1]:.10g}. If it is not, give x and y."
        )
        return lambda xy: start_m + (xy - end) @ heading


def _is_near(points_xy: np.ndarray, receivers_xy: np.ndarray) -> np.ndarray:
    points = KDTree(points_xy)
    spacing = np.median(points.query(points_xy, k=[2])[0])
    reach = max(REACH_SHARE * np.ptp(points_xy, axis=0).max(), spacing)
    gaps, _ = points.query(receivers_xy)
    return gaps <= reach


def _is_between_ends(surveyed_m: np.ndarray, receivers_m: np.ndarray) -> np.ndarray:
    reach = REACH_SHARE * np.ptp(surveyed_m)
    return (receivers_m >= surveyed_m.min() - reach) & (receivers_m <= surveyed_m.max() + reach)


def _between_points(points_xy: np.ndarray, elevations_m: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """Between the nearest point, and the next nearest that lies on the station's other side."""
    _, neighbours = KDTree(points_xy).query(xy, k=min(len(points_xy), NEAREST_POINTS))
    nearest = neighbours[:, 0]
    # How far each station lies along the way from its nearest point to each neighbour.
    ways = points_xy[neighbours] - points_xy[nearest, None]
    to_station = (xy - points_xy[nearest])[:, None]
    shares = (to_station * ways).sum(2) / np.maximum((ways**2).sum(2), 1e-12)
    # Beyond an end there is none, and this gives the nearest point itself.
    across = np.arange(len(xy)), (shares > 0).argmax(1)
    rise = elevations_m[neighbours[across]] - elevations_m[nearest]
    return elevations_m[nearest] + shares[across] * rise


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
    # With no headings, the first column may number the points.
    if xy is not None and distances is not None and not _agree(distances, xy):
        distances = None
    return Topography(table.path, elevations, distances, xy)


def _agree(distances: np.ndarray, xy: np.ndarray) -> bool:
    stated, walked = np.abs(np.diff(distances)).sum(), np.hypot(*np.diff(xy, axis=0).T).sum()
    return bool(abs(stated - walked) < LENGTH_TOLERANCE * walked)


def _is_enough(table: Table) -> bool:
    return (table.has("distance") or table.has("x")) and (table.has("elevation") or table.has("y"))
