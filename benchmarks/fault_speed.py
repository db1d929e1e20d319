"""Both fault models beside MONAI's sliding window, in one run."""

import logging
import math
import tempfile
from pathlib import Path

import numpy as np
import torch
from monai.inferers import sliding_window_inference
from torch import nn

import seislight
from benchmarks import score
from benchmarks.common import DATA, seconds, show
from seislight.cli.process import prepare_process, quieten_libraries
from seislight.engine.onnx import int8_runner
from seislight.tasks.fault.simulate.sections import simulate_section

F3 = DATA / "fault/f3_block.sgy"
SECTION = (451, 800)
PAPER_WINDOW = 256
PAPER_STRIDE = 16


class FaultSeg3dShaped(nn.Module):
    """The layers of Wu et al. 2019, with random weights: 16 to 128 channels, two 3x3x3 a level."""

    def __init__(self) -> None:
        super().__init__()
        self.down = nn.ModuleList(map(_two_layers, (1, 16, 32, 64), (16, 32, 64, 128)))
        self.up = nn.ModuleList(map(_two_layers, (192, 96, 48), (64, 32, 16)))
        self.head = nn.Conv3d(16, 1, 1)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        skips = []
        for level in self.down[:-1]:
            skips.append(level(features))
            features = torch.max_pool3d(skips[-1], 2)
        features = self.down[-1](features)
        for level in self.up:
            enlarged = nn.functional.interpolate(features, scale_factor=2)
            features = level(torch.cat([enlarged, skips.pop()], 1))
        return self.head(features).sigmoid()


def _two_layers(inputs: int, outputs: int) -> nn.Module:
    first, second = (nn.Conv3d(each, outputs, 3, padding=1) for each in (inputs, outputs))
    return nn.Sequential(first, nn.ReLU(inplace=True), second, nn.ReLU(inplace=True))


def beside(name: str, ours: float, peer: float) -> None:
    show(name, {"ours_s": ours, "peer_s": peer, "times_faster": peer / ours})


def volumes(folder: Path) -> None:
    def file_to_files(name: str, repeats: int) -> float:
        model = seislight.load(name, device="cpu")
        return seconds(lambda: model.predict_to(F3, folder, overwrite=True), repeats, False)

    beside("fault3d, file to files | fault", file_to_files("fault3d", 3), file_to_files("fault", 1))
    task = seislight.load("fault3d", device="cpu").task
    volume = task.as_tensor(np.stack(score.sections(str(F3))))[None, None]
    volume /= volume.std()
    peer = FaultSeg3dShaped().to(memory_format=torch.channels_last_3d)
    with task.predicting():
        ours = seconds(lambda: task(volume), 2, False)
        theirs = seconds(lambda: sliding_window_inference(volume, 128, 1, peer), 1, False)
    beside("fault3d, network | FaultSeg3D's shape in MONAI", ours, theirs)
    exact = seislight.load("fault3d", device="cpu", int8=False).task
    with exact.predicting():
        beside("fault3d, network | in float32", ours, seconds(lambda: exact(volume), 2, False))


def sections() -> None:
    """Every row has the same weights on both sides, with the batch norm folded in."""
    task = seislight.load("fault", device="cpu", mirror=False).task
    image = task.as_tensor(task.normalise(simulate_section(np.random.default_rng(0), *SECTION)[0]))
    quick = int8_runner(task, [image.numpy()])

    def in_monai() -> torch.Tensor:
        return sliding_window_inference(image[None, None], PAPER_WINDOW, 4, task)[0, 0]

    with task.predicting():
        assert ((task.probability(image) > 0.5) == (in_monai() > 0.5)).float().mean() > 0.99
        ours = seconds(lambda: task.probability(image), 8)
        beside("fault, network | MONAI's windows", ours, seconds(in_monai))
        in_int8 = seconds(lambda: task.probability(image, quick), 8)
        beside("fault, network in int8 | in float32", in_int8, ours)
        four = seconds(lambda: task(torch.randn(4, 1, PAPER_WINDOW, PAPER_WINDOW)))
    windows = math.prod(math.ceil((side + PAPER_WINDOW) / PAPER_STRIDE) - 1 for side in SECTION)
    beside(f"fault, network | the paper's {windows} windows", ours, four / 4 * windows)


if __name__ == "__main__":
    prepare_process()
    quieten_libraries()
    logging.getLogger("seislight").setLevel(logging.ERROR)
    sections()
    if F3.exists():
        with tempfile.TemporaryDirectory() as name:
            volumes(Path(name))
