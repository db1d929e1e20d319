"""Migrated sections with faults, and with much that is not a fault."""

from dataclasses import dataclass

import cv2
import numpy as np

from seislight.signal.random_fields import log_uniform, smooth_curve, smooth_field, tilted
from seislight.signal.wavelets import apply_spectrum, random_spectrum

OVERSAMPLING = 4
LOG_SAMPLES = 2048
# The least throw that is labelled, in periods. Shorter periods count as the second number.
MIN_THROW = 0.13
SHORTEST_PERIOD = 6.4


@dataclass(frozen=True)
class Fault:
    """The fault's trace position and its throw in samples, at every sample of the section."""

    position: np.ndarray
    throw: np.ndarray
    zone_traces: float
    drag_traces: float


def simulate_section(
    rng: np.random.Generator, samples: int, traces: int, min_throw: float = MIN_THROW
) -> tuple[np.ndarray, list[np.ndarray]]:
    """A section, and each visible fault as rows of (sample, trace)."""
    period = log_uniform(rng, 3.6, 17)
    faults = _random_faults(rng, samples, traces, period)
    age, on_fault = _displaced(_folded_age(rng, samples, traces, period), faults)
    image = _beds(rng, age, period)
    image *= 1 - rng.uniform(0, 0.6) * (rng.random() < 0.5) * on_fault
    image = _add_acquisition_noise(rng, image, period, on_fault)
    live = _blank_zones(rng, image)
    least = min_throw * max(period, SHORTEST_PERIOD)
    return image * live, [stick for fault in faults for stick in _sticks(fault, least, live)]


def _random_faults(
    rng: np.random.Generator, samples: int, traces: int, period: float
) -> list[Fault]:
    depth = np.arange(samples, dtype=np.float32)
    lean = rng.choice([0.08, 0.2, 0.5, 1.0], p=[0.33, 0.37, 0.2, 0.1])
    typical_throw = period * log_uniform(rng, 0.13, 1.1)
    zone = log_uniform(rng, 0.15, 0.9)
    faults: list[Fault] = []
    for _ in range(rng.poisson(samples * traces / 128**2 * log_uniform(rng, 1.2, 7))):
        middle, slope = rng.uniform(0, samples), rng.choice([-1, 1]) * lean * rng.uniform(0.1, 1.6)
        anchor = rng.uniform(0, traces)
        if faults and rng.random() < 0.3:
            anchor = faults[-1].position[int(middle)] + rng.choice([-1, 1]) * rng.uniform(6, 22)
        below = depth - middle
        position = anchor + slope * below * (1 + np.clip(rng.normal(0, 0.002) * below, -0.5, 0.5))
        position += smooth_curve(rng, samples, 22) * rng.uniform(0, 0.7)
        half_length = log_uniform(rng, 18, 170)
        profile = np.clip(1 - (below / half_length) ** 2, 0, 1) ** rng.uniform(0.35, 1.1)
        for other in faults:
            profile *= _until_it_meets(position, other, int(middle))
        if np.count_nonzero(profile) < 14:
            continue
        sense = np.sign(slope) * (1 if rng.random() < 0.85 else -1)
        throw = sense * max(typical_throw * log_uniform(rng, 0.5, 2), 0.7) * profile
        # The beds cannot take up a throw that dies out faster than they can stretch.
        throw *= min(1, 0.22 * np.count_nonzero(profile) / 2 / np.abs(throw).max())
        drag = log_uniform(rng, 7, 150) + 3 * np.abs(throw).max()
        faults.append(Fault(position.astype(np.float32), throw.astype(np.float32), zone, drag))
    return faults


def _until_it_meets(position: np.ndarray, other: Fault, middle: int) -> np.ndarray:
    """1 along a new fault, falling to 0 where it runs into an older one."""
    meetings = np.flatnonzero((np.abs(position - other.position) < 3) & (other.throw != 0))
    depth = np.arange(len(position))
    top = meetings[meetings <= middle].max(initial=-99)
    bottom = meetings[meetings >= middle].min(initial=len(position) + 99)
    return np.clip(np.minimum(depth - top, bottom - depth) / 6, 0, 1)


