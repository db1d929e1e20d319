"""What `seislight view` shows and edits of first breaks."""

import importlib.util
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from seislight.errors import SeislightError
from seislight.formats.tables import write_table
from seislight.gathers.positions import shot_positions
from seislight.survey.survey import Survey
from seislight.tasks.first_break._view_line import Spread, read_section, spreads_along, with_gaps
from seislight.viewer._hooks import Extra
from seislight.viewer._other_files import is_by_file
from seislight.viewer.results import read_columns, read_rows
from seislight.viewer.row_groups import RowGroups
from seislight.viewer.sections import Place, other_survey
from seislight.viewer.spec import Editor, Finding, Labels, Listing, Mark, View

PICKS = "first_breaks.csv"
CHECKS = "pick_checks.csv"
POSITIONS = ("source_x_m", "source_y_m", "receiver_x_m", "receiver_y_m")
SAME_PLACE_M = 0.01
_VELOCITY = "velocity.csv"
_PAST_STEP = "Past a step"


class FirstBreakView(View):
    name = "first_break"
    title = "First breaks"
    kinds = ("gathers",)
    rank = 1
    tables = (PICKS, CHECKS, _VELOCITY)
    editor = Editor("pick", "pick", "picks", ".csv")
    _names_files = True
    _final_files = "the whole line's table and .sgt"
    _settings_module = f"{__package__}._settings"

    def check(self) -> None:
        for survey, path in self._paths.items():
            self._require_same_shot(self._shots[survey][0], path)

    def marks(self, place: Place) -> list[Mark]:
        if place not in self._groups:
            return []
        picks = self._picks_of(place)
        samples = _to_samples(place, picks["time_ms"])
        spreads = np.nan_to_num(picks["uncertainty_ms"]) / place.survey.interval_ms
        return [
            Mark(
                [(samples[column], column)],
                name=_PAST_STEP if picks["past_step"][column] == 1 else "",
                spread=spreads[column],
                doubtful=picks["past_step"][column] == 1,
            )
            for column in np.flatnonzero(np.isfinite(samples)).tolist()
        ]

    def listing(self) -> Listing | None:
        findings = []
        for place, check in sorted(self._checks(), key=lambda each: -_doubt(each[1])):
            picked = f"{check['picks']:.0f} of {check['traces']:.0f}"
            times_ms = (round(check[name], 2) for name in ("uncertainty_ms", "reciprocal_ms"))
            findings.append(Finding([self.sections.shot_name(place), picked, *times_ms], place))
        columns = ("Shot", "Picks", "± ms", "Reciprocal (ms)")
        return Listing("Shots, least certain first", columns, findings) if findings else None

    def read_labels(self, path: Path) -> dict[Place, Labels]:
        # Imported here, since scipy would delay the first picture.
        from seislight.tasks.first_break.labels import _read_picks

        places = {
            (place.survey, place.line.traces[0]): place for place in self.sections.places["shot"]
        }
        labelled, surveys = {}, self.sections.surveys
        # A table that names its files may have others beside those on screen.
        has_others = is_by_file(path, self._synonyms)
        for shot in _read_picks(path, surveys, others_allowed=has_others, as_corrections=False):
            place = places[shot.survey, shot.line.traces[0]]
            samples = _to_samples(place, shot.times_ms)
            columns = np.flatnonzero(np.isfinite(samples)).tolist()
            marks = [Mark([(samples[column], column)]) for column in columns]
            labelled[place] = Labels(marks, "interpreted")
        return labelled

    def write_labels(self, path: Path, labelled: Mapping[Place, Labels]) -> None:
        """With several files, a column names each shot's, since their numbers may repeat."""
        several = len(self.sections.surveys) > 1
        rows: list[list[Any]] = []
        for place, labels in labelled.items():
            self._require_unique(place)
            shot = [place.survey.path.name, place.line.number] if several else [place.line.number]
            times_ms = _first_breaks_ms(place, labels.marks)
            picked = np.flatnonzero(np.isfinite(times_ms)).tolist()
            rows += [[*shot, column + 1, round(float(times_ms[column]), 6)] for column in picked]
            if not picked:
                # This tells revise to clear the shot.
                rows.append([*shot, 1, ""])
        columns = ["shot", "channel", "time_ms"]
        write_table(path, ["file", *columns] if several else columns, rows)

    @property
    def _synonyms(self) -> Mapping[str, str]:
        from seislight.tasks.first_break.labels import COLUMNS

        return COLUMNS

    def _recalled(self, labels: Labels) -> Labels:
        """Journals of the first format have only the name of a pick that is past a step."""
        marks = [replace(mark, doubtful=mark.name == _PAST_STEP) for mark in labels.marks]
        return Labels(marks, labels.status)

    def _extra(self) -> Extra | None:
        if not self._spreads:
            return None
        can_invert = importlib.util.find_spec("pygimli") is not None
        return Extra("tomography", "with the velocity section and statics", can_invert)

    @property
    def _side_panel(self) -> Literal["line"] | None:
        return "line" if self._spreads else None

    def _line(self, labelled: Mapping[Place, Labels]) -> dict[str, Any] | None:
        shots = []
        for place, spread in self._spreads.items():
            labels = labelled.get(place)
            times_ms = _first_breaks_ms(place, labels.marks) if labels else self._found_ms[place]
            shots.append(
                {
                    "index": place.index,
                    "status": labels.status if labels else "model",
                    "source_m": spread.source_m,
                    "receivers_m": with_gaps(spread.receivers_m),
                    "times_ms": with_gaps(times_ms),
                }
            )
        return {"shots": shots, "section": self._section} if shots else None

    @cached_property
    def _spreads(self) -> dict[Place, Spread]:
        return spreads_along(self.sections.places["shot"])

    @cached_property
    def _found_ms(self) -> dict[Place, np.ndarray]:
        return {place: _first_breaks_ms(place, self.marks(place)) for place in self._spreads}

    @cached_property
    def _section(self) -> dict[str, Any] | None:
        record = self.results._record(self.survey)
        if record and record.settings.get("tomography") is False:
            # Any section in the folder is left over from other picks.
            return None
        is_one_file = len(self.sections.surveys) == 1
        own = self.results.path(self.survey, _VELOCITY) if is_one_file else None
        path = own or self.results.joint_path(_VELOCITY)
        return read_section(path) if path else None

    @cached_property
    def _shots(self) -> dict[Survey, list[Place]]:
        """Those that were picked: all of a file's, unless it was predicted in a window."""
        shots = defaultdict(list)
        for place in self.sections.places["shot"]:
            part = self.results._part(place.survey, PICKS)
            if place.survey in self._paths and (part is None or part._holds(place.line)):
                shots[place.survey].append(place)
        return shots

    @cached_property
    def _groups(self) -> dict[Place, int]:
        """Each picked shot's place in its file's table."""
        return {place: at for shots in self._shots.values() for at, place in enumerate(shots)}

    @cached_property
    def _paths(self) -> dict[Survey, Path]:
        paths = {survey: self.results.path(survey, PICKS) for survey in self.sections.surveys}
        return {survey: path for survey, path in paths.items() if path}

    @cached_property
    def _tables(self) -> dict[Survey, RowGroups]:
        """The picks have a row for every trace, shot after shot."""
        tables = {}
        for survey, path in self._paths.items():
            sizes = [len(place.line.traces) for place in self._shots[survey]]
            table = RowGroups(path, sizes)
            if table.rows != sum(sizes):
                evidence = f"it has {table.rows} rows for {sum(sizes)} traces"
                raise other_survey(path, survey, evidence)
            tables[survey] = table
        return tables

    def _picks_of(self, place: Place) -> dict[str, np.ndarray]:
        table = self._tables[place.survey]
        picks = table.read(
            self._groups[place],
            needed=("shot", "channel", "time_ms"),
            optional=("uncertainty_ms", "past_step", *POSITIONS),
        )
        channels = np.arange(1, len(place.line.traces) + 1)
        in_order = np.array_equal(picks["channel"], channels)
        if not in_order or (picks["shot"] != place.line.number).any():
            evidence = f"its rows are not the channels of shot {place.line.number}, in order"
            raise other_survey(table.path, place.survey, evidence)
        return picks

    def _require_same_shot(self, place: Place, path: Path) -> None:
        picks = self._picks_of(place)
        if positions := shot_positions(place.survey, place.survey.headers(place.line.traces)):
            ours = np.hstack([positions.sources[:, :2], positions.receivers[:, :2]])
            theirs = np.column_stack([picks[name] for name in POSITIONS])
            if (np.abs(ours - theirs) > SAME_PLACE_M).any():
                raise other_survey(path, place.survey, f"shot {place.line.number} lies elsewhere")

    def _require_unique(self, place: Place) -> None:
        stem, number = place.survey.path.stem, place.line.number
        namesakes = [survey for survey in self.sections.surveys if survey.path.stem == stem]
        if sum(len(self.sections.numbered(each, "shot", number)) for each in namesakes) > 1:
            raise SeislightError(
                f"Several shots in files called {stem} have the number {number}, so a table cannot "
                "tell them apart. View one folder at a time, or give a unique --segy.shot_byte."
            )

    def _checks(self) -> Iterator[tuple[Place, dict[str, float]]]:
        """Each file of several shots has its own checks, and files of one shot share theirs."""
        shared = self.results.joint_path(CHECKS)
        by_path = defaultdict(list)
        for survey in self._paths:
            if path := self.results.path(survey, CHECKS) or shared:
                by_path[path].append(survey)
        for path, surveys in by_path.items():
            table = read_columns(
                path, ("shot", "traces", "picks", "period_ms", "uncertainty_ms", "reciprocal_ms")
            )
            files = np.array([row["file"].removeprefix("'") for row in read_rows(path, ["file"])])
            for survey in surveys:
                is_mine = files == survey.path.name if path == shared else files != ""
                rows = np.flatnonzero(is_mine)
                places = self.sections.shots_in_order(survey, table["shot"][rows].tolist(), path)
                for row, place in zip(rows, places, strict=True):
                    yield place, {name: values[row] for name, values in table.items()}


def _doubt(check: dict[str, float]) -> float:
    """The mean uncertainty in periods, where a trace with no pick counts as a whole one."""
    picked = check["picks"] / check["traces"]
    return float(np.nan_to_num(picked * check["uncertainty_ms"] / check["period_ms"])) + 1 - picked


def _starts_ms(place: Place) -> np.ndarray:
    """Each trace may start at a time of its own."""
    return place.survey.headers(place.line.traces).delay_ms()


def _first_breaks_ms(place: Place, marks: Sequence[Mark]) -> np.ndarray:
    """For each trace, or NaN. A pick past a step is on a later branch, and no first break."""
    samples = np.full(len(place.line.traces), np.nan)
    for mark in marks:
        sample, column = mark.nodes[0]
        if not mark.doubtful and 0 <= round(column) < len(samples):
            samples[round(column)] = sample
    return _starts_ms(place) + samples * place.survey.interval_ms


def _to_samples(place: Place, times_ms: np.ndarray) -> np.ndarray:
    return (times_ms - _starts_ms(place)) / place.survey.interval_ms


VIEW = FirstBreakView
