"""An ensemble of LeNet-5s, each a fully convolutional network with a 64 by 64 window."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d, pad, relu

from seislight.errors import SeislightError
from seislight.networks.pooling import halve

WINDOW = 64
STRIDE = 4
MAX_MEMBERS = 64
MAX_CHANNELS = 512
_KERNELS = (5, 5, 13, 1, 1)
_FFT_TILE = 32


class LeNetEnsemble(nn.Module):
    """Members are the groups of grouped convolutions: they run together and share nothing."""

    def __init__(self, members: int, channels: Sequence[int], dropout: float) -> None:
        super().__init__()
        sizes_fit = len(channels) == 4 and all(1 <= size <= MAX_CHANNELS for size in channels)
        if not (1 <= members <= MAX_MEMBERS and sizes_fit):
            raise SeislightError(
                f"An ensemble of {members} with channels {list(channels)} cannot be built. Give 1 "
                f"to {MAX_MEMBERS} members, and four channel counts from 1 to {MAX_CHANNELS}."
            )
        self.members = members
        self.dropout = nn.Dropout(dropout)
        self.weights = nn.ParameterList()
        self.biases = nn.ParameterList()
        sizes = [1, *channels, 2]
        for inputs, outputs, kernel in zip(sizes, sizes[1:], _KERNELS, strict=False):
            shape = outputs, inputs, kernel, kernel
            each = [nn.init.xavier_uniform_(torch.empty(shape)) for _ in range(members)]
            self.weights.append(nn.Parameter(torch.cat(each)))
            self.biases.append(nn.Parameter(torch.zeros(members * outputs)))

    def forward(self, images: Tensor) -> Tensor:
        """(batch, member, m, n) to logits (batch, member, 2, ceil((m-63)/4), ceil((n-63)/4))."""
        images = images.contiguous(memory_format=torch.channels_last)
        for layer in (0, 1):
            images = relu(halve(self._convolve(layer, images)))
        hidden = relu(self._convolve(3, relu(self._wide_layer(images))))
        return self._convolve(4, self.dropout(hidden)).unflatten(1, (self.members, 2))

    def dense(self, image: Tensor) -> Tensor:
        """Each member's probability for every window of one (m, n) image.

        The 13 by 13 layer is nearly all the arithmetic, and goes through tiled FFTs.
        """
        probabilities = []
        for member in range(self.members):
            weights = [each.chunk(self.members)[member] for each in self.weights]
            biases = [each.chunk(self.members)[member] for each in self.biases]
            features = image[None, None].contiguous(memory_format=torch.channels_last)
            for layer in (0, 1):
                features = halve(conv2d(features, weights[layer], biases[layer])).relu_()
            hidden = _correlate_by_fft(features[0].float(), weights[2]).add_(biases[2]).relu_()
            hidden = nn.functional.linear(hidden, weights[3].flatten(1), biases[3]).relu_()
            logits = nn.functional.linear(hidden, weights[4].flatten(1), biases[4]).float()
            probabilities.append((logits[..., 1] - logits[..., 0]).sigmoid())
        return torch.stack(probabilities)

    def copy_members(self, source: "LeNetEnsemble", chosen: Tensor) -> None:
        """Take from `source` the members for which `chosen` is true."""
        for mine, theirs in zip(self.parameters(), source.parameters(), strict=True):
            rows = chosen.repeat_interleave(len(mine) // self.members)
            mine.data.copy_(
                torch.where(rows.view(-1, *[1] * (mine.ndim - 1)), theirs.data, mine.data)
            )

    def _convolve(self, layer: int, images: Tensor) -> Tensor:
        return conv2d(images, self.weights[layer], self.biases[layer], groups=self.members)

    def _wide_layer(self, features: Tensor) -> Tensor:
        if torch.compiler.is_exporting() or features.shape[-2:] != (_KERNELS[2],) * 2:
            return self._convolve(2, features)
        # On a single window it is a fully connected layer, and a matrix product is much quicker.
        inputs = features.unflatten(1, (self.members, -1)).permute(1, 3, 4, 2, 0).flatten(1, 3)
        weights = self.weights[2].permute(0, 2, 3, 1).flatten(1).unflatten(0, (self.members, -1))
        return (torch.bmm(weights, inputs).flatten(0, 1).T + self.biases[2])[..., None, None]


def _correlate_by_fft(features: Tensor, weight: Tensor) -> Tensor:
    """An unpadded convolution layer by overlap-save, from (channel, m, n) to (m', n', channel)."""
    kernel = weight.shape[-1]
    step = _FFT_TILE - kernel + 1
    height, width = (side - kernel + 1 for side in features.shape[1:])
    tiles = pad(features, (0, -width % step, 0, -height % step))
    tiles = tiles.unfold(1, _FFT_TILE, step).unfold(2, _FFT_TILE, step)
    down, across = tiles.shape[1:3]
    spectra = torch.fft.rfft2(tiles).flatten(1, 2).permute(2, 3, 1, 0)
    kernels = torch.fft.rfft2(weight, s=(_FFT_TILE, _FFT_TILE)).conj().permute(2, 3, 1, 0)
    products = spectra.contiguous() @ kernels.contiguous()
    # Only part of each inverse transform is valid, and two small products give just that part.
    places, frequencies = (torch.arange(n, device=features.device) for n in (step, _FFT_TILE))
    waves = torch.exp(2j * torch.pi / _FFT_TILE * places[:, None] * frequencies) / _FFT_TILE
    half = waves[:, : _FFT_TILE // 2 + 1].clone()
    half[:, 1:-1] *= 2
    valid = (half @ (waves @ products.flatten(1)).unflatten(1, (half.shape[1], -1))).real
    valid = valid.unflatten(2, (down, across, -1)).permute(2, 0, 3, 1, 4)
    return valid.reshape(down * step, across * step, -1)[:height, :width]
