"""Where the diffractors and reflectors lie in concrete, in soil, and in a seismic stack.

Lengths are in samples and traces at the dense network's scale. Amplitudes are about 1 at an apex.
"""

from dataclasses import dataclass, field

import numpy as np

from seislight._simulation.events import add_spikes
from seislight._simulation.fields import smooth_curve
from seislight._simulation.ranges import Range, log_uniform
from seislight.tasks.apex.simulate.clutter import add_reflection
from seislight.tasks.apex.simulate.hyperbolas import HYPERBOLA, Medium, echoes, vary
from seislight.tasks.apex.simulate.scene_ranges import RANGES, UNIT_AREA

# Apexes are also placed this many widths beyond each end, so that tails come in from outside.
OVERHANG = 2


@dataclass
class Scene:
    """A section before the wavelet.

    Args:
        medium: What its hyperbolas share.
        reflectors: Spikes of (sample, trace).
        targets: The hyperbolas to be picked, if they can be seen.
        echoes: Their ringing and multiples, which are never picked.
        scatterers: Small, weak diffractors that make up clutter, and are never picked.
        layering: The RMS of folded beds.
        banding: The RMS of flat bands.
        noise: The RMS of random noise.
    """

    medium: Medium
    reflectors: np.ndarray
    targets: np.ndarray = field(default_factory=lambda: np.zeros(0, HYPERBOLA))
    echoes: np.ndarray = field(default_factory=lambda: np.zeros(0, HYPERBOLA))
    scatterers: np.ndarray = field(default_factory=lambda: np.zeros(0, HYPERBOLA))
    layering: float = 0.0
    banding: float = 0.0
    noise: float = 0.0


def concrete(
    rng: np.random.Generator, shape: tuple[int, int], period: float, width: float
) -> Scene:
    """Close rows of bars, under an overlay and over the bottom of a slab."""
    is_mesh = rng.random() < RANGES.mesh_chance
    cover = period * rng.uniform(*(RANGES.mesh_cover if is_mesh else RANGES.cover))
    cover = min(cover, shape[0] - 1.5 * period)
    drop = RANGES.mesh_drop if is_mesh else RANGES.concrete_drop
    medium = _medium(rng, period, width, cover, RANGES.concrete_start, drop)
    scene = Scene(medium, np.zeros(shape, np.float32))
    spacing = width * log_uniform(rng, *(RANGES.mesh_spacing if is_mesh else RANGES.bar_spacing))
    spacing = max(spacing, RANGES.least_bar_spacing_traces)
    row = cover + _wobble(rng, shape[1], medium, RANGES.row_wobble, 4 * width)
    scene.targets = (_mesh if is_mesh else _bars)(rng, medium, row, spacing)
    if rng.random() < RANGES.second_row_chance:
        lower = _bars(rng, medium, row + period * rng.uniform(*RANGES.second_row_delay), spacing)
        lower["amplitude"] *= rng.uniform(*RANGES.second_row_strength)
        scene.targets = np.concatenate([scene.targets, lower])
    if rng.random() < RANGES.overlay_chance:
        _add_interface(rng, scene, row - period * rng.uniform(*RANGES.overlay_height))
    if rng.random() < RANGES.slab_bottom_chance:
        bottom = np.full(shape[1], cover + period * rng.uniform(*RANGES.slab_bottom_delay))
        _add_interface(rng, scene, bottom, RANGES.slab_bottom_strength, spacing)
    _add_radar_clutter(rng, scene, RANGES.aggregate, RANGES.concrete_layering)
    scene.noise = log_uniform(rng, *RANGES.concrete_noise)
    return scene


