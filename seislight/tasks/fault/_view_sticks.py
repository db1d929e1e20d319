"""Write the viewer's sticks as Charisma. Those of the user's own file go through as they were."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seislight.files import read_text
from seislight.formats.cells import split_lines
from seislight.formats.sticks import read_sticks
from seislight.survey.survey import Survey
from seislight.tasks.fault._edits import FaultEdit, read_edits
from seislight.tasks.fault.sticks import Points, charisma_line, read_points
from seislight.viewer.sections import Place, Sections
from seislight.viewer.spec import Labels, Mark

# A node this near to a line, in line numbers, is written on it.
ON_THE_LINE = 1e-3
# A stick's rows in its file, its section, and its nodes there.
Group = tuple[np.ndarray, Place | None, list[list[float]]]


@dataclass(frozen=True)
class SourceStick:
    """With no `place`, it lies on no section, so the viewer can neither show nor change it."""

    name: str
    number: int
    text: str
    place: Place | None
    nodes: list[list[float]]


@dataclass(frozen=True)
class Source:
    sticks: Sequence[SourceStick] = ()
    edits: Sequence[FaultEdit] = ()


def read_source(path: Path, sections: Sections) -> tuple[dict[Place, Labels], Source]:
    # Imported here, since scipy and OpenCV would delay the first picture.
    from seislight.tasks.fault import labels as label_files

    survey, labelled, shown = sections.surveys[0], {}, []
    for section in label_files.sticks_by_section(path, survey):
        marks = [Mark(nodes.tolist(), name) for name, nodes in section.sticks]
        for place in sections.numbered(survey, section.line.direction, section.line.number):
            labelled[place] = Labels(marks, "interpreted" if section.whole else "imported")
            pairs = zip(section._rows, section.sticks, strict=True)
            shown += [(rows, place, nodes.tolist()) for rows, (_, nodes) in pairs]
    text = read_text(path)
    edits = read_edits(path, text)
    if not label_files._has_nodes(text):
        return labelled, Source((), edits)
    points = read_points(path, survey)
    cells = label_files._placed(points, survey)
    numbers = points.stick_numbers(cells, survey.to_sample(points.time_ms))
    numbers[[row for rows, _, _ in shown for row in rows]] = -1
    others = np.unique(numbers[numbers >= 0])
    hidden: list[Group] = [(np.flatnonzero(numbers == at), None, []) for at in others]
    groups = sorted([*shown, *hidden], key=lambda group: group[0][0])
    return labelled, Source(list(_as_written(points, cells, survey, groups)), edits)


def write_sticks(
    path: Path,
    labelled: Mapping[Place, Labels],
    source: Source,
    drafts: Set[Place],
    edits: Sequence[FaultEdit],
) -> None:
    """After a comment for each section that was interpreted all over, and each changed fault."""
    comments = [
        f"# interpreted {place.direction} {place.line.number}\n"
        for place, labels in labelled.items()
        if labels.status == "interpreted"
    ]
    comments += [f"{edit}\n" for edit in [*source.edits, *edits]]
    new = {place: list(enumerate(labels.marks, 1)) for place, labels in labelled.items()}
    lines, counts = [], defaultdict[str, int](int)
    for stick in source.sticks:
        counts[stick.name.casefold()] = max(stick.number, counts[stick.name.casefold()])
        if stick.place is None or stick.place in drafts or _take(new.get(stick.place, []), stick):
            lines.append(stick.text)
            comments += _vertical_comment(stick.place, stick.nodes)
    known = {stick.name for stick in source.sticks}
    for place, marks in new.items():
        for number, mark in marks:
            name = _in_one_cell(mark.name) if mark.name in known else plain_name(mark.name)
            name = name or f"{place.direction}_{place.line.number}_{number}"
            counts[name.casefold()] += 1
            nodes = _located(place, mark)
            lines += [charisma_line(*node, name, counts[name.casefold()]) for node in nodes]
            comments += _vertical_comment(place, mark.nodes)
    path.write_text("".join(comments + lines), encoding="utf-8")


def plain_name(name: str) -> str:
    return re.sub(r"[^\w.+-]+", "_", name)


def _in_one_cell(name: str) -> str:
    return re.sub(r'[,;|"\t]', "_", name)


def _take(marks: list[tuple[int, Mark]], stick: SourceStick) -> bool:
    """Remove the mark that is this stick unchanged, if there is one."""
    for position, (_, mark) in enumerate(marks):
        if mark.name == stick.name and np.array_equal(mark.nodes, stick.nodes):
            del marks[position]
            return True
    return False


def _as_written(
    points: Points,
    cells: np.ndarray,
    survey: Survey,
    groups: Sequence[Group],
) -> Iterator[SourceStick]:
    """A Charisma file's own lines. From any other format, the same names, numbers and places."""
    table = read_sticks(points.path, survey.domain)[0]
    lines = split_lines(read_text(points.path))
    is_charisma = all(lines[row.line - 1].startswith("INLINE-") for row in table.rows)
    # Lines in seconds, or with time upwards, could not stand among the viewer's own.
    is_verbatim = is_charisma and np.array_equal(table.numbers("time"), points.time_ms)
    taken: dict[str, set[int]] = defaultdict(set)
    for count, (rows, place, nodes) in enumerate(groups, 1):
        name, stated = points.names[rows[0]], table.rows[rows[0]].cells.get("stick", "").strip()
        used = taken[name.casefold()]
        is_free = stated.isdecimal() and int(stated) not in used
        number = int(stated) if is_free else max(used, default=0) + 1
        used.add(number)
        if is_verbatim:
            text = "".join(f"{lines[table.rows[row].line - 1]}\n" for row in rows)
        else:
            written = _in_one_cell(name) or f"line_0_{count}"
            positions = (_position(points, cells, survey, row) for row in rows)
            text = "".join(f"INLINE- {each} {written} {number}\n" for each in positions)
        yield SourceStick(name, number, text, place, nodes)


