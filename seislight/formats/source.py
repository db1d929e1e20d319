"""What every file format, and an array, gives to a survey: numbered traces with headers."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from seislight.errors import SeislightError
from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.formats.options import SegyOptions

# No seismic time sampling is as coarse as 10 ms, so such an interval is in millimetres.
COARSEST_TIME_INTERVAL_US = 10_000
PROBE_BYTES = 2**20
_TRACES_A_SCAN = 2**16


class Volume(Protocol):
    """A result with one trace for each trace of a source. Traces are filled in any order."""

    def create(self) -> None:
        """Claim the space, filled with zeros."""

    def write(self, traces: np.ndarray, headers: np.ndarray, values: np.ndarray) -> None:
        """Store `values` (trace, sample) and `headers` (trace, byte) at `traces`, skipping -1."""

    def read(self, traces: np.ndarray) -> np.ndarray:
        """What was written at `traces`, as (sample, trace), with zeros at -1."""


class TraceSource(ABC):
    """Traces of one length, numbered from 0. Every format gives them SEG-Y's trace headers.

    A source keeps no open handle, so threads and forked workers can share it.

    Attributes:
        path: The file. An array has a name here that is only for messages.
        container: segy, su, seg2, npy or array.
        traces: The number of traces.
        samples: The number of samples in a trace.
        trace_bytes: The size of one stored trace, for reading within a budget.
        interval_us: The sample interval in microseconds, or thousandths of the depth unit.
        first_sample_ms: The time of the first sample in ms, or its depth.
        probe: The headers of some traces from all over the source.
        reasons: Why each thing that had to be worked out was chosen, by the name of the thing.
        stated_kind: 2d, 3d or gathers, where the format itself settles it.
        says_stacked: Whether the file's own header calls its traces stacked.
        result_suffix: The suffix of the files that `result_volume` writes.
    """

    path: Path
    options: SegyOptions
    container: str
    traces: int
    samples: int
    trace_bytes: int
    interval_us: float | None
    first_sample_ms: float
    probe: Headers
    reasons: dict[str, str]
    stated_kind: str | None = None
    says_stacked = False
    result_suffix = ".sgy"

    @abstractmethod
    def read_traces(self, sorted_traces: np.ndarray) -> tuple[Headers, np.ndarray]:
        """The headers, and the values as (trace, sample) exactly as they are stored."""

    @abstractmethod
    def headers(self, traces: np.ndarray) -> Headers:
        """The headers of any traces, in the order given."""

    @abstractmethod
    def result_volume(self, path: Path) -> Volume:
        """A result in the format that suits this source. Nothing is written until `create`."""

    @abstractmethod
    def storage(self) -> dict[str, Any]:
        """How the samples are stored, for `seislight info`."""

    @property
    def domain(self) -> str:
        """time or depth."""
        in_depth = (self.interval_us or 0) >= COARSEST_TIME_INTERVAL_US
        return self.options.domain or ("depth" if in_depth else "time")

    @property
    def metres_a_unit(self) -> float:
        """The length in m of the unit of coordinates, offsets and depths."""
        return byte.METRES_A_FOOT if self.options.length_unit == "ft" else 1.0

    @property
    def vertical_unit(self) -> str:
        if self.domain == "time":
            return "ms"
        return "m" if self.metres_a_unit == 1 else "ft"

    @property
    def interval_ms(self) -> float:
        """The sample interval in `vertical_unit`."""
        if self.interval_us is None:
            raise SeislightError(
                f"{self.path}: no header gives the sample interval. "
                "Add it, as in --segy.sample_interval_us 4000."
            )
        return self.interval_us / 1000

    def to_ms(self, sample: np.ndarray | float) -> np.ndarray:
        return self.first_sample_ms + np.asarray(sample) * self.interval_ms

    def to_sample(self, time_ms: np.ndarray | float) -> np.ndarray:
        return (np.asarray(time_ms) - self.first_sample_ms) / self.interval_ms

    def spread_sample(self, budget_bytes: int) -> np.ndarray:
        """Every trace if they fit the budget; else a random choice, which no grid can alias."""
        count = max(2, budget_bytes // self.trace_bytes)
        if count >= self.traces:
            return np.arange(self.traces)
        return np.union1d(0, np.random.default_rng(0).integers(self.traces, size=count))

    def scan(self, *first_bytes: int) -> list[np.ndarray]:
        """The 4-byte integer that starts at each of these header bytes, for every trace."""
        fields = [np.empty(self.traces, np.int32) for _ in first_bytes]
        for first in range(0, self.traces, _TRACES_A_SCAN):
            traces = np.arange(first, min(first + _TRACES_A_SCAN, self.traces))
            headers = self.headers(traces)
            for field, at in zip(fields, first_bytes, strict=True):
                field[traces] = headers.field(at)
        return fields

    def read_sample(self, sorted_traces: np.ndarray, sample: int) -> np.ndarray:
        """One stored value of each of these traces."""
        return self.read_traces(sorted_traces)[1][:, sample]

    def stated_offsets(self, traces: np.ndarray, headers: Headers) -> np.ndarray:
        """The offsets that the source states for these traces, in its own length unit."""
        return headers.field(byte.OFFSET).astype(float)
