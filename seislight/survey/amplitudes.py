"""What stored samples mean: which values stand for missing, and how each trace is scaled."""

from dataclasses import dataclass, replace

import numpy as np

from seislight.errors import warn
from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.formats.source import PROBE_BYTES, TraceSource

# No amplitude is this large. 1e30 and the largest floats all stand for missing.
HUGE = 1e29
LOG_NULL = -999.25
KNOWN_NULLS = np.array(
    [LOG_NULL, 999.25, -999, -999.99, -9999, -9999.25, -99999, -999999, -32768, -32767], np.float32
)
_BYTE_NULL = -128
# No trace holds one value for this many samples, unless it is muted, clipped or missing.
_RUN = 8
# An unknown value is null only if it is this many times as large as any other.
_OUTLIER = 10
# Whatever is this many times as large as every amplitude that was examined is no amplitude.
_IMPOSSIBLE = 1e8
_FEW_VALUES = 16
_MAX_WEIGHTING = 32


@dataclass(frozen=True)
class Amplitudes:
    """How to turn stored samples into amplitudes.

    Attributes:
        nulls: The values that were given or found to mean missing.
        watch_for_nulls: Whether huge values, and well-known nulls that stand out, are missing too,
            wherever they turn up. The traces that were examined may have had none.
        weighted: Whether each trace is scaled by its weighting factor.
        largest: The largest amplitude in the traces that were examined, if they had any.
    """

    nulls: tuple[float, ...] = ()
    watch_for_nulls: bool = True
    weighted: bool = False
    largest: float = HUGE

    def missing(self, values: np.ndarray) -> np.ndarray:
        """True where float32 `values` are null, NaN or infinite."""
        if not self.watch_for_nulls:
            return ~np.isfinite(values)
        missing = ~(np.abs(values) < min(HUGE, _OUTLIER * self.largest))
        if missing.any():
            suspects = values[missing]
            is_possible = np.abs(suspects) < min(HUGE, _IMPOSSIBLE * self.largest)
            missing[missing] = ~is_possible | np.isin(suspects, KNOWN_NULLS)
        for null in self.nulls:
            missing |= values == np.float32(null)
        if _has_run(is_log_null := values == LOG_NULL):
            missing |= is_log_null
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
        nulls = _nulls(values, is_gathers, stored.dtype == np.int8)
    else:
        nulls = () if isinstance(given, str) else (float(given),)
    if nulls and given is None:
        share = np.isin(values, np.array(nulls, np.float32)).mean()
        warn(
            f"{source.path}: samples of {' and '.join(f'{null:.10g}' for null in nulls)} are taken "
            f"as null, and read as missing (about {share:.1%} of all). --segy.null_value "
            "sets another, or none."
        )
    found = Amplitudes(nulls, watch_for_nulls=given != "none")
    live = np.where(found.missing(values), 0, values)
    # A record's strongest traces can dwarf the rest, and a mask has too few values to judge by.
    if not is_gathers and len(np.unique(live[:, :: 1 + live.size // 4096])) > _FEW_VALUES:
        found = replace(found, largest=float(np.abs(live).max()))
    if _weights_even_out(live, found.scales(headers)):
        source.reasons["amplitudes"] = "each trace is scaled by its weighting factor, at byte 169"
        return replace(found, weighted=True)
    return found


def _has_run(flags: np.ndarray) -> bool:
    """Whether `_RUN` samples in a row are true, along the last axis."""
    if flags.shape[-1] < _RUN or not flags.any():
        return False
    return bool(np.lib.stride_tricks.sliding_window_view(flags, _RUN, -1).all(-1).any())


def _nulls(values: np.ndarray, is_gathers: bool, are_bytes: bool) -> tuple[float, ...]:
    finite = values[np.isfinite(values)]
    huge = np.abs(finite) >= HUGE
    nulls = [float(f"{value:.8g}") for value in np.unique(finite[huge])[:2]]
    finite = finite[~huge]
    if not finite.size:
        return tuple(nulls)
    known = [*KNOWN_NULLS.tolist(), *([_BYTE_NULL] if are_bytes else [])]
    for value in dict.fromkeys([*known, float(finite.min()), float(finite.max())]):
        matches = values == np.float32(value)
        if not value or not matches.any():
            continue
        others = finite[finite != np.float32(value)]
        # Masks and blocky models have a few values, any of which may stand far from the rest.
        is_outlier = abs(value) > _OUTLIER * np.abs(others).max(initial=0)
        is_outlier = is_outlier and len(np.unique(others[:: 1 + len(others) // 4096])) > _FEW_VALUES
        if value in known:
            is_filler = _has_run(matches) or _is_too_common(value, matches.sum(), others)
            is_clipping = is_gathers or _is_clipping(value, matches.sum(), others)
            is_null = is_outlier or (is_filler and not is_clipping)
        else:
            is_null = is_outlier and matches.sum() >= _RUN
        if is_null:
            nulls.append(float(str(np.float32(value))))
    return tuple(nulls)


def _is_too_common(value: float, count: int, others: np.ndarray) -> bool:
    """Whether a value turns up far more often than any amplitude near it."""
    near = others[np.abs(others - value) < 0.05 * abs(value)]
    commonest = np.unique(near, return_counts=True)[1].max(initial=1)
    return bool(len(near) and count >= max(_RUN, _OUTLIER * commonest))


def _is_clipping(value: float, count: int, others: np.ndarray) -> bool:
    """Clipping repeats a value too, but at the full scale of both signs."""
    opposite = others * -np.sign(value)
    peak = opposite.max(initial=0)
    return bool(0.99 < peak / abs(value) < 1.01 and (opposite == peak).sum() > count / 20)


def _weights_even_out(values: np.ndarray, scales: np.ndarray) -> bool:
    """Weighting factors that vary are applied only if they make the traces' strengths alike."""
    strengths = np.abs(values).mean(1, dtype=float)
    live = strengths > 0
    if not live.any() or not np.ptp(scales[live]):
        return False
    stored, weighted = np.log(strengths[live]), np.log(strengths[live] * scales[live])
    return bool(weighted.std() < 0.7 * stored.std())
