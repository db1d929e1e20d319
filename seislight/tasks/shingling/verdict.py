"""From the network's pixels to a verdict on a shot, and the size of its step."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from seislight.engine._evidence import MODEL
from seislight.tasks.shingling.moveout import Window

# An arm is as likely to shingle as its likeliest pixels, this many of them.
VERDICT_PIXELS = 30
# A shot is judged by its likelier half of the arms, but no more than this many: lines that pass
# beyond the onset cannot show it.
VERDICT_ARMS = 4
# A gap's height is measured over these columns after the one in which it opens.
HEIGHT_COLUMNS = slice(2, 18)


class Step(NamedTuple):
    """Where the first branch dies, and how much later the next one comes."""

    onset_offset_m: int
    delay_ms: int


@dataclass(frozen=True)
class Verdict:
    """One shot. With no `probability`, its spread is too short to tell, or `lacks_arrivals`.

    `arm` is the likeliest arm's place among those that were judged, and `traces` its size.
    """

    shot: int
    x: float
    y: float
    probability: float | None = None
    shingled: bool = False
    onset_offset_m: int | None = None
    delay_ms: int | None = None
    arm: int = 0
    traces: int = 0
    picked_by: str = field(default=MODEL, kw_only=True)
    lacks_arrivals: bool = field(default=False, kw_only=True)

    @property
    def verdict(self) -> str:
        if self.probability is None and self.picked_by == MODEL:
            return "no_arrival" if self.lacks_arrivals else "too_short"
        return "shingled" if self.shingled else "continuous"


def arm_logits(pixel_logits: Tensor) -> Tensor:
    """From (arm, row, column) to the log-odds of each arm."""
    return pixel_logits.flatten(1).topk(VERDICT_PIXELS).values.mean(1)


def shot_probability(logits: Tensor) -> Tensor:
    """From each arm's log-odds.

    Choosing the likeliest of many arms would raise more alarms, so the odds are divided by the
    number of arms for each one chosen.
    """
    count = min(math.ceil(len(logits) / 2), VERDICT_ARMS)
    return torch.sigmoid(logits.topk(count).values.mean() - math.log(len(logits) / count))


def measure_step(window: Window, probability: np.ndarray) -> Step:
    """The step of the largest gap that is marked in `probability`, of (row, column)."""
    patches = ndimage.label(probability > 0.5 * probability.max())[0]
    largest = 1 + np.bincount(patches.ravel(), minlength=2)[1:].argmax()
    heights = (patches == largest).sum(0)
    first = int((heights > 0).argmax())
    beyond = heights[first:][HEIGHT_COLUMNS]
    if not len(beyond):
        beyond = heights
    height = np.median(beyond[beyond > 0]) if beyond.any() else heights.max()
    return Step(round(window.offsets_m[first]), round(float(height) * window.step_ms))
