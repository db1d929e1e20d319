"""Predict apexes and, on request, separate before and migrate after."""

import json
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from seislight.engine._evidence import MODEL, PICKED_BY, USER, OutputPass
from seislight.engine.job import Job, Outcome, Pass, Prepared
from seislight.errors import SeislightError, warn
from seislight.formats._radar import RadarFile
from seislight.signal.gain import remove_bias
from seislight.survey.survey import Section, Survey
from seislight.tasks.apex import report
from seislight.tasks.apex._radar.direct_wave import shifted
from seislight.tasks.apex._radar.steps import RadarSettings, RadarSteps
from seislight.tasks.apex.apexes import Picker, _is_users, along_the_line
from seislight.tasks.apex.imaging.chain import ImagingChain
from seislight.tasks.apex.imaging.separation import diffractions, usual_reach
from seislight.tasks.apex.imaging.velocity import PLAUSIBLE_M_NS, PLAUSIBLE_M_S
from seislight.tasks.apex.results import (
    _VELOCITY_UNCERTAINTY,
    APEXES,
    DIFFRACTIONS,
    M_S_IN_M_NS,
    MIGRATED,
    MIGRATED_DIFFRACTIONS,
    PROBABILITY,
    VELOCITY,
    _table_columns,
    is_radar,
    velocity_unit,
)
from seislight.tasks.apex.settings import MigrationSettings, SeparationSettings

# OpenCV resamples images of under 32,767 a side, and separation doubles the samples.
MAX_SAMPLES_TO_RESAMPLE = 16_000


def build_job(
    survey: Survey, picker: Picker, separation: SeparationSettings, migration: MigrationSettings
) -> Job:
    """One pass that picks and, with migration, a second that migrates."""
    return _picking(survey, picker, separation, migration, RadarSettings())._job()


def _picking(
    survey: Survey,
    picker: Picker,
    separation: SeparationSettings,
    migration: MigrationSettings,
    radar: RadarSettings,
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
    constant = migration.constant_velocity
    is_for_depths = constant and is_radar(survey)
    if (migration.velocity_file or constant) and not migration.enabled and not is_for_depths:
        raise SeislightError("--model.velocity is used only to migrate. Add --model.migrate=true.")
    slowest, fastest = PLAUSIBLE_M_NS if is_radar(survey) else PLAUSIBLE_M_S
    if constant is not None and not slowest <= constant <= fastest:
        raise SeislightError(
            f"--model.velocity is {constant:g}. For {survey.path}, give {slowest} to {fastest} "
            f"{velocity_unit(survey)[0]}."
        )
    steps = None
    if is_radar(survey):
        steps = RadarSteps(survey, radar, migration.trace_spacing_m, constant)
        if not migration.velocity_file:
            migration = replace(migration, constant_velocity=steps.velocity)
    elif radar != RadarSettings():
        raise SeislightError(
            f"{survey.path} is read as seismic, which has no permittivity, antennas or time zero "
            "in ns. Leave those options out or, if it is radar, add --segy.time_unit ns."
        )
    chain = None
    if migration.enabled:
        chain = ImagingChain(survey, migration, steps.time_zero_ns if steps else 0.0)
    return Picking(survey, picker, separation_reach(separation, survey), chain, radar=steps)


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
    radar: RadarSteps | None = field(default=None, kw_only=True)

    def prepare(self, section: Section) -> Prepared:
        data = section.data
        if self.radar:
            data = shifted(data, -self.radar.lateness(section))
        data = separated(data, self.separation_reach)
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
            volumes += [VELOCITY, _VELOCITY_UNCERTAINTY, *chain.migrated_volumes(is_separated)]
        finish = partial(
            report.finish,
            volumes,
            _table_columns(survey, bool(chain)),
            chain=chain,
            radar=self.radar,
        )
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
        if self.radar:
            # Results are on the traces as they were recorded.
            lateness = self.radar.lateness(section)
            probability = shifted(probability, lateness).clip(0, 1)
            apexes["sample"] += lateness[np.rint(apexes["trace"]).astype(int)]
            apexes = along_the_line(apexes, probability.shape)
        probability[:, ~section.data.any(0)] = 0
        return probability, apexes

    def _derive(
        self, section: Section, data: np.ndarray, probability: np.ndarray, apexes: np.ndarray
    ) -> Outcome:
        """`data` is what was picked on."""
        images = {PROBABILITY: probability}
        if self.separation_reach:
            images[DIFFRACTIONS] = data
        timing = {}
        if self.radar:
            apexes, found = self.radar.with_depths(section, apexes)
            timing[report._TIMING] = np.array(json.dumps(found))
        if self.chain:
            is_sure = self.picker.is_sure(apexes) | _is_users(apexes)
            apexes, *sections = self.chain._sections(section, data, apexes, is_sure)
            images[VELOCITY], images[_VELOCITY_UNCERTAINTY] = sections
        return Outcome(images, self._rows(section, apexes), timing)

    def _rows(self, section: Section, apexes: np.ndarray) -> list[dict[str, Any]]:
        """Every column that the table may have, and what the report needs besides."""
        positions, distances, rows = section.headers.position(), self._distances_m(section), []
        is_placed = bool(np.ptp(positions, axis=0).any())
        if self.radar and (isinstance(self.survey.source, RadarFile) or not is_placed):
            # With no coordinates, x is the position along the line.
            has_spacing = np.isfinite(distances).all()
            positions = np.column_stack([distances, 0 * distances]) if has_spacing else positions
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
                    "scan_velocity_m_s": _rounded(apex["scan_velocity"]),
                    "velocity_uncertainty_m_s": _rounded(apex["velocity_uncertainty"]),
                    "velocity_uncertainty_m_ns": _rounded(
                        apex["velocity_uncertainty"] / M_S_IN_M_NS, 4
                    ),
                    "distance_m": _rounded(distances[column], 4),
                    "depth_m": _rounded(apex["depth"], 4),
                    "depth_uncertainty_m": _rounded(apex["depth_uncertainty"], 4),
                    "reason": str(apex["reason"]),
                    "confidence": _rounded(apex["confidence"], 2),
                    "point": [float(apex["sample"]), column],
                    "period": _rounded(apex["period"], 1),
                    "width": None if _is_users(apex) else _rounded(apex["width"], 1),
                    PICKED_BY: USER if _is_users(apex) else MODEL,
                }
            )
        return rows

    def _distances_m(self, section: Section) -> np.ndarray:
        """Each column's place along its line, or NaN."""
        count = len(section.line.traces)
        if self.radar:
            distances = self.radar.distances_m(section.line)
            return np.full(count, np.nan) if distances is None else distances
        return np.arange(count) * (self.chain.sampling.spacing_m if self.chain else np.nan)


def _contents(survey: Survey) -> dict[str, tuple[str, str]]:
    as_input = "that of the input"
    return {
        PROBABILITY: ("probability of a diffraction's apex", "0 to 1"),
        DIFFRACTIONS: ("diffractions, with the reflections suppressed", as_input),
        VELOCITY: ("RMS velocity, from the diffractions", velocity_unit(survey)[0]),
        _VELOCITY_UNCERTAINTY: ("one standard deviation of the velocity", velocity_unit(survey)[0]),
        MIGRATED: ("Kirchhoff time migration of the input", as_input),
        MIGRATED_DIFFRACTIONS: ("Kirchhoff time migration of the diffractions", as_input),
    }


def _rounded(value: float, digits: int | None = None) -> float | None:
    """None for NaN, which leaves a cell empty."""
    return None if np.isnan(value) else round(float(value), digits)
