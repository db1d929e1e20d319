"""Read traces as rows of bytes."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from seislight.errors import SeislightError
from seislight.formats.segy.layout import Layout

SCAN_BYTES = 16 * 2**20


def runs(sorted_traces: np.ndarray) -> Iterator[tuple[int, int]]:
    """(start, stop) positions of each stretch of consecutive trace numbers."""
    edges = [0, *(np.flatnonzero(np.diff(sorted_traces) != 1) + 1).tolist(), len(sorted_traces)]
    return ((start, stop) for start, stop in itertools.pairwise(edges) if stop > start)


def read_records(path: Path, data_start: int, stride: int, sorted_traces: np.ndarray) -> np.ndarray:
    """(trace, byte), with one read for each stretch of neighbouring traces."""
    raw = np.empty((len(sorted_traces), stride), np.uint8)
    with path.open("rb") as file:
        for start, stop in runs(sorted_traces):
            file.seek(data_start + int(sorted_traces[start]) * stride)
            if file.readinto(raw[start:stop].data) != (stop - start) * stride:
                raise _shrank(path)
    return raw


def read_padded(path: Path, layout: Layout, traces: np.ndarray) -> np.ndarray:
    """(trace, byte) from a file whose traces vary in length, with zeros after each one's end."""
    assert layout.trace_starts is not None
    raw = np.zeros((len(traces), layout.trace_bytes), np.uint8)
    starts, ends = layout.trace_starts[traces], layout.trace_starts[traces + 1]
    with path.open("rb") as file:
        for record, start, end in zip(raw, starts.tolist(), ends.tolist(), strict=True):
            file.seek(start)
            if file.readinto(record[: end - start].data) != end - start:
                raise _shrank(path)
    return raw


def _shrank(path: Path) -> SeislightError:
    return SeislightError(f"{path} shrank while being read. Copy it again.")


def mapped_records(path: Path, layout: Layout) -> Iterator[tuple[int, np.ndarray]]:
    """The whole file, a part at a time: the first trace's number, and a map of (trace, byte)."""
    step = max(1, SCAN_BYTES // layout.trace_bytes)
    with path.open("rb") as file:
        for first in range(0, layout.traces, step):
            count = min(step, layout.traces - first)
            if layout.trace_starts is None:
                start = layout.data_start + first * layout.trace_bytes
                shape = count, layout.trace_bytes
                yield first, np.asarray(np.memmap(file, np.uint8, "r", start, shape))
            else:
                yield first, read_padded(path, layout, np.arange(first, first + count))
