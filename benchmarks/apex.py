"""Picking, separation, velocities and migration, with the shipped apex model."""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np

import seislight
from benchmarks.common import DATA, first_section, seconds, show, yardstick
from benchmarks.diffractors import SPACING_M, diffractors, gained_volve, matched, reflectors
from seislight.segy.survey import Survey
from seislight.segy.writer import NewTraces, stack_fields, write_new
from seislight.tasks.apex.separation import diffractions, usual_reach

LINES, SEED = 8, 2026


def predict(model: str, section: np.ndarray, folder: Path, **settings: object) -> np.ndarray:
    write_new(
        folder / "a.sgy", [NewTraces(section, stack_fields(1, section.shape[1], SPACING_M))], 4000
    )
    seislight.load(model, **settings).predict_to(folder / "a.sgy", folder, overwrite=True)
    with (folder / "a_apexes.csv").open() as file:
        rows = [(float(row["time_ms"]) / 4, int(row["trace"]) - 1) for row in csv.DictReader(file)]
    return np.array(rows).reshape(-1, 2)


def strongest_points(section: np.ndarray, count: int) -> np.ndarray:
    """The trivial picker: the largest amplitudes, kept apart, told how many to find."""
    left, points = np.abs(section), []
    for _ in range(count):
        points.append(np.unravel_index(left.argmax(), left.shape))
        left[max(points[-1][0] - 30, 0) : points[-1][0] + 30] = 0
    return np.array(points)


def picking(model: str, folder: Path, seed: int) -> None:
    rng, line = np.random.default_rng(seed), gained_volve()
    found = picked = true = trivial = 0
    for _ in range(LINES):
        added, truth = diffractors(rng, line.shape, 8)
        picks = predict(model, added + 0.1 * line, folder)
        found, picked, true = found + matched(picks, truth), picked + len(picks), true + len(truth)
        trivial += matched(strongest_points(added + 0.1 * line, len(truth)), truth)
    scores = {
        "f1": 2 * found / (picked + true),
        "recall": found / true,
        "precision": found / picked,
    }
    show(f"Picking {true} diffractors on Volve", scores | {"strongest_points_f1": trivial / true})
    noise = rng.normal(size=line.shape)
    empty = {
        "volve": line,
        "planes": reflectors(rng, line.shape, 12, 0) + 0.05 * noise,
        "folds": reflectors(rng, line.shape, 12) + 0.05 * noise,
        "noise": noise,
    }
    show(
        "Picks with no diffractor",
        {name: len(predict(model, data, folder)) for name, data in empty.items()},
    )


def share_near(image: np.ndarray, truth: np.ndarray) -> float:
    near = np.zeros(image.shape, bool)
    for sample, trace in np.rint(truth[:, :2]).astype(int):
        near[sample - 8 : sample + 9, trace - 6 : trace + 7] = True
    return float((image[near] ** 2).sum() / (image**2).sum())


def imaging(model: str, folder: Path, seed: int) -> None:
    rng, line = np.random.default_rng(seed + 1), gained_volve()
    # Half their amplitude is read in two ways: by the line's strong peaks, and by its RMS.
    for name, scale in (("99th percentile", 0.5 / np.quantile(np.abs(line), 0.99)), ("RMS", 0.5)):
        found, errors, constant, gains = [], [], [], []
        for _ in range(LINES // 2):
            added, truth = diffractors(rng, line.shape, 8)
            stack = added + scale * line
            found.append(
                matched(predict(model, stack, folder, separate=True, migrate=True), truth)
                / len(truth)
            )
            velocity = first_section(folder / "a_velocity.sgy")[
                tuple(np.rint(truth[:, :2]).astype(int).T)
            ]
            errors += list(np.abs(velocity / truth[:, 2] - 1))
            constant += list(np.abs(np.median(truth[:, 2]) / truth[:, 2] - 1))
            before, after, full = (
                first_section(folder / f"a_{kind}.sgy")
                for kind in ("diffractions", "migrated_diffractions", "migrated")
            )
            gains.append(
                [
                    share_near(b, truth) / share_near(a, truth)
                    for a, b in ((before, after), (stack, full))
                ]
            )
        scores = {
            "picked": np.mean(found),
            "velocity_error": np.median(errors),
            "best_constant_error": np.median(constant),
        }
        show(
            f"Chain, the line's {name} at half",
            scores
            | dict(zip(("focus_diffractions", "focus_stack"), np.mean(gains, 0), strict=True)),
        )


def separation() -> None:
    stack, truth = (
        first_section(DATA / f"apex/separation_{name}.sgy") for name in ("full", "diffractions")
    )
    reach = usual_reach(Survey(DATA / "apex/separation_full.sgy"))
    scores = {
        "input_db": yardstick().snr([stack], [truth])["snr_db"],
        "ours_db": yardstick().snr([diffractions(stack, reach)], [truth])["snr_db"],
        "seconds": seconds(lambda: diffractions(stack, reach)),
    }
    show("Separation", scores)


if __name__ == "__main__":
    chosen = sys.argv[1] if len(sys.argv) > 1 else "apex"
    with tempfile.TemporaryDirectory() as name:
        picking(chosen, Path(name), SEED)
        imaging(chosen, Path(name), SEED)
    separation()
