"""Turn planes into the vertical shift of every voxel, and into labels."""

import math
from dataclasses import dataclass, field

import numpy as np

from seislight._simulation.fields import smooth_curve
from seislight.signal.volumes import smooth_volume
from seislight.tasks.fault.simulate.planes import Plane, Shape
from seislight.tasks.fault.simulate.settings import FaultSettings, ImageQuality

Box = tuple[slice, slice, slice]
# A label is 1 within one voxel of its plane, and falls to 0 at this distance.
LABEL_REACH = 2.0
DAMAGE_REACH = 4.5
UNKNOWN = -1
BEND_LENGTH = 35.0
ROUGHNESS_LENGTH = 13.0
# A blind fault widens into its fold over this many samples. Between these two shares of the way,
# its label is unknown, and beyond them it is no fault.
FOLD_HEIGHT = 14.0
STILL_FAULT = 0.25
ALREADY_FOLD = 0.6
# Under this share of the least throw that is labelled, a tip is no fault. Above, it is unknown.
ONLY_BENT = 0.6


@dataclass(frozen=True)
class Slip:
    """Arrays of (inline, sample, crossline).

    `shift` is how many samples each voxel's bed has moved down. `labels` is 0 to 1, or -1 where
    a throw is too small to see. `ids` counts the planes from 1. `damage` is near 1 in fault zones.
    `contrast` steps by about 1 across some of the faults. `rubble` is near 1 in the middle of a
    major fault's zone.
    """

    shift: np.ndarray
    labels: np.ndarray
    ids: np.ndarray
    damage: np.ndarray
    contrast: np.ndarray
    rubble: np.ndarray = field(default_factory=lambda: np.zeros(0), kw_only=True)


def apply_planes(
    rng: np.random.Generator,
    planes: list[Plane],
    shape: Shape,
    period: float,
    quality: ImageQuality,
    settings: FaultSettings,
) -> Slip:
    shift, contrast = np.zeros((2, *shape), np.float32)
    # The rest touch only the few voxels near a plane, which flat indices reach quickest.
    numbers = np.arange(shift.size).reshape(shape)
    labels, damage, rubble = np.zeros((3, shift.size), np.float32)
    ids, doubtful = np.zeros(shift.size, np.int16), np.zeros(shift.size, bool)
    roughness = smooth_volume(rng, shape, [ROUGHNESS_LENGTH] * 3)
    roughness *= settings.roughness.log_uniform(rng)
    least_throw = max(settings.least_throw_periods * period, settings.least_throw_samples)
    parents = {plane.parent for plane in planes}
    parent_sides: dict[int | None, np.ndarray] = {}
    for index, plane in enumerate(planes):
        box = _moved_part(plane, shape)
        if any(side.start >= side.stop for side in box):
            continue
        distance, throw = _distance_and_throw(rng, plane, box, settings)
        distance += roughness[box]
        if index in parents:
            # A branch lies in the hanging wall. It ends sharply only where its parent slips.
            width = 2 + 25 * np.clip(1 - throw / (0.3 * abs(plane.throw)), 0, 1)
            parent_sides[index] = np.zeros(shape, np.float32)
            parent_sides[index][box] = np.clip(distance / width + 0.5, 0, 1) * np.minimum(throw, 1)
        if plane.parent in parent_sides:
            throw *= parent_sides[plane.parent][box]
        away = np.abs(distance)
        folded, zone = _tip_fold(rng, plane, distance.shape, settings)
        step = _profile(rng, plane, distance, away, zone)
        step *= throw
        shift[box] += step
        if not plane.is_fault:
            continue
        if rng.random() < settings.contrast_share and not folded.any():
            contrast[box] += step * float(rng.choice([-1, 1]) / abs(plane.throw))
        is_near = away < DAMAGE_REACH + 1.5 * plane.broken_width
        is_near &= (throw > 0) & (folded < ALREADY_FOLD)
        near = np.unravel_index(np.flatnonzero(is_near), is_near.shape)
        voxels, away, throw = numbers[box][near], away[near], throw[near]
        least = max(least_throw, settings.least_throw_zones.at(quality.noise) * plane.zone)
        visible = (throw >= least) & (np.broadcast_to(folded, is_near.shape)[near] < STILL_FAULT)
        label = np.clip(LABEL_REACH - away, 0, 1) * visible
        core = np.exp(-((away / float(0.9 + 0.9 * plane.zone + plane.broken_width)) ** 2))
        ids[voxels[label > np.maximum(labels[voxels], 0.5)]] = index + 1
        labels[voxels] = np.maximum(labels[voxels], label)
        doubtful[voxels[(away < LABEL_REACH + 1) & ~visible & (throw > ONLY_BENT * least)]] = True
        damage[voxels] = np.maximum(damage[voxels], core * np.minimum(throw / period * 4, 1) ** 0.5)
        if plane.is_major:
            # The zone narrows towards the tips, and swells and pinches on the way.
            swell = np.exp(0.25 * smooth_curve(rng, shape[1], 25))[near[1]]
            width = 1 + plane.broken_width * swell * np.minimum(throw / period, 1)
            rubble[voxels] = np.maximum(rubble[voxels], np.exp(-((away / width) ** 2)) * visible)
    labels[doubtful & (labels == 0)] = UNKNOWN
    on_planes = labels.reshape(shape), ids.reshape(shape), damage.reshape(shape)
    return Slip(shift, *on_planes, contrast, rubble=rubble.reshape(shape))


