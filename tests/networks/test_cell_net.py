import pytest
import torch

from seislight.networks.cell_net import CellNet
from seislight.networks.folding import folded


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_nothing_beyond_the_reach_changes_an_output(depth):
    torch.manual_seed(0)
    network = CellNet(8, depth, 8, in_channels=1).double().eval()
    middle = network.reach // network.stride * network.stride + network.stride
    image = torch.randn(4, 1, network.stride, 2 * middle + network.stride, dtype=torch.double)
    output = network(image.requires_grad_())
    furthest = 0
    for column in range(middle, middle + network.stride):
        (gradient,) = torch.autograd.grad(output[..., column].sum(), image, retain_graph=True)
        seen = gradient.abs().sum((0, 1, 2)).nonzero()
        furthest = max(furthest, (seen - column).abs().max())
    assert 0.8 * network.reach < furthest <= network.reach


def test_moving_the_input_by_the_stride_moves_the_output():
    torch.manual_seed(0)
    network, image = CellNet(4, 1, 4, in_channels=2).eval(), torch.randn(1, 2, 16, 400)
    step, edge = network.stride, network.reach
    whole, moved = network(image), network(image[..., step:])
    assert whole.shape == (1, 1, 16, 400)
    assert torch.allclose(whole[..., step + edge :], moved[..., edge:], atol=1e-6)


def test_folding_keeps_the_output():
    network, image = CellNet(4, 2, 8, in_channels=2), torch.randn(2, 2, 16, 32)
    network(3 * image + 1)
    fast = folded(network)
    assert not any(isinstance(layer, torch.nn.BatchNorm2d) for layer in fast.modules())
    assert torch.allclose(fast(image), network.eval()(image), atol=1e-6)
