"""Find where one line ends and the next begins from the image, where positions do not tell."""

import numpy as np

from seislight.formats.source import TraceSource
from seislight.survey.likeness import ALIKE, CLEAR_LEAD, likeness, likenesses, some_of
from seislight.survey.lines import MIN_LINE_TRACES

_FEWEST_SAMPLES = 32
_FEWEST_LINES = 3
_EDGES_SCREENED = 4
# Dead and noisy traces hide a few joins.
_SHARE_BROKEN = 0.75


def joins_marked_by(source: TraceSource, words: list[np.ndarray]) -> np.ndarray:
    """The first trace of each later line: where a header word leaps, and the image breaks too."""
    for values in words:
        steps = np.diff(values.astype(np.int64))
        if not steps.any():
            continue
        # A line's number stays and then changes. A shotpoint creeps on and then starts again.
        usual = np.quantile(np.abs(steps), 1 - 1 / MIN_LINE_TRACES, method="lower")
        edges = np.flatnonzero(np.abs(steps) > usual * (MIN_LINE_TRACES - 1)) + 1
        lengths = np.diff([0, *edges, len(values)])
        if len(edges) and lengths.min() >= MIN_LINE_TRACES and _breaks_at(source, some_of(edges)):
            return edges
    return np.zeros(0, int)


def line_length(source: TraceSource) -> int | None:
    """The traces in each line of a volume whose headers say nothing, if that is what this is.

    The image then breaks after every so many traces, and each line resembles the one before.
    """
    lengths = np.arange(MIN_LINE_TRACES, source.traces // _FEWEST_LINES + 1)
    for length in lengths[source.traces % lengths == 0].tolist():
        edges = np.arange(length, source.traces, length)
        middle = max(0, (len(edges) - _EDGES_SCREENED) // 2)
        if not _breaks_at(source, edges[middle : middle + _EDGES_SCREENED]):
            continue
        beside = some_of(edges) - length // 2
        if _breaks_at(source, some_of(edges)) and likeness(source, beside, beside + length) > ALIKE:
            return length
    return None


def _breaks_at(source: TraceSource, edges: np.ndarray) -> bool:
    """Whether the traces on each side of these edges are alike, and those across them are not."""
    if source.samples < _FEWEST_SAMPLES:
        return False
    firsts = np.concatenate([edges - 2, edges - 1, edges])
    before, across, after = likenesses(source, firsts, firsts + 1).reshape(3, -1)
    within = np.minimum(before, after)
    return bool(((within > ALIKE) & (across < within - CLEAR_LEAD)).mean() >= _SHARE_BROKEN)
