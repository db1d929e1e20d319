"""What stored samples mean: which values stand for missing, and how each trace is scaled."""

from dataclasses import dataclass

import numpy as np

from seislight.errors import warn
from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.formats.source import PROBE_BYTES, TraceSource

# No amplitude is this large. 1e30 and the largest floats all stand for missing.
HUGE = 1e29
LOG_NULL = -999.25
KNOWN_NULLS = (
    LOG_NULL,
    -999.0,
    -999.99,
    -9999.0,
    -9999.25,
    -99999.0,
    -999999.0,
    -32768.0,
    -32767.0,
)
# No trace holds one value for this many samples, unless it is muted, clipped or missing.
_RUN = 8
# An unknown value is null only if it is this many times as large as any other.
_OUTLIER = 10
_MAX_WEIGHTING = 32


@dataclass(frozen=True)
class Amplitudes:
    """How to turn stored samples into amplitudes.

    Attributes:
        nulls: The values that were given or found to mean missing.
        watch_for_nulls: Whether huge values and runs of -999.25 are missing too, wherever they
            turn up. The traces that were examined may have had none.
        weighted: Whether each trace is scaled by its weighting factor.
    """

    nulls: tuple[float, ...] = ()
    watch_for_nulls: bool = True
    weighted: bool = False

    def missing(self, values: np.ndarray) -> np.ndarray:
        """True where float32 `values` are null, NaN or infinite."""
        missing = ~(np.abs(values) < (HUGE if self.watch_for_nulls else np.inf))
        for null in self.nulls:
            missing |= values == np.float32(null)
        if self.watch_for_nulls and _has_run(suspects := values == LOG_NULL):
            missing |= suspects
        return missing

    def scales(self, headers: Headers) -> np.ndarray:
        """The factor for each trace: 2 to the power of minus its weighting factor."""
        weights = headers.field(byte.WEIGHTING, "i2").clip(-_MAX_WEIGHTING, _MAX_WEIGHTING)
        return np.exp2(-weights).astype(np.float32)


def as_float32(stored: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        return stored.astype(np.float32, copy=False)


def find_amplitudes(source: TraceSource, is_gathers: bool) -> Amplitudes:
    """Look at traces from all over the source, and warn of the null values that they hold."""
    headers, stored = source.read_traces(source.spread_sample(PROBE_BYTES))
    values, given = as_float32(stored), source.options.null_value
    if given is None:
        nulls = _nulls(values, is_gathers)
    else:
        nulls = () if isinstance(given, str) else (float(given),)
    if nulls and given is None:
        share = np.isin(values, np.float32(nulls)).mean()
        warn(
            f"{source.path}: {' and '.join(f'{null:g}' for null in nulls)} is taken as a null "
            f"value, and read as missing (about {share:.1%} of the samples). --segy.null_value "
            "sets another, or none."
        )
    found = Amplitudes(nulls, watch_for_nulls=given != "none")
    live = np.where(found.missing(values), 0, values)
    if _weights_even_out(live, found.scales(headers)):
        source.reasons["amplitudes"] = "each trace is scaled by its weighting factor, at byte 169"
        return Amplitudes(nulls, found.watch_for_nulls, weighted=True)
    return found


def _has_run(flags: np.ndarray) -> bool:
    """Whether `_RUN` samples in a row are true, along the last axis."""
    if flags.shape[-1] < _RUN or not flags.any():
        return False
    return bool(np.lib.stride_tricks.sliding_window_view(flags, _RUN, -1).all(-1).any())


def _nulls(values: np.ndarray, is_gathers: bool) -> tuple[float, ...]:
    finite = values[np.isfinite(values)]
    huge = np.abs(finite) >= HUGE
    nulls = [float(f"{value:.8g}") for value in np.unique(finite[huge])[:2]]
    finite = finite[~huge]
    if not finite.size:
        return tuple(nulls)
    extremes = float(finite.min()), float(finite.max())
    for value in dict.fromkeys([*np.float32(KNOWN_NULLS).tolist(), *extremes]):
        matches = values == np.float32(value)
        if not value or not matches.any():
            continue
        others = finite[finite != np.float32(value)]
        is_known = value in np.float32(KNOWN_NULLS)
        # Masks and blocky models have a few values, any of which may stand far from the rest.
        is_outlier = abs(value) > _OUTLIER * np.abs(others).max(initial=0)
        is_outlier = is_outlier and len(np.unique(others[:: 1 + len(others) // 4096])) > 16
        # Clipping makes runs too, at the full scale of either sign.
        may_be_clipped = is_gathers or 0.99 < others.max(initial=0) / abs(value) < 1.01
        if is_known and (is_outlier or (_has_run(matches) and not may_be_clipped)):
            nulls.append(float(f"{value:.7g}"))
        elif is_outlier and _has_run(matches):
            nulls.append(value)
    return tuple(nulls)


def _weights_even_out(values: np.ndarray, scales: np.ndarray) -> bool:
    """Weighting factors that vary are applied only if they make the traces' strengths alike."""
    strengths = np.abs(values).mean(1, dtype=float)
    live = strengths > 0
    if not live.any() or not np.ptp(scales[live]):
        return False
    stored, weighted = np.log(strengths[live]), np.log(strengths[live] * scales[live])
    return bool(weighted.std() < 0.7 * stored.std())
