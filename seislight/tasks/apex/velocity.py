"""A velocity at each apex, and a smooth RMS velocity section from them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from seislight.errors import SeislightError
from seislight.segy.locate import locate
from seislight.segy.survey import Section, Survey
from seislight.tasks.apex.tails import analytic_section, look_up

MIN_CONFIDENCE = 0.12
# Shares of the velocity, and its growth as a share for each second of two-way time.
AGREEMENT, OUTLIER = 0.05, 0.15
SLOPES, USUAL_SLOPE = np.linspace(0, 0.5, 26), 0.12
SMOOTHING_S, SMOOTHING_M = 0.35, 2000.0


@dataclass(frozen=True)
class Sampling:
    start_s: float
    interval_s: float
    spacing_m: float

    def seconds(self, sample: np.ndarray | float) -> np.ndarray:
        return self.start_s + np.asarray(sample) * self.interval_s


def scan_velocities(
    section: np.ndarray, points: np.ndarray, sampling: Sampling, slowest: float, fastest: float
) -> np.ndarray:
    """For each (sample, trace): the refined (sample, trace), the velocity and its confidence.

    The confidence is the semblance along the best hyperbola, less that along a flat line, so it
    is near 0 for a reflection. It is 0 if the best velocity is at either end of the scan.
    """
    analytic = analytic_section(section)
    velocities = np.geomspace(slowest, fastest, round(np.log(fastest / slowest) / 0.03) + 3)
    results = []
    for sample, trace in points:
        depth_m = np.sqrt(slowest * fastest) * max(float(sampling.seconds(sample)), 0) / 2
        half = int(np.clip(0.55 * depth_m / sampling.spacing_m, 10, 70))
        near = _Neighbourhood(analytic, round(trace), half, sampling)
        apex, velocity, _ = near.best(sample, near.middle + np.arange(-6, 7, 2), velocities, 9)
        inside = velocities[0] < velocity < velocities[-1]
        finer = velocity * np.linspace(0.94, 1.06, 25)
        apex, velocity, semblance = near.best(apex[0], apex[1] + np.arange(-2, 3), finer, 3)
        flat = near.best(apex[0], np.array([apex[1]]), np.array([1e9]), 0)[2]
        results.append((*apex, velocity, max(semblance - flat, 0) * inside))
    table = np.array(results).reshape(-1, 4)
    table[:, :2] = table[:, :2].clip(0, np.array(section.shape) - 1)
    return table


class _Neighbourhood:
    """The traces around one pick, to be stacked along trial hyperbolas."""

    def __init__(self, analytic: np.ndarray, middle: int, half: int, sampling: Sampling) -> None:
        self.analytic = analytic
        self.middle, self.sampling = middle, sampling
        self.offsets = np.arange(-half, half + 1, 1 + half // 45)

    def best(
        self, sample: float, traces: np.ndarray, velocities: np.ndarray, slack: int
    ) -> tuple[tuple[float, int], float, float]:
        sampling, samples = self.sampling, sample + np.arange(-slack - 2, slack + 3)
        moveout = 2 * self.offsets * sampling.spacing_m / velocities[:, None, None]
        rows = (
            np.hypot(sampling.seconds(samples)[:, None], moveout) - sampling.start_s
        ) / sampling.interval_s
        rows = rows.reshape(-1, len(self.offsets)).astype(np.float32)
        power, energy = [], []
        for trace in traces:
            values = look_up(self.analytic, rows, trace + self.offsets)
            # An edge diffraction flips its polarity across the apex.
            stacks = (
                np.abs(values.sum(1)),
                np.abs(values @ np.sign(self.offsets).astype(np.complex64)),
            )
            power.append(np.maximum(*stacks) ** 2)
            energy.append((np.abs(values) ** 2).sum(1) * np.count_nonzero(values, axis=1))
        shape = len(traces), len(velocities), len(samples)
        stacked, total = (
            ndimage.uniform_filter1d(np.reshape(x, shape), 5)[..., 2:-2] for x in (power, energy)
        )
        at = np.unravel_index(stacked.argmax(), stacked.shape)
        semblance = float(stacked[at] / (total[at] + 1e-12))
        return (float(samples[at[2] + 2]), int(traces[at[0]])), float(velocities[at[1]]), semblance


def read_velocities(
    file: Survey, survey: Survey, section: Section, points: np.ndarray
) -> np.ndarray:
    """The user's stacking velocity at each (sample, trace), in m/s. It may be sampled coarsely."""
    columns, line = np.rint(points[:, 1]).astype(int), file.lines()[0]
    traces = line.traces[line.traces >= 0]
    if file.kind != "2d":
        raise SeislightError(f"{file.path} is not a 2D line. Give the velocities of {survey.path}.")
    if len(line.traces) == len(section.line.traces):
        chosen = line.traces[columns]
    elif np.ptp(file.cdps) and np.ptp(survey.cdps):
        wanted = survey.cdps[section.line.traces[columns]]
        chosen = traces[np.abs(file.cdps[traces] - wanted[:, None]).argmin(1)]
        outside = np.abs(file.cdps[chosen] - wanted) > 2 * np.abs(np.diff(file.cdps[traces])).max()
        chosen[outside] = -1
    else:
        along = locate(file, "xy", section.headers.position()[columns]).max(1)
        chosen = np.where(np.isnan(along), -1, line.traces[np.nan_to_num(along).astype(int)])
    times = file.to_ms(np.arange(file.samples))
    values = np.full(len(points), np.nan)
    for index in np.flatnonzero(chosen >= 0):
        trace = file.values_of(file.read_raw(chosen[index : index + 1]))[0]
        values[index] = np.interp(survey.to_ms(points[index, 0]), times, trace)
    values *= file.metres_a_unit
    usable = (values > 100) & (values < 9000)
    if len(values) and not usable.any():
        raise SeislightError(
            f"{file.path} gives no velocity between 100 and 9000 m/s at any apex of {survey.path}. "
            "Give a section in m/s with the same traces, CDP numbers or coordinates."
        )
    return np.where(usable, values, np.nan)


