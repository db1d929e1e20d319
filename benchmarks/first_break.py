"""First breaks beside an AIC picker: python -m benchmarks.first_break [PART] [CHECKPOINT]

The parts are accuracy (the default), tuning, stability, noise, speed and memory.
"""

import csv
import sys
import tempfile
from itertools import product
from operator import itemgetter
from pathlib import Path

import numpy as np
from scipy import signal

import seislight
from benchmarks import score
from benchmarks.common import DATA, command, seconds, show
from benchmarks.memory import predict
from seislight.engine.data import file_list
from seislight.formats import headers as byte
from seislight.formats.segy.writer import NewTraces, write_new
from seislight.gathers.spreads import shot_offsets
from seislight.survey.survey import Survey
from seislight.tasks.first_break.simulate.line import write_examples

LINES = DATA / "first_breaks"
# Each line's seismic, and the period in ms by which it is scored.
REAL = {
    "pyrefra": ("pyrefra.sgy", 28),
    "refrapy": ("refrapy", 25),
    "soda_lake": ("soda_lake.sgy", 14),
    "halfmile": ("halfmile.sgy", 38),
    "shear_line": ("shear_line.sgy", 23),
}
# Records whose tops are muted, with their periods in ms.
MUTED = {"yilmaz_11.sgy": 40, "yilmaz_02.sgy": 30}
TUNING_SHOTS = {"shear_line": 3, "soda_lake": 5}
AIC_WINDOWS = list(product((0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1), (1.02, 1.1, 1.25, 1.5, 2)))


def column(path: Path, name: str = "time_ms") -> dict[tuple[int, int], float]:
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if row[name]]
    return {(int(row["shot"]), int(row["channel"])): float(row[name]) for row in rows}


def our_picks(model: object, line: str, folder: Path) -> list[dict[tuple[int, int], float]]:
    """The times, and their uncertainties."""
    seislight.load(str(model)).predict_to(LINES / REAL[line][0], folder, overwrite=True)
    return [column(folder / f"{line}_first_breaks.csv", at) for at in ("time_ms", "uncertainty_ms")]


def aic_onsets(data: np.ndarray, level: float = 0.5, reach: float = 1.1) -> np.ndarray:
    """Maeda's (1985) criterion on (sample, trace): the best split of each trace into two variances.

    It is searched down to `reach` times the sample where the trace first has `level` of its peak.
    """
    data = data.astype(float) - np.median(data, axis=0)
    size = np.abs(data)
    ends = np.clip(reach * (size >= level * size.max(0)).argmax(0), 12, len(data)).astype(int)
    energy = np.cumsum(data**2, axis=0)
    before = np.arange(1, len(data) + 1)[:, None]
    after = np.maximum(ends - before, 1)
    rest = np.maximum(energy[ends - 1, np.arange(data.shape[1])] - energy, 0)
    criterion = before * np.log(energy / before + 1e-30) + after * np.log(rest / after + 1e-30)
    return np.where((before > 3) & (before < ends - 3), criterion, np.inf).argmin(0)


def aic_picks(seismic: Path, *window: float) -> dict[tuple[int, int], float]:
    picks = {}
    for survey in map(Survey, file_list(str(seismic))):
        for line in survey.shots():
            shot = survey.read(line)
            times = shot.headers.delay_ms() + survey.interval_ms * aic_onsets(shot.data, *window)
            picks |= {(line.number, at): time for at, time in enumerate(times, 1)}
    return picks


