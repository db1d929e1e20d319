"""Faults in the F3 block, as it is and with seven added faults, beside the 2D model.

`python -m benchmarks.fault3d adapt` adapts the model to each volume, with no labels, and `tune`
fine-tunes it on six inlines of the consensus.
"""

import csv
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import segyio

import seislight
from benchmarks import score
from benchmarks.common import DATA, command, show
from seislight.cli.configs import read_config

REAL = DATA / "fault/f3_block.sgy"
ADDED = DATA / "fault/f3_added_faults.sgy"
# The added faults, in voxels.
DIPS_DEG = (84, 63, 65, 64, 79, 83, 66)
THROWS_SAMPLES = (4.1, 6.5, 4.8, 3.3, 10.9, 7.9, 5.2)
# At this velocity a sample of 4 ms is as long as a bin of 25 m, so a dip is one in voxels.
INTERVAL_MS = 4
CUBIC_VELOCITY_M_S = 12_500
CONSENSUS = DATA / "fault/f3_block_consensus.sgy"
LABELLED_INLINES = slice(16, None, 32)
RECIPE = "fit", "--config", "fault3d.yaml", "--pretrained", "fault3d"
# The untuned model is also scored with this, so that adapting is compared with like.
RECIPE_MIN_AREA = read_config("fault3d").values["model"]["min_area"]
VARIANTS = {"int8": False}, {"flexure_penalty": 0}, {"views": 4}, {"min_area": RECIPE_MIN_AREA}


def predict(model: object, survey: Path, folder: Path, **settings: object) -> list[np.ndarray]:
    """The fault numbers, inline by inline."""
    loaded = seislight.load(str(model), velocity_m_s=CUBIC_VELOCITY_M_S, **settings)
    loaded.predict_to(survey, folder, overwrite=True)
    return score.sections(str(folder / f"{survey.stem}_fault_ids.sgy"))


def on_real(model: object, folder: Path, **settings: object) -> dict[str, float]:
    ids = predict(model, REAL, folder, **settings)
    return score.volume(ids, score.sections(str(CONSENSUS))) | {"faults": np.max(ids)}


def on_added(model: object, folder: Path, **settings: object) -> dict[str, float]:
    ids = np.stack(predict(model, ADDED, folder, **settings)).astype(int)
    truth = np.stack(score.sections(str(DATA / "fault/f3_added_faults_ids.sgy"))).astype(int)
    with (folder / f"{ADDED.stem}_faults.csv").open() as file:
        rows = list(csv.DictReader(file))
    dip_errors, throw_errors, covered = [], [], []
    for true, exported in score.matches(ids, truth).items():
        row, throw_ms = rows[exported - 1], INTERVAL_MS * THROWS_SAMPLES[true - 1]
        dip_errors.append(abs(float(row["dip_deg"]) - DIPS_DEG[true - 1]))
        error_ms = abs(float(row["max_throw_ms"] or 0) - throw_ms)
        throw_errors.append(error_ms / throw_ms)
        covered.append(error_ms <= float(row["throw_uncertainty_ms"] or 0))
    scores = {"f1": score.volume(ids, truth)["f1"], **score.surfaces(ids, truth)}
    if dip_errors:
        scores |= {"dip_error": np.median(dip_errors), "throw_error": np.median(throw_errors)}
        scores |= {"worst_throw_error": max(throw_errors), "within_uncertainty": sum(covered)}
    return scores


def tune(folder: Path) -> None:
    """As with sticks, the rest of a labelled inline is no fault. Those inlines are not scored."""
    consensus = np.stack(score.sections(str(CONSENSUS)))
    labels = np.full_like(consensus, -1)
    labels[LABELLED_INLINES] = consensus[LABELLED_INLINES] > 0
    consensus[LABELLED_INLINES] = -1
    mask = shutil.copyfile(CONSENSUS, folder / "labels.sgy")
    with segyio.open(mask, "r+") as file:
        for number, section in zip(file.ilines, labels, strict=True):
            file.iline[number] = np.ascontiguousarray(section.T, file.dtype)
    run = folder / "run"
    took = command(*RECIPE, "--data.seismic", REAL, "--data.labels", mask, "--run_dir", run)
    untuned = predict("fault3d", REAL, folder, min_area=RECIPE_MIN_AREA)
    show("Other inlines, untuned", score.volume(untuned, consensus))
    tuned = score.volume(predict(run / "best.ckpt", REAL, folder), consensus)
    show("Other inlines, tuned", tuned | {"seconds": took})


def main(folder: Path) -> None:
    for name, survey, scored in (("Real F3", REAL, on_real), ("Added faults", ADDED, on_added)):
        if "adapt" in sys.argv:
            run = folder / survey.stem
            took = command(*RECIPE, "--data.seismic", survey, "--run_dir", run)
            show(f"{name}, adapted", scored(run / "best.ckpt", folder) | {"seconds": took})
        else:
            show(f"{name}, fault", scored("fault", folder))
            show(f"{name}, fault3d", scored("fault3d", folder))
            for settings in VARIANTS:
                show(f"{name}, fault3d with {settings}", scored("fault3d", folder, **settings))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        (tune if "tune" in sys.argv else main)(Path(name))
