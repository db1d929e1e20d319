"""Batches for the dense network: simulated views and, if there are any, crops of labelled ones."""

import numpy as np

from seislight._simulation.ranges import log_uniform
from seislight.tasks.apex.apexes import rescaled
from seislight.tasks.apex.dense.tails import measure_width
from seislight.tasks.apex.dense.targets import training_example
from seislight.tasks.apex.dense.views import PERIOD, USUAL_WIDTH, at_network_period, resized
from seislight.tasks.apex.marks import Marked, gaps, new_marks
from seislight.tasks.apex.picks import REJECTED, Picked
from seislight.tasks.apex.simulate.recording import simulate_view

# Each batch has one of these shapes of (sample, trace): radar panels are low, and stacks tall.
SHAPES = ((32, 160), (48, 128), (64, 96), (64, 128), (96, 96), (128, 64))
# Sections seldom fill their padding, so up to this many samples and traces are left blank.
MOST_PADDING = 15
LABELLED_SHARE = 0.5
# A labelled section is stretched by a factor from each range: down, and across.
STRETCH = ((0.6, 1.35), (0.55, 1.7))
# With negatives among the picks, only this far around each pick is judged, in (samples, traces).
JUDGED_REACH = (8, 10)
# A crop is placed at random, instead of around an apex, this often.
ANYWHERE_CHANCE = 0.3
# This often a shifted copy is added, by up to so many widths, if no two apexes then come closer.
CROWDING_CHANCE = 0.3
LONGEST_SHIFT = 3.0
CLOSEST_APEXES = 0.7
SHIFTS_TRIED = 8


def at_network_scale(section: Picked) -> Marked:
    """A labelled section, resampled so that its own hyperbolas have the usual period and width."""
    image, _ = at_network_period(section.data)
    points = section.points.astype(float)
    points[:, 0] = rescaled(points[:, 0], len(section.data), len(image))
    width = measure_width(image, points[section.is_apex])
    view = resized(image, (len(image), image.shape[1] * USUAL_WIDTH / width))
    points[:, 1] = rescaled(points[:, 1], image.shape[1], view.shape[1])
    judged = np.ones(view.shape, np.float32)
    if not section.has_every_apex:
        judged[:] = 0
        for point in np.rint(points).astype(int):
            top, left = np.maximum(point - JUDGED_REACH, 0)
            bottom, right = point + JUDGED_REACH + 1
            judged[top:bottom, left:right] = 1
    samples, traces = points[section.is_apex].T
    return Marked(view, new_marks(samples, traces, USUAL_WIDTH), PERIOD, judged, False)


