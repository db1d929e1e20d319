"""Part of a survey, with the whole survey's line numbers, trace numbers, times and coordinates."""

import copy
import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from seislight.errors import SeislightError, warn
from seislight.formats.arrays import ArraySource
from seislight.formats.headers import Headers
from seislight.formats.segy.result import ResultVolume
from seislight.formats.source import Volume
from seislight.survey.grid import Grid
from seislight.survey.survey import Line, Section, Survey

# For each axis that is cut, its first and last value. Both are included, and None is the end.
Window = Mapping[str, Sequence[float | None]]
# An end within this share of a sample counts as lying on it.
ROUNDING = 1e-4
TRACES_DIGESTED = 32
_RANGE = re.compile(r"\s*(-?[\d.]+)?\s*(:)?\s*(-?[\d.]+)?\s*")


class NoShotInWindow(SeislightError):
    """Among the files of a line of shots, this is no fault."""


@dataclass(frozen=True)
class WindowOptions:
    """The part of each input to predict. Give FIRST:LAST, as in 320:400. Both are included.

    Args:
        inline: Inline numbers.
        crossline: Crossline numbers.
        trace: For a 2D line, positions in the file, from 1.
        shot: Shot numbers.
        time_ms: Times in ms.
        time_ns: Times in ns, for radar.
        depth_m: Depths in m.
    """

    inline: str | None = None
    crossline: str | None = None
    trace: str | None = None
    shot: str | None = None
    time_ms: str | None = None
    time_ns: str | None = None
    depth_m: str | None = None


def parse_window(given: Mapping[str, Any] | None) -> Window:
    """From text such as 320:400, a pair, a slice or one number, for each axis."""
    known = vars(WindowOptions())
    if unknown := sorted((given or {}).keys() - known.keys()):
        raise SeislightError(f"A window has no axis {unknown[0]}. Use {', '.join(known)}.")
    return {axis: _ends(axis, value) for axis, value in (given or {}).items() if value is not None}


def _ends(axis: str, value: Any) -> list[float | None]:
    ends = value
    if isinstance(value, str) and (match := _RANGE.fullmatch(value)):
        ends = (match[1], match[3]) if match[2] else None if match[3] else match[1]
    elif isinstance(value, slice) and value.step is None:
        ends = value.start, value.stop
    try:
        pair: Any = (ends, ends) if np.isscalar(ends) else ends
        first, last = (None if end is None else float(end) for end in pair)
    except (TypeError, ValueError):
        raise SeislightError(
            f"--window.{axis} is {value}. Give FIRST:LAST, as in 320:400."
        ) from None
    if first is not None and last is not None and first > last:
        raise SeislightError(f"--window.{axis} is {value}. Give the lower end first.")
    return [first, last]


def vertical_axis(survey: Survey) -> tuple[str, np.ndarray]:
    """The name of the survey's vertical axis, and each sample's value on it."""
    levels = survey.to_ms(np.arange(survey.samples))
    if survey.domain == "depth":
        return "depth_m", (levels * survey.metres_a_unit).round(6)
    return f"time_{survey.time_unit}", levels.round(6)


def windowed(survey: Survey, window: Window) -> Survey:
    return WindowedSurvey(survey, window) if window else survey


def whole_of(survey: Survey) -> Survey:
    return survey.whole if isinstance(survey, WindowedSurvey) else survey


def first_sample_of(survey: Survey) -> int:
    """How many of the whole survey's samples lie above this one's first."""
    return survey.rows.start if isinstance(survey, WindowedSurvey) else 0


def input_digest(survey: Survey) -> str:
    """Of the size, and of the headers and samples of some traces from all over the survey."""
    whole, traces = whole_of(survey), survey._result_traces()
    chosen = np.unique(traces[np.linspace(0, len(traces) - 1, TRACES_DIGESTED).astype(int)])
    headers, values = whole.source.read_traces(chosen)
    digest = hashlib.sha256(f"{whole.traces} {whole.source.samples}".encode())
    digest.update(np.ascontiguousarray(headers.raw).tobytes())
    digest.update(values.astype("<f8").tobytes())
    return digest.hexdigest()