def _moved_part(plane: Plane, shape: Shape) -> Box:
    across = plane.reach + plane.lean * plane.half_height
    sine, cosine = abs(math.sin(plane.azimuth)), abs(math.cos(plane.azimuth))
    extents = (
        across * sine + plane.half_length * cosine,
        plane.half_height,
        across * cosine + plane.half_length * sine,
    )
    inlines, samples, crosslines = (
        slice(max(0, math.floor(centre - extent)), min(side, math.ceil(centre + extent)))
        for centre, extent, side in zip(plane.centre, extents, shape, strict=True)
    )
    return inlines, samples, crosslines


def _distance_and_throw(
    rng: np.random.Generator, plane: Plane, box: Box, settings: FaultSettings
) -> tuple[np.ndarray, np.ndarray]:
    """The signed distance from the plane, and the size of the throw at the nearest point on it."""
    inline, down, crossline = (
        (places - centre).astype(np.float32)
        for places, centre in zip(np.ogrid[box], plane.centre, strict=True)
    )
    sine, cosine = math.sin(plane.azimuth), math.cos(plane.azimuth)
    across, along = crossline * cosine + inline * sine, inline * cosine - crossline * sine

    def along_strike(length: float) -> np.ndarray:
        places = np.linspace(-plane.half_length, plane.half_length, 128)
        curve = smooth_curve(rng, len(places), length / (places[1] - places[0]))
        return np.interp(along, places, curve - curve[len(places) // 2]).astype(np.float32)

    bend = settings.bend.log_uniform(rng) * min(1, plane.half_length / 60)
    across = across + bend * along_strike(BEND_LENGTH)
    # The lean is as drawn at the middle of the box, and a listric fault flattens below it.
    lean = np.clip(plane.lean + plane.curvature * (down - down.mean()), 0.02, 1.4)
    position = np.cumsum(lean, axis=1)
    position += plane.lean * down.mean() - position.mean()
    distance = across.astype(np.float32) - position.astype(np.float32)
    distance *= (1 + lean.astype(np.float32) ** 2) ** -0.5

    ellipse = 1 - (along / float(plane.half_length)) ** 2 - (down / float(plane.half_height)) ** 2
    throw = np.maximum(ellipse, 0, out=ellipse)
    if rng.random() < 0.3:
        throw *= 2 - throw
    # The throw changes from one package of beds to the next.
    with_depth = np.exp(smooth_curve(rng, down.size, 20)[:, None] * rng.uniform(0, 0.3))
    if rng.random() < settings.growth_share:
        # A growth fault moved most before the upper beds were laid down, and has a long, faint tip.
        upper = rng.uniform(0.08, 0.35)
        level, width = rng.uniform(down.min(), down.max()), 8 + 2 * abs(plane.throw)
        with_depth *= upper + (1 - upper) * (np.tanh((down[0] - level) / width) + 1) / 2
    throw *= with_depth.astype(np.float32)
    throw *= abs(float(plane.throw)) * np.exp(0.15 * along_strike(BEND_LENGTH))
    return distance, throw


def _tip_fold(
    rng: np.random.Generator, plane: Plane, shape: tuple[int, ...], settings: FaultSettings
) -> tuple[np.ndarray, np.ndarray]:
    """How far each voxel is folded rather than faulted, from 0 to 1, and the zone's width there."""
    folded = np.zeros((1, 1, 1), np.float32)
    wide = max(settings.fold_zone.log_uniform(rng), settings.flexure_to_fault_zone * plane.zone)
    if plane.is_fault and not plane.broken_width and rng.random() < settings.blind_share:
        inline, down, crossline = (np.arange(side, dtype=np.float32) for side in shape)
        tip = (inline[:, None, None] - shape[0] / 2) * rng.normal(0, 0.25)
        tip = tip + (crossline - shape[2] / 2) * rng.normal(0, 0.25)
        tip += rng.uniform(0.15, 0.9) * shape[1]
        folded = np.clip((tip - down[:, None]) * (1 / FOLD_HEIGHT), 0, 1)
    return folded, float(plane.zone) + float(wide - plane.zone) * folded


def _profile(
    rng: np.random.Generator, plane: Plane, distance: np.ndarray, away: np.ndarray, zone: np.ndarray
) -> np.ndarray:
    """The shift for a unit throw: a step of 1 across the plane, which dies out to either side."""
    if plane.is_kink:
        step = 2 * np.exp(np.sqrt(away * away + 2) * float(-0.4 / plane.zone))
    else:
        step = np.tanh(distance / zone)
    if plane.is_fault and plane.broken_width:
        step *= 0.4
        for side in (-1, 1):
            strand = distance + side * plane.broken_width * rng.uniform(0.4, 1)
            step += 0.3 * np.tanh(strand / (plane.zone if plane.is_major else 1))
    if plane.is_major or (plane.is_fault and rng.random() < 0.4):
        dragged = rng.uniform(0.15, 0.5)
        drag_width = rng.uniform(3, 8) * (2.5 if plane.is_major else 1)
        step *= 1 - dragged
        step += dragged * np.tanh(distance * (1 / drag_width))
    inside = float(plane.reach) - away
    np.maximum(inside, 0, out=inside)
    step *= inside
    step *= inside
    step *= math.copysign(0.5 / plane.reach**2, plane.throw)
    return step
