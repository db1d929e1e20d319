"""Refraction statics: take the weathering off each station, and move it to a flat datum.

A smooth section smears the base of the weathering, and sums down it come out about a tenth too
small. So the section only says which picks are head waves. Those are split into a delay beneath
each end and the way along the refractor: t = delay(source) + delay(receiver) + offset / v2.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from seislight.tasks.first_break._refraction.grid import Times, differences, middles
from seislight.tasks.first_break._refraction.inversion import Tomogram

FAR_QUANTILE = 0.67
# A head wave goes this share of its offset through ground of nearly the refractor's velocity.
HEAD_WAVE_SHARE = 0.3
NEARLY = 0.8
ROUNDS = 4
# In errors of a pick: the cost of a bend in the delays, and of a change along the refractor.
BEND_COST = 1.5
REFRACTOR_CHANGE_COST = 20.0
# A station needs a head wave within this many receiver spacings.
REACH_SPACINGS = 1.1
# Ground of several layers is taken as one, which moves a static by about this share.
ONE_LAYER_ERROR = 0.1


@dataclass(frozen=True)
class Stations:
    """The sources and receivers. `place_m` is (station, 3), with a buried source's own height."""

    kind: np.ndarray
    place_m: np.ndarray
    distance_m: np.ndarray
    depth_m: np.ndarray


@dataclass(frozen=True)
class Statics:
    """A static is added to a trace's times. It is NaN where no ray passes beneath the station."""

    stations: Stations
    static_ms: np.ndarray
    uncertainty_ms: np.ndarray
    datum_m: float
    replacement_m_s: float


class Weathering(NamedTuple):
    """One slow layer on a refractor, at each edge of the grid's columns. Velocities are in m/ms."""

    delay_ms: np.ndarray
    delay_error_ms: np.ndarray
    velocity: np.ndarray
    refractor_velocity: float

    @property
    def delay_a_metre(self) -> np.ndarray:
        return np.sqrt(self.velocity**-2 - self.refractor_velocity**-2)

    @property
    def thickness_m(self) -> np.ndarray:
        return np.maximum(self.delay_ms, 0) / self.delay_a_metre


def find_statics(
    tomogram: Tomogram,
    times: Times,
    stations: Stations,
    datum_m: float | None,
    replacement_m_s: float | None,
) -> Statics:
    """static = (datum - elevation) / v_r - thickness * (1 / v1 - 1 / v_r)"""
    grid, is_head_wave = tomogram.grid, _head_waves(tomogram, times)
    layer = _fit_weathering(tomogram, times, is_head_wave)
    replacement = replacement_m_s or round(1e3 * layer.refractor_velocity, -1)
    elevations = stations.place_m[:, 2]
    if datum_m is None:
        datum_m = float(round(elevations[stations.kind == "receiver"].mean()))

    def at_stations(values: np.ndarray) -> np.ndarray:
        return np.interp(stations.distance_m, grid.distances_m, values)

    excess_a_metre = at_stations(1 / layer.velocity) - 1e3 / replacement
    excess = np.maximum(at_stations(layer.thickness_m) - stations.depth_m, 0) * excess_a_metre
    static = 1e3 * (datum_m - elevations) / replacement - excess
    scatter = at_stations(layer.delay_error_ms / layer.delay_a_metre) * excess_a_metre
    uncertainty = np.hypot(scatter, ONE_LAYER_ERROR * excess)

    ends = np.unique([times.source_m[is_head_wave], times.receiver_m[is_head_wave]])
    gaps = np.abs(stations.distance_m[:, None] - ends).min(1)
    static, uncertainty = np.where(
        gaps <= REACH_SPACINGS * grid.spacing_m, [static, uncertainty], np.nan
    )
    return Statics(stations, static, uncertainty, datum_m, replacement)


def _head_waves(tomogram: Tomogram, times: Times) -> np.ndarray:
    """The refractor's velocity is the median along the longest rays."""
    far = times.offset_m >= np.quantile(times.offset_m, FAR_QUANTILE)
    lengths, velocities = far @ tomogram.rays_m, tomogram.velocity_m_s.ravel()
    refractor = np.quantile(velocities, 0.5, weights=lengths, method="inverted_cdf")
    in_refractor_m = tomogram.rays_m @ (velocities >= NEARLY * refractor)
    return far | (in_refractor_m > HEAD_WAVE_SHARE * times.offset_m)


