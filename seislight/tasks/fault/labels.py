"""Turn sticks or a mask into labelled sections. A label of -1 means not interpreted."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from seislight._words import counted
from seislight.engine.console import log
from seislight.errors import SeislightError, warn
from seislight.files import is_binary, read_text
from seislight.signal.rescaling import Scale
from seislight.survey.locate import locate
from seislight.survey.survey import Line, Survey
from seislight.tasks.fault._edits import is_deleted, read_edits
from seislight.tasks.fault.drawing import box_around, draw_sticks
from seislight.tasks.fault.sticks import Points, read_points

# A stick further than this from a section, in line spacings, was not picked on it.
OFF_SECTION = 0.3
MAX_DISAGREEMENT = 2.0
# How far around a section's sticks the interpreter is taken to have looked, in pixels.
LOOKED_AROUND = 32
# A comment in a file of sticks which says that the whole of a section was interpreted.
_DECLARATION = re.compile(r"^\W*#\s*interpreted\s+(inline|crossline|line)\s+(-?\d+)", re.I | re.M)
# One which says on which of its two sections the next vertical stick at a crossing was drawn.
_VERTICAL = re.compile(r"^# vertical stick on (inline|crossline) (-?\d+) at \w+ (-?\d+)", re.M)


@dataclass(frozen=True)
class Interpreted:
    """`data` and `labels` are (sample, trace). A simulated section has no `line`."""

    name: str
    data: np.ndarray
    labels: np.ndarray
    line: Line | None = None


@dataclass
class StickSection:
    """The sticks on one section: each a fault's name and (node, 2) of (sample, column).

    If `whole`, the file declares that the section has no other fault.
    """

    line: Line
    sticks: list[tuple[str, np.ndarray]] = field(default_factory=list)
    whole: bool = False
    # For each stick, which of the file's nodes are its own.
    _rows: list[np.ndarray] = field(default_factory=list, kw_only=True)


def read_labels(
    path: str | Path, survey: Survey, width: int, scale: Scale | None = None
) -> list[Interpreted]:
    """The interpreted sections. Sticks are drawn `width` traces wide, or pixels of `scale`."""
    path = Path(path).expanduser()
    sticks = not is_binary(path)
    labelled = _from_sticks(path, survey, width, scale) if sticks else _from_mask(path, survey)
    sections = []
    for line, labels in labelled:
        data = survey.read(line).data
        labels[:, ~data.any(0)] = -1
        sections.append(Interpreted(line.name, data, labels, line))
    faults, background = (sum(int((each.labels == v).sum()) for each in sections) for v in (1, 0))
    if not faults:
        raise SeislightError(
            f"{path} has no fault on the live traces of {survey.path}. Label at least one."
        )
    names = ", ".join(each.name for each in sections[:8]) + (", ..." if len(sections) > 8 else "")
    log.info(
        "%s: %s (%s), with %d fault and %d background samples",
        *(path, counted(len(sections), "interpreted section"), names, faults, background),
    )
    return sections


def read_label_files(
    paths: Iterable[str], survey: Survey, width: int, scale: Scale
) -> list[Interpreted]:
    """A section in several files is one section, so that it cannot be on both sides of a split."""
    sections: dict[str, Interpreted] = {}
    for path in paths:
        for each in read_labels(path, survey, width, scale):
            first = sections.setdefault(each.name, each)
            np.maximum(first.labels, each.labels, out=first.labels)
    return list(sections.values())


def _from_mask(path: Path, survey: Survey) -> list[tuple[Line, np.ndarray]]:
    """A section counts if 16 neighbouring traces hold an interpreted sample."""
    mask = Survey(path, survey.options.for_companion())
    mask.require_same_geometry(survey)
    known = np.zeros(mask.traces + 1, bool)
    for traces in np.array_split(np.arange(mask.traces), -(-mask.traces // 4096)):
        known[traces] = (mask.read_traces(traces)[1] >= 0).any(1)

    def coverage(line: Line) -> tuple[int, int]:
        """The traces of the line that are interpreted and next to another that is."""
        flags = known[mask.matching_line(survey, line).traces]
        return int((flags[1:] & flags[:-1]).sum()), int((line.traces >= 0).sum())

    chosen: list[Line] = []
    for direction in dict.fromkeys([survey.long_direction, "inline", "crossline"]):
        lines = [
            line
            for line in (survey.lines(direction) if survey.grid or not chosen else [])
            if (count := coverage(line))[0] >= min(16, max(count[1] - 1, 1))
            and (count[1] >= 16 or not chosen)
        ]
        for line in lines:
            known[mask.matching_line(survey, line).traces] = False
        chosen += lines
    labelled = []
    for line in chosen:
        traces, places = np.unique(
            mask.matching_line(survey, line).traces.clip(0), return_inverse=True
        )
        values = mask.read_traces(traces)[1][places].T
        labelled.append((line, np.where(values >= 0, values > 0.5, -1).astype(np.float32)))
    return labelled


def _from_sticks(
    path: Path, survey: Survey, width: int, scale: Scale | None
) -> list[tuple[Line, np.ndarray]]:
    labelled, edits = [], read_edits(path, read_text(path))
    for section in sticks_by_section(path, survey):
        kept = [nodes for name, nodes in section.sticks if not is_deleted(edits, name)]
        if not (kept or section.whole):
            continue
        shape = survey.samples, len(section.line.traces)
        traces = width * (scale or Scale()).of_section(section.line.direction).crossline
        faults = draw_sticks(kept, shape, traces)
        labelled.append((section.line, faults if section.whole else _known_near(faults)))
    return labelled


def sticks_by_section(path: Path, survey: Survey) -> list[StickSection]:
    """Every section that a file of sticks has a stick on, or declares as interpreted."""
    directions = ["line"] if survey.grid is None else ["inline", "crossline"]
    text = read_text(path)
    declared = _declared(path, text, survey, directions)
    sections = {
        (axis, index): StickSection(survey.line_at(directions[axis], index), whole=True)
        for axis, index in declared
    }
    only_comments = not _has_nodes(text) and (declared or read_edits(path, text))
    sticks = [] if only_comments else _placed_sticks(path, text, survey, directions, declared)
    for (axis, index), name, nodes, rows in sticks:
        line = survey.line_at(directions[axis], index)
        section = sections.setdefault((axis, index), StickSection(line))
        section.sticks.append((name, nodes))
        section._rows.append(rows)
    return [section for _, section in sorted(sections.items()) if section.line.traces.max() >= 0]


def _has_nodes(text: str) -> bool:
    lines = (line for line in text.split("\n") if line.strip())
    return not all(line.startswith("#") or _DECLARATION.match(line) for line in lines)


def _vertical_axes(text: str, survey: Survey) -> dict[tuple[int, ...], list[int]]:
    """By the cell of a crossing, the axis of each vertical stick there, in the file's order."""
    axes = defaultdict(list)
    for direction, number, along in _VERTICAL.findall(text) if survey.grid else []:
        axis = int(direction == "crossline")
        lines = np.array([[along, number] if axis else [number, along]], float)
        cell = np.nan_to_num(locate(survey, "lines", lines)[0], nan=-1)
        axes[tuple(np.rint(cell).astype(int).tolist())].append(axis)
    return axes


