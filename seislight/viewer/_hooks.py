"""The records that pass between the viewer and the private methods of a `View`."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from seislight.viewer.sections import Place

ACTIONS = ("delete", "rename", "merge")


@dataclass(frozen=True)
class Anchor:
    """A point of (sample, column) on a section. It finds a fault whatever that is called."""

    direction: str
    index: int
    node: Sequence[float]


@dataclass(frozen=True)
class Edit:
    """A change to a whole named thing of the list. `target` is its new name, or the one it joins.

    `anchors` has one for `name`, and for a merge another for `target`.
    """

    action: Literal["delete", "rename", "merge"]
    name: str
    target: str = ""
    anchors: Sequence[Anchor] = ()


def name_after(edits: Sequence[Edit], name: str) -> str | None:
    """What something is called once the edits are made, or None if it is deleted."""
    for edit in edits:
        if edit.name == name:
            if edit.action == "delete":
                return None
            name = edit.target
    return name


@dataclass(frozen=True)
class Kept:
    """What a labels file must hold beside the interpreted sections of the files on screen.

    Attributes:
        source: The user's own file, of which this is the copy.
        previous: The version that is being replaced.
        edited_files: The names of other seismic files whose rows in `previous` are the user's work.
        former_names: What the files on screen were called when `previous` was written.
        drafts: The sections that have a draft.
    """

    source: Path | None
    previous: Path | None
    edited_files: Set[str]
    former_names: Set[str]
    drafts: Set[Place]
    edits: Sequence[Edit]


@dataclass(frozen=True)
class Extra:
    """A further step that `revise` can take. `option` is a --model option, true or false."""

    option: str
    text: str
    is_on: bool = True
