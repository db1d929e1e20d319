"""From the apexes of a 2D line to its velocity section and its migrated image."""

import re
from functools import partial

import numpy as np
import torch
from scipy.ndimage import distance_transform_edt
from torch import Tensor

from seislight._words import counted
from seislight.engine.console import log
from seislight.engine.job import Outcome, Pass, Prepared
from seislight.errors import SeislightError, warn
from seislight.formats.options import SegyOptions
from seislight.survey.survey import Section, Survey
from seislight.tasks.apex._radar.steps import stated_spacing_m
from seislight.tasks.apex.apexes import _is_users, points_of
from seislight.tasks.apex.imaging._uncertainty import relative_uncertainty
from seislight.tasks.apex.imaging.migration import Kirchhoff
from seislight.tasks.apex.imaging.scan import Sampling, scan_apexes, velocities_from_widths
from seislight.tasks.apex.imaging.velocity import (
    MIN_CONFIDENCE,
    read_velocities,
    reliable,
    velocity_section,
)
from seislight.tasks.apex.results import (
    DIFFRACTIONS,
    MIGRATED,
    MIGRATED_DIFFRACTIONS,
    VELOCITY,
    is_radar,
    velocity_unit,
)
from seislight.tasks.apex.settings import MigrationSettings

# With a scan, weaker picks are tried too, and kept if their velocity agrees with the others.
LENIENCY = 0.7
# In m/s, which for radar is 0.03 to 0.3 m/ns: from water to air.
SEISMIC_VELOCITIES = (1300.0, 6000.0)
RADAR_VELOCITIES = (30.0, 320.0)
# Around an unusual velocity, the scan reaches this factor each way.
WIDENING = 2.2
SEISMIC_SPACING_M = (0.2, 500.0)
RADAR_SPACING_M = (0.0005, 10.0)
# A spacing that varies by more than this share of itself gives a warning.
UNEVEN_SPACING = 0.25
_SAYS_MIGRATED = re.compile(r"(?<!UN)(?<!UN-)(?<!NOT )(?<!NO )(?<!PRE-)(?<!PRE )(?<!BEFORE )MIGRAT")
_ALREADY_MIGRATED = "The likely cause is that it is already migrated, and so has no diffractions."
# With fewer velocities than this, a text header that says migrated is believed.
_ENOUGH_TO_DOUBT_THE_HEADER = 5


