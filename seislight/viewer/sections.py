"""The sections that can be stepped through: inlines, crosslines, lines or shots."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from seislight.errors import SeislightError
from seislight.survey._window import input_digest
from seislight.survey.survey import Line, Survey

SLICE = "slice"


@dataclass(frozen=True, eq=False)
class Place:
    """One section: number `index`, from 0, among those in its direction."""

    index: int
    survey: Survey
    line: Line
    # Stacks from several files are stepped through together, whatever each calls its lines.
    _among: str = field(default="", kw_only=True)

    @property
    def direction(self) -> str:
        return self._among or self.line.direction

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
    """The sections of one volume, or the 2D lines or the shots of any number of files.

    Attributes:
        surveys: The files.
        kind: 2d, 3d or gathers.
        places: The sections in each direction, with the main direction first.
    """

    def __init__(self, surveys: Sequence[Survey]) -> None:
        self.surveys = list(surveys)
        self.kind = surveys[0].kind
        _require_alike(surveys)
        self.places = {
            way: [Place(index, *each, _among=way) for index, each in enumerate(lines)]
            for way, lines in _lines_by_direction(self.surveys).items()
        }
        self._digests: dict[Survey, str] = {}
        # Where each section is in its own file, which holds whatever other files are on screen.
        self._positions: dict[Place, tuple[Survey, str, int]] = {}
        counts: Counter[tuple[Survey, str]] = Counter()
        self._numbered: dict[tuple[Path, str, int], list[Place]] = defaultdict(list)
        for places in self.places.values():
            for place in places:
                survey, direction = place.survey, place.line.direction
                self._numbered[survey.path, direction, place.line.number].append(place)
                self._positions[place] = survey, direction, counts[survey, direction]
                counts[survey, direction] += 1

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
        name = f"{place.line.direction.capitalize()} {place.line.number}"
        if len(self.surveys) == 1:
            return name
        is_whole_stack = self.kind == "2d" and len(place.line.traces) >= place.survey.traces
        return place.survey.path.name if is_whole_stack else f"{name} ({place.survey.path.name})"

    def _digest(self, survey: Survey) -> str:
        """Tells a file's data, and the sections that it is read as, from any other's."""
        if survey not in self._digests:
            lines = [(at.line.number, len(at.line.traces)) for at in self._of_survey[survey]]
            facts = f"{input_digest(survey)} {[(int(number), count) for number, count in lines]}"
            self._digests[survey] = hashlib.sha256(facts.encode()).hexdigest()[:32]
        return self._digests[survey]

    @cached_property
    def _of_survey(self) -> dict[Survey, list[Place]]:
        places = defaultdict(list)
        for place in self._positions:
            places[place.survey].append(place)
        return places


def _require_alike(surveys: Sequence[Survey]) -> None:
    odd = [survey for survey in surveys if survey.kind == "3d"]
    if odd and len(surveys) > 1:
        raise SeislightError(
            f"{odd[0].path} is a volume, and only shots or 2D lines can be viewed from several "
            "files. Give one file or, if these are shots, add --segy.kind gathers."
        )
    if odd := [survey for survey in surveys if survey.kind != surveys[0].kind]:
        raise SeislightError(
            f"Of {surveys[0].path} and {odd[0].path}, one is a stack and the other has shots. "
            "View them apart or, if they are alike, add --segy.kind gathers or 2d."
        )


def other_survey(result: Path, survey: Survey, evidence: str) -> SeislightError:
    return SeislightError(
        f"{result} is a result of another survey than {survey.path}: {evidence}. "
        "Give the folder that predict wrote for this file, with the same --segy options."
    )


def _lines_by_direction(surveys: list[Survey]) -> dict[str, list[tuple[Survey, Line]]]:
    survey = surveys[0]
    if survey.kind == "gathers":
        return {"shot": [(each, line) for each in surveys for line in each.shots()]}
    if len(surveys) > 1:
        return {"line": [(each, line) for each in surveys for line in each.lines()]}
    if survey.grid is None or survey.kind == "2d":
        return {survey.long_direction: [(survey, line) for line in survey.lines()]}
    counts = dict(zip(("inline", "crossline"), survey.grid.traces.shape, strict=True))
    # Empty lines are kept, so that an index along one direction is a column of the other.
    return {
        way: [(survey, survey.line_at(way, index)) for index in range(counts[way])]
        for way in dict.fromkeys([survey.long_direction, *counts])
    }
