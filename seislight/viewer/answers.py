"""What the page is told about a session, as JSON."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from seislight.survey.survey import Line, Survey
from seislight.viewer._hooks import name_after
from seislight.viewer.labels import LabelStore, labels_as_json, mark_as_json
from seislight.viewer.sections import SLICE, Place
from seislight.viewer.session import SEISMIC, Session
from seislight.viewer.spec import Finding, Layer, Listing, View

MAX_FINDINGS = 2000
MOST_CHANNELS_AS_WIGGLES = 160
Json = dict[str, Any]


def overview(session: Session) -> Json:
    """The directions to step along, and what each task has to show and edit."""
    sections, survey = session.sections, session.sections.surveys[0]
    directions = {
        direction: _axis(direction, np.array([place.line.number for place in places]))
        for direction, places in sections.places.items()
    }
    if len(sections.surveys) > 1:
        direction = sections.main_direction
        numbers = [place.line.number for place in sections.places[direction]]
        if len(set(numbers)) < len(numbers) or direction != "shot":
            name = "record" if direction == "shot" else direction
            directions[direction] = _axis(name, np.arange(1, len(numbers) + 1))
    for axis in directions.values():
        axis["has_marks"] = True
    if sections.kind == "3d":
        directions[SLICE] = _vertical_axis(survey, survey.first_sample_ms)
    display: Json = {}
    if sections.kind == "gathers":
        channels = len(sections.places["shot"][0].line.traces)
        display = {"balance": "trace", "wiggles": channels <= MOST_CHANNELS_AS_WIGGLES}
    files, views = len(sections.surveys), session.views.values()
    # With only an enhanced image to look at, nobody has come to draw faults.
    with_results = [view for view in views if session.has_results(view)]
    only_images = bool(with_results) and not any(view.editor for view in with_results)
    has_labels = any(store.labelled for store in session.stores.values())
    return {
        "name": f"{session.name} ({files} files)" if files > 1 else session.name,
        "version": session._version,
        "starts_labelling": session._is_task_asked or has_labels or not only_images,
        "kind": sections.kind,
        "directions": directions,
        "display": display,
        "tasks": [_task(session, view) for view in session.views.values()],
    }


def section(session: Session, direction: str, index: int) -> Json:
    """The title and axes of one section or slice."""
    if direction != SLICE:
        place = session.sections.at(direction, index)
        return {
            "title": session.sections.name_of(place),
            "across": _axis(*place.numbers_along()),
            "down": _vertical_axis(place.survey, place.first_sample_ms),
            "crossings": _crossings(session, direction, index),
        }
    survey = session.sections.surveys[0]
    assert survey.grid is not None
    height = f"{float(survey.to_ms(index)):g} {survey.vertical_unit}"
    return {
        "title": f"{survey.domain.capitalize()} slice at {height}",
        "across": _axis("crossline", survey.grid.crosslines),
        "down": _axis("inline", survey.grid.inlines),
        "crossings": _crossings(session, direction, index),
        "cell_aspect": survey.line_spacing("crossline") / survey.line_spacing("inline"),
    }


def point(session: Session, survey: Survey, trace: int, sample: int, place: Place | None) -> Json:
    """The exact values at one sample, and where its trace lies."""
    if trace < 0:
        return {"facts": []}
    traces = np.array([trace])
    facts = []
    if place and place.direction == "shot":
        offsets_m = survey.offsets_m(survey.read(place.line))
        if offsets_m.any():
            facts.append(("Offset", f"{offsets_m[place.line.traces == trace][0]:.6g} m"))
    elif (xy := survey.headers(traces).position()[0]).any():
        facts += [("X", f"{xy[0]:.10g}"), ("Y", f"{xy[1]:.10g}")]
    layers = [(SEISMIC, "Amplitude", "")]
    for view in session.views.values():
        layers += [(layer.file, layer.title, _unit(layer, survey)) for layer in view.layers]
    for name, title, unit in layers:
        if found := session.layer(survey, name):
            volume, style, _ = found
            value = volume.read(Line("trace", 0, traces)).data[sample, 0]
            text = f"{value:.2f}" if style == "probability" else f"{value:.5g} {unit}"
            facts.append((title, text.strip()))
    return {"facts": facts}


def marks(session: Session, view: View, place: Place) -> Json:
    """The model's marks on a section, and the user's."""
    store = session.stores.get(view.name)
    labels = store.labelled.get(place) if store else None
    imported = store._imported.get(place) if store else None
    return {
        "model": [mark_as_json(mark) for mark in view.marks(place)],
        "labels": labels and labels_as_json(labels),
        "imported": imported and labels_as_json(imported),
        "evidence": view._evidence,
        "has_verdict": view._has_verdict(place),
        "title": session.sections.name_of(place),
        "revision": store.revision(place) if store else 0,
    }


def listing(view: View) -> Json | None:
    found = view.listing()
    if found is None:
        return None
    return _as_table(found, [(each, "") for each in found.findings[:MAX_FINDINGS]], 0)


def _listing_with_notes(session: Session, view: View) -> Json | None:
    """The model's list, with what the user has done to each row, and the user's own rows."""
    found, store = session._listing(view), session.stores.get(view.name)
    if found is None:
        return None
    labelled, edits = (store.labelled, store._edits) if store else ({}, [])
    listed, names = found.findings[:MAX_FINDINGS], {each.name for each in found.findings}
    # Revised results may have one of the user's under the name that it has since been given.
    added = [
        each
        for each in view._added(labelled)
        if not each.name or name_after(edits, each.name) not in {*names, None}
    ]
    rows = list(zip(listed, view._notes(listed, labelled, edits), strict=True))
    return _as_table(found, rows + [(each, "added") for each in added[:MAX_FINDINGS]], len(added))


def _as_table(found: Listing, noted: list[tuple[Finding, str]], added: int) -> Json:
    rows = [
        {
            "cells": [_cell(cell) for cell in finding.cells],
            "direction": finding.place.direction,
            "index": finding.place.index,
            "node": finding.node and [float(each) for each in finding.node],
            "name": finding.name,
            "note": note,
        }
        for finding, note in noted
    ]
    total = len(found.findings) + added
    return {"title": found.title, "columns": found.columns, "rows": rows, "total": total}


def progress(session: Session, store: LabelStore) -> Json:
    """Which sections are labelled, where they are saved, and how to train on them."""
    sections = [
        {
            "direction": place.direction,
            "index": place.index,
            "title": session.sections.name_of(place),
            "status": labels.status,
        }
        for place, labels in store.labelled.items()
    ]
    names = {edit.name for edit in store._edits}
    return {
        "is_new": store.path == session._named_labels and not (sections or store.path.exists()),
        "edits": [
            {"action": at.action, "name": at.name, "target": at.target} for at in store._edits
        ],
        "names": {name: name_after(store._edits, name) for name in names},
        "run": session._finisher.status(store),
        "path": str(store.path),
        "source": store.source and str(store.source),
        "read_only": session.read_only.get(store.view.name),
        "advice": session.advice(store),
        "command": session.fit_command(store),
        "sections": sorted(sections, key=lambda each: (each["direction"], each["index"])),
    }


def _task(session: Session, view: View) -> Json:
    store = session.stores.get(view.name)
    return {
        "name": view.name,
        "title": view.title,
        "threshold": view.threshold,
        "has_results": session.has_results(view),
        "layers": [
            asdict(layer) | {"unit": _unit(layer, view.survey)}
            for layer in view.layers
            if session.results.has(layer.file)
        ],
        "editor": view.editor and asdict(view.editor),
        "progress": progress(session, store) if store else _locked_progress(session, view),
        "evidence": view._evidence,
        "takes_edits": view._takes_edits,
        "side_panel": view._side_panel,
        "final_files": view._final_files if store and session.has_results(view) else None,
        "extra": (extra := view._extra()) and asdict(extra),
    }


def _locked_progress(session: Session, view: View) -> Json | None:
    why = session._locked.get(view.name)
    return {"read_only": why, "sections": [], "edits": [], "names": {}} if why else None


def _unit(layer: Layer, survey: Survey) -> str:
    return "m/ns" if layer.unit == "m/s" and survey.time_unit == "ns" else layer.unit


def _crossings(session: Session, direction: str, index: int) -> list[Json]:
    """Where the user's lines on the other directions of a volume pass through this picture."""
    found = []
    for task, store in session.stores.items():
        for place, labels in store.labelled.items():
            if place.direction == direction:
                continue
            for mark in labels.marks:
                for node in _passes(np.array(mark.nodes), place, direction, index):
                    found.append({"task": task, "node": node, "status": labels.status})
    return found


