"""Subtract mains hum. A notch filter would ring ahead of the first arrivals, and this does not."""

from typing import NamedTuple

import numpy as np

MAINS_HZ = (50.0, 60.0)
HARMONICS = (1, 3)
# The hum's amplitude and phase may drift over about this many cycles.
STEADY_CYCLES = 15
ITERATIONS = 4
GREATEST_DETUNING = 0.01
# Hum is subtracted where its power is this many times what is left in the quiet cycles.
LEAST_RATIO = 1.0
FEWEST_CYCLES = 3
FEWEST_SAMPLES_A_CYCLE = 2.5


class _Fit(NamedTuple):
    """(trace, cycle): the hum's complex amplitude, and its power over that of what is left.

    `detuning` is how far the hum's frequency is from the one fitted, as a share of it.
    """

    amplitudes: np.ndarray
    ratios: np.ndarray
    cycle_samples: int
    cycles_a_sample: float
    detuning: float

    @property
    def strength(self) -> float:
        return float(np.log1p(self.ratios[self.ratios > LEAST_RATIO]).sum() * self.cycle_samples)


def without_hum(traces: np.ndarray, interval_ms: float) -> np.ndarray:
    """(trace, sample), less a sine at 50 or 60 Hz and its third harmonic, where there is one.

    The sine is fitted to the quiet parts of each trace, so arrivals of that frequency are safe.
    """
    for harmonic in HARMONICS:
        fits = [_fit(traces, 1e3 / hertz / interval_ms, harmonic) for hertz in MAINS_HZ]
        fit = max(filter(None, fits), key=lambda each: each.strength, default=None)
        if fit is None or not fit.strength:
            continue
        tuned = _fit(traces, harmonic / fit.cycles_a_sample / (1 + fit.detuning), harmonic)
        if tuned and tuned.strength > fit.strength:
            fit = tuned
        humming = (fit.ratios > LEAST_RATIO).any(1)
        samples = np.arange(traces.shape[1])
        cycles = np.minimum(samples // fit.cycle_samples, fit.amplitudes.shape[1] - 1)
        carrier = np.exp(2j * np.pi * fit.cycles_a_sample * samples).astype(np.complex64)
        hum = (fit.amplitudes[humming].astype(np.complex64)[:, cycles] * carrier).real
        traces = traces.copy()
        traces[humming] -= np.where(traces[humming] != 0, hum, 0)
    return traces


def _fit(traces: np.ndarray, mains_samples: float, harmonic: int) -> _Fit | None:
    """Fit each cycle of the mains alone, then average the cycles by how well they agree."""
    length, frequency = round(mains_samples), harmonic / mains_samples
    cycles = traces.shape[1] // max(length, 1)
    if cycles < FEWEST_CYCLES or length < FEWEST_SAMPLES_A_CYCLE * harmonic + 1:
        return None
    blocks = traces[:, : cycles * length].reshape(len(traces), cycles, length)
    blocks = blocks - blocks.mean(2, keepdims=True)
    turns = 2 * np.pi * frequency * np.arange(length)
    basis = np.stack([np.cos(turns), -np.sin(turns)])
    basis = (basis - basis.mean(1, keepdims=True)).astype(np.float32)
    parts = blocks @ np.linalg.pinv(basis)
    leftover = ((blocks - parts @ basis) ** 2).mean(2).astype(float)
    rewind = np.exp(-2j * np.pi * frequency * length * np.arange(cycles))
    own = (parts[..., 0] + 1j * parts[..., 1]) * rewind

    # The average is taken around every few cycles, and serves until the next.
    stride = STEADY_CYCLES // 2
    places = np.arange(cycles)
    nearness = np.exp(-0.5 * ((places[:, None] - places[::stride]) / STEADY_CYCLES) ** 2)
    amplitudes = np.zeros_like(own)
    for _ in range(ITERATIONS):
        weights = 1 / (leftover + np.abs(own - amplitudes) ** 2 / 2 + 1e-20)
        amplitudes = ((weights * own) @ nearness / (weights @ nearness))[:, places // stride]
    # No one cycle may vouch for itself, so the misfit is that of each pair of cycles in a row.
    misfits = leftover + np.abs(own - amplitudes) ** 2 / 2 + 1e-20
    pairs = np.maximum(misfits, np.roll(misfits, -1, 1))
    ratios = np.abs(amplitudes) ** 2 / 2 / pairs
    clear = own * (ratios > LEAST_RATIO) / np.sqrt(pairs)
    turns_gained = np.angle((clear[:, 1:] * clear[:, :-1].conj()).sum()) / (2 * np.pi)
    detuning = np.clip(turns_gained / (frequency * length), -GREATEST_DETUNING, GREATEST_DETUNING)
    return _Fit(amplitudes, ratios, length, frequency, float(detuning))
