"""Windows for bagging: each member draws from its own share of the training picks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from seislight.networks.lenet import WINDOW
from seislight.tasks.apex.apexes import rescaled
from seislight.tasks.apex.ensemble.augment import AUGMENTATIONS, augmented_window, cut_window
from seislight.tasks.apex.ensemble.picker import EnsemblePicker
from seislight.tasks.apex.picks import APEX, BACKGROUND, REJECTED, Picked

Augment = Literal["none", "paper", "combined"]
# Prediction tries every fourth pixel, so an apex is up to 2 from the nearest window's centre.
JITTER = 2
# One of these is drawn for each window. The combined recipe mostly mirrors, or does nothing.
CHOICES: dict[str, list[str | None]] = {
    "none": [None],
    "paper": [None, *AUGMENTATIONS],
    "combined": [None, "flip"] * 15 + ["agc", "clip", "zoom32", "zoom96", "zoom128"],
}
SECTION, SAMPLE, TRACE, KIND = range(4)


class Bags:
    """Draws batches of windows, each member's from its own bag.

    Args:
        sections: The training sections, as the network sees them.
        rngs: One generator for each member, which chooses its bag.
        fraction: The share of each kind of pick that goes into a bag.
        apex_share: The share of a batch that is apexes. The other kinds share the rest evenly.
        augment: A key of `CHOICES`.

    Attributes:
        bags: For each member and each kind present, rows of (section, sample, trace, kind).
    """

    def __init__(
        self,
        sections: list[Picked],
        rngs: Sequence[np.random.Generator],
        fraction: float,
        apex_share: float,
        augment: Augment,
    ) -> None:
        self.apex_share = apex_share
        self.augment = augment
        self.images = [each.data for each in sections]
        picks = np.concatenate(
            [np.insert(each.picks, SECTION, number, 1) for number, each in enumerate(sections)]
        )
        picks[picks[:, KIND] == REJECTED, KIND] = BACKGROUND
        kinds = [picks[picks[:, KIND] == kind] for kind in np.unique(picks[:, KIND])]
        self.bags = [
            [rng.permutation(kind)[: max(1, round(fraction * len(kind)))] for kind in kinds]
            for rng in rngs
        ]

    def draw_batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        """`windows` as (size, member, 64, 64), and `is_apex` as (size, member)."""
        shape = size, len(self.bags)
        picks = np.stack([self.draw_picks(rng, bag, size) for bag in self.bags], 1)
        if self.augment == "combined":
            picks[..., [SAMPLE, TRACE]] += rng.integers(-JITTER, JITTER + 1, (*shape, 2))
        names = CHOICES[self.augment]
        choices = rng.integers(len(names), size=size * len(self.bags)).tolist()
        windows: np.ndarray = np.empty((len(choices), WINDOW, WINDOW), np.float32)
        for index, (section, sample, trace, _) in enumerate(picks.reshape(-1, 4).tolist()):
            name = names[choices[index]]
            windows[index] = augmented_window(self.images[section], sample, trace, name)
        windows = windows.reshape(*shape, WINDOW, WINDOW)
        if self.augment == "combined":
            windows *= rng.choice(np.array([-1, 1], np.float32), (*shape, 1, 1))
        return {"windows": windows, "is_apex": (picks[..., KIND] == APEX).astype(np.int64)}

    def draw_picks(self, rng: np.random.Generator, bag: list[np.ndarray], size: int) -> np.ndarray:
        others = len(bag) - 1
        shares = [self.apex_share, *[(1 - self.apex_share) / others] * others]
        counts = rng.multinomial(size, shares)
        return np.concatenate(
            [kind[rng.integers(len(kind), size=n)] for kind, n in zip(bag, counts, strict=True)]
        )


def as_the_ensemble_sees(picker: EnsemblePicker, section: Picked) -> Picked:
    """A labelled section, resampled and scaled as in prediction."""
    image = picker.normalise(picker.conditioned(section.data))
    samples, traces = section.points.T
    samples = np.rint(rescaled(samples, len(section.data), len(image))).astype(int)
    return Picked(section.name, image, np.column_stack([samples, traces, section.kinds]))


def windows_item(section: Picked) -> dict[str, np.ndarray]:
    """A held-out section as the window around each pick, and whether it is an apex."""
    windows = np.stack([cut_window(section.data, *point) for point in section.points])
    return {"windows": windows, "is_apex": (section.kinds == APEX).astype(np.int64)}


def split_windows(section: Picked, fraction: float) -> tuple[Picked, Picked]:
    """The picks for training, and those from the last `fraction` of the apexes onwards."""
    cut = np.quantile(section.apexes[:, 1], 1 - fraction)
    aside = replace(section, picks=section.picks[section.points[:, 1] >= cut])
    # No training window may show a validation pick.
    distances = np.abs(section.points[:, None] - aside.points)
    shows_one = (distances <= WINDOW // 2).all(2).any(1)
    return replace(section, picks=section.picks[~shows_one]), aside
