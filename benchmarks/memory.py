"""Memory and time at ten times the lines, on Linux.

Name some models to measure only those, or give `large` for 2 GB under a cap.
"""

import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import command, show
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new
from seislight.tasks.fault.simulate.examples import EXAMPLE
from seislight.tasks.fault.simulate.sections import simulate_section
from seislight.tasks.fault.simulate.volumes import simulate_volume

CAP_BYTES = 1536 * 2**20
# The model, its options, and the lines in the smaller file.
CASES = (
    # One block with no halo, and then two blocks.
    ("fault3d", "", 192),
    ("fault3d", "", 384),
    ("fault", "--model.direction=inline", 48),
    ("fault", "--model.direction=crossline", 48),
    ("apex", "", 8),
    ("rtm", "", 6),
    ("shingling", "", 60),
)


def write_volume(path: Path, lines: int, shape: tuple[int, int] = (256, 256)) -> None:
    sections = [simulate_section(np.random.default_rng(n), *shape)[0] for n in range(8)]
    write_new(
        path,
        (
            NewTraces(sections[n * 8 // lines], stack_fields(n + 1, shape[1], 25))
            for n in range(lines)
        ),
        4000,
    )


def write_faulted_volume(path: Path, lines: int) -> None:
    """One simulated block, mirrored again and again, so that the faults grow in number too."""
    block = simulate_volume(np.random.default_rng(0), (96, 96, 192), EXAMPLE).data
    volume = np.pad(block, ((0, lines - len(block)), (0, 0), (0, 0)), mode="symmetric")
    inlines = (NewTraces(each, stack_fields(n, 192, 25)) for n, each in enumerate(volume, 1))
    write_new(path, inlines, 4000)


def megabytes_with_workers(pid: int) -> float:
    """A page that the processes share counts once."""
    try:
        workers = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        texts = [Path(f"/proc/{each}/smaps_rollup").read_text() for each in (pid, *workers)]
    except OSError:
        return 0.0
    return (
        sum(int(size) for text in texts for size in re.findall(r"^Pss: +(\d+)", text, re.M)) / 1024
    )


def predict(model: str, path: Path, *options: str, cap: int | None = None) -> tuple[float, float]:
    """The peak resident memory in MB, with its workers, and the seconds."""
    line = [
        sys.executable,
        "-m",
        "seislight",
        "predict",
        "--pretrained",
        model,
        "--input",
        str(path),
    ]
    start = time.perf_counter()
    process = subprocess.Popen(
        [*line, "--output", str(path.parent / "results"), "--overwrite", *options],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=(lambda: resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))) if cap else None,
    )
    peak_mb = 0.0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        peak_mb = max(peak_mb, megabytes_with_workers(process.pid))
        time.sleep(0.1)
    _, status, usage = ended
    assert status == 0
    return max(peak_mb, usage.ru_maxrss / 1024), time.perf_counter() - start


def tenfold(folder: Path) -> None:
    for model, options, lines in CASES:
        if sys.argv[1:] and model not in sys.argv:
            continue
        path, runs = folder / f"{model}.sgy", []
        for count in (lines, 10 * lines):
            if model == "shingling":
                command("simulate", model, "--output", folder, "--shots", count, "--overwrite")
            elif model == "fault3d":
                write_faulted_volume(path, count)
            else:
                write_volume(path, count)
            runs.append(predict(model, path, *options.split()))
        (small_mb, small_s), (large_mb, large_s) = runs
        figures = {
            "mb": small_mb,
            "mb_x10": large_mb,
            "growth": large_mb / small_mb,
            "s": small_s,
            "s_x10": large_s,
        }
        show(
            f"{model} {options}, {lines} lines",
            figures | {"lines_a_second": 9 * lines / (large_s - small_s)},
        )


def large(folder: Path) -> None:
    write_volume(path := folder / "large.sgy", 640, (1000, 800))
    peak, took = predict(
        "fault", path, "--model.direction=crossline", "--model.int8=true", cap=CAP_BYTES
    )
    show(
        "Crosslines of an inline-sorted volume",
        {
            "gb": path.stat().st_size / 1e9,
            "cap_gb": CAP_BYTES / 1e9,
            "peak_mb": peak,
            "s": took,
            "info_s": command("info", path),
        },
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        (large if "large" in sys.argv else tenfold)(Path(name))
