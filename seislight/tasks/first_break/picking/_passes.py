"""Show the network a gather: from the start of the record, or closely along its arrivals.

Times are in the gather's own samples, so this serves any sample interval. A row is one sample of a
window that the network sees, and a step is the number of the gather's samples in a row.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seislight.tasks.first_break.network import PERIOD_SAMPLES
from seislight.tasks.first_break.picking._density import around, summed
from seislight.tasks.first_break.picking.gather import Gather
from seislight.tasks.first_break.picking.guide import SURE, steadiest_path
from seislight.tasks.first_break.picking.resampling import cut_window

# From a window of (trace, row) to the probability, and the period in rows, at each of its pixels.
Network = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

# The period is looked for on the fewer traces, and then on the more unless the answer is so clear.
SEARCH_TRACES = 32
QUICK_SEARCH_TRACES = 16
CLEAR_ANSWER = 0.7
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
# A pick's confidence is the probability within this many rows of it.
CONFIDENCE_ROWS = 3
CLOSE_ROWS = 96
ROWS_BEFORE_GUIDE = 50
# In log-probability: the cost of a jump of one period between traces.
FIRST_COST = 1.0


class ClosePass(NamedTuple):
    """The onset's `probability` on (trace, row). Row r of trace i is at `starts[i] + r * step`."""

    probability: np.ndarray
    starts: np.ndarray
    step: float
    is_shown: np.ndarray

    def chance_before(self, times: np.ndarray) -> np.ndarray:
        """That the onset has come by each of `times`, which are (trace, time)."""
        sums = np.pad(self.probability, ((0, 0), (1, 1))).cumsum(1)
        edges = (times - self.starts[:, None]) / self.step + 0.5
        edges = edges.clip(0, self.probability.shape[1])
        rows = np.floor(edges)
        places = rows.astype(np.intp) + np.arange(0, sums.size, sums.shape[1])[:, None]
        before = sums.take(places)
        return before + (edges - rows) * (sums.take(places + 1) - before)


class FirstPass(NamedTuple):
    """A pass over the record as it is, with an onset and its confidence for each trace."""

    onsets: np.ndarray
    confidence: np.ndarray
    period: float


class PeriodAnswer(NamedTuple):
    weight: float
    period: float


def find_period(network: Network, gather: Gather) -> float:
    quick = _search_period(network, gather, QUICK_SEARCH_TRACES)
    if quick.weight >= CLEAR_ANSWER or len(gather.traces) <= QUICK_SEARCH_TRACES:
        return quick.period
    return _search_period(network, gather, SEARCH_TRACES).period


def _search_period(network: Network, gather: Gather, count: int) -> PeriodAnswer:
    """Ask the network at finer and finer scales, until the first arrivals are well resolved.

    A spectrum would not do, since ground roll or noise usually rules it. Each answer is weighed by
    how sure the picks are, and by how near the scale was to the one that it names.
    """
    gather = Gather(_clearest_stretch(gather.traces, count), shot_instant=gather.shot_instant)
    step = max(gather.traces.shape[1] / COARSEST_ROWS, FINEST_STEP)
    answers = []
    while True:
        found = first_pass(network, gather, step)
        confidence, octaves = found.confidence.mean(), math.log2(found.period / step / TRUSTED_ROWS)
        answers.append(PeriodAnswer(confidence * math.exp(-(octaves**2)), found.period))
        if (
            (octaves > 0 and confidence > SURE)
            or octaves > OVERSHOOT_OCTAVES
            or step <= FINEST_STEP
        ):
            return max(answers)
        step /= 2


def first_pass(network: Network, gather: Gather, step: float) -> FirstPass:
    """Read from the start of the record, and only as far down as the first arrivals go."""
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
    path = steadiest_path(summed(probability, CONFIDENCE_ROWS), FIRST_COST / PERIOD_SAMPLES)
    onsets, confidence = around(probability, path, CONFIDENCE_ROWS)
    octaves = np.log2(periods[np.arange(len(path)), path] * step)
    period = max(2 ** float(np.average(octaves, weights=confidence**2)), SHORTEST_PERIOD_SAMPLES)
    return FirstPass(start + onsets * step, confidence, period)


def close_pass(
    network: Network,
    gather: Gather,
    guide: np.ndarray,
    step: float,
    polarity: int,
    shown: np.ndarray,
) -> tuple[ClosePass, float | None]:
    """In a window that follows `guide`, the arrivals are nearly flat and easier to follow.

    The network sees the traces `shown`, in that order. The arrivals' period comes with the pass,
    unless it shows hardly any.
    """
    starts = guide - ROWS_BEFORE_GUIDE * step
    window = cut_window(gather.traces[shown], starts[shown], step, CLOSE_ROWS)
    window[starts[shown, None] + step * np.arange(CLOSE_ROWS) < _earliest(gather, step) - step] = 0
    probability, periods = _in_chunks(network, polarity * window)
    weights, period = probability**2 * window.any(1, keepdims=True), None
    if weights.sum() > 1:
        rows = 2 ** float(np.average(np.log2(periods), weights=weights))
        period = max(rows * step, SHORTEST_PERIOD_SAMPLES)
    everywhere = np.zeros((len(starts), CLOSE_ROWS), np.float32)
    everywhere[shown] = probability
    return ClosePass(everywhere, starts, step, np.isin(np.arange(len(starts)), shown)), period


def _earliest(gather: Gather, step: float) -> float:
    """A long pretrigger can hold footsteps and earlier blows, so little of it is shown."""
    return float(np.clip(gather.shot_instant - PRETRIGGER_ROWS * step, 0, gather.traces.shape[1]))


def _in_chunks(network: Network, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few hundred traces at a time, so that the network's memory does not grow with a spread."""
    parts = []
    for start in range(0, len(window), CHUNK_TRACES):
        first = max(start - CHUNK_OVERLAP, 0)
        outputs = network(window[first : start + CHUNK_TRACES + CHUNK_OVERLAP])
        parts.append([output[start - first :][:CHUNK_TRACES] for output in outputs])
    probability, periods = (np.concatenate(each) for each in zip(*parts, strict=True))
    return probability, periods


def _clearest_stretch(traces: np.ndarray, count: int) -> np.ndarray:
    """The neighbouring traces whose loudest parts stand highest above their quietest."""
    if len(traces) <= count:
        return traces
    parts, greatest_contrast = 16, 100
    length = max(traces.shape[1] // parts, 1)
    levels = traces[:, : parts * length].reshape(len(traces), -1, length).std(2)
    contrast = levels.max(1) / (levels.min(1) + levels.max(1) / greatest_contrast + 1e-30)
    sums = np.convolve(np.log1p(contrast), np.ones(count), "valid")
    return traces[sums.argmax() :][:count]
