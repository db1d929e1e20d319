"""The velocity and the depth of each target, with that depth's uncertainty.

Rays are fitted to the data. The same is then done to a full-wave model of the line, and the model
is changed until the two fits agree. So whatever misleads the rays misleads both alike.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seislight.tasks.apex._radar.direct_wave import DirectWave
from seislight.tasks.apex._radar.full_wave import LIGHT, HalfSpace
from seislight.tasks.apex._radar.hyperbolas import Fit, Rays, best_fit, centred
from seislight.tasks.apex.analytic import complex_traces, look_up
from seislight.tasks.apex.apexes import rescaled
from seislight.tasks.apex.dense.views import measure_period, resized, without_flat_events

USUAL_VELOCITY = 0.11
VELOCITIES = np.geomspace(0.03, 0.33, 97)
NEARBY_FACTORS = np.geomspace(0.7, 1.45, 37)
# Faster than this, the echo came through the air: from a tree, a wall or a wire.
FASTEST_GROUND = 0.24
LEAST_CLARITY = 0.15
SAMPLES_A_PERIOD = 12
TRACES_A_WAVELENGTH = 14
# Shielded antennas are about this share of a wavelength in air apart.
USUAL_SEPARATION = 0.25
# From this frequency up, targets are taken to be bars. Below it, they are pipes of this share of a
# wavelength. Either radius may be out by half.
BARS_FROM_GHZ = 0.7
BAR_RADIUS_M = 0.008
PIPE_RADIUS_WAVELENGTHS = 0.1
# Deeper than this many periods, rays are good enough.
DEEPEST_MODELLED_PERIODS = 12
ROUNDS = 3
# The antennas' height over the ground, in wavelengths in air, moves the direct wave. The usual one
# comes first. Another is taken if its echoes are at least so like those of the clearest targets.
HEIGHTS = (0.005, 0.0, 0.01, 0.015)
LEAST_LIKENESS = 0.93
TARGETS_FOR_THE_HEIGHT = 6
# Standard deviations, as shares of the velocity, of a period, and of an assumed separation.
OWN_VELOCITY_ERROR = 0.07
LEAST_VELOCITY_CHANGE = 0.015
MODEL_VELOCITY_ERROR = 0.02
RAY_VELOCITY_ERROR = 0.07
GIVEN_VELOCITY_ERROR = 0.01
SEPARATION_VELOCITY_ERROR = 0.04
TIME_ERROR = 0.04
UNLIKE_TIME_ERROR = 0.09
UNKNOWN_TIME_ZERO_ERROR = 0.4
SEPARATION_ERROR = 0.25
DEVIATIONS_STATED = 2


@dataclass(frozen=True)
class RadarLine:
    """What is known of a line before its targets are looked at. The rest is None."""

    start_ns: float
    interval_ns: float
    spacing_m: float | None
    separation_m: float | None
    velocity: float | None
    time_zero_ns: float | None


class Depths(NamedTuple):
    """A value for each target, and NaN where it has a `reason`. `rays` are those that were used."""

    trace: np.ndarray
    velocity: np.ndarray
    velocity_uncertainty: np.ndarray
    depth_m: np.ndarray
    uncertainty_m: np.ndarray
    clarity: np.ndarray
    reason: np.ndarray
    rays: Rays


def find_depths(
    section: np.ndarray, points: np.ndarray, direct: DirectWave | None, line: RadarLine
) -> Depths:
    """`section` is (sample, trace), with its traces in line. `points` are (sample, trace)."""
    period = direct.period if direct else measure_period(section)
    scale = _Scale(section, period, line, direct)
    assumed = line.velocity or USUAL_VELOCITY
    times = line.start_ns + points[:, 0] * line.interval_ns
    traces = rescaled(points[:, 1], section.shape[1], scale.shape[1])
    fits = [Fit(trace, time, assumed, 0.0) for trace, time in zip(traces, times, strict=True)]
    if not fits or not (line.velocity or line.spacing_m):
        nothing = np.full(len(fits), np.nan)
        reasons, rays = np.full(len(fits), "no_spacing"), scale.rays(assumed)
        return Depths(points[:, 1], nothing, nothing, nothing, nothing, nothing, reasons, rays)

    fits, apparent = scale.fitted(fits)
    clarity = np.array([fit.clarity for fit in fits])
    is_in_air = (clarity >= LEAST_CLARITY) & (apparent > FASTEST_GROUND) & bool(line.spacing_m)
    weights = np.where(is_in_air | (clarity < LEAST_CLARITY), 0, clarity**2)
    velocity, cover, own_error, likeness = scale.matched(fits, weights, scale.height(fits, weights))
    rays = scale.rays(line.velocity or _weighted_median(velocity, weights))
    share = _velocity_error(rays, line, direct, velocity, cover, own_error)
    uncertainty = _depth_uncertainty(rays, line, direct, velocity, cover, share, likeness)
    has_velocity = bool(line.velocity) or weights.any()
    reasons = np.where(is_in_air, "in_the_air", "" if has_velocity else "no_velocity")
    measured = [velocity, share * velocity, cover, uncertainty]
    velocity, spread, cover, uncertainty = np.where(reasons == "", measured, np.nan)
    traces = rescaled(np.array([fit.trace for fit in fits]), scale.shape[1], section.shape[1])
    return Depths(traces, velocity, spread, cover, uncertainty, clarity, reasons, rays)


class _Scale:
    """A line, thinned to what its wavelength needs."""

    def __init__(
        self, section: np.ndarray, period: float, line: RadarLine, direct: DirectWave | None
    ) -> None:
        self.line = line
        self.direct = direct
        self.period_ns = period * line.interval_ns
        finest_m = USUAL_VELOCITY * self.period_ns / TRACES_A_WAVELENGTH
        across = min((line.spacing_m or finest_m) / finest_m, 1)
        shape = np.multiply(section.shape, (SAMPLES_A_PERIOD / period, across))
        image = resized(section / (np.abs(section).max() or 1), shape).astype(np.float32)
        self.shape = image.shape
        self.analytic = complex_traces(without_flat_events(image))
        down, across = np.divide(section.shape, image.shape)
        self.interval_ns = line.interval_ns * down
        self.start_ns = line.start_ns + (down - 1) / 2 * line.interval_ns
        self.spacing_m = line.spacing_m and line.spacing_m * across

    def rays(self, velocity: float) -> Rays:
        """With no direct wave, the line is taken to have been reduced to zero offset and time."""
        line, separation, radius = self.line, self.line.separation_m or 0.0, 0.0
        time_zero = line.time_zero_ns or 0.0
        if self.direct:
            separation = line.separation_m or USUAL_SEPARATION * LIGHT * self.period_ns
            is_bar = self.period_ns <= 1 / BARS_FROM_GHZ
            radius = BAR_RADIUS_M if is_bar else PIPE_RADIUS_WAVELENGTHS * velocity * self.period_ns
            if line.time_zero_ns is None:
                time_zero = self._measured_time_zero(separation, velocity)
        sampling = self.start_ns, self.interval_ns, self.spacing_m
        return Rays(*sampling, self.period_ns, time_zero, separation, radius)

    def fitted(self, fits: list[Fit]) -> tuple[list[Fit], np.ndarray]:
        """Rays fitted to each hyperbola, and the velocity that it gave even if it is faint."""
        usual = self.line.velocity or USUAL_VELOCITY
        for _ in range(2):
            rays = self.rays(usual)
            own = [self._fitted_one(rays, fit) for fit in fits]
            usual = self.line.velocity or _usual(own)
            # A faint hyperbola is looked for again with the others' shape.
            fits = [
                fit if fit.clarity >= LEAST_CLARITY else fit._replace(velocity=usual) for fit in own
            ]
        return fits, np.array([fit.velocity for fit in own])

    def height(self, fits: list[Fit], weights: np.ndarray) -> float:
        chosen = np.argsort(-weights, kind="stable")[:TARGETS_FOR_THE_HEIGHT]
        clearest = [fits[at] for at in chosen]
        likeness = [self.matched(clearest, weights[chosen], each)[-1] for each in HEIGHTS]
        return HEIGHTS[int(np.argmax(likeness)) if max(likeness) >= LEAST_LIKENESS else 0]

    def matched(
        self, fits: list[Fit], weights: np.ndarray, height: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Each target's velocity, its cover, and the share by which that velocity may be out.

        Last comes the correlation of the model's waveforms with the data's, at the apexes.
        """
        given, usual = self.line.velocity, self.line.velocity or _usual(fits)
        rays = self.rays(usual)
        reaches = [rays.reach_m(fit.time_ns, usual) for fit in fits]

        def refit(analytic: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            again = [
                best_fit(analytic, rays, fit, fit.velocity * NEARBY_FACTORS, reach)
                for fit, reach in zip(fits, reaches, strict=True)
            ]
            return np.array([at.time_ns for at in again]), np.array([at.velocity for at in again])

        seen_ns, seen_velocity = refit(self.analytic)
        is_modelled = seen_ns - rays.time_zero_ns < DEEPEST_MODELLED_PERIODS * self.period_ns
        time_ns, own, likeness = seen_ns, seen_velocity, 0.0
        traces = np.array([fit.trace for fit in fits])
        rows = (seen_ns[:, None] - self.start_ns) / self.interval_ns
        apexes = rows + np.arange(-SAMPLES_A_PERIOD, SAMPLES_A_PERIOD + 1), traces[:, None]
        for remaining in range(ROUNDS if self.direct and is_modelled.any() else 0, -1, -1):
            velocity, error = _pooled(own, weights)
            if given:
                velocity, error = np.full(len(fits), given), np.zeros(len(fits))
            usual = given or _weighted_median(velocity, weights)
            cover = self.rays(usual).cover_m(time_ns, velocity)
            if remaining:
                targets = np.column_stack([traces, cover, velocity, reaches])[is_modelled]
                model = self._modelled(targets, usual, height * LIGHT * self.period_ns)
                model_ns, model_velocity = refit(model)
                likeness = _likeness(look_up(self.analytic, *apexes), look_up(model, *apexes))
                change = np.clip(seen_ns - model_ns, -self.period_ns / 2, self.period_ns / 2)
                time_ns = np.where(is_modelled, time_ns + change, time_ns)
                own = np.where(is_modelled, velocity * seen_velocity / model_velocity, own)
        return velocity, cover, error, likeness

    def _fitted_one(self, rays: Rays, fit: Fit) -> Fit:
        reach_m = rays.reach_m(fit.time_ns, fit.velocity)
        best = best_fit(self.analytic, rays, fit, VELOCITIES, reach_m)
        return centred(self.analytic, rays, best, reach_m)

    def _measured_time_zero(self, separation_m: float, velocity: float) -> float:
        """The direct wave's envelope peaks about midway between the air and ground waves."""
        assert self.direct
        peak_ns = self.line.start_ns + self.direct.sample * self.line.interval_ns
        return peak_ns - separation_m * (1 / LIGHT + 1 / velocity) / 2

    def _modelled(self, targets: np.ndarray, usual: float, height_m: float) -> np.ndarray:
        """Complex traces, from rows of a target's trace, cover, velocity and reach."""
        assert self.direct
        rays, line = self.rays(usual), self.line
        measured = self._measured_time_zero(rays.separation_m, usual)
        times = self.start_ns + self.interval_ns * np.arange(self.shape[0])
        recorded = line.start_ns + line.interval_ns * np.arange(len(self.direct.trace))
        since_zero = times - rays.time_zero_ns
        pulse = np.interp(since_zero + measured, recorded, self.direct.trace, 0, 0)
        # The pulse ends a period after the ground wave. What follows it is the ground's own.
        ending = (since_zero - rays.separation_m / usual) / self.period_ns
        pulse *= np.clip((1.4 - ending) / 0.6, 0, 1) / np.abs(pulse).max()
        first = int(np.searchsorted(since_zero, -2.5 * self.period_ns))

        image = np.zeros(self.shape, np.float32)
        for trace, cover_m, velocity, reach_m in targets:
            velocity = min(velocity, FASTEST_GROUND)
            columns = np.arange(self.shape[1])
            away = (columns - trace) * (self.spacing_m or 0)
            near = np.abs(away) <= 2 * reach_m if self.spacing_m else np.abs(columns - trace) <= 1
            last_ns = (
                rays.times_ns(cover_m, velocity, np.abs(away[near])).max() + 2 * self.period_ns
            )
            rows = slice(first, int(np.searchsorted(times, last_ns)))
            ground = HalfSpace(
                pulse[rows], self.interval_ns, self.period_ns, velocity, rays.separation_m, height_m
            )
            taper = np.minimum(4 - 2 * np.abs(away[near]) / reach_m, 1)
            image[rows, near] += taper * ground.echo(cover_m, rays.radius_m, away[near])
        return complex_traces(image - np.median(image, 1, keepdims=True))


def _likeness(seen: np.ndarray, modelled: np.ndarray) -> float:
    """The median correlation of (target, sample). An empty pipe has a bar's opposite polarity."""
    sizes = np.linalg.norm(seen, axis=1) * np.linalg.norm(modelled, axis=1) + 1e-30
    return float(np.median(np.abs((seen * modelled.conj()).sum(1).real) / sizes))


def _usual(fits: list[Fit]) -> float:
    clear = [at for at in fits if at.clarity >= LEAST_CLARITY and at.velocity <= FASTEST_GROUND]
    return float(np.median([fit.velocity for fit in clear])) if clear else USUAL_VELOCITY


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.quantile(values, 0.5, weights=weights + 1e-12, method="inverted_cdf"))


