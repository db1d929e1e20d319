"""Keep a task's labels on disk as the user works.

The labels file holds only what `fit` may learn from. A journal beside it holds every section that
was edited, drafts included, and the checksum by which the viewer knows the labels file as its own.
A file that is not its own is read but never written: the work goes on in NAME_edited.
"""

import contextlib
import hashlib
import tempfile
import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from seislight.errors import SeislightError, warn
from seislight.files import atomic, is_binary
from seislight.viewer import _journal
from seislight.viewer._hooks import Anchor, Edit, Kept
from seislight.viewer._journal import Journal, journal_of, read_journal
from seislight.viewer.sections import Place
from seislight.viewer.spec import Labels, Mark, View

STATUSES = ("draft", "imported", "interpreted")
JOURNAL_FORMAT = _journal.FORMAT


class LabelStore:
    """One task's labels, opened from `path` if it exists.

    Attributes:
        path: Where they are saved.
        source: The file that they were read from, if that is another.
        labelled: The labels of each section that has any.
    """

    def __init__(self, view: View, path: Path) -> None:
        self.view = view
        self.source: Path | None = None
        self.path = self._first_that_is_ours(path)
        # The source's labels, the sections that the user has changed, and other files' sections.
        self._imported: dict[Place, Labels] = {}
        self._own: dict[Place, Labels] = {}
        self._others: list[_journal.Entry] = []
        self._edits: list[Edit] = []
        self._former_names: set[str] = set()
        self._revisions: Counter[Place] = Counter()
        self._last_sent: dict[Place, tuple[str, int]] = {}
        # It counts the changes to the labels file.
        self._changes = 0
        self._lock = threading.RLock()
        self._on_disk = self._checksums()
        self._read_source()
        journal = self._recall()
        self._evidence = journal.evidence
        self._is_stale = journal.format != JOURNAL_FORMAT
        has_changed = bool(self.source) and journal.source not in (None, self._source_checksum)
        if has_changed:
            self._warn_of_changed_source()
        if has_changed or self._former_names:
            self._renew()
        self._show(view)

    @property
    def labelled(self) -> dict[Place, Labels]:
        return self._imported | self._own

    @property
    def for_training(self) -> Path:
        """The file to give to `fit`."""
        return self.source if self.source and not self.path.exists() else self.path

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
        """Replace one section's labels, or with None go back to the source's, if it has any.

        A failure changes nothing.
        """
        with self._lock:
            if revision != self._revisions[place]:
                raise SeislightError("This section was changed in another tab. Reload the page.")
            own = {key: each for key, each in self._own.items() if key is not place}
            if labels is not None and labels != self._imported.get(place):
                own[place] = labels
            self._write(own, self._edits)
            self._revisions[place] += 1
            self._last_sent.pop(place, None)

    def _receive(
        self, place: Place, labels: Labels | None, revision: int, tab: str, count: int
    ) -> int:
        """Save a tab's `count`th change, whether or not the answers to its others reached it."""
        with self._lock:
            last_tab, last_count = self._last_sent.get(place, ("", 0))
            if tab and tab == last_tab:
                if count <= last_count:
                    return self._revisions[place]
                revision = self._revisions[place]
            self.save(place, labels, revision)
            self._last_sent[place] = tab, count
            return self._revisions[place]

    def _set_edits(self, edits: Sequence[Edit]) -> None:
        with self._lock:
            self._write(self._own, list(edits))

    def _show(self, view: View) -> None:
        """Go on with other results, in which the model's names may be those of other things."""
        with self._lock:
            self.view, before = view, self._evidence
            self._evidence = view._evidence or before
            own = {place: self._renamed(each, before) for place, each in self._own.items()}
            edits = [replace(edit, name=self._name(edit.name, before)) for edit in self._edits]
            edits = [replace(edit, target=self._name(edit.target, before)) for edit in edits]
            if (own, edits) != (self._own, self._edits):
                self._own = own
                self._edits = edits
                self._renew()

    def _follow_source(self) -> bool:
        """Read the user's own file again if it has changed, and say whether it had."""
        with self._lock:
            if not self.source or _stamp(self.source) in (None, self._source_stamp):
                return False
            self._read_source()
            self._warn_of_changed_source()
            self._renew()
            return True

    def _renamed(self, labels: Labels, evidence: str | None) -> Labels:
        """Labels that were made on the results of that `evidence`, for those on screen."""
        marks = [replace(mark, name=self._name(mark.name, evidence)) for mark in labels.marks]
        return Labels(marks, labels.status)

    def _name(self, name: str, evidence: str | None) -> str:
        is_other = evidence and self.view._evidence not in (None, evidence)
        return self.view._name_from(name, str(evidence)) if is_other else name

    def _first_that_is_ours(self, path: Path) -> Path:
        assert self.view.editor is not None
        while True:
            journal = read_journal(path, self.view)
            is_unused = not path.exists() or (path.is_file() and not path.stat().st_size)
            rival = journal.rival(self.view) if journal and journal.task == self.view.name else None
            if rival and not self.source:
                raise SeislightError(
                    f"{path} has the labels of other data than {self.view.survey.path}: a {rival} "
                    "with other samples or headers. Give --labels another name or, to use them "
                    "here too, a copy of that file without its journal."
                )
            is_of_others = journal is not None and (bool(rival) or journal.task != self.view.name)
            is_unchanged = journal is not None and _checksum(path) in journal.checksums
            if not is_of_others and (is_unused or is_unchanged):
                return path
            if path.exists() and not (is_of_others and self.source):
                self.source = path
            path = path.with_name(f"{path.stem}_edited{self.view.editor.suffix}")

    def _read_source(self) -> None:
        self._source_checksum = _checksum(self.source) if self.source else None
        if self.source is None:
            return
        if is_binary(self.source):
            raise SeislightError(
                f"{self.source} is not text. The viewer edits sticks and tables, not masks. "
                "Give --labels one of those, or a new name."
            )
        stamp = _stamp(self.source)
        # As they would come back from the page, so that labels with no change compare equal.
        self._imported = {
            place: labels_from_json(labels_as_json(labels), place)
            for place, labels in self.view.read_labels(self.source).items()
        }
        self._source_stamp = stamp

    def _recall(self) -> Journal:
        """Our own journal or, of a file that was ours until something changed it, the drafts."""
        journal, is_ours = read_journal(self.path, self.view), True
        if journal is None and self.source:
            journal, is_ours = read_journal(self.source, self.view), False
        if journal is None or journal.task != self.view.name:
            return Journal(self.view.name)
        for entry, place in journal.placed(self.view.sections):
            is_kept = is_ours or entry["status"] == "draft" or place is not None
            if not (is_ours and self.path.exists()):
                entry = entry | {"status": "draft"}
            if place is None:
                self._others += [entry] if is_kept else []
                continue
            labels = self.view._recalled(labels_from_json(entry, place))
            if labels != self._imported.get(place) and (is_ours or place not in self._imported):
                self._own[place] = labels
            self._former_names |= {entry["file"]} - {place.survey.path.name}
        for edit in journal.edits:
            anchors = [Anchor(**anchor) for anchor in edit["anchors"]]
            self._edits.append(Edit(edit["action"], edit["name"], edit["target"], anchors))
        return journal if is_ours else replace(journal, source=None)

    def _warn_of_changed_source(self) -> None:
        names = [self.view.sections.name_of(place) for place in self._own]
        yours = f", except on {', '.join(names[:8])}, where your own version stays" if names else ""
        warn(f"{self.source} has changed. Its labels are taken as they are now{yours}.")

    def _renew(self) -> None:
        """Bring the labels file up to date now or, if it cannot be written, with the next save."""
        self._is_stale = True
        if journal_of(self.path).exists():
            with contextlib.suppress(SeislightError):
                self._write(self._own, self._edits)

    def _write(self, own: dict[Place, Labels], edits: list[Edit]) -> None:
        if self._checksums() != self._on_disk:
            raise SeislightError(
                f"{self.path} was changed by another program, and is left as it is. "
                "Start seislight view again to go on from it."
            )
        trainable = _trainable(self._imported | own)
        is_same = (trainable, edits) == (_trainable(self.labelled), self._edits)
        has_others = any(entry["status"] != "draft" for entry in self._others)
        try:
            if not (trainable or edits or has_others or self.source):
                self._write_journal(own, edits, [_checksum(self.path)])
                self.path.unlink(missing_ok=True)
            elif is_same and self.path.exists() and not self._is_stale:
                self._write_journal(own, edits, [_checksum(self.path)])
            else:
                with atomic(self.path) as temporary:
                    self.view._write(temporary, trainable, self._kept(own, edits))
                    # The journal goes first and owns both versions, in case the process ends here.
                    self._write_journal(own, edits, [_checksum(self.path), _checksum(temporary)])
        finally:
            self._on_disk = self._checksums()
        self._changes += self._is_stale or not is_same
        self._own = own
        self._edits = edits
        self._is_stale = False
        self._former_names = set()

    def _kept(self, own: dict[Place, Labels], edits: list[Edit]) -> Kept:
        return Kept(
            source=self.source,
            previous=self.path if self.path.exists() else None,
            edited_files={entry["file"] for entry in self._others},
            former_names=self._former_names,
            drafts={place for place, labels in own.items() if labels.status == "draft"},
            edits=edits,
        )

    def _write_journal(
        self, own: dict[Place, Labels], edits: list[Edit], checksums: list[str | None]
    ) -> None:
        sections = self.view.sections
        entries = [
            _journal.position(sections, place) | labels_as_json(labels)
            for place, labels in own.items()
        ]
        Journal(
            task=self.view.name,
            checksums=checksums,
            sections=entries + self._others,
            edits=[_journal.owner(sections, self.view.survey) | asdict(edit) for edit in edits],
            source=self._source_checksum,
            evidence=self._evidence,
        ).write(self.path)

    def _checksums(self) -> tuple[str | None, str | None]:
        return _checksum(self.path), _checksum(journal_of(self.path))


def wrote(view: View, path: Path) -> bool:
    """Whether the journal beside `path` is of this task."""
    journal = read_journal(path, view)
    return journal is not None and journal.task == view.name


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
    score, spread, doubtful = numbers.get("score"), numbers.get("spread"), fields.get("doubtful")
    return Mark(nodes.tolist(), name, score, spread, negative, bool(doubtful))


def _trainable(labelled: dict[Place, Labels]) -> dict[Place, Labels]:
    in_order = sorted(labelled, key=lambda place: (place.direction, place.index))
    return {place: labelled[place] for place in in_order if labelled[place].status != "draft"}


def _checksum(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None
