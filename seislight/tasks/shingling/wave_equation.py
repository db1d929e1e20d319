"""Acoustic shots over layered ground, with and without a velocity reversal, from Deepwave."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage

from seislight.errors import require
from seislight.signal.random_fields import log_uniform, smooth_curve
from seislight.signal.wavelets import apply_spectrum, random_spectrum
from seislight.tasks.shingling.simulate import INTERVAL_MS, Gather

CELLS_A_WAVELENGTH, FINEST_CELL_M = 6.2, 5.0
# The first branch has died once it is this faint beside the strongest arrival that follows.
FAINT = 0.06


@dataclass(frozen=True)
class Ground:
    """Flat layers over a half-space. With a reversal, layer `fast` lies on slower rock."""

    velocities_m_s: np.ndarray
    thicknesses_m: np.ndarray
    fast: int | None

    @classmethod
    def random(cls, rng: np.random.Generator, reversal: bool) -> "Ground":
        cover = [(rng.uniform(800, 1700), log_uniform(rng, 6, 50))] * int(rng.random() < 0.8)
        if reversal:
            fast = rng.uniform(2200, 4500)
            slow = max(fast * rng.uniform(0.42, 0.78), 1250)
            layers = [(fast, rng.uniform(18, 75)), (slow, log_uniform(rng, 70, 380))]
            deepest = fast * rng.uniform(0.88, 1.35)
        else:
            speeds = np.sort(rng.uniform(1750, 5200, rng.integers(2, 5)))
            layers = [(speed, log_uniform(rng, 20, 300)) for speed in speeds[:-1]]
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
        gap = np.full((2, len(x)), np.nan)
        early = (times > first - self.period_ms) & (times < first + 10 * self.period_ms)
        data /= np.abs(data * early).max(0) + 1e-20
        if ground.fast is not None:
            branch = ground.head_wave_ms(ground.fast, x)
            following = ground.head_wave_ms(layers[-1], x)
            if ground.fast:
                following = np.minimum(following, ground.head_wave_ms(0, x))
            on_branch = np.abs(times - branch) < 0.5 * self.period_ms
            strength = ndimage.median_filter(np.abs(data * on_branch).max(0)[np.argsort(x)], 3)
            apart = following - branch > 1.0 * self.period_ms
            faint = np.sort(x)[(strength < FAINT) & apart[np.argsort(x)]]
            # Next to the source the branch and the direct wave are one, so it cannot have died.
            faint = faint[faint > x.min() + 0.04 * np.ptp(x)] if x.min() < 150 else faint
            if len(faint):
                gap = np.where((x >= faint[0]) & (following > branch), [branch, following], np.nan)
        if rng is not None and rng.random() < 0.4:
            size = 64 * (len(data) // 64 + 2)
            spectrum = np.sqrt(np.abs(random_spectrum(rng, size, self.period_ms / INTERVAL_MS)))
            data = apply_spectrum(data, spectrum * np.exp(2j * np.pi * rng.random()))
        return Gather(data, x, gap, self.period_ms)


def _leads(ground: Ground, layer: int) -> bool:
    return bool(ground.velocities_m_s[layer] > ground.velocities_m_s[:layer].max())


def wave_shots(rng: np.random.Generator, grounds: list[Ground], length_m: float) -> list[WaveShot]:
    """One shot for each ground. They share a grid and a wavelet, so they run side by side."""
    deepwave = require("deepwave", "simulate", "Wave-equation modelling")
    slowest = min(ground.velocities_m_s.min() for ground in grounds)
    frequency = min(log_uniform(rng, 15, 38), slowest / FINEST_CELL_M / CELLS_A_WAVELENGTH)
    cell = float(np.clip(slowest / frequency / CELLS_A_WAVELENGTH, FINEST_CELL_M, 10))
    depth_m = max(ground.thicknesses_m.sum() for ground in grounds) + 120
    shape = int(depth_m / cell), int(length_m / cell) + 12
    models = np.stack([_gridded(rng, ground, shape, cell) for ground in grounds])
    substeps = int(np.ceil(INTERVAL_MS / 1e3 / (0.56 * cell / models.max())))
    dt, peak_s = INTERVAL_MS / 1e3 / substeps, 1.3 / frequency
    latest = max(
        ground.head_wave_ms(len(ground.thicknesses_m), np.array(length_m)) for ground in grounds
    )
    steps = substeps * int((latest / 1e3 + 15 / frequency) / dt / substeps)
    columns = np.arange(7, shape[1] - 4, max(1, round(9 / cell)))
    receivers = torch.tensor(np.stack([np.ones_like(columns), columns], 1))
    free_surface = rng.random() < 0.45
    with torch.no_grad():
        recorded = deepwave.scalar(
            torch.from_numpy(models),
            cell,
            dt,
            source_amplitudes=deepwave.wavelets.ricker(frequency, steps, dt, peak_s).repeat(
                len(grounds), 1, 1
            ),
            source_locations=torch.tensor([[[1, 5]]] * len(grounds)),
            receiver_locations=receivers.repeat(len(grounds), 1, 1),
            boundary=["free" if free_surface else "pml", "pml", "pml", "pml"],
            pml_width=[0 if free_surface else 16, 16, 16, 16],
            pml_freq=frequency,
            courant_number=0.57 * 2**0.5,
        ).receiver_amplitudes.numpy()
    # Time zero is the wavelet's peak.
    recorded = recorded[..., round(peak_s / dt) :: substeps].swapaxes(1, 2)
    recorded = recorded / np.abs(recorded).max(1, keepdims=True).clip(1e-30)
    offsets = (columns - 5) * cell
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
    unevenness = rng.uniform(0, 0.12) * (rng.random() < 0.6)
    top = np.zeros(shape[1])
    for thickness, velocity in zip(ground.thicknesses_m, ground.velocities_m_s[1:], strict=True):
        top = (
            top
            + thickness
            + unevenness * min(thickness, 60) * smooth_curve(rng, shape[1], 500 / cell_m)
        )
        model += (velocity - model) * np.clip((depth - top) / cell_m + 0.5, 0, 1)
    model += np.maximum(depth - top, 0) * rng.uniform(0, 1.2) * (rng.random() < 0.5)
    return model.astype(np.float32)
