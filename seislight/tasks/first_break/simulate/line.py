"""`seislight simulate first_break`: a refraction line, and its true first breaks."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from seislight._simulation.fields import smooth_curve
from seislight._simulation.shots.ground import Layers, shot_arrivals
from seislight._simulation.shots.noise import add_field_noise
from seislight._simulation.shots.waveforms import Wavelet, record_arrivals
from seislight.errors import SeislightError
from seislight.files import atomic, refuse_to_replace
from seislight.formats import headers as byte
from seislight.formats.segy.writer import NewTraces, write_new
from seislight.formats.tables import write_table

# Soil, weathered rock and bedrock. The upper two are so many receiver spacings thick.
VELOCITIES_M_S = np.array([450.0, 1500.0, 3200.0])
THICKNESSES = np.array([1.5, 4.0])
RELIEF_PERIODS = 0.06
RELIEF_STATIONS = 10
PERIODS_AFTER_LAST = 8
MOST_SAMPLES = 32_000


def write_examples(
    output: Path,
    overwrite: bool = False,
    shots: int = 12,
    channels: int = 48,
    receiver_spacing_m: float = 2.0,
    frequency_hz: float = 60.0,
    interval_ms: float = 0.25,
    noise: float = 0.08,
    seed: int = 0,
) -> list[Path]:
    """Write a refraction line over three layers, and its true first breaks as a table.

    Args:
        shots: Shots, evenly spread along the line, each between two receivers.
        channels: Receivers of the fixed spread.
        receiver_spacing_m: Distance between them.
        frequency_hz: Dominant frequency of the first arrivals.
        interval_ms: Sample interval.
        noise: RMS noise at the longest offset, as a share of the first arrival's peak.
        seed: Another seed gives another line.
    """
    period_ms = 1e3 / frequency_hz
    layers = _layers(receiver_spacing_m, period_ms)
    periods = layers.times(np.array([channels])).min() + PERIODS_AFTER_LAST
    samples = round(periods * period_ms / interval_ms)
    if channels < 6 or period_ms < 4 * interval_ms or samples > MOST_SAMPLES:
        raise SeislightError(
            f"These options give {channels} channels of {samples:,} samples, with "
            f"{period_ms / interval_ms:.3g} in a period. Keep to 6 channels or more, "
            f"{MOST_SAMPLES:,} samples or fewer, and 4 or more in a period."
        )
    paths = [output / "first_break.sgy", output / "first_break_picks.csv"]
    refuse_to_replace(paths, overwrite)
    line_rng, stations = np.random.default_rng(seed), np.arange(channels)
    wavelet = Wavelet.random(line_rng, impulsive=True)
    delays = RELIEF_PERIODS * smooth_curve(line_rng, channels, RELIEF_STATIONS)
    rows: list[tuple[int, int, float]] = []

    def record() -> Iterator[NewTraces]:
        for number, source in enumerate(np.linspace(0, channels, shots).round() - 0.5, 1):
            rng, offsets = np.random.default_rng([seed, number]), np.abs(stations - source)
            both_ends = delays + np.interp(source, stations, delays)
            arrivals = shot_arrivals(rng, layers, offsets, both_ends)
            clean = record_arrivals(
                rng, arrivals, wavelet, period_ms / interval_ms, np.zeros(channels), samples
            )
            noisy = add_field_noise(rng, clean, arrivals, noise * offsets.max() / channels)
            times_ms = period_ms * (arrivals.first + wavelet.onset_lags(noisy.masking))
            rows.extend((number, at + 1, round(times_ms[at], 3)) for at in stations[noisy.live])
            fields = {
                byte.SHOT: number,
                byte.CHANNEL: stations + 1,
                byte.OFFSET: np.rint((stations - source) * receiver_spacing_m),
                byte.COORDINATE_SCALAR: -100,
                byte.SOURCE_XY: round(100 * source * receiver_spacing_m),
                byte.RECEIVER_XY: np.rint(100 * stations * receiver_spacing_m),
            }
            yield NewTraces(noisy.data, fields)

    write_new(paths[0], record(), 1e3 * interval_ms, ["SEISLIGHT: A SIMULATED REFRACTION LINE"])
    with atomic(paths[1]) as temporary:
        write_table(temporary, ("shot", "channel", "time_ms"), rows)
    return paths


def _layers(spacing_m: float, period_ms: float) -> Layers:
    """The intercept of a head wave is twice the vertical delay through each layer above it."""
    slownesses = 1e3 * spacing_m / VELOCITIES_M_S / period_ms
    intercepts = [
        2 * np.sqrt(slownesses[:layer] ** 2 - slowness**2) @ THICKNESSES[:layer]
        for layer, slowness in enumerate(slownesses)
    ]
    return Layers(slownesses, np.array(intercepts))
