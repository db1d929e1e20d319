"""Put together the seismic, each task's results, and each task's labels."""

import shlex
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from seislight.errors import SeislightError, suggestion, warn
from seislight.survey.survey import Survey
from seislight.viewer.images import Scale, measure_scale
from seislight.viewer.labels import LabelStore, wrote
from seislight.viewer.results import Results, is_result
from seislight.viewer.sections import Sections
from seislight.viewer.spec import View

SEISMIC = "seismic"
NOT_LABELS = (".sgy", ".segy", ".su", ".npy", ".sgt")


class Session:
    """Everything that the page can ask about.

    Args:
        surveys: One stack, or any number of files of shots.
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
            self.name = surveys[0].path.name
        applicable = [view for view in views if self.sections.kind in view.kinds]
        names = [name for view in applicable for name in view.files()]
        self.results = Results(results, surveys, names)
        opened = [view(self.sections, self.results) for view in applicable]
        for view in opened:
            view.check()
        if labels:
            _require_fit_for_labels(labels, surveys, names)
        self.stores: dict[str, LabelStore] = {}
        self.read_only: dict[str, str] = {}
        self._open_labels(self._editable(opened, labels, task), labels, task)
        in_order = [store.view for store in self.stores.values()] + opened
        self.views = {view.name: view for view in in_order}
        self._styles = {layer.file: layer.style for view in opened for layer in view.layers}
        self._scales: dict[Path, Scale] = {}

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
        model = store.view.model
        words = ["seislight", "fit", "--config", f"{model}.yaml", "--pretrained", model]
        words += ["--data.seismic", *self.seismic, "--data.labels", str(store.for_training)]
        options = self.sections.surveys[0].source.options
        defaults = asdict(type(options)())
        for name, value in asdict(options).items():
            if value != defaults[name]:
                words += [f"--segy.{name}", str(value)]
        return shlex.join(words)

    def _editable(self, views: list[View], labels: Path | None, task: str | None) -> list[View]:
        """The tasks that can be labelled, with the one that the user most likely means first."""
        editors = {view.name: view.editor for view in views if view.editor}
        if task and task not in editors:
            raise SeislightError(
                f"--task {task} cannot be labelled on {self.name}.{suggestion(task, editors)} "
                f"Use {' or '.join(editors)}."
            )

        def preference(view: View) -> tuple[bool, bool, bool, int]:
            other_suffix = labels is not None and labels.suffix != editors[view.name].suffix
            return view.name != task, not self.has_results(view), other_suffix, view.rank

        return sorted((view for view in views if view.editor), key=preference)

    def _open_labels(self, views: list[View], labels: Path | None, task: str | None) -> None:
        if labels:
            store = _first_that_reads(views[:1] if task else views, labels)
            store.require_writable()
            self.stores[store.view.name] = store
        for view in views:
            if view.name in self.stores or view.editor is None:
                continue
            path = Path(f"{Path(self.name).stem}_{view.name}_labels{view.editor.suffix}")
            self.stores[view.name] = store = LabelStore(view, path)
            try:
                store.require_writable()
            except SeislightError as error:
                self.read_only[view.name] = str(error)
        if self.read_only and not labels:
            warn(f"{next(iter(self.read_only.values()))} Until then you can only look.")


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
    for view in sorted(views, key=lambda view: not wrote(view, labels)):
        try:
            return LabelStore(view, labels)
        except SeislightError as error:
            errors.append(error)
    raise errors[0]
