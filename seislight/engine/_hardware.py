"""Choose the device, check that torch can use it, and size the host's work to it."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import torch

from seislight.errors import SeislightError, warn

# Beyond this, more loader workers cost memory and start-up time, and gain little.
MAX_LOADER_WORKERS = 12
# Python cannot ask Windows.
ASSUMED_MEMORY_BYTES = 8 * 2**30
CGROUPS = Path("/sys/fs/cgroup")
OWN_CGROUP = Path("/proc/self/cgroup")
TORCH_BUILDS = "https://pytorch.org/get-started/locally"
MAX_THREADS = 8


def default_accelerator() -> str:
    """CUDA where torch has it, and otherwise the CPU. MPS is used only on request."""
    if torch.cuda.is_available():
        return "cuda"
    is_cpu_build = torch.version.cuda is None and torch.version.hip is None
    if is_cpu_build and shutil.which("nvidia-smi") and os.getenv("CUDA_VISIBLE_DEVICES") != "":
        warn(
            f"This machine has NVIDIA's driver, but torch {torch.__version__} is built without "
            f"CUDA, so the CPU is used. For the GPU, install a CUDA build from {TORCH_BUILDS}."
        )
    return "cpu"


def require_usable(device: torch.device) -> None:
    """torch selects a card that its build has no kernels for, and fails only at the first one."""
    if device.type != "cuda":
        return
    try:
        torch.ones(1, device=device).item()
    except (RuntimeError, AssertionError) as error:
        raise SeislightError(
            f"torch {torch.__version__} cannot compute on {device}: {str(error).splitlines()[0]}. "
            f"Install a build that suits the card from {TORCH_BUILDS}, or use the CPU: "
            '--trainer.accelerator cpu, or device="cpu" in Python.'
        ) from None


def cores_a_rank(ranks_on_node: int) -> int:
    cores = (os.cpu_count() or 1) // ranks_on_node
    if hasattr(os, "sched_getaffinity"):
        cores = min(cores, len(os.sched_getaffinity(0)))
    return max(cores, 1)


def memory_bytes() -> int:
    """The machine's memory, or the limit of its container or SLURM job if that is less."""
    if not hasattr(os, "sysconf"):
        return ASSUMED_MEMORY_BYTES
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        stated = (path.read_text().strip() for path in _memory_limit_files() if path.exists())
        limits += [int(text) for text in stated if text.isdecimal()]
    return min(limits)


def _memory_limit_files() -> Iterator[Path]:
    """Of this process's cgroup and those above it. Only version 1 names its controllers."""
    for line in OWN_CGROUP.read_text().splitlines():
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:
                yield CGROUPS / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield CGROUPS / "memory" / folder / "memory.limit_in_bytes"


def spare_threads() -> int:
    """For work on the host while no network runs. It follows torch, and so OMP_NUM_THREADS."""
    return min(torch.get_num_threads(), MAX_THREADS)


def loader_workers(device: torch.device, ranks_on_node: int) -> int:
    """A CPU needs its cores for the network. A GPU needs one to feed it, and the rest can draw."""
    if device.type == "cpu":
        return 0
    return min(cores_a_rank(ranks_on_node) - 1, MAX_LOADER_WORKERS)
