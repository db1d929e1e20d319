"""The apex paper's last experiment: leave one panel out, and classify the windows on it.

The paper's panels are not public, so the three groups of real rebar panels stand in for them.
The windows are half apexes, and half an even mix of crossings, tails and background.

    python -m benchmarks.apex_paper [EPOCHS]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter

import seislight
from benchmarks.apex_radar import GROUPS, INTERVAL_MS, PANELS, REBAR, boxes, panel
from benchmarks.common import command, scores_of, show
from seislight.formats.tables import write_table
from seislight.survey.survey import Survey
from seislight.tasks.apex import picks as kinds
from seislight.tasks.apex.labels import read_picks
from seislight.tasks.apex.picks import Picked

# The ensemble's output stands for a square of this side, so ours is given as much room.
REGION = 4
# Each training pick has seven augmented copies, and a member gets 80 % of them in batches of 128.
COPIES = 8
BAG = 0.8
BATCH = 128
VALIDATION = 0.2


def windows(number: int) -> Picked:
    """A panel's boxed apexes, and as many negatives, placed from the boxes."""
    rng = np.random.default_rng(number)
    (section,) = read_picks(str(REBAR / "boxes.csv"), Survey(panel(number)))
    left, top, right, bottom = np.array(boxes()[panel(number).name]).T
    size = np.array([np.median(bottom - top) / INTERVAL_MS, np.median(right - left)])
    apexes = section.apexes[np.argsort(section.apexes[:, 1])]
    sides = np.column_stack([np.ones(len(apexes)), rng.choice([-1, 1], len(apexes))])
    places = {
        kinds.CROSSING: (apexes[1:] + apexes[:-1]) / 2 + (0.6 * size[0], 0),
        kinds.TAIL: apexes + 0.33 * size * sides,
        kinds.BACKGROUND: kinds.strong_points(rng, section.data, len(apexes)),
    }
    negatives = [
        kinds.negatives(points, kind, apexes, section.data.shape) for kind, points in places.items()
    ]
    return kinds.balanced(
        rng, Picked(section.name, section.data, np.concatenate([section.picks, *negatives]))
    )


def files(numbers: list[int], labels: Path) -> list[object]:
    names = ",".join(str(panel(number)) for number in numbers)
    return ["--data.seismic", f"[{names}]", "--data.labels", labels]


def shipped_accuracy(sections: list[Picked]) -> float:
    task, right = seislight.load("apex").task, []
    with task.predicting():
        for section in sections:
            probability = maximum_filter(task.detect(section.data)[0], REGION)
            right += list((probability[tuple(section.points.T)] > 0.5) == section.is_apex)
    return float(np.mean(right))


def main(folder: Path, epochs: int) -> None:
    sections, labels = {number: windows(number) for number in PANELS}, folder / "picks.csv"
    rows = [
        (panel(number).name, trace + 1, sample * INTERVAL_MS, kinds.KINDS[kind])
        for number, section in sections.items()
        for sample, trace, kind in section.picks.tolist()
    ]
    write_table(labels, ("file", "trace", "time_ms", "label"), rows)
    print(f"{len(rows)} windows")
    results = []
    for name, left_out in GROUPS.items():
        others, run = [number for number in PANELS if number not in left_out], folder / name
        count = (1 - VALIDATION) * sum(len(sections[number].picks) for number in others)
        options = ["--trainer.max_epochs", epochs, "--run_dir", run, "--tracking.tool", "none"]
        options += ["--data.batches_per_epoch", round(count * COPIES * BAG / BATCH)]
        command("fit", "--config", "paper/apex.yaml", *files(others, labels), *options)
        test = scores_of("test", "--ckpt_path", run / "best.ckpt", *files(list(left_out), labels))
        ours = shipped_accuracy([sections[number] for number in left_out])
        results.append({"papers_method": test["test_accuracy"], "shipped_untuned": ours})
        show(f"Leaving out the {name}", results[-1])
    show("Mean", {key: np.mean([each[key] for each in results]) for key in results[0]})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), int(sys.argv[1]) if len(sys.argv) > 1 else 100)
