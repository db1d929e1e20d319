"""`seislight simulate radar`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from seislight.files import atomic, refuse_to_replace
from seislight.formats import headers as byte
from seislight.formats.segy._text import IS_RADAR
from seislight.formats.segy.writer import NewTraces, write_new
from seislight.formats.tables import write_table
from seislight.tasks.apex._radar.full_wave import LIGHT, HalfSpace

SAMPLES = 256
INTERVAL_NS = 0.025
PERIOD_NS = 0.6
TIME_ZERO_NS = 0.9
SPACING_MM = 8
SEPARATION_M = 0.06
PERMITTIVITY = 7
BAR_RADIUS_M = 0.008
BAR_SPACING_M = 0.24
COVERS_M = (0.04, 0.09)
# A bar's echo fades out over this distance along the line, as in lossy concrete.
REACH_M = 0.12
NOISE = 0.003


def write_slab(output: Path, overwrite: bool = False, bars: int = 5, seed: int = 0) -> list[Path]:
    """Write a radar line over bars in concrete, and their true covers.

    The antennas are 0.06 m apart, and the permittivity is 7. The echoes come from the formula that
    `predict` fits, so this shows the job and does not test its accuracy.

    Args:
        bars: Bars along the line, 0.24 m apart.
        seed: Another seed gives other covers.
    """
    paths = [output / "radar.sgy", output / "radar_bars.csv"]
    refuse_to_replace(paths, overwrite)
    rng = np.random.default_rng(seed)
    places_m = BAR_SPACING_M * np.arange(1, bars + 1)
    covers_m = rng.uniform(*COVERS_M, bars).round(3)
    along_mm = np.arange(0, round(1000 * BAR_SPACING_M) * (bars + 1), SPACING_MM)
    phase = (np.pi * (INTERVAL_NS * np.arange(SAMPLES) - TIME_ZERO_NS) / PERIOD_NS) ** 2
    pulse = (1 - 2 * phase) * np.exp(-phase)
    slab = HalfSpace(pulse, INTERVAL_NS, PERIOD_NS, LIGHT / PERMITTIVITY**0.5, SEPARATION_M)
    direct = slab.direct_wave_from(pulse)
    slab = replace(slab, direct=direct / np.abs(direct).max())
    data = slab.direct[:, None] + rng.normal(0, NOISE, (SAMPLES, len(along_mm)))
    for place_m, cover_m in zip(places_m, covers_m, strict=True):
        offsets_m = along_mm / 1000 - place_m
        is_near = np.abs(offsets_m) < 2 * REACH_M
        fading = np.exp(-((offsets_m[is_near] / REACH_M) ** 4))
        data[:, is_near] += fading * slab.echo(cover_m, BAR_RADIUS_M, offsets_m[is_near])
    fields = {byte.CDP: 1 + np.arange(len(along_mm)), byte.CDP_XY: along_mm}
    traces = NewTraces(data, {**fields, byte.COORDINATE_SCALAR: -1000})
    write_new(
        paths[0], [traces], 1000 * INTERVAL_NS, ["SEISLIGHT: SIMULATED BARS IN CONCRETE", IS_RADAR]
    )
    with atomic(paths[1]) as temporary:
        rows = zip(places_m.round(3).tolist(), covers_m.tolist(), strict=True)
        write_table(temporary, ("distance_m", "depth_m"), rows)
    return paths
