"""Write simulated pairs as SEG-Y, keeping each finished section so that a run can resume."""

import hashlib
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from seislight.engine.console import log, progress_bar
from seislight.engine.job import sample_of
from seislight.errors import SeislightError, require
from seislight.files import atomic, refuse_to_replace
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new
from seislight.survey.survey import Survey
from seislight.tasks.rtm.simulate.approximation import approximate_pair
from seislight.tasks.rtm.simulate.pairs import Experiment, make_pair

# SEG-Y holds the sample interval in 16 bits, here as millimetres.
MAX_CELL_M = 65.535
MIN_CELLS = 32
LINE_SPACING_M = 5000
APPROXIMATION_STREAM = 99


@dataclass(frozen=True)
class Request:
    """What to simulate.

    Args:
        experiment: The grid and the surveys.
        sections: Models to generate, or sections to take from `velocity`.
        velocity: The user's file of models, if any.
        cell_m: The user's size of a cell, which replaces that file's own.
        approximate: Whether the wavenumber approximation stands in for modelling.
    """

    experiment: Experiment
    sections: int
    velocity: str | None
    cell_m: float | None
    approximate: bool


def write_pairs(request: Request, paths: list[Path], overwrite: bool) -> list[Path]:
    """Write the inputs, the targets and the velocities to `paths`, one section to an inline."""
    refuse_to_replace(paths, overwrite, [Path(request.velocity)] if request.velocity else [])
    if request.approximate and request.velocity:
        raise SeislightError("--approximate makes its own models. Leave out --velocity.")
    if not request.approximate:
        require("deepwave", "simulate", "Without --approximate, this")
    models: Sequence[np.ndarray | None] = [None] * request.sections
    if request.velocity:
        request, models = _read_models(request, Survey(request.velocity))
    experiment = request.experiment
    cell_depth_m, cell_width_m = experiment.cell_m
    if min(experiment.shape) < MIN_CELLS or experiment.jitter >= 1 or cell_depth_m > MAX_CELL_M:
        raise SeislightError(
            f"{request.velocity or 'The model'} needs at least {MIN_CELLS} cells a side, cells of "
            f"at most {MAX_CELL_M} m, which is all that SEG-Y can state, and a --jitter below 1."
        )
    store = paths[0].with_name(f".{paths[0].stem}.unfinished")
    parts = _simulate_missing(request, models, store)
    method = "WAVENUMBER APPROXIMATION" if request.approximate else "BORN MODELLING AND RTM"
    text = [f"SEISLIGHT: {method}", "DEPTH DOMAIN: THE SAMPLE INTERVAL IS IN MILLIMETRES"]
    for path, key in zip(paths, ("inputs", "target", "velocity"), strict=True):
        write_new(path, _inlines(parts, key, cell_width_m), cell_depth_m * 1000, text)
    shutil.rmtree(store)
    return paths


def _read_models(request: Request, survey: Survey) -> tuple[Request, list[np.ndarray]]:
    """The request on the file's own grid, and the file's sections in m/s."""
    survey.require_stack()
    lines = sample_of(survey.lines(), request.sections)
    spacings_m = survey.spacing_m(lines[0])
    if request.cell_m:
        cell_m = request.cell_m, request.cell_m
    elif spacings_m is None or survey.domain != "depth":
        raise SeislightError(
            f"{survey.path}: the headers do not give a cell's depth and width. If it is a depth "
            "model, add --cell_m."
        )
    else:
        cell_m = survey.interval_ms * survey.metres_a_unit, round(float(np.median(spacings_m)), 2)
    unit = "m/s" if survey.metres_a_unit == 1 else "ft/s, as its header says"
    log.info("%s: cells of %g m down by %g m across, read as %s", survey.path, *cell_m, unit)
    models = [survey.read(line).data * np.float32(survey.metres_a_unit) for line in lines]
    shape = survey.samples, len(lines[0].traces)
    experiment = replace(request.experiment, shape=shape, cell_m=cell_m)
    return replace(request, experiment=experiment), models


def _simulate_missing(
    request: Request, models: Sequence[np.ndarray | None], store: Path
) -> list[Path]:
    """Each section's file in `store`, under a name that only the same request would give it."""
    parts, shots = [], request.experiment.shots
    with progress_bar() as bar:
        row = bar.add_task("Shots", total=shots * len(models))
        for index, model in enumerate(models):
            digest = hashlib.sha256(repr((request.experiment, request.approximate)).encode())
            if model is not None:
                digest.update(model.tobytes())
            part = store / f"{index}-{digest.hexdigest()[:16]}.npz"
            state = "was done earlier" if part.exists() else "done"
            if not part.exists():
                pair = _simulate(request, index, model, partial(bar.advance, row))
                with atomic(part) as temporary, temporary.open("wb") as file:
                    np.savez(file, allow_pickle=False, **pair)
            parts.append(part)
            bar.update(row, completed=shots * (index + 1))
            log.info("Section %d of %d %s", index + 1, len(models), state)
    return parts


def _simulate(
    request: Request, index: int, model: np.ndarray | None, on_shots: Callable[[int], None]
) -> dict[str, np.ndarray]:
    experiment = request.experiment
    if request.approximate:
        rng = np.random.default_rng([experiment.seed, index, APPROXIMATION_STREAM])
        return approximate_pair(rng, experiment.shape, to_reflectivity=not experiment.dense_sources)
    return make_pair(experiment, index, model, request.velocity or "the generated model", on_shots)


def _inlines(parts: list[Path], key: str, cell_width_m: float) -> Iterator[NewTraces]:
    """One inline for each input. The target and the velocity are repeated to match."""
    inline = 0
    for part in parts:
        with np.load(part) as pair:
            for image in pair["inputs"]:
                inline += 1
                fields = stack_fields(inline, image.shape[1], cell_width_m, LINE_SPACING_M)
                yield NewTraces(image if key == "inputs" else pair[key], fields)
