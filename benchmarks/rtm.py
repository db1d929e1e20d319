"""The two RTM models, shipped and fine-tuned: python -m benchmarks.rtm [PART ...]

The parts are overthrust, sigsbee, paper and ablation.
"""

import csv
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import torch
from scipy.ndimage import gaussian_filter

import seislight
from benchmarks import score
from benchmarks.common import DATA, command, seconds, show
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new
from seislight.signal.gain import local_gain
from seislight.tasks.rtm.metrics import sharpness, spectrum_error_db
from seislight.tasks.rtm.simulate.imaging import Spread
from seislight.tasks.rtm.simulate.wave_equation import migrate

FILES = {
    "rtm": ("overthrust_{}_coarse.sgy", "overthrust_{}_dense.sgy"),
    "reflectivity": ("sigsbee_{}_migrated.sgy", "sigsbee_{}_reflectivity.sgy"),
}
# The adversarial weights that are tried, beside an L1 weight of 100. The paper's is 1.
ADVERSARIAL_WEIGHTS = (0, 1, 10)
WAVELET_SAMPLES = 31
GAIN_WINDOW = (49, 99)
SPARSITIES = (0.3, 1, 2, 3, 5, 10)


def pair(name: str, part: str) -> list[Path]:
    return [DATA / "rtm" / pattern.format(part) for pattern in FILES[name]]


def sections(paths: list[Path]) -> list[list[np.ndarray]]:
    return [score.sections(str(path)) for path in paths]


def scored(model: object, source: Path, target: Path, metric: str = "snr") -> dict[str, float]:
    """The score, and how the spectrum and the sharpness compare with the target's."""
    enhancer, (inputs, references) = seislight.load(str(model)), sections([source, target])
    images = [enhancer.predict(each, domain="depth") for each in inputs]
    tensors = [list(map(torch.tensor, both)) for both in zip(images, references, strict=True)]
    return getattr(score, metric)(images, references) | {
        measure.__name__: np.mean([measure(*both) for both in tensors])
        for measure in (spectrum_error_db, sharpness)
    }


def fine_tune(name: str, run: Path, *options: object) -> float:
    source, target = pair(name, "train")
    files = "--data.seismic", source, "--data.target", target
    return command(
        "fit", "--config", f"{name}.yaml", "--pretrained", name, *files, "--run_dir", run, *options
    )


def best_blur_db(image: np.ndarray, reference: np.ndarray) -> float:
    """The blur's width and gain are the best for this very section."""
    blurs = (
        gaussian_filter(image, (down, across)) for down in (0, 0.5, 1) for across in range(1, 8)
    )
    return max(
        score.snr([each * (each * reference).sum() / (each**2).sum()], [reference])["snr_db"]
        for each in blurs
    )


def trivial(source: Path, target: Path) -> dict[str, float]:
    images, references = sections([source, target])
    return {
        "input_db": score.snr(images, references)["snr_db"],
        "best_blur_db": np.mean(list(map(best_blur_db, images, references))),
    }


def other_geology(folder: Path) -> list[Path]:
    """Folds from a formula of their own, with Overthrust's acquisition. Also times the two RTMs."""
    rng, (z, x) = np.random.default_rng(11), np.indices((480, 768))
    age = (
        z / 4
        + (0.4 + z / 800) * (9 * np.sin(x / 47) + 5 * np.sin(x / 23 + 1))
        + 7 * (x > 380 + z / 6)
    )
    beds = np.searchsorted(np.cumsum(rng.uniform(4, 13, 40)) - 30, age)
    velocity = (2500 + 19 * z / 4 + rng.uniform(-380, 380, 41)[beds]).reshape(120, 4, 768).mean(1)
    images: list[np.ndarray] = []

    def image(sources: int, receivers: int) -> None:
        spread = Spread.regular(768, sources, receivers)
        images.extend(migrate(velocity, (25, 25), 11, 3500, [spread]))

    coarse, dense = (seconds(partial(image, *each), 1, False) for each in ((10, 80), (128, 768)))
    model = seislight.load("rtm")
    network = seconds(lambda: model.predict(images[0], domain="depth"))
    times = {"coarse": coarse, "network": network, "dense": dense}
    show("Seconds", times | {"ratio": dense / (coarse + network)})
    paths = [folder / "coarse.sgy", folder / "dense.sgy"]
    for path, each in zip(paths, images, strict=True):
        write_new(path, [NewTraces(each / images[1].std(), stack_fields(1, 768, 25))], 25000)
    return paths


