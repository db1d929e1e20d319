"""Released names of the simulator that sections had to themselves."""

from dataclasses import dataclass

import numpy as np

from seislight.tasks.fault.simulate.sections import _simulated_section

OVERSAMPLING = 4
LOG_SAMPLES = 2048
SHORTEST_PERIOD = 6.4
LINES_APART = 8
ALONG_SECTION = 9
MIN_TRACES_A_PERIOD = 14


@dataclass(frozen=True)
class Fault:
    """The fault's trace position and its throw in samples, at every sample of the section."""

    position: np.ndarray
    throw: np.ndarray
    zone_traces: float
    drag_traces: float


def simulate_slices(
    rng: np.random.Generator, side: int, count: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """`count` square sections, each with its labels, as (sample, trace)."""
    sections = [_simulated_section(rng, (side, side)) for _ in range(count)]
    return [(section.data, section.labels(3)) for section in sections]
