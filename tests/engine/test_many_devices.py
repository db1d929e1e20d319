import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from lightning.pytorch import Callback

import seislight
from seislight.tasks import find_task
from tests.support import TASKS, faulted_volume, finish, read_traces, start, tiny_fit, write_volume

ROOT = str(Path(__file__).parents[2])
TWO = ("--trainer.devices", 2, "--trainer.accelerator", "cpu")
needs_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA")


class Witness(Callback):
    def on_train_batch_end(self, trainer, task, outputs, batch, batch_idx):
        self.batch = next(value for value in batch.values() if torch.is_tensor(value))

    def on_train_end(self, trainer, task):
        torch.save([self.batch, task.state_dict()], f"rank{trainer.global_rank}.pt")


def assert_same_weights_from_different_data():
    (first_batch, first), (second_batch, second) = (torch.load(f"rank{rank}.pt") for rank in (0, 1))
    assert not torch.equal(first_batch, second_batch)
    assert all(torch.equal(first[key], second[key]) for key in first)


@pytest.fixture
def witness(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", ROOT, prepend=os.pathsep)
    return "--trainer.callbacks+=tests.engine.test_many_devices.Witness"


def two_nodes(*words):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    launch = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--nnodes=2",
        "--nproc-per-node=1",
        "--master-addr=127.0.0.1",
        f"--master-port={port}",
    ]
    command = [
        "-m",
        "seislight",
        *map(str, words),
        "--trainer.accelerator=cpu",
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    for node in [
        subprocess.Popen([*launch, f"--node-rank={rank}", *command], **pipes) for rank in (0, 1)
    ]:
        finish(node)


@pytest.mark.parametrize("task", TASKS)
def test_two_processes_train_one_model(cli, witness, task):
    finish(start(*tiny_fit(task, "run", epochs=2), *TWO, witness))
    assert_same_weights_from_different_data()
    assert "test_loss" in cli("test", "--ckpt_path", "run/best.ckpt").out


@pytest.mark.parametrize("sections", [1, 3])
def test_scores_count_each_section_once(cli, sections):
    request = ("test", "--pretrained", "fault", "--data.simulated_sections", sections)
    assert finish(start(*request, *TWO)) == cli(*request).out


def test_two_ranks_predict_the_same_files_even_with_one_section(cli, tmp_path):
    paths = [
        write_volume(tmp_path / f"{count}.sgy", faulted_volume(count, 32, 40)) for count in (1, 33)
    ]
    request = ("predict", "--pretrained", "fault", "--input", *paths)
    cli(*request, "--output", "one")
    finish(start(*request, "--output", "two", *TWO))
    assert {each.name for each in Path("one").iterdir()} == {
        each.name for each in Path("two").iterdir()
    }
    for path in Path("one").glob("*_fault_*"):
        assert path.read_bytes() == Path("two", path.name).read_bytes()


def test_two_torchrun_nodes_train_and_predict(cli, witness, survey):
    two_nodes(*tiny_fit("rtm", "run"), witness)
    assert_same_weights_from_different_data()
    request = ("predict", "--ckpt_path", "run/best.ckpt", "--input", survey)
    two_nodes(*request, "--output", "two")
    cli(*request, "--output", "one")
    assert np.array_equal(
        read_traces("one/survey_enhanced.sgy"), read_traces("two/survey_enhanced.sgy")
    )


@pytest.mark.parametrize("name", TASKS)
def test_a_step_stays_on_its_device_and_reads_nothing_back(monkeypatch, name):
    """On meta tensors, a stray CPU tensor or any read of a value raises."""
    spec = find_task(name, "test")
    small = {"shingling": {"simulated_shots": 6}}.get(name, {"simulated_sections": 2})
    task = spec.module(**({"ssim_weight": 1.0} if name == "rtm" else {}))
    data = spec.data(batch_size=2, **small)
    data.prepare(task, "fit")
    batch = {
        key: torch.from_numpy(value).to("meta")
        for key, value in data.draw_batch(data.rng("fit")).items()
    }
    task.to("meta")
    monkeypatch.setattr(task, "optimizers", lambda: [None, None])
    monkeypatch.setattr(task, "step_optimizer", lambda optimizer, loss: loss.backward())
    monkeypatch.setattr(task, "log_training", lambda **losses: None)
    assert task.training_step(batch, 0).is_meta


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
