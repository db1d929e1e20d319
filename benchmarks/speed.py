"""Each piece of work beside its peer, in one run. Name some of them to run only those."""

import copy
import logging
import math
import sys
import tempfile
import time
from pathlib import Path

import numba
import numpy as np
import torch
from lightning.pytorch import Callback, Trainer

from benchmarks.common import DATA, command, first_section, seconds, show
from seislight.cli.configs import read_config
from seislight.cli.process import prepare_process, quieten_libraries
from seislight.engine.checkpoint import open_checkpoint
from seislight.engine.module import Task
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new
from seislight.networks.folding import channels_last
from seislight.networks.lenet import LeNetEnsemble
from seislight.networks.winograd import WinogradConv2d
from seislight.tasks import find_task, restore
from seislight.tasks.apex.imaging import migration
from seislight.tasks.fault.simulate.sections import simulate_section
from seislight.tasks.rtm.module import RtmTask

SHAPE = (451, 800)
SECTIONS = 48


def shipped(name: str) -> Task:
    return restore(open_checkpoint(name), {}).eval()


def beside(name: str, ours: float, peer: float, **more: float) -> None:
    show(name, {"ours_s": ours, "peer_s": peer, "times_faster": peer / ours, **more})


def volume(folder: Path) -> Path:
    if not (path := folder / "volume.sgy").exists():
        sections = [simulate_section(np.random.default_rng(n), *SHAPE)[0] for n in range(6)]
        write_new(
            path,
            (
                NewTraces(sections[n % 6], stack_fields(n + 1, SHAPE[1], 25))
                for n in range(SECTIONS)
            ),
            4000,
        )
    return path


@torch.inference_mode()
def apexes(folder: Path) -> None:
    network, image = LeNetEnsemble(9, (8, 32, 48, 48), 0), torch.rand(1000, 1000) * 2 - 1

    def loop() -> torch.Tensor:
        results = []
        for member in range(network.members):
            x = image[None, None]
            for layer, (weight, bias) in enumerate(
                zip(network.weights, network.biases, strict=True)
            ):
                x = torch.conv2d(
                    x, weight.chunk(network.members)[member], bias.chunk(network.members)[member]
                )
                x = (torch.max_pool2d(x, 2) if layer < 2 else x).relu() if layer < 4 else x
            results.append(x.softmax(1)[0, 1])
        return torch.stack(results)

    assert torch.allclose(network.dense(image), loop(), atol=1e-3)
    beside(
        "Nine apex members | a loop of dense passes",
        seconds(lambda: network.dense(image)),
        seconds(loop, 2, False),
    )


class StepTimes(Callback):
    def __init__(self) -> None:
        self.starts: list[float] = []

    def on_train_batch_start(self, *_: object) -> None:
        self.starts.append(time.perf_counter())


def cell_generator(folder: Path) -> None:
    """The generator of rtm_survey.yaml, forwards and backwards on one of its batches."""
    ours = channels_last(RtmTask(**read_config("rtm_survey.yaml").values["model"]))
    peer, features = copy.deepcopy(ours), torch.randn(4, 2, 128, 320)
    for layer in peer.modules():
        if isinstance(layer, WinogradConv2d):
            layer.__class__ = torch.nn.Conv2d
    assert torch.allclose(ours(features), peer(features), atol=1e-4)
    beside(
        "The cell generator's gradients | torch's convolutions",
        seconds(lambda: ours(features).square().mean().backward(), 10),
        seconds(lambda: peer(features).square().mean().backward(), 10),
    )


