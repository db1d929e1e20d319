"""The rules for each launcher. `make test-cluster` tries them on a real SLURM."""

import warnings
from pathlib import Path

import pytest
import torch

from seislight import SeislightError, SeislightWarning
from seislight.cli.launch import Layout, slurm_layout, torchrun_layout

DEFAULT = Layout(devices=1, nodes=1)
BATCH_SCRIPT = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "8", "SLURM_PROCID": "0"}
pytestmark = pytest.mark.filterwarnings("error::seislight.SeislightWarning")


def step(tasks, nodes, spread):
    """The last task of an srun step."""
    return {
        **BATCH_SCRIPT,
        "SLURM_STEP_ID": "0",
        "SLURM_STEP_NUM_TASKS": str(tasks),
        "SLURM_STEP_NUM_NODES": str(nodes),
        "SLURM_STEP_TASKS_PER_NODE": spread,
        "SLURM_STEP_NODELIST": "gpu[07-08]",
        "SLURM_NODEID": str(nodes - 1),
        "SLURM_LOCALID": str(tasks // nodes - 1),
    }


@pytest.mark.parametrize("asked", [DEFAULT, Layout(-1, 1), Layout("auto", 2), Layout(4, 2)])
def test_a_task_for_each_gpu_is_a_rank(asked):
    layout = slurm_layout(asked, step(8, 2, "4(x2)"), gpus=4)
    assert (layout.devices, layout.nodes) == (4, 2)
    expected = {"MASTER_ADDR": "gpu07", "NODE_RANK": "1", "LOCAL_RANK": "3"}
    assert expected.items() <= layout.variables.items()


def test_one_task_a_node_starts_the_nodes_ranks():
    layout = slurm_layout(Layout(4, 1), step(2, 2, "1(x2)"), gpus=4)
    assert (layout.devices, layout.nodes, layout.variables["NODE_RANK"]) == (4, 2, "1")
    assert "LOCAL_RANK" not in layout.variables


def test_an_interactive_shell_is_one_process_but_srun_within_it_is_not():
    shell = {**step(4, 1, "4"), "SLURM_NTASKS": "4", "SLURM_PTY_PORT": "1"}
    assert slurm_layout(Layout(4, 1), shell, gpus=4, in_terminal=True) == Layout(4, 1)
    assert "LOCAL_RANK" in slurm_layout(Layout(4, 1), shell, gpus=4, in_terminal=False).variables


@pytest.mark.parametrize(
    ("asked", "variables", "gpus", "cure"),
    [
        (DEFAULT, step(8, 2, "4(x2)"), 1, "--gpus-per-node=4"),
        (DEFAULT, step(7, 2, "4,3"), 4, "--ntasks-per-node"),
        (Layout(2, 1), step(8, 2, "4(x2)"), 4, "add --trainer.devices 4"),
        (Layout(4, 3), step(8, 2, "4(x2)"), 4, "add --trainer.num_nodes 2"),
        (Layout(4, 2), BATCH_SCRIPT, 4, "Put srun before it"),
    ],
)
def test_a_layout_that_cannot_work_names_the_line_to_change(asked, variables, gpus, cure):
    with pytest.raises(SeislightError, match=cure):
        slurm_layout(asked, variables, gpus)


@pytest.mark.parametrize(
    ("variables", "cure"),
    [
        (BATCH_SCRIPT, "Put srun before it"),
        ({**step(1, 1, "1"), "SLURM_NTASKS": "1"}, "--trainer.devices 4"),
        (step(2, 1, "2"), "4 for `#SBATCH --ntasks-per-node`"),
    ],
)
def test_idle_gpus_are_not_silent(variables, cure):
    with pytest.warns(SeislightWarning, match=cure):
        slurm_layout(DEFAULT, variables, gpus=4)


def test_torchrun_is_followed_or_corrected():
    variables = {"WORLD_SIZE": "8", "LOCAL_WORLD_SIZE": "4"}
    assert torchrun_layout(DEFAULT, variables, gpus=4) == Layout(4, 2)
    with pytest.raises(SeislightError, match="--nproc-per-node 2"):
        torchrun_layout(DEFAULT, variables, gpus=2)


@pytest.mark.filterwarnings("default")
def test_torchs_warning_of_an_unusable_gpu_is_shown_and_its_other_warnings_are_not(
    cli, survey, monkeypatch
):
    def unusable():
        for text, module in (("The driver is too old", torch.cuda), ("Deprecated", torch.nn)):
            warnings.warn_explicit(text, UserWarning, module.__file__, 1)
        return False

    monkeypatch.setattr(torch.cuda, "is_available", unusable)
    said = cli("predict", "--pretrained", "fault", "--input", survey).err
    assert said.count("GPU: The driver is too old") == 1 and "Deprecated" not in said
    assert "Running on cpu" in said
    assert "1 rank, 32-true" in Path("results/survey_report.html").read_text()
