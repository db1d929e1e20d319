import json

import numpy as np
import onnxruntime
import pytest
import torch

import seislight
from seislight.engine.checkpoint import open_checkpoint
from seislight.tasks import restore
from tests.support import faulted_volume


@pytest.mark.parametrize("model", ["fault", "apex", "shingling", "rtm"])
def test_export_has_free_sizes_and_its_settings(cli, model):
    cli("export", "--pretrained", model, "--output", "model.onnx")
    session = onnxruntime.InferenceSession("model.onnx")
    facts = session.get_modelmeta().custom_metadata_map
    assert facts["task"] == model and "learning_rate" in json.loads(facts["settings"])
    image = np.zeros((3, session.get_inputs()[0].shape[1], 70, 91), np.float32)
    assert session.run(None, {"image": image})[0].shape == (3, 1, 70, 91)
    if model == "fault":
        section = faulted_volume(1, 70, 91)[0]
        (result,) = session.run(
            None, {"image": restore(open_checkpoint(model), {}).normalise(section)[None, None]}
        )
        assert np.allclose(result[0, 0], seislight.load(model).predict(section), atol=1e-3)


def test_int8_finds_the_same_fault():
    section = faulted_volume(1, 96, 80)[0]
    exact, quick = (seislight.load("fault", int8=int8).predict(section) for int8 in (False, True))
    assert not np.array_equal(exact, quick)
    assert ((exact > 0.5) != (quick > 0.5)).sum() < 0.15 * (exact > 0.5).sum()
    with torch.autocast("cpu", torch.bfloat16):
        assert np.allclose(seislight.load("fault", int8=True).predict(section), quick, atol=1e-6)
