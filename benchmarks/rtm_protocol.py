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

TRACES = 307
CELL_M = 30
FREQUENCY_HZ = 11
MAX_OFFSET_M = 3500
SOURCES = 4
RECEIVERS = 32
DENSE_SOURCES = 80
# The dense survey holds this many coarse ones, which share no source.
SUBSETS = DENSE_SOURCES // SOURCES
# Each line for validation or test lies midway between two training lines.
LINES = {"train": range(12, 302, 10), "validation": (87, 167, 227), "test": (47, 127, 197, 267)}
OUR_RECIPE = "--config rtm_survey.yaml --data.validation_fraction 0.02"
# The subsets and the options of each stage. The last has only true pairs, near the coarse survey.
STAGES = {
    "recipe": (range(SUBSETS), ""),
    "finish": (
        range(5, 15),
        "--data.mix 0 --data.warp 0 --trainer.max_epochs 15 --model.learning_rate 5e-4",
    ),
}
# The paper's 200 iterations, taken as steps: as epochs they would take days on a CPU.
PAPER_RECIPE = "--config paper/rtm.yaml --trainer.max_epochs 1 --data.batches_per_epoch 200"


def subset(index: int) -> Spread:
    """The coarse survey, moved along the line so that its sources are among the dense survey's."""
    source_shift = (index + 0.5) / SUBSETS
    receiver_shift = (0.5 + (source_shift - 0.5) * RECEIVERS / SOURCES) % 1
    return Spread.regular(TRACES, SOURCES, RECEIVERS, (source_shift, receiver_shift))


def surveys(part: str) -> dict[str, Spread]:
    spreads = {
        "dense": Spread.regular(TRACES, DENSE_SOURCES, TRACES),
        "coarse": Spread.regular(TRACES, SOURCES, RECEIVERS),
    }
    if part == "train":
        spreads |= {f"subset_{index}": subset(index) for index in range(SUBSETS)}
    return spreads


def pair_paths(folder: Path, part: str) -> list[Path]:
    return [folder / f"{part}_{kind}.sgy" for kind in ("coarse", "dense")]


def images(model: ThrustBelt, part: str, direction: str, number: int, folder: Path) -> np.ndarray:
    """One section's image by each of `surveys`, migrated once and then kept."""
    path = folder / f"{part}_{direction}_{number}.npy"
    if not path.exists():
        velocity, spreads = model.section(direction, number), list(surveys(part).values())
        made = migrate(velocity, (CELL_M, CELL_M), FREQUENCY_HZ, MAX_OFFSET_M, spreads)
        np.save(path, np.stack(made) / made[0].std())
    return np.load(path)


def write_pairs(folder: Path) -> None:
    model = ThrustBelt(TRACES)
    for part, lines in LINES.items():
        ways = ("inline", "crossline")
        made = np.stack([images(model, part, way, n, folder) for way in ways for n in lines], 1)
        for name, sections in zip(surveys(part), made, strict=True):
            inlines = (
                NewTraces(section, stack_fields(number, TRACES, CELL_M, 5000))
                for number, section in enumerate(sections, 1)
            )
            write_new(folder / f"{part}_{name}.sgy", inlines, CELL_M * 1000)


def fit(folder: Path, run: str, inputs: list[str], *options: object) -> float:
    """Train on the named images of the training sections, and return the seconds it took."""
    seismic = [folder / f"train_{name}.sgy" for name in inputs]
    targets = [folder / "train_dense.sgy"] * len(inputs)
    files = "--data.seismic", *seismic, "--data.target", *targets
    return command("fit", *options, *files, "--run_dir", folder / run, "--overwrite")


def report(folder: Path, name: str, model: object) -> None:
    for part in ("validation", "test"):
        show(f"{name}, {part}", scored(model, *pair_paths(folder, part)))


def pairs(folder: Path) -> None:
    write_pairs(folder)
    show("Trivial, test", trivial(*pair_paths(folder, "test")))
    report(folder, "Shipped", "rtm")


def ours(folder: Path) -> None:
    start: list[object] = []
    for run, (subsets, options) in STAGES.items():
        inputs = ["coarse", *(f"subset_{index}" for index in subsets)]
        took = fit(folder, run, inputs, *OUR_RECIPE.split(), *options.split(), *start)
        last = folder / run / "last.ckpt"
        report(folder, f"Our stage '{run}', of {took:.0f} s", last)
        start = ["--pretrained", last]


def paper(folder: Path) -> None:
    took = fit(folder, "paper", ["coarse"], *PAPER_RECIPE.split())
    report(folder, f"The paper's method, in {took:.0f} s", folder / "paper/best.ckpt")


if __name__ == "__main__":
    steps = {each.__name__: each for each in (pairs, ours, paper)}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= steps.keys():
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for step in sys.argv[2:] or steps:
        steps[step](Path(sys.argv[1]))
