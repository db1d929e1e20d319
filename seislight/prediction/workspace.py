"""A prediction's unfinished files, in a hidden folder that is also its record of progress."""

import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np

from seislight.engine._evidence import ARCHIVE, OutputPass, evidence_key, flattened, pack
from seislight.engine.job import Job
from seislight.errors import SeislightError
from seislight.files import _wait_until_closed, flush_to_disk
from seislight.prediction.results import Results
from seislight.report._record import REPORT
from seislight.survey.survey import Line

# On Windows a locked byte cannot be read, so the lock is on one past any file's end.
_LOCKED_BYTE = 2**30
# NumPy's own limit would allow only a few hundred arrays for a unit.
_LONGEST_HEADER = 2**22


class Workspace(Results):
    """Results on disk. `targets` holds the final path of each, which it gets on `publish`."""

    _is_on_disk = True

    def __init__(self, job: Job, output: Path, stem: str) -> None:
        self.output = output
        self.stem = stem
        self.folder = output / f".{stem}.unfinished"
        survey, volumes = job.survey, [*job.volumes, *job.scratch]
        super().__init__(job, {name: survey._result_file(self.path(name)) for name in volumes})
        self.targets = {name: output / f"{stem}_{survey.result_name(name)}" for name in job.volumes}
        self._evidence = [each for each in job.stages if isinstance(each, OutputPass)]
        others = [*job.tables, ARCHIVE, REPORT] if self._evidence else [*job.tables, REPORT]
        self.targets |= {name: output / f"{stem}_{name}" for name in others}
        self._lock: int | None = None

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.partial"

    def begin(self, fingerprint: str) -> bool:
        """Make the folder. Return true if it already held the same work, which then carries on."""
        self.folder.mkdir(parents=True, exist_ok=True)
        self._claim()
        stamp = self.folder / "fingerprint"
        intact = all(self.path(name).exists() for name in self.volumes)
        if intact and stamp.exists() and stamp.read_text() == fingerprint:
            return True
        for stale in set(self.folder.iterdir()) - {self.folder / "lock"}:
            stale.unlink()
        for volume in self.volumes.values():
            volume.create()
        stamp.write_text(fingerprint)
        return False

    def is_done(self, stage: int, slab: int) -> bool:
        return self._receipt_path(stage, slab).exists()

    def mark_done(self, stage: int, slab: int, receipt: dict[str, Any]) -> None:
        path = self._receipt_path(stage, slab)
        path.with_suffix(".new").write_text(json.dumps(receipt, default=_plain))
        path.with_suffix(".new").replace(path)

    def receipt(self, stage: int, slab: int) -> dict[str, Any]:
        return json.loads(self._receipt_path(stage, slab).read_text())

    def save_arrays(self, key: str, arrays: dict[str, np.ndarray]) -> None:
        """As the fields of one record, which reads back several times as fast as an archive."""
        values = {name: np.asarray(each) for name, each in arrays.items()}
        record = np.zeros((), [(name, each.dtype, each.shape) for name, each in values.items()])
        for name, each in values.items():
            record[name] = each
        np.save(self.folder / f"{key}.npy", record)

    def load_arrays(self, key: str) -> dict[str, np.ndarray]:
        path = self.folder / f"{key}.npy"
        if not path.exists():
            return {}
        record = np.load(path, max_header_size=_LONGEST_HEADER)
        return {name: record[name].copy() for name in record.dtype.names}

    def publish(self) -> None:
        """Give every result its final name, and remove the folder."""
        self._move_into_place()
        self.discard()

    def discard(self) -> None:
        """Remove the folder, if this process holds its lock."""
        if self._lock is not None:
            # Windows cannot remove a file that is open.
            self.release()
            shutil.rmtree(self.folder, ignore_errors=True)

    def release(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _keep_outputs(self, line: Line, outputs: list[Any]) -> None:
        if outputs:
            path = self.folder / f"{evidence_key(line)}.npz"
            np.savez(path, **flattened(outputs))  # type: ignore[arg-type]

    def _pack_evidence(self) -> None:
        if self._evidence:
            lines = (line for each in self._evidence for line in each.units)
            keys = (evidence_key(line) for line in lines if isinstance(line, Line))
            paths = (self.folder / f"{key}.npz" for key in keys)
            pack((path for path in paths if path.exists()), self.path(ARCHIVE))

    def _move_into_place(self) -> None:
        """The report goes last, since it vouches for the rest. All can still be read from here."""
        self._claim()
        for name in self.targets:
            flush_to_disk(self.path(name))
        _wait_until_closed(self.targets.values())
        self.targets[REPORT].unlink(missing_ok=True)
        for name, target in self.targets.items():
            self.path(name).replace(target)
        moved = {name: self.survey._result_file(self.targets[name]) for name in self.job.volumes}
        self.volumes = {**self.volumes, **moved}

    def _claim(self) -> None:
        if self._lock is not None:
            return
        lock = os.open(self.folder / "lock", os.O_CREAT | os.O_WRONLY, 0o666)
        if not _try_lock(lock):
            os.close(lock)
            raise SeislightError(
                f"Another command is writing {self.output / self.stem}_* now. "
                "Wait for it, or use another --output."
            )
        self._lock = lock

    def _receipt_path(self, stage: int, slab: int) -> Path:
        return self.folder / f"{stage}-{slab}.done"


def _try_lock(handle: int) -> bool:
    """False if another holds the file's lock. Closing the handle unlocks it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(handle, _LOCKED_BYTE, os.SEEK_SET)
            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except (OSError, ImportError):
        pass  # Some cluster file systems have no locks.
    finally:
        os.lseek(handle, 0, os.SEEK_SET)
    return True


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's, which JSON can hold."""
    if not isinstance(value, np.generic | np.ndarray):
        raise TypeError(f"An Outcome's record holds a {type(value).__name__}, which JSON cannot.")
    return value.tolist()
