"""Post-stack Kirchhoff time migration, and the modelling operator that is its adjoint.

    image(t0, x) = sum over h of  w(t0, h) * D[data](t(t0, h), x + h)
    t = sqrt(t0^2 + (2 h / v)^2),   w = dx * sqrt(2 / (pi t)) / v * (t0 / t) * taper

D is the half-derivative, t0 / t the obliquity, and v the RMS velocity at (t0, x). Where the
hyperbola is steep enough to alias, the data come from a low-passed copy.
"""

import math
from collections.abc import Iterator

import torch
from scipy.fft import next_fast_len
from torch import Tensor

OVERSAMPLING = 4
BANDS = 8
TAPER = 0.08
BLOCK_VALUES = 2**16
IMAGE_TRACES_A_PART = 1024


class Kirchhoff:
    """`velocity_m_s` is (sample, trace); it sets the shape, the type and the device."""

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
        # Everything below is in samples and traces, with traces as rows.
        self.slope = (2 * spacing_m / interval_s / velocity_m_s).T.contiguous()
        self.start = start_s / interval_s
        self.t0 = (self.start + torch.arange(self.samples).to(self.slope)).clamp(min=1e-3)
        self.reach = max(1, min(int(aperture_m / spacing_m), self.traces - 1))
        self.min_cosine = math.cos(math.radians(max_dip_deg))
        self.size = next_fast_len(self.samples + 64, real=True)
        self.filters = self._filters()

    def migrate(self, data: Tensor) -> Tensor:
        image = torch.zeros_like(self.slope)
        for part, around in self._parts():
            bank = self.bank(data.T[around])
            for rows, neighbours, index, weight in self._terms(part, around):
                image[rows].addcmul_(weight, bank[neighbours].gather(1, index))
        return image.T

    def model(self, image: Tensor) -> Tensor:
        data, image = torch.zeros_like(self.slope), image.T.contiguous()
        for part, around in self._parts():
            bank = data.new_zeros(around.stop - around.start, BANDS * OVERSAMPLING * self.size)
            for rows, neighbours, index, weight in self._terms(part, around):
                bank[neighbours].scatter_add_(1, index, weight * image[rows])
            spectra = torch.fft.rfft(bank.unflatten(1, (BANDS, -1)))[..., : self.filters.shape[1]]
            spectrum = (spectra * self.filters.conj()).sum(1)
            data[around] += torch.fft.irfft(spectrum, self.size)[:, : self.samples]
        return data.T

    def bank(self, traces: Tensor) -> Tensor:
        """Each trace, half-differentiated and oversampled, in every band, end to end."""
        fine = OVERSAMPLING * self.size
        bank = traces.new_empty(len(traces), BANDS, fine)
        for first in range(0, len(traces), 16):
            spectra = torch.fft.rfft(traces[first : first + 16], self.size) * OVERSAMPLING
            bank[first : first + 16] = torch.fft.irfft(spectra[:, None] * self.filters, fine)
        return bank.flatten(1)

    def _filters(self) -> Tensor:
        """Band b passes what a slope of b + 1 samples a trace does not alias."""
        frequency = torch.fft.rfftfreq(self.size).to(self.slope)
        highest = 0.5 / torch.arange(1, BANDS + 1).to(frequency)[:, None]
        passed = ((1.15 - frequency / highest) / 0.4).clamp(0, 1)
        passed[:, -1] = 0
        half_derivative = torch.polar((2 * math.pi * frequency).sqrt(), frequency * 0 - math.pi / 4)
        return passed * half_derivative

    def _parts(self) -> Iterator[tuple[slice, slice]]:
        """Stretches of the image, with the data around each, which bounds the bank's memory."""
        for first in range(0, self.traces, IMAGE_TRACES_A_PART):
            last = min(first + IMAGE_TRACES_A_PART, self.traces)
            yield (
                slice(first, last),
                slice(max(0, first - self.reach), min(self.traces, last + self.reach)),
            )

    def _terms(
        self, part: slice, around: slice
    ) -> Iterator[tuple[tuple[slice, slice], slice, Tensor, Tensor]]:
        """For each block and offset: where in the image, which traces of the bank, and how."""
        block = max(1, BLOCK_VALUES // self.samples) if self.slope.is_cpu else IMAGE_TRACES_A_PART
        for first in range(part.start, part.stop, block):
            last = min(first + block, part.stop)
            squared = self.slope[first:last] ** 2
            scale = self.slope[first:last] * self.t0 / math.sqrt(2 * math.pi) / TAPER
            # The weight has a pole at time zero, where there is nothing to image.
            scale *= self.t0 > 0.5
            for offset, times in self._live_times(squared):
                index, weight = self._lookup(offset, times, squared[:, times], scale[:, times])
                for shift in {offset, -offset}:
                    low, high = max(first, -shift), min(last, self.traces - shift)
                    if low < high:
                        rows = slice(low - first, high - first)
                        neighbours = slice(low + shift - around.start, high + shift - around.start)
                        yield (slice(low, high), times), neighbours, index[rows], weight[rows]

    def _live_times(self, squared: Tensor) -> Iterator[tuple[int, slice]]:
        """At each offset, the samples that are within the dip limit and the record's length."""
        offsets = torch.arange(self.reach + 1)[:, None]
        t0 = self.t0.cpu()
        time = (t0**2 + offsets**2 * squared.amin(0).cpu()).sqrt()
        live = ((t0 > self.min_cosine * time) & (time < self.start + self.samples)).int()
        firsts, lasts = live.argmax(1).tolist(), live.flip(1).argmax(1).tolist()
        for offset in live.any(1).nonzero()[:, 0].tolist():
            yield offset, slice(firsts[offset], self.samples - lasts[offset])

    def _lookup(
        self, offset: int, times: slice, squared: Tensor, scale: Tensor
    ) -> tuple[Tensor, Tensor]:
        t0 = self.t0[times]
        inverse = torch.add(t0**2, squared, alpha=offset**2).rsqrt_()
        place = inverse.reciprocal().sub_(self.start)
        edge = min(1.0, (self.reach + 1 - offset) / (0.15 * self.reach))
        weight = (inverse * t0).sub_(self.min_cosine).clamp_(0, TAPER).mul_(scale)
        weight.mul_(inverse).mul_(inverse.sqrt()).mul_(
            (self.samples - place).clamp_(0, 1).mul_(edge)
        )
        band = inverse.mul_(squared).mul_(offset).floor_().clamp_(max=BANDS - 1)
        place = place.clamp_(0, self.samples).mul_(OVERSAMPLING).round_()
        return place.add_(band, alpha=OVERSAMPLING * self.size).long(), weight
