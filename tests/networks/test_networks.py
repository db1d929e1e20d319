import math

import pytest
import torch

from seislight.networks.folding import folded
from seislight.networks.lenet import LeNetEnsemble
from seislight.networks.unet import UNet


@pytest.fixture
def ensemble():
    torch.manual_seed(0)
    return LeNetEnsemble(3, (3, 4, 6, 5), 0.5).eval().requires_grad_(False)


@pytest.mark.parametrize(("m", "n"), [(64, 64), (65, 67), (68, 100), (171, 93)])
def test_output_size_is_the_papers(ensemble, m, n):
    expected = (math.ceil((m - 63) / 4), math.ceil((n - 63) / 4))
    assert ensemble(torch.zeros(1, 3, m, n)).shape[-2:] == expected
    assert ensemble.dense(torch.zeros(m, n)).shape[-2:] == expected


def test_a_dense_pass_equals_classifying_each_window(ensemble):
    image = 5 * torch.randn(160, 76)
    windows = image.unfold(0, 64, 4).unfold(1, 64, 4)
    one_by_one = ensemble(windows.reshape(-1, 1, 64, 64).expand(-1, 3, -1, -1)).softmax(2)[
        :, :, 1, 0, 0
    ]
    assert one_by_one.std() > 0.01
    assert torch.allclose(ensemble.dense(image).flatten(1).T, one_by_one, atol=1e-5)


def test_members_share_nothing(ensemble):
    windows = torch.randn(2, 3, 64, 64, requires_grad=True)
    ensemble.requires_grad_(True)(windows)[:, 1].square().sum().backward()
    assert windows.grad.abs().sum((0, 2, 3)).bool().tolist() == [False, True, False]
    for weight in ensemble.weights:
        assert [bool(part.any()) for part in weight.grad.chunk(3)] == [False, True, False]
        assert not torch.equal(*weight.chunk(3)[:2])


def test_folding_keeps_the_output():
    network, image = UNet(4, 2, 8), torch.randn(2, 1, 16, 24)
    network(3 * image + 1)
    fast = folded(network)
    assert not any(isinstance(layer, torch.nn.BatchNorm2d) for layer in fast.modules())
    assert torch.allclose(fast(image), network.eval()(image), atol=1e-5)


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_nothing_beyond_the_reach_changes_an_output(depth):
    torch.manual_seed(0)
    network = UNet(8, depth, 8, batch_norm=False).double()
    images = torch.randn(8, 1, 16, 160, dtype=torch.double)
    for column in range(80, 80 + network.stride):
        changed = images.clone()
        changed[..., column] += 50
        moved = (network(changed) - network(images)).abs().sum((0, 1, 2)).nonzero()
        assert network.reach / 2 < (moved - column).abs().max() <= network.reach
