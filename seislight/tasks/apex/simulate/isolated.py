"""Sections with separate diffractions, among residual reflections, noise and dead traces.

Lengths are in samples and traces, which is all the network sees.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seislight._simulation.events import add_spikes
from seislight._simulation.fields import smooth_curve, smooth_field
from seislight._simulation.ranges import Range, log_uniform
from seislight.signal.wavelets import apply_spectrum, random_spectrum
from seislight.tasks.apex.picks import (
    APEX,
    BACKGROUND,
    CROSSING,
    TAIL,
    Picked,
    negatives,
    strong_points,
)
from seislight.tasks.apex.simulate.clutter import (
    add_reflection,
    folded_layering,
    random_noise,
)

HALF_WINDOW = 32
# Counts are given for a square of this side.
UNIT_SIDE = 200
PADDING_SAMPLES = 64


@dataclass(frozen=True)
class Ranges:
    """What the simulator draws from. A `chance` is a probability, and a `drop` is in periods."""

    # The fields of `Setting`.
    period: Range = Range(4.5, 17)
    moveout: Range = Range(8, 150)
    least_moveout_periods: float = 1.2
    start: Range = Range(5, 700)
    noise: Range = Range(0.004, 0.3)
    layering: Range = Range(0.04, 0.5)
    layering_chance: float = 0.8

    # Where the events are. The margins and the gap are (samples, traces).
    diffractions: Range = Range(1.5, 10)
    reflections: float = 2.5
    first_margin: tuple[int, int] = (8, 6)
    last_margin: tuple[int, int] = (12, 6)
    apex_gap: tuple[int, int] = (22, 18)

    # One diffraction. A tail must drop by well over a period, or it is only a bright spot.
    moveout_factor: Range = Range(0.85, 1.25)
    least_drop: float = 1.7
    least_length_traces: float = 7
    length_factor: Range = Range(1, 6)
    lopsidedness: float = 0.2
    spreading_power: Range = Range(0.3, 2)
    edge_chance: float = 0.16
    edge_traces: Range = Range(0.3, 3)
    one_sided_chance: float = 0.1
    weak_side: Range = Range(0.1, 0.5)
    visible_amplitude: float = 0.15
    flicker: Range = Range(0, 0.25)
    flicker_traces: float = 8
    jitter_periods: Range = Range(0, 0.04)
    jitter_traces: float = 12
    strength: Range = Range(0.6, 1.8)
    echo_chance: float = 0.2
    echo_periods: Range = Range(0.7, 1.6)
    echo_strength: Range = Range(-0.6, 0.6)

    # The recording.
    uneven_gain_chance: float = 0.3
    uneven_gain: float = 0.2
    uneven_gain_traces: Range = Range(1, 12)
    dead_traces_chance: float = 0.25
    dead_share: Range = Range(0, 0.07)
    mute_chance: float = 0.15
    mute_samples: Range = Range(5, 40)
    mute_wobble_samples: float = 3
    mute_wobble_traces: float = 20

    # Negative picks. Each box is the least and the greatest (samples, traces) from an apex.
    near_tail_traces: int = 22
    crossing_traces: int = 6
    boxes_around_apex: tuple[tuple[tuple[int, int], tuple[int, int]], ...] = (
        ((-26, -8), (40, 9)),
        ((-20, -30), (50, 31)),
    )
    crests_a_reflection: int = 3
    strong_points: int = 6


RANGES = Ranges()


@dataclass(frozen=True)
class Setting:
    """What one section's events share.

    Args:
        period: The wavelet's period, in samples.
        moveout: The samples that a hyperbola drops in the 32 traces of half a window. Velocity,
            trace spacing and sample interval all act through it.
        start: The samples between time zero and the top of the section.
        noise: The noise's RMS, where an apex has an amplitude of about 1.
        layering: The RMS of the residual layering.
        slopes: A tail's final slope for an apex at each sample. It replaces `moveout`, to give
            one velocity function to the whole section.
    """

    period: float
    moveout: float
    start: float
    noise: float
    layering: float
    slopes: np.ndarray | None = None

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Setting":
        period = log_uniform(rng, *RANGES.period)
        least_moveout = max(RANGES.moveout[0], RANGES.least_moveout_periods * period)
        moveout = log_uniform(rng, least_moveout, RANGES.moveout[1])
        start, noise = log_uniform(rng, *RANGES.start), log_uniform(rng, *RANGES.noise)
        layering = log_uniform(rng, *RANGES.layering)
        has_layering = rng.random() < RANGES.layering_chance
        return cls(period, moveout, start, noise, layering if has_layering else 0.0)


def simulate_section(
    rng: np.random.Generator,
    shape: tuple[int, int],
    setting: Setting | None = None,
    crossed_are_negative: bool = False,
) -> Picked:
    """A section of `shape`, with every apex picked and about as many of each negative kind.

    With `crossed_are_negative`, an apex that another's tail runs through is a crossing.
    """
    setting = setting or Setting.random(rng)
    spikes, area = np.zeros(shape, np.float32), shape[0] * shape[1] / UNIT_SIDE**2
    apexes = _spread_points(rng, shape, rng.poisson(area * log_uniform(rng, *RANGES.diffractions)))
    tails = [_add_diffraction(rng, spikes, apex, setting) for apex in apexes]
    count = rng.poisson(area * RANGES.reflections)
    reflections = [add_reflection(rng, spikes, setting.period) for _ in range(count)]
    even_size = 2 * ((shape[0] + PADDING_SAMPLES + 1) // 2)
    spectrum = random_spectrum(rng, even_size, setting.period)
    spectrum /= np.abs(np.fft.irfft(spectrum)).max()
    background, crests = random_noise(rng, shape, spectrum, setting.noise), np.empty((0, 2))
    if setting.layering:
        beds, crests = folded_layering(rng, shape, setting.period, setting.layering)
        background += beds
    data = apply_spectrum(spikes, spectrum) + background
    add_recording_faults(rng, data, apexes[:, 0].min(initial=shape[0]) - 2 * setting.period)
    picks = _picks(rng, data, apexes, tails, reflections, crests)
    if crossed_are_negative and len(apexes):
        crossed = _are_crossed(apexes, np.array(tails), setting.period)
        picks[picks[:, 2] == APEX, 2] = np.where(crossed, CROSSING, APEX)
    return Picked("simulated", data, picks)


def _are_crossed(apexes: np.ndarray, tails: np.ndarray, period: float) -> np.ndarray:
    """Whether another's tail comes within a period of each apex. `tails` is (apex, trace)."""
    is_beside = np.abs(np.arange(tails.shape[1]) - apexes[:, 1:]) <= RANGES.crossing_traces
    is_level = np.abs(tails - apexes[:, 0, None, None]) <= period
    meets = (is_level & is_beside[:, None]).any(2)
    np.fill_diagonal(meets, False)
    return meets.any(1)


