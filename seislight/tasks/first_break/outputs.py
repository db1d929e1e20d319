"""The files of a prediction: the picks, the checks, pyGIMLi's .sgt, and a SEG-Y copy."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from seislight.engine._evidence import MODEL, PICKED_BY, USER
from seislight.engine.job import Finished
from seislight.errors import SeislightError, warn
from seislight.formats import headers as byte
from seislight.formats.sgt import write_sgt
from seislight.formats.tables import write_table
from seislight.gathers.positions import distance_along_line
from seislight.report.page import Page, render
from seislight.tasks.first_break.checks import check_picks
from seislight.tasks.first_break.picks import PickedShot, picked_shots
from seislight.tasks.first_break.report import CHECK_COLUMNS, check_row, picks_page

PICKS, CHECKS, SGT = "first_breaks.csv", "pick_checks.csv", "first_breaks.sgt"
COPY, LINE_REPORT = "first_breaks.sgy", "line_report.html"
COLUMNS = (
    *("shot", "channel"),
    *(f"{end}_{axis}_m" for end in ("source", "receiver") for axis in "xyz"),
    *("offset_m", "time_ms", "uncertainty_ms", "past_step"),
)
# Metres and milliseconds are written to this many decimals.
DECIMALS = 3
# Tomography needs an error for every time, and a user's pick comes with none.
_USER_ERROR_PERIODS = 0.05


def finish(tables: Sequence[str], header_byte: int | None, results: Finished) -> Page:
    """Write one input's `tables`, and return its report."""
    path, checks = results.survey.path, check_picks([results])
    if all(shot.period_ms is None for shot in checks.shots):
        raise SeislightError(f"{path} has no live seismic trace to pick. Check the export.")
    if blank := sum(not shot.picks and shot.doubt > 0 for shot in checks.shots):
        warn(f"{path}: no first break can be told on {blank} of {len(checks.shots)} shot(s).")
    write_table(results.path(PICKS), (*COLUMNS, PICKED_BY), _rows(results))
    if CHECKS in tables:
        write_table(results.path(CHECKS), CHECK_COLUMNS, map(check_row, checks.shots))
    if SGT in tables:
        _write_sgt([results], results.path(SGT))
    if header_byte:
        _write_copy(results, header_byte)
    return picks_page([results], checks)


def write_line_sgt(results: Sequence[Finished], path: Path) -> None:
    _write_sgt(_single_shots(results), path)


def write_line_checks(results: Sequence[Finished], path: Path) -> None:
    write_table(path, CHECK_COLUMNS, map(check_row, check_picks(_single_shots(results)).shots))


def write_line_report(results: Sequence[Finished], path: Path) -> None:
    records = _single_shots(results)
    page = picks_page(records, check_picks(records))
    files = ", ".join(each.survey.path.name for each in records)
    html = render(page, f"{len(records)} files", [], {"inputs": files})
    path.write_text(html, encoding="utf-8", errors="replace")


def _single_shots(results: Sequence[Finished]) -> list[Finished]:
    return [each for each in results if len(each.survey.shots()) == 1]


def _rows(results: Finished) -> Iterator[list[object]]:
    for shot in picked_shots([results]):
        picks = shot.picks
        numbers = np.column_stack(
            [picks.source_m, picks.receiver_m, picks.offset_m, picks.time_ms, picks.uncertainty_ms]
        )
        cells = np.where(np.isfinite(numbers), numbers.round(DECIMALS).astype(object), "").tolist()
        whose = USER if picks.by_user else MODEL
        for column, marked in enumerate(picks.past_step.tolist()):
            yield [shot.line.number, column + 1, *cells[column], int(marked), whose]


def _write_sgt(results: Sequence[Finished], path: Path) -> None:
    """Two passes: the first finds the sensors, which the file lists before any time."""
    heights: dict[tuple[float, float], float] = {}
    count = 0
    for shot in picked_shots(results):
        sources, receivers, _ = _paths(shot)
        count += len(sources)
        # A source at a receiver is that sensor, and sources often come with no elevation.
        heights.update({(x, y): z for x, y, z in sources.tolist() if (x, y) not in heights})
        heights.update({(x, y): z for x, y, z in receivers.tolist()})
    sensors = np.array([(*place, height) for place, height in sorted(heights.items())])
    sensors = sensors.reshape(-1, 3)
    along = distance_along_line(sensors[:, :2]) if count else None
    if along is not None:
        sensors, along = sensors[along.argsort()], np.sort(along)
    index = {(x, y): number for number, (x, y, _) in enumerate(sensors.tolist())}

    def rows() -> Iterator[tuple[int, int, float, float]]:
        for shot in picked_shots(results):
            for source, receiver, (time_ms, error_ms) in zip(*_paths(shot), strict=True):
                ends = index[source[0], source[1]], index[receiver[0], receiver[1]]
                yield *ends, time_ms / 1e3, error_ms / 1e3

    listed = sensors if along is None else np.column_stack([along, sensors[:, 2]])
    write_sgt(path, listed, count, rows())


def _paths(shot: PickedShot) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sources, receivers, and times with their errors, that tomography can use."""
    picks = shot.picks
    sources, receivers = picks.source_m.round(DECIMALS), picks.receiver_m.round(DECIMALS)
    kept = picks.usable & (picks.time_ms > 0) & (sources != receivers)[:, :2].any(1)
    errors = np.nan_to_num(picks.uncertainty_ms, nan=_USER_ERROR_PERIODS * (shot.period_ms or 0))
    errors = np.maximum(errors, shot.survey.interval_ms / 2)
    return sources[kept], receivers[kept], np.column_stack([picks.time_ms, errors])[kept]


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
