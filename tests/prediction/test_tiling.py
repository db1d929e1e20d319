import pytest
import torch

from seislight.networks.unet import UNet
from seislight.prediction.tiling import sliding_window, whole_or_tiled


@pytest.mark.parametrize("shape", [(30, 701), (333, 45), (250, 259), (1, 1)])
def test_tiles_equal_one_pass(shape):
    torch.manual_seed(0)
    network, image, calls = (
        UNet(4, 2, 8, batch_norm=False).requires_grad_(False),
        torch.randn(1, *shape),
        [],
    )
    whole = whole_or_tiled(network, image, network.stride, network.reach, 4096)
    network.register_forward_hook(lambda *_: calls.append(1))
    assert torch.allclose(
        whole_or_tiled(network, image, network.stride, network.reach, 90), whole, atol=1e-4
    )
    assert whole.shape == image.shape
    assert len(calls) > 1 or shape == (1, 1)


def test_the_sliding_window_sees_each_pixel_from_every_position():
    place_in_window = torch.arange(16.0).expand(16, 16)
    result = sliding_window(lambda batch: batch + place_in_window, torch.ones(1, 21, 30), 16, 4)
    assert torch.allclose(result, 1 + (6 + torch.arange(30.0) % 4).expand(1, 21, 30))
