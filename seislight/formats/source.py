"""What every file format, and an array, gives to a survey: numbered traces with headers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from seislight.errors import SeislightError
from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.formats.options import SegyOptions
from seislight.formats.words import Placement, Word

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
        container: segy, su, seg2, dzt, dt1, rd3, rd7, npy or array.
        traces: The number of traces.
        samples: The number of samples in a trace.
        trace_bytes: The size of one stored trace, for reading within a budget.
        interval_us: The sample interval in microseconds, or thousandths of the depth unit.
        first_sample_ms: The time of the first sample in ms, or its depth.
        probe: The headers of some traces from all over the source.
        reasons: Why each thing that had to be worked out was chosen, by the name of the thing.
        stated_kind: 2d, 3d or gathers, where the format itself settles it.
        says_stacked: Whether the file's own header calls its traces stacked.
        text: The text header, as cards of 80 characters.
        placement: Which header words hold the line numbers and coordinates, once that is known.
        time_unit: ms, or ns for radar. Every name that ends in `_ms` is then in ns.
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
    text = ""
    placement = Placement()
    time_unit = "ms"
    _delays_ms: np.ndarray | None = None
    # False where the format can tell a source with no position from one at the origin.
    _states_sources = True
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
    def stored(self) -> "TraceSource":
        """The traces as they are stored: this source itself, unless it is a view of another."""
        return self

    @property
    def stated_interval(self) -> float | None:
        """The interval as a result's headers should give it."""
        return self.interval_us

    @property
    def domain(self) -> str:
        """time or depth."""
        in_depth = (self.interval_us or 0) >= COARSEST_TIME_INTERVAL_US
        in_depth = in_depth and not self.options.time_unit
        return self.options.domain or ("depth" if in_depth else "time")

    @property
    def metres_a_unit(self) -> float:
        """The length in m of the unit of coordinates, offsets and depths."""
        return byte.METRES_A_FOOT if self.options.length_unit == "ft" else 1.0

    @property
    def vertical_unit(self) -> str:
        if self.domain == "time":
            return self.time_unit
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

    def place(self, placement: Placement) -> None:
        """From now on, headers give their positions from these words."""
        self.placement = placement
        self.probe = replace(self.probe, placement=placement)

    def all_headers(self) -> Iterator[Headers]:
        """Every trace's header, a part of the source at a time."""
        for first in range(0, self.traces, _TRACES_A_SCAN):
            yield self.headers(np.arange(first, min(first + _TRACES_A_SCAN, self.traces)))

    def scan_with(self, fields: Callable[[Headers], list[np.ndarray]]) -> list[np.ndarray]:
        """Each array that `fields` takes from some headers, for every trace, in one pass."""
        parts, delays = [], []
        for headers in self.all_headers():
            parts.append(fields(headers))
            # A pass is costly in a large file, so the first one collects the delays too.
            if self._delays_ms is None:
                delays.append(headers.delay_ms().astype(np.float32))
        if delays:
            self._delays_ms = np.concatenate(delays)
        return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]

    def scan_words(self, *words: Word) -> list[np.ndarray]:
        return self.scan_with(lambda part: [word.read(part.raw, part.order) for word in words])

    def scan(self, *first_bytes: int) -> list[np.ndarray]:
        """The 4-byte integer that starts at each of these header bytes, for every trace."""
        return self.scan_words(*map(Word, first_bytes))

    def delays_ms(self) -> np.ndarray:
        """The time of every trace's first sample."""
        if self._delays_ms is None:
            self.scan_words()
        return np.round(np.asarray(self._delays_ms, float), 4)

    def read_sample(self, sorted_traces: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """One stored value of each of these traces, at that trace's entry in `samples`."""
        return self.read_traces(sorted_traces)[1][np.arange(len(samples)), samples]

    def stated_offsets(self, traces: np.ndarray, headers: Headers) -> np.ndarray:
        """The offsets that the source states for these traces, in its own length unit."""
        return headers.field(byte.OFFSET).astype(float)

    def _trace_numbers(self, traces: np.ndarray) -> np.ndarray:
        """What tables and pictures call these traces."""
        return traces + 1

    def _result_traces(self) -> np.ndarray:
        """The traces that a result holds."""
        return np.arange(self.traces)

    def _result_file(self, path: Path) -> Volume:
        """As `result_volume`, but at `path` even for an array."""
        return self.result_volume(path)
