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
                raise SeislightError(f"{path} shrank while being read. Copy it again.")
    return raw


def mapped_records(path: Path, layout: Layout) -> Iterator[tuple[int, np.ndarray]]:
    """The whole file, a part at a time: the first trace's number, and a map of (trace, byte)."""
    step = max(1, SCAN_BYTES // layout.trace_bytes)
    with path.open("rb") as file:
        for first in range(0, layout.traces, step):
            start = layout.data_start + first * layout.trace_bytes
            shape = min(step, layout.traces - first), layout.trace_bytes
            yield first, np.asarray(np.memmap(file, np.uint8, "r", start, shape))
