"""Record a scene: apply a wavelet, add noise and faults, and judge which apexes can be seen."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from seislight._simulation.fields import smooth_curve, smooth_field
from seislight._simulation.ranges import Range, log_uniform
from seislight.signal.wavelets import apply_spectrum, random_spectrum, ricker_spectrum
from seislight.tasks.apex.marks import Marked, new_marks
from seislight.tasks.apex.simulate import scenes
from seislight.tasks.apex.simulate.clutter import folded_layering, random_noise
from seislight.tasks.apex.simulate.hyperbolas import draw_hyperbolas
from seislight.tasks.apex.simulate.isolated import add_recording_faults

SCENES = {scenes.concrete: 0.33, scenes.soil: 0.22, scenes.stack: 0.45}
PADDING_SAMPLES = 32


@dataclass(frozen=True)
class Ranges:
    """What the recording is drawn from. A `chance` is a probability."""

    # The scale: a period in samples, and a hyperbola's width in traces. Some sections are at a
    # wrong scale, as most views of a real one are, and teach the network not to pick tails there.
    period: Range = Range(4.5, 12)
    width: Range = Range(4, 20)
    wrong_scale_chance: float = 0.16
    any_width: Range = Range(1.5, 60)
    pickable_width: Range = Range(3, 30)

    pulse_chance: float = 0.5
    pulse_sharpness: Range = Range(0.6, 1.6)
    statics_periods: Range = Range(0.003, 0.06)
    statics_traces: Range = Range(0.7, 15)
    flicker: Range = Range(0.02, 0.25)
    flicker_traces: Range = Range(3, 20)
    mean_trace_removed_chance: float = 0.3
    time_gain_chance: float = 0.4
    time_gain: float = 0.5
    clipping_chance: float = 0.3
    clipping_quantile: Range = Range(0.85, 0.995)

    # A hyperbola's amplitude over the RMS of the clutter, in windows of (traces, samples) at some
    # drops along it. Above the second contrast it must be picked, below the first it must not, and
    # between them either will do.
    contrast: Range = Range(0.6, 1.3)
    contrast_window: tuple[int, int] = (15, 9)
    contrast_drops: tuple[float, ...] = (0, 1, 2)


RANGES = Ranges()


def simulate_view(rng: np.random.Generator, shape: tuple[int, int]) -> Marked:
    """A section of (sample, trace) at about the dense network's scale, with its apexes."""
    period = log_uniform(rng, *RANGES.period)
    at_wrong_scale = rng.random() < RANGES.wrong_scale_chance
    width = log_uniform(rng, *(RANGES.any_width if at_wrong_scale else RANGES.width))
    make_scene = list(SCENES)[rng.choice(len(SCENES), p=list(SCENES.values()))]
    scene = make_scene(rng, shape, period, width)

    spectrum = _wavelet(rng, 2 * fft.next_fast_len((shape[0] + PADDING_SAMPLES + 1) // 2), period)
    statics = smooth_curve(rng, shape[1], log_uniform(rng, *RANGES.statics_traces))
    statics *= period * log_uniform(rng, *RANGES.statics_periods)
    events = np.concatenate([scene.targets, scene.echoes])
    signal = _filtered(draw_hyperbolas(events, scene.medium, shape, statics), spectrum)
    flicker = smooth_field(rng, shape, (2 * period, log_uniform(rng, *RANGES.flicker_traces)))
    signal *= np.exp(flicker * log_uniform(rng, *RANGES.flicker))
    spikes = draw_hyperbolas(scene.scatterers, scene.medium, shape, statics) + scene.reflectors
    clutter = _filtered(spikes, spectrum) + random_noise(rng, shape, spectrum, scene.noise)
    if scene.layering:
        clutter += folded_layering(rng, shape, period, scene.layering)[0]
    bands = apply_spectrum(rng.standard_normal((shape[0], 1), np.float32), spectrum)

    data = signal + clutter + bands * np.float32(scene.banding / bands.std())
    _process(rng, data, period)
    add_recording_faults(rng, data, scene.targets["sample"].min(initial=shape[0]) - 2 * period)
    return Marked(data, _marks(scene.targets, clutter, period), period)


def _wavelet(rng: np.random.Generator, size: int, period: float) -> np.ndarray:
    """A spectrum of any phase, whose envelope has a peak of 1 at time zero."""
    spectrum = random_spectrum(rng, size, period)
    if rng.random() < RANGES.pulse_chance:
        pulse = ricker_spectrum(size, period, log_uniform(rng, *RANGES.pulse_sharpness))
        spectrum = pulse * np.complex64(np.exp(2j * np.pi * rng.random()))
    return spectrum / np.float32(2 * np.abs(spectrum).sum() / size)


def _filtered(spikes: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """A complex spike gives the wavelet with its phase turned."""
    size = 2 * (len(spectrum) - 1)
    positive = fft.fft(spikes, size, axis=0)[: len(spectrum)] * spectrum[:, None]
    return fft.irfft(positive, size, axis=0)[: len(spikes)].astype(np.float32)


def _process(rng: np.random.Generator, data: np.ndarray, period: float) -> None:
    if rng.random() < RANGES.mean_trace_removed_chance:
        data -= data.mean(1, keepdims=True)
    if rng.random() < RANGES.time_gain_chance:
        data *= np.exp(RANGES.time_gain * smooth_curve(rng, len(data), 5 * period))[:, None]
    if rng.random() < RANGES.clipping_chance:
        limit = np.quantile(np.abs(data[:, ::4]), rng.uniform(*RANGES.clipping_quantile))
        np.clip(data, -limit, limit, out=data)


def _contrast(targets: np.ndarray, clutter: np.ndarray, period: float) -> np.ndarray:
    """Tails that stand out give an apex away, even where a reflector hides the apex itself."""
    uneven = clutter - clutter.mean(1, keepdims=True)
    level = np.sqrt(np.maximum(cv2.blur(uneven**2, RANGES.contrast_window), 1e-12))
    each, drops = targets[:, None], np.array(RANGES.contrast_drops)
    rows = (each["sample"] + period * drops).astype(int).clip(0, len(level) - 1)
    sides = []
    for sign, fading in ((-1, "left_drop"), (1, "right_drop")):
        columns = (each["trace"] + sign * each["width"] * np.sqrt(drops)).astype(int)
        amplitudes = np.abs(each["amplitude"]) * np.exp(-drops / each[fading])
        sides.append(amplitudes / level[rows, columns.clip(0, level.shape[1] - 1)])
    return np.mean(sides, 0).max(1)


def _marks(targets: np.ndarray, clutter: np.ndarray, period: float) -> np.ndarray:
    (samples, traces), contrast = clutter.shape, _contrast(targets, clutter, period)
    narrowest, widest = RANGES.pickable_width
    is_certain = (
        (contrast > RANGES.contrast[1])
        & (narrowest < targets["width"])
        & (targets["width"] < widest)
        & (targets["trace"] > 0)
        & (targets["trace"] < traces - 1)
        & (targets["sample"] < samples - 4)
    )
    marks = new_marks(targets["sample"], targets["trace"], targets["width"], is_certain)
    return marks[contrast > RANGES.contrast[0]]
