"""Predict a volume in blocks: first the probability, and then the facets of its ridges."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from seislight.engine._evidence import VolumePass
from seislight.engine.blocks import Block, Cube
from seislight.engine.console import log
from seislight.engine.job import Job, Outcome, Prepared
from seislight.errors import SeislightError
from seislight.signal.rescaling import Scale
from seislight.survey.survey import Survey
from seislight.tasks.fault.density import why_not_dense
from seislight.tasks.fault.sampling import Sampling, measure_sampling
from seislight.tasks.fault.surfaces.finding import SurfaceSettings, cover
from seislight.tasks.fault.surfaces.outputs import (
    PROBABILITY,
    _facet_pass,
    _surface_job,
)
from seislight.tasks.fault.volume.breaks import _REACH, broken_level, discontinuity, doubt_flexures

# Long traces are cut into parts of about this many of the network's samples.
MAX_SAMPLES = 256
_FACET_BLOCK_MULTIPLE = 16
# Enough to find ridges, and to read the walls of a fault for its throw.
_FACET_HALO = 12


@dataclass(frozen=True)
class BlockSettings:
    """In the network's voxels. `scale` replaces the measured one."""

    block: int
    halo: int
    stride: int
    scale: Scale | None
    flexure_penalty: float


@dataclass(frozen=True)
class Part:
    """The samples that one network input holds, and those of them whose result is kept."""

    read: slice
    kept: slice


def require_volume(survey: Survey) -> None:
    survey.require_stack()
    if reason := why_not_dense(survey):
        raise SeislightError(
            f"{survey.path} {reason}, and fault3d works only on a dense volume. "
            "Use the 2D model: --pretrained fault, or to train, --config fault.yaml."
        )


def volume_job(survey: Survey, settings: BlockSettings, surfaces: SurfaceSettings) -> Job:
    require_volume(survey)
    sampling = measure_sampling(survey, settings.scale)
    if sampling.scale != Scale():
        log.info("%s: %s", survey.path, sampling.describe())
    steps = BlockSteps(sampling, broken_level(survey, sampling), settings, surfaces)
    units = cover(survey, sampling.scale, settings.block, settings.halo, settings.stride)
    # These do not depend on the network, which `revise` may not have.
    for_facets = cover(survey, sampling.scale, settings.block, _FACET_HALO, _FACET_BLOCK_MULTIPLE)
    passes = [
        VolumePass(units, steps.prepare, steps.refine, volume=PROBABILITY),
        _facet_pass(for_facets, sampling.scale, surfaces),
    ]
    return _surface_job(survey, passes, sampling, surfaces)


@dataclass(frozen=True)
class BlockSteps:
    sampling: Sampling
    broken_level: float
    settings: BlockSettings
    surfaces: SurfaceSettings

    def prepare(self, cube: Cube) -> Prepared:
        volume = self.sampling.normalise(cube.data)
        parts = vertical_parts(volume.shape[1], self.settings.halo, self.settings.stride)
        brokenness = discontinuity(volume[self._near_core(cube.block)[1]]) / self.broken_level
        return Prepared([volume[None, :, part.read] for part in parts], (parts, brokenness))

    def refine(self, cube: Cube, prepared: Prepared, outputs: list[np.ndarray]) -> Outcome:
        (parts, brokenness), scale = prepared.context, self.sampling.scale
        block, near = self._near_core(cube.block)
        pairs = zip(parts, outputs, strict=True)
        probability = np.concatenate([output[0, :, part.kept][near] for part, output in pairs], 1)
        probability = doubt_flexures(probability, brokenness, self.settings.flexure_penalty)
        data = cube.data[_within(block, cube.block, Scale())]
        live = np.asarray(data.any(1, keepdims=True))
        if live.all():
            return Outcome({PROBABILITY: scale.enlarge(probability, data.shape)[block.core]})
        probability *= Scale(scale.inline, 1, scale.crossline).shrink(live.astype(np.float32))
        return Outcome({PROBABILITY: (scale.enlarge(probability, data.shape) * live)[block.core]})

    def _near_core(self, block: Block) -> tuple[Block, tuple[slice, ...]]:
        """With only the halo that the flexure check needs, and its index in the network input."""
        scale = self.sampling.scale
        halos = (
            (min(before, _REACH * factor), min(after, _REACH * factor))
            for (before, after), factor in (
                (block.inline_halo, scale.inline),
                (block.crossline_halo, scale.crossline),
            )
        )
        inner = Block(block.inlines, block.crosslines, *halos)
        return inner, _within(inner, block, scale)


def _within(inner: Block, outer: Block, scale: Scale) -> tuple[slice, ...]:
    """The index of one block with its halo in another, once both are shrunk by `scale`."""
    inlines, crosslines = (
        slice((part.start - whole.start) // factor, math.ceil((part.stop - whole.start) / factor))
        for part, whole, factor in (
            (inner.read_inlines, outer.read_inlines, scale.inline),
            (inner.read_crosslines, outer.read_crosslines, scale.crossline),
        )
    )
    return inlines, slice(None), crosslines


def vertical_parts(samples: int, halo: int, stride: int) -> list[Part]:
    size = math.ceil(samples / math.ceil(samples / MAX_SAMPLES) / stride) * stride
    parts = []
    for start, stop in pairwise([*range(0, samples, size), samples]):
        top = max(0, start - halo)
        parts.append(Part(slice(top, stop + halo), slice(start - top, stop - top)))
    return parts
