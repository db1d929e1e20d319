"""Pick one gather: find its scale, find its first arrivals, then look closely along them.

Times are in the gather's own samples, so this serves any sample interval. A row is one sample of a
window that the network sees, and a step is the number of the gather's samples in a row.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from seislight.tasks.first_break.network import PERIOD_SAMPLES
from seislight.tasks.first_break.picking.gather import Gather
from seislight.tasks.first_break.picking.guide import SURE, guide_curve, steadiest_path
from seislight.tasks.first_break.picking.resampling import cut_window

# From a window of (trace, row) to the probability, and the period in rows, at each of its pixels.
Network = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

SEARCH_TRACES = 32
COARSEST_ROWS = 96
FINEST_STEP = 0.6
SHORTEST_PERIOD_SAMPLES = 3.5
# The network's estimate of a period holds when that period spans about this many rows.
TRUSTED_ROWS = 13.0
OVERSHOOT_OCTAVES = 1.3
# A window is long enough once every onset has this chance to lie some rows above its end.
FIRST_ROWS = 192
MOST_ROWS = 4096
ARRIVED = 0.9
CONTEXT_ROWS = 32
PRETRIGGER_ROWS = 24
CHUNK_TRACES = 256
CHUNK_OVERLAP = 16
# A pick's sureness is the probability within this many rows of it.
SURE_ROWS = 3
# For each close look: the rows in a period, the polarity, and the order of the traces.
CLOSE_LOOKS = ((11.0, -1, -1), (9.0, 1, 1), (13.0, 1, -1), (16.0, -1, 1))
CLOSE_ROWS = 96
ROWS_BEFORE_GUIDE = 50
# In log-probability: the cost of a jump of one period between traces, before and after flattening.
FIRST_COST = 1.0
CLOSE_COST = 2.5
# The looks are averaged on a grid that reaches this many periods to each side of the guide.
GRID_POINTS_A_PERIOD = 24
GRID_PERIODS = 6
ONE_SIGMA = 0.68
# No more looks are taken once this share of the picks is this sure, to a quarter of a period.
_SETTLED_SHARE = 0.95
_SETTLED = 0.9
_COARSER_PERIOD_ROWS = 6.0
_LOST_PERIODS = 2.0
# A pick is the mean of its density within about this many of its uncertainties.
_AVERAGED_UNCERTAINTIES = 1.2
# The labels' blur widens every density by about this many periods. What is left understates the
# scatter of people's picks by this gain, and they never agree better than the least uncertainty.
_BLUR_PERIODS = 0.043
_FIELD_GAIN = 1.9
_LEAST_UNCERTAINTY_PERIODS = 0.05


class Look(NamedTuple):
    """The onset's `probability` on (trace, row). Row r of trace i is at `starts[i] + r * step`."""

    probability: np.ndarray
    starts: np.ndarray
    step: float

    def chance_before(self, times: np.ndarray) -> np.ndarray:
        """That the onset has come by each of `times`, which are (trace, time)."""
        sums = np.pad(self.probability, ((0, 0), (1, 1))).cumsum(1)
        edges = (times - self.starts[:, None]) / self.step + 0.5
        # With the traces laid end to end, one interpolation serves them all.
        firsts = np.arange(0, sums.size, sums.shape[1])[:, None]
        places = firsts + edges.clip(0, self.probability.shape[1])
        return np.interp(places, np.arange(sums.size), sums.ravel())


class Reading(NamedTuple):
    """A look at the record as it is, with an onset and its sureness for each trace."""

    onsets: np.ndarray
    sureness: np.ndarray
    period: float


class Picks(NamedTuple):
    """In samples: each trace's onset and its uncertainty, and the gather's dominant period."""

    onsets: np.ndarray
    uncertainties: np.ndarray
    period: float


