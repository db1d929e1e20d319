"""Measure the velocity at an apex, by stacking along trial hyperbolas."""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from seislight.tasks.apex.analytic import analytic_section, look_up
from seislight.tasks.apex.apexes import points_of, rescaled
from seislight.tasks.apex.dense.views import resized, without_flat_events

# Neighbouring velocities of the coarse scan differ by this share. The fine scan tries the factors.
VELOCITY_STEP = 0.03
FINE_FACTORS = np.linspace(0.94, 1.06, 25)
FINE_TRACES = np.arange(-2, 3)
FINE_SAMPLES = 3
# Where the hyperbola's width is unknown: how far the coarse scan may move the apex each way. The
# stack reaches a share of the apex's depth to each side, within limits in traces.
COARSE_TRACES = 6
COARSE_SAMPLES = 9
REACH_OVER_DEPTH = 0.55
REACH_TRACES = (10, 70)
# Where it is known: how far the apex may move, and the factor each way from the velocity that the
# width suggests. Long tails give the best velocity, so a shorter reach is tried only if they fail.
MOVE_WIDTHS = 0.15
MOVE_PERIODS = 0.5
GUESS_FACTOR = 1.7
REACH_WIDTHS = (3.0, 1.8)
CLEAR_CONFIDENCE = 0.25
# If both fail, a bed at the apex may be in the way. What is level over this many widths is removed.
LEVEL_WIDTHS = 0.12
# The longest period in samples, and the greatest width in traces, that is scanned as it stands.
LARGEST_SIZES = (12.0, 30.0)
MOST_TRACES_A_SIDE = 45
SEMBLANCE_SAMPLES = 5
# At this velocity a hyperbola is a flat line.
FLAT = 1e9


@dataclass(frozen=True)
class Sampling:
    """The time of a line's first sample, its sample interval, and its trace spacing."""

    start_s: float
    interval_s: float
    spacing_m: float

    def seconds(self, sample: np.ndarray | float) -> np.ndarray:
        return self.start_s + np.asarray(sample) * self.interval_s


class _Hyperbola(NamedTuple):
    sample: float
    trace: int
    velocity: float
    semblance: float


class _Search(NamedTuple):
    """How far a scan stacks to each side of a pick, and how far it may move the apex."""

    reach_traces: int
    move_traces: int
    move_samples: int


def velocities_from_widths(apexes: np.ndarray, sampling: Sampling) -> np.ndarray:
    """A rough velocity, in m/s, for each apex whose hyperbola's width is known."""
    apexes = apexes[np.isfinite(apexes["width"])]
    apex_s = np.maximum(sampling.seconds(apexes["sample"]), 0)
    period_s = apexes["period"] * sampling.interval_s
    return 2 * apexes["width"] * sampling.spacing_m / np.sqrt(period_s * (2 * apex_s + period_s))


def scan_velocities(
    section: np.ndarray, points: np.ndarray, sampling: Sampling, slowest: float, fastest: float
) -> np.ndarray:
    """For each (sample, trace), a row of the refined sample and trace, m/s, and the confidence.

    The confidence is the semblance along the best hyperbola, less that along a flat line, so it
    is near 0 for a reflection. It is 0 if the best velocity is at either end of the scan.
    """
    analytic, velocities, rows = analytic_section(section), _trials(slowest, fastest), []
    for sample, trace in points:
        depth_m = np.sqrt(slowest * fastest) * max(float(sampling.seconds(sample)), 0) / 2
        reach = int(np.clip(REACH_OVER_DEPTH * depth_m / sampling.spacing_m, *REACH_TRACES))
        stacker = _Stacker(analytic, sampling, _Search(reach, COARSE_TRACES, COARSE_SAMPLES))
        rows.append(stacker.scan(sample, trace, velocities))
    return np.array(rows).reshape(-1, 4)


