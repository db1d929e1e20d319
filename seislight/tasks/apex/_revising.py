"""Derive the apexes again from the stored evidence, with the user's in place of the model's."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path, PureWindowsPath

import numpy as np

from seislight._words import counted
from seislight.engine._evidence import Earlier
from seislight.engine.job import Job, Outcome, Pass, Prepared
from seislight.errors import warn
from seislight.formats.tables import Row, Table
from seislight.survey._window import first_sample_of
from seislight.survey.survey import Section, Survey
from seislight.tasks.apex import labels as label_files
from seislight.tasks.apex.apexes import along_the_line, new_apexes
from seislight.tasks.apex.predict import Picking, separated
from seislight.tasks.apex.results import APEXES, PROBABILITY
from seislight.tasks.apex.settings import PickingSettings


@dataclass(frozen=True)
class Corrections:
    """Traces are positions in the file, and samples are the whole survey's.

    Attributes:
        interpreted: Every trace of the sections that have labels.
        traces: That of each of the user's apexes.
        samples: Likewise.
    """

    interpreted: np.ndarray
    traces: np.ndarray
    samples: np.ndarray


def read_corrections(labels: Path, surveys: Sequence[Survey]) -> list[Corrections | None]:
    table = label_files._read(str(labels))
    by_file = defaultdict(list)
    for row in table.rows:
        by_file[row.cells.get("file", "")].append(row)
    rows_on: dict[Survey, list[Row]] = defaultdict(list)
    unknown = []
    for name, rows in by_file.items():
        named = _named(name, surveys)
        if len(named) > 1:
            raise table.error(
                rows[0],
                f"it does not say which of {len(named)} files it is on. Give a column called "
                "file, with the folder too where names repeat, or revise one file.",
            )
        if named:
            rows_on[named[0]] += rows
        else:
            unknown.append(name)
    if unknown and len(unknown) < len(by_file):
        warn(
            f"{labels}: rows for {counted(len(unknown), 'other file')} are unused, "
            f"such as {unknown[0]}."
        )
    return [
        _read(replace(table, rows=rows_on[survey]), survey) if survey in rows_on else None
        for survey in surveys
    ]


def _named(name: str, surveys: Sequence[Survey]) -> Sequence[Survey]:
    """By the stem, so that a table may name pictures; and among namesakes, by the folder."""
    path = PureWindowsPath(name.casefold())
    named = [each for each in surveys if not name or each.path.stem.casefold() == path.stem]
    if len(named) > 1 and path.parent.name:
        return [
            each for each in named if each.path.resolve().parent.name.casefold() == path.parent.name
        ]
    return named


def _read(table: Table, survey: Survey) -> Corrections:
    """A row with nothing but its file says that the file has no apex."""
    rows = [row for row in table.rows if any(row.cells[key] for key in row.cells.keys() - {"file"})]
    if not rows:
        return Corrections(np.arange(survey.traces), np.zeros(0, int), np.zeros(0, int))
    lines = {line.name: line for line in survey.lines()}
    sections = label_files._picks_in(replace(table, rows=rows), survey)
    return Corrections(
        interpreted=np.concatenate([lines[each.name].traces for each in sections]),
        traces=np.concatenate([lines[each.name].traces[each.apexes[:, 1]] for each in sections]),
        samples=np.concatenate([each.apexes[:, 0] for each in sections]),
    )


@dataclass(frozen=True)
class Repicking(Picking):
    """`table` has the model's apexes, for results that kept nothing else of the network's."""

    earlier: Earlier
    corrections: Corrections | None
    table: dict[str, np.ndarray] | None

    def _pass(self) -> Pass:
        if self.table is None:
            return super()._pass()
        return Pass(self.survey.lines(), self._without_views, self.refine)

    def _without_views(self, section: Section) -> Prepared:
        return Prepared([], (separated(section.data, self.separation_reach), None))

    def refine(self, section: Section, prepared: Prepared, outputs: list[np.ndarray]) -> Outcome:
        if self.table is None:
            probability, apexes = self._pick(section, prepared, outputs)
        else:
            probability = self.earlier.image(PROBABILITY, section.line)
            apexes = self._listed(section, self.table)
        if self.corrections:
            apexes = self._corrected(section, apexes, self.corrections)
        return self._derive(section, prepared.context[0], probability, apexes)

    def _listed(self, section: Section, table: dict[str, np.ndarray]) -> np.ndarray:
        rows, columns = _on_line(table["trace"], self.survey._trace_numbers(section.line.traces))
        apexes = new_apexes(
            np.column_stack([self.survey.to_sample(table["time_ms"][rows]), columns]),
            probability=table["probability"][rows],
            votes=table["votes"][rows],
        )
        return apexes if self.chain else apexes[self.picker.is_sure(apexes)]

    def _corrected(self, section: Section, found: np.ndarray, user: Corrections) -> np.ndarray:
        rows, columns = _on_line(user.traces, section.line.traces)
        samples = user.samples[rows] - first_sample_of(self.survey)
        inside = (samples >= 0) & (samples < self.survey.samples)
        own = new_apexes(np.column_stack([samples, columns])[inside])
        _borrow_shapes(own, found, float(self.survey.to_sample(0)))
        traces = section.line.traces[np.rint(found["trace"]).astype(int)]
        kept = found[~np.isin(traces, user.interpreted)]
        return along_the_line(np.concatenate([kept, own]), section.data.shape)


def revision(
    earlier: Earlier, picking: Picking, corrections: Corrections | None, before: PickingSettings
) -> Job:
    """`before` is what the earlier results were picked with."""
    table = None
    if not earlier.has_outputs:
        settings: PickingSettings = picking.picker.settings  # type: ignore[attr-defined]
        if settings.threshold < before.threshold:
            earlier.refuse("a lower --model.threshold")
        if settings.min_tail_strength != before.min_tail_strength:
            earlier.refuse("another --model.min_tail_strength")
        table = earlier.columns(APEXES, ["trace", "time_ms", "probability", "votes"])
        if picking.chain:
            warn(
                f"{earlier.path(APEXES)} has neither the hyperbolas' widths nor the fainter picks, "
                "so the velocities will differ from those of a new predict, which are better."
            )
    steps = {field.name: getattr(picking, field.name) for field in fields(picking)}
    repicking = Repicking(**steps, earlier=earlier, corrections=corrections, table=table)
    return earlier.without_network(repicking._job())


def _on_line(wanted: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of the `wanted` traces are among a section's `columns`, and the column of each."""
    rows = np.flatnonzero(np.isin(wanted, columns) & (wanted >= 0))
    order = np.argsort(columns)
    return rows, order[np.searchsorted(columns, wanted[rows], sorter=order)]


def _borrow_shapes(own: np.ndarray, found: np.ndarray, zero_sample: float) -> None:
    """Give the user's apexes the period and velocity of the model's nearest, to start a scan."""
    if not len(found):
        return
    # A hyperbola's width changes far more with time than along the line.
    distances = np.hypot(
        own["sample"][:, None] - found["sample"], 0.1 * (own["trace"][:, None] - found["trace"])
    )
    nearest = found[distances.argmin(1)]
    own["period"] = nearest["period"]
    ours, theirs = (
        2 * np.maximum(each["sample"] - zero_sample, 0) + each["period"] for each in (own, nearest)
    )
    own["width"] = nearest["width"] * np.sqrt(ours / theirs)