def cut_line(section: Picked, fraction: float) -> tuple[Picked, Picked]:
    """Cut a section in two between apexes, with about `fraction` of them in the second part."""
    traces = np.unique(section.apexes[:, 1])
    first_aside = min(round((1 - fraction) * len(traces)), len(traces) - 1)
    before = traces[first_aside - 1] if first_aside else 0
    cut = max(int(before + traces[first_aside] + 1) // 2, 1)
    is_aside = section.points[:, 1] >= cut
    return (
        Picked(section.name, section.data[:, :cut], section.picks[~is_aside]),
        Picked(section.name, section.data[:, cut:], section.picks[is_aside] - (0, cut, 0)),
    )


def _cut_beside_rejected(section: Picked, fraction: float) -> tuple[list[Picked], Picked]:
    """As `cut_line`, but the stretch kept aside moves to where the fewest picks were rejected.

    A rejected pick is a mistake of the model's, which only training can put right.
    """
    traces, width = np.unique(section.apexes[:, 1]), section.data.shape[1]
    aside = len(traces) - min(round((1 - fraction) * len(traces)), len(traces) - 1)
    rejected = section.points[section.kinds == REJECTED, 1]
    cuts = [0, *((traces[:-1] + traces[1:] + 1) // 2).tolist(), width]
    stretches = list(zip(cuts, cuts[aside:], strict=False))[::-1]
    start, stop = min(stretches, key=lambda at: np.sum((rejected >= at[0]) & (rejected < at[1])))
    if stop == width:
        before, end = cut_line(section, fraction)
        return [before], end
    around = [_part(section, *ends) for ends in ((0, start), (stop, width)) if ends[0] < ends[1]]
    return around, _part(section, start, stop)


def _part(section: Picked, start: int, stop: int) -> Picked:
    inside = (section.points[:, 1] >= start) & (section.points[:, 1] < stop)
    return Picked(section.name, section.data[:, start:stop], section.picks[inside] - (0, start, 0))


def whole_item(section: Marked, stride: int) -> dict[str, np.ndarray]:
    """A held-out section as a batch of one, padded to multiples of `stride`."""
    samples, traces = (side + -side % stride for side in section.data.shape)
    example = training_example(section, (samples, traces))
    return {key: values[None] for key, values in example.items()}


class Views:
    """Draws batches. Simulated views keep a tuned network from forgetting other hyperbolas."""

    def __init__(self, labelled: list[Marked], stride: int) -> None:
        self.labelled = labelled
        self.shapes = [(m + -m % stride, n + -n % stride) for m, n in SHAPES]

    def draw_batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        """The arrays of `training_example`, stacked."""
        shape, examples = self.shapes[rng.integers(len(self.shapes))], []
        for _ in range(size):
            samples, traces = np.subtract(shape, rng.integers(MOST_PADDING + 1, size=2)).tolist()
            if self.labelled and rng.random() < LABELLED_SHARE:
                section = self.labelled[rng.integers(len(self.labelled))]
                if rng.random() < CROWDING_CHANCE:
                    section = crowded(rng, section)
                view = _random_crop(rng, section, (samples, traces))
            else:
                view = simulate_view(rng, (samples, traces))
            examples.append(training_example(view, shape))
        return {key: np.stack([each[key] for each in examples]) for key in examples[0]}


def crowded(rng: np.random.Generator, section: Marked) -> Marked:
    """The section plus a shifted copy: a tighter row than any labelled one, since echoes add up."""
    assert section.judged is not None
    longest = min(LONGEST_SHIFT * USUAL_WIDTH, section.data.shape[1] / 3)
    for shift in rng.uniform(0, longest, SHIFTS_TRIED).astype(int) + 1:
        moved = section.marks.copy()
        moved["trace"] -= shift
        marks = np.concatenate([section.marks, moved])
        if gaps(marks, section.period).min(initial=np.inf) >= CLOSEST_APEXES * USUAL_WIDTH:
            data = section.data[:, :-shift] + section.data[:, shift:]
            judged = section.judged[:, :-shift] * section.judged[:, shift:]
            return Marked(data, marks, section.period, judged, False)
    return section


def _random_crop(rng: np.random.Generator, section: Marked, shape: tuple[int, int]) -> Marked:
    """A part of at most `shape`, stretched, and perhaps mirrored and reversed in polarity."""
    assert section.judged is not None
    stretch = np.array([log_uniform(rng, *each) for each in STRETCH])
    size = np.minimum(np.divide(shape, stretch).astype(int), section.data.shape)
    centre = rng.uniform(0, section.data.shape)
    if len(section.marks) and rng.random() > ANYWHERE_CHANCE:
        mark = rng.choice(section.marks)
        centre = (mark["sample"], mark["trace"]) + size * rng.uniform(-0.4, 0.4, 2)
    top, left = np.clip(centre - size / 2, 0, section.data.shape - size).astype(int)
    window = np.s_[top : top + size[0], left : left + size[1]]
    data, judged = (
        resized(each[window], size * stretch) for each in (section.data, section.judged)
    )
    marks = section.marks.copy()
    marks["sample"] = rescaled(marks["sample"] - top, size[0], data.shape[0])
    marks["trace"] = rescaled(marks["trace"] - left, size[1], data.shape[1])
    marks["width"] *= stretch[1]
    if rng.random() < 0.5:
        data, judged = data[:, ::-1], judged[:, ::-1]
        marks["trace"] = data.shape[1] - 1 - marks["trace"]
    polarity = np.float32(rng.choice([-1, 1]))
    return Marked(data * polarity, marks, section.period * stretch[0], judged, False)
