"""Files built with struct alone, so the reader is checked on what it did not write."""

import csv
import re
import struct
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import segyio
import yaml

from benchmarks.common import SHARED
from seislight.cli.simulate import find_simulator
from seislight.formats.options import SegyOptions
from seislight.survey.survey import Survey
from seislight.tasks import find_task, known_tasks

DATA = SHARED / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data is absent")
NUMPY_TYPES = {
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    12: "u8",
    16: "u1",
}
SHORT_FIELDS = {29, 69, 71, 89, 105, 109, 163, 165, 169, 209, 211, 215}
UNET = "--model.width 4 --model.depth 2 --model.max_width 8"
TINY = {
    "fault": f"{UNET} --data.patch 32 --data.simulated_sections 3",
    "fault3d": "--model.widths [2,4] --model.blocks [0,1] --data.cube [16,32,16] "
    "--data.validation_cubes 2",
    "apex": "--model.widths [4,4] --data.simulated_sections 8",
    "shingling": f"{UNET} --data.simulated_shots 26 --data.images_per_shot 1",
    "first_break": "--model.width 4 --model.depth 2 --data.validation_batches 1",
    # The recipe leaves the discriminator out, but two optimisers are the harder case.
    "rtm": f"{UNET} --model.discriminator_width 2 --model.adversarial_weight 1 "
    "--data.patch 32 --data.simulated_sections 3",
}
TASKS = tuple(known_tasks())
# More configs of the rtm task.
TINY["reflectivity"] = TINY["rtm_survey"] = TINY["rtm"]

# Small options of each shipped model's simulator.
EXAMPLES = {
    "fault3d": {"inlines": 48, "samples": 64, "crosslines": 64},
    "fault": {"sections": 2, "samples": 96, "traces": 160},
    "apex": {"samples": 192, "traces": 256},
    "first_break": {"shots": 3, "channels": 24},
    "shingling": {"shots": 6, "receiver_lines": 1},
    "rtm": {"approximate": True, "sections": 1, "traces": 128},
    "reflectivity": {"approximate": True, "sections": 1, "samples": 96, "traces": 96},
}


def example_for(model, folder="data", **options):
    """The files that the model's simulator writes. The first is the seismic."""
    return find_simulator(model)(Path(folder), True, **EXAMPLES[model] | options)


def tiny_fit(name, run_dir, config=None, epochs=1, batches=2):
    return [
        *(
            "fit",
            "--config",
            config or f"{name}.yaml",
            "--run_dir",
            str(run_dir),
            *TINY[name].split(),
        ),
        *f"--trainer.max_epochs {epochs} --data.batches_per_epoch {batches}".split(),
        *["--data.batch_size", "2"],
        *["--tracking.tool", "none", "--trainer.precision", "32-true"],
    ]


def tiny_task(name, **settings):
    """The module and the data module of `tiny_fit`, built without the command line."""
    words, groups = TINY[name].split(), {"model": settings, "data": {}}
    for option, value in zip(words[::2], words[1::2], strict=True):
        group, key = option.removeprefix("--").split(".")
        groups[group][key] = yaml.safe_load(value)
    spec = find_task(name, "tests")
    data = spec.data(batch_size=2, batches_per_epoch=2, **groups["data"])
    return spec.module(**groups["model"]), data


def encode(trace, code, order):
    if code in (7, 15):
        name = "big" if order == ">" else "little"
        return b"".join(int(value).to_bytes(3, name, signed=code == 7) for value in trace)
    if code == 1:
        words = []
        for value in trace:
            fraction, exponent = abs(float(value)), 64
            while fraction >= 1:
                fraction, exponent = fraction / 16, exponent + 1
            while 0 < fraction < 1 / 16:
                fraction, exponent = fraction * 16, exponent - 1
            words.append(int(value < 0) << 31 | exponent << 24 | int(fraction * 2**24))
        return struct.pack(f"{order}{len(words)}I", *words)
    return np.asarray(trace).astype(order + NUMPY_TYPES[code]).tobytes()


def write_segy(
    path, traces, fields=None, code=5, order=">", interval=4000, su=False, binary=None, text=""
):
    """`traces` is (trace, sample), or a list of traces of any lengths.

    `fields` maps a header byte to a value or one for each trace, and `binary` a byte to a value.
    A key of (byte, code) stores the value in that code of struct's, or as "ibm".
    """
    samples = max(map(len, traces))
    cards = "".join(line.ljust(80) for line in text.splitlines())
    head = bytearray(cards.ljust(3200).encode("cp037") + bytes(400))
    for key, value in {3217: interval, 3221: samples, 3225: code, **(binary or {})}.items():
        byte, kind = key if isinstance(key, tuple) else (key, "H")
        struct.pack_into(order + kind, head, byte - 1, value)
    fields = {115: list(map(len, traces)), 117: interval, **(fields or {})}
    columns = {key: np.broadcast_to(values, len(traces)).tolist() for key, values in fields.items()}
    parts = [] if su else [head]
    for index, trace in enumerate(traces):
        header = bytearray(240)
        for key, values in columns.items():
            kind = "H" if key in (115, 117) else "h" if key in SHORT_FIELDS else "i"
            byte, kind = key if isinstance(key, tuple) else (key, kind)
            value = values[index]
            if kind == "ibm":
                header[byte - 1 : byte + 3] = encode([value], 1, order)
            else:
                struct.pack_into(
                    order + kind, header, byte - 1, value if kind in "fd" else int(value)
                )
        parts += [header, encode(trace, code, order)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(parts))
    return path


