"""Keep a task's labels on disk as the user works.

The labels file holds only what `fit` may learn from. A journal beside it holds every section that
was edited, drafts included, and the checksum by which the viewer knows the labels file as its own.
A file that is not its own is read but never written: the work goes on in NAME_edited.
"""

import hashlib
import json
import tempfile
import threading
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from seislight.errors import SeislightError
from seislight.files import atomic, is_binary, write_text
from seislight.viewer.sections import Place
from seislight.viewer.spec import Labels, Mark, View

STATUSES = ("draft", "imported", "interpreted")
JOURNAL_FORMAT = 1


class LabelStore:
    """One task's labels, opened from `path` if it exists.

    Attributes:
        path: Where they are saved.
        source: The file that they were read from, if that is another.
        labelled: The labels of each section that has any.
    """

    def __init__(self, view: View, path: Path) -> None:
        assert view.editor is not None
        self.view, self._identity = view, _identity(view)
        self.labelled: dict[Place, Labels] = {}
        self.source: Path | None = None
        self._revisions: Counter[Place] = Counter()
        self._lock = threading.Lock()
        while not self._is_ours(path):
            self.source = path if path.exists() else self.source
            path = path.with_name(f"{path.stem}_edited{view.editor.suffix}")
        self.path = path
        if _journal_of(path).exists():
            self.labelled = self._recall(path, as_drafts=not path.exists())
        elif self.source:
            if is_binary(self.source):
                raise SeislightError(
                    f"{self.source} is not text. The viewer edits sticks and tables, not masks. "
                    "Give --labels one of those, or a new name."
                )
            self.labelled = self._recall(self.source, as_drafts=True)
            self.labelled |= view.read_labels(self.source)
        self._on_disk = self._checksums()

    @property
    def for_training(self) -> Path:
        """The file to give to `fit`."""
        return self.source if self.source and not _journal_of(self.path).exists() else self.path

    @property
    def trainable(self) -> list[Labels]:
        return list(_trainable(self.labelled).values())

    def require_writable(self) -> None:
        folder = next(parent for parent in self.path.absolute().parents if parent.exists())
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise SeislightError(
                f"Cannot save labels as {self.path}: {folder} is not a folder that can be written "
                f"({error.strerror}). Give --labels a file in one that can."
            ) from None

    def revision(self, place: Place) -> int:
        return self._revisions[place]

    def save(self, place: Place, labels: Labels | None, revision: int) -> None:
        """Replace one section's labels, or with None forget them. A failure changes nothing."""
        with self._lock:
            if revision != self._revisions[place]:
                raise SeislightError("This section was changed in another tab. Reload the page.")
            if self._checksums() != self._on_disk:
                raise SeislightError(
                    f"{self.path} was changed by another program, and is left as it is. "
                    "Start seislight view again to go on from it."
                )
            labelled = {key: each for key, each in self.labelled.items() if key is not place}
            if labels is not None:
                labelled[place] = labels
            try:
                self._write(labelled)
            finally:
                self._on_disk = self._checksums()
            self.labelled = labelled
            self._revisions[place] += 1

    def _write(self, labelled: dict[Place, Labels]) -> None:
        trainable = _trainable(labelled)
        if not trainable:
            self._write_journal(labelled, [_checksum(self.path)])
            self.path.unlink(missing_ok=True)
        elif self.path.exists() and trainable == _trainable(self.labelled):
            self._write_journal(labelled, [_checksum(self.path)])
        else:
            with atomic(self.path) as temporary:
                self.view.write_labels(temporary, trainable)
                # The journal goes first and owns both versions, in case the process ends between.
                self._write_journal(labelled, [_checksum(self.path), _checksum(temporary)])

    def _write_journal(self, labelled: dict[Place, Labels], checksums: list[str | None]) -> None:
        sections = [
            {"direction": place.direction, "index": place.index, **labels_as_json(labels)}
            for place, labels in labelled.items()
        ]
        journal = {"identity": self._identity, "checksums": checksums, "sections": sections}
        write_text(_journal_of(self.path), json.dumps(journal))

    def _checksums(self) -> tuple[str | None, str | None]:
        return _checksum(self.path), _checksum(_journal_of(self.path))

    def _is_ours(self, path: Path) -> bool:
        unused = not path.exists() or (path.is_file() and not path.stat().st_size)
        journal = _read_journal(path)
        if journal is None:
            return unused
        owns_the_file = unused or _checksum(path) in journal["checksums"]
        return journal["identity"] == self._identity and owns_the_file

    def _recall(self, path: Path, as_drafts: bool) -> dict[Place, Labels]:
        journal = _read_journal(path)
        if journal is None or journal["identity"] != self._identity:
            return {}
        labelled = {}
        for section in journal["sections"]:
            place = self.view.sections.at(section["direction"], section["index"])
            labels = labels_from_json(section, place)
            labelled[place] = Labels(labels.marks, "draft") if as_drafts else labels
        return labelled


