"""Check that a mask, a target or a result lies on the same traces as its survey."""

import numpy as np

from seislight.formats import headers as byte
from seislight.formats.source import TraceSource
from seislight.survey.grid import Grid

_TRACES_COMPARED = 16


def differences(mine: TraceSource, theirs: TraceSource, grids: list[Grid | None]) -> list[str]:
    """How two surveys differ in size, sampling or line numbers, each as a phrase."""
    found = []
    if (mine.traces, mine.samples) != (theirs.traces, theirs.samples):
        found.append(
            f"{mine.traces} traces of {mine.samples} samples against "
            f"{theirs.traces} of {theirs.samples}"
        )
    # An array has no sampling or line numbers of its own to differ in.
    is_array = "npy" in (mine.container, theirs.container)
    if not is_array:
        if mine.interval_us and theirs.interval_us and mine.interval_us != theirs.interval_us:
            found.append(f"an interval of {mine.interval_us} against {theirs.interval_us}")
        if mine.first_sample_ms != theirs.first_sample_ms:
            found.append(f"a start at {mine.first_sample_ms} against {theirs.first_sample_ms}")
    first, second = grids
    if first and second:
        pairs = [(first.traces < 0, second.traces < 0)]
        if not is_array:
            pairs += [(first.inlines, second.inlines), (first.crosslines, second.crosslines)]
        if not all(np.array_equal(*pair) for pair in pairs):
            found.append("other inline or crossline numbers")
    return found


def have_same_traces(mine: TraceSource, theirs: TraceSource) -> bool:
    """A quick check, on a few traces, that two files hold the same traces in the same order."""
    if (mine.traces, mine.samples) != (theirs.traces, theirs.samples):
        return False
    if not np.allclose(mine.interval_us or 0, theirs.interval_us or 0, atol=0.5):
        return False
    traces = np.linspace(0, mine.traces - 1, _TRACES_COMPARED).astype(int)
    # The midpoints of an SU file are rounded to whole stored units in its results.
    return np.allclose(_places(mine, traces), _places(theirs, traces), rtol=0, atol=0.51)


def _places(source: TraceSource, traces: np.ndarray) -> np.ndarray:
    """For each trace, the header values that tell one survey's traces from another's."""
    headers = source.headers(traces)
    words = source.placement.lines or ()
    numbers = [word.read(headers.raw, headers.order) for word in words]
    numbers += [headers.field(byte.SHOT), headers.field(byte.CDP), headers.delay_ms()]
    return np.column_stack([*numbers, headers.position()])
