"""What `seislight view` shows and edits of faults."""

import hashlib
import itertools
import re
import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from seislight.survey.survey import Line
from seislight.tasks.fault._edits import FaultEdit, Named, one_word
from seislight.tasks.fault._view_scene import scene
from seislight.tasks.fault._view_sticks import Source, read_source, write_sticks
from seislight.tasks.fault.density import why_not_dense
from seislight.viewer._hooks import Edit, Kept, name_after
from seislight.viewer.results import changed_result, read_columns, read_rows
from seislight.viewer.sections import Place, other_survey
from seislight.viewer.spec import Editor, Finding, Labels, Layer, Listing, Mark, View

PROBABILITY = "fault_probability.sgy"
IDS = "fault_ids.sgy"
STICKS = "fault_sticks.txt"
FAULTS = "faults.csv"
SHORTEST_STICK_SAMPLES = 10
SQUARE_METRES_A_KM2 = 1e6
_SURFACES = "fault_surfaces.ts"
_BYTES_OF_EVIDENCE = 2**20
# With other values of these, the same probability gives other faults, or numbers them otherwise.
_NUMBERING_OPTIONS = (
    *("threshold", "min_area", "min_area_m2", "thin", "edge", "surfaces"),
    *("link", "min_length", "max_gap", "max_angle_deg"),
)


