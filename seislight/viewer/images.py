"""Read the part of a section or time slice that is on screen, as 16-bit floats for the page."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from seislight.survey.survey import Line, Survey

BALANCES = ("none", "trace", "agc")
VALUES_A_READ = 2**20
TRACES_A_SLICE_READ = 2**15
BYTES_TO_JUDGE_SCALE = 2**21
CLIP_QUANTILE = 0.98
# A balanced trace is clipped at this many times its RMS.
CLIP_IN_RMS = 2.5
AGC_WINDOWS_A_TRACE = 8
# Data with more of its samples on one side of zero than this has a bias, as unsigned bytes do.
ONE_SIDED = 0.85
_LARGEST = float(np.finfo(np.float16).max)


@dataclass(frozen=True)
class Scale:
    """Values are sent as (value - centre) / reach, so that a colour scale spans -1 to 1."""

    centre: float = 0.0
    reach: float = 1.0


def measure_scale(volume: Survey, style: str) -> Scale:
    """One scale for a whole file, so that brightness compares from section to section."""
    if style in ("probability", "classes"):
        return Scale()
    data = volume.read(Line("sample", 0, volume.spread_sample(BYTES_TO_JUDGE_SCALE))).data
    live = data[data != 0].astype(float)
    if not live.size:
        return Scale()
    if style == "values":
        return Scale((live.max() + live.min()) / 2, np.ptp(live) / 2 or 1.0)
    biased = max((live > 0).mean(), (live < 0).mean()) > ONE_SIDED
    centre = float(np.median(live)) if biased else 0.0
    return Scale(centre, float(np.quantile(np.abs(live - centre), CLIP_QUANTILE)) or 1.0)


def section_parts(
    volume: Survey, line: Line, rows: range, columns: range, style: str, scale: Scale, balance: str
) -> Iterator[bytes]:
    """Arrays of (column, row), a few traces at a time. Holes are NaN."""
    wanted = line.traces[columns.start : columns.stop : columns.step]
    count = max(1, VALUES_A_READ // volume.samples)
    for first in range(0, len(wanted), count):
        traces = wanted[first : first + count]
        values = np.zeros((len(traces), volume.samples), np.float32)
        if traces.max() >= 0:
            values = _scaled(volume.read(replace(line, traces=traces)).data.T, scale, style)
        if style == "image" and balance != "none":
            values = _balanced(values, balance)
        values = values[:, rows.start : rows.stop]
        if style in ("probability", "classes") and rows.step > 1:
            # A thin event must not vanish between the rows that are sent.
            values = np.maximum.reduceat(values, np.arange(0, values.shape[1], rows.step), axis=1)
        else:
            values = values[:, :: rows.step]
        yield _encoded(np.where(traces[:, None] >= 0, values, np.nan))


def slice_parts(
    volume: Survey, sample: int, rows: range, columns: range, style: str, scale: Scale
) -> Iterator[bytes]:
    """Arrays of (inline, crossline), a few inlines at a time. Holes are NaN."""
    assert volume.grid is not None
    wanted = volume.grid.traces[np.ix_(rows, columns)]
    count = max(1, TRACES_A_SLICE_READ // len(columns))
    for first in range(0, len(wanted), count):
        traces = wanted[first : first + count]
        values = np.zeros(traces.shape, np.float32)
        if traces.max() >= 0:
            values = _scaled(volume.read_slice(traces, sample), scale, style)
        yield _encoded(np.where(traces >= 0, values, np.nan))


def _scaled(values: np.ndarray, scale: Scale, style: str) -> np.ndarray:
    with np.errstate(over="ignore"):
        scaled = (values - np.float32(scale.centre)) / np.float32(scale.reach)
    if scale.centre:
        # Mutes and dead traces hold 0, which is no value on a scale that is centred elsewhere.
        scaled[values == 0] = np.nan if style == "values" else 0
    return scaled


def _balanced(traces: np.ndarray, balance: str) -> np.ndarray:
    """(trace, sample), divided by each trace's RMS, or by its running RMS."""
    power = np.square(traces, dtype=float)
    level = power.mean(1, keepdims=True)
    if balance == "agc":
        samples = traces.shape[1]
        half = max(1, samples // (2 * AGC_WINDOWS_A_TRACE))
        starts = np.maximum(np.arange(samples) - half, 0)
        stops = np.minimum(np.arange(samples) + half + 1, samples)
        summed = np.pad(power.cumsum(1), ((0, 0), (1, 0)))
        level = (summed[:, stops] - summed[:, starts]) / (stops - starts)
    return np.divide(traces, CLIP_IN_RMS * np.sqrt(level), np.zeros_like(power), where=level > 0)


def _encoded(values: np.ndarray) -> bytes:
    return values.clip(-_LARGEST, _LARGEST).astype("<f2").tobytes()
