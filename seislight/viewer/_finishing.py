"""Run `seislight revise` with the user's corrections, and follow it.

The page chooses the task, and whether to take its one extra step. It names no file.
"""

import itertools
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from seislight.errors import SeislightError
from seislight.viewer.labels import LabelStore
from seislight.viewer.results import REPORT, Results

# It marks a folder as one that the viewer made, and may write again. It names the labels file.
MARKER = ".viewer"
# The current folder is kept off the path, so that no file in it can pass for a module.
REVISE = (sys.executable, "-P", "-m", "seislight", "revise")
PREFIX = "seislight: "


@dataclass
class Run:
    """`changes` is the store's count of them when it started."""

    task: str
    output: Path
    inputs: int
    changes: int
    started: float = field(default_factory=time.monotonic)
    state: str = "running"
    lines: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    problem: str = ""


class Finisher:
    """One run at a time. `show` is given the folder of each that succeeds."""

    def __init__(self, show: Callable[[Path], None]) -> None:
        self._show = show
        self._run: Run | None = None
        self._process: subprocess.Popen[str] | None = None
        self._lock = threading.Lock()

    @property
    def is_running(self) -> bool:
        return self._run is not None and self._run.state == "running"

    def start(self, store: LabelStore, predicted: Results, takes_extra: bool) -> None:
        view, folder = store.view, predicted._folder
        surveys = [each for each in view.sections.surveys if predicted._find(each, REPORT)]
        if folder is None or not surveys or view._final_files is None:
            raise SeislightError(
                f"There is no report of {view.survey.path} to start from. Run predict, and give "
                "its folder to seislight view as --results."
            )
        with self._lock:
            if self.is_running:
                return
            output = _claim_output(folder, store.path)
            words = [*REVISE, *(str(each.path.absolute()) for each in surveys), "--overwrite=true"]
            words += [f"--results={folder.absolute()}", f"--output={output}"]
            if store.trainable or store._edits:
                words.append(f"--labels={store.for_training.absolute()}")
            if extra := view._extra():
                words.append(f"--model.{extra.option}={str(takes_extra).lower()}")
            self._process = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
                env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            )
            self._run = Run(view.name, output, len(surveys), store._changes)
            threading.Thread(
                target=self._follow, args=[self._process, self._run], daemon=True
            ).start()

    def status(self, store: LabelStore) -> dict[str, Any] | None:
        run = self._run
        if run is None or run.task != store.view.name:
            return None
        return {
            "state": run.state,
            "folder": str(run.output),
            "seconds": round(time.monotonic() - run.started),
            "inputs": run.inputs,
            "done": sum(name.endswith(f"_{REPORT}") for name in run.files),
            "latest": run.lines[-1] if run.lines else "",
            "warnings": [line for line in run.lines if line.lower().startswith("warning")],
            "files": run.files,
            "problem": run.problem,
            "is_behind": run.changes != store._changes,
        }

    def forget(self) -> None:
        """The last run's files are of results that have been replaced."""
        if self._run and self._run.state == "done":
            self._run = None

    def stop(self) -> None:
        if self._process and self._process.poll() is None:
            self._process.terminate()
            self._process.wait()

    def _follow(self, process: subprocess.Popen[str], run: Run) -> None:
        """revise prints the path of each file that it writes, among its messages."""
        with process:
            for line in filter(None, map(str.strip, process.stdout or [])):
                if line.startswith(f"{run.output}{os.sep}") and os.path.isfile(line):  # noqa: PTH113
                    run.files.append(Path(line).name)
                else:
                    run.lines.append(line.replace(f"{Path.cwd()}{os.sep}", ""))
        try:
            if process.returncode:
                causes = [
                    line.removeprefix(PREFIX) for line in run.lines if line.startswith(PREFIX)
                ]
                raise SeislightError(" ".join(causes or run.lines[-1:]) or "revise was stopped.")
            self._show(run.output)
            run.state = "done"
        except (SeislightError, OSError) as error:
            run.problem, run.state = str(error), "failed"


def _claim_output(results: Path, labels: Path) -> Path:
    """A folder beside the results: a new one, or the one that these labels were given before."""
    results, owner = results.resolve(), os.fsencode(labels.resolve())
    endings = itertools.chain([""], (f"_{number}" for number in itertools.count(2)))
    for ending in endings:
        output = results.parent / f"{results.name}_revised{ending}"
        marker = output / MARKER
        if not output.exists():
            try:
                output.mkdir()
                marker.write_bytes(owner)
            except OSError as error:
                raise SeislightError(
                    f"Cannot make {output} ({error.strerror}). Run seislight revise yourself, "
                    f"with --labels {labels} and an --output that you can write to."
                ) from None
        if marker.is_file() and marker.read_bytes() == owner:
            return output
    raise AssertionError("The names never end.")
