"""What the machine offers, and where a command runs."""

from typing import Any

import torch

from seislight._words import counted


def describe_devices(device: torch.device, ranks: int, precision: str) -> str:
    """As in `cuda (NVIDIA A100), 4 ranks, bf16-mixed`."""
    where = device.type
    if device.type == "cuda":
        where += f" ({torch.cuda.get_device_name(device)})"
    elif device.type == "cpu":
        where += f" ({counted(torch.get_num_threads(), 'thread')})"
    return f"{where}, {counted(ranks, 'rank')}, {precision}"


def fastest_precision(accelerator: Any) -> str:
    """For training: bfloat16 only where the hardware has it, since emulating it is very slow."""
    if accelerator != "cpu" and torch.cuda.is_available():
        native = torch.cuda.is_bf16_supported(including_emulation=False)
        return "bf16-mixed" if native else "16-mixed"
    on_cpu = accelerator == "cpu" or not torch.backends.mps.is_available()
    return "bf16-mixed" if on_cpu and torch.cpu._is_avx512_bf16_supported() else "32-true"
