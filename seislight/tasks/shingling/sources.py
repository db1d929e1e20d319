"""Labelled training images from the two simulators."""

from dataclasses import dataclass

import numpy as np

from seislight.signal.random_fields import log_uniform
from seislight.tasks.shingling.marine import marine_gather
from seislight.tasks.shingling.moveout import Window, find_window
from seislight.tasks.shingling.recording import as_delivered
from seislight.tasks.shingling.simulate import (
    INTERVAL_MS,
    Gather,
    analytic_gather,
    plain_gather,
    random_offsets,
)
from seislight.tasks.shingling.spreads import Arm
from seislight.tasks.shingling.wave_equation import Ground, wave_shots

MIN_LABEL_PIXELS = 30
MARINE_SHARE = 0.05
TRIES = 4


@dataclass(frozen=True)
class Example:
    """One arm: its image of (channel, row, column), and its mask."""

    image: np.ndarray
    mask: np.ndarray

    @classmethod
    def of(cls, window: Window, recorded_mask: np.ndarray) -> "Example":
        """Negative labels mean not interpreted."""
        known = window.cut((recorded_mask < 0).astype(np.float32)) < 0.5
        mask = np.where(known, window.cut(recorded_mask.clip(0)) > 0.5, -1)
        return cls(window.image().astype(np.float16), mask.astype(np.int8))


def analytic_shot(
    rng: np.random.Generator, images: int, shingled: bool, plain_share: float
) -> list[Example]:
    examples = []
    for _ in range(images * TRIES):
        if rng.random() < plain_share:
            gather = plain_gather(rng, random_offsets(rng), shingled)
            gather = as_delivered(rng, gather, 0.002) if rng.random() < 0.5 else gather
        elif not shingled and rng.random() < MARINE_SHARE:
            gather = marine_gather(rng, random_offsets(rng))
            gather = as_delivered(rng, gather, log_uniform(rng, 0.001, 0.03))
        else:
            gather = analytic_gather(rng, random_offsets(rng), shingled)
            gather = as_delivered(rng, gather, log_uniform(rng, 0.003, 0.18))
        examples += _example(gather, shingled)
        if len(examples) == images:
            break
    return examples


def wave_pair(rng: np.random.Generator, images: int) -> list[list[Example]]:
    """A shot with a reversal and one without, each seen through several spreads."""
    length_m = rng.uniform(2000, 4000)
    shots = []
    for shot in wave_shots(
        rng, [Ground.random(rng, reversal) for reversal in (True, False)], length_m
    ):
        examples: list[Example] = []
        for _ in range(images * TRIES):
            offsets = random_offsets(rng, 1.3 * length_m)
            gather = shot.gather(offsets * min(1, length_m / offsets.max()), rng)
            gather = as_delivered(rng, gather, log_uniform(rng, 0.0003, 0.06))
            examples += _example(gather, shot.ground.fast is not None)
            if len(examples) == images:
                break
        shots.append(examples)
    return shots


def _example(gather: Gather, shingled: bool) -> list[Example]:
    """Nothing, if the ground shingles but the spread misses the step."""
    beyond = np.isfinite(gather.gap_ms[0])
    if shingled and (beyond.sum() < 3 or beyond[0]):
        return []
    columns = np.arange(len(beyond))
    window = find_window(Arm(gather.data, gather.offsets_m, 0.0 * columns, INTERVAL_MS, columns))
    example = Example.of(window, gather.mask()[:, window.arm.columns])
    return [example] if not shingled or example.mask.sum() >= MIN_LABEL_PIXELS else []
