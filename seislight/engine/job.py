"""What a task tells the engine about predicting one file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from seislight.report.page import Page
from seislight.segy.survey import Line, Section, Survey

SECTIONS_SHOWN = 3


@dataclass
class Outcome:
    """`images` are (sample, trace), by volume name. `record` is anything that JSON can hold."""

    images: dict[str, np.ndarray]
    record: Any = None


@dataclass(frozen=True)
class Stage:
    """One pass over the file.

    `compute` gets a section, then the same section of each volume in `reads`. `refine` does the
    work that needs no network, while the network moves on to the next sections.
    """

    lines: Sequence[Line]
    compute: Callable[..., Outcome]
    refine: Callable[[Section, Outcome], Outcome] = lambda section, outcome: outcome
    reads: Sequence[str] = ()


class Finished(Protocol):
    """The results so far, once every stage has run."""

    def path(self, name: str) -> Path:
        """Where to write one of the job's `tables`."""

    def image(self, volume: str, line: Line) -> np.ndarray:
        """One section of one volume."""

    def records(self, stage: int = -1) -> Iterator[tuple[Line, Any]]:
        """One stage's records, in the order of its lines."""


@dataclass
class Job:
    """`volumes` and `tables` are the output names after the stem, such as `mask.sgy`.

    The first volume is the main result. `scratch` volumes are thrown away at the end, and
    `other_inputs` are files read beside the survey.
    """

    survey: Survey
    stages: list[Stage]
    finish: Callable[[Finished], Page]
    volumes: list[str]
    tables: list[str] = field(default_factory=list)
    scratch: list[str] = field(default_factory=list)
    other_inputs: list[Path] = field(default_factory=list)


def sample_of(lines: Sequence[Line], count: int = SECTIONS_SHOWN) -> list[Line]:
    """A few evenly spread lines, away from a volume's edges."""
    places = np.unique(((np.arange(count) + 0.5) * len(lines) / count).astype(int))
    return [lines[place] for place in places]