def soil(rng: np.random.Generator, shape: tuple[int, int], period: float, width: float) -> Scene:
    """A few ringing pipes of some radius, among stones and uneven layers."""
    medium = _medium(rng, period, width, shape[0] / 2, RANGES.soil_start, RANGES.soil_drop)
    scene = Scene(medium, np.zeros(shape, np.float32))
    count = rng.poisson(log_uniform(rng, *RANGES.pipes))
    pipes = _scattered(rng, medium, shape, count)
    pipes["sample"] = rng.uniform(period, max(shape[0] - period, period), count)
    pipes["depth"] += log_uniform(rng, *RANGES.pipe_radius)
    pipes["width"] *= rng.uniform(*RANGES.pipe_widening, count)
    pipes["flat_top"] = np.where(rng.random(count) < RANGES.flat_top_chance, width / 3, 0)
    vary(rng, pipes, RANGES.stack_spread)
    scene.targets = pipes
    for _ in range(rng.integers(3)):
        add_reflection(rng, scene.reflectors, period)
    if rng.random() < RANGES.wavy_soil_chance:
        _add_wavy_reflector(rng, scene)
    _add_radar_clutter(rng, scene, RANGES.stones, RANGES.soil_layering)
    scene.noise = log_uniform(rng, *RANGES.soil_noise)
    return scene


