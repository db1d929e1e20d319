"""A shot as the picker takes it."""

from dataclasses import dataclass

import numpy as np

from seislight.gathers._gather import Gather
from seislight.gathers.hum import without_hum
from seislight.gathers.spreads import Spread, receiver_lines, shot_offsets
from seislight.survey.survey import Section, Survey
from seislight.tasks.first_break.picking.resampling import cut_window


@dataclass(frozen=True)
class OrderedShot:
    """A gather, and what takes its picks back to the shot.

    Attributes:
        gather: The seismic traces, on one time axis and with no mains hum.
        lines: For each receiver line, its columns in the shot. Joined, they are the gather's.
        offsets_m: For each column of the shot, if they are known.
        start_ms: The time of the gather's first sample, from the shot instant.
    """

    gather: Gather
    lines: list[np.ndarray]
    offsets_m: np.ndarray | None
    start_ms: float

    @property
    def columns(self) -> np.ndarray:
        return np.concatenate(self.lines)


def order_shot(
    survey: Survey, shot: Section, spread: Spread | None = None, period_ms: float | None = None
) -> OrderedShot:
    """Auxiliary traces are left out. Dead ones stay, to keep their neighbours apart."""
    offsets = shot_offsets(survey, shot, spread)
    lines = receiver_lines(shot, offsets, ~shot.headers.is_auxiliary())
    columns, interval = np.concatenate(lines), survey.interval_ms
    traces = np.ascontiguousarray(shot.data.T[columns])
    if not traces.any():
        return OrderedShot(Gather(traces), lines, offsets if np.ptp(offsets) else None, 0.0)
    # Squares and sums of field amplitudes could overflow.
    traces /= np.abs(traces).max(1, keepdims=True).clip(np.finfo(np.float32).tiny)
    traces = without_hum(traces, interval)
    delays = shot.headers.delay_ms()[columns]
    # A pretrigger that only some traces have is dropped, or its end would look like an arrival.
    starts = delays[traces.any(1)]
    start_ms = float(max(starts.min(), min(starts.max(), 0)))
    lags = np.where(traces.any(1), delays - start_ms, 0) / interval
    if lags.any():
        traces = cut_window(traces, -lags, 1.0, survey.samples + int(lags.max()))
    known = np.ptp(offsets[columns]) > 0
    distances = np.abs(offsets[columns]) if known else None
    period = period_ms / interval if period_ms else None
    gather = Gather(traces, distances, -start_ms / interval, period)
    return OrderedShot(gather, lines, offsets if known else None, start_ms)
