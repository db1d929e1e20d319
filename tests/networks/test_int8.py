"""The integer copy of a network follows the float one."""

import numpy as np
import pytest
import torch
from torch import nn

import seislight
from seislight.networks import _int8
from tests.support import example_for

pytestmark = pytest.mark.skipif(not _int8.has_int8(), reason="needs an x86 CPU")


def test_the_largest_codes_and_weights_do_not_overflow():
    layer = nn.Conv3d(16, 16, 3, padding=1).requires_grad_(False)
    layer.weight.fill_(0.5)
    codes = torch.full((1, 16, 5, 5, 5), 255, dtype=torch.uint8)
    found = _int8.IntegerConvolution(layer, torch.ones(16), _int8.Rounding.zero)(codes)
    torch.testing.assert_close(found, layer(codes.float() - _int8.Rounding.zero))


def test_rounding_keeps_each_kernels_sum():
    weight = 10 * torch.randn(8, 8, 3, 3, 3, generator=torch.Generator().manual_seed(0))
    errors = (_int8._rounded(weight) - weight).flatten(2)
    assert errors.abs().max() < 1
    assert errors.sum(2).abs().max() <= 0.501


def test_the_shipped_model_marks_the_same_faults_in_integers_and_keeps_its_weights():
    source = example_for("fault3d", inlines=48, samples=64, crosslines=96)[0]
    model = seislight.load("fault3d", device="cpu", int8=True)
    names = set(model.task.state_dict())
    rounded = model.predict(source)
    exact = seislight.load("fault3d", device="cpu", int8=False).predict(source)
    errors = np.abs(rounded - exact)
    assert (exact > 0.5).mean() > 0.01
    assert 0 < errors[exact > 0.1].mean() < 0.015
    assert errors.max() < 0.15
    assert set(model.task.state_dict()) == names
