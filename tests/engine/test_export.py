import json

import numpy as np
import onnxruntime
import pytest
import torch

import seislight
from seislight.engine.checkpoint import open_checkpoint
from seislight.tasks import restore
from tests.support import TASKS, faulted_volume


@pytest.mark.parametrize("model", TASKS)
def test_export_has_free_sizes_and_its_settings(cli, model):
    cli("export", "--pretrained", model, "--output", "model.onnx")
    session = onnxruntime.InferenceSession("model.onnx")
    facts = session.get_modelmeta().custom_metadata_map
    assert facts["task"] == model and "learning_rate" in json.loads(facts["settings"])
    _, channels, *axes = session.get_inputs()[0].shape
    sides = (18, 70, 91)[-len(axes) :]
    output, *_ = session.run(None, {"image": np.zeros((3, channels, *sides), np.float32)})
    assert (len(output), *output.shape[2:]) == (3, *sides)
    if model == "fault":
        section = faulted_volume(1, 70, 91)[0]
        (result,) = session.run(
            None, {"image": restore(open_checkpoint(model), {}).normalise(section)[None, None]}
        )
        assert np.allclose(
            result[0, 0], seislight.load(model, mirror=False).predict(section), atol=1e-3
        )


def test_int8_finds_the_same_fault():
    section = faulted_volume(1, 96, 80)[0]
    exact, quick = (seislight.load("fault", int8=int8).predict(section) for int8 in (False, True))
    assert not np.array_equal(exact, quick)
    assert ((exact > 0.5) != (quick > 0.5)).sum() < 0.15 * (exact > 0.5).sum()
    with torch.autocast("cpu", torch.bfloat16):
        assert np.allclose(seislight.load("fault", int8=True).predict(section), quick, atol=1e-6)
