"""What `seislight view` shows and edits of diffraction apexes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from seislight.errors import SeislightError
from seislight.formats._radar import RadarFile
from seislight.formats.tables import read_table, write_table
from seislight.survey.survey import Survey
from seislight.viewer._hooks import Extra
from seislight.viewer._other_files import surveys_in
from seislight.viewer.results import Results, read_columns
from seislight.viewer.sections import Place, Sections, other_survey
from seislight.viewer.spec import Editor, Finding, Labels, Layer, Listing, Mark, View

APEXES = "apexes.csv"


class ApexView(View):
    name = "apex"
    title = "Diffraction apexes"
    kinds = ("2d", "3d")
    layers = (
        Layer("apex_probability.sgy", "Apex probability", "probability"),
        Layer("velocity.sgy", "RMS velocity", "values", "m/s", shown=False),
        Layer("velocity_uncertainty.sgy", "Velocity uncertainty", "values", "m/s", shown=False),
        Layer("migrated.sgy", "Migrated", "image"),
        Layer("diffractions.sgy", "Diffractions", "image"),
        Layer("migrated_diffractions.sgy", "Migrated diffractions", "image"),
    )
    tables = (APEXES,)
    editor = Editor("point", "apex", "apexes", ".csv", keeps_rejected=True)
    _names_files = True
    _final_files = "the table of apexes"
    _settings_module = f"{__package__}._settings"

    def __init__(self, sections: Sections, results: Results) -> None:
        super().__init__(sections, results)
        self._tables: dict[Survey, dict[str, np.ndarray]] = {}
        record = results._record(self.survey) if results.has(APEXES) else None
        if record and record.settings.get("threshold"):
            self.threshold = record.settings["threshold"]

    def marks(self, place: Place) -> list[Mark]:
        picks, traces = self._picks(place.survey), place.line.traces
        columns = {trace: column for column, trace in enumerate(traces.tolist())}
        # A user's own apex has no probability.
        scores = np.nan_to_num(picks["probability"], nan=1.0)
        has_velocity = np.isfinite(picks["velocity_m_s"]) | np.isfinite(picks["velocity_m_ns"])
        is_faint = has_velocity & (scores < self.threshold)
        return [
            Mark(
                [(place.to_sample(picks["time_ms"][row]).item(), columns[picks["trace"][row] - 1])],
                name="Faint, but it gave a velocity" if is_faint[row] else "",
                score=self.threshold if is_faint[row] else scores[row],
            )
            for row in np.flatnonzero(np.isin(picks["trace"] - 1, traces))
        ]

    def listing(self) -> Listing | None:
        if not self.results.has(APEXES):
            return None
        scored = [each for survey in self.sections.surveys for each in self._findings(survey)]
        findings = [finding for _, finding in sorted(scored, key=lambda each: -each[0])]
        places = self.sections.places[self.sections.main_direction]
        along = places[0].numbers_along()[0].capitalize()
        # Radar has more columns than fit beside the whole word.
        probability = "Prob." if self.survey.time_unit == "ns" else "Probability"
        columns = [along, self.survey.vertical_unit, probability, *self._measures.values()]
        if len(places) > 1:
            columns.insert(0, places[0].direction.capitalize())
        return Listing("Apexes, surest first", columns, findings)

    def read_labels(self, path: Path) -> dict[Place, Labels]:
        # Imported here, since scipy would delay the first picture.
        from seislight.tasks.apex.labels import _read, read_picks
        from seislight.tasks.apex.picks import APEX, KINDS

        _refuse_sticks(path)
        surveys = surveys_in(path, self._synonyms, self.sections.surveys)
        if not _read(str(path)).has("file") and len(surveys) > 1:
            raise SeislightError(
                f"{path} does not say which of the {len(surveys)} files its apexes are on. "
                "Give it a column called file, or view one file."
            )
        marks = defaultdict(list)
        for survey in surveys:
            places = {place.line.name: place for place in self._places_of(survey)}
            for section in read_picks(str(path), survey):
                for sample, column, kind in section.picks.tolist():
                    mark = Mark([(sample, column)], KINDS[kind], negative=kind != APEX)
                    marks[places[section.name]].append(mark)
        return {place: Labels(each, "interpreted") for place, each in marks.items()}

    def write_labels(self, path: Path, labelled: Mapping[Place, Labels]) -> None:
        """Line numbers where there are any, since they still hold if the file is sorted anew."""
        has_lines = all(survey.grid is not None for survey in self.sections.surveys)
        rows = []
        for place, labels in labelled.items():
            live = np.flatnonzero(place.line.traces >= 0)
            for mark in labels.marks if live.size else []:
                sample, wanted = mark.nodes[0]
                column = live[np.abs(live - wanted).argmin()]
                where = _lines(place, column) if has_lines else [place.line.traces[column] + 1]
                time_ms = place.to_ms(np.clip(sample, 0, place.survey.samples - 1))
                label = (mark.name or "rejected") if mark.negative else "apex"
                rows.append([*where, round(time_ms.item(), 4), label, place.survey.path.name])
        position = ["inline", "crossline"] if has_lines else ["trace"]
        height = "time" if self.survey.domain == "time" else "depth"
        write_table(
            path, [*position, f"{height}_{self.survey.vertical_unit}", "label", "file"], rows
        )

    @property
    def _synonyms(self) -> Mapping[str, str]:
        from seislight.tasks.apex.labels import COLUMNS

        return COLUMNS

    def _note(self, finding: Finding, labels: Labels) -> str:
        assert finding.node is not None
        is_kept = any(not mark.negative and _is_at(mark, finding.node) for mark in labels.marks)
        return "kept" if is_kept else "removed"

    def _added(self, labelled: Mapping[Place, Labels]) -> list[Finding]:
        findings = []
        for place, labels in labelled.items():
            found = [mark.nodes[0] for mark in self.marks(place)]
            for mark in labels.marks:
                if not mark.negative and not any(_is_at(mark, node) for node in found):
                    sample, column = mark.nodes[0]
                    column = int(np.clip(round(column), 0, len(place.line.traces) - 1))
                    unknown = [None] * (1 + len(self._measures))
                    findings.append(self._finding(place, sample, column, unknown))
        return findings

    def _extra(self) -> Extra:
        return Extra("migrate", "with velocities and the migration")

    def _places_of(self, survey: Survey) -> list[Place]:
        places = self.sections._of_survey[survey]
        return [place for place in places if place.direction == self.sections.main_direction]

    @cached_property
    def _measures(self) -> dict[str, str]:
        """The list's last columns, by the table's."""
        measures = {"velocity_m_s": "m/s"}
        if self.survey.time_unit == "ns":
            measures = {"depth_m": "Depth (m)", "velocity_m_ns": "m/ns"}
        tables = [self._picks(survey) for survey in self.sections.surveys]
        return {
            key: name
            for key, name in measures.items()
            if any(np.isfinite(table[key]).any() for table in tables)
        }

    def _findings(self, survey: Survey) -> Iterator[tuple[float, Finding]]:
        """Each with its probability."""
        picks = self._picks(survey)
        cells = np.full((survey.traces + 1, 2), -1)
        for place in self._places_of(survey):
            live = np.flatnonzero(place.line.traces >= 0)
            cells[place.line.traces[live] + 1, 0] = place.index
            cells[place.line.traces[live] + 1, 1] = live
        places = self.sections.places[self.sections.main_direction]
        for row, (index, column) in enumerate(cells[picks["trace"].astype(int)].tolist()):
            values = [picks[key][row] for key in ("probability", *self._measures)]
            sample = places[index].to_sample(picks["time_ms"][row]).item()
            finding = self._finding(places[index], sample, column, values)
            yield np.nan_to_num(picks["probability"][row], nan=1.0), finding

    def _finding(
        self, place: Place, sample: float, column: int, values: Sequence[float | None]
    ) -> Finding:
        cells = [place.numbers_along()[1][column], round(place.to_ms(sample).item(), 4), *values]
        if len(self.sections.surveys) > 1:
            cells.insert(0, place.survey.path.stem)
        elif len(self.sections.places[place.direction]) > 1:
            cells.insert(0, place.line.number)
        return Finding(cells, place, (sample, column))

    def _picks(self, survey: Survey) -> dict[str, np.ndarray]:
        if survey not in self._tables:
            self._tables[survey] = _read_apexes(self.results.path(survey, APEXES), survey)
        return self._tables[survey]


def _read_apexes(path: Path | None, survey: Survey) -> dict[str, np.ndarray]:
    time = "time_ns" if isinstance(survey.source, RadarFile) else "time_ms"
    needed = ("trace", time, "probability")
    optional = ("velocity_m_s", "velocity_m_ns", "depth_m")
    if path is None:
        return {name: np.empty(0) for name in (*needed, *optional, "time_ms")}
    picks = read_columns(path, needed, optional)
    if not ((picks["trace"] >= 1) & (picks["trace"] <= survey.traces)).all():
        raise other_survey(path, survey, f"it has trace {picks['trace'].max():.0f}")
    return picks | {"time_ms": picks[time]}


def _is_at(mark: Mark, node: Sequence[float]) -> bool:
    """revise puts an apex on a whole sample."""
    return all(abs(ours - theirs) < 1 for ours, theirs in zip(mark.nodes[0], node, strict=True))


def _lines(place: Place, column: int) -> list[int]:
    along, line = int(place.numbers_along()[1][column]), place.line
    return [line.number, along] if line.direction == "inline" else [along, line.number]


def _refuse_sticks(path: Path) -> None:
    """A table of fault sticks has positions and times too, and would pass for apexes."""
    columns = {"fault": "fault faultname faultid", "stick": "stick stickid stickno"}
    try:
        read_table(path, columns, lambda table: table.has("fault") or table.has("stick"), "")
    except SeislightError:
        return
    raise SeislightError(f"{path} holds fault sticks, not apexes. Leave out --task.")


VIEW = ApexView
