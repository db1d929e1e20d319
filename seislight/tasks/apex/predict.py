"""Predict apexes and, on request, separate before and migrate after."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from seislight.engine._evidence import MODEL, PICKED_BY, USER, OutputPass
from seislight.engine.job import Job, Outcome, Pass, Prepared
from seislight.errors import SeislightError, warn
from seislight.signal.gain import remove_bias
from seislight.survey.survey import Section, Survey
from seislight.tasks.apex import report
from seislight.tasks.apex.apexes import Picker, _is_users
from seislight.tasks.apex.imaging.chain import ImagingChain
from seislight.tasks.apex.imaging.separation import diffractions, usual_reach
from seislight.tasks.apex.results import (
    APEXES,
    DIFFRACTIONS,
    M_S_IN_M_NS,
    MIGRATED,
    MIGRATED_DIFFRACTIONS,
    PROBABILITY,
    VELOCITY,
    columns_for,
    velocity_unit,
)
from seislight.tasks.apex.settings import MigrationSettings, SeparationSettings

# OpenCV resamples images of under 32,767 a side, and separation doubles the samples.
MAX_SAMPLES_TO_RESAMPLE = 16_000


def build_job(
    survey: Survey, picker: Picker, separation: SeparationSettings, migration: MigrationSettings
) -> Job:
    """One pass that picks and, with migration, a second that migrates."""
    return _picking(survey, picker, separation, migration)._job()


def _picking(
    survey: Survey, picker: Picker, separation: SeparationSettings, migration: MigrationSettings
) -> "Picking":
    survey.require_stack()
    lines = survey.lines()
    samples, traces = survey.samples, len(lines[0].traces)
    if reason := picker.size_warning((samples, traces)):
        warn(f"{survey.path}: a section is {samples} samples by {traces} traces, {reason}.")
    if (separation.enabled or migration.enabled) and samples > MAX_SAMPLES_TO_RESAMPLE:
        raise SeislightError(
            f"{survey.path} has {samples} samples a trace. Separation and migration take "
            f"up to {MAX_SAMPLES_TO_RESAMPLE}: resample or shorten the traces."
        )
    if migration.velocity_file and not migration.enabled:
        raise SeislightError("--model.velocity is used only to migrate. Add --model.migrate=true.")

    chain = ImagingChain(survey, migration) if migration.enabled else None
    return Picking(survey, picker, separation_reach(separation, survey), chain)


def separation_reach(settings: SeparationSettings, survey: Survey) -> int | None:
    """How far separation looks, in traces each way, or None if it is off."""
    return (settings.reach_traces or usual_reach(survey)) if settings.enabled else None


def separated(section: np.ndarray, reach: int | None) -> np.ndarray:
    """The section to pick on: without a constant offset and, given a `reach`, its reflections."""
    section = remove_bias(section)
    return diffractions(section, reach) if reach else section


@dataclass(frozen=True)
class Picking:
    """The host's two steps of the pass that picks."""

    survey: Survey
    picker: Picker
    separation_reach: int | None
    chain: ImagingChain | None

    def prepare(self, section: Section) -> Prepared:
        data = separated(section.data, self.separation_reach)
        views = self.picker.prepare(data)
        return Prepared(views.inputs, (data, views))

    def refine(self, section: Section, prepared: Prepared, outputs: list[np.ndarray]) -> Outcome:
        """The record is a list with a dict for each apex."""
        return self._derive(section, prepared.context[0], *self._pick(section, prepared, outputs))

    def _job(self) -> Job:
        survey, chain, is_separated = self.survey, self.chain, bool(self.separation_reach)
        passes = [self._pass()]
        volumes = [PROBABILITY, DIFFRACTIONS] if is_separated else [PROBABILITY]
        if chain:
            passes.append(chain.migration_pass(is_separated))
            volumes += [VELOCITY, *chain.migrated_volumes(is_separated)]
        finish = partial(report.finish, volumes, (*columns_for(survey, bool(chain)), PICKED_BY))
        others = [chain.given.path] if chain and chain.given else []
        contents = _contents(survey)
        return Job(
            survey, passes, finish, volumes, [APEXES], other_inputs=others, contents=contents
        )

    def _pass(self) -> Pass:
        return OutputPass(self.survey.lines(), self.prepare, self.refine)

    def _pick(
        self, section: Section, prepared: Prepared, outputs: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        leniency = self.chain.leniency if self.chain else 1.0
        probability, apexes = self.picker.pick(prepared.context[1], outputs, leniency)
        probability[:, ~section.data.any(0)] = 0
        return probability, apexes

    def _derive(
        self, section: Section, data: np.ndarray, probability: np.ndarray, apexes: np.ndarray
    ) -> Outcome:
        """`data` is what was picked on."""
        images = {PROBABILITY: probability}
        if self.separation_reach:
            images[DIFFRACTIONS] = data
        if self.chain:
            is_sure = self.picker.is_sure(apexes) | _is_users(apexes)
            apexes, images[VELOCITY] = self.chain.velocities(section, data, apexes, is_sure)
        return Outcome(images, self._rows(section, apexes))

    def _rows(self, section: Section, apexes: np.ndarray) -> list[dict[str, Any]]:
        """Every column that the table may have, and what the report needs besides."""
        positions, rows = section.headers.position(), []
        for apex in apexes:
            column = round(apex["trace"])
            if section.line.traces[column] < 0:
                continue
            x, y = positions[column].round(6).tolist()
            time = round(float(self.survey.to_ms(round(apex["sample"]))), 3)
            rows.append(
                {
                    "trace": int(self.survey._trace_numbers(section.line.traces[column])),
                    "x": x,
                    "y": y,
                    "time_ms": time,
                    "time_ns": time,
                    "probability": _rounded(apex["probability"], 3),
                    "votes": _rounded(apex["votes"]),
                    "velocity_m_s": _rounded(apex["velocity"]),
                    "velocity_m_ns": _rounded(apex["velocity"] / M_S_IN_M_NS, 4),
                    "confidence": _rounded(apex["confidence"], 2),
                    "point": [float(apex["sample"]), column],
                    "period": _rounded(apex["period"], 1),
                    "width": None if _is_users(apex) else _rounded(apex["width"], 1),
                    PICKED_BY: USER if _is_users(apex) else MODEL,
                }
            )
        return rows


def _contents(survey: Survey) -> dict[str, tuple[str, str]]:
    as_input = "that of the input"
    return {
        PROBABILITY: ("probability of a diffraction's apex", "0 to 1"),
        DIFFRACTIONS: ("diffractions, with the reflections suppressed", as_input),
        VELOCITY: ("RMS velocity, from the diffractions", velocity_unit(survey)[0]),
        MIGRATED: ("Kirchhoff time migration of the input", as_input),
        MIGRATED_DIFFRACTIONS: ("Kirchhoff time migration of the diffractions", as_input),
    }


def _rounded(value: float, digits: int | None = None) -> float | None:
    """None for NaN, which leaves a cell empty."""
    return None if np.isnan(value) else round(float(value), digits)
