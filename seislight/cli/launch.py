"""Match the trainer's devices and nodes to how the command was started: alone, by torchrun or srun.

Lightning's own SLURM support guesses from the job's name and from variables of the whole job, so
some layouts run on one GPU, or make every task rank 0. This reads the variables of the job step.
"""

import os
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import torch
from lightning.pytorch.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
)

from seislight._words import counted
from seislight.engine._hardware import default_accelerator
from seislight.errors import SeislightError, warn

# Each job step gets its own port in this range, below those that the system hands out.
FIRST_PORT = 15000
PORTS = 15000
STEPS_A_JOB = 16


@dataclass(frozen=True)
class Layout:
    """The trainer's `devices` and `num_nodes`, and the variables that tell a process its rank."""

    devices: Any
    nodes: int
    variables: dict[str, str] = field(default_factory=dict)


def fit_to_launcher(options: dict[str, Any]) -> dict[str, Any]:
    """The trainer's options, with `devices`, `num_nodes` and `plugins` set for this launch."""
    plugins = listed(options["plugins"])
    if options["accelerator"] == "auto":
        options = {**options, "accelerator": default_accelerator()}
    may_use_cuda = options["accelerator"] in ("cuda", "gpu")
    gpus = torch.cuda.device_count() if may_use_cuda and torch.cuda.is_available() else 0
    asked = Layout(options["devices"], options["num_nodes"])
    if any(isinstance(plugin, ClusterEnvironment) for plugin in plugins):
        layout = asked
    elif "TORCHELASTIC_RUN_ID" in os.environ:
        layout = torchrun_layout(asked, os.environ, gpus)
    elif "SLURM_JOB_ID" in os.environ:
        in_terminal = sys.stdin is not None and sys.stdin.isatty()
        layout = slurm_layout(asked, os.environ, gpus, in_terminal)
        os.environ.update(layout.variables)
        plugins.append(LightningEnvironment())
    else:
        layout = asked
    return {**options, "devices": layout.devices, "num_nodes": layout.nodes, "plugins": plugins}


def _backend_without_nccl(device: torch.device) -> str | None:
    """Lightning chooses NCCL for several GPUs, even on Windows, which has none."""
    lacks_nccl = torch.distributed.is_available() and not torch.distributed.is_nccl_available()
    return "gloo" if device.type == "cuda" and lacks_nccl else None


def listed(value: Any) -> list[Any]:
    """A trainer's option that may be None, one thing or a list, as a new list."""
    if value is None:
        return []
    return list(value) if isinstance(value, list) else [value]


def torchrun_layout(asked: Layout, variables: Mapping[str, str], gpus: int) -> Layout:
    per_node = int(variables["LOCAL_WORLD_SIZE"])
    nodes = int(variables["WORLD_SIZE"]) // per_node
    _require_nodes(asked, nodes, "torchrun", "torchrun's --nnodes")
    if 0 < gpus < per_node:
        raise SeislightError(
            f"torchrun started {per_node} processes on a node with {counted(gpus, 'GPU')}. "
            f"Use --nproc-per-node {gpus}."
        )
    devices = _one_device_each(asked, per_node, gpus, "torchrun", "torchrun's --nproc-per-node")
    return Layout(devices, nodes)