def add_recording_faults(rng: np.random.Generator, data: np.ndarray, deepest_mute: float) -> None:
    """Give a section, now and then, an uneven gain, dead traces, and a mute at the top."""
    samples, traces = data.shape
    if rng.random() < RANGES.uneven_gain_chance:
        scale = log_uniform(rng, *RANGES.uneven_gain_traces)
        data *= np.exp(smooth_field(rng, (1, traces), (1, scale)) * RANGES.uneven_gain)
    if rng.random() < RANGES.dead_traces_chance:
        data[:, rng.random(traces) < rng.uniform(*RANGES.dead_share)] = 0
    if rng.random() < RANGES.mute_chance:
        mute = min(rng.uniform(*RANGES.mute_samples), deepest_mute)
        wobble = RANGES.mute_wobble_samples * smooth_curve(rng, traces, RANGES.mute_wobble_traces)
        data[np.arange(samples)[:, None] < mute + wobble] = 0


def _spread_points(rng: np.random.Generator, shape: tuple[int, int], count: int) -> np.ndarray:
    points: list[np.ndarray] = []
    last = np.subtract(shape, RANGES.last_margin)
    for point in rng.integers(RANGES.first_margin, last, (count, 2)):
        if all((np.abs(point - other) > RANGES.apex_gap).any() for other in points):
            points.append(point)
    return np.array(points, int).reshape(-1, 2)