def accuracy(folder: Path, model: str) -> None:
    for line, (seismic, period_ms) in REAL.items():
        people = column(LINES / f"{line}_picks.csv")
        times, uncertainties = our_picks(model, line, folder)
        both = sorted(people.keys() & times.keys(), key=uncertainties.get)
        surer = {key: people[key] for key in both[: len(both) // 2]}
        errors = np.array([times[key] - people[key] for key in both])
        stated = np.array([uncertainties[key] for key in both])
        extra = {
            "kept": len(both) / len(people),
            "surer_half": score.first_breaks(times, surer, period_ms)["within_quarter"],
            "within_uncertainty": np.mean(np.abs(errors - np.median(errors)) <= stated),
        }
        show(f"{line}, shipped", score.first_breaks(times, people, period_ms) | extra)
        by_window = (aic_picks(LINES / seismic, *window) for window in AIC_WINDOWS)
        scores = (score.first_breaks(picks, people, period_ms) for picks in by_window)
        show(f"{line}, AIC at its best window", max(scores, key=itemgetter("within_quarter")))


def tuned(folder: Path, model: str, line: str, shots: list[int]) -> None:
    """Tune on `shots`, and score the line's other shots before and after."""
    seismic, period_ms = REAL[line]
    people = column(LINES / f"{line}_picks.csv")
    rows = (f"{shot},{at},{time}\n" for (shot, at), time in people.items() if shot in shots)
    (folder / "picks.csv").write_text("shot,channel,time_ms\n" + "".join(rows))
    took = command(
        *("fit", "--config", "first_break.yaml", "--pretrained", model, "--overwrite"),
        *("--data.seismic", LINES / seismic, "--data.labels", folder / "picks.csv"),
        *("--run_dir", folder / "run", "--tracking.tool", "none"),
    )
    others = {key: time for key, time in people.items() if key[0] not in shots}
    for name, weights in (("untuned", model), (f"tuned in {took:.0f} s", folder / "run/best.ckpt")):
        scores = score.first_breaks(our_picks(weights, line, folder)[0], others, period_ms)
        show(f"{line} without shots {shots}, {name}", scores)


def tuning(folder: Path, model: str) -> None:
    for line, count in TUNING_SHOTS.items():
        shots = sorted({shot for shot, _ in column(LINES / f"{line}_picks.csv")})
        spread = np.linspace(0, len(shots) - 1, count).round().astype(int)
        tuned(folder, model, line, [shots[at] for at in spread])
    for others in ([2, 3], [1, 3], [1, 2]):
        tuned(folder, model, "halfmile", others)


def picked(model: str, data: np.ndarray, offsets: np.ndarray, dt_ms: float, at: Path) -> np.ndarray:
    """The exported time of each trace of (sample, trace), or NaN."""
    shot = NewTraces(data, {byte.SHOT: 1, byte.OFFSET: np.rint(offsets)})
    write_new(at / "shot.sgy", [shot], round(1000 * dt_ms))
    return seislight.load(model).run(at / "shot.sgy").tables["first_breaks"].time_ms.to_numpy()


def stability(folder: Path, model: str) -> None:
    """The share of picks that stay within a quarter period."""
    for name, period_ms in MUTED.items():
        survey = Survey(DATA / "shingling" / name)
        shot, dt_ms = survey.read(survey.shots()[0]), survey.interval_ms
        data, offsets = shot.data.astype(float), shot_offsets(survey, shot, None)
        band = signal.butter(4, [3, 100], "band", fs=1000 / dt_ms, output="sos")
        whole, crop = slice(None), slice(3, -2)
        changes = {
            "no_mean": (data - data.mean(0), dt_ms, whole),
            "resampled": (signal.resample_poly(data, 2, 1), dt_ms / 2, whole),
            "band_pass": (signal.sosfiltfilt(band, data, axis=0), dt_ms, whole),
            "reversed": (-data, dt_ms, whole),
            "cropped": (data, dt_ms, crop),
        }
        before = picked(model, data, offsets, dt_ms, folder)
        figures = {"picked": np.isfinite(before).mean()}
        for change, (changed, interval, part) in changes.items():
            moves = picked(model, changed[:, part], offsets[part], interval, folder) - before[part]
            figures[change] = np.mean(np.abs(moves[np.isfinite(before[part])]) <= period_ms / 4)
        show(name, figures)


def noise(folder: Path, model: str) -> None:
    """Noise with a real shot's spectrum takes the place of some of its traces."""
    rng = np.random.default_rng(2026)
    for line, (seismic, _) in REAL.items():
        survey = Survey(file_list(str(LINES / seismic))[0])
        shot = survey.read(survey.shots()[0])
        data, offsets = shot.data, np.nan_to_num(shot_offsets(survey, shot, None))
        spectrum = np.abs(np.fft.rfft(data, axis=0)).mean(1, keepdims=True)
        white = np.fft.rfft(rng.standard_normal(data.shape), axis=0)
        made = np.fft.irfft(white * spectrum, len(data), axis=0)
        places = {
            "all": np.ones(len(offsets), bool),
            "far_third": np.abs(offsets).argsort(kind="stable").argsort() >= 2 / 3 * len(offsets),
            "every_7th": np.arange(len(offsets)) % 7 == 3,
        }
        figures = {}
        for name, is_noise in places.items():
            mixed = np.where(is_noise, made * data.std() / made.std(), data)
            is_picked = np.isfinite(picked(model, mixed, offsets, survey.interval_ms, folder))
            figures[name] = is_picked[is_noise].mean()
        show(f"{line}, noise exported", figures)


def speed(folder: Path, model: str) -> None:
    """From a file to picks in memory. Ours is also timed with its tables and report."""
    path, picker = write_examples(folder, shots=40, channels=96)[0], seislight.load(model)
    traces = Survey(path).traces
    for name, work in (
        ("Ours", lambda: picker.predict(path)),
        ("Ours, with the files", lambda: picker.predict_to(path, folder, overwrite=True)),
        ("AIC", lambda: aic_picks(path)),
    ):
        show(f"{name}, {traces} traces", {"traces_a_second": traces / seconds(work, 1)})


def memory(folder: Path, model: str) -> None:
    for shots in (30, 300):
        path = write_examples(folder, overwrite=True, shots=shots, channels=96)[0]
        peak_mb, took = predict(model, path)
        show(f"{shots} shots of 96 traces", {"peak_mb": peak_mb, "s": took})


def main(folder: Path, part: str = "accuracy", model: str = "first_break") -> None:
    parts = {each.__name__: each for each in (accuracy, tuning, stability, noise, speed, memory)}
    if part not in parts:
        sys.exit(__doc__)
    parts[part](folder, model)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *sys.argv[1:])
