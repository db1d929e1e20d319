"""Keep what grows with the survey on disk, and only a small ticket to it in memory."""

import os
from typing import IO

import numpy as np


class Spool:
    """Arrays in a temporary file."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file

    def put(self, *arrays: np.ndarray) -> int:
        """Store some arrays, and return their ticket."""
        ticket = self.file.seek(0, os.SEEK_END)
        for array in arrays:
            np.save(self.file, array)
        return ticket

    def get(self, ticket: int, count: int = 1) -> list[np.ndarray]:
        self.file.seek(ticket)
        return [np.load(self.file) for _ in range(count)]
