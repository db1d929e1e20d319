"""Labelled training images from the simulators."""

import numpy as np

from seislight._simulation.ranges import Chance, LogUniform, Uniform
from seislight.gathers.spreads import MIN_TRACES, Arm
from seislight.tasks.shingling.example import Example
from seislight.tasks.shingling.moveout import find_window
from seislight.tasks.shingling.simulate.analytic import (
    analytic_gather,
    plain_gather,
    random_offsets,
)
from seislight.tasks.shingling.simulate.gather import INTERVAL_MS, Gather
from seislight.tasks.shingling.simulate.marine import marine_gather
from seislight.tasks.shingling.simulate.recording import as_delivered
from seislight.tasks.shingling.simulate.shallow import shallow_gather
from seislight.tasks.shingling.simulate.wave_equation import Ground, wave_shots

MIN_LABEL_PIXELS = 30
MIN_TRACES_BEYOND = 3
# A window that has followed the ground roll is too coarse to show the first branch.
MIN_ROWS_A_PERIOD = 2.5
MARINE_SHARE = 0.05
TRIES = 4


class Mixture:
    """Noise is the RMS at the far end, relative to the first arrival."""

    # Some shallow arms shingle too, or looking shallow would be enough to pass as clean.
    shallow_if_clean = Chance(0.4)
    shallow_if_shingled = Chance(0.12)
    plain_is_delivered = Chance(0.5)
    plain_noise = 0.002
    marine_noise = LogUniform(0.001, 0.03)
    land_noise = LogUniform(0.003, 0.18)
    wave_noise = LogUniform(0.0003, 0.06)
    wave_length_m = Uniform(2000, 4000)
    # Spreads are drawn this much too long and shrunk to fit, so that many use the whole length.
    wave_overshoot = 1.3


def analytic_shot(
    rng: np.random.Generator, images: int, shingled: bool, plain_share: float
) -> list[Example]:
    """Up to `images` arms, which all shingle or are all clean."""
    examples = []
    for _ in range(images * TRIES):
        examples += _example(_analytic_arm(rng, shingled, plain_share), shingled)
        if len(examples) == images:
            break
    return examples


def wave_pair(rng: np.random.Generator, images: int) -> list[list[Example]]:
    """A shot with a reversal and one without, each seen through several spreads."""
    length_m = Mixture.wave_length_m(rng)
    grounds = [Ground.random(rng, reversal) for reversal in (True, False)]
    shots = []
    for shot in wave_shots(rng, grounds, length_m):
        examples: list[Example] = []
        for _ in range(images * TRIES):
            offsets = random_offsets(rng, Mixture.wave_overshoot * length_m)
            gather = shot.gather(offsets * min(1, length_m / offsets.max()), rng)
            gather = as_delivered(rng, gather, Mixture.wave_noise(rng))
            examples += _example(gather, shot.ground.fast is not None)
            if len(examples) == images:
                break
        shots.append(examples)
    return shots


def _analytic_arm(rng: np.random.Generator, shingled: bool, plain_share: float) -> Gather:
    if rng.random() < plain_share:
        gather = plain_gather(rng, random_offsets(rng), shingled)
        delivered = Mixture.plain_is_delivered(rng)
        return as_delivered(rng, gather, Mixture.plain_noise) if delivered else gather
    if (Mixture.shallow_if_shingled if shingled else Mixture.shallow_if_clean)(rng):
        return shallow_gather(rng, shingled)
    if not shingled and rng.random() < MARINE_SHARE:
        return as_delivered(rng, marine_gather(rng, random_offsets(rng)), Mixture.marine_noise(rng))
    gather = analytic_gather(rng, random_offsets(rng), shingled)
    return as_delivered(rng, gather, Mixture.land_noise(rng))


def _example(gather: Gather, shingled: bool) -> list[Example]:
    """Nothing, if the ground shingles but the image misses the step."""
    gather = gather.take(np.flatnonzero(gather.data.any(0)))
    beyond = np.isfinite(gather.gap_top_ms)
    if len(beyond) < MIN_TRACES or (shingled and (beyond.sum() < MIN_TRACES_BEYOND or beyond[0])):
        return []
    columns, delays = np.arange(len(beyond)), np.zeros(len(beyond))
    window = find_window(Arm(gather.data, gather.offsets_m, delays, INTERVAL_MS, columns))
    example = Example.of(window, gather.mask()[:, window.arm.columns])
    resolved = gather.period_ms / window.step_ms >= MIN_ROWS_A_PERIOD
    return (
        [example] if not shingled or (resolved and example.mask.sum() >= MIN_LABEL_PIXELS) else []
    )
