"""Acoustic shots over layered ground, with and without a velocity reversal, from Deepwave."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage

from seislight._simulation.fields import smooth_curve
from seislight._simulation.ranges import Chance, LogUniform, Uniform
from seislight.errors import require
from seislight.signal.wavelets import apply_spectrum, random_spectrum
from seislight.tasks.shingling.simulate.gather import INTERVAL_MS, Gather, fft_size, no_gap

CELLS_A_WAVELENGTH = 6.2
FINEST_CELL_M = 5.0
# The first branch has died once it is this faint beside the strongest arrival that follows.
FAINT = 0.06
# Traces are scaled to their peak within this many periods of the first arrival.
EARLY_PERIODS = 10
# On an arm that starts this near the source, the branch cannot die in this first share of it:
# there, it and the direct wave are one.
NEAR_SOURCE_M = 150
NEAR_SOURCE_SHARE = 0.04


class Grounds:
    """A ratio is to the fast layer's velocity."""

    covered = Chance(0.8)
    cover_m_s = Uniform(800, 1700)
    cover_m = LogUniform(6, 50)
    fast_m_s = Uniform(2200, 4500)
    fast_m = Uniform(18, 75)
    slow_ratio = Uniform(0.42, 0.78)
    slowest_m_s = 1250
    slow_m = LogUniform(70, 380)
    deepest_ratio = Uniform(0.88, 1.35)
    normal_m_s = (1750, 5200)
    normal_counts = (2, 5)
    normal_m = LogUniform(20, 300)
    # Boundaries wander by this share of their layer's thickness, counted up to `thickest_m`.
    uneven = Chance(0.6)
    unevenness = Uniform(0, 0.12)
    thickest_m = 60
    uneven_length_m = 500
    graded = Chance(0.5)
    gradient_m_s_a_metre = Uniform(0, 1.2)


class Modelling:
    frequency_hz = LogUniform(15, 38)
    free_surface = Chance(0.45)
    rings = Chance(0.4)
    coarsest_cell_m = 10
    below_last_boundary_m = 120
    receiver_spacing_m = 9
    source_cell = 5
    spare_cells = 12
    absorbing_cells = 16
    # Just under the limit of stability.
    courant_number = 0.56
    periods_to_peak = 1.3
    periods_after_last = 15


@dataclass(frozen=True)
class Ground:
    """Flat layers over a half-space. With a reversal, layer `fast` lies on slower rock."""

    velocities_m_s: np.ndarray
    thicknesses_m: np.ndarray
    fast: int | None

    @classmethod
    def random(cls, rng: np.random.Generator, reversal: bool) -> "Ground":
        top = Grounds.cover_m_s(rng), Grounds.cover_m(rng)
        cover = [top] if Grounds.covered(rng) else []
        if reversal:
            fast = Grounds.fast_m_s(rng)
            slow = max(fast * Grounds.slow_ratio(rng), Grounds.slowest_m_s)
            layers = [(fast, Grounds.fast_m(rng)), (slow, Grounds.slow_m(rng))]
            deepest = fast * Grounds.deepest_ratio(rng)
        else:
            speeds = np.sort(rng.uniform(*Grounds.normal_m_s, rng.integers(*Grounds.normal_counts)))
            layers = [(speed, Grounds.normal_m(rng)) for speed in speeds[:-1]]
            deepest = speeds[-1]
        velocities, thicknesses = np.array(cover + layers).T
        return cls(np.r_[velocities, deepest], thicknesses, len(cover) if reversal else None)

    def head_wave_ms(self, layer: int, offsets_m: np.ndarray) -> np.ndarray:
        """Along the top of `layer`. Faster layers above it are tunnelled through in no time."""
        slowness = 1 / self.velocities_m_s
        vertical = np.sqrt(np.maximum(slowness[:layer] ** 2 - slowness[layer] ** 2, 0))
        return 1e3 * (offsets_m * slowness[layer] + 2 * vertical @ self.thicknesses_m[:layer])


@dataclass(frozen=True)
class WaveShot:
    """A densely recorded shot, from which many spreads can be drawn."""

    ground: Ground
    data: np.ndarray
    offsets_m: np.ndarray
    period_ms: float

    def gather(self, offsets_m: np.ndarray, rng: np.random.Generator | None = None) -> Gather:
        """The nearest traces, each scaled to its early arrivals, perhaps with a ringing wavelet."""
        columns = np.abs(self.offsets_m - offsets_m[:, None]).argmin(1)
        data, x = self.data[:, columns].astype(np.float32), self.offsets_m[columns]
        ground, times = self.ground, INTERVAL_MS * np.arange(len(data))[:, None]
        layers = range(len(ground.velocities_m_s))
        first = np.min(
            [ground.head_wave_ms(n, x) for n in layers if n == 0 or _leads(ground, n)], 0
        )
        gap = no_gap(len(x))
        early = (times > first - self.period_ms) & (times < first + EARLY_PERIODS * self.period_ms)
        data /= np.abs(data * early).max(0) + 1e-20
        if ground.fast is not None:
            branch = ground.head_wave_ms(ground.fast, x)
            following = ground.head_wave_ms(layers[-1], x)
            if ground.fast:
                following = np.minimum(following, ground.head_wave_ms(0, x))
            on_branch = np.abs(times - branch) < 0.5 * self.period_ms
            strength = ndimage.median_filter(np.abs(data * on_branch).max(0)[np.argsort(x)], 3)
            apart = following - branch > self.period_ms
            faint = np.sort(x)[(strength < FAINT) & apart[np.argsort(x)]]
            if x.min() < NEAR_SOURCE_M:
                faint = faint[faint > x.min() + NEAR_SOURCE_SHARE * np.ptp(x)]
            if len(faint):
                gap = np.where((x >= faint[0]) & (following > branch), [branch, following], np.nan)
        if rng is not None and Modelling.rings(rng):
            size = fft_size(len(data), spare_blocks=2)
            spectrum = np.sqrt(np.abs(random_spectrum(rng, size, self.period_ms / INTERVAL_MS)))
            data = apply_spectrum(data, spectrum * np.exp(2j * np.pi * rng.random()))
        return Gather(data, x, gap, self.period_ms)


