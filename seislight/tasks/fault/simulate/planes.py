"""Draw a volume's faults and flexures: where each lies, and how much it slips."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import Voronoi

from seislight.tasks.fault.simulate.settings import (
    FaultSettings,
    ImageQuality,
    Range,
    _reference_areas,
)

Shape = tuple[int, int, int]
# Beds cannot take up a throw that dies out in less than this many times its size.
MIN_HEIGHT_TO_THROW = 4.0


@dataclass(frozen=True)
class Plane:
    """A fault, or a flexure, which bends the beds over a wide zone without breaking them.

    `centre` is (inline, sample, crossline). The plane dips towards `azimuth`, in radians from
    the crossline axis to the inline axis. A positive `throw`, in samples, lowers that side.
    `curvature` adds to the lean for each sample down. A branch ends on the plane `parent`. A fault
    with a `broken_width` lies in a zone of rubble. A kink is a flexure where only the dip changes.
    """

    centre: tuple[float, float, float]
    azimuth: float
    lean: float
    curvature: float
    half_length: float
    half_height: float
    throw: float
    zone: float
    reach: float
    broken_width: float = 0.0
    is_fault: bool = True
    is_kink: bool = False
    parent: int | None = None
    is_major: bool = field(default=False, kw_only=True)


def random_planes(
    rng: np.random.Generator,
    shape: Shape,
    period: float,
    quality: ImageQuality,
    settings: FaultSettings,
) -> list[Plane]:
    area = _reference_areas(shape)
    zone = settings.zone.at(quality.smear)
    planes: list[Plane] = []
    if rng.random() > settings.unfaulted_share:
        for _ in range(rng.poisson(area * settings.single_count.log_uniform(rng))):
            planes.append(_single(rng, shape, period, zone, settings))
            if rng.random() < settings.branch_share:
                planes.append(_branch(rng, planes[-1], len(planes) - 1))
        if rng.random() < settings.parallel_set_share or not planes:
            planes += _parallel_set(rng, _single(rng, shape, period, zone, settings), settings)
        if rng.random() < settings.polygonal_share:
            planes += _polygonal(rng, shape, period, zone, settings)
        for _ in range(rng.poisson(area * settings.major_count)):
            planes.append(_major(rng, shape, period, zone, settings))
    for _ in range(rng.poisson(area * settings.flexure_count.at(quality.smear))):
        planes.append(_flexure(rng, _single(rng, shape, period, zone, settings), settings))
    for _ in range(rng.poisson(area * settings.wrinkle_count)):
        planes.append(_wrinkle(rng, _single(rng, shape, period, zone, settings), quality, settings))
    return planes


def _single(
    rng: np.random.Generator, shape: Shape, period: float, zone: float, settings: FaultSettings
) -> Plane:
    azimuth = rng.uniform(0, 2 * math.pi)
    obliquity = math.remainder(azimuth, math.pi)
    azimuth -= obliquity * (1 - settings.greatest_obliquity / (math.pi / 2))
    if rng.random() < settings.on_axis_share:
        azimuth = rng.integers(4) * math.pi / 2 + rng.normal(0, 0.04)
    is_large = rng.random() < settings.large_throw_share
    throws = settings.large_throw_periods if is_large else settings.throw_periods
    throw = period * throws.log_uniform(rng)
    lean = (settings.lean.log_uniform(rng) + settings.lean.log_uniform(rng)) / 2
    is_listric = rng.random() < settings.listric_share
    half_height = max(settings.half_height.log_uniform(rng), MIN_HEIGHT_TO_THROW * throw)
    # Many centres lie above or below the volume, so that it holds their faint tips.
    sample = rng.uniform(-0.25 * half_height, shape[1] + 0.5 * half_height)
    # The plane passes through a point of the volume, wherever its centre is.
    offset = lean * (sample - shape[1] / 2)
    is_broken = throw > period / 2 and rng.random() < settings.broken_zone_share
    return Plane(
        centre=(
            rng.uniform(0, shape[0]) + offset * math.sin(azimuth),
            sample,
            rng.uniform(0, shape[2]) + offset * math.cos(azimuth),
        ),
        azimuth=azimuth,
        lean=lean,
        curvature=rng.uniform(0.003, 0.015) if is_listric else rng.normal(0, 0.0015),
        half_length=max(settings.half_length.log_uniform(rng), 0.7 * half_height),
        half_height=half_height,
        throw=-throw if rng.random() < settings.reverse_share else throw,
        zone=min(zone * rng.uniform(0.65, 1.35), settings.zone.high),
        reach=settings.reach.log_uniform(rng) + 4 * throw,
        broken_width=settings.broken_zone_width.uniform(rng) if is_broken else 0.0,
    )


def _major(
    rng: np.random.Generator, shape: Shape, period: float, zone: float, settings: FaultSettings
) -> Plane:
    large = replace(
        settings,
        large_throw_share=1,
        large_throw_periods=settings.major_throw_periods,
        half_height=Range(120, 300),
    )
    plane = _single(rng, shape, period, zone, large)
    width = settings.major_half_width.log_uniform(rng)
    return replace(plane, broken_width=width, zone=width * rng.uniform(0.1, 0.6), is_major=True)


def _moved(plane: Plane, along: float, across: float, down: float) -> tuple[float, float, float]:
    sine, cosine = math.sin(plane.azimuth), math.cos(plane.azimuth)
    across += plane.lean * down
    inline, sample, crossline = plane.centre
    return (
        inline + across * sine + along * cosine,
        sample + down,
        crossline + across * cosine - along * sine,
    )


def _branch(rng: np.random.Generator, parent: Plane, parent_index: int) -> Plane:
    """A splay at an angle to its parent, or an antithetic fault that meets it in a Y."""
    is_antithetic = rng.random() < 0.5
    turn = math.pi + rng.normal(0, 0.15) if is_antithetic else rng.uniform(0.35, 1.3)
    return replace(
        parent,
        centre=_moved(parent, rng.normal(0, 15), rng.uniform(6, 22), rng.normal(0, 8)),
        azimuth=parent.azimuth + turn * rng.choice([-1, 1]),
        half_length=parent.half_length * rng.uniform(0.5, 1),
        throw=parent.throw * rng.uniform(0.3, 0.8),
        parent=parent_index,
    )


def _parallel_set(rng: np.random.Generator, first: Plane, settings: FaultSettings) -> list[Plane]:
    """Close faults with tilted blocks between them: a staircase, dominoes or a graben."""
    spacing, count = settings.parallel_spacing.log_uniform(rng), int(rng.integers(2, 7))
    opposed_share = rng.choice([0, 0, 0.4])
    planes = []
    for place in np.arange(count) - (count - 1) / 2:
        across = spacing * (place + rng.normal(0, 0.15))
        turn = math.pi if rng.random() < opposed_share else 0
        planes.append(
            replace(
                first,
                centre=_moved(first, rng.normal(0, 25), across, rng.normal(0, 10)),
                azimuth=first.azimuth + turn + rng.normal(0, 0.08),
                lean=first.lean * rng.uniform(0.8, 1.25),
                throw=first.throw * rng.uniform(0.4, 1.1),
                broken_width=0.0,
            )
        )
    return planes


def _polygonal(
    rng: np.random.Generator, shape: Shape, period: float, zone: float, settings: FaultSettings
) -> list[Plane]:
    """Small faults along the edges of a honeycomb, all within one layer."""
    width = settings.polygon_width.uniform(rng)
    axes = [np.arange(-width, side + 2 * width, width) for side in (shape[0], shape[2])]
    seeds = np.stack(np.meshgrid(*axes), -1).reshape(-1, 2)
    cells = Voronoi(seeds + rng.normal(0, 0.3 * width, seeds.shape))
    sample, half_height = rng.uniform(0, shape[1]), rng.uniform(12, 26)
    planes = []
    for ends in (cells.vertices[edge] for edge in cells.ridge_vertices if min(edge) >= 0):
        (inline, crossline), (rise, run) = ends.mean(0), ends[1] - ends[0]
        length = math.hypot(rise, run)
        if 0.4 * width < length < 2 * width and rng.random() < 0.8:
            planes.append(
                Plane(
                    centre=(inline, sample + rng.normal(0, 3), crossline),
                    azimuth=math.atan2(-run, rise) + math.pi * rng.integers(2),
                    lean=rng.uniform(0.15, 0.5),
                    curvature=0,
                    half_length=0.8 * length,
                    half_height=half_height,
                    throw=min(period * rng.uniform(0.15, 0.5), half_height / MIN_HEIGHT_TO_THROW),
                    zone=min(zone, 1),
                    reach=width,
                )
            )
    return planes


def _flexure(rng: np.random.Generator, like: Plane, settings: FaultSettings) -> Plane:
    zone = max(settings.flexure_zone.log_uniform(rng), settings.flexure_to_fault_zone * like.zone)
    throw = math.copysign(min(abs(like.throw), zone * rng.uniform(0.4, 1.3)), like.throw)
    is_kink = rng.random() < settings.kink_share
    reach = min(like.reach, 60) + 4 * zone
    return replace(like, zone=zone, throw=throw, reach=reach, is_fault=False, is_kink=is_kink)


def _wrinkle(
    rng: np.random.Generator, like: Plane, quality: ImageQuality, settings: FaultSettings
) -> Plane:
    zone = settings.wrinkle_zone.log_uniform(rng)
    least = zone * settings.least_throw_zones.at(quality.noise)
    throw = math.copysign(least * settings.wrinkle_throw.uniform(rng), like.throw)
    return replace(like, zone=zone, throw=throw, reach=min(like.reach, 30), is_fault=False)
