"""The public data, and timing."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from seislight.survey.survey import Survey

CLONE = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("SEISLIGHT_SHARED", CLONE.parent / "shared"))
# A whole copy of the public data if there is one, or else what `python -m benchmarks` fetches.
DATA = SHARED / "data"
if "SEISLIGHT_SHARED" not in os.environ and not DATA.is_dir():
    DATA = CLONE / "public_data"


def first_section(path: Path) -> np.ndarray:
    survey = Survey(path)
    return survey.read(survey.lines()[0]).data


def _run(words: tuple[object, ...]) -> str:
    line = [sys.executable, "-m", "seislight", *map(str, words)]
    done = subprocess.run(line, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def command(*words: object) -> float:
    """Run seislight, and return the seconds it took."""
    return seconds(lambda: _run(words), 1, warm_up=False)


def scores_of(*words: object) -> dict[str, float]:
    """What `seislight test` or `validate` prints."""
    printed = _run(words).split()
    return dict(zip(printed[::2], map(float, printed[1::2]), strict=True))


def seconds(work: Callable[[], object], repeats: int = 3, warm_up: bool = True) -> float:
    """The best of a few runs."""
    times = []
    for _ in range(repeats + warm_up):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[warm_up:])


def show(name: str, scores: dict[str, float]) -> None:
    print(
        f"{name:58}" + "  ".join(f"{key} {value:.3f}" for key, value in scores.items()), flush=True
    )
