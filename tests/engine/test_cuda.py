"""What a GPU needs. The first tests run anywhere, and the rest skip without CUDA."""

import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from lightning.fabric.accelerators import MPSAccelerator
from lightning_utilities.core.apply_func import apply_to_collection

import seislight
from seislight.engine import _hardware
from seislight.engine.blocks import blocks
from seislight.engine.checkpoint import shipped_models
from seislight.prediction import pipeline
from seislight.prediction.batching import Batcher
from seislight.survey.survey import Survey
from tests.support import TASKS, example_for, faulted_volume, read_rows, tiny_fit, tiny_task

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


def test_outputs_are_read_only_once_their_copies_have_arrived(monkeypatch):
    """A device whose copies to the host arrive only when it is waited for."""
    queued = []

    class Late(torch.Tensor):
        def to(self, *_, **__):
            on_host = torch.zeros(self.shape)
            queued.append((on_host, self.as_subclass(torch.Tensor)))
            return on_host

    def wait(device):
        for on_host, values in queued:
            on_host.copy_(values)

    empty = torch.empty
    monkeypatch.setattr(torch, "empty", lambda *size, pin_memory, **more: empty(*size, **more))
    monkeypatch.setattr(torch.cuda, "synchronize", wait)
    batcher = Batcher(
        lambda batch: {"sum": batch.sum(1).as_subclass(Late), "twice": 2 * batch.as_subclass(Late)},
        torch.device("cpu"),
    )
    batcher.on_cuda = True
    first, second = batcher([np.array([1, 2]), np.array([3, 4])])
    assert len(queued) == 2
    assert (first["sum"], second["sum"], second["twice"].tolist()) == (3, 7, [6, 8])


def test_a_pass_with_no_inputs_leaves_the_gpu_alone(monkeypatch):
    """It may run in a forked worker, which cannot use CUDA."""
    monkeypatch.setattr(torch.cuda, "synchronize", lambda _: pytest.fail("It waited for the GPU."))
    batcher = Batcher(torch.sin, torch.device("cpu"))
    batcher.on_cuda = True
    assert batcher([]) == []


@needs_gpu
def test_outputs_of_a_busy_gpu_are_waited_for():
    def step(batch):
        torch.cuda._sleep(200_000_000)
        return batch.sum(1)

    assert Batcher(step, torch.device("cuda"))([np.array([1, 2]), np.array([3, 4])]) == [3, 7]


@needs_gpu
@pytest.mark.parametrize("precision", ["32-true", "16-mixed", "bf16-mixed"])
@pytest.mark.parametrize("model", shipped_models())
def test_cuda_trains_a_model_that_a_cpu_can_use(cli, model, precision):
    cli(*tiny_fit(model, "run"), "--trainer.accelerator=cuda", f"--trainer.precision={precision}")
    weights = seislight.load("run/best.ckpt", device="cpu").task.state_dict().values()
    assert all(each.isfinite().all() for each in weights)


@needs_gpu
@pytest.mark.parametrize("model", shipped_models())
def test_cuda_trains_as_the_cpu_does(cli, model):
    losses = []
    for device in ("cpu", "cuda"):
        cli(*tiny_fit(model, device), f"--trainer.accelerator={device}")
        losses.append(float(read_rows(Path(device, "metrics.csv"))[-1]["train_loss"]))
    assert losses[1] == pytest.approx(losses[0], rel=0.02)


@needs_gpu
@pytest.mark.parametrize("model", shipped_models())
def test_cuda_predicts_as_the_cpu_does(model):
    source = example_for(model)[0]
    in_float32 = {"int8": False} if model == "fault3d" else {}
    models = (seislight.load(model, device=at, **in_float32) for at in ("cpu", "cuda"))
    on_cpu, on_cuda = (each.predict(source) for each in models)
    peak = np.nanmax(np.abs(on_cpu))
    assert peak > 0
    np.testing.assert_allclose(
        on_cuda, on_cpu, atol=(1e-3 if model == "first_break" else 1e-4) * peak
    )


@needs_gpu
def test_workers_find_the_faults_beside_a_gpu():
    source = example_for("fault3d", inlines=48, samples=64, crosslines=96)[0]
    model, threads = seislight.load("fault3d", device="cuda", block=48), torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        assert len(model.run(source).tables["faults"])
    finally:
        torch.set_num_threads(threads)


def test_a_card_that_torch_has_no_kernels_for_gets_a_message(monkeypatch):
    def no_kernels(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available\nCompile with ...")

    monkeypatch.setattr(torch, "ones", no_kernels)
    with pytest.raises(seislight.SeislightError, match=r"no kernel image is available\. Install"):
        _hardware.require_usable(torch.device("cuda"))


def test_the_command_and_python_choose_the_cpu_beside_mps_and_explain_an_idle_card(
    cli, survey, monkeypatch
):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.version, "cuda", None)
    monkeypatch.setattr(MPSAccelerator, "is_available", lambda *_: True)
    monkeypatch.setattr(_hardware.shutil, "which", lambda name: f"/usr/bin/{name}")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    said = cli("predict", "--pretrained", "fault", "--input", survey).err
    assert "Running on cpu" in said and "built without CUDA" in said
    with pytest.warns(seislight.SeislightWarning, match="built without CUDA"):
        assert seislight.load("fault").task.device.type == "cpu"


@pytest.mark.parametrize(
    ("device", "cores", "ranks", "workers"),
    [("cpu", 16, 1, 0), ("cuda", 1, 1, 0), ("cuda", 16, 4, 3), ("cuda", 64, 1, 12)],
)
def test_loader_workers_follow_the_device_and_the_cores(monkeypatch, device, cores, ranks, workers):
    monkeypatch.setattr(os, "cpu_count", lambda: cores)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores), raising=False)
    assert _hardware.loader_workers(torch.device(device), ranks) == workers


@pytest.mark.parametrize(("gigabytes", "in_flight"), [(0.001, 3), (0.008, 7), (64, 17)])
def test_blocks_in_flight_fit_the_memory_that_is_there(monkeypatch, gigabytes, in_flight):
    survey = Survey.from_array(faulted_volume(16, 64, 16))
    work = SimpleNamespace(survey=survey)
    monkeypatch.setattr(pipeline, "memory_bytes", lambda: int(gigabytes * 2**30))
    threads = pipeline._affordable_threads(
        pipeline._slab_bytes(work, [blocks(survey, (16, 16))]), 1
    )
    assert 2 * min(threads, pipeline.MAX_HOST_THREADS) + 1 == in_flight


@pytest.mark.parametrize(
    ("own", "folder", "file", "unlimited"),
    [
        ("0::/slurm/job", "groups/slurm", "memory.max", "max"),
        ("4:memory:/slurm/job\n1:cpu:/", "groups/memory/slurm", "memory.limit_in_bytes", 2**63),
    ],
)
def test_the_limit_of_a_job_counts_as_the_memory(monkeypatch, own, folder, file, unlimited):
    Path(folder, "job").mkdir(parents=True)
    Path(folder, file).write_text("1000000\n")
    Path(folder, "job", file).write_text(f"{unlimited}\n")
    Path("own").write_text(f"{own}\n")
    monkeypatch.setattr(_hardware, "CGROUPS", Path("groups"))
    monkeypatch.setattr(_hardware, "OWN_CGROUP", Path("own"))
    assert _hardware.memory_bytes() == 1_000_000
