"""The files of a prediction: the picks, the checks, pyGIMLi's .sgt, a section and a SEG-Y copy."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from seislight.engine._evidence import MODEL, PICKED_BY, USER
from seislight.engine._workers import each_made
from seislight.engine.console import log
from seislight.engine.job import Finished
from seislight.errors import SeislightError, warn
from seislight.formats import headers as byte
from seislight.formats.sgt import write_sgt
from seislight.formats.tables import write_table
from seislight.gathers.positions import _in_borehole, distance_along_line
from seislight.report.page import Page, render
from seislight.tasks.first_break._doubts import doubts
from seislight.tasks.first_break._line import CheckedLine, LineSettings, check_line
from seislight.tasks.first_break._refraction import files as section_files
from seislight.tasks.first_break.picks import PickedShot, picked_shots
from seislight.tasks.first_break.report import CHECK_COLUMNS, _line_page, check_row

PICKS = "first_breaks.csv"
CHECKS = "pick_checks.csv"
SGT = "first_breaks.sgt"
COPY = "first_breaks.sgy"
LINE_REPORT = "line_report.html"
COLUMNS = (
    *("shot", "channel"),
    *(f"{end}_{axis}_m" for end in ("source", "receiver") for axis in "xyz"),
    *("offset_m", "time_ms", "uncertainty_ms", "past_step"),
)
# Metres and milliseconds are written to this many decimals.
DECIMALS = 3
_VELOCITY = "velocity.csv"
_VTK = "velocity.vtk"
_STATICS = "statics.csv"
_SECTION_FILES = (_VELOCITY, _VTK, _STATICS)
# x and y, and z if it is not on the surface.
_Sensor = tuple[float, float, float | None]


def finish(
    tables: Sequence[str],
    header_byte: int | None,
    results: Finished,
    settings: LineSettings = LineSettings(),  # noqa: B008 - it is frozen
) -> Page:
    """Write one input's `tables`, and return its report."""
    path = results.survey.path
    if all(period_ms is None for _, period_ms in results.records()):
        raise SeislightError(f"{path} has no live seismic trace to pick. Check the export.")
    line = check_line([results], settings)
    steps: list[Callable[[], Any]] = [partial(_line_page, line), partial(doubts, line, settings)]
    steps += [partial(_WRITERS[at], line, results.path(at)) for at in tables if at in _WRITERS]
    steps.append(partial(_write_picks, line.results[0], header_byte))
    page, found, *_ = each_made(steps)
    for doubt in found:
        warn(f"{path}: {doubt}")
    return page


class _JointLine:
    """Writes the files of a line of one shot to a file. The line is checked once for them all."""

    def __init__(self, settings: LineSettings, header_byte: int | None = None) -> None:
        self._settings = settings
        self._header_byte = header_byte
        self._line: CheckedLine | None = None

    def write(self, name: str, results: Sequence[Finished], path: Path) -> None:
        if self._line is None:
            self._line = check_line(_single_shots(results), self._settings)
            # Each file's own table was written before the line could correct it.
            for each in self._line.results:
                _write_picks(each, self._header_byte)
        line = self._line
        if name != LINE_REPORT:
            _WRITERS[name](line, path)
            return
        page, found = _line_page(line), doubts(line, self._settings)
        folder = line.results[0].survey.path.resolve().parent
        for doubt in found:
            warn(f"{folder}: {doubt}")
        log.info("%s: %s", folder, page.summary)
        inputs = ", ".join(each.survey.path.name for each in line.results)
        stated = {key: value for key, value in vars(self._settings).items() if value is not None}
        html = render(page, f"{len(line.results)} files", found, {"inputs": inputs, **stated})
        path.write_text(html, encoding="utf-8", errors="replace")


def write_line_sgt(results: Sequence[Finished], path: Path) -> None:
    _JointLine(LineSettings()).write(SGT, results, path)


def write_line_checks(results: Sequence[Finished], path: Path) -> None:
    _JointLine(LineSettings()).write(CHECKS, results, path)


def write_line_report(results: Sequence[Finished], path: Path) -> None:
    _JointLine(LineSettings()).write(LINE_REPORT, results, path)


def _single_shots(results: Sequence[Finished]) -> list[Finished]:
    return [each for each in results if len(each.survey.shots()) == 1]


def _write_picks(results: Finished, header_byte: int | None) -> None:
    write_table(results.path(PICKS), (*COLUMNS, PICKED_BY, "reason"), _rows(results))
    if header_byte:
        _write_copy(results, header_byte)


