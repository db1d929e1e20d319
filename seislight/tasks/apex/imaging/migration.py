"""Post-stack Kirchhoff time migration, and the modelling operator that is its adjoint.

    image(t0, x) = sum over h of  w(t0, h) * D[data](t(t0, h), x + h)
    t = sqrt(t0^2 + (2 h / v)^2),   w = dx * sqrt(2 / (pi t)) / v * (t0 / t) * taper

D is the half-derivative, t0 / t the obliquity, and v the RMS velocity at (t0, x). Where the
hyperbola is steep enough to alias, the data come from a low-passed copy.
"""

import math
from collections.abc import Iterator
from itertools import repeat

import torch
from scipy.fft import next_fast_len
from torch import Tensor
from torch.nn.functional import pad

# Traces are resampled this much finer, so that the nearest sample will do.
OVERSAMPLING = 4
# Low-passed copies of each trace. A copy's filter falls to zero at the first multiple of the
# highest frequency that does not alias, over a ramp of the second.
BANDS = 8
BAND_STOP = 1.15
BAND_RAMP = 0.4
# The weight fades over this range of the dip's cosine, and over this share of the aperture.
TAPER = 0.08
APERTURE_TAPER = 0.15
# Zeros after each trace, so that filtering does not wrap its end round to its start.
PADDING_SAMPLES = 64
TRACES_A_TRANSFORM = 16
# Neighbouring image traces share one velocity and so one table of times. The velocity is smooth.
SHARED_TRACES = 8
BLOCK_VALUES = 2**18
OFFSETS_AT_ONCE = 8
IMAGE_TRACES_A_PART = 1024
# Blank traces on each side, for the groups that hang over an end of the line.
MARGIN = 2 * SHARED_TRACES


