"""The apex paper's four experiments, on about 1,200 simulated picks.

A member's mean accuracy stands for a single network, and the vote's for the ensemble. The test
sections' periods and curvatures lie in gaps that the training sections leave.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import command, scores_of, show
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new
from seislight.formats.tables import write_table
from seislight.tasks.apex.picks import KINDS, balanced
from seislight.tasks.apex.simulate.isolated import Setting, simulate_section

SHAPE = (256, 256)
UNSEEN_PERIODS = (8.0, 10.0)
UNSEEN_MOVEOUTS = (22.0, 34.0)


def setting(rng: np.random.Generator, for_test: bool) -> Setting:
    drawn = Setting.random(rng)
    if for_test:
        return replace(
            drawn, period=rng.uniform(*UNSEEN_PERIODS), moveout=rng.uniform(*UNSEEN_MOVEOUTS)
        )
    in_gap = (
        UNSEEN_PERIODS[0] < drawn.period < UNSEEN_PERIODS[1]
        or UNSEEN_MOVEOUTS[0] < drawn.moveout < UNSEEN_MOVEOUTS[1]
    )
    return setting(rng, for_test) if in_gap else drawn


def write_set(stem: Path, picks: int, for_test: bool) -> list[object]:
    rng, parts, rows = np.random.default_rng([7, for_test]), [], []
    while len(rows) < picks:
        section = balanced(rng, simulate_section(rng, SHAPE, setting(rng, for_test)))
        parts.append(NewTraces(section.data, stack_fields(len(parts) + 1, SHAPE[1], 25)))
        rows += [(len(parts), x + 1, 4 * t, KINDS[kind]) for t, x, kind in section.picks.tolist()]
    write_new(stem.with_suffix(".sgy"), parts, 4000)
    write_table(stem.with_suffix(".csv"), ("inline", "crossline", "time_ms", "label"), rows)
    print(f"{stem.name}: {len(rows)} picks on {len(parts)} sections")
    return ["--data.seismic", stem.with_suffix(".sgy"), "--data.labels", stem.with_suffix(".csv")]


def main(folder: Path) -> None:
    training, test = (
        write_set(folder / "training", 1200, False),
        write_set(folder / "test", 800, True),
    )
    for augment, names in (("none", ("plain", "ensemble")), ("paper", ("augmented", "both"))):
        run = folder / augment
        options = f"--data.augment {augment} --data.apex_share 0.5 --data.batches_per_epoch 70"
        options += " --model.method ensemble --model.learning_rate 1.5e-3"
        options += " --trainer.max_epochs 10 --data.batch_size 32"
        command(
            "fit",
            "--config",
            "apex.yaml",
            *training,
            *options.split(),
            "--run_dir",
            run,
            "--tracking.tool",
            "none",
        )
        scores = scores_of("validate", "--ckpt_path", run / "best.ckpt")
        scores |= scores_of("test", "--ckpt_path", run / "best.ckpt", *test)
        for name, key in zip(names, ("member_accuracy", "accuracy"), strict=True):
            show(name, {stage: scores[f"{stage}_{key}"] for stage in ("val", "test")})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