def _rows(results: Finished) -> Iterator[list[object]]:
    for shot in picked_shots([results]):
        picks = shot.picks
        if_placed = np.nan if picks.misplaced else 1.0
        geometry = if_placed * picks.source_m, picks.receiver_m, if_placed * picks.offset_m
        numbers = np.column_stack([*geometry, picks.time_ms, picks.uncertainty_ms])
        cells = np.where(np.isfinite(numbers), numbers.round(DECIMALS).astype(object), "").tolist()
        whose = USER if picks.by_user else MODEL
        reasons = np.broadcast_to(picks.reason, len(cells)).tolist()
        for column, marked in enumerate(picks.past_step.tolist()):
            yield [
                shot.line.number,
                column + 1,
                *cells[column],
                int(marked),
                whose,
                reasons[column],
            ]


def _write_checks(line: CheckedLine, path: Path) -> None:
    write_table(path, CHECK_COLUMNS, map(check_row, line.checks.shots))


def _write_sgt(line: CheckedLine, path: Path) -> None:
    """Two passes: the first finds the sensors, which the file lists before any time."""
    heights: dict[_Sensor, float] = {}
    count = 0
    for shot in picked_shots(line.results):
        sources, receivers, _ = _paths(shot)
        count += len(sources)
        # A source at a receiver is that sensor.
        heights.update({sensor: z for sensor, z in sources if sensor not in heights})
        heights.update(receivers)
    keys = sorted(heights, key=lambda sensor: (*sensor[:2], -heights[sensor]))
    sensors = np.reshape([(*sensor[:2], heights[sensor]) for sensor in keys], (-1, 3))
    along = distance_along_line(sensors[:, :2]) if count else None
    order = np.arange(len(keys)) if along is None else along.argsort(kind="stable")
    index = {keys[at]: number for number, at in enumerate(order)}

    def rows() -> Iterator[tuple[int, int, float, float]]:
        for shot in picked_shots(line.results):
            for (source, _), (receiver, _), (time_ms, error_ms) in zip(*_paths(shot), strict=True):
                yield index[source], index[receiver], time_ms / 1e3, error_ms / 1e3

    listed = sensors if along is None else np.column_stack([along, sensors[:, 2]])
    write_sgt(path, listed[order], count, rows())


def _paths(
    shot: PickedShot,
) -> tuple[list[tuple[_Sensor, float]], list[tuple[_Sensor, float]], np.ndarray]:
    """The sources and receivers with their elevations, and the times with their errors."""
    picks = shot.picks
    in_hole = picks.is_located and _in_borehole(picks.receiver_m)

    def sensors(places: np.ndarray, is_buried: bool) -> list[tuple[_Sensor, float]]:
        rounded = places.round(DECIMALS).tolist()
        return [((x, y, z if is_buried else None), z) for x, y, z in rounded]

    sources = sensors(picks.source_m, in_hole or picks.source_depth_m > 0)
    receivers = sensors(picks.receiver_m, in_hole)
    usable = np.flatnonzero(picks.usable & (picks.time_ms > 0))
    kept = [at for at in usable if sources[at][0] != receivers[at][0]]
    times = np.column_stack([picks.time_ms, shot.errors_ms])[kept]
    return [sources[at] for at in kept], [receivers[at] for at in kept], times


def _write_copy(results: Finished, header_byte: int) -> None:
    """The input, with each pick in microseconds in a four-byte word, and 0 where there is none."""
    copy = results.survey._segy_file(results.path(COPY))
    copy.create()
    for shot in picked_shots([results]):
        order = shot.line.traces.argsort()
        traces = shot.line.traces[order]
        headers, values = results.survey.read_traces(traces)
        raw, times_us = headers.raw.copy(), np.nan_to_num(1e3 * shot.picks.time_ms[order])
        byte.put(raw, headers.order, header_byte, np.rint(times_us))
        copy.write(traces, raw, values)


_WRITERS: dict[str, Callable[[CheckedLine, Path], None]] = {
    CHECKS: _write_checks,
    SGT: _write_sgt,
    _VELOCITY: lambda line, path: section_files.write_velocity(line.refraction, path),
    _VTK: lambda line, path: section_files.write_vtk(line.refraction, path),
    _STATICS: lambda line, path: section_files.write_statics(line.refraction, path),
}
