"""Cut aligned, augmented training patches from pairs of images."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from seislight._simulation.fields import smooth_field
from seislight._simulation.ranges import log_uniform
from seislight.engine.patches import random_patch
from seislight.tasks.rtm.scaling import Scaling

# The share of the energy that the second pair of a mixture has.
MIX_SHARE = (0.2, 0.8)
# A warp changes over this many samples and traces, and moves pixels further across than down.
WARP_SCALE = (48, 64)
WARP_ACROSS_OVER_DOWN = 2


@dataclass(frozen=True)
class PatchSettings:
    """How patches are cut.

    Args:
        shape: Samples and traces.
        stretch: Patches are stretched or squeezed by up to this factor.
        mix: The share of patches that get a second pair added.
        flip: Whether patches are mirrored at random.
        mix_in_place: Whether the second pair is cut just as the first is.
        warp: The strongest warp's RMS movement in depth, in samples.
        slide: Whether a section that is narrower than the patch lies anywhere in it.
        negate: Whether patches are negated at random.
    """

    shape: tuple[int, int]
    stretch: float
    mix: float
    flip: bool
    mix_in_place: bool
    warp: float
    slide: bool
    negate: bool = False


class Patch(NamedTuple):
    """Three images. `known` is 0 where a small section was padded, and 1 elsewhere."""

    source: np.ndarray
    target: np.ndarray
    known: np.ndarray


def training_example(
    rng: np.random.Generator, pool: Sequence[np.ndarray], settings: PatchSettings, scaling: Scaling
) -> dict[str, np.ndarray]:
    """One example for `RtmTask.training_step`, from scaled pairs of (2, sample, trace)."""

    def any_pair() -> np.ndarray:
        return pool[int(rng.integers(len(pool)))]

    spiky_target, pair = not scaling.follows_input, any_pair()
    # A copy of the generator repeats the choices of place, direction and stretch.
    second_rng = copy.deepcopy(rng) if settings.mix_in_place else rng
    patch = _cut(rng, pair, settings, spiky_target)
    if rng.random() < settings.mix:
        second = _cut(second_rng, any_pair(), settings, spiky_target)
        patch = _mixture(patch, second, rng.uniform(*MIX_SHARE))
    known = patch.known
    source, target = patch.source * known, patch.target * known
    rows, columns = np.count_nonzero(known.any(1)), np.count_nonzero(known.any(0))
    # Prediction pads the features with zeros, not the section, so the same is done here.
    features = np.zeros((2, *source.shape), np.float32)
    features[:, :rows, :columns] = scaling.features(source[:rows, :columns])
    example = {"features": features, "target": target[None], "known": known[None]}
    if not settings.slide:
        return example
    left = rng.integers(known.shape[1] - columns + 1)
    return {name: np.roll(image, left, -1) for name, image in example.items()}


def _cut(
    rng: np.random.Generator, pair: np.ndarray, settings: PatchSettings, spiky_target: bool
) -> Patch:
    samples, traces = (round(side * settings.stretch) for side in settings.shape)
    (padded,) = random_patch(rng, (samples, traces), [pair], [0], settings.flip)
    both = padded[:, : pair.shape[1], : pair.shape[2]]
    if settings.negate:
        both = both * np.float32(rng.choice([-1, 1]))
    down, across = (log_uniform(rng, 1 / settings.stretch, settings.stretch) for _ in range(2))
    interpolation = cv2.INTER_CUBIC
    if spiky_target:
        # Interpolating, or stretching in depth, would smear reflectivity's one-sample spikes.
        down, interpolation = 1, cv2.INTER_NEAREST_EXACT
    rows, columns = max(1, round(both.shape[1] * down)), max(1, round(both.shape[2] * across))
    images = [cv2.resize(image, (columns, rows), interpolation=interpolation) for image in both]
    if settings.warp:
        images = _warped(rng, images, settings.warp)
    known = np.ones((rows, columns), np.float32)
    return Patch(*random_patch(rng, settings.shape, [*images, known], [0, 0, 0], settings.flip))


def _warped(rng: np.random.Generator, images: list[np.ndarray], most: float) -> list[np.ndarray]:
    """Bend the images alike. The strength is random, so that some stay close to the physics."""
    shape, strength = images[0].shape, np.float32(rng.uniform(0, most))
    rows, columns = np.indices(shape, np.float32)
    rows += strength * smooth_field(rng, shape, WARP_SCALE)
    columns += WARP_ACROSS_OVER_DOWN * strength * smooth_field(rng, shape, WARP_SCALE)
    # Lanczos dulls the shortest wavelengths less than a cubic does.
    return [
        cv2.remap(image, columns, rows, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)
        for image in images
    ]


def _mixture(first: Patch, second: Patch, share: float) -> Patch:
    """The sum of two pairs is a pair too, since migration is linear in the scatterers."""
    a, b = np.float32(np.sqrt(1 - share)), np.float32(np.sqrt(share))
    return Patch(
        a * first.source + b * second.source,
        a * first.target + b * second.target,
        first.known * second.known,
    )