def _declared(path: Path, text: str, survey: Survey, directions: list[str]) -> set[tuple[int, int]]:
    """The (axis, index) of each section that a comment declares as interpreted."""
    if survey.grid is None:
        numbers = {"line": [line.number for line in survey.lines()]}
    else:
        numbers = {"inline": survey.grid.inlines.tolist()}
        numbers["crossline"] = survey.grid.crosslines.tolist()
    places = set()
    for direction, number in _DECLARATION.findall(text.lower()):
        if int(number) not in numbers.get(direction, []):
            raise SeislightError(
                f"{path} says that {direction} {number} is interpreted, but {survey.path} has no "
                f"such {direction}. Check that the sticks belong to this survey."
            )
        places.add((directions.index(direction), numbers[direction].index(int(number))))
    return places


def _placed_sticks(
    path: Path, text: str, survey: Survey, directions: list[str], declared: set[tuple[int, int]]
) -> list[tuple[tuple[int, int], str, np.ndarray, np.ndarray]]:
    """Each stick's section as (axis, index), its fault's name, its nodes, and their rows."""
    points = read_points(path, survey)
    cells = _placed(points, survey)
    inside = _inside(cells, survey)
    samples = survey.to_sample(points.time_ms).clip(-survey.samples * 10, survey.samples * 10)
    pieces, dropped = [], Counter[str]()
    numbers = points.stick_numbers(cells, samples)
    for stick in np.unique(numbers):
        nodes = np.flatnonzero((numbers == stick) & np.isfinite(cells).all(1))
        in_time = len(nodes) and samples[nodes].max() >= 0 and samples[nodes].min() < survey.samples
        if not (in_time and inside[nodes].any()):
            dropped["outside the survey"] += 1
        elif found := _on_sections(cells[nodes], samples[nodes], len(directions)):
            pieces += [(nodes[part], axes) for part, axes in found if inside[nodes[part]].any()]
        else:
            dropped[
                "not on an inline or crossline" if len(nodes) > 1 else "with a single node"
            ] += 1
    if not pieces:
        raise SeislightError(
            f"{path}: no stick lies on a section of {survey.path} ({_reasons(dropped)}; times "
            f"{points.time_ms.min():g} to {points.time_ms.max():g}, where the survey has "
            f"{survey.first_sample_ms:g} to {survey.to_ms(survey.samples - 1):g}). "
            "Check that the sticks belong to this survey, and their units."
        )
    # A vertical stick lies on an inline and a crossline at once: a comment or the others decide.
    certain = Counter(
        (axes[0], round(cells[nodes[0], axes[0]])) for nodes, axes in pieces if len(axes) == 1
    )
    usual = Counter(axis for axis, _ in certain.elements())
    usual[directions.index(survey.long_direction)] += 1
    sticks, stated = [], _vertical_axes(text, survey)
    for nodes, axes in pieces:
        places = [(axis, round(cells[nodes[0], axis])) for axis in axes]
        if said := stated.get(tuple(index for _, index in places)):
            places = [places[said.pop(0)]]
        axis, index = max(
            places, key=lambda place: (place in declared, place in certain, usual[place[0]])
        )
        on_section = np.stack([samples[nodes], cells[nodes, 1 - axis]], 1)
        sticks.append(((axis, index), points.names[nodes[0]], _in_order(on_section), nodes))
    log.info("%s: %d sticks", path, len(pieces))
    if dropped:
        warn(f"{path}: sticks were dropped: {_reasons(dropped)}.")
    return sticks


