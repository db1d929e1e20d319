"""The sections that can be stepped through: inlines, crosslines, lines or shots."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from seislight.errors import SeislightError
from seislight.survey.survey import Line, Survey

SLICE = "slice"


@dataclass(frozen=True, eq=False)
class Place:
    """One section: number `index`, from 0, among those in its direction."""

    index: int
    survey: Survey
    line: Line

    @property
    def direction(self) -> str:
        return self.line.direction

    @cached_property
    def first_sample_ms(self) -> float:
        """Each shot may start at a time of its own."""
        if self.direction != "shot":
            return self.survey.first_sample_ms
        return float(np.median(self.survey.read(self.line).headers.delay_ms()))

    def to_ms(self, sample: np.ndarray | float) -> np.ndarray:
        return self.first_sample_ms + np.asarray(sample) * self.survey.interval_ms

    def to_sample(self, time_ms: np.ndarray | float) -> np.ndarray:
        return (np.asarray(time_ms) - self.first_sample_ms) / self.survey.interval_ms

    def numbers_along(self) -> tuple[str, np.ndarray]:
        """What counts along the section, and each column's number."""
        if self.direction == "shot":
            return "channel", np.arange(1, len(self.line.traces) + 1)
        return self.survey.numbers_along(self.line)


class Sections:
    """The sections of one stack, or the shots of any number of files.

    Attributes:
        surveys: The files.
        kind: 2d, 3d or gathers.
        places: The sections in each direction, with the main direction first.
    """

    def __init__(self, surveys: Sequence[Survey]) -> None:
        self.surveys, self.kind = list(surveys), surveys[0].kind
        stacks = [survey for survey in surveys if survey.kind != "gathers"]
        if stacks and len(surveys) > 1:
            raise SeislightError(
                f"{stacks[0].path} is a stack, and only shots can be viewed from several files. "
                "Give one file or, if these are shots, add --segy.kind gathers."
            )
        self.places = {
            direction: [Place(index, survey, line) for index, (survey, line) in enumerate(lines)]
            for direction, lines in _lines_by_direction(self.surveys).items()
        }
        self._numbered: dict[tuple[Path, str, int], list[Place]] = defaultdict(list)
        for places in self.places.values():
            for place in places:
                self._numbered[place.survey.path, place.direction, place.line.number].append(place)

    @property
    def main_direction(self) -> str:
        return next(iter(self.places))

    @property
    def noun(self) -> str:
        return "shot" if self.kind == "gathers" else "section"

    def at(self, direction: str, index: int) -> Place:
        if not 0 <= index < len(self.places.get(direction, [])):
            raise SeislightError(f"There is no {direction[:20]} at position {index}.")
        return self.places[direction][index]

    def numbered(self, survey: Survey, direction: str, number: int) -> list[Place]:
        """The sections of one file that have this number. Only shots can share one."""
        return self._numbered.get((survey.path, direction, number), [])

    def shots_in_order(self, survey: Survey, numbers: Iterable[int], source: Path) -> list[Place]:
        """The shots that a result lists. A number that comes again is the next shot that has it."""
        seen: Counter[int] = Counter()
        places = []
        for number in numbers:
            same_number = self.numbered(survey, "shot", number)
            if seen[number] >= len(same_number):
                raise other_survey(source, survey, f"it lists shot {number}")
            places.append(same_number[seen[number]])
            seen[number] += 1
        return places

    def shot_name(self, place: Place) -> str | int:
        """A shot in a list: its number, its file's name, or both where both are needed."""
        if len(self.surveys) == 1:
            return place.line.number
        is_whole_file = len(place.line.traces) == place.survey.traces
        name = place.survey.path.name
        return name if is_whole_file else f"{name} {place.line.number}"

    def name_of(self, place: Place) -> str:
        name = f"{place.direction.capitalize()} {place.line.number}"
        return f"{name} ({place.survey.path.name})" if len(self.surveys) > 1 else name


def other_survey(result: Path, survey: Survey, evidence: str) -> SeislightError:
    return SeislightError(
        f"{result} is a result of another survey than {survey.path}: {evidence}. "
        "Give the folder that predict wrote for this file, with the same --segy options."
    )


def _lines_by_direction(surveys: list[Survey]) -> dict[str, list[tuple[Survey, Line]]]:
    survey = surveys[0]
    if survey.kind == "gathers":
        return {"shot": [(each, line) for each in surveys for line in each.shots()]}
    if survey.grid is None or survey.kind == "2d":
        return {survey.long_direction: [(survey, line) for line in survey.lines()]}
    counts = dict(zip(("inline", "crossline"), survey.grid.traces.shape, strict=True))
    # Empty lines are kept, so that an index along one direction is a column of the other.
    return {
        way: [(survey, survey.line_at(way, index)) for index in range(counts[way])]
        for way in dict.fromkeys([survey.long_direction, *counts])
    }