def _position(points: Points, cells: np.ndarray, survey: Survey, row: int) -> str:
    """Charisma's inline, crossline, X, Y and Z. A node between lines stays between them."""
    cell = np.nan_to_num(cells[row], nan=-len(survey.trace_table) - survey.traces)
    inline, crossline = np.rint(cell).astype(int).clip(0, np.array(survey.trace_table.shape) - 1)
    if survey.grid is None:
        line = survey.line_at("line", inline)
        axes = [np.array([each.number for each in survey.lines()]), survey.numbers_along(line)[1]]
    else:
        axes = [survey.grid.inlines, survey.grid.crosslines]
    numbers = [_number_at(axis, index) for axis, index in zip(axes, cell, strict=True)]
    if "xy" in points.places:
        x, y = points.places["xy"][row]
    else:
        trace = max(survey.trace_table[inline, crossline], 0)
        x, y = survey.headers(np.array([trace])).position()[0]
    if survey.grid is not None and "lines" in points.places and "xy" not in points.places:
        numbers = points.places["lines"][row].tolist()
    return f"{numbers[0]:7.10g} {numbers[1]:6.10g} {x:15.5f} {y:15.5f} {points.time_ms[row]:15.5f}"


def _number_at(numbers: np.ndarray, index: float) -> float:
    inside = np.clip(index, 0, len(numbers) - 1)
    step = np.diff(numbers).min() if len(numbers) > 1 else 1
    number = np.interp(inside, np.arange(len(numbers)), numbers) + (index - inside) * step
    return round(float(number) / ON_THE_LINE) * ON_THE_LINE


def _columns(place: Place, nodes: Sequence[Sequence[float]] | np.ndarray) -> np.ndarray:
    """Each node's nearest trace that exists. A single node is no stick."""
    live = np.flatnonzero(place.line.traces >= 0)
    if not live.size or len(nodes) < 2:
        return np.zeros(0, int)
    return live[np.abs(live - np.array(nodes)[:, 1:]).argmin(1)]


def _located(place: Place, mark: Mark) -> Iterator[tuple[int, int, float, float, float]]:
    """Each node's inline, crossline, X, Y and time."""
    columns = _columns(place, mark.nodes)
    if not len(columns):
        return
    positions = place.survey.headers(place.line.traces[columns]).position()
    numbers, times_ms = place.numbers_along()[1][columns], place.to_ms(np.array(mark.nodes)[:, 0])
    for along, (x, y), time_ms in zip(numbers.tolist(), positions, times_ms, strict=True):
        if place.direction == "crossline":
            yield along, place.line.number, x, y, time_ms
        else:
            yield place.line.number, along, x, y, time_ms


def _vertical_comment(
    place: Place | None, nodes: Sequence[Sequence[float]] | np.ndarray
) -> list[str]:
    """A vertical stick lies on an inline and a crossline at once, so the file says which."""
    if place is None or place.survey.kind != "3d":
        return []
    columns = np.unique(_columns(place, nodes))
    if len(columns) != 1:
        return []
    along, numbers = place.numbers_along()
    here = f"{place.direction} {place.line.number}"
    return [f"# vertical stick on {here} at {along} {numbers[columns[0]]}\n"]