def _folded_age(rng: np.random.Generator, samples: int, traces: int, period: float) -> np.ndarray:
    """The sample at which each point would lie if its bed were flat."""
    shape = (samples, traces)
    depth = np.arange(samples, dtype=np.float32)[:, None]
    across = np.arange(traces, dtype=np.float32) - traces / 2
    # Steeper beds than about a third of a period a trace would be aliased.
    dip = min(rng.choice([0.05, 0.25, 0.7], p=[0.4, 0.35, 0.25]), period / 7)
    scale = log_uniform(rng, 18, 90)
    top = smooth_curve(rng, traces, scale) * scale * dip * rng.uniform(0.1, 0.7)
    top += rng.normal(0, dip) * across
    change = smooth_curve(rng, traces, 60) * rng.uniform(0, 7) + rng.normal(0, 0.08) * across
    age = depth + top + change * (depth / max(samples, 128) - 0.5)
    age += (
        smooth_field(rng, shape, (rng.uniform(15, 50), rng.uniform(5, 14)))
        * period
        * rng.uniform(0, 0.05)
    )
    for _ in range(rng.poisson(traces / 250)):
        width = rng.uniform(5, 14)
        flexure = np.tanh(
            (across + rng.uniform(-0.5, 0.5) * traces + rng.normal(0, 0.2) * depth) / width
        )
        age += flexure * width * rng.normal(0, 0.2)
    if rng.random() < 0.25:
        surface = (
            rng.uniform(0, samples) + top * -0.5 + smooth_curve(rng, traces, 25) * rng.uniform(0, 5)
        )
        cover = depth + top * rng.uniform(0, 1) + rng.normal(0, 0.12) * across + 150
        age = np.where(depth < surface, cover, age)
    for _ in range(rng.poisson(samples * traces / 30000)):
        # A channel or pockmark bends one or two beds only.
        lateral = np.exp(-(((across - rng.uniform(-0.5, 0.5) * traces) / rng.uniform(2, 12)) ** 2))
        vertical = np.exp(
            -(((depth - rng.uniform(0, samples)) / (period * rng.uniform(0.4, 1.2))) ** 2)
        )
        age -= lateral * vertical * period * rng.uniform(0.2, 0.8)
    return age.astype(np.float32)


def _displaced(age: np.ndarray, faults: list[Fault]) -> tuple[np.ndarray, np.ndarray]:
    """The age after faulting, and a weight near 1 on the fault planes."""
    across = np.arange(age.shape[1], dtype=np.float32)
    on_fault = np.zeros_like(age)
    for fault in faults:
        moving = np.flatnonzero(fault.throw)
        rows = slice(moving[0], moving[-1] + 1)
        distance = across - fault.position[rows, None]
        side = np.clip(distance / np.float32(2 * fault.zone_traces), -1, 1)
        fading = 1 / (1 + np.abs(distance) / np.float32(fault.drag_traces))
        age[rows] += fault.throw[rows, None] / 2 * side * fading
        strength = np.minimum(np.abs(fault.throw[rows, None]) / 2, 1)
        np.maximum(on_fault[rows], strength / (1 + distance**2 / 2), out=on_fault[rows])
    return age, on_fault


def _beds(rng: np.random.Generator, age: np.ndarray, period: float) -> np.ndarray:
    """Two band-limited reflectivity logs, blended so that the beds change along their length."""
    spikes = rng.standard_normal((LOG_SAMPLES, 2), dtype=np.float32)
    spikes *= np.exp(rng.standard_normal((LOG_SAMPLES, 1), dtype=np.float32) * rng.uniform(0, 1.3))
    packages = rng.normal(0, rng.uniform(0, 0.8), 26)
    spikes *= np.exp(np.interp(np.linspace(0, 25, LOG_SAMPLES), np.arange(26), packages))[:, None]
    logs = apply_spectrum(spikes, random_spectrum(rng, LOG_SAMPLES, period * OVERSAMPLING))
    where = np.mod(age * OVERSAMPLING, LOG_SAMPLES - 1)
    facies = smooth_field(rng, age.shape, (period * rng.uniform(1, 3), log_uniform(rng, 7, 60)))
    first, second = cv2.split(cv2.remap(logs[None], where, np.zeros_like(where), cv2.INTER_LINEAR))
    image = first + second * facies * log_uniform(rng, 0.08, 0.9)
    return image / image.std()


