"""Fit the travel times of straight rays from two antennas to a cylinder."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seislight.tasks.apex.analytic import look_up

# A hyperbola is followed until it has dropped by this many periods.
DROP_PERIODS = 1.1
MOST_TRACES_A_SIDE = 24
# How far a fit may move an apex, in periods.
MOVE_PERIODS = 0.5


@dataclass(frozen=True)
class Rays:
    """The line's sampling and its antennas. With no spacing, only the apex's own trace is used."""

    start_ns: float
    interval_ns: float
    spacing_m: float | None
    period_ns: float
    time_zero_ns: float
    separation_m: float
    radius_m: float

    def cover_m(self, time_ns: np.ndarray | float, velocity: np.ndarray | float) -> np.ndarray:
        """The depth to the top of a target whose apex is recorded at `time_ns`."""
        slant = velocity * np.maximum(time_ns - self.time_zero_ns, 0) / 2 + self.radius_m
        centre = np.sqrt(np.maximum(slant**2 - self.separation_m**2 / 4, 0))
        return np.maximum(centre - self.radius_m, 0)

    def times_ns(
        self, cover_m: np.ndarray | float, velocity: np.ndarray | float, offsets_m: np.ndarray
    ) -> np.ndarray:
        centre, half = cover_m + self.radius_m, self.separation_m / 2
        path = np.hypot(offsets_m - half, centre) + np.hypot(offsets_m + half, centre)
        return self.time_zero_ns + (path - 2 * self.radius_m) / velocity

    def reach_m(self, time_ns: float, velocity: float) -> float:
        cover = float(self.cover_m(time_ns, velocity))
        offsets = np.linspace(0, 2 * (cover + self.separation_m + velocity * self.period_ns), 80)
        times = self.times_ns(cover, velocity, offsets)
        return float(np.interp(times[0] + DROP_PERIODS * self.period_ns, times, offsets))


class Fit(NamedTuple):
    """`time_ns` is the peak of the envelope. `clarity` is the semblance less a flat event's."""

    trace: float
    time_ns: float
    velocity: float
    clarity: float


def best_fit(
    analytic: np.ndarray, rays: Rays, guess: Fit, velocities: np.ndarray, reach_m: float
) -> Fit:
    """The strongest stack at the trace of `guess`, near its time, among `velocities`."""
    reach = int(reach_m / rays.spacing_m) if rays.spacing_m else 0
    steps = np.arange(0, reach + 1, 1 + reach // MOST_TRACES_A_SIDE)
    steps = np.r_[-steps[:0:-1], steps]
    steps = steps[
        np.abs(guess.trace + steps - (analytic.shape[1] - 1) / 2) <= analytic.shape[1] / 2
    ]
    offsets = steps * (rays.spacing_m or 0)
    moves = np.linspace(-1, 1, 21) * MOVE_PERIODS * rays.period_ns
    times, trials = (guess.time_ns + moves)[:, None, None], velocities[:, None]
    covers = rays.cover_m(times, trials)
    curves = (
        times + rays.times_ns(covers, trials, offsets) - rays.times_ns(covers, trials, 0 * covers)
    )
    values = look_up(analytic, (curves - rays.start_ns) / rays.interval_ns, guess.trace + steps)
    power = np.abs(values.sum(-1)) ** 2
    at_time, at_velocity = np.unravel_index(power.argmax(), power.shape)
    # The two trade off, so each is refined along the ridge of the other.
    time_ns = _at_peak(times.ravel(), power.max(1))
    velocity = _at_peak(velocities, power.max(0))
    level = np.full(len(steps), (time_ns - rays.start_ns) / rays.interval_ns)
    flat = look_up(analytic, level[None], guess.trace + steps)[0]
    return Fit(
        guess.trace, time_ns, velocity, _semblance(values[at_time, at_velocity]) - _semblance(flat)
    )


def centred(analytic: np.ndarray, rays: Rays, fit: Fit, reach_m: float) -> Fit:
    """The fit at the trace about which the two tails are most alike."""
    if not rays.spacing_m:
        return fit
    offsets = np.linspace(-reach_m, reach_m, 2 * MOST_TRACES_A_SIDE + 1)
    curve = rays.times_ns(rays.cover_m(fit.time_ns, fit.velocity), fit.velocity, offsets)
    rows = (fit.time_ns + curve - curve.min() - rays.start_ns) / rays.interval_ns
    traces = fit.trace + np.linspace(-0.15, 0.15, 13) * reach_m / rays.spacing_m
    stacks = look_up(analytic, rows[None], traces[:, None] + offsets / rays.spacing_m).sum(1)
    return fit._replace(trace=np.clip(_at_peak(traces, np.abs(stacks)), 0, analytic.shape[1] - 1))


def _semblance(values: np.ndarray) -> float:
    return float(np.abs(values.sum()) ** 2 / (len(values) * (np.abs(values) ** 2).sum() + 1e-30))


def _at_peak(places: np.ndarray, values: np.ndarray) -> float:
    """The top of the parabola through the greatest value and its neighbours."""
    at = int(values.argmax())
    if not 0 < at < len(values) - 1:
        return float(places[at])
    before, middle, after = values[at - 1 : at + 2]
    shift = (after - before) / (2 * max(2 * middle - before - after, 1e-30))
    return float(np.interp(at + shift, np.arange(len(places)), places))
