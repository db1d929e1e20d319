"""Prediction and training on this machine's GPU, or with none on its CPU at a smaller size.

`device_share` is the part of a prediction's time that is spent in the device's step. Far below 1,
the GPU is waiting for the host. Name some shipped models to measure only those.
"""

import logging
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import torch
from lightning.pytorch import Callback, Trainer

import seislight
from benchmarks.common import seconds, show
from seislight.cli.configs import read_config
from seislight.cli.process import prepare_process, quieten_libraries
from seislight.cli.simulate import find_simulator
from seislight.engine.checkpoint import shipped_models
from seislight.engine.devices import describe_devices, fastest_precision
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new
from seislight.networks.folding import channels_last
from seislight.prediction.batching import Batcher
from seislight.survey.survey import Survey
from seislight.tasks import find_task
from seislight.tasks.fault.simulate.sections import simulate_section

GATHER_MODELS = ("shingling", "first_break")
DISTINCT_SECTIONS = 4


@dataclass(frozen=True)
class Size:
    volume: tuple[int, int, int]
    shots: int
    training_steps: int


SIZES = {"cuda": Size((192, 448, 768), 400, 160), "cpu": Size((32, 96, 128), 16, 6)}


def write_volume(folder: Path, shape: tuple[int, int, int]) -> Path:
    inlines, samples, traces = shape
    sections = [
        simulate_section(np.random.default_rng(seed), samples, traces)[0]
        for seed in range(DISTINCT_SECTIONS)
    ]
    parts = (
        NewTraces(sections[inline % DISTINCT_SECTIONS], stack_fields(inline + 1, traces, 25))
        for inline in range(inlines)
    )
    write_new(folder / "volume.sgy", parts, 4000)
    return folder / "volume.sgy"


def predicting(name: str, path: Path, device: str) -> None:
    model, survey = seislight.load(name, device=device), Survey(path)
    device_seconds, infer = [], Batcher.__call__

    def timed(batcher: Batcher, inputs: list[np.ndarray]) -> list[object]:
        start = time.perf_counter()
        outputs = infer(batcher, inputs)
        device_seconds.append(time.perf_counter() - start)
        return outputs

    with patch.object(Batcher, "__call__", timed):
        total = seconds(lambda: model.predict_to(path, path.parent / name), 1, warm_up=False)
    figures = {
        "seconds": total,
        "million_samples_a_second": survey.traces * survey.samples / total / 1e6,
        "device_share": sum(device_seconds) / total,
    }
    show(f"Predicting with {name}, file to files", figures)


class StepStarts(Callback):
    def __init__(self) -> None:
        self.times: list[float] = []

    def on_train_batch_start(self, *_: object) -> None:
        self.times.append(time.perf_counter())


def training(name: str, device: str, size: Size) -> None:
    """The shipped model's recipe, on its simulator."""
    config, starts = read_config(name).values, StepStarts()
    spec = find_task(config["task"], name)
    task = spec.module.load_from_checkpoint(name, **config.get("model", {}))
    shorter = {"batches_per_epoch": size.training_steps}
    data = spec.data(**config.get("data", {}) | shorter)
    quiet = ("logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary")
    trainer = Trainer(
        accelerator=device,
        devices=1,
        precision=fastest_precision(device),
        max_epochs=1,
        limit_val_batches=0,
        callbacks=starts,
        **dict.fromkeys(quiet, False),
    )
    trainer.fit(channels_last(task), data)
    # The first half of the steps is the warm-up.
    rate = 1 / np.diff(starts.times[size.training_steps // 2 :]).mean()
    show(f"Training {name} in {trainer.precision}", {"steps_a_second": rate})


if __name__ == "__main__":
    prepare_process()
    quieten_libraries()
    logging.getLogger("seislight").setLevel(logging.ERROR)
    device = "cuda" if torch.cuda.is_available() else "cpu"
    size = SIZES[device]
    print("Running on", describe_devices(torch.device(device), 1, "32-true"))
    with tempfile.TemporaryDirectory() as temporary, warnings.catch_warnings(action="ignore"):
        volume = write_volume(Path(temporary), size.volume)
        gathers = find_simulator("shingling")(Path(temporary), True, shots=size.shots)[0]
        for name in sys.argv[1:] or shipped_models():
            predicting(name, gathers if name in GATHER_MODELS else volume, device)
            training(name, device, size)
