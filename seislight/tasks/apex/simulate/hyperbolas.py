"""Draw many hyperbolas at once, each with its own shape, fading, phase and echoes."""

from dataclasses import dataclass

import numpy as np

from seislight._simulation.events import spikes_at
from seislight._simulation.ranges import log_uniform

# `width` is the half-width, in traces, at which a hyperbola has dropped by one period. `depth` is
# its apex's time from time zero, in periods; a cylinder's radius only adds to it. A tail has faded
# to 1/e when it has dropped by `left_drop` or `right_drop` periods. An edge's polarity flips.
HYPERBOLA = np.dtype(
    [
        ("sample", "f4"),
        ("trace", "f4"),
        ("width", "f4"),
        ("depth", "f4"),
        ("left_drop", "f4"),
        ("right_drop", "f4"),
        ("flat_top", "f4"),
        ("is_edge", "?"),
        ("amplitude", "c8"),
    ]
)
EDGE_TRACES = 1.5


@dataclass(frozen=True)
class Medium:
    """What the hyperbolas of one section share.

    Args:
        period: The wavelet's period, in samples.
        width: The width of a hyperbola at the sample `middle`. It grows with depth.
        middle: See `width`.
        start: The depth of the first sample, in periods.
        drop: The usual drop at which a tail has faded, in periods.
        fading_power: How abruptly it fades.
        dip_filter: How much steep tails are weakened, as by stacking or by averaging traces.
        tail_phase: How far the phase turns along a tail, in radians.
    """

    period: float
    width: float
    middle: float
    start: float
    drop: float
    fading_power: float
    dip_filter: float
    tail_phase: float

    def depth(self, samples: np.ndarray | float) -> np.ndarray:
        return self.start + np.maximum(samples, 0) / self.period

    def hyperbolas(
        self, samples: np.ndarray, traces: np.ndarray, amplitudes: np.ndarray
    ) -> np.ndarray:
        """Point diffractors at these apexes, as an array of `HYPERBOLA`."""
        made = np.zeros(len(samples), HYPERBOLA)
        made["sample"], made["trace"], made["amplitude"] = samples, traces, amplitudes
        made["depth"] = self.depth(samples)
        growth = (2 * made["depth"] + 1) / (2 * self.depth(self.middle) + 1)
        made["width"] = self.width * np.sqrt(growth)
        made["left_drop"] = made["right_drop"] = self.drop
        return made


def vary(rng: np.random.Generator, hyperbolas: np.ndarray, spread: float) -> None:
    """Make the hyperbolas differ. `spread` is the standard deviation of each log factor."""
    count = len(hyperbolas)
    for field in ("left_drop", "right_drop", "amplitude"):
        hyperbolas[field] *= np.exp(rng.normal(0, spread, count))
    hyperbolas["width"] *= np.exp(rng.normal(0, spread / 3, count))


def echoes(
    rng: np.random.Generator, hyperbolas: np.ndarray, delay: float, decay: float, count: int
) -> np.ndarray:
    """Ringing or multiples: `count` copies, each `delay` samples later and `decay` times weaker."""
    turn, widening = np.exp(2j * np.pi * rng.random()), log_uniform(rng, 0.95, 1.25)
    copies = np.tile(hyperbolas, count)
    order = np.repeat(np.arange(1, count + 1), len(hyperbolas))
    copies["sample"] += order * delay
    copies["amplitude"] *= (decay * turn) ** order
    copies["width"] *= widening**order
    return copies


def draw_hyperbolas(
    hyperbolas: np.ndarray, medium: Medium, shape: tuple[int, int], statics: np.ndarray
) -> np.ndarray:
    """Complex spikes of (sample, trace). `statics` delays each trace, in samples."""
    each = hyperbolas[:, None]
    across = np.arange(shape[1], dtype=np.float32) - each["trace"]
    distance = np.maximum(np.abs(across) - each["flat_top"], 0)
    depth, curvature = each["depth"], (2 * each["depth"] + 1) / each["width"] ** 2
    time = np.sqrt(depth**2 + curvature * distance**2)
    drop, periods_a_trace = time - depth, curvature * distance / time
    faded = drop / np.where(across < 0, each["left_drop"], each["right_drop"])
    loss = faded**medium.fading_power + (medium.dip_filter * periods_a_trace) ** 2
    gain = np.exp(-loss) * np.sqrt(depth / time)
    gain *= np.where(each["is_edge"], np.tanh(across / EDGE_TRACES), 1)
    rows = each["sample"] + medium.period * drop + statics
    seen = (rows >= 0) & (rows < shape[0] - 1) & (np.abs(gain) > 0.01)
    which, columns = np.nonzero(seen)
    turn = np.exp(1j * medium.tail_phase * np.tanh(drop[seen]))
    values = hyperbolas["amplitude"][which] * gain[seen] * turn
    return spikes_at(rows[seen], columns, values, shape)
