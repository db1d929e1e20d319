"""Picking, separation, velocities and migration on seismic lines.

python -m benchmarks.apex [MODEL] [--only PART ...] [--beside CHECKPOINT]
"""

import argparse
import csv
import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

import seislight
from benchmarks import score
from benchmarks.common import DATA, first_section, seconds, show
from benchmarks.diffractors import (
    SPACING_M,
    diffractors,
    gained_volve,
    matched,
    reflectors,
    rms_velocity,
)
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new
from seislight.survey.survey import Survey
from seislight.tasks.apex.imaging.separation import diffractions, usual_reach

LINES = 8
SEED = 2026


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


def picking_scores(model: str, folder: Path, rng: np.random.Generator) -> dict[str, float]:
    line = gained_volve()
    found = picked = true = trivial = 0
    for _ in range(LINES):
        added, truth = diffractors(rng, line.shape, 8)
        picks = predict(model, added + 0.1 * line, folder)
        found, picked, true = found + matched(picks, truth), picked + len(picks), true + len(truth)
        trivial += matched(strongest_points(added + 0.1 * line, len(truth)), truth)
    return {
        "f1": 2 * found / (picked + true),
        "recall": found / true,
        "precision": found / picked,
        "strongest_points_f1": trivial / true,
    }


def picking(model: str, folder: Path, seed: int) -> None:
    rng, line = np.random.default_rng(seed), gained_volve()
    show("Picking diffractors on Volve", picking_scores(model, folder, rng))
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


def uncertainty(model: str, folder: Path, seed: int) -> None:
    """The share of a velocity section that is within its uncertainty of the truth."""
    line, covered, sizes = gained_volve(), [], []
    for number in range(LINES):
        rng = np.random.default_rng([seed, number])
        # These are the first draws of `diffractors`.
        ground = np.random.default_rng([seed, number]).uniform((1500, 0.3), (2000, 0.7))
        added, _ = diffractors(rng, line.shape, 4 + number)
        predict(model, added + 0.3 * line, folder, separate=True, migrate=True)
        velocity, spread = (
            first_section(folder / f"a_{name}.sgy") for name in ("velocity", "velocity_uncertainty")
        )
        truth = rms_velocity(0.004 * np.arange(len(line)).clip(1), *ground)[:, None]
        covered.append(np.mean(np.abs(velocity - truth) <= spread))
        sizes.append(np.median(spread / velocity))
    show("Velocities on Volve", {"covered": np.mean(covered), "uncertainty": np.median(sizes)})

    stack = DATA / "apex/north_sea_stack.sgy"
    runs = [seislight.load(model, migrate=True, separate=each).run(stack) for each in (True, False)]
    (first, second), spreads = (
        [run.images[name] for run in runs] for name in ("velocity", "velocity_uncertainty")
    )
    shallow = {"time_ms": slice(700, 1250), "trace": slice(1, 450)}
    scores = {
        "agree": float((np.abs(first - second) <= 2 * np.hypot(*spreads)).mean()),
        "among_shallow_picks": float((spreads[0] / first).sel(shallow).max()),
        "median": float((spreads[0] / first).median()),
    }
    show("North Sea, with and without separation", scores)


def separation() -> None:
    stack, truth = (
        first_section(DATA / f"apex/separation_{name}.sgy") for name in ("full", "diffractions")
    )
    reach = usual_reach(Survey(DATA / "apex/separation_full.sgy"))
    scores = {
        "input_db": score.snr([stack], [truth])["snr_db"],
        "ours_db": score.snr([diffractions(stack, reach)], [truth])["snr_db"],
        "seconds": seconds(lambda: diffractions(stack, reach)),
    }
    show("Separation", scores)


def resampling(model: str, seed: int) -> None:
    """The share of the picks that come back, and of the new picks that were there before."""
    rng, line = np.random.default_rng(seed + 2), gained_volve()
    task = seislight.load(model).task
    sections = {
        "Diffractors on Volve": [diffractors(rng, line.shape, 8)[0] + 0.1 * line for _ in range(3)],
        "North Sea": [first_section(DATA / "apex/north_sea_stack.sgy")[100:600, :600]],
    }

    def picks(section: np.ndarray, axis: int = 0, up: int = 1, down: int = 1) -> np.ndarray:
        with task.predicting():
            found = task.detect(resample_poly(section, up, down, axis).astype(np.float32))[1]
        found[:, axis] *= down / up
        return found

    for name, group in sections.items():
        originals = [picks(section) for section in group]
        for (axis, what), (up, down) in product(enumerate(("time", "traces")), ((1, 2), (4, 1))):
            pairs = [(picks(s, axis, up, down), o) for s, o in zip(group, originals, strict=True)]
            scores = {
                "kept": sum(matched(new, old) for new, old in pairs) / sum(map(len, originals)),
                "not_new": sum(matched(old, new) for new, old in pairs)
                / max(sum(len(new) for new, _ in pairs), 1),
            }
            show(f"{name}: {what} by {up}/{down}", scores)


def speed(model: str, peer: str | None, folder: Path) -> None:
    """From a file of 1000 by 1000 to the files and the report."""
    stack = first_section(DATA / "apex/north_sea_stack.sgy")
    section = np.vstack([stack, stack[200:400]])
    path = folder / "large.sgy"
    write_new(path, [NewTraces(section, stack_fields(1, section.shape[1], SPACING_M))], 4000)
    times = {
        name: seconds(partial(seislight.load(each).predict_to, path, folder, overwrite=True))
        for name, each in (("seconds", model), ("peer_seconds", peer))
        if each
    }
    show("1000 by 1000, file to files", times)


if __name__ == "__main__":
    parts = ("picking", "imaging", "uncertainty", "resampling", "separation", "speed")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="apex")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--beside", help="a second model, to time beside the first")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        runs = {
            "picking": partial(picking, given.model, Path(name), SEED),
            "imaging": partial(imaging, given.model, Path(name), SEED),
            "uncertainty": partial(uncertainty, given.model, Path(name), SEED),
            "resampling": partial(resampling, given.model, SEED),
            "separation": separation,
            "speed": partial(speed, given.model, given.beside, Path(name)),
        }
        for part in given.only:
            runs[part]()
