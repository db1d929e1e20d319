"""A source's traces as a task needs them: on one time axis, with zeros for what is missing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from seislight.formats.arrays import ArraySource
from seislight.formats.headers import Headers
from seislight.formats.segy.layout import Layout
from seislight.formats.segy.reader import SegyFile
from seislight.formats.segy.result import ResultVolume
from seislight.formats.source import TraceSource, Volume
from seislight.survey.alignment import AlignedVolume, find_alignment
from seislight.survey.amplitudes import as_float32, find_amplitudes


@dataclass(frozen=True)
class Line:
    """Traces that form one image: their positions in the file, with -1 in a hole.

    `direction` is inline, crossline, shot, or line for a 2D line.
    """

    direction: str
    number: int
    traces: np.ndarray
    one_of_several: bool = False

    @property
    def name(self) -> str:
        is_alone = self.direction == "line" and not self.one_of_several
        return "the line" if is_alone else f"{self.direction} {self.number}"


@dataclass(frozen=True)
class Section:
    """`data` is float32 (sample, trace). Holes, dead traces and missing samples are zero.

    `non_finite` counts the traces with null, NaN or infinite samples, and `blank` the other
    traces that are dead or all zero.
    """

    line: Line
    data: np.ndarray
    headers: Headers
    non_finite: int
    blank: int


class AlignedTraces(TraceSource):
    """The part of a `Survey` that reads and writes traces.

    `samples` and `first_sample_ms` describe the common axis, which is longer than the stored
    traces of a stack where those start at different times. Gathers are never shifted.
    """

    def __init__(self, source: TraceSource, is_gathers: bool) -> None:
        self._use(source)
        self.traces = source.traces
        self.interval_us = source.interval_us
        self.reasons = source.reasons
        self.samples = source.samples
        self.first_sample_ms = source.first_sample_ms
        self.amplitudes = find_amplitudes(source, is_gathers)
        self.alignment = None if is_gathers else find_alignment(source)
        self.options = source.options
        if not is_gathers and self.options.first_sample_ms is None and np.ptp(source.delays_ms()):
            # A mask or target beside this file must be put on the same axis.
            self.options = replace(self.options, align_starts=self.alignment is not None)
        if self.alignment:
            self.samples = self.alignment.samples
            self.first_sample_ms = self.alignment.first_sample_ms

    def _use(self, source: TraceSource) -> None:
        self.source = source
        self.path = source.path
        self.container = source.container
        self.trace_bytes = source.trace_bytes
        self.result_suffix = source.result_suffix
        self.probe = source.probe
        self.placement = source.placement

    @property
    def stored(self) -> TraceSource:
        return self.source

    @property
    def in_memory(self) -> bool:
        """True for an array, whose `path` is no file."""
        return self.container == ArraySource.container

    @property
    def domain(self) -> str:
        return self.source.domain

    @property
    def metres_a_unit(self) -> float:
        return self.source.metres_a_unit

    def read_traces(self, sorted_traces: np.ndarray) -> tuple[Headers, np.ndarray]:
        """The headers, and the stored values as (trace, sample) on the common axis."""
        headers, values = self.source.read_traces(sorted_traces)
        if self.alignment:
            values = self.alignment.to_common(sorted_traces, values)
        return headers, values

    def read_slice(self, traces: np.ndarray, sample: int) -> np.ndarray:
        """One sample of each of `traces`, as float32 in their shape. What is missing is 0."""
        present = traces >= 0
        wanted, position = np.unique(traces[present], return_inverse=True)
        own = sample - self.alignment.rows(wanted) if self.alignment else np.array(sample)
        own = np.broadcast_to(own, wanted.shape)
        level = np.zeros(len(wanted), np.float32)
        is_recorded = (own >= 0) & (own < self.source.samples)
        level[is_recorded] = as_float32(
            self.source.read_sample(wanted[is_recorded], own[is_recorded])
        )
        level[self.amplitudes.missing(level)] = 0
        values = np.zeros(traces.shape, np.float32)
        values[present] = level[position]
        return values

    def headers(self, traces: np.ndarray) -> Headers:
        return self.source.headers(traces)

    def all_headers(self) -> Iterator[Headers]:
        return self.source.all_headers()

    def storage(self) -> dict[str, Any]:
        return self.source.storage()

    def result_volume(self, path: Path) -> Volume:
        """SEG-Y at `path`; .npy for a .npy file; and for an array, memory with no use of `path`."""
        return self._on_common_axis(self.source.result_volume(path))

    def _result_file(self, path: Path) -> Volume:
        return self._on_common_axis(self.source._result_file(path))

    def _segy_file(self, path: Path) -> Volume:
        """As `_result_file`, but SEG-Y whatever the source is."""
        return self._on_common_axis(ResultVolume(self, path))

    def _on_common_axis(self, volume: Volume) -> Volume:
        return (
            AlignedVolume(volume, self.alignment, self.source.samples) if self.alignment else volume
        )

    def _trace_numbers(self, traces: np.ndarray) -> np.ndarray:
        return self.source._trace_numbers(traces)

    def result_name(self, name: str) -> str:
        """The name of a result volume for this input: mask.sgy is mask.npy for a .npy file."""
        return name.removesuffix(".sgy") + self.result_suffix if name.endswith(".sgy") else name

    @property
    def layout(self) -> Layout:
        """This and the next three give the bytes of a SEG-Y or SU file, and of no other source."""
        return cast(SegyFile, self.source).layout

    def read_raw(self, sorted_traces: np.ndarray) -> np.ndarray:
        return cast(SegyFile, self.source).read_raw(sorted_traces)

    def headers_of(self, raw: np.ndarray) -> Headers:
        return cast(SegyFile, self.source).headers_of(raw)

    def values_of(self, raw: np.ndarray) -> np.ndarray:
        return cast(SegyFile, self.source).values_of(raw)

    def _section(self, line: Line, headers: Headers, stored: np.ndarray) -> Section:
        """`headers` and `stored` have a row for each column of the line, and are overwritten."""
        present = line.traces >= 0
        headers.raw[~present], stored[~present] = 0, 0
        values = as_float32(stored)
        missing = self.amplitudes.missing(values)
        damaged = missing.any(1)
        if damaged.any():
            values[missing] = 0
        values[headers.is_dead()] = 0
        blank = present & ~values.any(1) & ~damaged
        if self.amplitudes.weighted:
            values *= self.amplitudes.scales(headers)[:, None]
        if self.alignment:
            self.alignment.shift_fractions(line.traces, values)
            values = self.alignment.to_common(line.traces, values)
        data = _transposed(values)
        return Section(line, data, headers, int(damaged.sum()), int(blank.sum()))


def _transposed(values: np.ndarray) -> np.ndarray:
    """A few traces at a time, which is several times as fast as all at once."""
    data, step = np.empty(values.shape[::-1], values.dtype), 64
    for first in range(0, len(values), step):
        data[:, first : first + step] = values[first : first + step].T
    return data