def _add_diffraction(
    rng: np.random.Generator, spikes: np.ndarray, apex: np.ndarray, setting: Setting
) -> np.ndarray:
    """Add t^2 = t0^2 + (slope x)^2, and return its time on the traces where it can be seen."""
    (sample, trace), traces = apex, spikes.shape[1]
    t0 = setting.start + sample
    moveout = setting.moveout * log_uniform(rng, *RANGES.moveout_factor)
    slope = np.sqrt((t0 + moveout) ** 2 - t0**2) / HALF_WINDOW
    if setting.slopes is not None:
        slope = setting.slopes[sample]
        moveout = np.hypot(t0, slope * HALF_WINDOW) - t0
    across = np.arange(traces) - trace
    time = np.hypot(t0, slope * across)

    shortest = HALF_WINDOW * np.sqrt(RANGES.least_drop * setting.period / moveout)
    length = max(shortest, RANGES.least_length_traces) * log_uniform(rng, *RANGES.length_factor)
    lengths = length * np.exp(rng.normal(0, RANGES.lopsidedness) * np.sign(across))
    amplitude = (t0 / time) ** rng.uniform(*RANGES.spreading_power)
    amplitude *= np.exp(-((across / lengths) ** 2))
    style = rng.random()
    if style < RANGES.edge_chance:
        amplitude *= np.tanh(across / rng.uniform(*RANGES.edge_traces))
    elif style < RANGES.edge_chance + RANGES.one_sided_chance:
        amplitude *= np.where(across * rng.choice([-1, 1]) > 0, rng.uniform(*RANGES.weak_side), 1)
    visible = np.abs(amplitude) > RANGES.visible_amplitude

    flicker = smooth_curve(rng, traces, RANGES.flicker_traces) * rng.uniform(*RANGES.flicker)
    jitter = smooth_curve(rng, traces, RANGES.jitter_traces) * rng.uniform(*RANGES.jitter_periods)
    time = time - setting.start + jitter * setting.period
    amplitude *= np.exp(flicker)
    amplitude *= rng.choice([-1, 1]) * log_uniform(rng, *RANGES.strength)
    add_spikes(spikes, time, amplitude)
    if rng.random() < RANGES.echo_chance:
        delay = setting.period * rng.uniform(*RANGES.echo_periods)
        add_spikes(spikes, time + delay, amplitude * rng.uniform(*RANGES.echo_strength))
    return np.where(visible, time, np.nan)


def _picks(
    rng: np.random.Generator,
    data: np.ndarray,
    apexes: np.ndarray,
    tails: list[np.ndarray],
    reflections: list[np.ndarray],
    crests: np.ndarray,
) -> np.ndarray:
    """Rows of (sample, trace, kind). An event is its time on each trace, or NaN where unseen."""

    def along(time: np.ndarray, count: int) -> list[ArrayLike]:
        columns = np.flatnonzero((time >= 0) & (time < len(data)))
        return [(time[c], c) for c in rng.choice(columns, count)] if len(columns) else []

    on_tails: list[ArrayLike] = []
    crossings: list[ArrayLike] = []
    for index, (apex, time) in enumerate(zip(apexes, tails, strict=True)):
        is_near = np.abs(np.arange(len(time)) - apex[1]) < RANGES.near_tail_traces
        on_tails += along(time, 2) + along(np.where(is_near, time, np.nan), 2)
        on_tails += [apex + rng.integers(*np.array(box)) for box in RANGES.boxes_around_apex]
        for other in tails[:index] + reflections:
            gap = time - other
            crossings += [(time[c], c) for c in np.flatnonzero(gap[:-1] * gap[1:] < 0)]
    plain = [point for time in reflections for point in along(time, 1)]
    for time in reflections:
        tops = np.flatnonzero((time[1:-1] < time[:-2]) & (time[1:-1] < time[2:])) + 1
        plain += [(time[c], c) for c in rng.permutation(tops)[: RANGES.crests_a_reflection]]
    plain += [*crests, *strong_points(rng, data, RANGES.strong_points)]
    groups = ((crossings, CROSSING), (on_tails, TAIL), (plain, BACKGROUND))
    found = [negatives(np.array(points), kind, apexes, data.shape) for points, kind in groups]
    return np.concatenate([np.column_stack([apexes, np.full(len(apexes), APEX)]), *found])
