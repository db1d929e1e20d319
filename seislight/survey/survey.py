"""A file or an array seen as sections or shots, each an array of (sample, trace)."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from seislight.errors import SeislightError, warn
from seislight.formats import headers as byte
from seislight.formats._labelled import array_source
from seislight.formats.headers import Headers
from seislight.formats.identify import open_source
from seislight.formats.options import SegyOptions
from seislight.formats.segy._text import IS_RADAR
from seislight.formats.source import TraceSource
from seislight.survey import gathers, matching
from seislight.survey.amplitudes import Amplitudes
from seislight.survey.geometry import read_geometry
from seislight.survey.traces import AlignedTraces, Line, Section

__all__ = ["Line", "Section", "Survey"]

MAX_SECTION_VALUES = 2**30
METRES_A_DEGREE = 111_195
# By the code for the unit of coordinates: seconds of arc, and degrees.
_DEGREES_A_UNIT = {2: 1 / 3600, 3: 1.0}
_PACKED_DEGREES = 4
_STEPS_MEASURED = 24
_FARTHEST_SOURCE_SPREADS = 30
_FARTHEST_SOURCE_M = 500
# Radar is sampled finely along the ground, and its headers hold picoseconds.
_RADAR_SPACING_M = 0.15
_RADAR_INTERVAL = 1000
_LONGEST_DELAY_WINDOWS = 5


class Survey(AlignedTraces):
    """A SEG-Y, SU, SEG-2, radar or .npy file, or an array, with its geometry worked out.

    Args:
        path: A file, or a source that is already open. For an array, see `from_array`.
        options: Overrides of what is otherwise worked out.

    Attributes:
        source: The traces as they are stored.
        kind: 2d, 3d or gathers.
        grid: The inlines and crosslines, or None where there are none.
    """

    def __init__(self, path: str | Path | TraceSource, options: SegyOptions | None = None) -> None:
        source = path if isinstance(path, TraceSource) else open_source(path, options)
        geometry = read_geometry(source)
        self.kind = geometry.kind
        self.grid = geometry.grid
        parts = geometry.lines or ([] if self.grid else [np.arange(source.traces)])
        self._lines = [
            Line("line", number, traces, len(parts) > 1) for number, traces in enumerate(parts, 1)
        ]
        super().__init__(source, self.kind == "gathers")
        self.time_unit = self.options.time_unit or ("ns" if self._looks_like_radar() else "ms")
        if self.time_unit == "ns":
            self._mend_a_delay_in_picoseconds()

    @classmethod
    def from_array(
        cls,
        array: ArrayLike,
        options: SegyOptions | None = None,
        offsets_m: ArrayLike | None = None,
    ) -> "Survey":
        """A survey of (sample, trace) or (inline, sample, crossline), which is not copied.

        With `offsets_m`, one for each trace of a section, each section is a shot gather. An
        xarray.DataArray with named axes may have them in any order, and keeps its coordinates.
        """
        return cls(array_source(array, options, offsets_m))

    def companion(self, path: str | Path) -> "Survey":
        """Open a result of this survey, which shares its geometry, with no scan of the headers."""
        source = open_source(path, self.options.for_companion())
        source.place(self.placement)
        if not matching.have_same_traces(source, self.source):
            raise SeislightError(
                f"{source.path} does not have the traces and samples of {self.path}. "
                "Give the file that it was made from."
            )
        result = copy.copy(self)
        result._use(source)
        result.amplitudes = Amplitudes()
        return result

    def require_stack(self) -> None:
        if self.kind == "gathers":
            raise SeislightError(
                f"{self.path} holds pre-stack gathers, and this task needs stacked sections. "
                "Stack it first or, if it is a stack, add --segy.kind 2d or 3d."
            )

    def require_same_geometry(self, other: "Survey") -> None:
        if found := matching.differences(self, other, [self.grid, other.grid]):
            raise SeislightError(
                f"{self.path} does not have the shape of {other.path}: {found[0]}. "
                "Export both with the same traces and samples."
            )

    def lines(self, direction: str | None = None) -> list[Line]:
        """The 2D lines, or a grid's inlines or crosslines: by default, along `long_direction`."""
        if self.grid is None:
            return list(self._lines)
        direction = direction or self.long_direction
        count = self.grid.traces.shape[0 if direction == "inline" else 1]
        lines = (self.line_at(direction, index) for index in range(count))
        return [line for line in lines if line.traces.max() >= 0]

    def line_at(self, direction: str, index: int) -> Line:
        """The line at a row of `trace_table`, or for a crossline at a column."""
        if self.grid is None:
            return self._lines[index if len(self._lines) > 1 else 0]
        if direction == "inline":
            return Line(direction, int(self.grid.inlines[index]), self.grid.traces[index])
        return Line(direction, int(self.grid.crosslines[index]), self.grid.traces[:, index])

    def shots(self) -> list[Line]:
        """Traces grouped by shot number or, where there is none, by the source's position."""
        groups = gathers.group_shots(self.source, self.kind == "gathers")
        return [Line("shot", number, traces) for number, traces in groups]

    def matching_line(self, other: "Survey", line: Line) -> Line:
        """This file's traces at the places of a line of `other`; see `require_same_geometry`."""
        if line.direction == "line" and self.grid is None and len(self._lines) == 1:
            mine = self._lines[0]
            return mine if np.array_equal(self.cdps[mine.traces], other.cdps[line.traces]) else line
        if self.grid is None or other.grid is None or line.direction == "shot":
            return line
        numbers = other.grid.inlines if line.direction == "inline" else other.grid.crosslines
        index = int(np.searchsorted(numbers, line.number))
        return replace(line, traces=self.line_at(line.direction, index).traces)

    @cached_property
    def trace_table(self) -> np.ndarray:
        """Positions in the file as (inline, crossline) or (2D line, column), with -1 for none."""
        if self.grid is not None:
            return self.grid.traces
        table = np.full((len(self._lines), max(len(line.traces) for line in self._lines)), -1)
        for row, line in zip(table, self._lines, strict=True):
            row[: len(line.traces)] = line.traces
        return table

    @cached_property
    def cdps(self) -> np.ndarray:
        return self.scan(byte.CDP)[0]

    @property
    def long_direction(self) -> str:
        """Inlines, unless the crosslines are over twice as long."""
        if self.grid is None:
            return "line"
        inlines, crosslines = self.grid.line_counts
        return "crossline" if inlines > 2 * crosslines or crosslines == 1 else "inline"

    def numbers_along(self, line: Line) -> tuple[str, np.ndarray]:
        """What counts along a section, and each column's number."""
        if self.grid is None:
            if (np.diff(line.traces) == 1).all():
                return "trace", self._trace_numbers(line.traces)
            present = np.flatnonzero(line.traces >= 0)
            cdps = np.interp(np.arange(len(line.traces)), present, self.cdps[line.traces[present]])
            return "cdp", np.rint(cdps).astype(int)
        if line.direction == "inline":
            return "crossline", self.grid.crosslines
        return "inline", self.grid.inlines

    def read(self, line: Line) -> Section:
        return self.read_many([line])[0]

    def read_many(self, lines: Sequence[Line]) -> list[Section]:
        """Read lines as one slab, so that lines across the sort order still come in long reads."""
        longest = max(len(line.traces) for line in lines)
        if longest * self.samples > MAX_SECTION_VALUES:
            raise SeislightError(
                f"{self.path}: a section of {longest:,} traces is over 4 GB. If this is a volume, "
                "give --segy.inline_byte and --segy.crossline_byte; if a line, split it."
            )
        present = np.concatenate([line.traces[line.traces >= 0] for line in lines])
        wanted = np.sort(present) if present.size else np.zeros(1, int)
        headers, values = self.source.read_traces(wanted)
        rows = [np.searchsorted(wanted, line.traces) for line in lines]
        return [
            self._section(line, headers.of(mine), values[mine])
            for line, mine in zip(lines, rows, strict=True)
        ]

    def offsets_m(self, shot: Section) -> np.ndarray:
        """Each trace's offset in m, signed where the file signs it, and 0 where it is unknown."""
        headers = shot.headers
        stated = self.source.stated_offsets(shot.line.traces, headers) * self.metres_a_unit
        source, receivers = self.in_metres(
            headers, headers.xy(byte.SOURCE_XY), headers.xy(byte.RECEIVER_XY)
        )
        seismic = ~headers.is_auxiliary() & (shot.line.traces >= 0)
        if not seismic.any() or not np.ptp(receivers[seismic], axis=0).any():
            return stated
        if self._lacks_source(source[seismic], receivers[seismic]):
            return stated
        return gathers.refined_offsets(stated, receivers - source, seismic, self.metres_a_unit)

    def _lacks_source(self, sources: np.ndarray, receivers: np.ndarray) -> bool:
        """Whether a shot's source has no position: none is stated, or 0 among map coordinates."""
        reach = _FARTHEST_SOURCE_SPREADS * np.ptp(receivers, axis=0).max()
        is_far = np.hypot(*receivers.T).min() > max(reach, _FARTHEST_SOURCE_M)
        return not sources.any() and (is_far or not self.source._states_sources)

    def spacing_m(self, line: Line) -> np.ndarray | None:
        """Distances between neighbouring columns, or None where the headers do not tell."""
        columns = np.flatnonzero(line.traces >= 0)
        if len(columns) < 2:
            return None
        # Over a longer base, the rounding of coordinates to whole units cancels.
        columns = columns[:: max(1, len(columns) // _STEPS_MEASURED)]
        headers = self.headers(line.traces[columns])
        (xy,) = self.in_metres(headers, headers.position())
        steps = np.hypot(*np.diff(xy, axis=0).T) / np.diff(columns)
        return steps if np.median(steps) > 0 else None

    def in_metres(self, headers: Headers, *coordinates: np.ndarray) -> list[np.ndarray]:
        """(trace, 2) coordinates on a local plane. Packed degrees, minutes and seconds give 0."""
        unit = headers.coordinate_unit()
        scale = np.full(2, 0.0 if unit == _PACKED_DEGREES else self.metres_a_unit)
        if unit in _DEGREES_A_UNIT:
            latitude = np.radians(coordinates[0][0, 1] * _DEGREES_A_UNIT[unit])
            scale = _DEGREES_A_UNIT[unit] * METRES_A_DEGREE * np.array([np.cos(latitude), 1])
        return [xy * scale for xy in coordinates]

    def line_spacing(self, direction: str) -> float:
        """The trace spacing along a volume's lines: in m, or without coordinates in line numbers.

        Use it only to compare the two directions.
        """
        return self._line_spacings[direction]

    @cached_property
    def _line_spacings(self) -> dict[str, float]:
        fullest = [
            max(self.lines(direction), key=lambda line: int((line.traces >= 0).sum()))
            for direction in ("inline", "crossline")
        ]
        steps = [self.spacing_m(line) for line in fullest]
        if any(each is None for each in steps):
            steps = [np.diff(self.numbers_along(line)[1]) for line in fullest]
        pairs = zip(fullest, steps, strict=True)
        return {line.direction: float(np.median(np.asarray(each))) for line, each in pairs}

    def _mend_a_delay_in_picoseconds(self) -> None:
        """Some radars write the delay in the unit of the interval, and others in ns."""
        window = self.samples * (self.interval_us or 0) / 1000
        is_late = abs(self.first_sample_ms) > _LONGEST_DELAY_WINDOWS * window > 0
        if not is_late or self.options.first_sample_ms is not None or self.alignment:
            return
        warn(
            f"{self.path}: its delay of {self.first_sample_ms:g} is read as ps, since the record "
            f"is only {window:g} ns long. If it is ns, add --segy.first_sample_ms "
            f"{self.first_sample_ms:g}."
        )
        self.first_sample_ms = self.source.first_sample_ms = self.first_sample_ms / 1000
        self.options = replace(self.options, first_sample_ms=self.first_sample_ms)
        self.source.options = self.options

    def _looks_like_radar(self) -> bool:
        if self.source.time_unit == "ns" or IS_RADAR in self.source.text:
            return True
        if self.kind == "gathers" or self.domain == "depth":
            return False
        if not 0 < (self.interval_us or 0) < _RADAR_INTERVAL:
            return False
        steps = self.spacing_m(self.lines()[0])
        if steps is not None and np.median(steps) <= _RADAR_SPACING_M:
            reason = f"its traces are {np.median(steps):.2g} m apart"
        elif any(word in self.source.text.upper() for word in ("GPR", "RADAR", "PICOSEC")):
            reason = "its text header says so"
        else:
            return False
        self.reasons["time_unit"] = f"it is radar, since {reason}"
        warn(
            f"{self.path} is read as radar, since {reason}: its interval is {self.interval_us:g} "
            "ps, and its times are in ns. If it is seismic, add --segy.time_unit ms."
        )
        return True