def pick_gather(network: Network, gather: Gather) -> Picks:
    """Pick a gather that has a live trace. A dead trace's pick means nothing."""
    # Polarity is a convention, so a gather and its negative are shown to the network alike.
    if (gather.traces**2 * gather.traces).sum() < 0:
        gather = replace(gather, traces=-gather.traces)
    period = gather.period or find_period(network, gather)
    first = _read(network, gather, period / PERIOD_SAMPLES)
    period = gather.period or first.period
    if first.sureness.mean() < SURE:
        # Noise in a long wait for the arrivals can take the pick. A coarser look waits less.
        coarser = _read(network, gather, period / _COARSER_PERIOD_ROWS)
        first = max(first, coarser, key=lambda reading: reading.sureness.mean())
    onsets, sureness, live = first.onsets, first.sureness, np.ravel(gather.traces.any(1))
    looks: list[Look] = []
    for period_rows, polarity, order in CLOSE_LOOKS:
        # Each look follows the picks from the mean of those before it.
        guide = guide_curve(onsets, sureness, gather.distances, period)
        look, seen_period = _close_look(
            network, gather, guide, period / period_rows, polarity, order
        )
        if not looks and not gather.period:
            period = seen_period or period
        looks.append(look)
        lags = np.arange(-GRID_PERIODS, GRID_PERIODS, 1 / GRID_POINTS_A_PERIOD) * period
        chances = _mean_chances(looks, guide, lags, period)
        density = np.where(live[:, None], np.gradient(chances, axis=1), 0)
        reach = GRID_POINTS_A_PERIOD // 4
        path = steadiest_path(_summed(density, reach), CLOSE_COST / GRID_POINTS_A_PERIOD)
        places, sureness = _around(density, path, reach)
        onsets = guide + np.interp(places, np.arange(len(lags)), lags)
        if np.mean(sureness[live] > _SETTLED) >= _SETTLED_SHARE:
            break
    centres = onsets - guide
    for _ in range(2):
        centres = _between_lobes(density, lags, centres, period)
    spreads = _FIELD_GAIN * (_uncertainties(density, lags, centres) - _BLUR_PERIODS * period)
    return Picks(guide + centres, spreads.clip(min=_LEAST_UNCERTAINTY_PERIODS * period), period)


def find_period(network: Network, gather: Gather) -> float:
    """Ask the network at finer and finer scales, until the first arrivals are well resolved.

    A spectrum would not do, since ground roll or noise usually rules it. Each answer is weighed by
    how sure the picks are, and by how near the scale was to the one that it names.
    """
    gather = Gather(_clearest_stretch(gather.traces), shot_instant=gather.shot_instant)
    step = max(gather.traces.shape[1] / COARSEST_ROWS, FINEST_STEP)
    answers = []
    while True:
        reading = _read(network, gather, step)
        sureness, octaves = reading.sureness.mean(), math.log2(reading.period / step / TRUSTED_ROWS)
        answers.append((sureness * math.exp(-(octaves**2)), reading.period))
        if (octaves > 0 and sureness > SURE) or octaves > OVERSHOOT_OCTAVES or step <= FINEST_STEP:
            return max(answers)[1]
        step /= 2


def _read(network: Network, gather: Gather, step: float) -> Reading:
    """Look from the start of the record, and only as far down as the first arrivals go."""
    traces, start = gather.traces, _earliest(gather, step)
    live = traces.any(1)
    all_rows = int(np.clip((traces.shape[1] - start) / step, 1, MOST_ROWS))
    rows = FIRST_ROWS
    while True:
        rows = all_rows if 1.5 * rows > all_rows else rows
        probability, periods = _in_chunks(network, cut_window(traces, start, step, rows))
        if rows == all_rows or (probability[live, :-CONTEXT_ROWS].sum(1) > ARRIVED).all():
            break
        rows *= 3
    probability[~live] = 0
    path = steadiest_path(_summed(probability, SURE_ROWS), FIRST_COST / PERIOD_SAMPLES)
    onsets, sureness = _around(probability, path, SURE_ROWS)
    octaves = np.log2(periods[np.arange(len(path)), path] * step)
    period = max(2 ** float(np.average(octaves, weights=sureness**2)), SHORTEST_PERIOD_SAMPLES)
    return Reading(start + onsets * step, sureness, period)


