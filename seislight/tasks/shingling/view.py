"""What `seislight view` shows and edits of shingling. A shot with an outlined gap is shingled."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from seislight.errors import SeislightError
from seislight.formats.tables import write_table
from seislight.viewer._other_files import surveys_in
from seislight.viewer.results import read_columns
from seislight.viewer.sections import Place
from seislight.viewer.spec import Editor, Finding, Labels, Layer, Listing, Mark, View

PROBABILITY = "shingling_probability.sgy"
SHOTS = "shots.csv"
RANGES = ("offset_min_m", "offset_max_m", "time_min_ms", "time_max_ms")
FEWEST_TRACES_IN_A_GAP = 3
# A model that sees no more than this has no gap to suggest.
FAINTEST_GAP = 0.05
OUTLINE_TOLERANCE_SAMPLES = 1.0


class Verdict(NamedTuple):
    probability: float
    shingled: bool
    onset_offset_m: float


class ShinglingView(View):
    name = "shingling"
    title = "Shingling"
    kinds = ("gathers",)
    layers = (Layer(PROBABILITY, "Gap probability", "probability"),)
    tables = (SHOTS,)
    editor = Editor("outline", "gap", "gaps", ".csv", verdicts=("Continuous", "Shingled"))
    _names_files = True
    _final_files = "the table of verdicts and the map"
    _settings_module = f"{__package__}._settings"

    def check(self) -> None:
        self._verdicts  # noqa: B018 - raises if a shot is not in the survey

    def marks(self, place: Place) -> list[Mark]:
        verdict = self._verdicts.get(place)
        return self.suggest(place, self.threshold) if verdict and verdict.shingled == 1 else []

    def suggest(self, place: Place, threshold: float) -> list[Mark]:
        volume = self.results.volume(place.survey, PROBABILITY)
        if volume is None:
            return []
        probability = volume.read(place.line).data
        level = max(FAINTEST_GAP, min(threshold, probability.max() / 2))
        return _outlines(probability > level, FEWEST_TRACES_IN_A_GAP)

    def listing(self) -> Listing | None:
        def doubt(place: Place) -> float:
            return np.nan_to_num(abs(self._verdicts[place].probability - 0.5), nan=1)

        findings = []
        for place in sorted(self._verdicts, key=doubt):
            probability, shingled, onset_offset_m = self._verdicts[place]
            word = "shingled" if shingled == 1 else "continuous"
            word = word if self._has_verdict(place) else "no telling"
            shot = self.sections.shot_name(place)
            findings.append(Finding([shot, word, round(probability, 2), onset_offset_m], place))
        columns = ("Shot", "Verdict", "Probability", "Onset (m)")
        return Listing("Shots, most doubtful first", columns, findings) if findings else None

    def shortfall(self, labelled: Sequence[Labels]) -> str | None:
        enough = len(labelled) > 1 and any(labels.marks for labels in labelled)
        return None if enough else "two shots or more, at least one of them shingled"

    def read_labels(self, path: Path) -> dict[Place, Labels]:
        from seislight.tasks.shingling.labels import read_labels

        shots, labelled = self.sections.places["shot"], {}
        counts = Counter(place.line.number for place in shots)
        for survey in surveys_in(path, self._synonyms, self.sections.surveys):
            numbers, mask_of = read_labels(str(path), survey, counts)
            for number in numbers:
                for place in self.sections.numbered(survey, "shot", number):
                    shot = survey.read(place.line)
                    mask = mask_of(shot, survey.offsets_m(shot))
                    if mask is not None:
                        labelled[place] = Labels(_outlines(mask > 0, 1), "interpreted")
        return labelled

    def write_labels(self, path: Path, labelled: Mapping[Place, Labels]) -> None:
        """A row for each trace of a gap, since the gap slopes in recorded time."""
        shots = self.sections.places["shot"]
        counts = Counter((place.survey.path.stem, place.line.number) for place in shots)
        rows: list[list[Any]] = []
        for place, labels in labelled.items():
            number, file = place.line.number, place.survey.path
            if counts[file.stem, number] > 1:
                raise SeislightError(
                    f"Several shots in files called {file.stem} have the number {number}, so a "
                    "table cannot tell them apart. View one folder at a time, or give a unique "
                    "--segy.shot_byte."
                )
            offsets_m = place.survey.offsets_m(place.survey.read(place.line)).round(2)
            spans = [span for mark in labels.marks for span in _spans(mark, len(offsets_m))]
            for column, first, last in spans:
                times_ms = place.to_ms(np.array([first, last])).round(4)
                ranges = offsets_m[column], offsets_m[column], *times_ms
                rows.append([number, "shingled", column + 1, *ranges, file.name])
            if not spans:
                rows.append([number, "clean", "", "", "", "", "", file.name])
        write_table(path, ("shot", "label", "channel", *RANGES, "file"), rows)

    @property
    def _synonyms(self) -> Mapping[str, str]:
        from seislight.tasks.shingling.labels import COLUMNS

        return COLUMNS

    @property
    def _shipped_options(self) -> Mapping[str, Any]:
        return {"min_traces": 10, "min_wavelengths": 1.0, "follow_picker": True}

    def _has_verdict(self, place: Place) -> bool:
        verdict = self._verdicts.get(place)
        return verdict is not None and bool(
            np.isfinite(verdict.probability) or verdict.shingled == 1
        )

    def _note(self, finding: Finding, labels: Labels) -> str:
        word = "shingled" if labels.marks else "continuous"
        return f"{word}?" if labels.status == "draft" else word

    @cached_property
    def _verdicts(self) -> dict[Place, Verdict]:
        verdicts = {}
        for survey in self.sections.surveys:
            if path := self.results.path(survey, SHOTS):
                table = read_columns(path, ("shot", *Verdict._fields))
                places = self.sections.shots_in_order(survey, table["shot"].tolist(), path)
                for row, place in enumerate(places):
                    verdicts[place] = Verdict(*(table[name][row] for name in Verdict._fields))
        return verdicts


def _outlines(mask: np.ndarray, fewest_traces: int) -> list[Mark]:
    """One outline for each run of neighbouring traces that `mask` (sample, trace) marks."""
    # Imported here, since OpenCV would delay the first picture.
    import cv2

    marked = np.flatnonzero(mask.any(0))
    tops, bottoms = mask.argmax(0), len(mask) - 1 - mask[::-1].argmax(0)
    outlines = []
    for columns in np.split(marked, np.flatnonzero(np.diff(marked) > 1) + 1):
        if len(columns) >= fewest_traces:
            top, bottom = (
                cv2.approxPolyDP(
                    np.column_stack([edge[columns], columns]).astype(np.float32),
                    OUTLINE_TOLERANCE_SAMPLES,
                    closed=False,
                ).reshape(-1, 2)
                for edge in (tops, bottoms)
            )
            outlines.append(Mark([*top.tolist(), *bottom[::-1].tolist()]))
    return outlines


def _spans(outline: Mark, traces: int) -> Iterator[tuple[int, float, float]]:
    """Each column that an outline covers, with its first and last sample there."""
    nodes = np.array(outline.nodes)
    samples, columns = nodes[:, 0], np.rint(nodes[:, 1])
    next_samples, next_columns = np.roll(samples, -1), np.roll(columns, -1)
    for column in range(max(0, int(columns.min())), min(traces, int(columns.max()) + 1)):
        crosses = (columns - column) * (next_columns - column) < 0
        share = (column - columns[crosses]) / (next_columns - columns)[crosses]
        crossings = samples[crosses] + share * (next_samples - samples)[crosses]
        on_trace = np.r_[crossings, samples[columns == column]]
        yield column, float(on_trace.min()), float(on_trace.max())


VIEW = ShinglingView