def wrote(view: View, path: Path) -> bool:
    """Whether the journal beside `path` is of this task, on this survey."""
    journal = _read_journal(path)
    return journal is not None and journal["identity"] == _identity(view)


def labels_as_json(labels: Labels) -> dict[str, Any]:
    return {"status": labels.status, "marks": [mark_as_json(mark) for mark in labels.marks]}


def mark_as_json(mark: Mark) -> dict[str, Any]:
    """Fields with their default are left out, since a shot can have thousands of picks."""
    fields = {name: value for name, value in vars(mark).items() if name != "nodes" and value}
    return fields | {"nodes": [[float(sample), float(column)] for sample, column in mark.nodes]}


def labels_from_json(fields: Any, place: Place) -> Labels:
    """Check what the page sent, or the journal holds."""
    try:
        if fields["status"] not in STATUSES:
            raise ValueError(f"no status {fields['status']}")
        return Labels([_mark_from_json(mark) for mark in fields["marks"]], fields["status"])
    except (KeyError, TypeError, ValueError) as error:
        raise SeislightError(
            f"The labels of {place.line.name} are malformed ({str(error)[:80]}). Reload the page."
        ) from None


def _mark_from_json(fields: Any) -> Mark:
    nodes = np.array(fields["nodes"], float)
    numbers = {name: float(fields[name]) for name in ("score", "spread") if fields.get(name)}
    if nodes.shape[1:] != (2,) or not np.isfinite([*nodes.flat, *numbers.values()]).all():
        raise ValueError("a node is not two numbers")
    name, negative = str(fields.get("name", "")), bool(fields.get("negative"))
    return Mark(nodes.tolist(), name, numbers.get("score"), numbers.get("spread"), negative)


def _trainable(labelled: dict[Place, Labels]) -> dict[Place, Labels]:
    in_order = sorted(labelled, key=lambda place: (place.direction, place.index))
    return {place: labelled[place] for place in in_order if labelled[place].status != "draft"}


def _journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.journal.json")


def _read_journal(path: Path) -> dict[str, Any] | None:
    journal = _journal_of(path)
    if not journal.is_file():
        return None
    try:
        fields = json.loads(journal.read_bytes())
        return {name: fields[name] for name in ("identity", "checksums", "sections")}
    except (KeyError, TypeError, ValueError):
        raise SeislightError(
            f"{journal} is damaged. Move it away: only drafts are lost, not {path.name}."
        ) from None


def _checksum(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _identity(view: View) -> str:
    """The journal counts in sections, samples and columns, which hold only for one geometry."""
    sections = view.sections
    facts: list[Any] = [JOURNAL_FORMAT, view.name]
    facts += [
        [survey.traces, survey.samples, float(survey.interval_ms), float(survey.first_sample_ms)]
        for survey in sections.surveys
    ]
    if len(sections.surveys) > 1:
        facts += [survey.path.name for survey in sections.surveys]
    facts += [[place.line.number for place in places] for places in sections.places.values()]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()
