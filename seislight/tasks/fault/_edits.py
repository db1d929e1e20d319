"""Comments in a file of sticks that delete, rename or merge whole faults.

A fault is given by its name and a point on it, since other options give other names:

    # delete fault_3 at 615 623 232
    # rename fault_1 at 600 610 180 to Main
    # merge fault_5 at 640 650 200 with Main at 600 610 180
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from seislight.errors import SeislightError

_NUMBER = r"-?\d+(?:\.\d*)?"
_FAULT = rf"(\S+) at ({_NUMBER}) ({_NUMBER}) ({_NUMBER})"
_FORMS = {
    "delete": re.compile(rf"# delete {_FAULT}"),
    "rename": re.compile(rf"# rename {_FAULT} to (\S+)"),
    "merge": re.compile(rf"# merge {_FAULT} with {_FAULT}"),
}
_START = re.compile(r"# (delete|rename|merge) \S+ at -?\d")


@dataclass(frozen=True)
class Named:
    """`point` is the inline, the crossline and the time or depth."""

    name: str
    point: tuple[float, float, float]

    def __str__(self) -> str:
        return f"{self.name} at {' '.join(f'{round(each, 3):.10g}' for each in self.point)}"


@dataclass(frozen=True)
class FaultEdit:
    """A merge has the `other` fault, whose name both then have. A renaming has the `new_name`."""

    action: str
    fault: Named
    other: Named | None = None
    new_name: str = ""

    def __str__(self) -> str:
        ending = f" with {self.other}" if self.other else f" to {self.new_name}"
        return f"# {self.action} {self.fault}{ending if self.action != 'delete' else ''}"


def read_edits(path: Path, text: str) -> list[FaultEdit]:
    edits = []
    for number, line in enumerate(text.split("\n"), 1):
        line = " ".join(line.split())
        if not (start := _START.match(line)):
            continue
        if not (found := _FORMS[start[1]].fullmatch(line)):
            raise SeislightError(
                f"{path}, line {number}: it starts as a change to a fault, but is not whole. Each "
                "fault needs NAME at INLINE CROSSLINE Z. Correct or remove the line."
            )
        fault, rest = _named(found.groups()[:4]), found.groups()[4:]
        other = _named(rest) if start[1] == "merge" else None
        edits.append(FaultEdit(start[1], fault, other, rest[0] if len(rest) == 1 else ""))
    return edits


def is_deleted(edits: Sequence[FaultEdit], name: str) -> bool:
    name = one_word(name)
    for edit in edits:
        if edit.fault.name == name:
            if edit.action == "delete":
                return True
            name = edit.other.name if edit.other else edit.new_name
    return False


def one_word(name: str) -> str:
    """A name as the results have it."""
    return re.sub(r"\s+", "_", name.strip())


def _named(words: Sequence[str]) -> Named:
    inline, crossline, z = map(float, words[1:])
    return Named(words[0], (inline, crossline, z))
