"""Analytic shots, written apart from the training simulator."""

import numpy as np

from tests.support import write_segy

RECEIVERS_M = 2.0 * np.arange(24)
PERIOD_MS, INTERVAL_MS, DELAY_MS, SAMPLES = 16, 0.5, -10, 300


def pulses(onsets, period, samples, noise=0.0):
    """(trace, sample): a damped sine that begins at each onset. All times are in samples."""
    cycles = np.maximum(np.arange(samples) - onsets[:, None], 0) / period
    traces = 5 * cycles * np.exp(-2 * cycles) * np.sin(2 * np.pi * cycles)
    return (traces + np.random.default_rng(0).normal(0, noise, traces.shape)).astype(np.float32)


def true_times_ms(source_m):
    """Soil at 500 m/s over rock at 2,500 m/s."""
    distances = np.abs(RECEIVERS_M - source_m)
    return np.minimum(distances / 0.5, 14 + distances / 2.5)


def record(source_m, late_ms=0.0):
    onsets = (true_times_ms(source_m) + late_ms - DELAY_MS) / INTERVAL_MS
    return pulses(onsets, PERIOD_MS / INTERVAL_MS, SAMPLES, noise=0.01)


def write_line(path, sources_m, traces=None, heading=1):
    """Shots numbered from 11, on a line through (1000, 2000) with a complex `heading`."""
    traces = np.vstack([record(source) for source in sources_m]) if traces is None else traces
    sources = 100 * (1000 + 2000j + heading * np.repeat(sources_m, 24))
    receivers = 100 * (1000 + 2000j + heading * np.tile(RECEIVERS_M, len(sources_m)))
    fields = {9: np.repeat(11 + np.arange(len(sources_m)), 24), 71: -100, 109: DELAY_MS}
    fields |= {13: np.tile(np.arange(1, 25), len(sources_m))}
    places = (sources.real, sources.imag, receivers.real, receivers.imag)
    fields |= dict(zip((73, 77, 81, 85), np.rint(places), strict=True))
    return write_segy(path, traces, fields, interval=500)