def _fit_weathering(tomogram: Tomogram, times: Times, is_head_wave: np.ndarray) -> Weathering:
    edges = tomogram.grid.distances_m
    design, penalty = _delay_equations(edges, times)
    paths_m = np.hypot(times.offset_m, times.source_depth_m)
    uphole_ms, weights = np.zeros(len(paths_m)), is_head_wave / times.error_ms**2
    for _ in range(ROUNDS):
        # Each time as it would be from a source on the surface.
        surface_ms = times.time_ms + uphole_ms
        normal = (design.T @ sparse.diags_array(weights) @ design + penalty.T @ penalty).toarray()
        covariance = np.linalg.pinv(normal, hermitian=True)
        solution = covariance @ (design.T @ (weights * surface_ms))
        misfits = (surface_ms - design @ solution) / times.error_ms
        weights = is_head_wave / times.error_ms**2 / np.maximum(np.abs(misfits) / 1.5, 1)

        refractor = 1 / max(float(solution[len(edges) :].mean()), 1e3 / 8000)
        velocity = _direct_velocity(tomogram, times, paths_m, ~is_head_wave & (misfits < -1))
        errors = np.sqrt(covariance.diagonal()[: len(edges)])
        errors *= max(1.48 * float(np.median(np.abs(misfits[is_head_wave]))), 1)
        velocity = np.minimum(velocity, 0.95 * refractor)
        layer = Weathering(solution[: len(edges)], errors, velocity, refractor)
        depths_m = np.minimum(
            times.source_depth_m, np.interp(times.source_m, edges, layer.thickness_m)
        )
        uphole_ms = depths_m * np.interp(times.source_m, edges, layer.delay_a_metre)
    return layer


def _delay_equations(edges: np.ndarray, times: Times) -> tuple[sparse.csr_array, sparse.csr_array]:
    """(pick, unknown), and the penalty on the unknowns.

    Those are the delay at each edge, and then the refractor's slowness along a few stretches.
    """
    ends = _interpolation(edges, times.source_m) + _interpolation(edges, times.receiver_m)
    longest = times.offset_m.max()
    cuts = np.linspace(edges[0], edges[-1], max(round(2 * np.ptp(edges) / longest), 2) + 1)
    stretches = np.abs(
        np.diff(
            np.maximum(cuts, times.source_m[:, None]) - np.maximum(cuts, times.receiver_m[:, None])
        )
    )
    slopes = sparse.diags_array(np.median(np.diff(edges)) / np.diff(edges)) @ differences(
        len(edges)
    )
    bends = BEND_COST * differences(len(edges) - 1) @ slopes
    changes = REFRACTOR_CHANGE_COST * (cuts[1] - cuts[0]) * differences(len(cuts) - 1)
    penalty = sparse.block_diag([bends, changes], "csr") / np.median(times.error_ms)
    return sparse.hstack([ends, sparse.csr_array(stretches)], "csr"), penalty


def _interpolation(edges: np.ndarray, places: np.ndarray) -> sparse.csr_array:
    """(place, edge): the weights of linear interpolation."""
    positions = np.interp(places, edges, np.arange(len(edges)))
    left = np.minimum(positions.astype(int), len(edges) - 2)
    rows, share = np.arange(len(places)), positions - left
    cells = np.r_[rows, rows], np.r_[left, left + 1]
    return sparse.csr_array((np.r_[1 - share, share], cells), shape=(len(places), len(edges)))


def _direct_velocity(
    tomogram: Tomogram, times: Times, paths_m: np.ndarray, is_direct: np.ndarray
) -> np.ndarray:
    """At each edge, from the nearby picks that beat the head wave; with none, from the section."""
    edges = tomogram.grid.distances_m
    if is_direct.sum() < 3:
        return np.interp(edges, middles(edges), tomogram.velocity_m_s[0] / 1e3)
    direct, paths_m = times.of(is_direct), paths_m[is_direct]
    apart = np.abs(edges[:, None] - (direct.source_m + direct.receiver_m) / 2)
    nearness = 1 / (1 + (apart / (2 * paths_m.max())) ** 4)
    return (nearness @ paths_m**2) / (nearness @ (paths_m * direct.time_ms))
