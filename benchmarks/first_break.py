"""First breaks beside an AIC picker: python -m benchmarks.first_break [PART] [CHECKPOINT]

The parts are accuracy (the default), tuning, speed, memory and tomography.
"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np

import seislight
from benchmarks.common import DATA, command, seconds, show, yardstick
from benchmarks.memory import predict
from seislight.engine.data import file_list
from seislight.survey.survey import Survey
from seislight.tasks.first_break.simulate.line import write_examples

LINES = DATA / "first_breaks"
# Each line's seismic, and the period in ms by which it is scored.
REAL = {
    "pyrefra": ("pyrefra.sgy", 28),
    "refrapy": ("refrapy", 25),
    "soda_lake": ("soda_lake.sgy", 14),
    "halfmile": ("halfmile.sgy", 38),
}
TUNING_SHOTS = 5


def column(path: Path, name: str = "time_ms") -> dict[tuple[int, int], float]:
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if row[name]]
    return {(int(row["shot"]), int(row["channel"])): float(row[name]) for row in rows}


def our_picks(model: object, line: str, folder: Path) -> list[dict[tuple[int, int], float]]:
    """The times, and their uncertainties."""
    picker, times, uncertainties = seislight.load(str(model)), {}, {}
    for path in map(Path, file_list(str(LINES / REAL[line][0]))):
        picker.predict_to(path, folder, overwrite=True)
        times |= column(folder / f"{path.stem}_first_breaks.csv")
        uncertainties |= column(folder / f"{path.stem}_first_breaks.csv", "uncertainty_ms")
    return [times, uncertainties]


def aic_onsets(data: np.ndarray) -> np.ndarray:
    """Maeda's (1985) criterion on (sample, trace): the best split of each trace into two variances.

    It is searched down to where the trace first reaches half its peak, and a tenth further.
    """
    data = data.astype(float) - np.median(data, axis=0)
    size = np.abs(data)
    ends = np.clip(1.1 * (size >= 0.5 * size.max(0)).argmax(0), 12, len(data)).astype(int)
    energy = np.cumsum(data**2, axis=0)
    before = np.arange(1, len(data) + 1)[:, None]
    after = np.maximum(ends - before, 1)
    rest = np.maximum(energy[ends - 1, np.arange(data.shape[1])] - energy, 0)
    criterion = before * np.log(energy / before + 1e-30) + after * np.log(rest / after + 1e-30)
    return np.where((before > 3) & (before < ends - 3), criterion, np.inf).argmin(0)


def aic_picks(seismic: Path) -> dict[tuple[int, int], float]:
    picks = {}
    for survey in map(Survey, file_list(str(seismic))):
        for line in survey.shots():
            shot = survey.read(line)
            times = shot.headers.delay_ms() + survey.interval_ms * aic_onsets(shot.data)
            picks |= {(line.number, at): time for at, time in enumerate(times, 1)}
    return picks


def accuracy(folder: Path, model: str) -> None:
    score = yardstick().first_breaks
    for line, (seismic, period_ms) in REAL.items():
        people = column(LINES / f"{line}_picks.csv")
        times, uncertainties = our_picks(model, line, folder)
        both = sorted(people.keys() & times.keys(), key=uncertainties.get)
        surer = {key: people[key] for key in both[: len(both) // 2]}
        extra = {
            "surer_half": score(times, surer, period_ms)["within_quarter"],
            "within_uncertainty": np.mean(
                [abs(times[key] - people[key]) <= uncertainties[key] for key in both]
            ),
        }
        show(f"{line}, shipped", score(times, people, period_ms) | extra)
        show(f"{line}, AIC", score(aic_picks(LINES / seismic), people, period_ms))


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
        scores = yardstick().first_breaks(our_picks(weights, line, folder)[0], others, period_ms)
        show(f"{line} without shots {shots}, {name}", scores)


def tuning(folder: Path, model: str) -> None:
    shots = sorted({shot for shot, _ in column(LINES / "soda_lake_picks.csv")})
    spread = np.linspace(0, len(shots) - 1, TUNING_SHOTS).round().astype(int)
    tuned(folder, model, "soda_lake", [shots[at] for at in spread])
    for others in ([2, 3], [1, 3], [1, 2]):
        tuned(folder, model, "halfmile", others)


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


def tomography(folder: Path, model: str) -> None:
    """Needs pyGIMLi."""
    from pygimli.physics import traveltime

    our_picks(model, "pyrefra", folder)
    data = traveltime.load(str(folder / "pyrefra_first_breaks.sgt"))
    manager = traveltime.TravelTimeManager(data)
    velocities = manager.invert(vTop=200, vBottom=4000, secNodes=2, paraDX=0.5, maxIter=6)
    misfit_s = np.asarray(manager.inv.response) - np.asarray(data["t"])
    figures = {"rms_ms": 1e3 * np.sqrt(np.mean(misfit_s**2)), "chi2": manager.inv.chi2()}
    figures |= {"slowest_m_s": min(velocities), "fastest_m_s": max(velocities)}
    show(f"pyrefra: {data.size()} times, {data.sensorCount()} sensors", figures)


def main(folder: Path, part: str = "accuracy", model: str = "first_break") -> None:
    parts = {each.__name__: each for each in (accuracy, tuning, speed, memory, tomography)}
    if part not in parts:
        sys.exit(__doc__)
    parts[part](folder, model)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *sys.argv[1:])