class ImagingChain:
    """The velocity analysis and migration of one survey. Raises SeislightError if it will not do.

    Attributes:
        leniency: The share of the picking thresholds at which apexes are worth a scan.
    """

    def __init__(
        self, survey: Survey, settings: MigrationSettings, time_zero_ms: float = 0.0
    ) -> None:
        _require_line_in_time(survey)
        self.survey = survey
        self.settings = settings
        spacing_m = (
            settings.trace_spacing_m
            or stated_spacing_m(survey)
            or _spacing_from_coordinates(survey)
        )
        start_ms = survey.first_sample_ms - time_zero_ms
        self.sampling = Sampling(start_ms / 1e3, survey.interval_ms / 1e3, spacing_m)
        self.given = _open_velocities(settings.velocity_file, survey)
        self._scans = not (self.given or settings.constant_velocity or is_radar(survey))
        self.leniency = LENIENCY if self._scans else 1.0
        _, self.unit_m_s = velocity_unit(survey)

    def velocities(
        self, section: Section, data: np.ndarray, apexes: np.ndarray, is_sure: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The apexes with a `confidence` and a `velocity`, and the velocity section.

        A rejected velocity is NaN. The section is of (sample, trace), in `velocity_unit`.
        """
        apexes, velocity, _ = self._sections(section, data, apexes, is_sure)
        return apexes, velocity

    def _sections(
        self, section: Section, data: np.ndarray, apexes: np.ndarray, is_sure: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `velocities`, with the section's uncertainty. A velocity of the user's has none."""
        if constant := self.settings.constant_velocity:
            if not is_radar(self.survey):
                apexes["velocity"], apexes["velocity_uncertainty"] = constant, 0
            velocity = np.full(data.shape, constant, np.float32)
            return apexes, velocity, 0 * velocity
        limits = self._limits(apexes[is_sure])
        if self.given:
            points = points_of(apexes)
            apexes["velocity"] = read_velocities(self.given, self.survey, section, points)
            apexes["confidence"] = np.where(_is_users(apexes), 1, apexes["probability"])
        elif self._scans:
            apexes = self._scanned(data, apexes, is_sure, limits)
        is_used = np.isfinite(apexes["velocity"])
        self._require_enough(int(is_used.sum()), len(apexes))
        used = apexes[is_used]
        weights = np.maximum(used["confidence"], 0.01)
        rows = np.column_stack([points_of(used), used["velocity"], weights])
        velocity = velocity_section(data.shape, rows, self.sampling, limits)
        share = relative_uncertainty(data.shape, rows, self.sampling)
        if is_radar(self.survey):
            # What is wrong with every hyperbola alike does not show in their scatter.
            share = np.hypot(share, np.nanmedian(used["velocity_uncertainty"] / used["velocity"]))
        else:
            cells = tuple(np.rint(points_of(used)).astype(int).T)
            departure = used["velocity"] - velocity[cells]
            spread = np.hypot((share * velocity)[cells], np.sqrt(np.mean(departure**2)))
            apexes["velocity_uncertainty"][is_used] = spread
        return apexes, velocity / self.unit_m_s, np.nan_to_num(share) * velocity / self.unit_m_s

    def _require_enough(self, velocities: int, picked: int) -> None:
        path = self.survey.path
        if not velocities:
            cure = (
                "Add --model.permittivity, or try"
                if is_radar(self.survey)
                else (f"{_ALREADY_MIGRATED} If not, try --model.separate=true or")
            )
            raise SeislightError(
                f"{path}: no usable apex, so no velocity to migrate with ({picked} picked, none on "
                f"a clear hyperbola). {cure} a lower --model.threshold, and check the trace "
                f"spacing of {self.sampling.spacing_m:g} m."
            )
        is_few = self._scans and velocities < _ENOUGH_TO_DOUBT_THE_HEADER
        if is_few and _SAYS_MIGRATED.search(self.survey.source.text.upper()):
            raise SeislightError(
                f"{path} gives a velocity at only {counted(velocities, 'apex')}, and its text "
                "header says that it is already migrated. Give the stack before migration or, to "
                "migrate this, a --model.velocity."
            )

    def _limits(self, apexes: np.ndarray) -> tuple[float, float]:
        """The user's limits; else those of the medium, unless the picks suggest otherwise."""
        slowest, fastest = RADAR_VELOCITIES if is_radar(self.survey) else SEISMIC_VELOCITIES
        suggested = velocities_from_widths(apexes, self.sampling)
        if len(suggested) and self._scans and self.settings.velocity_limits_m_s == (None, None):
            usual = float(np.median(suggested))
            if usual > fastest:
                raise SeislightError(
                    f"{self.survey.path}: its curved events suggest {usual:,.0f} m/s, so they are "
                    f"folds. {_ALREADY_MIGRATED} If not, check the trace spacing of "
                    f"{self.sampling.spacing_m:g} m, or give --model.max_velocity_m_s."
                )
            if usual < slowest:
                warn(
                    f"{self.survey.path}: the hyperbolas suggest {usual / self.unit_m_s:.3g} "
                    f"{velocity_unit(self.survey)[0]}, which is unusual. "
                    "Check the trace spacing and the sample interval."
                )
                slowest, fastest = usual / WIDENING, usual * WIDENING
        given_slowest, given_fastest = self.settings.velocity_limits_m_s
        slowest = given_slowest or min(slowest, (given_fastest or np.inf) / WIDENING)
        return slowest, given_fastest or max(fastest, slowest * WIDENING)

    def migrated_volumes(self, separated: bool) -> list[str]:
        return [MIGRATED, MIGRATED_DIFFRACTIONS] if separated else [MIGRATED]

    def migration_pass(self, separated: bool) -> Pass:
        """Migrate the input, and the diffractions if there are any, on the device."""
        reads = [VELOCITY, DIFFRACTIONS] if separated else [VELOCITY]
        name_images = partial(_name_images, self.migrated_volumes(separated))
        return Pass(self.survey.lines(), _stack_inputs, name_images, reads, self._migrate)

    def _migrate(self, batch: Tensor) -> Tensor:
        """From (line, velocity and images, sample, trace) to (line, image, sample, trace)."""
        sampling, settings, lines = self.sampling, self.settings, []
        for velocity, *images in batch:
            operator = Kirchhoff(
                velocity * self.unit_m_s,
                sampling.interval_s,
                sampling.spacing_m,
                sampling.start_s,
                settings.aperture_m,
                settings.max_dip_deg,
            )
            lines.append(torch.stack([operator.migrate(image) for image in images]))
        return torch.stack(lines)

    def _scanned(
        self, data: np.ndarray, apexes: np.ndarray, is_sure: np.ndarray, limits: tuple[float, float]
    ) -> np.ndarray:
        """The sure apexes, and the others whose velocity agrees. A good scan moves a model's."""
        scans = scan_apexes(data, apexes, self.sampling, limits)
        samples, traces, velocities, confidence = scans.T
        agrees = reliable(self.sampling.seconds(samples), velocities, confidence)
        if not (agrees & is_sure).any():
            agrees[:] = False
        moved = agrees & ~_is_users(apexes)
        apexes["sample"][moved], apexes["trace"][moved] = samples[moved], traces[moved]
        apexes["velocity"], apexes["confidence"] = np.where(agrees, velocities, np.nan), confidence
        apexes["scan_velocity"] = velocities
        rejection = np.where(confidence < MIN_CONFIDENCE, "unclear_hyperbola", "off_the_trend")
        apexes["reason"] = np.where(agrees, np.where(is_sure, "", "faint_but_agrees"), rejection)
        return apexes[agrees | is_sure]


def _stack_inputs(section: Section, velocity: np.ndarray, *diffractions: np.ndarray) -> Prepared:
    # Holes, dead traces and times outside a trace's own record read back as zero.
    if not velocity.all():
        nearest = distance_transform_edt(velocity == 0, return_distances=False, return_indices=True)
        velocity = velocity[tuple(nearest)]
    return Prepared([np.stack([velocity, section.data, *diffractions])])


def _name_images(
    names: list[str], section: Section, prepared: Prepared, outputs: list[np.ndarray]
) -> Outcome:
    return Outcome(dict(zip(names, outputs[0], strict=True)))


def _require_line_in_time(survey: Survey) -> None:
    if survey.kind == "3d":
        raise SeislightError(
            f"{survey.path} is a 3D volume, where 2D migration does not hold. "
            "Leave out --model.migrate, or give one 2D line."
        )
    if survey.domain == "depth":
        raise SeislightError(
            f"{survey.path} is in depth, and time migration needs time. "
            "If it is in time, add --segy.domain time."
        )


def _spacing_from_coordinates(survey: Survey) -> float:
    known = [steps for line in survey.lines() if (steps := survey.spacing_m(line)) is not None]
    steps = np.concatenate(known) if known else None
    spacing_m = 0.0 if steps is None else float(np.median(steps))
    closest, widest = RADAR_SPACING_M if is_radar(survey) else SEISMIC_SPACING_M
    if steps is None or not closest <= spacing_m <= widest:
        found = "no trace spacing" if steps is None else f"a trace spacing of {spacing_m:g} m"
        raise SeislightError(
            f"{survey.path}: the coordinates give {found}, and migration needs the true one. "
            "Add --model.trace_spacing_m, or --segy.coordinate_scalar."
        )
    log.info("%s: the trace spacing is %.4g m, from the coordinates", survey.path, spacing_m)
    if np.ptp(steps) > UNEVEN_SPACING * spacing_m:
        warn(
            f"{survey.path}: the trace spacing runs from {steps.min():.3g} to "
            f"{steps.max():.3g} m. Migration takes it as {spacing_m:.3g} m throughout."
        )
    return spacing_m


def _open_velocities(path: str | None, survey: Survey) -> Survey | None:
    if not path:
        return None
    given = Survey(path, SegyOptions(length_unit=survey.options.length_unit))
    unit, _ = velocity_unit(survey)
    if given.metres_a_unit != 1:
        unit = f"{unit.replace('m/', 'ft/')}, as its header or --segy.length_unit says"
    log.info("%s: read as %s", given.path, unit)
    return given