def _known_near(faults: np.ndarray) -> np.ndarray:
    labels = np.full_like(faults, -1)
    if faults.any():
        box = box_around(faults > 0, LOOKED_AROUND)
        labels[box] = faults[box]
    return labels


def _reasons(dropped: Counter[str]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in dropped.items())


def _inside(cells: np.ndarray, survey: Survey) -> np.ndarray:
    return ((np.rint(cells) >= 0) & (np.rint(cells) < survey.trace_table.shape)).all(1)


def _placed(points: Points, survey: Survey) -> np.ndarray:
    """Grid cells by the first kind of position that is not a dummy. X and Y settle a dispute."""
    options = {kind: locate(survey, kind, at, beyond=True) for kind, at in points.places.items()}
    counts = {
        kind: len(np.unique(np.rint(cells[_inside(cells, survey)]), axis=0))
        for kind, cells in options.items()
    }
    usable = [kind for kind, count in counts.items() if count >= 0.7 * max(counts.values())]
    if "xy" in usable[1:] and counts["xy"]:
        apart = np.nanmedian(np.abs(options["xy"] - options[usable[0]]).max(1))
        if not apart <= MAX_DISAGREEMENT:
            warn(
                f"{points.path}: the line numbers and the coordinates put the sticks about "
                f"{apart:.0f} traces apart in {survey.path}. The coordinates are used."
            )
            return options["xy"]
    elif usable == ["lines", "cdp"] and not np.array_equal(options["lines"], options["cdp"], True):
        warn(
            f"{points.path}: the crosslines are read as trace numbers of {survey.path}. "
            "If they are CDPs, give a table with a cdp column."
        )
    return options[usable[0]]


def _on_sections(
    cells: np.ndarray, samples: np.ndarray, axes: int
) -> list[tuple[np.ndarray, list[int]]]:
    """The stick's nodes, and the axes along which they keep to one line.

    One name with no stick numbers may run over several sections, and then gives several sticks.
    """
    nearest = np.rint(cells[:, :axes])
    nearest[np.abs(cells[:, :axes] - nearest) > OFF_SECTION] = np.nan
    pieces, start = [], 0
    while start < len(cells):
        lengths = np.cumprod(nearest[start:] == nearest[start], 0).sum(0)
        nodes = np.arange(start, start + lengths.max())
        if len(nodes) < 2 or (len(nodes) < len(cells) and not np.ptp(samples[nodes])):
            return []
        pieces.append((nodes, np.flatnonzero(lengths == len(nodes)).tolist()))
        start += len(nodes)
    return pieces


def _in_order(stick: np.ndarray) -> np.ndarray:
    """Nodes from top to bottom, unless the file's own order gives a shorter stick."""
    by_time = stick[np.argsort(stick[:, 0], kind="stable")]
    return min(by_time, stick, key=lambda nodes: np.hypot(*np.diff(nodes, axis=0).T).sum())
