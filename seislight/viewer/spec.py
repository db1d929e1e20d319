"""How a task tells the viewer what can be shown and edited.

A task's view.py holds a subclass of `View` as `VIEW`, and imports no torch.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from seislight.survey.survey import Survey
from seislight.viewer._hooks import Edit, Extra, Kept
from seislight.viewer._other_files import add_other_files
from seislight.viewer.results import Results
from seislight.viewer.sections import Place, Sections


@dataclass(frozen=True)
class Layer:
    """A result volume. `file` is its name after the input's stem.

    A `probability` is overlaid above a threshold, `classes` get a colour each where they are not 0,
    and `values` are overlaid on a colour scale. An `image` is swiped against the input.
    """

    file: str
    title: str
    style: Literal["probability", "classes", "values", "image"]
    unit: str = ""
    shown: bool = True


@dataclass(frozen=True)
class Mark:
    """A stick, point, pick or outline on one section.

    Attributes:
        nodes: Each node's (sample, column), counted from 0. Samples may be fractional.
        name: The fault's name, or the kind of point.
        score: The model's probability. Marks under the page's threshold are hidden.
        spread: The model's uncertainty, in samples.
        negative: It marks where the thing is not.
        doubtful: The model's mark is drawn in a warning colour. `name` may say why.
    """

    nodes: Sequence[Sequence[float]] | np.ndarray
    name: str = ""
    score: float | None = None
    spread: float | None = None
    negative: bool = False
    doubtful: bool = False


@dataclass(frozen=True)
class Labels:
    """The user's marks on one section.

    A `draft` is kept but not trained on. `interpreted` means that the user has checked the whole
    section, and `imported` that it comes from a file which does not say so.
    """

    marks: Sequence[Mark]
    status: Literal["draft", "imported", "interpreted"]


@dataclass(frozen=True)
class Editor:
    """How a task's marks are drawn and saved.

    Attributes:
        shape: An open `line`, a closed `outline`, a `point`, or one `pick` on each trace.
        noun: What one mark is called.
        plural: What several are called.
        suffix: That of the labels file.
        named: The user may name each mark.
        keeps_rejected: A deleted mark of the model's stays, as a negative one.
        every_direction: Sections across the main direction can be labelled too.
        verdicts: What a section is called with no marks, and with some.
        suggestion: The text of a button that calls `View.suggest`.
    """

    shape: Literal["line", "outline", "point", "pick"]
    noun: str
    plural: str
    suffix: str
    named: bool = False
    keeps_rejected: bool = False
    every_direction: bool = False
    verdicts: tuple[str, str] | None = None
    suggestion: str | None = None


@dataclass(frozen=True)
class Finding:
    """A row of a list, and where choosing it leads. `name` is that of the marks to highlight."""

    cells: Sequence[str | float | None]
    place: Place
    node: tuple[float, float] | None = None
    name: str = ""


@dataclass(frozen=True)
class Listing:
    """What a model found, with the rows that most deserve a look first."""

    title: str
    columns: Sequence[str]
    findings: list[Finding] = field(default_factory=list)


class View:
    """One task's results and labels, for the files on screen.

    Attributes:
        name: The task's name, for `--task` and the labels file.
        title: Its heading on the page.
        kinds: The kinds of survey that it applies to: 2d, 3d or gathers.
        layers: The volumes that predict may have written, with the topmost first.
        tables: The other results that it reads, by their names after the input's stem.
        threshold: Where the page's threshold starts.
        editor: How its labels are made, or None if they cannot be drawn.
        rank: With nothing else to go by, the task of lowest rank is the one to label.
    """

    name: str
    title: str
    kinds: tuple[str, ...]
    layers: tuple[Layer, ...] = ()
    tables: tuple[str, ...] = ()
    threshold = 0.5
    editor: Editor | None = None
    rank = 10
    # Whether one labels file can serve several seismic files, by a column `file`.
    _names_files = False
    # Whether the named things of its list can be deleted, renamed and merged.
    _takes_edits = False
    # What `revise` makes of the labels, if it takes them: "the corrected surfaces".
    _final_files: str | None = None
    # The module with the dataclasses `Inference` and `Export` of the model's options.
    _settings_module: str | None = None

    def __init__(self, sections: Sections, results: Results) -> None:
        self.sections = sections
        self.results = results

    @classmethod
    def files(cls) -> list[str]:
        return [layer.file for layer in cls.layers] + list(cls.tables)

    @property
    def survey(self) -> Survey:
        """The first file, which for a volume is the only one."""
        return self.sections.surveys[0]

    @property
    def model(self) -> str:
        """The shipped model, and the config of that name, that the labels fine-tune."""
        return self.name

    def check(self) -> None:
        """Quickly refuse tables of another survey. Volumes have been checked already."""

    def marks(self, place: Place) -> list[Mark]:
        """The model's own marks on a section."""
        return []

    def suggest(self, place: Place, threshold: float) -> list[Mark]:
        """Marks traced from the probability, for the user to start from."""
        return []

    def listing(self) -> Listing | None:
        return None

    def shortfall(self, labelled: Sequence[Labels]) -> str | None:
        """What `fit` needs, if these labels are too few: "two shots, one of them shingled"."""
        assert self.editor is not None
        if any(not mark.negative for labels in labelled for mark in labels.marks):
            return None
        return f"{self.editor.plural} on one {self.sections.noun} or more"

    def read_labels(self, path: Path) -> dict[Place, Labels]:
        """Open a user's labels as `fit` does. A file of another kind is a SeislightError."""
        raise NotImplementedError

    def write_labels(self, path: Path, labelled: Mapping[Place, Labels]) -> None:
        """Write these sections' labels in a format that `fit` reads."""
        raise NotImplementedError

    @property
    def _synonyms(self) -> Mapping[str, str]:
        """The columns of a table of labels, for a task that `_names_files`."""
        raise NotImplementedError

    @property
    def _shipped_options(self) -> Mapping[str, Any]:
        """Where the shipped model's options are not the defaults. Its file needs torch to read."""
        return {}

    def _write(self, path: Path, labelled: Mapping[Place, Labels], kept: Kept) -> None:
        self.write_labels(path, labelled)
        if self._names_files:
            add_other_files(path, self._synonyms, self.sections.surveys, kept)

    def _recalled(self, labels: Labels) -> Labels:
        """Labels from a journal, which an earlier seislight may have written."""
        return labels

    @property
    def _evidence(self) -> str | None:
        """It changes when the names of the model's marks come to mean other things."""
        return None

    def _name_from(self, name: str, evidence: str) -> str:
        """What to call a mark that got its name when the results had that `_evidence`."""
        return name

    def _has_verdict(self, place: Place) -> bool:
        """Whether no marks from the model means that it found none."""
        return True

    def _notes(
        self, findings: Sequence[Finding], labelled: Mapping[Place, Labels], edits: Sequence[Edit]
    ) -> list[str]:
        """What the user has done to each row of the list."""
        return [
            self._note(each, labelled[each.place]) if each.place in labelled else ""
            for each in findings
        ]

    def _note(self, finding: Finding, labels: Labels) -> str:
        """For a row on a section that has labels."""
        return "draft" if labels.status == "draft" else "done"

    def _added(self, labelled: Mapping[Place, Labels]) -> list[Finding]:
        """Rows for the user's own marks, which the model's list lacks."""
        return []

    def _extra(self) -> Extra | None:
        return None

    def _scene(self) -> dict[str, Any] | None:
        """Surfaces to show in 3D, as scene.js takes them."""
        return None

    def _line(self, labelled: Mapping[Place, Labels]) -> dict[str, Any] | None:
        """A refraction line's curves and section, as refraction.js takes them."""
        return None

    @property
    def _side_panel(self) -> Literal["scene", "line"] | None:
        """Which of those two there is to show."""
        return None
