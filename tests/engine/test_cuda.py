"""What a GPU needs. The first tests run anywhere, and the rest skip without CUDA."""

from pathlib import Path

import numpy as np
import pytest
import torch
from lightning_utilities.core.apply_func import apply_to_collection

import seislight
from tests.support import TASKS, faulted_volume, tiny_fit, tiny_task

needs_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA")


@pytest.mark.parametrize("name", TASKS)
def test_a_training_step_stays_on_its_device_and_reads_nothing_back(monkeypatch, name):
    """On meta tensors, a stray CPU tensor or any read of a value raises."""
    task, data = tiny_task(name, **({"ssim_weight": 1.0} if name == "rtm" else {}))
    data.prepare(task, "fit")
    arrays = data.draw_batch(data.rng("fit"))
    batch = {key: torch.from_numpy(value).to("meta") for key, value in arrays.items()}
    task.to("meta")
    monkeypatch.setattr(task, "optimizers", lambda: [None, None])
    monkeypatch.setattr(task, "step_optimizer", lambda optimizer, loss: loss.backward())
    monkeypatch.setattr(task, "log_training", lambda **losses: None)
    assert task.training_step(batch, 0).is_meta


# The picker chooses each window from its last answer, so it has to read that answer back.
@pytest.mark.parametrize("name", [name for name in TASKS if name != "first_break"])
def test_a_prediction_step_stays_on_its_device_and_reads_nothing_back(name):
    task, data = tiny_task(name)
    data.prepare(task, "predict")
    batch = next(iter(data.predict_dataloader())).to("meta")
    outputs = []
    with task.to("meta").predicting():
        apply_to_collection(task.predict_step(batch), torch.Tensor, outputs.append)
    assert outputs and all(each.is_meta and len(each) == len(batch) for each in outputs)


@needs_gpu
@pytest.mark.parametrize("precision", ["16-mixed", "bf16-mixed"])
@pytest.mark.parametrize("task", TASKS)
def test_cuda_trains_in_mixed_precision(cli, task, precision):
    cli(*tiny_fit(task, "run"), "--trainer.accelerator=cuda", f"--trainer.precision={precision}")
    assert Path("run/best.ckpt").exists()


@needs_gpu
@pytest.mark.parametrize("model", ["fault", "apex", "rtm"])
def test_cuda_predicts_as_the_cpu_does(model):
    results = [
        seislight.load(model, device=device).predict(faulted_volume()) for device in ("cpu", "cuda")
    ]
    assert np.allclose(*results, atol=0.02)