class FaultView(View):
    name = "fault"
    title = "Faults"
    kinds = ("2d", "3d")
    rank = 1
    layers = (
        Layer(IDS, "Fault number", "classes", shown=False),
        Layer("fault_mask.sgy", "Mask", "classes", shown=False),
        Layer(PROBABILITY, "Probability", "probability"),
    )
    tables = (STICKS, FAULTS, _SURFACES)
    editor = Editor(
        "line",
        "stick",
        "sticks",
        ".txt",
        named=True,
        every_direction=True,
        suggestion="Trace the overlay",
    )
    _final_files = "the corrected faults"
    _source: Source | None = None

    @property
    def model(self) -> str:
        """The 3D model wherever it works, unless the results are the 2D model's."""
        is_2d = self.results.shipped_model == "fault" or why_not_dense(self.survey)
        return "fault" if is_2d else "fault3d"

    def marks(self, place: Place) -> list[Mark]:
        """The exported sticks. A surface has those on only some sections, so the rest is traced."""
        sticks = list(self._sticks.get(place, []))
        ids = self.results.volume(place.survey, IDS)
        if ids is None or place.line.traces.max() < 0:
            return sticks
        image, exported = ids.read(place.line).data, {stick.name for stick in sticks}
        cells = np.argwhere(image > 0)
        numbers = image[image > 0].astype(int)
        for number in np.unique(numbers).tolist():
            name = self._names.get(number, f"fault_{number}")
            if name not in exported:
                own = cells[numbers == number]
                (top, left), (bottom, right) = own.min(0), own.max(0) + 1
                sticks += _traced(image[top:bottom, left:right] == number, name, (top, left))
        return sticks

    def suggest(self, place: Place, threshold: float) -> list[Mark]:
        probability = self.results.volume(place.survey, PROBABILITY)
        if probability is None or place.line.traces.max() < 0:
            return []
        return _traced(probability.read(place.line).data > threshold, "")

    def listing(self) -> Listing | None:
        if path := self.results.path(self.survey, FAULTS):
            return self._list_surfaces(path)
        return self._list_sticks() if self.results.has(STICKS) else None

    def shortfall(self, labelled: Sequence[Labels]) -> str | None:
        if self.model == "fault3d" and sum(bool(labels.marks) for labels in labelled) < 2:
            return "sticks on two sections or more"
        return super().shortfall(labelled)

    def read_labels(self, path: Path) -> dict[Place, Labels]:
        labelled, self._source = read_source(path, self.sections)
        return labelled

    def write_labels(self, path: Path, labelled: Mapping[Place, Labels]) -> None:
        """Charisma sticks, after a comment for each section that was interpreted all over."""
        write_sticks(path, labelled, Source(), set(), [])

    def _write(self, path: Path, labelled: Mapping[Place, Labels], kept: Kept) -> None:
        if not (kept.source or kept.edits):
            return self.write_labels(path, labelled)
        if kept.source and self._source is None:
            self.read_labels(kept.source)
        edits = [self._as_comment(edit) for edit in kept.edits]
        source = self._source if kept.source else None
        write_sticks(path, labelled, source or Source(), kept.drafts, edits)

    def _as_comment(self, edit: Edit) -> FaultEdit:
        faults = []
        for name, anchor in zip((edit.name, edit.target), edit.anchors, strict=False):
            place = self.sections.at(anchor.direction, anchor.index)
            lines = [place.line.number, place.numbers_along()[1][round(anchor.node[1])]]
            inline, crossline = lines if place.direction == "inline" else lines[::-1]
            point = float(inline), float(crossline), place.to_ms(anchor.node[0]).item()
            faults.append(Named(one_word(name), point))
        if edit.action == "merge":
            return FaultEdit(edit.action, faults[0], faults[1])
        return FaultEdit(edit.action, faults[0], new_name=edit.target)

    @property
    def _takes_edits(self) -> bool:  # type: ignore[override]
        return self.results.has(FAULTS)

    @property
    def _settings_module(self) -> str:  # type: ignore[override]
        return f"{__package__}{'.volume' if self.model == 'fault3d' else ''}._settings"

    @property
    def _shipped_options(self) -> Mapping[str, Any]:
        if self.model == "fault3d":
            return {"flexure_penalty": 8.0, "int8": True}
        return {"threshold": 0.35, "mirror": True, "rescale": True, "thin": True, "join": True}

    @cached_property
    def _evidence(self) -> str | None:
        """What decides the faults' numbers. Corrections leave those as they were."""
        record, sticks = self.results._record(self.survey), self.results.path(self.survey, STICKS)
        probability = self.results.volume(self.survey, PROBABILITY)
        if record and probability:
            traces = probability.spread_sample(_BYTES_OF_EVIDENCE)
            values = probability.read(Line("sample", 0, traces)).data.tobytes()
            numbering = [record.settings.get(name) for name in _NUMBERING_OPTIONS]
            facts = ascii((numbering, record.window)).encode() + values
        elif sticks:
            facts = sticks.read_bytes()
        else:
            return None
        return hashlib.sha256(facts).hexdigest()[:6]

    def _name_from(self, name: str, evidence: str) -> str:
        if re.fullmatch(r"fault_\d+", name):
            return f"{name}_was_{evidence}"
        return name.removesuffix(f"_was_{self._evidence}")

    def _notes(
        self, findings: Sequence[Finding], labelled: Mapping[Place, Labels], edits: Sequence[Edit]
    ) -> list[str]:
        notes = dict.fromkeys(self._corrected, "corrected")
        for name, sticks in _by_name(labelled).items():
            notes[name] = f"{len(sticks)} stick{'s' * (len(sticks) > 1)}"
        return [_edit_note(each.name, edits) or notes.get(each.name, "") for each in findings]

    def _added(self, labelled: Mapping[Place, Labels]) -> list[Finding]:
        """The faults that the user has named. Until they are revised they have no measures."""
        findings, listed = [], set(self._names.values())
        for name, sticks in _by_name(labelled).items() if self._takes_edits else []:
            if name not in listed and not re.fullmatch(r"fault_\d+", name):
                place, stick = sticks[len(sticks) // 2]
                last = np.array([place.survey.samples, len(place.line.traces)]) - 1
                sample, column = np.clip(stick.nodes[len(stick.nodes) // 2], 0, last).tolist()
                findings.append(Finding([name, *[None] * 4], place, (sample, column), name))
        return findings

    def _scene(self) -> dict[str, Any] | None:
        path = self.results.path(self.survey, _SURFACES)
        return scene(path, self.survey) if path else None

    @property
    def _side_panel(self) -> Literal["scene"] | None:
        return "scene" if self.sections.kind == "3d" and self.results.has(_SURFACES) else None

    @cached_property
    def _corrected(self) -> set[str]:
        """The faults of revised results that the user's sticks have shaped."""
        path = self.results.path(self.survey, FAULTS)
        rows = read_rows(path, ["name"]) if path else []
        return {row["name"] for row in rows if row.get("picked_by") in ("user", "both")}

    @cached_property
    def _names(self) -> dict[int, str]:
        path = self.results.path(self.survey, FAULTS)
        if path is None:
            return {}
        names = [row["name"] for row in read_rows(path, ["name"])]
        return dict(zip(read_columns(path, ["id"])["id"].tolist(), names, strict=True))

    @cached_property
    def _sticks(self) -> dict[Place, list[Mark]]:
        sticks: dict[Place, list[Mark]] = defaultdict(list)
        numbers_along: dict[Place, np.ndarray] = {}
        paths = [(survey, self.results.path(survey, STICKS)) for survey in self.sections.surveys]
        exported = ((at, *each) for at, path in paths if path for each in _exported_sticks(path))
        for survey, name, nodes in exported:
            for direction in ("inline", "crossline", "line"):
                across, along = nodes.T[[1, 0]] if direction == "crossline" else nodes.T[:2]
                if (across != across[0]).any():
                    continue
                for place in self.sections.numbered(survey, direction, int(across[0])):
                    if place not in numbers_along:
                        numbers_along[place] = place.numbers_along()[1]
                    columns = np.searchsorted(numbers_along[place], along)
                    on_section = np.column_stack([place.to_sample(nodes[:, 2]), columns])
                    sticks[place].append(Mark(on_section, name))
        return sticks

    def _list_sticks(self) -> Listing:
        faults = defaultdict(list)
        for place, sticks in self._sticks.items():
            for stick in sticks:
                faults[place.survey, stick.name].append((place, np.asarray(stick.nodes)))
        sizes = {key: sum(np.ptp(nodes[:, 0]) for _, nodes in faults[key]) for key in faults}
        findings = []
        for (survey, name), own in sorted(faults.items(), key=lambda each: -sizes[each[0]]):
            # A vertical stick is on a section of each direction, so the commoner one is taken.
            direction = statistics.mode(place.direction for place, _ in own)
            seen = [each for each in own if each[0].direction == direction]
            place, nodes = sorted(seen, key=lambda each: each[0].index)[len(seen) // 2]
            samples = np.concatenate([nodes[:, 0] for _, nodes in own])
            ends = place.to_ms(np.array([samples.min(), samples.max()])).round(1)
            title = f"{survey.path.stem} {name}" if len(self.sections.surveys) > 1 else name
            findings.append(Finding([title, len(seen), *ends], place, tuple(nodes.mean(0)), name))
        unit = self.survey.vertical_unit
        columns = ("Fault", "Sticks", f"Top ({unit})", f"Base ({unit})")
        return Listing("Faults, largest first", columns, findings)

    def _list_surfaces(self, path: Path) -> Listing:
        unit = self.survey.vertical_unit
        ends = [f"{end}_{way}" for way in ("inline", "crossline") for end in ("first", "last")]
        shown = ["area_m2", "strike_deg", "dip_deg", f"max_throw_{unit}"]
        table = read_columns(path, ["inline", "crossline", f"time_{unit}", *ends], shown)
        findings = []
        for row, name in enumerate(self._names.values()):
            fault = {column: values[row] for column, values in table.items()}
            inlines = abs(fault["last_inline"] - fault["first_inline"])
            crosslines = abs(fault["last_crossline"] - fault["first_crossline"])
            # A fault that runs through many inlines is cut across by each of them.
            direction = "inline" if inlines >= crosslines else "crossline"
            places = self.sections.numbered(self.survey, direction, round(fault[direction]))
            if not places:
                raise other_survey(path, self.survey, f"it has {direction} {fault[direction]:g}")
            along, numbers = places[0].numbers_along()
            sample = places[0].to_sample(fault[f"time_{unit}"]).item()
            node = sample, int(np.abs(numbers - fault[along]).argmin())
            area_km2 = float(f"{fault['area_m2'] / SQUARE_METRES_A_KM2:.3g}")
            measures = [float(np.round(fault[column])) for column in shown[1:]]
            findings.append(Finding([name, area_km2, *measures], places[0], node, name))
        columns = ("Fault", "km²", "Strike", "Dip", f"Throw ({unit})")
        return Listing("Faults, largest first", columns, findings)


def _by_name(labelled: Mapping[Place, Labels]) -> dict[str, list[tuple[Place, Mark]]]:
    """The user's named sticks that count, by the name that the results would have."""
    sticks = defaultdict(list)
    for place, labels in labelled.items():
        for mark in labels.marks if labels.status != "draft" else []:
            sticks[one_word(mark.name)].append((place, mark))
    return {name: own for name, own in sticks.items() if name}


def _edit_note(name: str, edits: Sequence[Edit]) -> str:
    now = name_after(edits, name)
    if now is None:
        return "deleted"
    is_merged = any(edit.action == "merge" and edit.name == name for edit in edits)
    return "" if now == name else f"{'joins' if is_merged else 'now'} {now}"


def _exported_sticks(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Each stick's name, and (node, 3) of inline, crossline and time. The file can be vast."""
    with path.open(encoding="utf-8", errors="replace") as file:
        rows = (line.split() for line in file if line.startswith("INLINE-"))
        for name_and_stick, nodes in itertools.groupby(rows, lambda row: row[6:]):
            try:
                positions = [(float(row[1]), float(row[2]), float(row[5])) for row in nodes]
            except (IndexError, ValueError):
                raise changed_result(path, "a line is not a Charisma node") from None
            yield " ".join(name_and_stick[:-1]), np.array(positions)


def _traced(mask: np.ndarray, name: str, corner: tuple[int, int] = (0, 0)) -> list[Mark]:
    from seislight.tasks.fault.drawing import trace_sticks

    sticks = trace_sticks(mask, SHORTEST_STICK_SAMPLES)
    return [Mark((nodes + corner).tolist(), name) for nodes in sticks]


VIEW = FaultView
