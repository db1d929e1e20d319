"""Read any traces of a file, without ever holding the file whole."""

import itertools
import mmap
import re
import struct
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from seislight.errors import SeislightError, warn
from seislight.files import existing_file
from seislight.segy import headers as byte
from seislight.segy.headers import Headers
from seislight.segy.layout import read_layout
from seislight.segy.options import SegyOptions
from seislight.segy.samples import IBM, decode, ibm_looks_like_ieee

SCAN_BYTES = 16 * 2**20
_SAYS_DEPTH = re.compile(r"DEPTH[ -]DOMAIN|DOMAIN\W+DEPTH|C ?\d+ DEPTH MIN", re.IGNORECASE)
_SAYS_TIME = re.compile(r"TIME[ -]DOMAIN|DOMAIN\W+(TIME|TWT)", re.IGNORECASE)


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


def _commonest(values: np.ndarray) -> float:
    """Ties go to the value that comes first."""
    return Counter(values.tolist()).most_common(1)[0][0]


class SegyFile:
    """A SEG-Y or SU file. It keeps no open handle, so threads and forked workers can share it."""

    def __init__(self, path: str | Path, options: SegyOptions | None = None) -> None:
        self.path = existing_file(path)
        self.options = options or SegyOptions()
        self.layout = read_layout(self.path, self.options)
        self.traces, self.samples = self.layout.traces, self.layout.samples
        probe = self.read_raw(self.spread_sample(2**20))
        # Padding traces often have blank headers, which must not speak for the file.
        live = probe[:, self.layout.header_bytes :].any(1)
        self.probe = self.headers_of(probe[live] if live.any() else probe)
        self.interval_us = self._interval_us()
        self.first_sample_ms = float(_commonest(self.probe.delay_ms()))
        body = probe[:, self.layout.header_bytes :]
        labelled_ibm = self.layout.format_code == IBM and self.options.format_code is None
        if labelled_ibm and ibm_looks_like_ieee(body, self.layout.order):
            warn(
                f"{self.path}: the samples are labelled IBM but look like IEEE. They are read as "
                "labelled; if the data look wrong, add --segy.format_code 5."
            )
        if self.probe.has_junk_scalar() and self.probe.position().any():
            warn(
                f"{self.path}: the coordinate scalar (bytes 71-72) is not a power of ten, and is "
                "ignored. --segy.coordinate_scalar sets it."
            )

    @property
    def interval_ms(self) -> float:
        """The sample interval in ms, or in m for depth."""
        if self.interval_us is None:
            raise SeislightError(
                f"{self.path}: no header gives the sample interval. "
                "Add it, as in --segy.sample_interval_us 4000."
            )
        return self.interval_us / 1000

    @cached_property
    def domain(self) -> str:
        """No seismic time sampling is as coarse as 10 ms, so such an interval is millimetres."""
        text = self.layout.text
        in_depth = _SAYS_DEPTH.search(text) or (self.interval_us or 0) >= 10000
        in_depth = in_depth and not _SAYS_TIME.search(text)
        return self.options.domain or ("depth" if in_depth else "time")

    @property
    def metres_a_unit(self) -> float:
        unit = self.options.length_unit or ("ft" if self.layout.binary(3255, "h") == 2 else "m")
        return byte.METRES_A_FOOT if unit == "ft" else 1.0

    @property
    def vertical_unit(self) -> str:
        return "ms" if self.domain == "time" else "m" if self.metres_a_unit == 1 else "ft"

    def to_ms(self, sample: np.ndarray | float) -> np.ndarray:
        return self.first_sample_ms + np.asarray(sample) * self.interval_ms

    def to_sample(self, time_ms: np.ndarray | float) -> np.ndarray:
        return (np.asarray(time_ms) - self.first_sample_ms) / self.interval_ms

    def spread_sample(self, budget_bytes: int) -> np.ndarray:
        """Every trace if they fit the budget; else a random choice, which no grid can alias."""
        count = max(2, budget_bytes // self.layout.trace_bytes)
        if count >= self.traces:
            return np.arange(self.traces)
        return np.union1d(0, np.random.default_rng(0).integers(self.traces, size=count))

    def read_raw(self, sorted_traces: np.ndarray) -> np.ndarray:
        layout = self.layout
        return read_records(self.path, layout.data_start, layout.trace_bytes, sorted_traces)

    def headers_of(self, raw: np.ndarray) -> Headers:
        return Headers(
            raw[:, : self.layout.header_bytes],
            self.layout.order,
            not self.layout.is_su,
            self.options.coordinate_scalar,
            self.options.first_sample_ms,
        )

    def values_of(self, raw: np.ndarray) -> np.ndarray:
        """(trace, sample), exactly as stored."""
        layout = self.layout
        return decode(raw[:, layout.header_bytes :], layout.format_code, layout.order)

    def headers(self, traces: np.ndarray) -> Headers:
        wanted, position = np.unique(traces, return_inverse=True)
        return self.headers_of(self.read_raw(wanted)[position, : self.layout.header_bytes])

    def scan(self, *first_bytes: int) -> list[np.ndarray]:
        """The 4-byte header fields of every trace, mapping a small part of the file at a time."""
        layout = self.layout
        fields = [np.empty(self.traces, np.int32) for _ in first_bytes]
        step = max(1, SCAN_BYTES // layout.trace_bytes)
        with self.path.open("rb") as file:
            for first in range(0, self.traces, step):
                count = min(step, self.traces - first)
                start = layout.data_start + first * layout.trace_bytes
                lead = start % mmap.ALLOCATIONGRANULARITY
                length = lead + count * layout.trace_bytes
                with mmap.mmap(
                    file.fileno(), length, access=mmap.ACCESS_READ, offset=start - lead
                ) as window:
                    for field, at in zip(fields, first_bytes, strict=True):
                        field[first : first + count] = np.ndarray(
                            count, layout.order + "i4", window, lead + at - 1, layout.trace_bytes
                        )
        return fields

    def _interval_us(self) -> float | None:
        if self.options.sample_interval_us:
            return self.options.sample_interval_us
        layout = self.layout
        if layout.binary(3501, "B") == 2:
            (exact,) = struct.unpack(layout.order + "d", layout.file_header[3272:3280])
            if 1e-6 < exact < 1e7:
                return float(exact)
        binary, trace = (
            layout.binary(3217, "H"),
            int(_commonest(self.probe.field(byte.INTERVAL, "u2"))),
        )
        # Above 32,767 the field is either unsigned or negative junk; a sound rival settles it.
        stated = [value for value in (binary, trace) if 0 < value < 2**15]
        stated = stated or [value for value in (binary, trace) if 0 < value < 65000]
        if stated and binary and trace and binary != trace:
            warn(
                f"{self.path}: the sample interval is {binary} us in the binary header and {trace} "
                f"in the trace headers. Using {stated[0]}; --segy.sample_interval_us overrides it."
            )
        return stated[0] if stated else None
