"""The nodes of fault sticks, as read from a file and put on a survey's vertical axis."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seislight.errors import SeislightError
from seislight.formats.sticks import read_sticks
from seislight.survey.survey import Survey

# In traces a sample.
FLATTEST = 4


@dataclass(frozen=True)
class Points:
    """One entry for each node. `places` maps a kind of position to (node, 1 or 2) values.

    Unless `numbered`, one value of `stick` may hold several sticks. `names` has each node's fault
    name as it was written, or "" where there is none.
    """

    path: Path
    stick: np.ndarray
    time_ms: np.ndarray
    places: dict[str, np.ndarray]
    numbered: bool
    in_order: bool
    names: tuple[str, ...] = ()

    def stick_numbers(self, cells: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """With no index, a stick ends at a step too flat for a fault, or where it turns back."""
        if self.numbered:
            return self.stick
        order = np.argsort(self.stick, kind="stable")
        down, across = np.diff(samples[order]), np.abs(np.diff(cells[order], axis=0)).max(1)
        ends = (np.diff(self.stick[order]) != 0) | (across > FLATTEST * (np.abs(down) + 2))
        heading = 0.0
        for step in range(len(ends) * self.in_order):
            ends[step] |= down[step] * heading < 0
            heading = 0.0 if ends[step] else heading or down[step]
        return np.cumsum(np.r_[False, ends])[np.argsort(order)]


def charisma_line(
    inline: int, crossline: int, x: float, y: float, z: float, name: str, stick: int
) -> str:
    return f"INLINE- {inline:7d} {crossline:6d} {x:15.5f} {y:15.5f} {z:15.5f} {name} {stick}\n"


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def read_points(path: Path, survey: Survey) -> Points:
    table, in_order = read_sticks(path, survey.domain)
    table.require_both_lines(survey)
    (time_ms,) = table.times_ms(survey, "time")
    kinds = {
        "lines": ("inline", "crossline"),
        "xy": ("x", "y"),
        "cdp": ("cdp",),
        "trace": ("trace",),
    }
    places = {
        kind: np.stack([table.numbers(column) for column in columns], 1)
        for kind, columns in kinds.items()
        if table.has(*columns)
    }
    if survey.grid is None and "lines" in places:
        places.setdefault("cdp", places["lines"][:, 1:])
    numbers: dict[tuple[str, ...], int] = {}
    names = [(_plain(row.cells.get("fault", "")), row.cells.get("stick", "")) for row in table.rows]
    stick = np.array([numbers.setdefault(name, len(numbers)) for name in names])
    if table.has("node"):
        # Files joined end to end repeat their stick numbers, but each stick's nodes start at 0.
        node = table.numbers("node", blank=-1)
        restarts = np.cumsum(node == 0) if np.sum(node == 0) > len(numbers) else 0
        stick = stick + restarts * len(numbers)
    _refuse_level_sticks(path, stick, time_ms)
    faults = tuple(row.cells.get("fault", "") for row in table.rows)
    return Points(table.path, stick, time_ms, places, table.has("stick"), in_order, faults)


def _refuse_level_sticks(path: Path, stick: np.ndarray, time_ms: np.ndarray) -> None:
    same_stick = np.diff(stick) == 0
    if same_stick.any() and not np.diff(time_ms)[same_stick].any():
        raise SeislightError(
            f"{path}: what is read as Z never changes along a stick. If these are outlines on a "
            "map, export the sticks; if Z is another column, name the columns in a first line."
        )
