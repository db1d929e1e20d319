"""Overthrust and Sigsbee, shipped and fine-tuned. Give `ablation` to compare the loss's terms."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import seislight
from benchmarks.common import DATA, command, seconds, show, yardstick
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new
from seislight.tasks.rtm.simulate.wave_equation import Spread, migrate

FILES = {
    "rtm": ("overthrust_{}_coarse.sgy", "overthrust_{}_dense.sgy"),
    "reflectivity": ("sigsbee_{}_migrated.sgy", "sigsbee_{}_reflectivity.sgy"),
}
ABLATION = {"L1 alone": (0, 0), "L1 + adversarial": (1, 0), "L1 + adversarial + sparsity": (1, 10)}
score = yardstick()


def pair(name: str, part: str) -> list[Path]:
    return [DATA / "rtm" / pattern.format(part) for pattern in FILES[name]]


def scored(model: object, source: Path, target: Path, metric: str) -> dict[str, float]:
    images = [
        seislight.load(str(model)).predict(each, domain="depth")
        for each in score.sections(str(source))
    ]
    return getattr(score, metric)(images, score.sections(str(target)))


def fine_tune(name: str, run: Path, *options: object) -> float:
    source, target = pair(name, "train")
    files = "--data.seismic", source, "--data.target", target
    return command(
        "fit", "--config", f"{name}.yaml", "--pretrained", name, *files, "--run_dir", run, *options
    )


def trivial(source: Path, target: Path) -> dict[str, float]:
    """The blur's width and gain are the best for this very section."""
    (image,), (reference,) = score.sections(str(source)), score.sections(str(target))
    blurs = (
        gaussian_filter(image, (down, across)) for down in (0, 0.5, 1) for across in range(1, 8)
    )
    best = max(
        score.snr([each * (each * reference).sum() / (each**2).sum()], [reference])["snr_db"]
        for each in blurs
    )
    return {"input_db": score.snr([image], [reference])["snr_db"], "best_blur_db": best}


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
    images, times = [], []
    for spread in (Spread.regular(768, 10, 80), Spread.regular(768, 128, 768)):
        times.append(
            seconds(
                lambda spread=spread: images.extend(
                    migrate(velocity, (25, 25), 11, 3500, [spread])
                ),
                1,
                False,
            )
        )
    model = seislight.load("rtm")
    network = seconds(lambda: model.predict(images[0], domain="depth"))
    show(
        "Seconds",
        {
            "coarse": times[0],
            "network": network,
            "dense": times[1],
            "ratio": times[1] / (times[0] + network),
        },
    )
    paths = [folder / "coarse.sgy", folder / "dense.sgy"]
    for path, image in zip(paths, images, strict=True):
        write_new(path, [NewTraces(image / images[1].std(), stack_fields(1, 768, 25))], 25000)
    return paths


def main(folder: Path) -> None:
    overthrust, folds = pair("rtm", "test"), other_geology(folder)
    took = fine_tune("rtm", folder / "rtm")
    for name, files in (("Overthrust", overthrust), ("Other folds", folds)):
        show(f"{name}, trivial", trivial(*files))
        show(f"{name}, shipped", scored("rtm", *files, "snr"))
        show(
            f"{name}, fine-tuned on Overthrust",
            scored(folder / "rtm/best.ckpt", *files, "snr") | {"seconds": took},
        )
    sigsbee, took = pair("reflectivity", "test"), fine_tune("reflectivity", folder / "reflectivity")
    references = score.sections(str(sigsbee[1]))
    show("Sigsbee, blank", score.ssim([0 * each for each in references], references))
    show("Sigsbee, shipped", scored("reflectivity", *sigsbee, "ssim"))
    show(
        "Sigsbee, fine-tuned",
        scored(folder / "reflectivity/best.ckpt", *sigsbee, "ssim") | {"seconds": took},
    )


def ablation(folder: Path) -> None:
    for name, (adversarial, sparsity) in ABLATION.items():
        weights = f"--model.adversarial_weight {adversarial} --model.sparsity_weight {sparsity}"
        fine_tune(
            "rtm",
            folder,
            *weights.split(),
            *["--model.l2_weight", "0", "--trainer.max_epochs", "3", "--overwrite"],
        )
        show(name, scored(folder / "best.ckpt", *pair("rtm", "test"), "snr"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        (ablation if "ablation" in sys.argv else main)(Path(name))
