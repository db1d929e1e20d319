"""A refraction line's stations and velocity section, for the panel beside the shot."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seislight.gathers.positions import distance_along_line, shot_positions
from seislight.viewer.results import read_columns
from seislight.viewer.sections import Place

# More curves than these cannot be told apart, and take long to read.
MOST_TRACES = 60_000
CELL_COLUMNS = ("distance_m", "elevation_m", "depth_m", "velocity_m_s", "covered")


@dataclass(frozen=True)
class Spread:
    """Distances along the line in m, as the .sgt and the section have them. NaN is nowhere."""

    source_m: float
    receivers_m: np.ndarray


def spreads_along(shots: Sequence[Place]) -> dict[Place, Spread]:
    """Empty unless the shots that have positions lie along one line."""
    if sum(len(place.line.traces) for place in shots) > MOST_TRACES:
        return {}
    stations = {}
    for place in shots:
        headers = place.survey.headers(place.line.traces)
        positions, is_seismic = shot_positions(place.survey, headers), ~headers.is_auxiliary()
        if positions and np.isfinite(positions.sources).all():
            receivers = np.where(is_seismic[:, None], positions.receivers[:, :2], np.nan)
            stations[place] = np.vstack([positions.sources[is_seismic][:1, :2], receivers])
    if not stations:
        return {}
    every = np.vstack(list(stations.values()))
    is_placed = np.isfinite(every).all(1)
    unique, inverse = np.unique(every[is_placed], axis=0, return_inverse=True)
    along = distance_along_line(unique) if len(unique) > 2 else None
    if along is None:
        return {}
    distances = np.full(len(every), np.nan)
    distances[is_placed] = along[inverse.ravel()]
    parts = np.split(distances, np.cumsum([len(each) for each in stations.values()])[:-1])
    return {at: Spread(float(part[0]), part[1:]) for at, part in zip(stations, parts, strict=True)}


def read_section(path: Path) -> dict[str, Any] | None:
    """The middles of the cells, with velocities as (depth, distance) and None where no ray goes."""
    cells = read_columns(path, CELL_COLUMNS)
    distances_m, columns = np.unique(cells["distance_m"], return_inverse=True)
    depths_m, rows = np.unique(cells["depth_m"], return_inverse=True)
    is_covered = cells["covered"] == 1
    if len(distances_m) < 2 or len(depths_m) < 2 or not is_covered.any():
        return None
    surface_m, velocities = (
        np.zeros(len(distances_m)),
        np.full((len(depths_m), len(distances_m)), np.nan),
    )
    surface_m[columns] = cells["elevation_m"] + cells["depth_m"]
    velocities[rows, columns] = np.where(is_covered, cells["velocity_m_s"], np.nan)
    deepest = rows[is_covered].max()
    return {
        "distances_m": distances_m.tolist(),
        "surface_m": surface_m.tolist(),
        "depths_m": depths_m[: deepest + 2].tolist(),
        "velocities_m_s": [with_gaps(row) for row in velocities[: deepest + 2]],
    }


def with_gaps(values: np.ndarray) -> list[float | None]:
    """JSON has no NaN."""
    return [None if np.isnan(each) else each for each in values.round(3).tolist()]
