"""The fault paper's Table 1, on the Great South Basin: python -m benchmarks.fault_paper [full]

Each row trains `paper/fault.yaml` on the five crosslines and scores the two inlines. At the paper's
size that needs a GPU, so without `full` the network has an eighth of its channels, the patches are
64 pixels a side, and each row takes 1,000 steps at ten times the rate.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.common import DATA, command, show
from benchmarks.fault import CROSSLINES, INLINES, STICKS, scored

# Training patches, and poolings. The paper chose its 19 by hand, and ours are random.
ROWS = ((19, 4), (70, 4), (140, 4), (140, 3), (210, 4), (700, 4))
BATCH = 10
SMALL = (
    "--model.width 8 --model.window 64 --data.patch 64 --model.learning_rate 1e-3 "
    "--trainer.max_epochs 5 --data.batches_per_epoch 200"
)


def main(folder: Path, full: bool) -> None:
    for patches, poolings in ROWS:
        size = f"--data.batches_per_epoch {round(patches / BATCH)}" if full else SMALL
        options = f"{size} --data.fixed_patches {patches} --model.depth {poolings}"
        files = "--data.seismic", DATA / f"fault/{CROSSLINES}.sgy", "--data.labels", STICKS
        run = folder / f"{patches}_{poolings}"
        command("fit", "--config", "paper/fault.yaml", *files, *options.split(), "--run_dir", run)
        scores = scored(run / "last.ckpt", (INLINES,), folder)
        show(f"{patches} patches, {poolings} poolings", scores)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), "full" in sys.argv)
