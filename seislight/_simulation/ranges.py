"""The range from which a simulator draws one of its settings."""

from typing import NamedTuple

import numpy as np


class Range(NamedTuple):
    low: float
    high: float

    def uniform(self, rng: np.random.Generator) -> float:
        return self.low + (self.high - self.low) * rng.random()

    def log_uniform(self, rng: np.random.Generator) -> float:
        return self.at(rng.random())

    def at(self, share: float) -> float:
        """The value `share` of the way from low to high, in equal ratios."""
        return self.low * (self.high / self.low) ** share


class Uniform(Range):
    """A range that is drawn from evenly when it is called."""

    __call__ = Range.uniform


class LogUniform(Range):
    """A range that is drawn from evenly in the logarithm when it is called."""

    __call__ = Range.log_uniform


class Chance(NamedTuple):
    probability: float

    def __call__(self, rng: np.random.Generator) -> bool:
        return rng.random() < self.probability


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return Range(low, high).log_uniform(rng)


def random_sign(rng: np.random.Generator) -> float:
    return 1.0 if rng.random() < 0.5 else -1.0