def _leads(ground: Ground, layer: int) -> bool:
    """Only a layer that is faster than all above it carries a head wave."""
    return bool(ground.velocities_m_s[layer] > ground.velocities_m_s[:layer].max())


def wave_shots(rng: np.random.Generator, grounds: list[Ground], length_m: float) -> list[WaveShot]:
    """One shot for each ground. They share a grid and a wavelet, so they run side by side."""
    deepwave = require("deepwave", "simulate", "Wave-equation modelling")
    slowest = min(ground.velocities_m_s.min() for ground in grounds)
    frequency = min(Modelling.frequency_hz(rng), slowest / FINEST_CELL_M / CELLS_A_WAVELENGTH)
    cell = slowest / frequency / CELLS_A_WAVELENGTH
    cell = float(np.clip(cell, FINEST_CELL_M, Modelling.coarsest_cell_m))
    depth_m = (
        max(ground.thicknesses_m.sum() for ground in grounds) + Modelling.below_last_boundary_m
    )
    shape = int(depth_m / cell), int(length_m / cell) + Modelling.spare_cells
    models = np.stack([_gridded(rng, ground, shape, cell) for ground in grounds])
    substeps = int(np.ceil(INTERVAL_MS / 1e3 / (Modelling.courant_number * cell / models.max())))
    dt, peak_s = INTERVAL_MS / 1e3 / substeps, Modelling.periods_to_peak / frequency
    latest = max(
        ground.head_wave_ms(len(ground.thicknesses_m), np.array(length_m)) for ground in grounds
    )
    steps = substeps * int(
        (latest / 1e3 + Modelling.periods_after_last / frequency) / dt / substeps
    )
    source, border = Modelling.source_cell, Modelling.absorbing_cells
    stride = max(1, round(Modelling.receiver_spacing_m / cell))
    columns = np.arange(source + 2, shape[1] - source + 1, stride)
    receivers = torch.tensor(np.stack([np.ones_like(columns), columns], 1))
    free_surface = Modelling.free_surface(rng)
    with torch.no_grad():
        recorded = deepwave.scalar(
            torch.from_numpy(models),
            cell,
            dt,
            source_amplitudes=deepwave.wavelets.ricker(frequency, steps, dt, peak_s).repeat(
                len(grounds), 1, 1
            ),
            source_locations=torch.tensor([[[1, source]]] * len(grounds)),
            receiver_locations=receivers.repeat(len(grounds), 1, 1),
            boundary=["free" if free_surface else "pml", "pml", "pml", "pml"],
            pml_width=[0 if free_surface else border, border, border, border],
            pml_freq=frequency,
            courant_number=(Modelling.courant_number + 0.01) * 2**0.5,
        ).receiver_amplitudes.numpy()
    # Time zero is the wavelet's peak.
    recorded = recorded[..., round(peak_s / dt) :: substeps].swapaxes(1, 2)
    recorded = recorded / np.abs(recorded).max(1, keepdims=True).clip(1e-30)
    offsets = (columns - source) * cell
    return [
        WaveShot(g, d.astype(np.float16), offsets, 1e3 / frequency)
        for g, d in zip(grounds, recorded, strict=True)
    ]


def _gridded(
    rng: np.random.Generator, ground: Ground, shape: tuple[int, int], cell_m: float
) -> np.ndarray:
    """The layers with gently uneven boundaries, and perhaps a gradient in the half-space."""
    depth = cell_m * np.arange(shape[0])[:, None]
    model = np.full(shape, ground.velocities_m_s[0])
    unevenness = Grounds.unevenness(rng) if Grounds.uneven(rng) else 0.0
    top = np.zeros(shape[1])
    for thickness, velocity in zip(ground.thicknesses_m, ground.velocities_m_s[1:], strict=True):
        wander = smooth_curve(rng, shape[1], Grounds.uneven_length_m / cell_m)
        top = top + thickness + unevenness * min(thickness, Grounds.thickest_m) * wander
        model += (velocity - model) * np.clip((depth - top) / cell_m + 0.5, 0, 1)
    if Grounds.graded(rng):
        model += np.maximum(depth - top, 0) * Grounds.gradient_m_s_a_metre(rng)
    return model.astype(np.float32)