def training(folder: Path) -> None:
    """In one run, ten steps draw their batches, then ten get one that is ready, and so on."""
    real = {
        "seismic": str(DATA / "fault/gsb_crosslines.sgy"),
        "labels": str(DATA / "fault/gsb_crosslines_sticks.txt"),
    }
    few = {"simulated_sections": 20}
    for name, source in (
        ("fault", real),
        ("fault", few),
        ("apex", few),
        ("shingling", {"simulated_shots": 60}),
        ("rtm", few),
    ):
        if source is real and not DATA.is_dir():
            continue
        config, spec, times = read_config(f"{name}.yaml").values, find_task(name, name), StepTimes()
        data, task = (
            spec.data(**config["data"] | source | {"batches_per_epoch": 50}),
            spec.module(**config["model"]),
        )
        data.prepare(task, "fit")
        draw, ready, steps = data.draw_batch, data.draw_batch(data.rng("fit")), iter(range(99))
        data.draw_batch = lambda rng, at=steps, new=draw, old=ready: (
            old if next(at) // 10 % 2 else new(rng)
        )
        precision = "bf16-mixed" if torch.cpu._is_avx512_bf16_supported() else "32-true"
        quiet = dict.fromkeys(
            ("logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary"), False
        )
        Trainer(
            max_epochs=1, limit_val_batches=0, callbacks=times, precision=precision, **quiet
        ).fit(channels_last(task), data)
        blocks = np.diff(times.starts)[9:].reshape(2, 2, 10)
        bare, ours = np.median(blocks, (0, 2))
        show(
            f"Training step, {name}{' on files' * (source is real)} | a ready batch",
            {"ours_s": ours, "bare_s": bare, "ratio": ours / bare},
        )


@numba.njit(parallel=True, fastmath=True)
def numba_sum(bank, slope, reach, min_cosine, band_length):  # type: ignore[no-untyped-def]
    traces, samples = slope.shape
    image = np.zeros((traces, samples), np.float32)
    one, taper, lowest = np.float32(1), np.float32(migration.TAPER), np.float32(min_cosine)
    for x in numba.prange(traces):
        for other in range(max(0, x - reach), min(traces, x + reach + 1)):
            h = np.float32(abs(other - x))
            scale = np.float32(
                min(1.0, (reach + 1 - h) / (0.15 * reach)) / math.sqrt(2 * math.pi) / taper
            )
            for sample in range(1, samples):
                t0, c = np.float32(sample), slope[x, sample]
                t = np.sqrt(t0 * t0 + h * h * c * c)
                if t < samples and t0 > lowest * t:
                    weight = min(t0 / t - lowest, taper) * c * t0 / (t * np.sqrt(t)) * scale
                    band = min(int(h * c * c / t), migration.BANDS - 1)
                    index = band * band_length + int(t * migration.OVERSAMPLING + 0.5)
                    image[x, sample] += (
                        weight * min(np.float32(samples) - t, one) * bank[other, index]
                    )
    return image


def kirchhoff(folder: Path) -> None:
    """Both sides filter the traces with the same code, and that time is in both."""
    path = DATA / "apex/north_sea_stack.sgy" if DATA.is_dir() else volume(folder)
    data = torch.from_numpy(first_section(path))
    operator = migration.Kirchhoff(
        torch.linspace(1500, 3000, len(data))[:, None].expand(data.shape), 0.004, 13.33
    )

    def peer() -> np.ndarray:
        length = migration.OVERSAMPLING * operator.size
        return numba_sum(
            operator.bank(data.T).numpy(),
            operator.slope.repeat_interleave(migration.SHARED_TRACES, 0).numpy(),
            operator.reach,
            operator.min_cosine,
            length,
        ).T

    ours, theirs = operator.migrate(data).numpy()[1:], peer()[1:]
    assert (ours - theirs).std() < 0.01 * ours.std()
    beside(
        "Kirchhoff migration | parallel Numba",
        seconds(lambda: operator.migrate(data)),
        seconds(peer),
    )


def starting(folder: Path) -> None:
    show("Seconds to answer", {"help": command("--help"), "info": command("info", volume(folder))})


if __name__ == "__main__":
    prepare_process()
    quieten_libraries()
    logging.getLogger("seislight").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as name:
        for work in (apexes, cell_generator, training, kirchhoff, starting):
            if work.__name__ in sys.argv or len(sys.argv) == 1:
                work(Path(name))
