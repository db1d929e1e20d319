"""Automatic gain as a layer, so that it runs on the device and is exported with the network."""

from torch import Tensor, nn
from torch.nn.functional import avg_pool3d, interpolate

CELL = 4
WINDOW_CELLS = (7, 5, 7)
# Zones weaker than this share of the typical amplitude stay weak.
FLOOR = 0.02
CLIP = 5.0
# The standard deviation of Gaussian noise, over its mean magnitude.
RMS_TO_MEAN = 1.25


class VolumeGain(nn.Module):
    """Divide (batch, 1, inline, sample, crossline) by its mean magnitude in a moving window.

    The input's typical amplitude should be about 1, and its sides multiples of 4. Zeros do not
    count towards the mean, so the edge of a mute or of the survey is not boosted.
    """

    def forward(self, volume: Tensor) -> Tensor:
        magnitude = volume.abs()
        level = _window_mean(magnitude) / _window_mean(magnitude.sign()).clamp(min=1e-3)
        gain = interpolate(1 / (RMS_TO_MEAN * level + FLOOR), scale_factor=2, mode="trilinear")
        gain = gain.repeat_interleave(CELL // 2, 4)[:, :, :, None, :, None]
        pairs = volume.unflatten(3, (-1, CELL // 2)).unflatten(2, (-1, CELL // 2))
        return (pairs * gain).clamp_(-CLIP, CLIP).flatten(4, 5).flatten(2, 3)


def _window_mean(volume: Tensor) -> Tensor:
    """The mean in a window around each cell, with zeros beyond the edges."""
    for axis in (2, 3, 4):
        volume = volume.unflatten(axis, (-1, CELL)).mean(axis + 1)
    for axis, cells in enumerate(WINDOW_CELLS):
        window, padding = [1, 1, 1], [0] * 6
        window[axis], padding[4 - 2 * axis : 6 - 2 * axis] = cells, [cells // 2] * 2
        volume = avg_pool3d(nn.functional.pad(volume, padding), window, stride=1)
    return volume
