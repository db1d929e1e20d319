"""Two ranks on the CPU, started by torchrun on two nodes and by Lightning on one."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from lightning.pytorch import Callback

from tests.support import TASKS, faulted_volume, finish, read_traces, start, tiny_fit, write_volume

ROOT = str(Path(__file__).parents[2])
WITNESS = "--trainer.callbacks+=tests.engine.test_many_devices.Witness"
TWO_DEVICES = ("--trainer.devices=2", "--trainer.accelerator=cpu")
SCORED_SECTIONS = (1, 3)
# With xdist, one worker runs them all, so that the nodes are started once.
pytestmark = pytest.mark.xdist_group("two ranks")


class Witness(Callback):
    """Saves each rank's last batch and its weights in the run's folder."""

    def on_train_batch_end(self, trainer, task, outputs, batch, batch_idx):
        self.batch = next(value for value in batch.values() if torch.is_tensor(value))

    def on_train_end(self, trainer, task):
        path = Path(trainer.default_root_dir, f"rank{trainer.global_rank}.pt")
        torch.save([self.batch, task.state_dict()], path)


def assert_same_weights_from_different_data(run):
    first_batch, first = torch.load(run / "rank0.pt")
    second_batch, second = torch.load(run / "rank1.pt")
    assert not torch.equal(first_batch, second_batch)
    assert all(torch.equal(first[key], second[key]) for key in first)


def assert_same_results(first, second):
    names = {path.name for path in first.iterdir()}
    assert names == {path.name for path in second.iterdir()}
    results = [name for name in names if not name.endswith("_report.html")]
    assert results
    for name in results:
        assert (first / name).read_bytes() == (second / name).read_bytes(), name


def scoring(sections):
    return ("test", "--pretrained=fault", f"--data.simulated_sections={sections}")


def predicting(model, inputs, output):
    return ("predict", f"--pretrained={model}", "--input", *inputs, f"--output={output}")


def with_our_tests_importable():
    return {**os.environ, "PYTHONPATH": ROOT}


def on_two_nodes(commands, folder):
    """Run the commands under two torchrun agents, and return what rank 0 printed."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    torchrun = [sys.executable, "-m", "torch.distributed.run", "--nnodes=2", "--nproc-per-node=1"]
    torchrun += ["--master-addr=127.0.0.1", f"--master-port={port}"]
    lines = [[*map(str, command), "--trainer.accelerator=cpu"] for command in commands]
    script = ["-m", "tests.engine.run_commands", json.dumps(lines)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    options |= {"cwd": folder, "env": with_our_tests_importable()}
    nodes = [
        subprocess.Popen([*torchrun, f"--node-rank={rank}", *script], **options) for rank in (0, 1)
    ]
    printed = [finish(node) for node in nodes]
    return printed[0]


@pytest.fixture(scope="module")
def two_nodes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nodes")
    # One rank has nothing to do for the first input.
    inputs = [write_volume(folder / f"{n}.sgy", faulted_volume(n, 32, 40)) for n in (1, 33)]
    commands = [
        *(scoring(sections) for sections in SCORED_SECTIONS),
        *([*tiny_fit(task, task, epochs=2), WITNESS] for task in TASKS),
        [*tiny_fit("fault", "workers", epochs=2), "--data.num_workers=1"],
        predicting("fault", inputs, "results"),
    ]
    printed = on_two_nodes(commands, folder)
    return SimpleNamespace(folder=folder, inputs=inputs, lines=printed.splitlines())


@pytest.mark.parametrize("task", TASKS)
def test_two_nodes_train_one_model(cli, two_nodes, task):
    assert_same_weights_from_different_data(two_nodes.folder / task)
    assert "test_loss" in cli("test", "--ckpt_path", two_nodes.folder / task / "best.ckpt").out


def test_spawned_workers_give_the_ranks_the_same_batches(two_nodes):
    paths = [two_nodes.folder / run / "last.ckpt" for run in ("fault", "workers")]
    without, with_workers = (torch.load(path)["state_dict"] for path in paths)
    assert all(torch.equal(without[key], with_workers[key]) for key in without)


def test_scores_count_each_section_once(cli, two_nodes):
    alone = [cli(*scoring(sections)).out.strip() for sections in SCORED_SECTIONS]
    assert two_nodes.lines[: len(alone)] == alone


def test_two_nodes_predict_the_files_of_one_process(cli, two_nodes):
    cli(*predicting("fault", two_nodes.inputs, "alone"))
    assert_same_results(Path("alone"), two_nodes.folder / "results")
    assert "2 ranks" in (two_nodes.folder / "results/33_report.html").read_text()


def test_a_bad_input_that_one_rank_meets_does_not_stop_the_others():
    for name, value in (("a", 1), ("b", 1), ("c", 2)):
        volume = np.full((4, 8, 4), value)
        volume[1] *= -1 if name == "b" else 1
        write_volume(Path(f"line/{name}.sgy"), volume)
    script = "-m", "tests.engine.run_batch"
    done = subprocess.run(
        [sys.executable, *script], env=with_our_tests_importable(), capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.decode().split() == ["b.sgy"]
    assert [read_traces(f"out/{name}_scaled.sgy").mean() for name in "ac"] == [1, 2]


def test_two_devices_train_and_predict_with_no_launcher(cli, survey):
    command = (*tiny_fit("rtm", "run"), *TWO_DEVICES, WITNESS)
    finish(start(*command, env=with_our_tests_importable()))
    assert_same_weights_from_different_data(Path("run"))
    finish(start(*predicting("run/best.ckpt", [survey], "two"), *TWO_DEVICES))
    cli(*predicting("run/best.ckpt", [survey], "one"))
    assert_same_results(Path("one"), Path("two"))