def opened(path, **options):
    """The survey, and all its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        survey = Survey(path, SegyOptions(**options))
    return survey, " ".join(str(each.message) for each in caught)


def suggested(message):
    """The options that a message gives with a value, as keywords."""
    found = re.findall(
        r"--segy\.(\w+) (-?[\d.]*\d\w*|true|false|depth|time|ieee|ibm|ms)\b", message
    )
    return {name: yaml.safe_load(value) for name, value in found}


def beds(traces, samples, seed=0, dip=0.0):
    """(trace, sample): unfaulted beds that dip by `dip` samples a trace, with a period near 9."""
    rng = np.random.default_rng(seed)
    frequencies, phases = rng.uniform(0.05, 0.17, 40), rng.uniform(0, 2 * np.pi, 40)
    times = np.arange(samples) - dip * np.arange(traces)[:, None]
    return np.cos(2 * np.pi * frequencies * times[..., None] + phases).sum(-1).astype(np.float32)


def write_seg2(path, traces, strings=None, file_strings=None, code=4, order="<"):
    """`traces` is (trace, sample). `strings` maps a keyword to a value or one for each trace."""

    def packed(pairs):
        texts = [f"{keyword} {value}\0".encode() for keyword, value in pairs.items()]
        raw = b"".join(struct.pack(order + "H", len(text) + 2) + text for text in texts) + bytes(2)
        return raw + bytes(-len(raw) % 4)

    count, blocks = len(traces), []
    strings = {"SAMPLE_INTERVAL": 0.00025, **(strings or {})}
    for index, trace in enumerate(traces):
        own = packed({key: np.broadcast_to(each, count)[index] for key, each in strings.items()})
        data = np.asarray(trace).astype(order + {1: "i2", 2: "i4", 4: "f4", 5: "f8"}[code])
        fixed = struct.pack(order + "2H2IB", 0x4422, 32 + len(own), data.nbytes, len(data), code)
        blocks.append(fixed.ljust(32, b"\0") + own + data.tobytes())
    fixed = struct.pack(order + "4H6B", 0x3A55, 1, 4 * count, count, 1, 0, 0, 1, 10, 0)
    shared = packed(file_strings or {})
    pointers = 32 + 4 * count + len(shared) + np.cumsum([0, *map(len, blocks[:-1])])
    table = struct.pack(f"{order}{count}I", *pointers)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(fixed.ljust(32, b"\0") + table + shared + b"".join(blocks))
    return path


def write_volume(path, volume, order=None, spacing=(25, 25), **options):
    """`volume` is (inline, sample, crossline), with lines from 101 and 201."""
    inline, crossline = (each.ravel() for each in np.indices((len(volume), volume.shape[2])))
    traces = volume.swapaxes(1, 2).reshape(len(inline), -1)
    order = np.arange(len(inline)) if order is None else order
    fields = {
        189: inline + 101,
        193: crossline + 201,
        181: 5000 + crossline * spacing[1],
        185: 9000 + inline * spacing[0],
    }
    return write_segy(
        path, traces[order], {byte: each[order] for byte, each in fields.items()}, **options
    )


def faulted_volume(inlines=3, samples=64, crosslines=48, at=24):
    """Flat beds with one vertical fault of 4 samples' throw between columns `at - 1` and `at`."""
    rng = np.random.default_rng(1)
    time = np.linspace(-2.2, 2.2, 13)
    beds = np.convolve(
        rng.normal(size=samples + 40), (1 - 2 * time**2) * np.exp(-(time**2)), "valid"
    )
    rows = np.arange(samples)[:, None] + 4 * (np.arange(crosslines) >= at)
    return (beds[rows] + 0.05 * rng.normal(size=(inlines, samples, crosslines))).astype(np.float32)


def read_traces(path, endian="big"):
    with segyio.open(path, ignore_geometry=True, endian=endian) as file:
        return file.trace.raw[:]


def read_rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def start(*words, **options):
    line = [sys.executable, "-m", "seislight", *map(str, words)]
    return subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def finish(process):
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    return out


def differing(first, second):
    """The files that differ in two folders. Reports always differ, and are left out."""
    files = [{path.name: path for path in Path(each).iterdir()} for each in (first, second)]
    names = sorted(name for name in files[0] | files[1] if not name.endswith("report.html"))
    assert names
    return [
        name
        for name in names
        if not all(name in each for each in files)
        or files[0][name].read_bytes() != files[1][name].read_bytes()
    ]
