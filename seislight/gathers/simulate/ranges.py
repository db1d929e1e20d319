"""The range from which a simulator draws one of its settings."""

import math
from typing import NamedTuple

import numpy as np


class Uniform(NamedTuple):
    low: float
    high: float

    def __call__(self, rng: np.random.Generator) -> float:
        return self.low + (self.high - self.low) * rng.random()


class LogUniform(NamedTuple):
    low: float
    high: float

    def __call__(self, rng: np.random.Generator) -> float:
        return self.low * math.exp(math.log(self.high / self.low) * rng.random())


class Chance(NamedTuple):
    probability: float

    def __call__(self, rng: np.random.Generator) -> bool:
        return rng.random() < self.probability


def random_sign(rng: np.random.Generator) -> float:
    return 1.0 if rng.random() < 0.5 else -1.0
