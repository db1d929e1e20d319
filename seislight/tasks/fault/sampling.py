"""Measure how finely a survey is sampled, and choose the scale at which the networks see it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from seislight._words import counted
from seislight.engine.job import sample_of
from seislight.errors import SeislightError, warn
from seislight.signal.gain import local_gain, remove_bias, typical_amplitude
from seislight.signal.rescaling import Scale
from seislight.survey.survey import Line, Survey
from seislight.tasks.fault.density import why_not_dense

LINES_MEASURED = 5
TRACES_MEASURED = 192
GAIN_WINDOW = (25, 49)
# The shortest period is the one above which this share of the power lies.
POWER_SHARE = 0.9
# The simulators' shortest periods centre on the first, and seldom pass the second. In samples.
USUAL_SHORTEST_PERIOD = 6.0
LONGEST_SHORTEST_PERIOD = 9.5
_LEAST_SHORTEST_PERIOD = 3.0
_USUAL_INTERVAL_MS = 4.0
# Third differences grow by under 2.5 when field data lose every other trace, and by more if the
# data were interpolated. Without a bin size, only the second, clearer figure counts.
SMOOTH_GROWTH = 2.7
VERY_SMOOTH_GROWTH = 4.0
WIDEST_BIN_M = 27.0
MAX_TRACE_FACTOR = 4
MAX_FACTOR = 16
# No axis is shrunk to fewer voxels than this.
FEWEST_VOXELS = 48
_LOPSIDED = 1.5


@dataclass(frozen=True)
class Sampling:
    """The network sees `(data - bias) / amplitude`, shrunk by `scale`."""

    scale: Scale
    shortest_period: float
    amplitude: float
    bias: float

    def normalise(self, volume: np.ndarray) -> np.ndarray:
        volume = self.scale.shrink(volume)
        if self.bias:
            volume = (volume - np.float32(self.bias)) * (volume != 0)
        volume = volume / np.float32(self.amplitude)
        # The limit keeps a spike from overflowing once it is squared.
        return np.clip(volume, -1e3, 1e3, out=volume)

    def describe(self) -> str:
        text = f"The shortest period is {self.shortest_period:.1f} samples"
        if self.scale == Scale():
            return f"{text}, and the network sees the data as they are."
        inline, sample, crossline = self.scale.factors
        return (
            f"{text}. Each of the network's voxels is {counted(inline, 'inline')} by "
            f"{counted(sample, 'sample')} by {counted(crossline, 'crossline')}; "
            "--model.scale sets this."
        )


def parse_scale(factors: Sequence[int] | None) -> Scale | None:
    if factors is None:
        return None
    if len(factors) != 3 or not all(1 <= factor <= MAX_FACTOR for factor in factors):
        raise SeislightError(
            f"--model.scale is {list(factors)}. Give three whole numbers from 1 to {MAX_FACTOR}, "
            "for inlines, samples and crosslines, as in [1,2,1]."
        )
    return Scale(*factors)


def measure_sampling(survey: Survey, scale: Scale | None = None) -> Sampling:
    """Measure a few sections. A given `scale` replaces the one that they suggest."""
    is_dense = why_not_dense(survey) is None
    directions = ["inline", "crossline"] if is_dense else [survey.long_direction]
    lines = {way: [_middle(line) for line in _chosen(survey, way)] for way in directions}
    raw = {way: [each.data for each in survey.read_many(lines[way])] for way in directions}
    values = np.hstack([section for sections in raw.values() for section in sections])
    _warn_unless_seismic(survey, values)
    unbiased = remove_bias(values)
    bias = float(np.median((values - unbiased)[values != 0])) if unbiased is not values else 0.0
    period = shortest_period(local_gain(unbiased, GAIN_WINDOW))
    if scale is None:
        factors = {way: _trace_factor(survey, lines[way], raw[way]) for way in directions}
        if is_dense:
            _equalise_bins(survey, factors)
        # An inline runs across the crosslines, and so tells how finely those are spaced.
        scale = Scale(
            inline=factors.get("crossline", 1),
            sample=_sample_factor(period, survey),
            crossline=factors.get("inline", factors.get("line", 1)),
        )
    return Sampling(scale, period, typical_amplitude(unbiased), bias)


def shrunk_labels(labels: np.ndarray, scale: Scale) -> np.ndarray:
    """A section's (sample, trace) labels, taken at the middle of each of the network's pixels."""
    for axis, factor in enumerate((scale.sample, scale.crossline)):
        middles = np.arange(0, labels.shape[axis], factor) + factor // 2
        labels = labels.take(middles, axis, mode="clip")
    return labels


def shortest_period(section: np.ndarray) -> float:
    """In samples, for (sample, trace). A floor of white noise is left out."""
    tapered = (section - section.mean(0)) * np.hanning(len(section))[:, None].astype(np.float32)
    power = (np.abs(fft.rfft(tapered, axis=0)) ** 2).mean(1)
    power = np.cumsum(np.maximum(power - np.quantile(power, 0.15), 0))
    if not power[-1] > 0:
        return USUAL_SHORTEST_PERIOD
    return len(section) / float(
        np.interp(POWER_SHARE * power[-1], power, np.arange(len(power)) + 0.5)
    )


def _warn_unless_seismic(survey: Survey, values: np.ndarray) -> None:
    """Amplitudes swing to both sides of their median. An envelope or a probability does not."""
    live = values[values != 0]
    if not live.size or live.min() < 0:
        return
    low, middle, high = np.quantile(live, [0.02, 0.5, 0.98])
    if high - middle > _LOPSIDED * (middle - low):
        warn(
            f"{survey.path} is never negative, and looks like an envelope, a probability or "
            "another attribute. The model needs migrated amplitudes, so these faults mean little."
        )


def _chosen(survey: Survey, direction: str) -> list[Line]:
    return sample_of(survey.lines(direction), LINES_MEASURED)


def _middle(line: Line) -> Line:
    present = np.flatnonzero(line.traces >= 0)
    start = max(present[0], present[len(present) // 2] - TRACES_MEASURED // 2)
    return Line(line.direction, line.number, line.traces[start : start + TRACES_MEASURED])


def _sample_factor(period: float, survey: Survey) -> int:
    """Data go to 4 ms first if their band allows, so that a finer copy gives the same faults."""
    factor = 1
    if survey.domain == "time" and survey.source.interval_us:
        to_usual = round(_USUAL_INTERVAL_MS / survey.interval_ms)
        factor = to_usual if period >= _LEAST_SHORTEST_PERIOD * to_usual > 0 else 1
    if period / factor >= LONGEST_SHORTEST_PERIOD:
        factor *= max(2, int(period / factor / USUAL_SHORTEST_PERIOD + 0.3))
    return max(1, min(factor, MAX_FACTOR, survey.samples // FEWEST_VOXELS))


def _trace_factor(survey: Survey, lines: list[Line], sections: list[np.ndarray]) -> int:
    """Above 1 if the traces along these lines are both close and smooth."""
    longest = max(len(line.traces) for line in survey.lines(lines[0].direction))
    most = min(MAX_TRACE_FACTOR, longest // FEWEST_VOXELS)
    if most < 2:
        return 1
    gained = [local_gain(remove_bias(section), GAIN_WINDOW) for section in sections]
    fine, coarse = (
        sum(np.abs(np.diff(each[:, ::step], 3, axis=1)).sum() * step for each in gained)
        for step in (1, 2)
    )
    spacings = survey.spacing_m(max(lines, key=lambda line: int((line.traces >= 0).sum())))
    if spacings is None:
        return 2 if coarse > VERY_SMOOTH_GROWTH * fine else 1
    if coarse <= SMOOTH_GROWTH * fine:
        return 1
    return max(1, min(most, int(WIDEST_BIN_M / np.median(spacings))))


def _equalise_bins(survey: Survey, factors: dict[str, int]) -> None:
    """Shrink the finer direction further, until the bins are about square."""
    assert survey.grid is not None
    # Line numbers that step by two say nothing about the bins.
    if not survey.probe.position().any():
        return
    bins = {way: survey.line_spacing(way) * factor for way, factor in factors.items()}
    fine, coarse = sorted(bins, key=bins.__getitem__)
    traces = survey.grid.traces.shape[fine == "inline"]
    wanted = int(bins[coarse] / survey.line_spacing(fine) + 0.3)
    factors[fine] = max(factors[fine], min(wanted, traces // FEWEST_VOXELS))
