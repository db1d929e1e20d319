"""By imitation of Windows."""

import sys

import pytest
import torch

from seislight.cli.launch import _backend_without_nccl
from seislight.viewer._fitting import as_typed


def test_the_viewers_command_is_quoted_for_cmd(monkeypatch):
    words = ["seislight", "--data.seismic", r"C:\my data\a.sgy", "--run_dir", "my runs\\", "[1,2]"]
    monkeypatch.setattr(sys, "platform", "win32")
    typed = r'seislight --data.seismic "C:\my data\a.sgy" --run_dir "my runs\\" "[1,2]"'
    assert as_typed(words) == typed


@pytest.mark.parametrize(
    ("has_nccl", "device", "backend"),
    [(False, "cuda", "gloo"), (True, "cuda", None), (False, "cpu", None)],
)
def test_gpus_use_gloo_only_where_there_is_no_nccl(monkeypatch, has_nccl, device, backend):
    monkeypatch.setattr(torch.distributed, "is_nccl_available", lambda: has_nccl)
    assert _backend_without_nccl(torch.device(device)) == backend
