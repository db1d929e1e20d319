"""Put stacked traces that start at different times on one time axis, and results back again."""

import math
from dataclasses import dataclass

import numpy as np

from seislight.errors import SeislightError, warn
from seislight.formats import headers as byte
from seislight.formats.segy.framing import MAX_SAMPLES
from seislight.formats.source import TraceSource, Volume
from seislight.survey.likeness import is_clearly_closer, likeness, some_of

# A shift by less than this share of a sample is not worth an interpolation.
_NEGLIGIBLE_SHIFT = 0.05
_MAX_BLANK_STARTS = 8


@dataclass(frozen=True)
class Alignment:
    """A common axis of `samples` from `first_sample_ms`.

    `shifts` has, for each trace of the file, how many samples down that axis it starts.
    """

    first_sample_ms: float
    samples: int
    shifts: np.ndarray

    def rows(self, traces: np.ndarray) -> np.ndarray:
        """The whole sample at which each of these traces starts."""
        return np.rint(self.shifts[traces]).astype(int)

    def to_common(self, traces: np.ndarray, values: np.ndarray) -> np.ndarray:
        """(trace, own sample) as (trace, common sample), to the nearest sample."""
        common = np.zeros((len(values), self.samples), values.dtype)
        np.put_along_axis(common, self._columns(traces, values.shape[1]), values, 1)
        return common

    def to_own(self, traces: np.ndarray, values: np.ndarray, samples: int) -> np.ndarray:
        """The reverse. It never interpolates, so masks and fault numbers stay whole."""
        return np.take_along_axis(values, self._columns(traces, samples), 1)

    def shift_fractions(self, traces: np.ndarray, values: np.ndarray) -> None:
        """Move (trace, own sample), in place, by what `to_common` rounds away."""
        fractions = self.shifts[traces] - self.rows(traces)
        moved = np.abs(fractions) > _NEGLIGIBLE_SHIFT
        if moved.any():
            samples = values.shape[1]
            # Mirrored, the trace has no step at its ends to ring from.
            spectra = np.fft.rfft(np.hstack([values[moved], values[moved, ::-1]]))
            delays = np.exp(-2j * np.pi * np.fft.rfftfreq(2 * samples) * fractions[moved, None])
            values[moved] = np.fft.irfft(spectra * delays)[:, :samples]

    def _columns(self, traces: np.ndarray, samples: int) -> np.ndarray:
        return self.rows(traces)[:, None] + np.arange(samples)


class AlignedVolume:
    """Takes and gives traces on the common axis, and stores each on its own."""

    def __init__(self, stored: Volume, alignment: Alignment, samples: int) -> None:
        self.stored = stored
        self.alignment = alignment
        self.samples = samples

    def create(self) -> None:
        self.stored.create()

    def write(self, traces: np.ndarray, headers: np.ndarray, values: np.ndarray) -> None:
        self.stored.write(traces, headers, self.alignment.to_own(traces, values, self.samples))

    def read(self, traces: np.ndarray) -> np.ndarray:
        return self.alignment.to_common(traces, self.stored.read(traces).T).T


def find_alignment(source: TraceSource) -> Alignment | None:
    """The common axis of a stack whose traces start at different times; otherwise None."""
    options = source.options
    if options.first_sample_ms is not None or source.container not in ("segy", "su"):
        return None
    delays = source.delays_ms()
    if not np.ptp(delays):
        _warn_of_lag_time(source)
        return None
    if options.align_starts is False or source.interval_us is None:
        return None
    first, last = _live_range(source, delays)
    if first == last:
        return None
    shifts = (delays.clip(first, last) - first) / source.interval_ms
    found = f"{source.path}: the traces start at times from {first:g} to {last:g}"
    if options.align_starts is None and _already_match(source, shifts):
        warn(
            f"{found} by their headers, but they match as they are stored. All are read as "
            f"starting at {source.first_sample_ms:g}; --segy.align_starts true shifts them."
        )
        return None
    samples = source.samples + math.ceil(shifts.max() - _NEGLIGIBLE_SHIFT)
    if samples > MAX_SAMPLES:
        raise SeislightError(
            f"{found}, which would take {samples:,} samples on one axis. "
            "Split the file, or ignore the start times with --segy.align_starts false."
        )
    if options.align_starts is None:
        warn(
            f"{found}. They are shifted onto one axis, and each trace of a result keeps its own "
            "start. --segy.align_starts false ignores the start times."
        )
    source.reasons["first_sample_ms"] = f"the earliest of starts that run to {last:g}"
    return Alignment(first, samples, shifts)


def _live_range(source: TraceSource, delays: np.ndarray) -> tuple[float, float]:
    """The earliest and latest start, less those that only blank or dead traces have."""

    def is_live(delay: float) -> bool:
        headers, values = source.read_traces(some_of(np.flatnonzero(delays == delay)))
        return bool((values.any(1) & ~headers.is_dead()).any())

    distinct = np.unique(delays).tolist()
    first, last = (
        next(filter(is_live, ends[:_MAX_BLANK_STARTS]), source.first_sample_ms)
        for ends in (distinct, distinct[::-1])
    )
    return first, last


def _already_match(source: TraceSource, shifts: np.ndarray) -> bool:
    """Some programs shift the samples and leave the old start times in the headers."""
    lags = np.rint(np.diff(shifts)).astype(int)
    changes = some_of(np.flatnonzero(lags))
    as_stored = likeness(source, changes, changes + 1)
    return is_clearly_closer(as_stored, likeness(source, changes, changes + 1, lags[changes]))


def _warn_of_lag_time(source: TraceSource) -> None:
    for name, at in (("A", byte.LAG_TIME_A), ("B", byte.LAG_TIME_B)):
        lags = source.probe.unless_blank(at, "i2")
        if source.first_sample_ms == 0 and lags[0] and not np.ptp(lags):
            warn(
                f"{source.path}: byte 109 says that the traces start at 0, but byte {at} (lag time "
                f"{name}) is {lags[0]}. If that is their start, add --segy.first_sample_ms "
                f"{lags[0]}."
            )
            return