def slurm_layout(
    asked: Layout, variables: Mapping[str, str], gpus: int, in_terminal: bool = False
) -> Layout:
    """`gpus` is how many this process sees, and is 0 when running on the CPU."""
    # `srun --pty bash` is a step too, but what is typed in it runs only once.
    in_shell = "SLURM_PTY_PORT" in variables and in_terminal
    if in_shell or int(variables.get("SLURM_STEP_NUM_TASKS", 1)) == 1:
        return _single_task_layout(asked, variables, gpus)
    nodes = int(variables["SLURM_STEP_NUM_NODES"])
    spread = variables["SLURM_STEP_TASKS_PER_NODE"]
    counts = {int(count) for count in re.findall(r"(?:^|,)(\d+)", spread)}
    if len(counts) > 1:
        raise SeislightError(
            f"SLURM put unequal numbers of tasks on the nodes ({spread}). Replace --ntasks with "
            "`#SBATCH --nodes=N` and `#SBATCH --ntasks-per-node=M`."
        )
    (per_node,) = counts
    _require_nodes(asked, nodes, "srun", "`#SBATCH --nodes`")
    first_node = SLURMEnvironment.resolve_root_node_address(variables["SLURM_STEP_NODELIST"])
    step = int(variables["SLURM_JOB_ID"]) * STEPS_A_JOB + int(variables["SLURM_STEP_ID"])
    rendezvous = {
        "MASTER_ADDR": variables.get("MASTER_ADDR", first_node),
        "MASTER_PORT": variables.get("MASTER_PORT", str(FIRST_PORT + step % PORTS)),
        "NODE_RANK": variables["SLURM_NODEID"],
    }
    if per_node == 1:
        # Each node's task starts the ranks of that node itself.
        _warn_of_idle_gpus(_count(asked.devices, gpus), gpus, f"--trainer.devices {gpus}")
        return Layout(asked.devices, nodes, rendezvous)
    if 0 < gpus < per_node:
        raise SeislightError(
            f"SLURM runs {per_node} tasks on each node, and this one sees {counted(gpus, 'GPU')}. "
            "Each must see all of its node's. "
            f"Use `#SBATCH --gpus-per-node={per_node}` in place of "
            "--gpus-per-task, --gpus or --gres, and leave out --gpu-bind."
        )
    devices = _one_device_each(asked, per_node, gpus, "srun", "`#SBATCH --ntasks-per-node`")
    return Layout(devices, nodes, {**rendezvous, "LOCAL_RANK": variables["SLURM_LOCALID"]})


def _single_task_layout(asked: Layout, variables: Mapping[str, str], gpus: int) -> Layout:
    """One process was started. It starts a rank for each further device, as outside SLURM."""
    if asked.nodes > 1 and "NODE_RANK" not in variables:
        raise SeislightError(
            f"--trainer.num_nodes is {asked.nodes}, but the command was started only once. Put "
            f"srun before it, in a job with `#SBATCH --nodes={asked.nodes}`."
        )
    used, tasks = _count(asked.devices, gpus), int(variables.get("SLURM_NTASKS", 1))
    if used * asked.nodes < tasks:
        warn(
            f"The SLURM job has {tasks} tasks, and this command runs {counted(used, 'rank')}. "
            "Put srun before it to use them all."
        )
    else:
        _warn_of_idle_gpus(used, gpus, f"--trainer.devices {gpus}")
    return asked


def _require_nodes(asked: Layout, nodes: int, launcher: str, option: str) -> None:
    if asked.nodes not in (1, nodes):
        raise SeislightError(
            f"--trainer.num_nodes is {asked.nodes}, but {launcher} started the command on "
            f"{counted(nodes, 'node')}. Set {option} to {asked.nodes}, or "
            f"add --trainer.num_nodes {nodes}."
        )


def _one_device_each(asked: Layout, per_node: int, gpus: int, launcher: str, option: str) -> Any:
    """`devices` for processes that already run. The default of 1, -1 and auto follow them."""
    follows = str(asked.devices) in ("1", "-1", "auto")
    if not follows and (count := _count(asked.devices, gpus)) != per_node:
        raise SeislightError(
            f"--trainer.devices asks for {count} on each node, but {launcher} started "
            f"{counted(per_node, 'process')} on each. Set {option} to {count}, or "
            f"add --trainer.devices {per_node}."
        )
    _warn_of_idle_gpus(per_node, gpus, f"{gpus} for {option}")
    return per_node if follows else asked.devices


def _count(devices: Any, gpus: int) -> int:
    """How many devices Lightning takes `devices` to mean: a number, all, or a list of indices."""
    if isinstance(devices, list):
        return len(devices)
    if str(devices) in ("-1", "auto"):
        return max(gpus, 1)
    return int(devices) if str(devices).isdecimal() else len(re.findall(r"\d+", devices))


def _warn_of_idle_gpus(used: int, gpus: int, cure: str) -> None:
    if used < gpus:
        warn(f"Only {used} of this node's {gpus} GPUs will be used. To use them all, give {cure}.")