class Kirchhoff:
    """The migration of one line, and its adjoint.

    Args:
        velocity_m_s: RMS velocity as (sample, trace). It sets the shape, the type and the device.
        interval_s: The sample interval.
        spacing_m: The distance between traces.
        start_s: The time of the first sample.
        aperture_m: The half-width of the sum.
        max_dip_deg: The steepest dip that is imaged.
    """

    def __init__(
        self,
        velocity_m_s: Tensor,
        interval_s: float,
        spacing_m: float,
        start_s: float = 0.0,
        aperture_m: float = 3000.0,
        max_dip_deg: float = 65.0,
    ) -> None:
        self.samples, self.traces = velocity_m_s.shape
        # Everything below is in samples and traces. The image is (group, trace, sample).
        firsts = torch.arange(0, self.traces, SHARED_TRACES, device=velocity_m_s.device)
        middles = (firsts + SHARED_TRACES // 2).clamp(max=self.traces - 1)
        self.slope = (2 * spacing_m / interval_s / velocity_m_s).T[middles]
        self.start = start_s / interval_s
        self.t0 = (self.start + torch.arange(self.samples).to(self.slope)).clamp(min=1e-3)
        self.reach = max(1, min(int(aperture_m / spacing_m), self.traces - 1))
        self.min_cosine = math.cos(math.radians(max_dip_deg))
        self.size = next_fast_len(self.samples + PADDING_SAMPLES, real=True)
        self.filters = self._filters()

    def migrate(self, data: Tensor) -> Tensor:
        """The image of a zero-offset section. Both are (sample, trace)."""
        image = data.new_zeros(len(self.slope), SHARED_TRACES, self.samples)
        padded = pad(data.T, (0, 0, MARGIN, MARGIN))
        for groups, around in self._parts():
            for place, near, index, weight in self._terms(
                groups, around, self.bank(padded[around])
            ):
                image[place].addcmul_(weight, near.gather(2, index))
        return image.flatten(0, 1)[: self.traces].T

    def model(self, image: Tensor) -> Tensor:
        """The zero-offset section of an image: the adjoint of `migrate`."""
        padded = image.new_zeros(self.traces + 2 * MARGIN, self.samples)
        image = pad(image.T, (0, 0, 0, -self.traces % SHARED_TRACES)).unflatten(
            0, (-1, SHARED_TRACES)
        )
        for groups, around in self._parts():
            bank = image.new_zeros(len(padded[around]), BANDS * OVERSAMPLING * self.size)
            for place, near, index, weight in self._terms(groups, around, bank):
                near.scatter_add_(2, index, weight * image[place])
            spectra = torch.fft.rfft(bank.unflatten(1, (BANDS, -1)))[..., : self.filters.shape[1]]
            spectrum = (spectra * self.filters.conj()).sum(1)
            padded[around] += torch.fft.irfft(spectrum, self.size)[:, : self.samples]
        return padded[MARGIN:-MARGIN].T

    def bank(self, traces: Tensor) -> Tensor:
        """Each trace, half-differentiated and oversampled, in every band, end to end."""
        fine = OVERSAMPLING * self.size
        bank = traces.new_empty(len(traces), BANDS, fine)
        for first in range(0, len(traces), TRACES_A_TRANSFORM):
            some = slice(first, first + TRACES_A_TRANSFORM)
            spectra = torch.fft.rfft(traces[some], self.size) * OVERSAMPLING
            bank[some] = torch.fft.irfft(spectra[:, None] * self.filters, fine)
        return bank.flatten(1)

    def _filters(self) -> Tensor:
        """Band b passes what a slope of b + 1 samples a trace does not alias."""
        frequency = torch.fft.rfftfreq(self.size).to(self.slope)
        highest = 0.5 / torch.arange(1, BANDS + 1).to(frequency)[:, None]
        passed = ((BAND_STOP - frequency / highest) / BAND_RAMP).clamp(0, 1)
        passed[:, -1] = 0
        half_derivative = torch.polar((2 * math.pi * frequency).sqrt(), frequency * 0 - math.pi / 4)
        return passed * half_derivative

    def _parts(self) -> Iterator[tuple[range, slice]]:
        """Runs of groups, with the padded traces around each, which bounds the bank's memory."""
        count = IMAGE_TRACES_A_PART // SHARED_TRACES
        for first in range(0, len(self.slope), count):
            groups = range(first, min(first + count, len(self.slope)))
            low, high = (SHARED_TRACES * end + MARGIN for end in (groups.start, groups.stop))
            yield groups, slice(max(0, low - self.reach), high + self.reach)

    def _terms(
        self, groups: range, around: slice, bank: Tensor
    ) -> Iterator[tuple[tuple[slice, ...], Tensor, Tensor, Tensor]]:
        """For each block and shift: where in the image, a view of the bank, indices and weights."""
        # On the CPU, a block's traces stay in the cache from one offset to the next.
        cached = max(1, BLOCK_VALUES // self.samples // SHARED_TRACES)
        count = cached if bank.is_cpu else len(groups)
        for first in groups[::count]:
            last = min(first + count, groups.stop)
            for offset, times, index, weight in self._tables(self.slope[first:last]):
                for shift in {offset, -offset}:
                    low = max(first, -shift // SHARED_TRACES)
                    high = min(last, math.ceil((self.traces - shift) / SHARED_TRACES))
                    if low < high:
                        start = SHARED_TRACES * low + shift + MARGIN - around.start
                        near = bank[start : start + SHARED_TRACES * (high - low)]
                        rows = slice(low - first, high - first)
                        yield (
                            (slice(low, high), slice(None), times),
                            near.view(high - low, SHARED_TRACES, -1),
                            index[rows],
                            weight[rows],
                        )

    def _tables(self, slope: Tensor) -> Iterator[tuple[int, slice, Tensor, Tensor]]:
        """At each offset: the samples within the dip limit and the record, and their lookups."""
        t0, offsets = self.t0.cpu(), torch.arange(0, self.reach + 1, OFFSETS_AT_ONCE)
        earliest = torch.hypot(t0, offsets[:, None] * slope.amin(0).cpu())
        lives = (t0 > self.min_cosine * earliest) & (earliest < self.start + self.samples)
        for nearest, live in zip(offsets.tolist(), lives, strict=True):
            if len(samples := live.nonzero()):
                times = slice(int(samples[0]), int(samples[-1]) + 1)
                batch = range(nearest, min(nearest + OFFSETS_AT_ONCE, self.reach + 1))
                index, weight = self._lookup(batch, self.t0[times], slope[:, None, times])
                shared = index.expand(-1, -1, SHARED_TRACES, -1)
                yield from zip(batch, repeat(times), shared, weight)

    def _lookup(self, batch: range, t0: Tensor, slope: Tensor) -> tuple[Tensor, Tensor]:
        offsets = (
            torch.arange(batch.start, batch.stop, device=t0.device).to(t0.dtype).view(-1, 1, 1, 1)
        )
        rise = offsets * slope**2
        time = torch.addcmul(t0**2, rise, offsets).sqrt_()
        band = rise.div_(time).floor_().clamp_(max=BANDS - 1)
        # The weight has a pole at time zero, where there is nothing to image.
        scale = slope * torch.where(t0 > 0.5, t0, 0) / math.sqrt(2 * math.pi) / TAPER
        weight = (t0 / time).sub_(self.min_cosine).clamp_(0, TAPER).mul_(scale)
        weight.div_(time.sqrt().mul_(time))
        weight.mul_(((self.reach + 1 - offsets) / (APERTURE_TAPER * self.reach)).clamp(max=1))
        place = time.sub_(self.start)
        weight.mul_((self.samples - place).clamp_(0, 1))
        place.clamp_(0, self.samples).mul_(OVERSAMPLING).round_()
        return place.add_(band, alpha=OVERSAMPLING * self.size).long(), weight
