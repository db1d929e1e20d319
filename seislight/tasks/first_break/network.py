"""The picker: from windows of raw traces to the probability that each sample is the first break."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import pad, softplus

from seislight.networks.trace_unet import TraceUNet

# The network is at its best when the first arrivals have a period of this many samples.
PERIOD_SAMPLES = 11.0
BASELINE_SAMPLES = 48
GAIN_SAMPLES = 17
# Amplitudes under this share of a trace's peak are not gained any further.
FLOOR = 1e-4
VIEWS = 6
# An untrained network then fires about once in 150 samples.
RESTING_LOGIT = -5.0


class Onsets(NamedTuple):
    """What the network says of windows of (window, trace, sample).

    `log_probability` has one more sample: the last stands for "not in this window".
    `octaves` is log2 of the period of an arrival that begins there, over `PERIOD_SAMPLES`.
    """

    log_probability: Tensor
    octaves: Tensor


class Picker(nn.Module):
    """Takes (window, trace, sample) at any amplitude, with zeros where nothing was recorded.

    For each sample the U-Net gives the chance that the first break is there, given that it has
    not come yet. So a later, stronger event cannot outbid it, and a window may have any length.
    """

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.unet: Any = TraceUNet(VIEWS, 2, width, depth)
        self.stride = self.unet.sample_stride

    def forward(self, windows: Tensor) -> Onsets:
        _, traces, samples = windows.shape
        padding = (0, -samples % self.unet.sample_stride, 0, -traces % self.unet.trace_stride)
        return _onsets(self.unet(views(pad(windows.float(), padding)))[:, :traces, :samples])

    def _replace_unet(self, network: Any) -> None:
        self.unet = _ChannelsFirst(network)
        self.stride = network.stride


class _ChannelsFirst(nn.Module):
    """Stands in for a `TraceUNet`, with a network that takes (window, view, trace, sample)."""

    def __init__(self, network: Any) -> None:
        super().__init__()
        self.network = network
        self.sample_stride = self.trace_stride = network.stride

    def forward(self, features: Tensor) -> Tensor:
        return self.network(features.movedim(-1, 1)).movedim(1, -1)


class ImagePicker(nn.Module):
    """The picker for export: (batch, 1, sample, trace) in, and each sample's probability out."""

    def __init__(self, picker: Picker) -> None:
        super().__init__()
        self.unet = picker.unet

    def forward(self, images: Tensor) -> Tensor:
        found = _onsets(self.unet(views(images[:, 0].transpose(1, 2))))
        return found.log_probability[..., :-1].exp().transpose(1, 2)[:, None]


def _onsets(outputs: Tensor) -> Onsets:
    logits, octaves = outputs.float().unbind(-1)
    logits = logits + RESTING_LOGIT
    log_fires, log_waits = -softplus(-logits), -softplus(logits)
    return Onsets(pad(log_waits.cumsum(-1), (1, 0)) + pad(log_fires, (0, 1)), octaves)


def views(windows: Tensor) -> Tensor:
    """(window, trace, sample, view): three gains of each trace, two envelopes, and its live part.

    The gain that looks only backwards keeps noise at one level, whatever comes after it.
    """
    live = (windows != 0).float()
    windows = windows / windows.abs().amax(-1, keepdim=True).clamp(min=1e-30)
    baseline = _running_sum(windows, BASELINE_SAMPLES, 0)
    baseline = baseline / _running_sum(live, BASELINE_SAMPLES, 0).clamp(min=1)
    traces = (windows - baseline) * live
    power = (traces * traces).cumsum(-1) / live.cumsum(-1).clamp(min=1)
    # The ONNX exporter would take an added FLOOR**2 for zero.
    so_far = FLOOR * (power / FLOOR**2 + 1).sqrt()
    nearby = _running_sum(traces.abs(), GAIN_SAMPLES, GAIN_SAMPLES // 2) / GAIN_SAMPLES + FLOOR
    # The factors bring each view to about unit size.
    gains = [0.5 * traces / so_far, 0.7 * traces / nearby, 2 * traces / (traces.abs() + 0.1)]
    envelopes = [live * (1 + 0.4 * level.log()) for level in (so_far, nearby)]
    return torch.stack([*gains, *envelopes, live], -1)


def _running_sum(traces: Tensor, length: int, ahead: int) -> Tensor:
    """Over the `length` samples that end `ahead` samples after each one."""
    sums = pad(traces, (length - ahead, ahead)).cumsum(-1)
    return sums[..., length:] - sums[..., :-length]
