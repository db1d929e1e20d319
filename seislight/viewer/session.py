"""Put together the seismic, each task's results, and each task's labels."""

import threading
from collections.abc import Sequence
from pathlib import Path

from seislight.errors import SeislightError, suggestion, warn
from seislight.survey.survey import Survey
from seislight.viewer._default_labels import default_store
from seislight.viewer._finishing import Finisher
from seislight.viewer._fitting import as_typed, fit_words
from seislight.viewer.images import Scale, measure_scale
from seislight.viewer.labels import LabelStore, wrote
from seislight.viewer.results import Results, is_result
from seislight.viewer.sections import Sections
from seislight.viewer.spec import Labels, Listing, View

SEISMIC = "seismic"
NOT_LABELS = (".sgy", ".segy", ".su", ".npy", ".sgt")


class Session:
    """Everything that the page can ask about.

    Args:
        surveys: One volume, or any number of files of 2D lines or of shots.
        views: The view of every task there is.
        results: The folder that predict wrote to.
        labels: The file to open and save labels in. By default each task has one of its own.
        task: The task that `labels` is for. By default the file and the results tell.
        seismic: The seismic as the user named it, for the `fit` command.

    Attributes:
        views: The tasks that apply to this seismic, by name, with the one to label first.
        stores: The labels of each task that has an editor.
        read_only: Why labels cannot be saved, for each task where they cannot.
    """

    def __init__(
        self,
        surveys: Sequence[Survey],
        views: Sequence[type[View]],
        results: Path | None = None,
        labels: Path | None = None,
        task: str | None = None,
        seismic: Sequence[str] = (),
    ) -> None:
        self.sections = Sections(surveys)
        self.seismic = list(seismic) or [str(survey.path) for survey in surveys]
        self.name = Path(self.seismic[0]).resolve().name
        if len(self.seismic) > 1 or not Path(self.seismic[0]).exists():
            first = surveys[0].path
            self.name = first.name if len(surveys) == 1 else first.resolve().parent.name
        self._applicable = [view for view in views if self.sections.kind in view.kinds]
        self._names = [name for view in self._applicable for name in view.files()]
        opened = self._open_results(results)
        self._predicted = self.results
        if labels:
            _require_fit_for_labels(labels, surveys, self._names)
        self.stores: dict[str, LabelStore] = {}
        self.read_only: dict[str, str] = {}
        self._locked: dict[str, str] = {}
        self._open_labels(self._editable(opened, labels, task), labels, task)
        in_order = [store.view for store in self.stores.values()] + opened
        self.views = {view.name: view for view in in_order}
        self._styles = {layer.file: layer.style for view in opened for layer in view.layers}
        self._named_labels = labels
        self._is_task_asked = bool(labels or task)
        self._finisher = Finisher(self._show_revised)
        # It counts the times that the results or the user's own labels file have been replaced.
        self._version = 0
        self._lock = threading.Lock()

    def has_results(self, view: View) -> bool:
        return any(self.results.has(name) for name in view.files())

    def layer(self, survey: Survey, name: str) -> tuple[Survey, str, Scale] | None:
        """The seismic or one of its results, with its style and scale, if this file has it."""
        volume = survey if name == SEISMIC else self.results.volume(survey, name)
        if volume is None:
            return None
        style = self._styles.get(name, "image")
        if volume.path not in self._scales:
            self._scales[volume.path] = measure_scale(volume, style)
        return volume, style, self._scales[volume.path]

    def advice(self, store: LabelStore) -> str:
        """The words that lead up to the `fit` command."""
        if needed := store.view.shortfall(store.trainable):
            return f"Training needs {needed}, marked as interpreted. Then run:"
        count = len(store.trainable)
        sections = f"{count} {self.sections.noun}{'s' if count > 1 else ''}"
        return f"To train on {sections}, run this where you started the viewer:"

    def fit_command(self, store: LabelStore) -> str:
        seismic = self.seismic
        if self.sections.kind == "2d" and len(self.sections.surveys) > 1:
            # fit refuses a stack that has no labels.
            marked = [at.survey for at, each in store.labelled.items() if _counts(each)]
            paths = [str(each.path) for each in self.sections.surveys if each in marked]
            seismic = paths or seismic
        return as_typed(fit_words(store.view, seismic, store.for_training))

    def _open_results(self, folder: Path | None) -> list[View]:
        by_task = [view.files() for view in self._applicable]
        results = Results(folder, self.sections.surveys, self._names, _by_task=by_task)
        opened = [view(self.sections, results) for view in self._applicable]
        for view in opened:
            view.check()
        self.results = results
        self._scales: dict[Path, Scale] = {}
        self._listings: dict[View, Listing | None] = {}
        return opened

    def _refresh(self) -> None:
        """Take in what other programs have replaced, so that old and new are never mixed."""
        with self._lock:
            if self._predicted._have_changed() or self._revised_have_changed():
                self._show(self._predicted._folder)
                self._predicted = self.results
                self._finisher.forget()
            for store in self.stores.values():
                self._version += store._follow_source()

    def _revised_have_changed(self) -> bool:
        is_revised = self.results is not self._predicted
        return is_revised and not self._finisher.is_running and self.results._have_changed()

    def _show_revised(self, folder: Path) -> None:
        with self._lock:
            self._show(folder)

    def _show(self, folder: Path | None) -> None:
        opened = {view.name: view for view in self._open_results(folder)}
        self.views = {name: opened[name] for name in self.views}
        for name, store in self.stores.items():
            store._show(opened[name])
        self._version += 1

    def _listing(self, view: View) -> Listing | None:
        listings = self._listings
        if view not in listings:
            listings[view] = view.listing()
        return listings[view]

    def _editable(self, views: list[View], labels: Path | None, task: str | None) -> list[View]:
        """The tasks that can be labelled, with the one that the user most likely means first."""
        editors = {view.name: view.editor for view in views if view.editor}
        if task and task not in editors:
            raise SeislightError(
                f"--task {task} cannot be labelled on {self.name}.{suggestion(task, editors)} "
                f"Use {' or '.join(editors)}."
            )

        def preference(view: View) -> tuple[bool, bool, bool, bool, int]:
            other_suffix = labels is not None and labels.suffix != editors[view.name].suffix
            has_none, is_locked = not self.has_results(view), bool(self._why_locked(view))
            return view.name != task, is_locked, has_none, other_suffix, view.rank

        return sorted((view for view in views if view.editor), key=preference)

    def _why_locked(self, view: View) -> str | None:
        if view._names_files or self.sections.kind != "2d" or len(self.sections.surveys) == 1:
            return None
        assert view.editor is not None
        return f"Saved {view.editor.plural} do not name their file. To draw them, view one file."

    def _open_labels(self, views: list[View], labels: Path | None, task: str | None) -> None:
        if labels:
            if locked := self._why_locked(views[0]):
                raise SeislightError(f"--labels {labels} cannot serve {self.name}. {locked}")
            unlocked = [view for view in views if not self._why_locked(view)]
            store = _first_that_reads(unlocked[:1] if task else unlocked, labels)
            store.require_writable()
            self.stores[store.view.name] = store
        for view in views:
            if view.name in self.stores or view.editor is None:
                continue
            if locked := self._why_locked(view):
                self._locked[view.name] = locked
                continue
            self.stores[view.name] = store = default_store(view, Path(self.name).stem)
            try:
                store.require_writable()
            except SeislightError as error:
                self.read_only[view.name] = str(error)
        if self.read_only and not labels:
            warn(f"{next(iter(self.read_only.values()))} Until then you can only look.")


def _counts(labels: Labels) -> bool:
    return labels.status != "draft" and bool(labels.marks)


def _require_fit_for_labels(labels: Path, surveys: Sequence[Survey], names: list[str]) -> None:
    cure = "Give --labels a name of its own, such as my_labels.txt."
    if labels.is_dir():
        raise SeislightError(f"--labels {labels} is a folder. {cure}")
    if labels.exists() and any(labels.samefile(survey.path) for survey in surveys):
        raise SeislightError(f"--labels {labels} is the seismic, which is never replaced. {cure}")
    if is_result(labels, names):
        raise SeislightError(
            f"--labels {labels} is a result, which is never replaced. {cure} "
            "With --results, your labels start from the model's own."
        )
    if labels.suffix.lower() in NOT_LABELS and not labels.exists():
        raise SeislightError(f"--labels {labels}: the viewer does not write that format. {cure}")


def _first_that_reads(views: list[View], labels: Path) -> LabelStore:
    """A file that exists belongs to the task that wrote it, or else to the first that reads it."""
    errors = []
    for view in [view for view in views if wrote(view, labels)] or views:
        try:
            return LabelStore(view, labels)
        except SeislightError as error:
            errors.append(error)
    raise errors[0]
