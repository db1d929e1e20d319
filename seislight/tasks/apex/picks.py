"""Labelled points on a section, and negatives for where only apexes were picked."""

from dataclasses import dataclass

import numpy as np

KINDS = ("apex", "crossing", "tail", "background")
APEX, CROSSING, TAIL, BACKGROUND = range(4)
# Closer to an apex than this (samples, traces), a point is neither positive nor negative.
CLEARANCE = (11, 8)


@dataclass(frozen=True)
class Picked:
    """`picks` is rows of (sample, trace, kind)."""

    name: str
    data: np.ndarray
    picks: np.ndarray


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
    tries = rng.integers(0, data.shape, (count, 6, 2))
    strength = np.abs(data[tries[..., 0], tries[..., 1]])
    strength[::3] = 0
    return tries[np.arange(count), strength.argmax(1)]


def with_drawn_negatives(rng: np.random.Generator, section: Picked) -> Picked:
    """Tails are drawn beside and below each apex. Nothing here can tell where tails cross."""
    apexes, shape = section.picks, section.data.shape
    across = rng.integers(CLEARANCE[1], 28, len(apexes)) * rng.choice([-1, 1], len(apexes))
    offsets = np.stack([rng.integers(0, 24, len(apexes)), across], 1)
    tails = negatives(apexes[:, :2] + offsets, TAIL, apexes, shape)
    elsewhere = negatives(strong_points(rng, section.data, len(apexes)), BACKGROUND, apexes, shape)
    return Picked(section.name, section.data, np.concatenate([apexes, tails, elsewhere]))


def balanced(rng: np.random.Generator, section: Picked) -> Picked:
    """Half apexes, and half an even mix of the negative kinds."""
    kinds = section.picks[:, 2]
    counts = [len(kinds), *rng.multinomial((kinds == APEX).sum(), [1 / 3] * 3)]
    picks = [rng.permutation(section.picks[kinds == kind])[:n] for kind, n in enumerate(counts)]
    return Picked(section.name, section.data, np.concatenate(picks))