def stack(rng: np.random.Generator, shape: tuple[int, int], period: float, width: float) -> Scene:
    """Points and edges among folded beds, and fields of them along a rough horizon."""
    medium = _medium(rng, period, width, shape[0] / 2, RANGES.stack_start, RANGES.stack_drop)
    scene = Scene(medium, np.zeros(shape, np.float32))
    area = shape[0] * shape[1] / UNIT_AREA
    for _ in range(rng.poisson(area * RANGES.reflections)):
        add_reflection(rng, scene.reflectors, period)
    scene.reflectors *= log_uniform(rng, *RANGES.reflection_strength)
    for _ in range(rng.poisson(area * RANGES.wavy_reflectors)):
        _add_wavy_reflector(rng, scene)
    if rng.random() < RANGES.clutter_chance:
        scene.layering = log_uniform(rng, *RANGES.stack_layering)
    scene.noise = log_uniform(rng, *RANGES.stack_noise)
    # The tails of diffractors above the section, which cross with no apex in sight.
    scene.echoes = _scattered(rng, medium, shape, rng.poisson(1))
    scene.echoes["sample"] -= shape[0] + period
    if rng.random() < RANGES.empty_chance:
        return scene
    count = rng.poisson(area * log_uniform(rng, *RANGES.diffractors))
    targets, one_sided_chance = _scattered(rng, medium, shape, count), RANGES.one_sided_chance
    if rng.random() < RANGES.rough_horizon_chance:
        one_sided_chance = RANGES.horizon_one_sided_chance
        targets = np.concatenate([targets[: count // 3], _rough_horizon(rng, scene)])
    vary(rng, targets, RANGES.stack_spread)
    style = rng.random(len(targets))
    targets["is_edge"] = style < RANGES.edge_chance
    targets[rng.choice(["left_drop", "right_drop"])][style > 1 - one_sided_chance] *= (
        RANGES.weak_side
    )
    scene.targets = targets
    return scene


def _medium(
    rng: np.random.Generator, period: float, width: float, middle: float, start: Range, drop: Range
) -> Medium:
    return Medium(
        period=period,
        width=width,
        middle=middle,
        start=log_uniform(rng, *start),
        drop=log_uniform(rng, *drop),
        fading_power=rng.uniform(*RANGES.fading_power),
        dip_filter=log_uniform(rng, *RANGES.dip_filter),
        tail_phase=rng.normal(0, RANGES.tail_phase),
    )


def _phases(rng: np.random.Generator, count: int) -> np.ndarray:
    return np.exp(2j * np.pi * rng.random(count))


def _scattered(
    rng: np.random.Generator, medium: Medium, shape: tuple[int, ...], count: int
) -> np.ndarray:
    overhang = min(OVERHANG * medium.width, shape[1] / 8)
    traces = rng.uniform(-overhang, shape[1] + overhang, count)
    return medium.hyperbolas(rng.uniform(0, shape[0], count), traces, _phases(rng, count))


def _wobble(
    rng: np.random.Generator, traces: int, medium: Medium, periods: Range, length: float
) -> np.ndarray:
    return smooth_curve(rng, traces, length) * log_uniform(rng, *periods) * medium.period


def _bars(rng: np.random.Generator, medium: Medium, row: np.ndarray, spacing: float) -> np.ndarray:
    """Bars along `row`, which is a sample for each trace, perhaps in groups at other depths."""
    overhang, period = OVERHANG * medium.width, medium.period
    count = int((len(row) + 2 * overhang) / spacing) + 2
    steps = spacing * np.exp(rng.normal(0, log_uniform(rng, *RANGES.spacing_jitter), count))
    shifts = rng.normal(0, log_uniform(rng, *RANGES.bar_jitter), count)
    amplitudes = np.ones(count)
    if rng.random() < RANGES.groups_chance:
        group, place = np.divmod(np.arange(count), rng.integers(*RANGES.bars_a_group))
        steps[place == 0] += spacing * rng.uniform(*RANGES.group_gap)
        shifts += rng.normal(0, RANGES.group_step, count)[group]
        shifts += place * rng.normal(0, RANGES.row_dip)
        weakest, strongest = np.log(RANGES.group_strength)
        amplitudes = np.exp(rng.uniform(weakest, strongest, count))[group]
        amplitudes /= amplitudes.max()
    traces = np.cumsum(steps) - steps[0] - overhang - spacing * rng.random()
    samples = np.interp(traces, np.arange(len(row)), row) + period * shifts
    bars = medium.hyperbolas(np.maximum(samples, 0.7 * period), traces, amplitudes)
    bars["amplitude"] *= _phases(rng, 1)
    vary(rng, bars, log_uniform(rng, *RANGES.bar_spread))
    return bars[traces < len(row) + overhang]


def _mesh(rng: np.random.Generator, medium: Medium, row: np.ndarray, spacing: float) -> np.ndarray:
    """Like `_bars`, but evenly spaced and all alike."""
    overhang = OVERHANG * medium.width
    traces = np.arange(-overhang - spacing * rng.random(), len(row) + overhang, spacing)
    unevenness = log_uniform(rng, *RANGES.mesh_unevenness)
    traces += spacing * rng.normal(0, unevenness, len(traces))
    samples = np.interp(traces, np.arange(len(row)), row)
    samples += medium.period * rng.normal(0, unevenness, len(traces))
    bars = medium.hyperbolas(np.maximum(samples, 0.7 * medium.period), traces, _phases(rng, 1))
    vary(rng, bars, 2 * unevenness)
    return bars


def _add_interface(
    rng: np.random.Generator,
    scene: Scene,
    time: np.ndarray,
    strength: Range = RANGES.interface_strength,
    shadow_traces: float | None = None,
) -> None:
    """An uneven reflector near `time`. Bars above it cast shadows every `shadow_traces`."""
    traces, medium = len(time), scene.medium
    length = medium.width * log_uniform(rng, *RANGES.interface_length)
    # A short, high bump would be a hyperbola.
    highest = min(1, length / medium.width / 3)
    time = time + highest * _wobble(rng, traces, medium, RANGES.interface_wobble, length)
    time += rng.normal(0, RANGES.interface_dip) * (np.arange(traces) - traces / 2)
    flicker = smooth_curve(rng, traces, shadow_traces / 4 if shadow_traces else length)
    amplitude = np.exp(flicker * rng.uniform(*RANGES.interface_flicker))
    amplitude *= rng.choice([-1, 1]) * log_uniform(rng, *strength)
    add_spikes(scene.reflectors, time, amplitude)


def _add_wavy_reflector(rng: np.random.Generator, scene: Scene) -> None:
    """A fold or a rough bed, as it looks when many traces are averaged into one."""
    samples, traces = scene.reflectors.shape
    length = log_uniform(rng, *RANGES.wave_traces)
    time = rng.uniform(0, samples) + rng.normal(0, RANGES.wave_dip) * np.arange(traces)
    steepest = min(1, 2 * length / RANGES.wave_traces[1])
    time += steepest * _wobble(rng, traces, scene.medium, RANGES.wave_height, length)
    amplitude = np.exp(smooth_curve(rng, traces, length) * log_uniform(rng, *RANGES.wave_flicker))
    amplitude *= rng.choice([-1, 1]) * log_uniform(rng, *RANGES.wave_strength)
    add_spikes(scene.reflectors, time, amplitude)


def _add_direct_wave(rng: np.random.Generator, scene: Scene) -> None:
    traces, medium = scene.reflectors.shape[1], scene.medium
    length = medium.width * log_uniform(rng, *RANGES.interface_length)
    time = max(medium.period * rng.uniform(*RANGES.direct_wave_time), 1)
    time += _wobble(rng, traces, medium, RANGES.direct_wave_wobble, length)
    flicker = smooth_curve(rng, traces, length) * log_uniform(rng, *RANGES.direct_wave_flicker)
    strength = log_uniform(rng, *RANGES.direct_wave_strength)
    add_spikes(scene.reflectors, time, np.exp(flicker) * strength * rng.choice([-1, 1]))
    if rng.random() < RANGES.lifted_antenna_chance:
        # Where the antenna leaves the surface, a strong flat event starts abruptly and rings.
        first, last = rng.uniform(0, 0.15) * traces, rng.uniform(0.85, 1) * traces
        is_lifted = (np.arange(traces) < first) | (np.arange(traces) > last)
        for echo in range(3):
            amplitude = is_lifted * rng.normal(0, 2 / (1 + echo))
            add_spikes(scene.reflectors, time + echo * medium.period, amplitude)


def _add_radar_clutter(
    rng: np.random.Generator, scene: Scene, scattering: Range, layering: Range
) -> None:
    medium, shape = scene.medium, scene.reflectors.shape
    if rng.random() < RANGES.direct_wave_chance:
        _add_direct_wave(rng, scene)
    if rng.random() < RANGES.echo_chance:
        rings = rng.random() < RANGES.ringing_chance
        delay = log_uniform(rng, *(RANGES.ringing_delay if rings else RANGES.echo_delay))
        decay = rng.uniform(*(RANGES.ringing_decay if rings else RANGES.echo_decay))
        count = RANGES.ringing_count if rings else 2
        scene.echoes = echoes(rng, scene.targets, delay * medium.period, decay, count)
    if rng.random() < RANGES.clutter_chance:
        count = round(log_uniform(rng, *RANGES.scatterers))
        stones = _scattered(rng, medium, shape, count)
        decay = np.exp(
            -stones["sample"] / medium.period / log_uniform(rng, *RANGES.scatterer_decay)
        )
        stones["amplitude"] *= log_uniform(rng, *scattering) * decay
        stones["left_drop"] = stones["right_drop"] = log_uniform(rng, *RANGES.scatterer_drop)
        stones["width"] *= rng.uniform(*RANGES.scatterer_narrowing)
        vary(rng, stones, RANGES.stack_spread)
        scene.scatterers = stones
    if rng.random() < 0.5:
        scene.layering = log_uniform(rng, *layering)
    scene.banding = log_uniform(rng, *RANGES.banding)


def _rough_horizon(rng: np.random.Generator, scene: Scene) -> np.ndarray:
    """Add a bumpy reflector, and return the diffractors that lie on it and just under it."""
    (samples, traces), medium = scene.reflectors.shape, scene.medium
    horizon = rng.uniform(0.1, 0.7) * samples
    horizon += _wobble(rng, traces, medium, RANGES.horizon_wobble, 4 * medium.width)
    _add_interface(rng, scene, horizon, RANGES.horizon_strength)
    count = round(traces / medium.width / log_uniform(rng, *RANGES.roughness_spacing))
    along = rng.uniform(0, traces, count)
    below = medium.period * rng.exponential(RANGES.roughness_depth, count)
    times = np.interp(along, np.arange(traces), horizon) + below
    return medium.hyperbolas(times, along, _phases(rng, count))
