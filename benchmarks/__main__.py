"""Fetch the public data that can be fetched, and score the shipped models on all that are there."""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import apex, apex_radar, fault, fault3d, first_break, rtm, score
from benchmarks.common import DATA
from benchmarks.fetch import GITHUB, MANIFEST, fetch, read_manifest
from seislight.errors import SeislightError


@dataclass(frozen=True)
class Figure:
    """`measure` takes a folder to work in, and gives scores that hold `key`."""

    data_set: str
    model: str
    key: str
    measure: Callable[[Path], score.Scores]
    part: str = ""


def picks(line: str, folder: Path) -> score.Scores:
    people = first_break.column(first_break.LINES / f"{line}_picks.csv")
    times, _ = first_break.our_picks("first_break", line, folder)
    return score.first_breaks(times, people, first_break.REAL[line][1])


def diffractors(folder: Path) -> score.Scores:
    return apex.picking_scores("apex", folder, np.random.default_rng(apex.SEED))


def image(model: str, metric: str, _: Path) -> score.Scores:
    return rtm.scored(model, *rtm.pair(model, "test"), metric)


FIGURES = (
    Figure("f3", "fault3d", "f1", partial(fault3d.on_real, "fault3d")),
    Figure("f3", "fault3d", "f1", partial(fault3d.on_added, "fault3d"), "added faults"),
    Figure("kerry", "fault", "f1", partial(fault.scored, "fault", (fault.KERRY,))),
    Figure(
        "great_south_basin",
        "fault",
        "f1",
        partial(fault.scored, "fault", (fault.CROSSLINES, fault.INLINES)),
    ),
    Figure("rebar", "apex", "f1", lambda _: apex_radar.scores("apex", apex_radar.PANELS)),
    Figure("volve", "apex", "f1", diffractors, "added diffractors"),
    *(
        Figure(line, "first_break", "within_quarter", partial(picks, line))
        for line in first_break.REAL
    ),
    Figure("overthrust", "rtm", "snr_db", partial(image, "rtm", "snr")),
    Figure("sigsbee", "reflectivity", "ssim", partial(image, "reflectivity", "ssim")),
)


def main() -> int:
    sets = {each.name: each for each in read_manifest()}
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=sets, default=list(sets), metavar="DATA_SET")
    parser.add_argument("--mirror", default=GITHUB, help="serves OWNER/REPOSITORY/COMMIT/PATH")
    arguments = parser.parse_args()
    failures = 0
    for name in arguments.only:
        try:
            fetch(sets[name], DATA, arguments.mirror)
        except SeislightError as error:
            print(f"{name}: {error}", file=sys.stderr)
            failures += 1
    print("| Data | Model | Score | Value |\n|---|---|---|---|")
    for figure in (each for each in FIGURES if each.data_set in arguments.only):
        value = "no data"
        if sets[figure.data_set].is_in(DATA):
            with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
                value = f"{figure.measure(Path(folder))[figure.key]:.3f}"
        name = f"{figure.data_set}, {figure.part}".removesuffix(", ")
        print(f"| {name} | {figure.model} | {figure.key} | {value} |", flush=True)
    print(f"\nThe data are in {DATA}. benchmarks/{MANIFEST.name} says where each set comes from.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
