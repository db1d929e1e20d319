"""This clone beside an earlier commit, in one run: python -m benchmarks.release COMMIT PART

The part first_break picks two simulated lines and the real ones, from file to files, once Python
has started. The part demo times the whole command.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import CLONE, seconds, show
from benchmarks.first_break import LINES, REAL
from seislight.survey.survey import Survey
from seislight.tasks.first_break.simulate.line import write_examples

SIMULATED = {
    "narrow_shots": {"shots": 300, "channels": 96},
    "wide_shots": {"shots": 100, "channels": 480, "interval_ms": 1},
}
PICKING = """
import sys, time, seislight
from seislight.cli.process import prepare_process
prepare_process()
model = seislight.load("first_break")
for path in sys.argv[1:2] + sys.argv[1:]:
    start = time.perf_counter()
    model.predict_to(path, "picks", overwrite=True)
    print(time.perf_counter() - start)
"""


def python(tree: Path, folder: Path, *arguments: object) -> str:
    command, paths = [sys.executable, *map(str, arguments)], {"PYTHONPATH": str(tree)}
    folder.mkdir(exist_ok=True)
    return subprocess.check_output(
        command, cwd=folder, env=os.environ | paths, stderr=subprocess.DEVNULL, text=True
    )


def first_break(trees: dict[str, Path], folder: Path) -> None:
    paths = [LINES / file for file, _ in REAL.values() if (LINES / file).is_file()]
    for name, simulation in SIMULATED.items():
        path = write_examples(folder / name, **simulation)[0]
        paths.append(path.rename(folder / f"{name}.sgy"))
    # The first file is picked twice, and its first time is dropped.
    today, earlier = (
        map(float, python(tree, folder / name, "-c", PICKING, *paths).split()[1:])
        for name, tree in trees.items()
    )
    for path, ours, theirs in zip(paths, today, earlier, strict=True):
        show(
            path.name,
            {"traces_a_second": Survey(path).traces / ours, "times_faster": theirs / ours},
        )


def demo(trees: dict[str, Path], folder: Path) -> None:
    runs = {name: partial(python, tree, folder / name) for name, tree in trees.items()}
    words = "-m", "seislight", "demo"
    show("demo, s", {name: seconds(partial(run, *words), 1, False) for name, run in runs.items()})


def main(folder: Path, commit: str, part: str) -> None:
    trees = {"today": CLONE, "earlier": folder / "tree"}
    trees["earlier"].mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=CLONE)
    subprocess.run(["tar", "-x", "-C", trees["earlier"]], input=archive, check=True)
    for tree in trees.values():
        python(tree, folder, "-m", "compileall", "-q", tree / "seislight")
    PARTS[part](trees, folder)


PARTS = {"first_break": first_break, "demo": demo}

if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[2] not in PARTS:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *sys.argv[1:])
