"""The RTM paper's first experiment: train on 58 sections of one 3D model, and test on others of it.

    python -m benchmarks.rtm_protocol FOLDER [pairs] [ours] [paper]

The cells, the depth, and the spacings of sources and receivers are the paper's. The sections are
0.4 times as long, so they have 0.4 times as many of each. FOLDER keeps the pairs and the runs.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.common import command, show
from benchmarks.rtm import scored, trivial
from benchmarks.thrust_belt import ThrustBelt
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new
from seislight.tasks.rtm.simulate.imaging import Spread
from seislight.tasks.rtm.simulate.wave_equation import migrate

TRACES, CELL_M, FREQUENCY_HZ, MAX_OFFSET_M = 307, 30, 11, 3500
COARSE, DENSE = Spread.regular(TRACES, 4, 32), Spread.regular(TRACES, 80, TRACES)
TRAINING_LINES = range(12, 302, 10)
# Each lies midway between two training lines.
TEST_LINES = (47, 127, 197, 267)
RECIPES = {
    "ours": "--config rtm.yaml --pretrained rtm --trainer.max_epochs 50 --data.stretch 1 "
    "--model.learning_rate 2e-3 --model.l2_weight 300 --model.rehearsal_share 0",
    # The paper's 200 iterations, taken as steps: as epochs they would take days on a CPU.
    "paper": "--config paper/rtm.yaml --trainer.max_epochs 1 --data.batches_per_epoch 200",
}


def pair_paths(folder: Path, part: str) -> list[Path]:
    return [folder / f"{part}_{kind}.sgy" for kind in ("coarse", "dense")]


def images(model: ThrustBelt, direction: str, number: int, folder: Path) -> np.ndarray:
    """The coarse and the dense image of one section, migrated once and then kept."""
    path = folder / f"{direction}_{number}.npy"
    if not path.exists():
        velocity = model.section(direction, number)
        both = migrate(velocity, (CELL_M, CELL_M), FREQUENCY_HZ, MAX_OFFSET_M, [COARSE, DENSE])
        np.save(path, np.stack(both) / both[1].std())
    return np.load(path)


def write_pairs(folder: Path) -> None:
    model = ThrustBelt(TRACES)
    for part, lines in (("train", TRAINING_LINES), ("test", TEST_LINES)):
        pairs = [images(model, way, n, folder) for way in ("inline", "crossline") for n in lines]
        for path, sections in zip(pair_paths(folder, part), zip(*pairs, strict=True), strict=True):
            inlines = (
                NewTraces(section, stack_fields(number, TRACES, CELL_M, 5000))
                for number, section in enumerate(sections, 1)
            )
            write_new(path, inlines, CELL_M * 1000)
    show("Trivial", trivial(*pair_paths(folder, "test")))
    show("Shipped", scored("rtm", *pair_paths(folder, "test")))


def train(folder: Path, recipe: str) -> None:
    coarse, dense = pair_paths(folder, "train")
    options = "--data.seismic", coarse, "--data.target", dense, "--run_dir", folder / recipe
    took = command("fit", *RECIPES[recipe].split(), *options, "--overwrite")
    scores = scored(folder / recipe / "best.ckpt", *pair_paths(folder, "test"))
    show(f"Trained by the recipe '{recipe}'", scores | {"seconds": took})


def main(folder: Path, parts: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for part in parts or ["pairs", *RECIPES]:
        if part == "pairs":
            write_pairs(folder)
        else:
            train(folder, part)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