def _add_acquisition_noise(
    rng: np.random.Generator, image: np.ndarray, period: float, on_fault: np.ndarray
) -> np.ndarray:
    """Add what acquisition and migration leave behind: smear, noise and footprint."""
    shape, traces = image.shape, image.shape[1]
    level = cv2.blur(np.abs(image), (31, 31)) * 0.7 + 0.3
    if rng.random() < 0.3:
        chaos = np.clip(smooth_field(rng, shape, (25, rng.uniform(25, 120))) * 2 - 1.2, 0, 1)
        jumble = smooth_field(rng, shape, (period / 2.5, rng.uniform(2, 7)))
        image = image * (1 - 0.85 * chaos) + jumble * chaos * level * rng.uniform(0.3, 1)
    # Migration smears along the beds' general dip less than across it; a short blur serves.
    image = cv2.GaussianBlur(image, (7, 3), log_uniform(rng, 0.3, 1.3), sigmaY=0.45)
    noise = smooth_field(rng, shape, (period / rng.uniform(2, 3.5), log_uniform(rng, 1, 4)))
    patchy = np.exp(smooth_field(rng, shape, (40, 40)) * rng.uniform(0, 0.6))
    patchy += on_fault * rng.uniform(0, 1)
    image += noise * level * patchy * log_uniform(rng, 0.03, 0.6)
    if rng.random() < 0.35:
        streaks = smooth_field(rng, shape, (period / 2, rng.uniform(8, 25)))
        streaks = tilted(streaks, rng.choice([-1, 1]) * rng.uniform(0.5, 2.2))
        image += streaks * level * patchy * rng.uniform(0.05, 0.35)
    if rng.random() < 0.35:
        stripes = smooth_field(rng, shape, (150, log_uniform(rng, 1, 6)))
        image *= np.exp(stripes * rng.uniform(0.03, 0.25))
    if rng.random() < 0.2:
        statics = rng.standard_normal(traces) * rng.uniform(0.005, 0.025) * period
        image += np.gradient(image, axis=0) * statics
    if rng.random() < 0.3:
        image = image + rng.standard_normal(shape, dtype=np.float32) * log_uniform(rng, 0.02, 0.25)
    return image


def _blank_zones(rng: np.random.Generator, image: np.ndarray) -> np.ndarray:
    """False in a mute, beyond the survey's edge and on dead traces."""
    samples, traces = image.shape
    live = np.ones(image.shape, bool)
    if rng.random() < 0.1:
        mute = rng.uniform(0, 0.3) * samples + smooth_curve(rng, traces, 30) * rng.uniform(0, 12)
        live &= np.arange(samples)[:, None] > mute
    if rng.random() < 0.1:
        start = rng.integers(traces)
        live[:, start : start + rng.integers(2, 40)] = False
    if rng.random() < 0.1:
        live[:, rng.random(traces) < 0.02] = False
    return live


def _sticks(fault: Fault, least_throw: float, live: np.ndarray) -> list[np.ndarray]:
    columns = np.rint(fault.position).astype(int)
    visible = np.abs(fault.throw) > least_throw
    visible &= (columns >= 0) & (columns < live.shape[1])
    rows = np.arange(len(live))
    left, right = (np.clip(columns + step, 0, live.shape[1] - 1) for step in (-1, 1))
    rows = rows[visible & (live[rows, left] | live[rows, right])]
    parts = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    return [np.stack([part, fault.position[part]], 1) for part in parts if len(part) >= 4]