def _passes(nodes: np.ndarray, place: Place, direction: str, index: int) -> Iterator[list[float]]:
    """Each (row, column) at which a line of (sample, column) on `place` meets another picture."""
    cut, kept = nodes.T if direction == SLICE else nodes.T[::-1]
    # The line is cut just beside the index, so that a node that lies on it counts once.
    for start in np.flatnonzero(np.diff(cut > index)):
        share = (index - cut[start]) / (cut[start + 1] - cut[start])
        where = float(kept[start] + share * (kept[start + 1] - kept[start]))
        on_inline_of_map = direction == SLICE and place.direction == "inline"
        yield [place.index, where] if on_inline_of_map else [where, place.index]


def _axis(name: str, numbers: np.ndarray) -> Json:
    """Evenly spaced numbers are sent as the first and the step."""
    axis = {"name": name, "unit": "", "count": len(numbers)}
    steps = np.unique(np.diff(numbers))
    if len(steps) > 1 or 0 in steps:
        return axis | {"numbers": numbers.tolist()}
    return axis | {"first": int(numbers[0]), "step": int(steps[0]) if len(steps) else 1}


def _vertical_axis(survey: Survey, first: float) -> Json:
    axis = {"name": survey.domain, "unit": survey.vertical_unit, "count": survey.samples}
    return axis | {"first": float(first), "step": float(survey.interval_ms)}


def _cell(cell: str | float | None) -> str | float | None:
    if cell is None or isinstance(cell, str):
        return cell
    return float(cell) if math.isfinite(cell) else None
