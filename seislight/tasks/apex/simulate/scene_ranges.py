"""The ranges that simulated concrete, soil and stacks are drawn from."""

from dataclasses import dataclass, field

from seislight._simulation.ranges import Range


@dataclass(frozen=True)
class Ranges:
    """What scenes are drawn from. Times are in periods, and lengths in hyperbola widths.

    A `chance` is a probability. Most ranges are drawn evenly in the logarithm.
    """

    # The medium.
    fading_power: Range = Range(0.7, 2)
    dip_filter: Range = Range(0.3, 4)
    tail_phase: float = 0.6

    # Radar: the direct wave, and what else is flat.
    direct_wave_chance: float = 0.75
    direct_wave_time: Range = Range(-0.2, 1.2)
    direct_wave_strength: Range = Range(0.5, 12)
    direct_wave_wobble: Range = Range(0.003, 0.08)
    direct_wave_flicker: Range = Range(0.02, 0.3)
    lifted_antenna_chance: float = 0.3
    banding: Range = Range(0.01, 0.6)
    interface_wobble: Range = Range(0.02, 0.3)
    interface_length: Range = Range(0.8, 12)
    interface_strength: Range = Range(0.15, 1.5)
    interface_flicker: Range = Range(0.05, 0.6)
    interface_dip: float = 0.02

    # Concrete.
    concrete_start: Range = Range(0.3, 3)
    concrete_drop: Range = Range(0.3, 3)
    cover: Range = Range(1.0, 5.5)
    bar_spacing: Range = Range(0.9, 4)
    least_bar_spacing_traces: float = 6.5
    # In a mesh, the bars are so close and even that their tails merge into one scalloped reflector.
    mesh_chance: float = 0.4
    mesh_spacing: Range = Range(0.55, 1.4)
    # A narrow beam leaves each bar as a bead, with hardly any tail.
    mesh_drop: Range = field(default=Range(0.06, 1.2), kw_only=True)
    mesh_unevenness: Range = Range(0.015, 0.08)
    mesh_cover: Range = Range(0.9, 2.8)
    spacing_jitter: Range = Range(0.02, 0.2)
    row_wobble: Range = Range(0.03, 0.5)
    row_dip: float = 0.12
    bar_jitter: Range = Range(0.02, 0.2)
    bar_spread: Range = Range(0.08, 0.35)
    groups_chance: float = 0.45
    bars_a_group: tuple[int, int] = (2, 9)
    group_gap: Range = Range(0.5, 3)
    group_step: float = 1.0
    group_strength: Range = Range(0.1, 1.3)
    second_row_chance: float = 0.12
    second_row_delay: Range = Range(1.5, 4)
    second_row_strength: Range = Range(0.4, 0.9)
    overlay_chance: float = 0.3
    overlay_height: Range = Range(0.2, 1.3)
    slab_bottom_chance: float = 0.45
    slab_bottom_delay: Range = Range(0.8, 4)
    slab_bottom_strength: Range = Range(0.3, 2.5)
    aggregate: Range = Range(0.008, 0.14)
    concrete_layering: Range = Range(0.02, 0.25)
    concrete_noise: Range = Range(0.005, 0.1)

    # Soil.
    soil_start: Range = Range(0.3, 10)
    soil_drop: Range = Range(0.7, 6)
    pipes: Range = Range(1, 3.5)
    pipe_radius: Range = Range(0.1, 12)
    pipe_widening: Range = Range(0.9, 1.5)
    wavy_soil_chance: float = 0.25
    flat_top_chance: float = 0.12
    stones: Range = Range(0.05, 0.35)
    soil_layering: Range = Range(0.04, 0.35)
    soil_noise: Range = Range(0.01, 0.25)

    # Echoes and clutter.
    echo_chance: float = 0.6
    echo_delay: Range = Range(0.7, 3.5)
    echo_decay: Range = Range(0.15, 0.55)
    ringing_chance: float = 0.3
    ringing_delay: Range = Range(0.8, 1.4)
    ringing_decay: Range = Range(0.5, 0.85)
    ringing_count: int = 4
    scatterers: Range = Range(15, 130)
    scatterer_drop: Range = Range(0.25, 1.5)
    scatterer_narrowing: Range = Range(0.6, 1.1)
    scatterer_decay: Range = Range(2, 30)

    # Unbroken reflectors whose crests are as tight as a hyperbola. Lengths are in traces.
    wavy_reflectors: float = 1.3
    wave_traces: Range = Range(2.5, 14)
    wave_height: Range = Range(0.08, 1.0)
    wave_strength: Range = Range(0.5, 4)
    wave_flicker: Range = Range(0.05, 0.6)
    wave_dip: float = 0.08

    # A stack. Counts are for `UNIT_AREA`.
    stack_start: Range = Range(3, 100)
    stack_drop: Range = Range(1.6, 25)
    empty_chance: float = 0.15
    diffractors: Range = Range(1.5, 9)
    stack_spread: float = 0.35
    edge_chance: float = 0.12
    one_sided_chance: float = 0.15
    reflections: float = 1.0
    reflection_strength: Range = Range(0.4, 2.5)
    rough_horizon_chance: float = 0.3
    roughness_spacing: Range = Range(1.2, 4)
    roughness_depth: float = 0.5
    horizon_strength: Range = Range(0.5, 4)
    horizon_wobble: Range = Range(0.2, 1.2)
    horizon_one_sided_chance: float = 0.5
    weak_side: float = 0.15
    stack_layering: Range = Range(0.1, 0.8)
    stack_noise: Range = Range(0.004, 0.3)
    clutter_chance: float = 0.75


RANGES = Ranges()
UNIT_AREA = 100 * 100
