"""`fault3d` on six F3 blocks end to end, from file to files, beside FaultNet's network alone.

It then replays the network's answers at once, as a stand-in for a GPU, and gives the share of the
CPU time that is spent on the main thread, which more cores cannot shorten. Each of the two first
runs once on a small volume, so that loading libraries is not counted.
"""

import logging
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import torch

import seislight
from benchmarks import score
from benchmarks.common import DATA, seconds, show
from seislight.cli.process import prepare_process, quieten_libraries
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new

F3 = DATA / "fault/f3_block.sgy"
FAULTNET = DATA / "peers/FaultNet_Gamma0.7.pt"
BLOCKS = 6


def write_survey(path: Path, block: np.ndarray) -> None:
    """Every other block is mirrored, so that the beds carry on."""
    inlines = (each for number in range(BLOCKS) for each in block[:: (-1) ** number])
    parts = (
        NewTraces(inline, stack_fields(number, inline.shape[1], 25))
        for number, inline in enumerate(inlines, 1)
    )
    write_new(path, parts, 4000)


def faultnet_seconds(block: np.ndarray) -> float:
    """Block by block with no overlap, and with no reading or writing."""
    network = torch.jit.load(FAULTNET, "cpu").float().eval()
    scaled = (block - block.min()) / np.ptp(block)
    volume = torch.from_numpy(scaled).permute(1, 0, 2)[None, None].contiguous()
    with torch.inference_mode():
        network(volume[..., :64, :64, :64])
        return seconds(lambda: [network(volume) for _ in range(BLOCKS)], 1, warm_up=False)


def cpu_seconds() -> float:
    """Of this process, and of the workers that it has ended."""
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def main(folder: Path, name: str = "fault3d") -> None:
    block, path = np.stack(score.sections(F3)).astype(np.float32), folder / "survey.sgy"
    model, answers, network_s = seislight.load(name, device="cpu"), [], []
    write_survey(path, block[:16, :, :96])
    model.predict_to(path, folder / "small")
    write_survey(path, block)
    network = model.task.predict_step

    def timed(batch: torch.Tensor, batch_idx: int = 0) -> torch.Tensor:
        start = time.perf_counter()
        answers.append(network(batch))
        network_s.append(time.perf_counter() - start)
        return answers[-1]

    def file_to_files() -> None:
        model.predict_to(path, folder / "results", overwrite=True)

    model.task.predict_step = timed
    ours = seconds(file_to_files, 1, warm_up=False)
    model.task.predict_step = lambda batch, batch_idx=0: answers.pop(0)
    on_main, on_all = time.thread_time(), cpu_seconds()
    instant = seconds(file_to_files, 1, warm_up=False)
    on_main, on_all = time.thread_time() - on_main, cpu_seconds() - on_all
    show("With an instant network", {"s": instant, "cpu_s": on_all, "serial": on_main / on_all})
    figures = {"ours_s": ours, "our_network_s": sum(network_s)}
    if FAULTNET.exists():
        peer = faultnet_seconds(block)
        figures |= {"peer_s": peer, "times_faster": peer / ours}
    show("fault3d, file to files | FaultNet's network", figures)


if __name__ == "__main__":
    prepare_process()
    quieten_libraries()
    logging.getLogger("seislight").setLevel(logging.ERROR)
    if not F3.exists():
        print(f"Skipped, since {F3} is not there.")
        sys.exit()
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *sys.argv[1:])
