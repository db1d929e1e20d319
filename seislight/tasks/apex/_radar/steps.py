"""What prediction does for radar beside picking: line the traces up, and give depths."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from seislight.errors import SeislightError
from seislight.formats._radar import RadarFile
from seislight.signal.gain import remove_bias
from seislight.survey.survey import Line, Section, Survey
from seislight.tasks.apex._radar import depths
from seislight.tasks.apex._radar.direct_wave import DirectWave, find_direct_wave, shifted
from seislight.tasks.apex._radar.full_wave import LIGHT
from seislight.tasks.apex._radar.hyperbolas import Rays
from seislight.tasks.apex.apexes import _is_users, points_of
from seislight.tasks.apex.results import M_S_IN_M_NS

# In periods after the direct wave's peak: no echo comes before the first, and until the second,
# only a clear hyperbola, no faster than in ice, is more than a ripple of that wave.
EARLIEST_ECHO_PERIODS = 0.15
CLEAR_OF_DIRECT_PERIODS = 1.2
CLARITY_IN_DIRECT = 0.22
FASTEST_IN_DIRECT = 0.18
SPACING_M = 0.0002, 10.0


@dataclass(frozen=True)
class RadarSettings:
    """See `ApexTask` for each one."""

    permittivity: float | None = None
    antenna_separation_m: float | None = None
    time_zero_ns: float | None = None

    def __post_init__(self) -> None:
        if self.permittivity is not None and not 1 <= self.permittivity <= 100:
            raise SeislightError(
                f"--model.permittivity is {self.permittivity}. Give the relative one: 1 to 100."
            )
        if self.time_zero_ns is not None and not np.isfinite(self.time_zero_ns):
            raise SeislightError(f"--model.time_zero_ns is {self.time_zero_ns}. Give a time in ns.")


@dataclass(frozen=True)
class RadarSteps:
    """For one survey. `spacing_m` and `given_velocity`, in m/ns, are the user's."""

    survey: Survey
    settings: RadarSettings
    spacing_m: float | None
    given_velocity: float | None

    def __post_init__(self) -> None:
        time_zero, end = self.settings.time_zero_ns, float(self.survey.to_ms(self.survey.samples))
        if time_zero is not None and time_zero >= end:
            raise SeislightError(
                f"--model.time_zero_ns is {time_zero:g}, but {self.survey.path} ends at {end:g} ns."
                " Give a time within the record, or leave it out to have it measured."
            )

    @property
    def velocity(self) -> float | None:
        permittivity = self.settings.permittivity
        return LIGHT / permittivity**0.5 if permittivity else self.given_velocity

    @property
    def separation_m(self) -> float | None:
        source = self.survey.source
        stated = source.header.separation_m if isinstance(source, RadarFile) else None
        return self.settings.antenna_separation_m or stated

    @cached_property
    def time_zero_ns(self) -> float:
        """Of the first line, for a migration."""
        section = self.survey.read(self.survey.lines()[0])
        return self._depths(section, np.zeros((0, 2)))[0].rays.time_zero_ns

    def line_spacing_m(self, line: Line) -> float | None:
        if spacing := self.spacing_m or stated_spacing_m(self.survey):
            return spacing
        steps = self.survey.spacing_m(line)
        spacing = 0.0 if steps is None else float(np.median(steps))
        return spacing if SPACING_M[0] <= spacing <= SPACING_M[1] else None

    def distances_m(self, line: Line) -> np.ndarray | None:
        """Each column's position along the line: the radar's own, or from the first trace."""
        if (spacing := self.line_spacing_m(line)) is None:
            return None
        source = self.survey.source
        if isinstance(source, RadarFile):
            step = self.spacing_m or source.header.spacing_m or spacing
            return source.header.start_m + step * line.traces
        # A window's distances are those of the whole line.
        is_one_line = self.survey.grid is None and not line.one_of_several
        return spacing * (np.arange(len(line.traces)) + is_one_line * line.traces.min())

    def lateness(self, section: Section) -> np.ndarray:
        """How many samples too late each trace is."""
        direct = find_direct_wave(remove_bias(section.data))
        return direct.lateness if direct else np.zeros(section.data.shape[1])

    def with_depths(
        self, section: Section, apexes: np.ndarray
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """The apexes that are not the direct wave, and how they were timed, for the report."""
        found, direct = self._depths(section, points_of(apexes))
        if direct and len(apexes):
            samples = apexes["sample"] - direct.lateness[np.rint(apexes["trace"]).astype(int)]
            after = (samples - direct.sample) / direct.period
            is_clear = (found.clarity > CLARITY_IN_DIRECT) & (found.velocity < FASTEST_IN_DIRECT)
            is_clear |= not self.line_spacing_m(section.line)
            is_echo = (after > CLEAR_OF_DIRECT_PERIODS) | (
                is_clear & (after > EARLIEST_ECHO_PERIODS)
            )
            if not (is_kept := is_echo | _is_users(apexes)).all():
                apexes = apexes[is_kept]
                found, _ = self._depths(section, points_of(apexes))
        apexes["trace"] = np.where(_is_users(apexes), apexes["trace"], found.trace)
        apexes["velocity"], apexes["confidence"] = (
            M_S_IN_M_NS * found.velocity,
            found.clarity.clip(0),
        )
        apexes["depth"], apexes["depth_uncertainty"] = found.depth_m, found.uncertainty_m
        apexes["velocity_uncertainty"] = M_S_IN_M_NS * found.velocity_uncertainty
        apexes["reason"] = found.reason
        return apexes, self._timing(found.rays, direct)

    def _depths(
        self, section: Section, points: np.ndarray
    ) -> tuple[depths.Depths, DirectWave | None]:
        data, survey = remove_bias(section.data), self.survey
        if direct := find_direct_wave(data):
            data = shifted(data, -direct.lateness)
            points = points - np.outer(direct.lateness[np.rint(points[:, 1]).astype(int)], [1, 0])
        line = depths.RadarLine(
            survey.first_sample_ms,
            survey.interval_ms,
            self.line_spacing_m(section.line),
            self.separation_m,
            self.velocity,
            self.settings.time_zero_ns,
        )
        return depths.find_depths(data, points, direct, line), direct

    def _timing(self, rays: Rays, direct: DirectWave | None) -> dict[str, Any]:
        jitter = float(direct.lateness.std()) * self.survey.interval_ms if direct else 0.0
        plain = replace(rays, spacing_m=None)
        return {"rays": vars(plain), "has_direct_wave": bool(direct), "jitter_ns": jitter}


def stated_spacing_m(survey: Survey) -> float | None:
    """A radar's own is finer than the coordinates that are made from it."""
    source = survey.source
    return abs(source.header.spacing_m or 0) or None if isinstance(source, RadarFile) else None
