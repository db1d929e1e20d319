"""Judge the velocities at the apexes, and make a smooth RMS velocity section from them."""

import numpy as np

from seislight.errors import SeislightError
from seislight.survey.locate import locate
from seislight.survey.survey import Section, Survey
from seislight.tasks.apex.imaging.scan import Sampling
from seislight.tasks.apex.results import is_radar, velocity_unit

PLAUSIBLE_M_S = (100, 9000)
PLAUSIBLE_M_NS = (0.02, 0.35)
MIN_CONFIDENCE = 0.12
# Shares of the velocity: within the first a pick supports a trend, and beyond the second it is out.
AGREEMENT = 0.05
OUTLIER = 0.15
# The growth of the velocity, as a share for each second of two-way time.
SLOPES = np.linspace(0, 0.5, 26)
USUAL_SLOPE = 0.12
# A trend is judged by this many picks at most. It loses support for each pick that is much
# slower, and for its distance from the usual slope.
MOST_JUDGES = 300
SLOWER_PENALTY = 0.5
SLOPE_PENALTY = 0.2
# The usual slope weighs as much as picks whose times have this sum of squares, in s^2.
USUAL_SLOPE_WEIGHT = 0.03
SMOOTHING_S = 0.35
SMOOTHING_M = 2000.0
# The trend weighs as much as this share of one pick, and levels off over this time beyond them.
TREND_WEIGHT = 0.3
LEVELLING_S = 0.6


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
        trace = file.read_traces(chosen[index : index + 1])[1][0]
        values[index] = np.interp(survey.to_ms(points[index, 0]), times, trace)
    values *= file.metres_a_unit
    unit, unit_m_s = velocity_unit(survey)
    slowest, fastest = PLAUSIBLE_M_NS if is_radar(survey) else PLAUSIBLE_M_S
    usable = (values > slowest) & (values < fastest)
    if len(values) and not usable.any():
        raise SeislightError(
            f"{file.path} gives no velocity between {slowest} and {fastest} {unit} at any apex of "
            f"{survey.path}. Give a section in {unit} with the same traces, CDP numbers or "
            "coordinates."
        )
    return np.where(usable, values * unit_m_s, np.nan)


def reliable(seconds: np.ndarray, velocities: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """Which picks are confident, and near the trend with time that the most picks agree on.

    The crest of a fold looks like a diffraction that is too fast, and nothing but a multiple
    looks too slow. So a trend also loses by each pick that is much slower than it.
    """
    usable = (confidence >= MIN_CONFIDENCE) & np.isfinite(velocities)
    if not usable.any():
        return usable
    judges = np.flatnonzero(usable)[np.argsort(-confidence[usable])[:MOST_JUDGES]]
    # Each trial trend has one of the slopes, and runs through one of the picks.
    intercepts = np.log(velocities) - SLOPES[:, None] * seconds
    misfits = intercepts[:, None, judges] - intercepts[:, judges, None]
    votes = np.exp(-((misfits / AGREEMENT) ** 2) / 2)
    votes[misfits < -OUTLIER] -= SLOWER_PENALTY
    support = votes @ confidence[judges] - SLOPE_PENALTY * np.abs(SLOPES - USUAL_SLOPE)[:, None]
    slope, through = np.unravel_index(support.argmax(), support.shape)
    return usable & (np.abs(intercepts[slope] - intercepts[slope, judges[through]]) <= OUTLIER)


def _trend(seconds: np.ndarray, velocities: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A line through log velocity against time. Picks close in time leave it at the usual slope."""
    logs, weights = np.log(velocities), weights / weights.mean()
    time, level = np.average(seconds, weights=weights), np.average(logs, weights=weights)
    moment, spread = weights * (seconds - time) @ np.stack([logs - level, seconds - time], 1)
    slope = (moment + USUAL_SLOPE_WEIGHT * USUAL_SLOPE) / (spread + USUAL_SLOPE_WEIGHT)
    slope = np.clip(slope, SLOPES[0], SLOPES[-1])
    return np.array([slope, level - slope * time])


def _levelled(times: np.ndarray, picked: np.ndarray) -> np.ndarray:
    covered = times.clip(picked.min(), picked.max())
    return covered + LEVELLING_S * np.tanh((times - covered) / LEVELLING_S)


def velocity_section(
    shape: tuple[int, ...], picks: np.ndarray, sampling: Sampling, limits: tuple[float, float]
) -> np.ndarray:
    """A section of (sample, trace) in m/s, from rows of (sample, trace, m/s, confidence).

    Far from any pick it follows the trend with time, which levels off beyond the picks' range.
    """
    samples, traces, velocities, weights = picks.T
    seconds = sampling.seconds(samples)
    trend = _trend(seconds, velocities, weights)
    misfit = np.log(velocities) - np.polyval(trend, seconds)
    times = sampling.seconds(np.arange(shape[0]))
    down = np.exp(-(((times[:, None] - seconds) / SMOOTHING_S) ** 2) / 2) * weights / weights.mean()
    distance_m = (np.arange(shape[1]) - traces[:, None]) * sampling.spacing_m
    across = np.exp(-((distance_m / SMOOTHING_M) ** 2) / 2)
    residual = (down * misfit) @ across / (down @ across + TREND_WEIGHT)
    logs = np.polyval(trend, _levelled(times, seconds))[:, None] + residual
    low, high = min(limits[0], velocities.min()), max(limits[1], velocities.max())
    return np.exp(logs).clip(low, high).astype(np.float32)
