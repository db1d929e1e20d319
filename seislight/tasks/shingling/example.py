"""One arm, as the network is trained on it."""

from dataclasses import dataclass

import numpy as np

from seislight.tasks.shingling.moveout import Window


@dataclass(frozen=True)
class Example:
    """`image` is (channel, row, column). `mask` is 1 in the gap, 0 outside, and -1 if unknown."""

    image: np.ndarray
    mask: np.ndarray

    @classmethod
    def of(cls, window: Window, recorded_mask: np.ndarray) -> "Example":
        """`recorded_mask` is the arm's (sample, trace). Negative labels mean not interpreted."""
        known = window.cut((recorded_mask < 0).astype(np.float32)) < 0.5
        mask = np.where(known, window.cut(recorded_mask.clip(0)) > 0.5, -1)
        return cls(window.image().astype(np.float16), mask.astype(np.int8))
