"""What `seislight view` shows and edits of first breaks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from seislight.errors import SeislightError
from seislight.formats.tables import write_table
from seislight.gathers.positions import shot_positions
from seislight.survey.survey import Survey
from seislight.viewer.results import read_columns, read_rows
from seislight.viewer.row_groups import RowGroups
from seislight.viewer.sections import Place, other_survey
from seislight.viewer.spec import Editor, Finding, Labels, Listing, Mark, View

PICKS, CHECKS = "first_breaks.csv", "pick_checks.csv"
POSITIONS = ("source_x_m", "source_y_m", "receiver_x_m", "receiver_y_m")
SAME_PLACE_M = 0.01


class FirstBreakView(View):
    name, title, kinds, rank = "first_break", "First breaks", ("gathers",), 1
    tables = (PICKS, CHECKS)
    editor = Editor("pick", "pick", "picks", ".csv")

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
                name="Past a step" if picks["past_step"][column] == 1 else "",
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
        from seislight.tasks.first_break.labels import read_picks

        places = {
            (place.survey, place.line.traces[0]): place for place in self.sections.places["shot"]
        }
        labelled = {}
        for shot in read_picks(path, self.sections.surveys):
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
            starts_ms = _starts_ms(place)
            shot = [place.survey.path.name, place.line.number] if several else [place.line.number]
            samples = {round(mark.nodes[0][1]): mark.nodes[0][0] for mark in labels.marks}
            for column in sorted(samples.keys() & range(len(starts_ms))):
                time_ms = starts_ms[column] + samples[column] * place.survey.interval_ms
                rows.append([*shot, column + 1, round(float(time_ms), 6)])
        columns = ["shot", "channel", "time_ms"]
        write_table(path, ["file", *columns] if several else columns, rows)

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


def _to_samples(place: Place, times_ms: np.ndarray) -> np.ndarray:
    return (times_ms - _starts_ms(place)) / place.survey.interval_ms


VIEW = FirstBreakView