def scan_apexes(
    section: np.ndarray, apexes: np.ndarray, sampling: Sampling, limits: tuple[float, float]
) -> np.ndarray:
    """As `scan_velocities`, but each scan is sized to its hyperbola, if the widths are known."""
    if not len(apexes) or np.isnan(apexes["width"]).any():
        return scan_velocities(section, points_of(apexes), sampling, *limits)
    # The scan's windows are in samples and traces, so a finely sampled section is thinned first.
    sizes = np.median(apexes["period"]), np.median(apexes["width"])
    shape = np.array(section.shape)
    image = resized(section, shape * np.minimum(np.divide(LARGEST_SIZES, sizes), 1))
    down, across = shape / image.shape
    thinned = Sampling(
        float(sampling.seconds((down - 1) / 2)),
        sampling.interval_s * down,
        sampling.spacing_m * across,
    )
    image, trials, rows = without_flat_events(image), _trials(*limits), []
    level = ndimage.gaussian_filter1d(image, max(LEVEL_WIDTHS * sizes[1] / across, 1), axis=1)
    whole, tails = analytic_section(image), analytic_section(image - level)
    points = rescaled(points_of(apexes), shape, np.array(image.shape))
    guesses = velocities_from_widths(apexes, sampling)
    for apex, (sample, trace), guess in zip(apexes, points, guesses, strict=True):
        width = apex["width"] / across
        moves = math.ceil(MOVE_WIDTHS * width), math.ceil(MOVE_PERIODS * apex["period"] / down)
        nearby = trials[np.abs(np.log(trials / np.clip(guess, *limits))) < np.log(GUESS_FACTOR)]
        for analytic, reach in product((whole, tails), REACH_WIDTHS):
            stacker = _Stacker(analytic, thinned, _Search(math.ceil(reach * width), *moves))
            row = stacker.scan(sample, trace, nearby)
            if row[-1] >= CLEAR_CONFIDENCE:
                break
        rows.append(row)
    scans = np.array(rows)
    scans[:, :2] = rescaled(scans[:, :2], np.array(image.shape), shape).clip(0, shape - 1)
    return scans


def _trials(slowest: float, fastest: float) -> np.ndarray:
    return np.geomspace(slowest, fastest, round(np.log(fastest / slowest) / VELOCITY_STEP) + 3)


class _Stacker:
    """Stacks the traces around an apex."""

    def __init__(self, analytic: np.ndarray, sampling: Sampling, search: _Search) -> None:
        self.analytic = analytic
        self.sampling = sampling
        self.search = search
        reach = search.reach_traces
        self.offsets = np.arange(-reach, reach + 1, 1 + reach // MOST_TRACES_A_SIDE)

    def scan(self, sample: float, trace: float, velocities: np.ndarray) -> tuple[float, ...]:
        """The sample, trace and velocity of the best hyperbola near a pick, and its confidence."""
        moves = np.arange(-self.search.move_traces, self.search.move_traces + 1, 2)
        coarse = self.best(sample, round(trace) + moves, velocities, self.search.move_samples)
        nearby = coarse.trace + FINE_TRACES
        fine = self.best(coarse.sample, nearby, coarse.velocity * FINE_FACTORS, FINE_SAMPLES)
        confidence = 0.0
        if velocities[0] < coarse.velocity < velocities[-1]:
            flat = self.best(fine.sample, np.array([fine.trace]), np.array([FLAT]), 0)
            confidence = max(fine.semblance - flat.semblance, 0)
        apex = np.clip([fine.sample, fine.trace], 0, np.array(self.analytic.shape) - 1)
        return *apex, fine.velocity, confidence

    def best(
        self, sample: float, traces: np.ndarray, velocities: np.ndarray, slack: int
    ) -> _Hyperbola:
        """The strongest stack with its apex on one of `traces`, within `slack` of `sample`."""
        sampling, margin = self.sampling, SEMBLANCE_SAMPLES // 2
        samples = sample + np.arange(-slack - margin, slack + margin + 1)
        moveout_s = 2 * self.offsets * sampling.spacing_m / velocities[:, None, None]
        times_s = np.hypot(sampling.seconds(samples)[:, None], moveout_s)
        rows = (times_s - sampling.start_s) / sampling.interval_s
        rows = rows.reshape(-1, len(self.offsets)).astype(np.float32)
        # An edge diffraction flips its polarity across the apex.
        flipped = np.sign(self.offsets).astype(np.complex64)
        power, energy = [], []
        for trace in traces:
            values = look_up(self.analytic, rows, trace + self.offsets)
            power.append(np.maximum(np.abs(values.sum(1)), np.abs(values @ flipped)) ** 2)
            energy.append((np.abs(values) ** 2).sum(1) * np.count_nonzero(values, axis=1))

        def windowed(sums: list[np.ndarray]) -> np.ndarray:
            by_trial = np.reshape(sums, (len(traces), len(velocities), len(samples)))
            return ndimage.uniform_filter1d(by_trial, SEMBLANCE_SAMPLES)[..., margin:-margin]

        stacked, total = windowed(power), windowed(energy)
        at = trace_at, velocity_at, sample_at = np.unravel_index(stacked.argmax(), stacked.shape)
        return _Hyperbola(
            sample=float(samples[sample_at + margin]),
            trace=int(traces[trace_at]),
            velocity=float(velocities[velocity_at]),
            semblance=float(stacked[at] / (total[at] + 1e-12)),
        )
