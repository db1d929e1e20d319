"""The apexes that a model finds on one section, and what every way of finding them provides."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from seislight.engine.job import Prepared

# `sample` and `trace` are fractional indices. What has not been measured is NaN.
# `width` is the half-width in traces at which the hyperbola has dropped by one `period` of samples.
FIELDS = (
    "sample",
    "trace",
    "probability",
    "votes",
    "tail_strength",
    "period",
    "width",
    "velocity",
    "confidence",
    "scan_velocity",
    "velocity_uncertainty",
    "depth",
    "depth_uncertainty",
)


def new_apexes(points: np.ndarray, **fields: ArrayLike) -> np.ndarray:
    """A structured array with `FIELDS` and a `reason`, from rows of (sample, trace) and more."""
    apexes = np.full(len(points), np.nan, [*((name, float) for name in FIELDS), ("reason", "U24")])
    apexes["reason"] = ""
    apexes["sample"], apexes["trace"] = points.T
    for name, values in fields.items():
        apexes[name] = values
    return apexes


def _is_users(apexes: np.ndarray) -> np.ndarray:
    """The user's own apexes are those with no probability."""
    return np.isnan(apexes["probability"])


def points_of(apexes: np.ndarray) -> np.ndarray:
    """Rows of (sample, trace)."""
    return np.column_stack([apexes["sample"], apexes["trace"]])


def rescaled(
    index: np.ndarray, size: np.ndarray | float, new_size: np.ndarray | float
) -> np.ndarray:
    """Where an index lies once its axis has been resized."""
    return (index + 0.5) * new_size / size - 0.5


def along_the_line(apexes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The apexes held inside a section of `shape`, and sorted by trace and then by sample."""
    apexes["sample"] = apexes["sample"].clip(0, shape[0] - 1)
    apexes["trace"] = apexes["trace"].clip(0, shape[1] - 1)
    return apexes[np.lexsort((apexes["sample"], apexes["trace"]))]


class Picker(Protocol):
    """The host's work on each side of the network. It holds settings, and no weights."""

    def conditioned(self, section: np.ndarray) -> np.ndarray:
        """A section of (sample, trace) at the network's sampling in time."""

    def normalise(self, section: np.ndarray) -> np.ndarray:
        """A view as the network's input."""

    def prepare(self, section: np.ndarray) -> Prepared:
        """The network's inputs for a section of (sample, trace): one view for each scale."""

    def pick(
        self, prepared: Prepared, outputs: list[np.ndarray], leniency: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The probability at each sample, and apexes that reach `leniency` times the thresholds."""

    def is_sure(self, apexes: np.ndarray) -> np.ndarray:
        """Which apexes reach the full thresholds."""

    def size_warning(self, shape: tuple[int, int]) -> str | None:
        """Why a section of this shape is too small to pick well, if it is."""