class WindowedSurvey(Survey):
    """A trace keeps its position in the whole file, and `traces` still counts all of those.

    Attributes:
        whole: The survey that this is a part of.
        rows: Its samples that are kept.
    """

    def __init__(self, whole: Survey, window: Window) -> None:
        vars(self).update(vars(whole))
        for cached in ("trace_table", "_line_spacings"):
            vars(self).pop(cached, None)
        self.whole = whole
        self.window = window
        self._require_axes()
        if whole.kind == "gathers":
            self._shots = self._cut_shots(whole.shots())
            traces = np.concatenate([shot.traces for shot in self._shots])
        elif whole.grid is not None:
            self.grid = self._cut_grid(whole.grid)
            self.kind = whole.kind if min(self.grid.traces.shape) > 1 else "2d"
            traces = np.r_[self.grid.traces.ravel(), self.grid.twins[:, 0]]
        else:
            self._lines = self._cut_lines(whole.lines())
            traces = np.concatenate([line.traces for line in self._lines])
        self._kept = np.unique(traces[traces >= 0])
        if not len(self._kept):
            raise SeislightError(f"{self.path} has no trace in the window. Widen it.")
        self.rows = self._cut_samples()
        self.samples = self.rows.stop - self.rows.start
        self.first_sample_ms = round(float(self.to_ms(self.rows.start)), 6)
        self._has_new_start = bool(self.rows.start or self.alignment)
        if self.kind == "gathers" and self.rows.start and self.first_sample_ms > 0:
            warn(
                f"{self.path}: the window starts {self.first_sample_ms:g} ms after the shot. Where "
                "the first arrival is earlier, a later event is taken for it. Start at 0."
            )

    def shots(self) -> list[Line]:
        if self.kind != "gathers":
            raise SeislightError(
                f"{self.path} is read as a stack, so it has no window of shots. If it holds "
                "shots, add --segy.kind gathers."
            )
        return list(self._shots)

    def headers(self, traces: np.ndarray) -> Headers:
        return self._restarted(super().headers(traces))

    def read_traces(self, sorted_traces: np.ndarray) -> tuple[Headers, np.ndarray]:
        headers, values = super().read_traces(sorted_traces)
        return self._restarted(headers), values[:, self.rows]

    def read_slice(self, traces: np.ndarray, sample: int) -> np.ndarray:
        return super().read_slice(traces, self.rows.start + sample)

    def spread_sample(self, budget_bytes: int) -> np.ndarray:
        count = max(2, budget_bytes // self.trace_bytes)
        return self._kept[:: math.ceil(len(self._kept) / count)]

    def _holds(self, shot: Line) -> bool:
        place = min(int(np.searchsorted(self._kept, shot.traces[0])), len(self._kept) - 1)
        return bool(self._kept[place] == shot.traces[0])

    def _result_traces(self) -> np.ndarray:
        return self._kept

    def _result_file(self, path: Path) -> Volume:
        if isinstance(self.source, ArraySource):
            return _PartVolume(self._as_source()._result_file(path), self._kept)
        return self._segy_file(path)

    def _segy_file(self, path: Path) -> Volume:
        return _PartVolume(_PartFile(self._as_source(), path, self._kept), self._kept)

    def _section(self, line: Line, headers: Headers, stored: np.ndarray) -> Section:
        section = super()._section(line, headers, stored)
        return replace(section, data=section.data[self.rows], headers=self._restarted(headers))

    def _restarted(self, headers: Headers) -> Headers:
        if not self._has_new_start:
            return headers
        return replace(headers, first_sample_ms=self.first_sample_ms)

    def _as_source(self) -> Any:
        """What a file of this part alone would say of itself. It is not for reading."""
        part: Any = copy.copy(self.source)
        part.traces, part.samples = len(self._kept), self.samples
        if self._has_new_start:
            part.first_sample_ms = self.first_sample_ms
            part.options = replace(part.options, first_sample_ms=self.first_sample_ms)
        if isinstance(part, ArraySource):
            sections = len(np.unique(self._kept // part.width))
            width = len(self._kept) // sections
            sizes = {"inline": sections, "crossline": width, "trace": width, "sample": self.samples}
            part.shape = tuple(sizes[axis] for axis in part.axes)
        elif hasattr(part, "layout"):
            part.layout = replace(part.layout, traces=part.traces, samples=part.samples)
        return part

    def _require_axes(self) -> None:
        axes = ["shot"] if self.kind == "gathers" else ["trace"]
        if self.kind != "gathers" and self.grid is not None:
            is_one_line = min(self.grid.traces.shape) == 1
            axes = ["inline", "crossline", *(["trace"] if is_one_line else [])]
        vertical, _ = vertical_axis(self.whole)
        if unknown := sorted(self.window.keys() - {*axes, vertical}):
            cures = ", ".join(f"--window.{axis}" for axis in [*axes, vertical])
            raise SeislightError(f"{self.path} has no axis {unknown[0]}. Use {cures}.")

    def _within(self, axis: str, values: np.ndarray, slack: float = 0.0) -> np.ndarray:
        first, last = self.window.get(axis, (None, None))
        inside = values >= (-np.inf if first is None else first - slack)
        inside &= values <= (np.inf if last is None else last + slack)
        if not inside.any():
            raise (NoShotInWindow if axis == "shot" else SeislightError)(
                f"{self.path}: --window.{axis} holds none of its own, which run from "
                f"{values.min():g} to {values.max():g}. Give a range within those."
            )
        return inside

    def _cut_shots(self, shots: list[Line]) -> list[Line]:
        inside = self._within("shot", np.array([shot.number for shot in shots]))
        return [shot for shot, is_inside in zip(shots, inside, strict=True) if is_inside]

    def _cut_grid(self, grid: Grid) -> Grid:
        rows, columns = (
            self._within("inline", grid.inlines),
            self._within("crossline", grid.crosslines),
        )
        if "trace" in self.window:
            inside = self._traces_within(grid.traces)
            rows, columns = rows & inside.any(1), columns & inside.any(0)
        if not (rows.any() and columns.any()):
            raise SeislightError(f"{self.path} has no trace in the window. Widen it.")
        inlines, crosslines = _span(rows), _span(columns)
        traces = grid.traces[inlines, crosslines]
        twins = grid.twins[np.isin(grid.twins[:, 1], traces)]
        numbers = grid.inlines[inlines], grid.crosslines[crosslines]
        return Grid(*numbers, traces, twins, grid.header_bytes)

    def _cut_lines(self, lines: list[Line]) -> list[Line]:
        everywhere = self._traces_within(np.concatenate([line.traces for line in lines]))
        edges = np.cumsum([len(line.traces) for line in lines])[:-1]
        return [
            replace(line, traces=np.where(inside, line.traces, -1)[_span(inside)])
            for line, inside in zip(lines, np.split(everywhere, edges), strict=True)
            if inside.any()
        ]

    def _traces_within(self, traces: np.ndarray) -> np.ndarray:
        inside = traces >= 0
        inside[traces >= 0] = self._within("trace", self._trace_numbers(traces[traces >= 0]))
        return inside

    def _cut_samples(self) -> slice:
        axis, _ = vertical_axis(self)
        if self.kind == "gathers" and axis in self.window:
            starts = self.source.delays_ms()[self._kept]
            if np.ptp(starts):
                raise SeislightError(
                    f"{self.path}: its traces start at times from {starts.min():g} to "
                    f"{starts.max():g}, so they share no window of time. Leave out "
                    f"--window.{axis}, or choose shots that start together with --window.shot."
                )
            self.first_sample_ms = float(starts[0])
        return _span(self._within(axis, vertical_axis(self)[1], ROUNDING * self.interval_ms))


def _span(inside: np.ndarray) -> slice:
    places = np.flatnonzero(inside)
    return slice(int(places[0]), int(places[-1]) + 1)


class _PartVolume:
    """Takes positions in the whole file, and stores only the traces that are `kept`."""

    def __init__(self, stored: Volume, kept: np.ndarray) -> None:
        self.stored = stored
        self.kept = kept

    def create(self) -> None:
        self.stored.create()

    def write(self, traces: np.ndarray, headers: np.ndarray, values: np.ndarray) -> None:
        self.stored.write(self._places(traces), headers, values)

    def read(self, traces: np.ndarray) -> np.ndarray:
        return self.stored.read(self._places(traces))

    def _places(self, traces: np.ndarray) -> np.ndarray:
        places = np.searchsorted(self.kept, traces).clip(max=len(self.kept) - 1)
        return np.where(self.kept[places] == traces, places, -1)


class _PartFile(ResultVolume):
    """Where a header's numbers are counted, they are counted through the whole file."""

    def __init__(self, part: Any, path: Path, kept: np.ndarray) -> None:
        super().__init__(part, path)
        self._kept = kept

    def _trace_headers(self, traces: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return super()._trace_headers(self._kept[traces], raw)
