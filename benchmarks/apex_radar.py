"""Apexes on the real rebar panels, against the boxes that people drew.

python -m benchmarks.apex_radar [MODEL] scores a model as it is; add --tune to fine-tune it on a
third of the panels and score it on the rest.
"""

import argparse
import csv
import tempfile
from collections import defaultdict
from pathlib import Path

import seislight
from benchmarks import score
from benchmarks.common import DATA, command, first_section, show

REBAR = DATA / "apex/rebar"
INTERVAL_MS = 4
# Panels that look like one specimen, or one kind of structure, are in one group. Model-labelled.
GROUPS = {
    "two clusters": (10, 11, 12, 15, 17, 20, 25, 26, 28, 29, 30, 32, 33, 35, 36),
    "even rows": (2, 3, 5, 13, 21, 22, 23, 27, 34),
    "decks and slabs": (1, 4, 6, 7, 8, 9, 14, 16, 18, 19, 24, 31),
}
PANELS = sorted(number for group in GROUPS.values() for number in group)


def panel(number: int) -> Path:
    return REBAR / f"panel_{number:02}.sgy"


def boxes() -> dict[str, list[tuple[float, ...]]]:
    drawn = defaultdict(list)
    with (REBAR / "boxes.csv").open() as file:
        for name, *sides in list(csv.reader(file))[1:]:
            drawn[name].append(tuple(map(float, sides)))
    return drawn


def scores(model: str, numbers: list[int]) -> dict[str, float]:
    task, drawn, picks = seislight.load(model).task, boxes(), []
    with task.predicting():
        for number in numbers:
            _, found = task.detect(first_section(panel(number)))
            picks.append([(round(x) + 1, round(t) * INTERVAL_MS) for t, x in found[:, :2]])
    return score.boxes(picks, [drawn[panel(number).name] for number in numbers])


def tune(model: str, group: str, folder: Path) -> None:
    files = ",".join(str(panel(number)) for number in GROUPS[group])
    options = ["--data.seismic", f"[{files}]", "--data.labels", REBAR / "boxes.csv"]
    options += ["--run_dir", folder, "--tracking.tool", "none"]
    seconds = command("fit", "--config", "apex.yaml", "--pretrained", model, *options)
    rest = [number for number in PANELS if number not in GROUPS[group]]
    show(f"Not the {group}: untuned", scores(model, rest))
    show(f"Not the {group}: tuned", scores(str(folder / "best.ckpt"), rest) | {"seconds": seconds})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="apex")
    parser.add_argument("--tune", nargs="?", const="decks and slabs", choices=GROUPS)
    arguments = parser.parse_args()
    show("All 36 panels, untuned", scores(arguments.model, PANELS))
    if arguments.tune:
        with tempfile.TemporaryDirectory() as name:
            tune(arguments.model, arguments.tune, Path(name) / "run")