def _close_look(
    network: Network, gather: Gather, guide: np.ndarray, step: float, polarity: int, order: int
) -> tuple[Look, float | None]:
    """In a window that follows `guide`, the arrivals are nearly flat and easier to follow.

    Their period comes with the look, unless it shows hardly any.
    """
    starts = guide - ROWS_BEFORE_GUIDE * step
    window = cut_window(gather.traces, starts, step, CLOSE_ROWS)
    window[starts[:, None] + step * np.arange(CLOSE_ROWS) < _earliest(gather, step) - step] = 0
    probability, periods = (
        each[::order] for each in _in_chunks(network, polarity * window[::order])
    )
    weights, period = probability**2 * window.any(1, keepdims=True), None
    if weights.sum() > 1:
        rows = 2 ** float(np.average(np.log2(periods), weights=weights))
        period = max(rows * step, SHORTEST_PERIOD_SAMPLES)
    return Look(probability, starts, step), period


def _earliest(gather: Gather, step: float) -> float:
    """A long pretrigger can hold footsteps and earlier blows, so little of it is shown."""
    return float(np.clip(gather.shot_instant - PRETRIGGER_ROWS * step, 0, gather.traces.shape[1]))


def _mean_chances(
    looks: list[Look], guide: np.ndarray, lags: np.ndarray, period: float
) -> np.ndarray:
    """A look has no say on a trace where its guide was far out, and so showed it no arrival."""
    guides = np.array([look.starts + ROWS_BEFORE_GUIDE * look.step for look in looks])
    says = (np.abs(guides - guide) < _LOST_PERIODS * period)[..., None]
    chances = np.array([look.chance_before(guide[:, None] + lags) for look in looks])
    return (says * chances).sum(0) / says.sum(0)


def _between_lobes(
    density: np.ndarray, lags: np.ndarray, centres: np.ndarray, period: float
) -> np.ndarray:
    """Where two lobes are about as likely, the likelier one would change with any processing."""
    spreads = np.minimum(_uncertainties(density, lags, centres), period)
    reach = np.maximum(_AVERAGED_UNCERTAINTIES * spreads, period / 4)[:, None]
    weights = density * np.exp(-(((lags - centres[:, None]) / reach) ** 4)) + 1e-12
    return np.where(weights.sum(1) > 0.05, weights @ lags / weights.sum(1), centres)


def _uncertainties(density: np.ndarray, lags: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """How near its centre each trace's onset lies with a chance of 68 %, or infinity."""
    distances = np.abs(lags - centres[:, None])
    order = distances.argsort(1)
    enough = np.take_along_axis(density, order, 1).cumsum(1) >= ONE_SIGMA
    reached = np.take_along_axis(distances, order, 1)[np.arange(len(order)), enough.argmax(1)]
    return np.where(enough.any(1), np.maximum(reached, (lags[1] - lags[0]) / 2), np.inf)


def _summed(probability: np.ndarray, rows: int) -> np.ndarray:
    """The probability in about so many rows around each one."""
    odd = rows // 2 * 2 + 1
    return odd * uniform_filter1d(probability, odd, axis=1, mode="constant").clip(0)


def _around(probability: np.ndarray, path: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """For each trace, the mean row within `reach` of the path, and the probability there."""
    rows = path[:, None] + np.arange(-reach, reach + 1)
    padded = np.pad(probability, ((0, 0), (reach, reach)))
    near = np.take_along_axis(padded, rows + reach, 1) + 1e-12
    return (near * rows).sum(1) / near.sum(1), near.sum(1)


def _in_chunks(network: Network, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few hundred traces at a time, so that the network's memory does not grow with a spread."""
    parts = []
    for start in range(0, len(window), CHUNK_TRACES):
        first = max(start - CHUNK_OVERLAP, 0)
        outputs = network(window[first : start + CHUNK_TRACES + CHUNK_OVERLAP])
        parts.append([output[start - first :][:CHUNK_TRACES] for output in outputs])
    probability, periods = (np.concatenate(each) for each in zip(*parts, strict=True))
    return probability, periods


def _clearest_stretch(traces: np.ndarray) -> np.ndarray:
    """The neighbouring traces whose loudest parts stand highest above their quietest."""
    if len(traces) <= SEARCH_TRACES:
        return traces
    parts, greatest_contrast = 16, 100
    length = max(traces.shape[1] // parts, 1)
    levels = traces[:, : parts * length].reshape(len(traces), -1, length).std(2)
    contrast = levels.max(1) / (levels.min(1) + levels.max(1) / greatest_contrast + 1e-30)
    sums = np.convolve(np.log1p(contrast), np.ones(SEARCH_TRACES), "valid")
    return traces[sums.argmax() :][:SEARCH_TRACES]
