"""The file beside the labels that holds the user's work, each section tied to its own data."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from seislight.errors import SeislightError
from seislight.files import write_text
from seislight.survey.survey import Survey
from seislight.viewer.sections import Place, Sections
from seislight.viewer.spec import View

SUFFIX = ".journal.json"
FORMAT = 2
FIRST_FORMAT = 1
# Finding the one file that was added takes a hash for each file.
MOST_FILES_TO_LEAVE_OUT = 200
Entry = dict[str, Any]


@dataclass
class Journal:
    """Each of `sections` has its `data`, `file`, `direction`, `index` in that file, and labels.

    Attributes:
        task: None for a journal of the first format that is not of the files on screen.
        checksums: Those that the labels file may have, if the viewer wrote it.
        source: The checksum of the user's own file, if the labels file is a copy of one.
        evidence: Tells which results the model's names in the labels come from.
    """

    task: str | None
    checksums: list[str | None] = field(default_factory=list)
    sections: list[Entry] = field(default_factory=list)
    edits: list[dict[str, Any]] = field(default_factory=list)
    source: str | None = None
    evidence: str | None = None
    format: int = FORMAT

    def write(self, labels: Path) -> None:
        write_text(journal_of(labels), json.dumps(vars(self)))

    def placed(self, sections: Sections) -> list[tuple[Entry, Place | None]]:
        """Each entry with its section, if that is on screen. A file may have been renamed."""
        exact = {(sections._digest(each), each.path.name): each for each in sections.surveys}
        named = {(entry["data"], entry["file"]) for entry in self.sections}
        renamed = {key[0]: survey for key, survey in exact.items() if key not in named}
        places = {key: place for place, key in sections._positions.items()}
        found = []
        for entry in self.sections:
            survey = exact.get((entry["data"], entry["file"])) or renamed.get(entry["data"])
            where = entry["direction"], entry["index"]
            found.append((entry, places.get((survey, *where)) if survey else None))
        return found

    def shared(self, sections: Sections) -> int:
        """How many of its sections and edits are of the files on screen."""
        digests = {sections._digest(survey) for survey in sections.surveys}
        return sum(each["data"] in digests for each in [*self.sections, *self.edits])

    def rival(self, view: View) -> str | None:
        """Another file that it is of, if the labels file could not tell that from ours."""
        if self.shared(view.sections):
            return None
        stems = {survey.path.stem.casefold() for survey in view.sections.surveys}
        for entry in [*self.sections, *self.edits]:
            if not view._names_files or Path(entry["file"]).stem.casefold() in stems:
                return str(entry["file"])
        return None


def journal_of(labels: Path) -> Path:
    return labels.with_name(f"{labels.name}{SUFFIX}")


def owner(sections: Sections, survey: Survey) -> Entry:
    return {"data": sections._digest(survey), "file": survey.path.name}


def position(sections: Sections, place: Place) -> Entry:
    survey, direction, index = sections._positions[place]
    return owner(sections, survey) | {"direction": direction, "index": index}


def read_journal(labels: Path, view: View) -> Journal | None:
    path = journal_of(labels)
    if not path.is_file():
        return None
    try:
        fields = json.loads(path.read_bytes())
        if "identity" in fields:
            return _from_first_format(fields, view, path.stat().st_mtime)
        if fields["format"] > FORMAT:
            raise SeislightError(f"{path} is of a later seislight than this. Upgrade seislight.")
        journal = Journal(**fields)
        # These touch every key that is needed later.
        journal.placed(view.sections)
        journal.shared(view.sections)
        return journal
    except (IndexError, KeyError, TypeError, ValueError):
        raise SeislightError(
            f"{path} is damaged. Move it away: only drafts are lost, not {labels.name}."
        ) from None


def _from_first_format(fields: dict[str, Any], view: View, written: float) -> Journal:
    """It knows its files only by their geometry, and counts the sections through all of them."""
    journal = Journal(None, fields["checksums"], format=FIRST_FORMAT)
    for surveys in _earlier_sets(view.sections.surveys, written):
        wanted = set(surveys)
        places = {
            direction: [place for place in every if place.survey in wanted]
            for direction, every in view.sections.places.items()
        }
        if fields["identity"] == _first_identity(view.name, surveys, list(places.values())):
            journal.task = view.name
            journal.sections = [
                each | position(view.sections, places[each["direction"]][each["index"]])
                for each in fields["sections"]
            ]
            break
    return journal


def _earlier_sets(surveys: list[Survey], written: float) -> Iterator[list[Survey]]:
    """The files that may have been on screen then, since shots get added to a folder."""
    yield surveys
    candidates = [[each for each in surveys if _modified(each) <= written]]
    if len(surveys) <= MOST_FILES_TO_LEAVE_OUT:
        candidates += [[each for each in surveys if each is not left] for left in surveys]
    # The identity of one file alone does not have its name, so it could be any of these.
    yield from (each for each in candidates if len(each) > 1)


def _modified(survey: Survey) -> float:
    return survey.path.stat().st_mtime if survey.path.exists() else 0.0


def _first_identity(task: str, surveys: Sequence[Survey], places: list[list[Place]]) -> str:
    facts: list[Any] = [FIRST_FORMAT, task]
    facts += [
        [survey.traces, survey.samples, float(survey.interval_ms), float(survey.first_sample_ms)]
        for survey in surveys
    ]
    if len(surveys) > 1:
        facts += [survey.path.name for survey in surveys]
    facts += [[place.line.number for place in each] for each in places]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()
