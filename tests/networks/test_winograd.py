import pytest
import torch
from torch.nn.functional import conv2d

from seislight.networks.winograd import WinogradConv2d


def output_and_gradients(function, layer, image):
    output = function(image)
    weights = torch.randn(output.shape, generator=torch.Generator().manual_seed(1))
    return output, *torch.autograd.grad(output, (image, *layer.parameters()), weights)


@pytest.mark.parametrize("bias", [True, False])
@pytest.mark.parametrize("layout", [torch.contiguous_format, torch.channels_last])
@pytest.mark.parametrize("shape", [(1, 1, 4, 4), (2, 5, 8, 20), (3, 16, 12, 4), (2, 3, 6, 9)])
def test_the_output_and_every_gradient_are_those_of_torchs_convolution(shape, layout, bias):
    torch.manual_seed(0)
    layer = WinogradConv2d(shape[1], bias).to(memory_format=layout)
    image = torch.randn(shape).contiguous(memory_format=layout).requires_grad_()
    ours = output_and_gradients(layer, layer, image)
    plain = output_and_gradients(lambda x: conv2d(x, layer.weight, layer.bias, 1, 1), layer, image)
    for mine, theirs in zip(ours, plain, strict=True):
        assert (mine - theirs).abs().max() < 1e-4 * theirs.abs().max()


def test_torchs_convolution_is_left_the_cases_that_do_not_suit():
    def uses_torchs(image):
        return WinogradConv2d(2, bias=False)(image).grad_fn.name() == "ConvolutionBackward0"

    image = torch.randn(1, 2, 8, 8, requires_grad=True)
    assert not uses_torchs(image)
    assert uses_torchs(image.detach()) and uses_torchs(image[..., :6])
    with torch.autocast("cpu"):
        assert uses_torchs(image)