def _pooled(velocities: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each velocity, drawn towards the line's as far as their scatter allows, and its error.

    One hyperbola gives a poor velocity. In one slab, they all measure the same one.
    """
    logs = np.log(velocities)
    middle = _weighted_median(logs, weights)
    scatter = 1.48 * _weighted_median(np.abs(logs - middle), weights)
    change = max(scatter**2 - OWN_VELOCITY_ERROR**2, LEAST_VELOCITY_CHANGE**2)
    precision = (weights + 1e-12) / 0.25 / OWN_VELOCITY_ERROR**2
    say = 1 / (1 / precision + change) / (1 + ((logs - middle) / (3 * scatter + 0.05)) ** 4)
    mean = np.average(logs, weights=say)
    share = precision / (precision + 1 / change)
    error = np.sqrt((1 - share) * change + (1 - share) ** 2 / say.sum())
    return np.exp(mean + share * (logs - mean)), error


def _velocity_error(
    rays: Rays,
    line: RadarLine,
    direct: DirectWave | None,
    velocity: np.ndarray,
    cover: np.ndarray,
    own_error: np.ndarray,
) -> np.ndarray:
    """One standard deviation of each velocity, as a share of it."""
    if line.velocity:
        return np.full(len(cover), GIVEN_VELOCITY_ERROR)
    time_ns = rays.times_ns(cover, velocity, 0 * cover)
    is_deep = time_ns - rays.time_zero_ns >= DEEPEST_MODELLED_PERIODS * rays.period_ns
    of_model = np.where(is_deep | (direct is None), RAY_VELOCITY_ERROR, MODEL_VELOCITY_ERROR)
    of_radius = rays.radius_m / 6 / (np.median(cover) + rays.radius_m + 1e-9)
    of_separation = SEPARATION_VELOCITY_ERROR if direct and not line.separation_m else 0
    return np.sqrt(own_error**2 + of_model**2 + of_radius**2 + of_separation**2)


def _depth_uncertainty(
    rays: Rays,
    line: RadarLine,
    direct: DirectWave | None,
    velocity: np.ndarray,
    cover: np.ndarray,
    velocity_error: np.ndarray,
    likeness: float,
) -> np.ndarray:
    """Each thing that may be wrong moves the cover, and those moves add in quadrature."""
    time_ns = rays.times_ns(cover, velocity, 0 * cover)
    known_error = TIME_ERROR if likeness >= LEAST_LIKENESS else UNLIKE_TIME_ERROR
    has_clock = direct is not None or line.time_zero_ns is not None
    time_error = rays.period_ns * (known_error if has_clock else UNKNOWN_TIME_ZERO_ERROR)
    moved = [
        rays.cover_m(time_ns, velocity * (1 + velocity_error)),
        rays.cover_m(time_ns + time_error, velocity),
    ]
    if direct and not line.separation_m:
        less = SEPARATION_ERROR * rays.separation_m
        later = 0 if line.time_zero_ns is not None else less * (1 / LIGHT + 1 / velocity) / 2
        nearer = replace(rays, separation_m=rays.separation_m - less)
        moved.append(nearer.cover_m(time_ns - later, velocity))
    return DEVIATIONS_STATED * np.linalg.norm(np.array(moved) - cover, axis=0)