def overthrust(folder: Path) -> None:
    tests = {"Overthrust": pair("rtm", "test"), "Other folds": other_geology(folder)}
    took = fine_tune("rtm", folder / "rtm")
    for name, files in tests.items():
        show(f"{name}, trivial", trivial(*files))
        show(f"{name}, shipped", scored("rtm", *files))
        tuned = scored(folder / "rtm/best.ckpt", *files)
        show(f"{name}, fine-tuned on Overthrust", tuned | {"seconds": took})


def sparse_deconvolution() -> dict[str, float]:
    """FISTA from PyLops, after a local gain. All its settings are fitted to the training pair."""
    from pylops.optimization.sparsity import fista
    from pylops.signalprocessing import Convolve1D

    images, references = (np.hstack(side) for side in sections(pair("reflectivity", "train")))
    half = WAVELET_SAMPLES // 2
    # Both are clipped, or the few reflections from salt would decide the wavelet.
    spikes = references.clip(-score.REFLECTIVITY_CLIP, score.REFLECTIVITY_CLIP)
    shifted = np.stack([np.roll(spikes, lag, 0).ravel() for lag in range(-half, half + 1)], 1)
    wavelet = np.linalg.lstsq(shifted, local_gain(images, GAIN_WINDOW).clip(-3, 3).ravel())[0]
    wavelet = (wavelet / np.linalg.norm(wavelet)).astype(np.float32)
    step = 1 / np.abs(np.fft.rfft(wavelet, 256)).max() ** 2

    def deconvolved(image: np.ndarray, sparsity: float) -> np.ndarray:
        operator = Convolve1D(image.shape, wavelet, half, axis=0, dtype="float32")
        data = local_gain(image, GAIN_WINDOW).ravel()
        found = fista(operator, data, niter=100, eps=sparsity, alpha=step)[0]
        return found.reshape(image.shape).astype(np.float32)

    tried = {}
    for sparsity in SPARSITIES:
        found = deconvolved(images, sparsity)
        for gain in np.geomspace(0.0025, 0.16, 13, dtype=np.float32):
            tried[sparsity, gain] = score.ssim([gain * found], [references])["ssim"]
    sparsity, gain = max(tried, key=tried.get)
    inputs, wanted = sections(pair("reflectivity", "test"))
    scores = score.ssim([gain * deconvolved(each, sparsity) for each in inputs], wanted)
    return scores | {"sparsity": sparsity, "gain": gain}


def sigsbee(folder: Path) -> None:
    files, run = pair("reflectivity", "test"), folder / "reflectivity"
    references = score.sections(str(files[1]))
    show("Sigsbee, blank", score.ssim([0 * each for each in references], references))
    show("Sigsbee, sparse deconvolution", sparse_deconvolution())
    show("Sigsbee, shipped", scored("reflectivity", *files, "ssim"))
    took = fine_tune("reflectivity", run)
    show("Sigsbee, fine-tuned", scored(run / "best.ckpt", *files, "ssim") | {"seconds": took})


def paper(folder: Path) -> None:
    """The paper's method on Sigsbee, with its 200 iterations taken as steps to suit a CPU."""
    (source, target), run = pair("reflectivity", "train"), folder / "paper"
    recipe = "--config paper/reflectivity.yaml --trainer.max_epochs 1 --data.batches_per_epoch 200"
    files = "--data.seismic", source, "--data.target", target
    took = command("fit", *recipe.split(), *files, "--run_dir", run)
    scores = scored(run / "best.ckpt", *pair("reflectivity", "test"), "ssim")
    show("Sigsbee, by the paper's method", scores | {"seconds": took})


def ablation(folder: Path) -> None:
    """Short fine-tunings on Overthrust that differ only in the adversarial weight."""
    for weight in ADVERSARIAL_WEIGHTS:
        run = folder / f"adversarial_{weight}"
        short = "--trainer.max_epochs", 2, "--model.rehearsal_share", 0
        fine_tune("rtm", run, "--model.adversarial_weight", weight, *short)
        scores = scored(run / "last.ckpt", *pair("rtm", "test"))
        if weight:
            with (run / "metrics.csv").open() as file:
                *_, last = csv.DictReader(file)
            scores["discriminator_accuracy"] = float(last["train_discriminator_accuracy"])
        show(f"Adversarial weight {weight}", scores)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (overthrust, sigsbee, paper, ablation)}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        for part in sys.argv[1:] or parts:
            parts[part](Path(name))
