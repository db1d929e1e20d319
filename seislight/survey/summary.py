"""What `seislight info` says about a file."""

from typing import Any

import numpy as np

from seislight.formats.segy.vertical import _TOO_COARSE
from seislight.survey.amplitudes import as_float32
from seislight.survey.grid import Grid
from seislight.survey.survey import _RADAR_INTERVAL, Survey

EXACT_BYTES = 32 * 2**20
SAMPLED_BYTES = 8 * 2**20


def summarise(survey: Survey) -> dict[str, Any]:
    """The facts by name, with None for those that do not apply. `reasons` says why."""
    grid, nulls = survey.grid, survey.amplitudes.nulls
    exact = survey.traces * survey.trace_bytes <= EXACT_BYTES
    _, stored = survey.source.read_traces(
        survey.spread_sample(EXACT_BYTES if exact else SAMPLED_BYTES)
    )
    with np.errstate(invalid="ignore"):
        values = stored.astype(np.float64)
    finite = np.isfinite(values)
    null = (
        finite & survey.amplitudes.missing(as_float32(values)) if nulls else np.zeros_like(finite)
    )
    known = finite & ~null
    live = values[known] if known.any() else np.zeros(1)
    header_bytes = grid.header_bytes if grid else None
    lines = len(survey.lines()) if survey.kind == "2d" else None
    return {
        "file": str(survey.path),
        "container": survey.container,
        "kind": survey.kind,
        "traces": survey.traces,
        "samples": survey.source.samples,
        "aligned_samples": survey.samples if survey.alignment else None,
        "sample_interval_us": survey.interval_us,
        "first_sample_ms": survey.first_sample_ms,
        "domain": survey.domain,
        "vertical_unit": survey.vertical_unit,
        "byte_order": None,
        "format_code": None,
        **survey.storage(),
        "inlines": grid.line_counts[0] if grid else None,
        "crosslines": grid.line_counts[1] if grid else None,
        "inline_range": grid.inlines[[0, -1]].tolist() if grid else None,
        "crossline_range": grid.crosslines[[0, -1]].tolist() if grid else None,
        "inline_byte": header_bytes[0] if header_bytes else None,
        "crossline_byte": header_bytes[1] if header_bytes else None,
        "lines": lines,
        "first_xy": _first_position(survey),
        "shots": len(survey.shots()) if survey.kind == "gathers" else None,
        "length_unit": "m" if survey.metres_a_unit == 1 else "ft",
        "min": float(live.min()),
        "max": float(live.max()),
        "mean_abs": float(np.abs(live).mean()),
        "non_finite_traces": int((~finite.all(1)).sum()),
        "null_values": list(nulls) or None,
        "all_zero_traces": int((~values.any(1)).sum()),
        "statistics": "exact" if exact else f"sampled from {len(stored)} traces",
        "reasons": dict(survey.reasons),
    }


def _first_position(survey: Survey) -> list[float] | None:
    if survey.kind == "gathers":
        return None
    xy = survey.probe.position()[0]
    return np.round(xy, 8).tolist() if xy.any() else None


def describe(survey: Survey) -> str:
    """One line for the terminal and the report, with each choice that was made."""
    step = f" at {survey.interval_ms:g} {survey.vertical_unit}" if survey.interval_us else ""
    text = f"{survey.kind}, {len(survey._result_traces())} traces of {survey.samples} samples{step}"
    if survey.grid and survey.kind == "2d" and min(survey.grid.line_counts) == 1:
        text += _single_line(survey.grid)
    elif survey.grid:
        (inlines, crosslines), at = survey.grid.line_counts, survey.grid.header_bytes
        first, second = (f"byte {each}" for each in at) if at else ("counted",) * 2
        if survey.container in ("npy", "array"):
            return f"{text}, {inlines} inlines by {crosslines} crosslines"
        text += f", {inlines} inlines ({first}) by {crosslines} crosslines ({second})"
    elif survey.kind == "2d" and len(survey.lines()) > 1:
        text += f", in {len(survey.lines())} lines"
    return ". ".join(filter(None, [text, _assumed_unit(survey)]))


def _single_line(grid: Grid) -> str:
    if grid.header_bytes is None:
        return ""
    line, along = ("inline", "crosslines") if grid.line_counts[0] == 1 else ("crossline", "inlines")
    number, others = (grid.inlines, grid.crosslines)[:: 1 if line == "inline" else -1]
    first, second = grid.header_bytes
    return (
        f", on {line} {number[0]}, {along} {others[0]} to {others[-1]} (bytes {first} and {second})"
    )


def _assumed_unit(survey: Survey) -> str:
    """Where a line could as well be radar, what was assumed."""
    if survey.kind != "2d" or survey.container not in ("segy", "su") or survey.options.time_unit:
        return ""
    if survey.reasons.get("domain") == _TOO_COARSE:
        return "Depth is assumed from the interval: if it is radar, add --segy.time_unit ns"
    is_fine = survey.vertical_unit == "ms" and 0 < (survey.interval_us or 0) < _RADAR_INTERVAL
    if is_fine and survey.spacing_m(survey.lines()[0]) is None:
        return "The unit of ms is assumed: if it is radar, add --segy.time_unit ns"
    return ""
