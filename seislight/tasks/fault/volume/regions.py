"""The parts of a survey that fault3d learns from, at the network's scale."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from seislight.engine.blocks import Block, read_block
from seislight.survey.survey import Survey
from seislight.tasks.fault.drawing import box_around
from seislight.tasks.fault.labels import Interpreted
from seislight.tasks.fault.sampling import Sampling, shrunk_labels
from seislight.tasks.fault.simulate.slip import UNKNOWN
from seislight.tasks.fault.surfaces.finding import cover
from seislight.tasks.fault.volume.predict import vertical_parts

REGION_LINES = 256
# A region with a smaller share of live voxels than this is used only if there is no other.
MIN_LIVE_SHARE = 0.3


@dataclass(frozen=True)
class Region:
    """Arrays of (inline, sample, crossline). A label runs from 0 to 1, or is -1 if unknown."""

    image: np.ndarray
    labels: np.ndarray

    def part(self, box: tuple[slice, ...]) -> "Region":
        return Region(self.image[box], self.labels[box])


def sample_images(
    rng: np.random.Generator, survey: Survey, sampling: Sampling, voxels: int
) -> list[np.ndarray]:
    """Parts from all over the survey, of about `voxels` in all, or the whole of a smaller one."""
    units = cover(survey, sampling.scale, REGION_LINES, halo=0, multiple=1)
    images: list[np.ndarray] = []
    sparse: list[np.ndarray] = []
    parts = vertical_parts(-(-survey.samples // sampling.scale.sample), halo=0, stride=1)
    for choice in rng.permutation(len(units) * len(parts)):
        unit, part = divmod(choice, len(parts))
        image = sampling.normalise(read_block(survey, units[unit]).data)[:, parts[part].read].copy()
        if np.count_nonzero(image) >= MIN_LIVE_SHARE * image.size:
            images.append(image)
        elif image.any() and not sparse:
            sparse.append(image)
        if sum(each.size for each in images) >= voxels:
            break
    return images or sparse


def interpreted_regions(
    survey: Survey, sampling: Sampling, sections: Sequence[Interpreted], margin: int
) -> list[Region]:
    """The lines within `margin` voxels of the sections, labelled on those sections alone."""
    return [region for _, region in _named_regions(survey, sampling, sections, margin)]


def _named_regions(
    survey: Survey, sampling: Sampling, sections: Sequence[Interpreted], margin: int
) -> Iterator[tuple[str, Region]]:
    """Sections that are within `margin` of each other share a region."""
    assert survey.grid is not None
    for axis, direction, numbers in (
        (0, "inline", survey.grid.inlines),
        (2, "crossline", survey.grid.crosslines),
    ):
        labels = {
            int(np.searchsorted(numbers, each.line.number)): each.labels
            for each in sections
            if each.line and each.line.direction == direction
        }
        factor = int(sampling.scale.factors[axis])
        for group in _close_groups(sorted(labels), margin * factor):
            first = max(0, group[0] // factor - margin) * factor
            lines = [slice(0, side) for side in survey.grid.traces.shape]
            lines[axis // 2] = slice(first, min(len(numbers), group[-1] + margin * factor + 1))
            image = sampling.normalise(read_block(survey, Block(lines[0], lines[1])).data)
            volume = np.full(image.shape, UNKNOWN, np.int8)
            for index in group:
                place = (index - first) // factor
                on_line = volume[place] if axis == 0 else volume[:, :, place].T
                shrunk = shrunk_labels(labels[index], sampling.scale.of_section(direction))
                np.maximum(on_line, shrunk.astype(np.int8), out=on_line)
            if volume.max() >= 0:
                box = box_around(volume >= 0, margin)
                ends = " to ".join(map(str, np.unique(numbers[[group[0], group[-1]]])))
                yield (
                    f"{direction} {ends}",
                    Region(image[box].astype(np.float16), volume[box].copy()),
                )


def tiles(region: Region, side: int) -> Iterator[Region]:
    """The region in parts of at most `side` voxels each way. Parts with no label are left out."""
    spans = [np.array_split(np.arange(size), -(-size // side)) for size in region.image.shape]
    for inlines in spans[0]:
        for samples in spans[1]:
            for crosslines in spans[2]:
                box = tuple(slice(span[0], span[-1] + 1) for span in (inlines, samples, crosslines))
                if region.labels[box].max() >= 0:
                    yield region.part(box)


def _close_groups(indices: list[int], gap: int) -> list[list[int]]:
    groups = np.split(indices, np.flatnonzero(np.diff(indices) > gap) + 1)
    return [group.tolist() for group in groups if len(group)]
