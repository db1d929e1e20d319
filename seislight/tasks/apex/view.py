"""What `seislight view` shows and edits of diffraction apexes."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import numpy as np

from seislight.errors import SeislightError
from seislight.formats._radar import RadarFile
from seislight.formats.tables import read_table, write_table
from seislight.viewer.results import read_columns
from seislight.viewer.sections import Place, other_survey
from seislight.viewer.spec import Editor, Finding, Labels, Layer, Listing, Mark, View

APEXES = "apexes.csv"


class ApexView(View):
    name, title, kinds = "apex", "Diffraction apexes", ("2d", "3d")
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

    def marks(self, place: Place) -> list[Mark]:
        picks, traces = self._picks, place.line.traces
        columns = {trace: column for column, trace in enumerate(traces.tolist())}
        return [
            Mark(
                [(place.to_sample(picks["time_ms"][row]).item(), columns[picks["trace"][row] - 1])],
                # A user's own apex has no probability.
                score=np.nan_to_num(picks["probability"][row], nan=1.0),
            )
            for row in np.flatnonzero(np.isin(picks["trace"] - 1, traces))
        ]

    def listing(self) -> Listing | None:
        path = self.results.path(self.survey, APEXES)
        if path is None:
            return None
        picks, places = self._picks, self.sections.places[self.sections.main_direction]
        cells = np.full((self.survey.traces + 1, 2), -1)
        for place in places:
            live = np.flatnonzero(place.line.traces >= 0)
            cells[place.line.traces[live] + 1, 0] = place.index
            cells[place.line.traces[live] + 1, 1] = live
        numbers_along = [place.numbers_along() for place in places]
        columns = [numbers_along[0][0].capitalize(), self.survey.vertical_unit, "Probability"]
        measures = {"velocity_m_s": "m/s"}
        if self.survey.time_unit == "ns":
            measures = {"depth_m": "Depth (m)", "velocity_m_ns": "m/ns"}
        measures = {key: name for key, name in measures.items() if np.isfinite(picks[key]).any()}
        columns += measures.values()
        if len(places) > 1:
            columns.insert(0, places[0].direction.capitalize())
        findings = []
        for row in np.argsort(-picks["probability"], kind="stable"):
            index, column = cells[int(picks["trace"][row])]
            place, time_ms = places[index], picks["time_ms"][row]
            values = [numbers_along[index][1][column], time_ms, picks["probability"][row]]
            values += [picks[key][row] for key in measures]
            if len(places) > 1:
                values.insert(0, place.line.number)
            findings.append(Finding(values, place, (place.to_sample(time_ms).item(), column)))
        return Listing("Apexes, surest first", columns, findings)

    def read_labels(self, path: Path) -> dict[Place, Labels]:
        # Imported here, since scipy would delay the first picture.
        from seislight.tasks.apex.labels import read_picks
        from seislight.tasks.apex.picks import APEX, KINDS

        _refuse_sticks(path)
        places = {
            place.line.name: place for place in self.sections.places[self.sections.main_direction]
        }
        marks = defaultdict(list)
        for section in read_picks(str(path), self.survey):
            for sample, column, kind in section.picks.tolist():
                mark = Mark([(sample, column)], KINDS[kind], negative=kind != APEX)
                marks[places[section.name]].append(mark)
        return {place: Labels(each, "interpreted") for place, each in marks.items()}

    def write_labels(self, path: Path, labelled: Mapping[Place, Labels]) -> None:
        rows = []
        for place, labels in labelled.items():
            live = np.flatnonzero(place.line.traces >= 0)
            for mark in labels.marks if live.size else []:
                sample, wanted = mark.nodes[0]
                column = live[np.abs(live - wanted).argmin()]
                time_ms = place.to_ms(np.clip(sample, 0, self.survey.samples - 1))
                label = (mark.name or "rejected") if mark.negative else "apex"
                rows.append([*_position(place, column), round(time_ms.item(), 4), label])
        position = ["trace"] if self.survey.grid is None else ["inline", "crossline"]
        height = "time" if self.survey.domain == "time" else "depth"
        write_table(path, [*position, f"{height}_{self.survey.vertical_unit}", "label"], rows)

    @cached_property
    def _picks(self) -> dict[str, np.ndarray]:
        time = "time_ns" if isinstance(self.survey.source, RadarFile) else "time_ms"
        needed = ("trace", time, "probability")
        optional = ("velocity_m_s", "velocity_m_ns", "depth_m")
        path = self.results.path(self.survey, APEXES)
        if path is None:
            return {name: np.empty(0) for name in (*needed, *optional, "time_ms")}
        picks = read_columns(path, needed, optional)
        if not ((picks["trace"] >= 1) & (picks["trace"] <= self.survey.traces)).all():
            raise other_survey(path, self.survey, f"it has trace {picks['trace'].max():.0f}")
        return picks | {"time_ms": picks[time]}


def _position(place: Place, column: int) -> list[int]:
    """Line numbers where there are any, since they still hold if the file is sorted anew."""
    if place.survey.grid is None:
        return [int(place.line.traces[column]) + 1]
    along = int(place.numbers_along()[1][column])
    return [place.line.number, along] if place.direction == "inline" else [along, place.line.number]


def _refuse_sticks(path: Path) -> None:
    """A table of fault sticks has positions and times too, and would pass for apexes."""
    columns = {"fault": "fault faultname faultid", "stick": "stick stickid stickno"}
    try:
        read_table(path, columns, lambda table: table.has("fault") or table.has("stick"), "")
    except SeislightError:
        return
    raise SeislightError(f"{path} holds fault sticks, not apexes. Leave out --task.")


VIEW = ApexView
