"""Keep what grows with the survey on disk, and only a small ticket to it in memory."""

import mmap
import os
import pickle
from threading import Lock
from typing import IO, Any


class Spool:
    """Objects in a nameless temporary file, which no other process can write to."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self._lock = Lock()
        self._owner = os.getpid()

    def put(self, value: Any) -> int:
        """Store a value, and return its ticket."""
        with self._lock:
            ticket = self.file.seek(0, os.SEEK_END)
            pickle.dump(value, self.file)
            self.file.flush()
        return ticket

    def get(self, ticket: int) -> Any:
        if os.getpid() != self._owner:
            # Forked workers share the file's position, but a map has its own.
            with mmap.mmap(self.file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
                mapped.seek(ticket)
                return pickle.load(mapped)
        with self._lock:
            self.file.seek(ticket)
            return pickle.load(self.file)