def reliable(seconds: np.ndarray, velocities: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """Confident, and near the trend with time that the most picks agree on.

    The crest of a fold looks like a diffraction that is too fast, and nothing but a multiple
    looks too slow. So a trend also loses by each pick that is much slower than it.
    """
    usable = (confidence >= MIN_CONFIDENCE) & np.isfinite(velocities)
    if not usable.any():
        return usable
    judges = np.flatnonzero(usable)[np.argsort(-confidence[usable])[:300]]
    # Each trial trend has one of the slopes, and runs through one of the picks.
    intercepts = np.log(velocities) - SLOPES[:, None] * seconds
    misfits = intercepts[:, None, judges] - intercepts[:, judges, None]
    votes = np.exp(-((misfits / AGREEMENT) ** 2) / 2) - 0.5 * (misfits < -OUTLIER)
    support = votes @ confidence[judges] - 0.2 * np.abs(SLOPES - USUAL_SLOPE)[:, None]
    slope, through = np.unravel_index(support.argmax(), support.shape)
    return usable & (np.abs(intercepts[slope] - intercepts[slope, judges[through]]) <= OUTLIER)


def _trend(seconds: np.ndarray, velocities: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A line through log velocity against time. Picks close in time leave it at the usual slope."""
    logs, weights = np.log(velocities), weights / weights.mean()
    time, level = np.average(seconds, weights=weights), np.average(logs, weights=weights)
    moment, spread = weights * (seconds - time) @ np.stack([logs - level, seconds - time], 1)
    slope = np.clip((moment + 0.03 * USUAL_SLOPE) / (spread + 0.03), SLOPES[0], SLOPES[-1])
    return np.array([slope, level - slope * time])


def velocity_section(
    shape: tuple[int, ...], picks: np.ndarray, sampling: Sampling, limits: tuple[float, float]
) -> np.ndarray:
    """From rows of (sample, trace, velocity, confidence).

    Far from any pick it follows the trend with time, which levels off beyond the picks' range.
    """
    seconds, velocities, weights = sampling.seconds(picks[:, 0]), picks[:, 2], picks[:, 3]
    trend = _trend(seconds, velocities, weights)
    misfit = np.log(velocities) - np.polyval(trend, seconds)
    times = sampling.seconds(np.arange(shape[0]))
    down = np.exp(-(((times[:, None] - seconds) / SMOOTHING_S) ** 2) / 2) * weights / weights.mean()
    distance_m = (np.arange(shape[1]) - picks[:, 1, None]) * sampling.spacing_m
    across = np.exp(-((distance_m / SMOOTHING_M) ** 2) / 2)
    covered = times.clip(seconds.min(), seconds.max())
    levelled = covered + 0.6 * np.tanh((times - covered) / 0.6)
    logs = np.polyval(trend, levelled)[:, None] + (down * misfit) @ across / (down @ across + 0.3)
    low, high = min(limits[0], velocities.min()), max(limits[1], velocities.max())
    return np.exp(logs).clip(low, high).astype(np.float32)
