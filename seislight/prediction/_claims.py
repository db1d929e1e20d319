"""Keep two commands from writing results of the same names into one folder."""

import hashlib
import json
import os
import random
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from seislight.errors import SeislightError
from seislight.files import cannot_write
from seislight.prediction.workspace import _try_lock

SUFFIX = ".claim"
# Two commands that start together each see the other. Both step back, and one returns first.
ATTEMPTS = 8
LONGEST_PAUSE_S = 0.15


class Claim:
    """A hidden file that lists a command's stems, and is locked for as long as the command runs.

    One file serves any number of stems, so a large batch does not use up the handles.

    Attributes:
        was_interrupted: Whether the same stems were claimed before, and never given up.
    """

    def __init__(self, folder: Path, stems: Iterable[str], attempts: int = ATTEMPTS) -> None:
        # Some file systems ignore case.
        self._stems = {stem.casefold() for stem in stems}
        listed = json.dumps(sorted(self._stems)).encode()
        self._path = folder / f".{hashlib.sha256(listed).hexdigest()[:16]}{SUFFIX}"
        self.was_interrupted = self._path.exists()
        self._handle: int | None = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for _ in range(attempts):
                if (taken := self._attempt(listed)) is None:
                    return
                self.release()
                time.sleep(random.SystemRandom().uniform(0, LONGEST_PAUSE_S))
        except OSError as error:
            self.release()
            raise cannot_write(folder, error) from None
        raise SeislightError(
            f"Another command is writing {folder / str(taken)}_* now. "
            "Wait for it, or use another --output."
        )

    def release(self, is_finished: bool = True) -> None:
        """An unfinished claim stays, unlocked, so that a repeat knows to carry on."""
        if self._handle is None:
            return
        handle, self._handle = self._handle, None
        try:
            if is_finished:
                self._path.unlink(missing_ok=True)
        except PermissionError:
            # Windows cannot remove a file that is open.
            os.close(handle)
            with suppress(OSError):
                self._path.unlink()
        else:
            os.close(handle)

    def _attempt(self, listed: bytes) -> str | None:
        """None if the stems are now this command's, and otherwise one that another has."""
        handle = os.open(self._path, os.O_CREAT | os.O_RDWR, 0o666)
        # Its last owner may have removed the file between the opening and the locking.
        if not (_try_lock(handle) and _is_at(handle, self._path)):
            os.close(handle)
            return min(self._stems)
        self._handle = handle
        os.write(handle, listed)
        for other in set(self._path.parent.glob(f".*{SUFFIX}")) - {self._path}:
            if shared := self._shared_with(other):
                return min(shared)
        return None

    def _shared_with(self, other: Path) -> set[str]:
        """The stems that another live command has too. A dead one's claim on them is removed."""
        try:
            with other.open("r+b") as file:
                shared = self._stems & set(json.loads(file.read()))
                if not shared or not _try_lock(file.fileno()):
                    return shared
            other.unlink()
        except (OSError, ValueError):
            pass  # It has gone, or is not yet written and so will see this one.
        return set()


def _is_at(handle: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(handle), path.stat())
    except FileNotFoundError:
        return False
