"""From the apexes of a 2D line to its velocity section and its migrated image."""

from functools import partial

import numpy as np
import torch
from scipy.ndimage import distance_transform_edt
from torch import Tensor

from seislight.engine.console import log
from seislight.engine.job import Outcome, Pass, Prepared
from seislight.errors import SeislightError, warn
from seislight.formats.options import SegyOptions
from seislight.survey.survey import Section, Survey
from seislight.tasks.apex.apexes import _is_users, points_of
from seislight.tasks.apex.imaging.migration import Kirchhoff
from seislight.tasks.apex.imaging.scan import Sampling, scan_apexes, velocities_from_widths
from seislight.tasks.apex.imaging.velocity import read_velocities, reliable, velocity_section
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
SEISMIC_VELOCITIES, RADAR_VELOCITIES = (1300.0, 6000.0), (30.0, 320.0)
# Around an unusual velocity, the scan reaches this factor each way.
WIDENING = 2.2
SEISMIC_SPACING_M, RADAR_SPACING_M = (0.2, 500.0), (0.0005, 10.0)
# A spacing that varies by more than this share of itself gives a warning.
UNEVEN_SPACING = 0.25


class ImagingChain:
    """The velocity analysis and migration of one survey. Raises SeislightError if it will not do.

    Attributes:
        leniency: The share of the picking thresholds at which apexes are worth a scan.
    """

    def __init__(self, survey: Survey, settings: MigrationSettings) -> None:
        _require_line_in_time(survey)
        self.survey, self.settings = survey, settings
        spacing_m = settings.trace_spacing_m or _spacing_from_coordinates(survey)
        self.sampling = Sampling(survey.first_sample_ms / 1e3, survey.interval_ms / 1e3, spacing_m)
        self.given = _open_velocities(settings.velocity_file, survey)
        self.leniency = 1.0 if self.given else LENIENCY
        _, self.unit_m_s = velocity_unit(survey)

    def velocities(
        self, section: Section, data: np.ndarray, apexes: np.ndarray, is_sure: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The apexes with a `confidence` and a `velocity`, and the velocity section.

        A rejected velocity is NaN. The section is of (sample, trace), in `velocity_unit`.
        """
        limits = self._limits(apexes[is_sure])
        if self.given:
            points = points_of(apexes)
            apexes["velocity"] = read_velocities(self.given, self.survey, section, points)
            apexes["confidence"] = np.where(_is_users(apexes), 1, apexes["probability"])
        else:
            apexes = self._scanned(data, apexes, is_sure, limits)
        used = apexes[np.isfinite(apexes["velocity"])]
        if not len(used):
            raise SeislightError(
                f"{self.survey.path}: no usable apex, so no velocity to migrate with "
                f"({len(apexes)} picked, none on a clear hyperbola). Try --model.separate=true or "
                f"a lower --model.threshold, and check the trace spacing of "
                f"{self.sampling.spacing_m:g} m."
            )
        rows = np.column_stack([points_of(used), used["velocity"], used["confidence"]])
        return apexes, velocity_section(data.shape, rows, self.sampling, limits) / self.unit_m_s

    def _limits(self, apexes: np.ndarray) -> tuple[float, float]:
        """The user's limits; else those of the medium, unless the picks suggest otherwise."""
        slowest, fastest = RADAR_VELOCITIES if is_radar(self.survey) else SEISMIC_VELOCITIES
        suggested = velocities_from_widths(apexes, self.sampling)
        if len(suggested) and not self.given:
            usual = float(np.median(suggested))
            if not slowest < usual < fastest and self.settings.velocity_limits_m_s == (None, None):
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
