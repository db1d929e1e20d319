"""What `seislight view` shows and edits of faults."""

import itertools
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from seislight.tasks.fault.density import why_not_dense
from seislight.tasks.fault.sticks import charisma_line
from seislight.viewer.results import changed_result, read_columns, read_rows
from seislight.viewer.sections import Place, other_survey
from seislight.viewer.spec import Editor, Finding, Labels, Layer, Listing, Mark, View

PROBABILITY, IDS = "fault_probability.sgy", "fault_ids.sgy"
STICKS, FAULTS = "fault_sticks.txt", "faults.csv"
SHORTEST_STICK_SAMPLES = 10
SQUARE_METRES_A_KM2 = 1e6


class FaultView(View):
    name, title, kinds, rank = "fault", "Faults", ("2d", "3d"), 1
    layers = (
        Layer(IDS, "Fault number", "classes", shown=False),
        Layer("fault_mask.sgy", "Mask", "classes", shown=False),
        Layer(PROBABILITY, "Probability", "probability"),
    )
    tables = (STICKS, FAULTS)
    editor = Editor(
        "line",
        "stick",
        "sticks",
        ".txt",
        named=True,
        every_direction=True,
        suggestion="Trace the overlay",
    )

    @property
    def model(self) -> str:
        """The 3D model wherever it works, unless the results are the 2D model's."""
        is_2d = self.results.shipped_model == "fault" or why_not_dense(self.survey)
        return "fault" if is_2d else "fault3d"

    def marks(self, place: Place) -> list[Mark]:
        """The exported sticks. A surface has those on only some sections, so the rest is traced."""
        sticks = list(self._sticks.get(place, []))
        ids = self.results.volume(self.survey, IDS)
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
        probability = self.results.volume(self.survey, PROBABILITY)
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
        # Imported here, since scipy and OpenCV would delay the first picture.
        from seislight.tasks.fault.labels import sticks_by_section

        labelled = {}
        for section in sticks_by_section(path, self.survey):
            marks = [Mark(nodes.tolist(), name) for name, nodes in section.sticks]
            labels = Labels(marks, "interpreted" if section.whole else "imported")
            line = section.line
            for place in self.sections.numbered(self.survey, line.direction, line.number):
                labelled[place] = labels
        return labelled

    def write_labels(self, path: Path, labelled: Mapping[Place, Labels]) -> None:
        """Charisma sticks, after a comment for each section that was interpreted all over."""
        lines = [
            f"# interpreted {place.direction} {place.line.number}\n"
            for place, labels in labelled.items()
            if labels.status == "interpreted"
        ]
        counts: Counter[str] = Counter()
        for place, labels in labelled.items():
            for number, mark in enumerate(labels.marks, 1):
                name = re.sub(r"[^\w.+-]+", "_", mark.name)
                name = name or f"{place.direction}_{place.line.number}_{number}"
                counts[name.casefold()] += 1
                stick = counts[name.casefold()]
                lines += [charisma_line(*node, name, stick) for node in _located(place, mark)]
        path.write_text("".join(lines), encoding="utf-8")

    @cached_property
    def _names(self) -> dict[int, str]:
        path = self.results.path(self.survey, FAULTS)
        if path is None:
            return {}
        names = [row["name"] for row in read_rows(path, ["name"])]
        return dict(zip(read_columns(path, ["id"])["id"].tolist(), names, strict=True))

    @cached_property
    def _sticks(self) -> dict[Place, list[Mark]]:
        path = self.results.path(self.survey, STICKS)
        sticks: dict[Place, list[Mark]] = defaultdict(list)
        numbers_along: dict[Place, np.ndarray] = {}
        for name, nodes in _exported_sticks(path) if path else []:
            for direction in self.sections.places:
                across, along = nodes.T[[1, 0]] if direction == "crossline" else nodes.T[:2]
                if (across != across[0]).any():
                    continue
                for place in self.sections.numbered(self.survey, direction, int(across[0])):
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
                faults[stick.name].append((place, np.asarray(stick.nodes)))
        sizes = {name: sum(np.ptp(nodes[:, 0]) for _, nodes in faults[name]) for name in faults}
        findings = []
        for name in sorted(faults, key=lambda name: -sizes[name]):
            # A vertical stick is on a section of each direction, so the commoner one is taken.
            direction = statistics.mode(place.direction for place, _ in faults[name])
            seen = [each for each in faults[name] if each[0].direction == direction]
            place, nodes = sorted(seen, key=lambda each: each[0].index)[len(seen) // 2]
            samples = np.concatenate([nodes[:, 0] for _, nodes in faults[name]])
            ends = place.to_ms(np.array([samples.min(), samples.max()])).round(1)
            findings.append(Finding([name, len(seen), *ends], place, tuple(nodes.mean(0)), name))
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


def _located(place: Place, mark: Mark) -> Iterator[tuple[int, int, float, float, float]]:
    """Each node's inline, crossline, X, Y and time, on the nearest trace that exists."""
    live = np.flatnonzero(place.line.traces >= 0)
    if not live.size or len(mark.nodes) < 2:
        return
    samples, wanted = np.array(mark.nodes).T
    columns = live[np.abs(live - wanted[:, None]).argmin(1)]
    positions = place.survey.headers(place.line.traces[columns]).position()
    numbers = place.numbers_along()[1][columns].tolist()
    for along, (x, y), time_ms in zip(numbers, positions, place.to_ms(samples), strict=True):
        if place.direction == "crossline":
            yield along, place.line.number, x, y, time_ms
        else:
            yield place.line.number, along, x, y, time_ms


VIEW = FaultView
