"""`seislight simulate rtm` and `seislight simulate reflectivity`."""

import hashlib
import shutil
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from seislight.engine.console import log, progress_bar
from seislight.engine.job import sample_of
from seislight.errors import SeislightError, require
from seislight.files import atomic, refuse_to_replace
from seislight.segy.survey import Survey
from seislight.segy.writer import NewTraces, stack_fields, write_new
from seislight.tasks.rtm.approximation import approximate_pair
from seislight.tasks.rtm.pairs import Experiment, make_pair

MAX_CELL_M = 65.535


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
    cell = cell_m or 25.0
    experiment = Experiment(
        (samples, traces), (cell, cell), frequency_hz, max_offset_m, sources, receivers,
        dense_sources, dense_receivers, placements, jitter, seed,
    )  # fmt: skip
    paths = [output / f"rtm_{name}.sgy" for name in ("coarse", "dense", "velocity")]
    return _write(experiment, paths, overwrite, velocity, sections, cell_m, approximate)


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
    cell = cell_m or 15.0
    experiment = Experiment(
        (samples, traces),
        (cell, cell),
        frequency_hz,
        max_offset_m,
        sources,
        receivers,
        0,
        0,
        1,
        jitter,
        seed,
    )
    paths = [output / f"reflectivity_{name}.sgy" for name in ("migrated", "target", "velocity")]
    return _write(experiment, paths, overwrite, velocity, sections, cell_m, approximate)


def _write(
    experiment: Experiment,
    paths: list[Path],
    overwrite: bool,
    velocity: str | None,
    sections: int,
    cell_m: float | None,
    approximate: bool,
) -> list[Path]:
    refuse_to_replace(paths, overwrite, [Path(velocity)] if velocity else [])
    if approximate and velocity:
        raise SeislightError("--approximate makes its own models. Leave out --velocity.")
    if not approximate:
        require("deepwave", "simulate", "Without --approximate, this")
    models: list[np.ndarray | None] = [None] * sections
    if velocity:
        experiment, models = _user_models(experiment, Survey(velocity), sections, cell_m)
    if min(experiment.shape) < 32 or experiment.jitter >= 1 or experiment.cell_m[0] > MAX_CELL_M:
        raise SeislightError(
            f"{velocity or 'The model'} needs at least 32 cells a side, cells of at most "
            f"{MAX_CELL_M} m, which is all that SEG-Y can state, and a --jitter below 1."
        )
    store = paths[0].with_name(f".{paths[0].stem}.unfinished")
    parts = _compute(experiment, models, store, velocity or "the generated model", approximate)

    def images(key: str) -> Iterator[NewTraces]:
        inline = 0
        for part in parts:
            with np.load(part) as pair:
                for image in pair["inputs"]:
                    inline += 1
                    fields = stack_fields(inline, image.shape[1], experiment.cell_m[1], 5000)
                    yield NewTraces(image if key == "inputs" else pair[key], fields)

    method = "WAVENUMBER APPROXIMATION" if approximate else "BORN MODELLING AND RTM"
    text = [f"SEISLIGHT: {method}", "DEPTH DOMAIN: THE SAMPLE INTERVAL IS IN MILLIMETRES"]
    for path, key in zip(paths, ("inputs", "target", "velocity"), strict=True):
        write_new(path, images(key), experiment.cell_m[0] * 1000, text)
    shutil.rmtree(store)
    return paths


def _compute(
    experiment: Experiment,
    models: list[np.ndarray | None],
    store: Path,
    name: str,
    approximate: bool,
) -> list[Path]:
    """Each finished section is kept under a name that only the same request would give it."""
    parts = []
    with progress_bar() as bar:
        row = bar.add_task("Shots", total=experiment.shots * len(models))
        for index, model in enumerate(models):
            request = repr((experiment, approximate)).encode() + (
                b"" if model is None else model.tobytes()
            )
            parts.append(store / f"{index}-{hashlib.sha256(request).hexdigest()[:16]}.npz")
            done = parts[-1].exists()
            if not done:
                if approximate:
                    rng = np.random.default_rng([experiment.seed, index, 99])
                    pair = approximate_pair(rng, experiment.shape, not experiment.dense_sources)
                else:
                    pair = make_pair(experiment, index, model, name, partial(bar.advance, row))
                with atomic(parts[-1]) as temporary, temporary.open("wb") as file:
                    np.savez(file, allow_pickle=False, **pair)
            bar.update(row, completed=experiment.shots * (index + 1))
            log.info(
                "Section %d of %d %s",
                index + 1,
                len(models),
                "was done earlier" if done else "done",
            )
    return parts


def _user_models(
    experiment: Experiment, survey: Survey, sections: int, cell_m: float | None
) -> tuple[Experiment, list[np.ndarray | None]]:
    survey.require_stack()
    lines = sample_of(survey.lines(), sections)
    steps = survey.spacing_m(lines[0])
    if cell_m:
        cells = cell_m, cell_m
    elif steps is None or survey.domain != "depth":
        raise SeislightError(
            f"{survey.path}: the headers do not give a cell's depth and width. If it is a depth "
            "model, add --cell_m."
        )
    else:
        cells = survey.interval_ms * survey.metres_a_unit, round(float(np.median(steps)), 2)
    unit = "m/s" if survey.metres_a_unit == 1 else "ft/s, as its header says"
    log.info("%s: cells of %g m down by %g m across, read as %s", survey.path, *cells, unit)
    models = [survey.read(line).data * np.float32(survey.metres_a_unit) for line in lines]
    return replace(experiment, shape=(survey.samples, len(lines[0].traces)), cell_m=cells), list(
        models
    )
