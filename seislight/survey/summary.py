"""What `seislight info` says about a file."""

from typing import Any

import numpy as np

from seislight.survey.survey import Survey

EXACT_BYTES = 32 * 2**20
SAMPLED_BYTES = 8 * 2**20


def summarise(survey: Survey) -> dict[str, Any]:
    grid = survey.grid
    exact = survey.traces * survey.trace_bytes <= EXACT_BYTES
    _, stored = survey.read_traces(survey.spread_sample(EXACT_BYTES if exact else SAMPLED_BYTES))
    with np.errstate(invalid="ignore"):
        values = stored.astype(np.float64)
    finite = np.isfinite(values)
    live = values[finite] if finite.any() else np.zeros(1)
    return {
        "file": str(survey.path),
        "container": survey.container,
        "kind": survey.kind,
        "traces": survey.traces,
        "samples": survey.samples,
        "sample_interval_us": survey.interval_us,
        "first_sample_ms": survey.first_sample_ms,
        "domain": survey.domain,
        "byte_order": None,
        "format_code": None,
        **survey.storage(),
        "inlines": grid.line_counts[0] if grid else None,
        "crosslines": grid.line_counts[1] if grid else None,
        "inline_range": grid.inlines[[0, -1]].tolist() if grid else None,
        "crossline_range": grid.crosslines[[0, -1]].tolist() if grid else None,
        "inline_byte": grid.header_bytes[0] if grid else None,
        "crossline_byte": grid.header_bytes[1] if grid else None,
        "shots": len(survey.shots()) if survey.kind == "gathers" else None,
        "length_unit": "m" if survey.metres_a_unit == 1 else "ft",
        "min": float(live.min()),
        "max": float(live.max()),
        "mean_abs": float(np.abs(live).mean()),
        "non_finite_traces": int((~finite.all(1)).sum()),
        "all_zero_traces": int((~values.any(1)).sum()),
        "statistics": "exact" if exact else f"sampled from {len(stored)} traces",
    }


def describe(survey: Survey) -> str:
    """One line for the terminal and the report, with each choice that was made."""
    step = f" at {survey.interval_ms:g} {survey.vertical_unit}" if survey.interval_us else ""
    text = f"{survey.kind}, {survey.traces} traces of {survey.samples} samples{step}"
    if survey.grid:
        counts, at = survey.grid.line_counts, survey.grid.header_bytes
        text += f", {counts[0]} inlines (byte {at[0]}) by {counts[1]} crosslines (byte {at[1]})"
    return text
