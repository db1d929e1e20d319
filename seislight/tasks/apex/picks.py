"""Labelled points on a section, and negatives for where only apexes were picked."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from seislight._words import counted

KINDS = ("apex", "crossing", "tail", "background", "rejected")
APEX, CROSSING, TAIL, BACKGROUND, REJECTED = range(len(KINDS))
# Closer to an apex than this (samples, traces), a point is neither positive nor negative.
CLEARANCE = (11, 8)
# A drawn tail lies less than this far below and beside its apex, in (samples, traces).
TAIL_REACH = (24, 28)
# A strong point is the strongest of this many, except that every third is left to chance.
STRONGEST_OF = 6


@dataclass(frozen=True)
class Picked:
    """A section of (sample, trace). `picks` is integer rows of (sample, trace, kind)."""

    name: str
    data: np.ndarray
    picks: np.ndarray

    @property
    def points(self) -> np.ndarray:
        """The (sample, trace) of every pick."""
        return self.picks[:, :2]

    @property
    def kinds(self) -> np.ndarray:
        """Each pick's index in `KINDS`."""
        return self.picks[:, 2]

    @property
    def is_apex(self) -> np.ndarray:
        return self.kinds == APEX

    @property
    def has_every_apex(self) -> bool:
        """Whoever marks crossings, tails or background is giving examples, not a full list."""
        return bool(np.isin(self.kinds, (APEX, REJECTED)).all())

    @property
    def apexes(self) -> np.ndarray:
        """The (sample, trace) of the picks that are apexes."""
        return self.points[self.is_apex]


def negatives(
    points: np.ndarray, kind: int, apexes: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """The points that are inside the section and clear of every apex, as picks of one kind."""
    points = np.rint(points).astype(int).reshape(-1, 2)
    near = (np.abs(points[:, None] - apexes[None, :, :2]) < CLEARANCE).all(2).any(1)
    points = points[~near & ((points >= 0) & (points < shape)).all(1)]
    return np.column_stack([points, np.full(len(points), kind)])


def strong_points(rng: np.random.Generator, data: np.ndarray, count: int) -> np.ndarray:
    """Random points that favour events over quiet zones, since events are what gets mistaken."""
    tries = rng.integers(0, data.shape, (count, STRONGEST_OF, 2))
    strength = np.abs(data[tries[..., 0], tries[..., 1]])
    strength[::3] = 0
    return tries[np.arange(count), strength.argmax(1)]


def with_drawn_negatives(rng: np.random.Generator, section: Picked) -> Picked:
    """Tails are drawn beside and below each apex. Nothing here can tell where tails cross."""
    apexes, shape = section.apexes, section.data.shape
    count = len(apexes)
    across = rng.integers(CLEARANCE[1], TAIL_REACH[1], count) * rng.choice([-1, 1], count)
    offsets = np.stack([rng.integers(0, TAIL_REACH[0], count), across], 1)
    tails = negatives(apexes + offsets, TAIL, apexes, shape)
    elsewhere = negatives(strong_points(rng, section.data, count), BACKGROUND, apexes, shape)
    return Picked(section.name, section.data, np.concatenate([section.picks, tails, elsewhere]))


def balanced(rng: np.random.Generator, section: Picked) -> Picked:
    """Half apexes, and half an even mix of crossings, tails and background."""
    apexes = len(section.apexes)
    counts = [apexes, *rng.multinomial(apexes, [1 / 3] * 3)]
    picks = [
        rng.permutation(section.picks[section.kinds == kind])[:count]
        for kind, count in enumerate(counts)
    ]
    return Picked(section.name, section.data, np.concatenate(picks))


def first_picks(sections: Iterable[Picked], count: int) -> list[Picked]:
    """As many of the sections as hold `count` picks. The last keeps only what is needed."""
    kept = []
    for section in sections:
        if len(section.picks):
            kept.append(Picked(section.name, section.data, section.picks[:count]))
            count -= len(kept[-1].picks)
        if not count:
            break
    return kept


def census(sections: list[Picked]) -> str:
    """How many picks there are of each kind, in words."""
    counts = np.bincount(np.concatenate([each.kinds for each in sections]), minlength=len(KINDS))
    kinds = [f"{count} {name}" for name, count in zip(KINDS, counts, strict=True) if count]
    return f"{', '.join(kinds) or 'no picks'}, on {counted(len(sections), 'section')}"
