"""The exact echo of a metal cylinder in a half-space, for line antennas just above it.

Antennas on the ground do not send straight rays: beyond the critical angle, part of the way is
through the air. So a ray's hyperbola gives a velocity about a tenth too high. The field is a sum of
plane waves, which the cylinder scatters as cylindrical ones. Echoes of echoes are left out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import hankel1, jv

LIGHT = 0.299792
HIGHEST_HARMONIC = 3.2
# What wraps round in time is weakened by e to this power.
DAMPING = 4.0
MOST_ORDERS = 6


@dataclass(frozen=True)
class HalfSpace:
    """The ground and the antennas. `direct` is the direct wave, which gives the source's pulse."""

    direct: np.ndarray
    interval_ns: float
    period_ns: float
    velocity: float
    separation_m: float
    height_m: float = 0.0

    def echo(self, cover_m: float, radius_m: float, offsets_m: np.ndarray) -> np.ndarray:
        """(sample, trace) on the axis of `direct`, with the antennas' midpoint at each offset."""
        samples = len(self.direct)
        size = fft.next_fast_len(samples + samples // 4, real=True)
        omega, fading = self._damped_band(size, samples)
        frequencies = omega.real / (2 * np.pi)
        air, ground = omega / LIGHT, omega / self.velocity

        along = self.separation_m
        ends = np.r_[offsets_m - along / 2, offsets_m + along / 2]
        count = int(min(np.abs(ground).max() * radius_m * 0.7 + 1, MOST_ORDERS))
        orders = np.arange(-count, count + 1)
        reach_m = LIGHT * size * self.interval_ns * 0.7 + np.abs(ends).max()
        between = self._between_antennas(air, ground, reach_m)
        waves = self._cylindrical_waves(air, ground, cover_m + radius_m, ends, orders, reach_m)
        sent, received = np.split(waves, 2, axis=2)
        sizes = ground[:, None] * radius_m
        scattering = -jv(orders, sizes) / hankel1(orders, sizes) * (-1.0) ** orders
        echo = -4j * (scattering[..., None] * sent * received[:, ::-1]).sum(1)

        # The formulas have time as exp(-iωt), and the transforms as exp(iωt).
        source = fft.rfft(self.direct * fading, size)[: len(omega)] / between.conj()
        source *= np.clip(3 * (1 - frequencies * self.period_ns / HIGHEST_HARMONIC), 0, 1)
        return fft.irfft(source[:, None] * echo.conj(), size, axis=0)[:samples] / fading[:, None]

    def direct_wave_from(self, pulse: np.ndarray) -> np.ndarray:
        """What the receiver records of the source's `pulse` where there is no target."""
        size = 2 * len(pulse)
        omega, fading = self._damped_band(size, len(pulse))
        reach_m = LIGHT * size * self.interval_ns
        between = self._between_antennas(omega / LIGHT, omega / self.velocity, reach_m)
        spectrum = fft.rfft(pulse * fading, size)[: len(omega)] * between.conj()
        return fft.irfft(spectrum, size)[: len(pulse)] / fading

    def _damped_band(self, size: int, samples: int) -> tuple[np.ndarray, np.ndarray]:
        """Complex angular frequencies for a transform of `size`, and each sample's damping."""
        decay = DAMPING / (size * self.interval_ns)
        frequencies = fft.rfftfreq(size, self.interval_ns)
        frequencies = frequencies[frequencies < HIGHEST_HARMONIC / self.period_ns]
        fading = np.exp(-decay * self.interval_ns * np.arange(samples))
        return 2 * np.pi * frequencies + 1j * decay, fading

    def _between_antennas(self, air: np.ndarray, ground: np.ndarray, reach_m: float) -> np.ndarray:
        """The wave through the air, and what the ground sends back."""
        step = 2 * np.pi / reach_m
        across = step * (np.arange(int(3 * np.abs(ground).max() / step)) + 0.5)
        down_air, down = _downwards(air, across), _downwards(ground, across)
        reflected = (down_air - down) / (down_air + down) * np.exp(2j * down_air * self.height_m)
        weights = np.cos(across * self.separation_m) * np.minimum(2 - 2 * across / across[-1], 1)
        summed = 1j * step / (2 * np.pi) * (reflected / down_air) @ weights
        return 0.25j * hankel1(0, air * self.separation_m) + summed

    def _cylindrical_waves(
        self,
        air: np.ndarray,
        ground: np.ndarray,
        depth_m: float,
        antennas_m: np.ndarray,
        orders: np.ndarray,
        reach_m: float,
    ) -> np.ndarray:
        """(frequency, order, antenna): each antenna's field, as Bessel waves about the axis."""
        step = 2 * np.pi / reach_m
        count = int((np.abs(ground).max() + (6 + orders.max()) / depth_m) / step)
        across = step * np.arange(-count, count + 1)
        down_air, down = _downwards(air, across), _downwards(ground, across)
        phases = np.exp(1j * (down_air * self.height_m + down * depth_m))
        plane_waves = 1j * step / (2 * np.pi) * phases / (down_air + down)
        turns = 1j * ground[:, None] / (across + 1j * down)
        spectra = np.stack([plane_waves * turns**order for order in orders.tolist()], 1)
        return spectra @ np.exp(-1j * np.outer(across, antennas_m))


def _downwards(wavenumbers: np.ndarray, across: np.ndarray) -> np.ndarray:
    """(frequency, plane wave): the vertical wavenumber, with the sign that decays."""
    return 1j * np.sqrt(across**2 - wavenumbers[:, None] ** 2)
