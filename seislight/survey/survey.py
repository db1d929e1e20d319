"""A file seen as sections or shots, each an array of (sample, trace)."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from seislight.errors import SeislightError
from seislight.formats import headers as byte
from seislight.formats.arrays import ArraySource
from seislight.formats.headers import Headers
from seislight.formats.identify import open_source
from seislight.formats.options import SegyOptions
from seislight.formats.segy.layout import Layout
from seislight.formats.segy.reader import SegyFile
from seislight.formats.source import TraceSource, Volume
from seislight.survey.geometry import find_geometry

MAX_SECTION_VALUES = 2**30
METRES_A_DEGREE = 111_195
_DEGREES_A_UNIT = {2: 1 / 3600, 3: 1.0}
_PACKED_DEGREES = 4
_FEWEST_CHANNELS = 12


@dataclass(frozen=True)
class Line:
    """Traces that form one image: their positions in the file, with -1 in a hole."""

    direction: str
    number: int
    traces: np.ndarray

    @property
    def name(self) -> str:
        return "the line" if self.direction == "line" else f"{self.direction} {self.number}"


@dataclass(frozen=True)
class Section:
    """`data` is (sample, trace). Holes, dead traces and non-finite samples are zero."""

    line: Line
    data: np.ndarray
    headers: Headers
    non_finite: int
    blank: int


class Survey(TraceSource):
    """A SEG-Y, SU, SEG-2 or .npy file, or an array, with its geometry worked out.

    Args:
        path: A file, or a source that is already open. For an array, see `from_array`.
        options: Overrides of what is otherwise worked out.

    Attributes:
        source: The traces as they are stored.
        kind: 2d, 3d or gathers.
        grid: The inlines and crosslines, or None where there are none.
    """

    def __init__(self, path: str | Path | TraceSource, options: SegyOptions | None = None) -> None:
        self.source = source = path if isinstance(path, TraceSource) else open_source(path, options)
        self.kind, self.grid = find_geometry(source)
        self.path, self.options, self.container = source.path, source.options, source.container
        self.traces, self.trace_bytes = source.traces, source.trace_bytes
        self.samples, self.first_sample_ms = source.samples, source.first_sample_ms
        self.interval_us, self.probe = source.interval_us, source.probe
        self.reasons, self.result_suffix = source.reasons, source.result_suffix

    @classmethod
    def from_array(
        cls,
        array: ArrayLike,
        options: SegyOptions | None = None,
        offsets_m: ArrayLike | None = None,
    ) -> "Survey":
        """A survey of (sample, trace) or (inline, sample, crossline), which is not copied.

        With `offsets_m`, one for each trace of a section, each section is a shot gather.
        """
        return cls(ArraySource(array, options, offsets_m))

    @property
    def in_memory(self) -> bool:
        """True for an array, whose `path` is no file."""
        return self.container == "array"

    @property
    def domain(self) -> str:
        return self.source.domain

    @property
    def metres_a_unit(self) -> float:
        return self.source.metres_a_unit

    def read_traces(self, sorted_traces: np.ndarray) -> tuple[Headers, np.ndarray]:
        return self.source.read_traces(sorted_traces)

    def headers(self, traces: np.ndarray) -> Headers:
        return self.source.headers(traces)

    def scan(self, *first_bytes: int) -> list[np.ndarray]:
        return self.source.scan(*first_bytes)

    def storage(self) -> dict[str, Any]:
        return self.source.storage()

    def result_volume(self, path: Path) -> Volume:
        """SEG-Y at `path`; .npy for a .npy file; and for an array, memory with no use of `path`."""
        return self.source.result_volume(path)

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

    def require_stack(self) -> None:
        if self.kind == "gathers":
            raise SeislightError(
                f"{self.path} holds pre-stack gathers, and this task needs stacked sections. "
                "Stack it first or, if it is a stack, add --segy.kind 2d or 3d."
            )

    def lines(self, direction: str | None = None) -> list[Line]:
        """The inlines or crosslines; by default the direction that gives the longer sections."""
        if self.grid is None:
            return [Line("line", 1, self._line_order)]
        direction = direction or self.long_direction
        count = self.grid.traces.shape[direction == "crossline"]
        lines = (self.line_at(direction, index) for index in range(count))
        return [line for line in lines if line.traces.max() >= 0]

    def line_at(self, direction: str, index: int) -> Line:
        if self.grid is None:
            return self.lines()[0]
        if direction == "inline":
            return Line(direction, int(self.grid.inlines[index]), self.grid.traces[index])
        return Line(direction, int(self.grid.crosslines[index]), self.grid.traces[:, index])

    @cached_property
    def cdps(self) -> np.ndarray:
        return self.scan(byte.CDP)[0]

    @cached_property
    def _line_order(self) -> np.ndarray:
        """By CDP where the CDPs count evenly along the line, so the file's order has no effect."""
        order = np.argsort(self.cdps, kind="stable")
        steps = np.diff(self.cdps[order].astype(np.int64))
        counts_evenly = steps.size and steps.min() > 0 and (steps == steps.min()).mean() > 0.9
        if not counts_evenly:
            return np.arange(self.traces)
        columns = np.r_[0, np.cumsum(steps // steps.min())]
        if (steps % steps.min()).any() or columns[-1] > 1.5 * self.traces:
            return order
        # Closing up missing CDPs would put a step in every dipping bed.
        with_holes = np.full(columns[-1] + 1, -1)
        with_holes[columns] = order
        return with_holes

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
                return "trace", line.traces + 1
            present = np.flatnonzero(line.traces >= 0)
            cdps = np.interp(np.arange(len(line.traces)), present, self.cdps[line.traces[present]])
            return "cdp", np.rint(cdps).astype(int)
        if line.direction == "inline":
            return "crossline", self.grid.crosslines
        return "inline", self.grid.inlines

    def shots(self) -> list[Line]:
        """Traces grouped by shot number or, where there is none, by the source's position."""
        chosen = self.options.shot_byte
        record, point, x, y = self.scan(chosen or byte.SHOT, byte.SOURCE_POINT, 73, 77)
        one_source = x.any() and not (np.ptp(x) or np.ptp(y))
        numbers = record if chosen or np.ptp(record) or one_source or not np.ptp(point) else point
        if not chosen and not np.ptp(numbers) and self.kind == "gathers":
            moves = np.cumsum(np.r_[False, (np.diff(x) != 0) | (np.diff(y) != 0)])
            numbers = moves + 1 if 0 < moves[-1] < self.traces / 4 else numbers
        order = np.argsort(numbers, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
        if not chosen:
            groups = [part for traces in groups for part in _by_source(traces, x, y)]
        return [Line("shot", int(numbers[traces[0]]), traces) for traces in groups]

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
        wanted = np.sort(np.concatenate([line.traces[line.traces >= 0] for line in lines]))
        headers, values = self.read_traces(wanted)
        rows = [np.searchsorted(wanted, line.traces) for line in lines]
        return [
            self._section(line, headers.of(mine), values[mine])
            for line, mine in zip(lines, rows, strict=True)
        ]

    def read_slice(self, traces: np.ndarray, sample: int) -> np.ndarray:
        """One sample of each of `traces`, as float32 in their shape. What is missing is 0."""
        present = traces >= 0
        wanted, position = np.unique(traces[present], return_inverse=True)
        values = np.zeros(traces.shape, np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            values[present] = self.source.read_sample(wanted, sample)[position]
        return np.nan_to_num(values, posinf=0, neginf=0)

    def companion(self, path: str | Path) -> "Survey":
        """Open a result of this survey, which shares its geometry, with no scan of the headers."""
        source = open_source(path, self.options.for_companion())
        result = copy.copy(self)
        result.source, result.path, result.container = source, source.path, source.container
        result.trace_bytes = source.trace_bytes
        result.require_same_traces(self)
        return result

    def require_same_traces(self, other: "Survey") -> None:
        """A quick check, on a few traces, that two files hold the same traces in the same order."""
        mine, theirs = self.source, other.source
        same = (mine.traces, mine.samples) == (theirs.traces, theirs.samples)
        same = same and np.allclose(mine.interval_us or 0, theirs.interval_us or 0, atol=0.5)
        if same:
            traces = np.linspace(0, mine.traces - 1, 16).astype(int)
            same = np.allclose(_places(mine, traces), _places(theirs, traces), 0, 0.01)
        if not same:
            raise SeislightError(
                f"{mine.path} does not have the traces and samples of {theirs.path}. "
                "Give the file that it was made from."
            )

    def offsets_m(self, shot: Section) -> np.ndarray:
        """Each trace's offset in m, signed where the file signs it, and 0 where it is unknown.

        SEG-Y holds offsets in whole units. Coordinates that agree with them give the fraction.
        """
        headers = shot.headers
        stated = self.source.stated_offsets(shot.line.traces, headers) * self.metres_a_unit
        source, receivers = self.in_metres(
            headers, headers.xy(byte.SOURCE_XY), headers.xy(byte.RECEIVER_XY)
        )
        seismic = ~headers.is_auxiliary() & (shot.line.traces >= 0)
        if not seismic.any() or not np.ptp(receivers[seismic], axis=0).any():
            return stated
        towards = receivers - source
        distances = np.hypot(*towards.T)
        agree = (np.abs(distances - np.abs(stated))[seismic] < self.metres_a_unit).all()
        if not agree:
            return stated if np.ptp(stated[seismic]) else distances
        # An offset that was rounded to 0 has lost its sign, which the other traces give back.
        forward = np.sign(stated[seismic]) @ towards[seismic]
        behind = towards @ forward < 0
        return np.where((stated < 0) | ((stated == 0) & behind), -distances, distances)

    def spacing_m(self, line: Line) -> np.ndarray | None:
        """Distances between neighbouring columns, or None where the headers do not tell."""
        columns = np.flatnonzero(line.traces >= 0)
        if len(columns) < 2:
            return None
        # Over a longer base, the rounding of coordinates to whole units cancels.
        columns = columns[:: max(1, len(columns) // 24)]
        headers = self.headers(line.traces[columns])
        (xy,) = self.in_metres(headers, headers.position())
        steps = np.hypot(*np.diff(xy, axis=0).T) / np.diff(columns)
        return steps if np.median(steps) > 0 else None

    def in_metres(self, headers: Headers, *coordinates: np.ndarray) -> list[np.ndarray]:
        """(trace, 2) coordinates on a local plane. Packed degrees, minutes and seconds give 0."""
        unit = int(headers.field(byte.COORDINATE_UNITS, "i2")[0])
        scale = np.full(2, self.metres_a_unit * (unit != _PACKED_DEGREES))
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

    def matching_line(self, other: "Survey", line: Line) -> Line:
        """This file's traces at the places of a line of `other`; see `require_same_geometry`."""
        if line.direction == "line" and self.grid is None:
            mine = self.lines()[0]
            return mine if np.array_equal(self.cdps[mine.traces], other.cdps[line.traces]) else line
        if self.grid is None or other.grid is None or line.direction == "shot":
            return line
        if line.direction == "inline":
            traces = self.grid.traces[np.searchsorted(self.grid.inlines, line.number)]
        else:
            traces = self.grid.traces[:, np.searchsorted(self.grid.crosslines, line.number)]
        return Line(line.direction, line.number, traces)

    def require_same_geometry(self, other: "Survey") -> None:
        differences = []
        if (self.traces, self.samples) != (other.traces, other.samples):
            differences.append(
                f"{self.traces} traces of {self.samples} samples against "
                f"{other.traces} of {other.samples}"
            )
        if self.interval_us and other.interval_us and self.interval_us != other.interval_us:
            differences.append(f"an interval of {self.interval_us} against {other.interval_us}")
        if self.first_sample_ms != other.first_sample_ms:
            differences.append(f"a start at {self.first_sample_ms} against {other.first_sample_ms}")
        mine, theirs = self.grid, other.grid
        if mine and theirs:
            sides = [(grid.inlines, grid.crosslines, grid.traces < 0) for grid in (mine, theirs)]
            if not all(map(np.array_equal, *sides)):
                differences.append("other inline or crossline numbers")
        if differences:
            raise SeislightError(
                f"{self.path} does not have the shape of {other.path}: {differences[0]}. "
                "Export both with the same traces and samples."
            )

    def _section(self, line: Line, headers: Headers, stored: np.ndarray) -> Section:
        present = line.traces >= 0
        headers.raw[~present], stored[~present] = 0, 0
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(np.float32, copy=False)
        finite = np.isfinite(values)
        damaged = ~finite.all(1)
        if damaged.any():
            values[~finite] = 0
        values[headers.is_dead()] = 0
        blank = present & ~values.any(1) & ~damaged
        data = np.ascontiguousarray(values.T)
        return Section(line, data, headers, int(damaged.sum()), int(blank.sum()))


def _places(source: TraceSource, traces: np.ndarray) -> np.ndarray:
    """(trace, 5 or more): the header values that tell one survey's traces from another's."""
    headers = source.headers(traces)
    numbers = [headers.field(at) for at in (byte.SHOT, byte.CDP)]
    return np.column_stack([*numbers, headers.delay_ms(), headers.position()])


def _by_source(traces: np.ndarray, x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """Record numbers often start again on each line, so one number can be several shots."""
    if not (np.ptp(x[traces]) or np.ptp(y[traces])):
        return [traces]
    places, which = np.unique(x[traces] + 1j * y[traces], return_inverse=True)
    if np.bincount(which).min() < _FEWEST_CHANNELS or 0 in places:
        return [traces]
    return sorted((traces[which == place] for place in range(len(places))), key=min)
