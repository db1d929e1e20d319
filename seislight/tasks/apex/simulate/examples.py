"""`seislight simulate apex`."""

from pathlib import Path

import numpy as np

from seislight.errors import SeislightError
from seislight.files import atomic, refuse_to_replace
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new
from seislight.formats.tables import write_table
from seislight.tasks.apex.picks import KINDS
from seislight.tasks.apex.simulate.isolated import Setting, simulate_section

INTERVAL_MS = 4
SPACING_M = 25
# The first section's RMS velocity, and its growth with two-way time.
SURFACE_M_S = 1800
GROWTH_M_S2 = 500
# A random stream that training never uses.
STREAM = 99


def write_examples(
    output: Path,
    overwrite: bool = False,
    sections: int = 1,
    samples: int = 384,
    traces: int = 512,
    seed: int = 0,
) -> list[Path]:
    """Write diffraction sections and their picks.

    The first has a velocity of 1800 + 500 t m/s, so it can be migrated. Further ones become
    inlines of a volume, each with a random wavelet, curvature and noise.

    Args:
        sections: Sections in the file.
        samples: Samples in a trace, 4 ms apart.
        traces: Traces in a section, 25 m apart.
        seed: Another seed gives other sections.
    """
    if min(samples, traces) < 32:
        raise SeislightError("--samples and --traces must be at least 32.")
    paths = [output / "apex.sgy", output / "apex_picks.csv"]
    refuse_to_replace(paths, overwrite)
    interval_s = INTERVAL_MS / 1e3
    slopes = (
        2 * SPACING_M / interval_s / (SURFACE_M_S + GROWTH_M_S2 * interval_s * np.arange(samples))
    )
    first = Setting(period=8, moveout=30, start=0, noise=0.08, layering=0.1, slopes=slopes)
    made = [
        simulate_section(
            np.random.default_rng([seed, n, STREAM]), (samples, traces), None if n else first
        )
        for n in range(sections)
    ]
    parts = [
        NewTraces(each.data, stack_fields(n, traces, SPACING_M)) for n, each in enumerate(made, 1)
    ]
    write_new(paths[0], parts, INTERVAL_MS * 1000, ["SEISLIGHT: SIMULATED DIFFRACTION SECTIONS"])
    rows = [
        (n * traces + trace + 1, sample * INTERVAL_MS, KINDS[kind])
        for n, each in enumerate(made)
        for sample, trace, kind in each.picks.tolist()
    ]
    with atomic(paths[1]) as temporary:
        write_table(temporary, ("trace", "time_ms", "label"), rows)
    return paths
