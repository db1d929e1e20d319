"""Read a few rows of a result that may have millions."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seislight.viewer.results import columns_of, rows_of

BYTES_A_READ = 2**23


class RowGroups:
    """A table whose rows come in groups of known sizes, such as the traces of each shot.

    Opening it only looks for the ends of lines.

    Attributes:
        rows: How many rows it really has. Groups can be read only if that is the sum of `sizes`.
    """

    def __init__(self, path: Path, sizes: Sequence[int]) -> None:
        self.path = path
        # The header is line 0, so each of these lines ends where a group starts.
        lines_before = np.cumsum([0, *sizes])
        self._starts = np.full(len(lines_before), path.stat().st_size)
        lines, last_byte = 0, b"\n"
        with path.open("rb") as file:
            while block := file.read(BYTES_A_READ):
                ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1
                here = (lines_before >= lines) & (lines_before < lines + len(ends))
                self._starts[here] = file.tell() - len(block) + ends[lines_before[here] - lines]
                lines, last_byte = lines + len(ends), block[-1:]
        self.rows = max(0, lines - 1 + (last_byte != b"\n"))

    def read(
        self, group: int, needed: Sequence[str], optional: Sequence[str] = ()
    ) -> dict[str, np.ndarray]:
        """One group's columns of numbers, with NaN where a cell is empty."""
        start, stop = self._starts[group : group + 2].tolist()
        with self.path.open("rb") as file:
            header = file.readline()
            file.seek(start)
            text = (header + file.read(stop - start)).decode("utf-8-sig", errors="replace")
        rows = rows_of(text.splitlines(), self.path, needed)
        return columns_of(rows, self.path, [*needed, *optional])
