"""A copy of a network whose residual blocks compute in 8-bit integers, for an x86 CPU.

Each channel has its own step, from its range on some example inputs. The sums along the residual
path stay in float32, so that rounding does not build up from block to block.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache

import torch
from torch import Tensor, nn

from seislight.networks._residual import ResidualBlock

# AVX2 adds two products in 16 bits, which larger weights would overflow.
GREATEST_WEIGHT = 63
GREATEST_CODE = 255
# Real data reach a little further than the examples do.
HEADROOM = 1.7
# So many values stay in the cache from one step of their rounding to the next.
VALUES_A_PART = 2**18

Convolution = nn.Conv2d | nn.Conv3d


@cache
def has_int8() -> bool:
    """Whether this CPU and this build of torch have the integer convolution."""
    is_x86 = torch.backends.cpu.get_cpu_capability().startswith("AVX")
    return is_x86 and hasattr(torch.ops.onednn, "qconv_pointwise")


def in_int8_from_first_use(
    network: nn.Module, examples: Callable[[], Iterable[Tensor]], others: Sequence[str] = ()
) -> None:
    """Change a `folded` network's residual blocks, and the `others` of its convolutions.

    Nothing changes on another device, or under mixed precision.
    """

    def convert(_: nn.Module, inputs: tuple[Tensor]) -> None:
        hook.remove()
        if inputs[0].is_cpu and has_int8() and not torch.is_autocast_enabled("cpu"):
            _convert(network, _input_ranges(network, examples()), others)

    hook = network.register_forward_pre_hook(convert)


def _input_ranges(network: nn.Module, examples: Iterable[Tensor]) -> dict[str, Tensor]:
    """By each convolution's name, the greatest magnitude of each of its input channels."""
    ranges: dict[str, Tensor] = {}
    names: dict[nn.Module, str] = {
        each: name for name, each in network.named_modules() if isinstance(each, Convolution)
    }

    def note(layer: nn.Module, inputs: tuple[Tensor]) -> None:
        greatest = inputs[0].abs().movedim(1, -1).flatten(0, -2).amax(0).float()
        ranges[names[layer]] = torch.maximum(greatest, ranges.get(names[layer], greatest))

    hooks = [layer.register_forward_pre_hook(note) for layer in names]
    try:
        for example in examples:
            network(example)
    finally:
        for hook in hooks:
            hook.remove()
    return {
        name: HEADROOM * each.clamp(min=1e-3 * each.max() + 1e-6) for name, each in ranges.items()
    }


class IntegerConvolution(nn.Module):
    """From codes to float32 or, given `output_steps`, to the codes of the rectified output.

    An input's value is `steps * (code - zero)`.
    """

    def __init__(
        self, layer: Convolution, steps: Tensor, zero: int, output_steps: Tensor | None = None
    ) -> None:
        super().__init__()
        assert layer.bias is not None
        axes = len(layer.kernel_size)
        weight = layer.weight * steps.view(-1, *[1] * axes)
        weight_steps = weight.flatten(1).abs().amax(1).clamp(min=1e-12) / GREATEST_WEIGHT
        codes = _rounded(weight / weight_steps.view(-1, *[1] * (axes + 1)))
        unit = 1.0 if output_steps is None else output_steps
        self.weight_steps = weight_steps / unit
        self.bias = layer.bias / unit
        self.zero = zero
        self.output_type = torch.float32 if output_steps is None else None
        self.geometry = list(layer.stride), list(layer.padding), [1] * axes, 1
        self.no_shift = torch.zeros(len(codes), dtype=torch.long)
        self.packed = torch.ops.onednn.qconv_prepack(
            codes.contiguous(), self.weight_steps, 1.0, zero, *self.geometry, None
        )

    def forward(self, codes: Tensor) -> Tensor:
        weights = self.packed, self.weight_steps, self.no_shift, self.bias
        # An unsigned code cannot fall below zero, which rectifies it.
        output: tuple = 1.0, 0, self.output_type, "none", [], ""
        return torch.ops.onednn.qconv_pointwise(
            codes, 1.0, self.zero, *weights, *self.geometry, *output
        )


def _rounded(weight: Tensor) -> Tensor:
    """Each kernel keeps its sum, since neighbouring inputs are alike and their errors would add."""
    exact = weight.flatten(2)
    codes = exact.round()
    missing = (exact - codes).sum(2, keepdim=True).round()
    # The weights that were nearest to rounding the other way make up what is missing.
    ranks = ((codes - exact) * missing.sign()).argsort(dim=2, stable=True).argsort(2)
    codes += missing.sign() * (ranks < missing.abs())
    return codes.clamp(-GREATEST_WEIGHT, GREATEST_WEIGHT).view(weight.shape).to(torch.int8)


class Rounding(nn.Module):
    """From channels-last values within `ranges` of zero, to their codes."""

    zero = 128

    def __init__(self, ranges: Tensor) -> None:
        super().__init__()
        self.steps = ranges / (GREATEST_CODE - self.zero)
        self.gains = 1 / self.steps
        # The conversion to integers cuts off, so a half is added first.
        self.shift = torch.full_like(ranges, self.zero + 0.5)

    def forward(self, values: Tensor) -> Tensor:
        values = values.movedim(1, -1).float().contiguous()
        codes = torch.empty_like(values, dtype=torch.uint8)
        rows = max(1, VALUES_A_PART // len(self.steps))
        parts = (each.flatten(0, -2).split(rows) for each in (values, codes))
        for part, target in zip(*parts, strict=True):
            target.copy_(torch.addcmul(self.shift, part, self.gains).clamp_(0, GREATEST_CODE))
        return codes.movedim(-1, 1)


class IntegerBlock(nn.Module):
    def __init__(
        self, first: Convolution, second: Convolution, ranges: tuple[Tensor, Tensor]
    ) -> None:
        super().__init__()
        self.rounding = Rounding(ranges[0])
        between = ranges[1] / GREATEST_CODE
        self.first = IntegerConvolution(first, self.rounding.steps, Rounding.zero, between)
        self.second = IntegerConvolution(second, between, 0)

    def forward(self, features: Tensor) -> Tensor:
        return self.second(self.first(self.rounding(features))).add_(features)


def _convert(network: nn.Module, ranges: dict[str, Tensor], others: Sequence[str]) -> None:
    for name, block in list(network.named_modules()):
        if isinstance(block, ResidualBlock):
            layers = [(at, each) for at, each in block.named_modules(prefix=name) if at in ranges]
            (outer, first), (inner, second) = layers
            network.set_submodule(name, IntegerBlock(first, second, (ranges[outer], ranges[inner])))
    for name in others:
        rounding, layer = Rounding(ranges[name]), network.get_submodule(name)
        assert isinstance(layer, Convolution)
        integers = IntegerConvolution(layer, rounding.steps, rounding.zero)
        network.set_submodule(name, nn.Sequential(rounding, integers))
