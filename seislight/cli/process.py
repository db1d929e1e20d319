"""Settings for the whole process, which suit a command but not a library."""

import ctypes
import logging
import os
import sys
import warnings
from pathlib import Path
from typing import Any

from seislight.errors import SeislightWarning

_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


def prepare_process() -> None:
    _show_only_our_messages()
    _reuse_freed_memory()


def _show_only_our_messages() -> None:
    log = logging.getLogger("seislight")
    log.handlers = [logging.StreamHandler(sys.stderr)]
    log.setLevel(logging.INFO if _is_rank_zero() else logging.ERROR)
    log.propagate = False
    if os.environ.get("SEISLIGHT_DEBUG"):
        return
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    logging.root.setLevel(logging.ERROR)
    shown = set()

    def show(
        message: Warning | str, category: type[Warning], filename: str, *_: Any, **__: Any
    ) -> None:
        text = str(message)
        if _is_about_the_gpu(text, filename):
            text = f"torch has trouble with this machine's GPU: {' '.join(text.split())}"
        elif not issubclass(category, SeislightWarning):
            return
        if text not in shown:
            shown.add(text)
            log.warning("Warning: %s", text)

    warnings.showwarning = show
    warnings.simplefilter("always", SeislightWarning)


def _is_about_the_gpu(text: str, filename: str) -> bool:
    """torch warns once, at its first look, of a driver that is too old or a GPU it cannot use."""
    from_torch_cuda = Path(filename).parts[-3:] == ("torch", "cuda", "__init__.py")
    # A machine with no GPU at all has no NVML either, and that needs no warning.
    return from_torch_cuda and "NVML" not in text


def _is_rank_zero() -> bool:
    """torchrun's RANK settles it, also inside a SLURM task."""
    names = ["RANK"] if "RANK" in os.environ else ["LOCAL_RANK", "NODE_RANK", "SLURM_PROCID"]
    return all(os.environ.get(name, "0") == "0" for name in names)


def quieten_libraries() -> None:
    """Lightning sets its loggers' levels as it is imported, so this comes after."""
    if not os.environ.get("SEISLIGHT_DEBUG"):
        for name in list(logging.root.manager.loggerDict):
            if name.startswith(("lightning", "torch.onnx", "torch.utils", "onnx")):
                logging.getLogger(name).setLevel(logging.ERROR)


def prefer_huge_pages() -> None:
    """They make up for `release_large_arrays`. This must come before torch is imported."""
    os.environ.setdefault("THP_MEM_ALLOC_ENABLE", "1")


def release_large_arrays() -> None:
    """For 3D blocks, whose arrays would leave hundreds of MB of gaps if the heap kept them."""
    _tune_glibc(_M_MMAP_THRESHOLD, 2**23)


def _reuse_freed_memory() -> None:
    """glibc returns large blocks to the system, so each layer would fault its pages in anew."""
    _tune_glibc(_M_MMAP_THRESHOLD, 2**28)
    _tune_glibc(_M_TRIM_THRESHOLD, 2**29)
    # With a pool for each thread, what one thread has freed is of no use to the others.
    _tune_glibc(_M_ARENA_MAX, 1)


def _tune_glibc(parameter: int, value: int) -> None:
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(parameter, value)
