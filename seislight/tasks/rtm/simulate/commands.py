"""`seislight simulate rtm` and `seislight simulate reflectivity`."""

from pathlib import Path

from seislight.tasks.rtm.simulate.files import Request, write_pairs
from seislight.tasks.rtm.simulate.pairs import Experiment

LAND_CELL_M = 25.0
MARINE_CELL_M = 15.0


def write_rtm_pairs(
    output: Path,
    overwrite: bool = False,
    velocity: str | None = None,
    sections: int = 2,
    samples: int = 120,
    traces: int = 768,
    cell_m: float | None = None,
    frequency_hz: float = 11.0,
    max_offset_m: float = 3500.0,
    sources: int = 10,
    receivers: int = 80,
    dense_sources: int = 128,
    dense_receivers: int = 768,
    placements: int = 1,
    jitter: float = 0.0,
    approximate: bool = False,
    seed: int = 0,
) -> list[Path]:
    """Write coarse and dense RTM images of the same models. Repeat the command to resume.

    Args:
        velocity: A depth model in m/s, as SEG-Y. Otherwise folded, faulted models are generated.
        sections: Models to generate, or sections to take from the file.
        samples: Cells down, in a generated model.
        traces: Cells across, in a generated model.
        cell_m: Side of a cell. By default 25, or the file's own sizes.
        frequency_hz: Peak of the Ricker wavelet.
        max_offset_m: Longest offset.
        sources: Sources in the coarse survey.
        receivers: Receivers in the coarse survey.
        dense_sources: Sources in the dense survey.
        dense_receivers: Receivers in the dense survey.
        placements: Coarse surveys for each model, each shifted at random.
        jitter: Vary the coarse counts by up to this share, and the frequency by half as much.
        approximate: Use the quick wavenumber approximation, which needs no extra.
        seed: Another seed gives other models.
    """
    cell = cell_m or LAND_CELL_M
    experiment = Experiment(
        shape=(samples, traces),
        cell_m=(cell, cell),
        frequency_hz=frequency_hz,
        max_offset_m=max_offset_m,
        sources=sources,
        receivers=receivers,
        dense_sources=dense_sources,
        dense_receivers=dense_receivers,
        placements=placements,
        jitter=jitter,
        seed=seed,
    )
    paths = [output / f"rtm_{name}.sgy" for name in ("coarse", "dense", "velocity")]
    request = Request(experiment, sections, velocity, cell_m, approximate)
    return write_pairs(request, paths, overwrite)


def write_reflectivity_pairs(
    output: Path,
    overwrite: bool = False,
    velocity: str | None = None,
    sections: int = 4,
    samples: int = 224,
    traces: int = 256,
    cell_m: float | None = None,
    frequency_hz: float = 12.0,
    max_offset_m: float = 3500.0,
    sources: int = 16,
    receivers: int = 256,
    jitter: float = 0.0,
    approximate: bool = False,
    seed: int = 0,
) -> list[Path]:
    """Write RTM images and the reflectivity of their models. Repeat the command to resume.

    Args:
        velocity: A depth model in m/s, as SEG-Y. Otherwise marine models with salt are generated.
        sections: Models to generate, or sections to take from the file.
        samples: Cells down, in a generated model.
        traces: Cells across, in a generated model.
        cell_m: Side of a cell. By default 15, or the file's own sizes.
        frequency_hz: Peak of the Ricker wavelet.
        max_offset_m: Longest offset.
        sources: Sources in the survey.
        receivers: Receivers in the survey.
        jitter: Vary the counts by up to this share, and the frequency by half as much.
        approximate: Use the quick wavenumber approximation, which needs no extra.
        seed: Another seed gives other models.
    """
    cell = cell_m or MARINE_CELL_M
    experiment = Experiment(
        shape=(samples, traces),
        cell_m=(cell, cell),
        frequency_hz=frequency_hz,
        max_offset_m=max_offset_m,
        sources=sources,
        receivers=receivers,
        dense_sources=0,
        dense_receivers=0,
        placements=1,
        jitter=jitter,
        seed=seed,
    )
    paths = [output / f"reflectivity_{name}.sgy" for name in ("migrated", "target", "velocity")]
    request = Request(experiment, sections, velocity, cell_m, approximate)
    return write_pairs(request, paths, overwrite)
