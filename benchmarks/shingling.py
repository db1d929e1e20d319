"""Shingling by shot: a simulated 3D survey, wave-equation shots, and the field records."""

import argparse
import csv
import tempfile
from collections import Counter
from pathlib import Path

import deepwave
import numpy as np
import torch
from scipy.ndimage import median_filter, minimum_filter1d, uniform_filter1d

import seislight
from benchmarks.common import DATA, command, show
from benchmarks.first_break import aic_onsets
from seislight.engine.data import file_list
from seislight.formats import headers as byte
from seislight.formats.segy.writer import NewTraces, write_new
from seislight.gathers.spreads import shot_offsets
from seislight.survey.survey import Survey

PARTS = ("paper", "field", "surveys", "waves")
# Lines that their authors picked as continuous.
CONTINUOUS = ("pyrefra.sgy", "soda_lake.sgy", "refrapy")
MUTE_LEAD_SAMPLES = 8
FIELD = ("yilmaz_11.sgy", "yilmaz_02.sgy", "yilmaz_08.sgy", "land_shot_with_statics.su")
SURVEYS = 3
WAVE_SHOTS = 100
CELL_M = 5.0
SEED = 2026


def rows(path: Path) -> list[dict[str, str]]:
    with path.open() as file:
        return list(csv.DictReader(file))


def verdicts(model: object, path: Path, folder: Path) -> list[dict[str, str]]:
    seislight.load(str(model)).predict_to(path, folder, overwrite=True)
    return rows(folder / f"{path.stem}_shots.csv")


def by_shot(found: list[dict[str, str]], truth: np.ndarray) -> dict[str, float]:
    flagged = np.array([row["shingled"] == "1" for row in found])
    return {
        "f1": 2 * (flagged & truth).sum() / (flagged.sum() + truth.sum()),
        "accuracy": (flagged == truth).mean(),
    }


def wave_shot(rng: np.random.Generator, number: int, reversal: bool) -> NewTraces:
    """Written apart from the training simulator: sharp flat layers and one end-on spread."""
    layers = [(rng.uniform(900, 1500), rng.uniform(10, 30))]
    if reversal:
        fast = rng.uniform(2600, 3800)
        layers += [(fast, rng.uniform(20, 70)), (rng.uniform(1500, 2000), rng.uniform(120, 300))]
        deepest = fast * rng.uniform(1, 1.25)
    else:
        layers += [
            (rng.uniform(1700, 2300), rng.uniform(40, 150)),
            (rng.uniform(2400, 3200), rng.uniform(80, 250)),
        ]
        deepest = rng.uniform(3300, 4600)
    column = np.concatenate(
        [np.full(int(size / CELL_M), speed) for speed, size in [*layers, (deepest, 80)]]
    )
    step, frequency = rng.choice([4, 5, 8, 10]), rng.uniform(18, 28)
    cells = np.arange(5 + step, rng.integers(400, 600), step)
    data = (
        deepwave.scalar(
            torch.tensor(column).float()[:, None].repeat(1, cells[-1] + 5),
            CELL_M,
            0.002,
            source_amplitudes=deepwave.wavelets.ricker(frequency, 900, 0.002, 0.06)[None, None],
            source_locations=torch.tensor([[[1, 5]]]),
            receiver_locations=torch.tensor([[[1, cell] for cell in cells]]),
            pml_freq=frequency,
        )
        .receiver_amplitudes[0]
        .T.numpy()
    )
    data = data + rng.normal(size=data.shape) * np.abs(data).max(0) * 10 ** rng.uniform(-3.5, -2)
    return NewTraces(data, {byte.SHOT: number, byte.OFFSET: (cells - 5) * CELL_M})


def wave_shots(models: dict[str, object], folder: Path, seed: int) -> None:
    rng, truth = np.random.default_rng(seed), np.arange(WAVE_SHOTS) % 2 == 0
    if not (folder / "waves.sgy").exists():
        write_new(
            folder / "waves.sgy", (wave_shot(rng, n, each) for n, each in enumerate(truth, 1)), 2000
        )
    for name, model in models.items():
        show(
            f"Wave-equation shots, {name}",
            by_shot(verdicts(model, folder / "waves.sgy", folder), truth),
        )


def survey(models: dict[str, object], folder: Path, seed: int) -> None:
    """Training has periods from 20 to 75 ms and one arm at a time; this has 80 ms and 4 lines."""
    options = f"--frequency_hz 12.5 --receiver_lines 4 --channels 90 --seed {seed} --overwrite"
    command("simulate", "shingling", "--output", folder, *options.split())
    onsets: dict[str, float] = {}
    for row in rows(folder / "shingling_labels.csv"):
        onsets[row["shot"]] = min(
            onsets.get(row["shot"], np.inf), abs(float(row["offset_min_m"] or "inf"))
        )
    truth = np.isfinite(list(onsets.values()))
    show("3D survey, flagging every shot", by_shot([{"shingled": "1"}] * len(truth), truth))
    for name, model in models.items():
        found = verdicts(model, folder / "shingling.sgy", folder)
        errors = [
            abs(float(row["onset_offset_m"]) - onsets[row["shot"]])
            for row in found
            if row["onset_offset_m"]
        ]
        show(
            f"3D survey of {len(truth)} shots, {name}",
            by_shot(found, truth) | {"onset_error_m": np.median(errors)},
        )


def processed(path: Path, how: str, folder: Path) -> Path:
    """A copy of the shots with AGC over a quarter of the record, or muted above their onsets."""
    survey, shots = Survey(path), []
    for line in survey.shots():
        shot = survey.read(line)
        data = shot.data
        if how == "AGC":
            data = data / np.sqrt(uniform_filter1d(data**2, len(data) // 4, axis=0).clip(1e-30))
        else:
            tops = minimum_filter1d(median_filter(aic_onsets(data), 9), 5) - MUTE_LEAD_SAMPLES
            data = data * (np.arange(len(data))[:, None] >= tops)
        offsets = shot_offsets(survey, shot, None)
        shots.append(NewTraces(data, {byte.SHOT: line.number, byte.OFFSET: np.rint(offsets)}))
    write_new(folder / "processed.sgy", shots, round(survey.interval_ms * 1000))
    return folder / "processed.sgy"


def field(model: object, folder: Path) -> None:
    for name in FIELD:
        path = DATA / "shingling" / name
        row = verdicts(model, path, folder)[0]
        figures = {"raw": float(row["probability"])}
        for how in ("AGC", "muted"):
            changed = verdicts(model, processed(path, how, folder), folder)[0]
            figures[how] = float(changed["probability"])
        show(name, figures | {"onset_m": float(row["onset_offset_m"] or "nan")})
    for name in CONTINUOUS:
        told = Counter(
            row["verdict"]
            for path in file_list(str(DATA / "first_breaks" / name))
            for row in verdicts(model, Path(path), folder)
        )
        print(name, dict(told))


def main(folder: Path, parts: list[str], model: str) -> None:
    models: dict[str, object] = {"ours": model}
    if "paper" in parts:
        command("fit", "--config", "paper/shingling.yaml", "--run_dir", folder / "paper")
        models["the paper's network"] = folder / "paper/best.ckpt"
    if "field" in parts:
        for name, each in models.items():
            print(f"Field records, {name}")
            field(each, folder)
    if "surveys" in parts:
        for seed in range(SEED, SEED + SURVEYS):
            survey(models, folder, seed)
    if "waves" in parts:
        wave_shots(models, folder, SEED)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="shingling")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), given.only, given.model)
