"""The public data, the yardstick, and timing."""

import importlib.util
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numpy as np

from seislight.survey.survey import Survey

SHARED = Path(os.environ.get("SEISLIGHT_SHARED", Path(__file__).resolve().parents[2] / "shared"))
DATA = SHARED / "data"


def yardstick() -> ModuleType:
    """The independent scorer that comes with the public data."""
    spec = importlib.util.spec_from_file_location("score", SHARED / "score.py")
    if not (SHARED / "score.py").exists() or spec is None or spec.loader is None:
        sys.exit(f"This needs the public data in {SHARED}. SEISLIGHT_SHARED sets the place.")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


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
