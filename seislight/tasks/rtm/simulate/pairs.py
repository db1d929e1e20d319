"""One training pair from wave-equation modelling: the model, the acquisitions and the images."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seislight.tasks.rtm.simulate.earth import random_velocity, reflectivity
from seislight.tasks.rtm.simulate.imaging import Spread
from seislight.tasks.rtm.simulate.wave_equation import check_dispersion, migrate

# How far the first source and the first receiver stand from the edge, as a share of their spacing.
SOURCE_SHIFT = (0.1, 0.9)
RECEIVER_SHIFT = (0, 1)


@dataclass(frozen=True)
class Experiment:
    """What is the same for every section. `write_rtm_pairs` describes the fields.

    `shape` is (samples, traces) and `cell_m` is (down, across). With no dense sources, the model is
    marine and the target is its reflectivity.
    """

    shape: tuple[int, int]
    cell_m: tuple[float, float]
    frequency_hz: float
    max_offset_m: float
    sources: int
    receivers: int
    dense_sources: int
    dense_receivers: int
    placements: int
    jitter: float
    seed: int

    @property
    def shots(self) -> int:
        return self.sources * self.placements + self.dense_sources


def make_pair(
    experiment: Experiment,
    index: int,
    velocity: np.ndarray | None = None,
    name: str = "the generated model",
    on_shots: Callable[[int], None] = lambda count: None,
) -> dict[str, np.ndarray]:
    """`velocity` and `target` of (sample, trace), and `inputs` of (placement, sample, trace)."""
    rng = np.random.default_rng([experiment.seed, index])
    if velocity is None:
        velocity = random_velocity(rng, experiment.shape, marine=not experiment.dense_sources)

    def jittered(value: float) -> float:
        return value * (1 + experiment.jitter * rng.uniform(-1, 1))

    frequency_hz = (experiment.frequency_hz + jittered(experiment.frequency_hz)) / 2
    check_dispersion(velocity, max(experiment.cell_m), frequency_hz, name)
    traces = velocity.shape[1]
    spreads = [
        Spread.regular(
            traces,
            max(1, round(jittered(experiment.sources))),
            max(1, round(jittered(experiment.receivers))),
            (rng.uniform(*SOURCE_SHIFT), rng.uniform(*RECEIVER_SHIFT)),
        )
        for _ in range(experiment.placements)
    ]
    if experiment.dense_sources:
        spreads.append(Spread.regular(traces, experiment.dense_sources, experiment.dense_receivers))
    images = migrate(
        velocity, experiment.cell_m, frequency_hz, experiment.max_offset_m, spreads, on_shots
    )
    scale = images[-1].std() or 1.0
    target = images.pop() / scale if experiment.dense_sources else reflectivity(velocity)
    return {"velocity": velocity, "inputs": np.stack(images) / scale, "target": target}
