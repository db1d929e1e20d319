"""Faults on the Great South Basin sections: shipped, fine-tuned, linked, 8-bit, and semblance.

`python -m benchmarks.fault folds` holds out each crossline in turn, and never reads the inlines.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter, uniform_filter1d

import seislight
from benchmarks.common import DATA, command, show, yardstick

CROSSLINES = "gsb_crosslines"
INLINES = "gsb_inlines"
STICKS = DATA / f"fault/{CROSSLINES}_sticks.txt"
score = yardstick()


def read(names: tuple[str, ...], suffix: str = "") -> list[np.ndarray]:
    return [
        each for name in names for each in score.sections(str(DATA / f"fault/{name}{suffix}.sgy"))
    ]


def predicted(
    model: object, names: tuple[str, ...], folder: Path, **settings: object
) -> list[np.ndarray]:
    masks = []
    for name in names:
        seislight.load(str(model), **settings).predict_to(
            DATA / f"fault/{name}.sgy", folder, overwrite=True
        )
        masks += score.sections(str(folder / f"{name}_fault_mask.sgy"))
    return masks


def scored(
    model: object, names: tuple[str, ...], folder: Path, **settings: object
) -> dict[str, float]:
    return score.fault(predicted(model, names, folder, **settings), read(names, "_mask"))


def semblance(names: tuple[str, ...]) -> dict[str, float]:
    """Over 3 traces and 15 samples, at the threshold that suits these very sections best."""
    breaks = [
        1
        - uniform_filter1d(uniform_filter1d(each, 3, axis=1) ** 2, 15, axis=0)
        / (uniform_filter(each**2, (15, 3)) + 1e-9 * each.var())
        for each in read(names)
    ]
    breaks = [each * data.any(0) for each, data in zip(breaks, read(names), strict=True)]
    levels = np.quantile(np.hstack(breaks), np.linspace(0.85, 0.99, 15))
    tried = (
        score.fault([each > level for each in breaks], read(names, "_mask")) for level in levels
    )
    return max(tried, key=lambda scores: scores["f1"])


def fine_tune(labels: Path, run: Path) -> float:
    data = "--data.seismic", DATA / f"fault/{CROSSLINES}.sgy", "--data.labels", labels
    return command(
        "fit", "--config", "fault.yaml", "--pretrained", "fault", *data, "--run_dir", run
    )


def folds(folder: Path) -> None:
    nodes = STICKS.read_text().splitlines()
    masks = []
    for index, number in enumerate(sorted({node.split()[2] for node in nodes})):
        labels = folder / f"without_{number}.txt"
        labels.write_text("\n".join(node for node in nodes if node.split()[2] != number))
        fine_tune(labels, folder / number)
        masks.append(predicted(folder / number / "best.ckpt", (CROSSLINES,), folder)[index])
    show("Fine-tuned, each crossline held out", score.fault(masks, read((CROSSLINES,), "_mask")))


def main(folder: Path) -> None:
    both = (CROSSLINES, INLINES)
    show("Semblance, all 7", semblance(both))
    show("Shipped, all 7", scored("fault", both, folder))
    for option in ("mirror", "int8"):
        show(f"Shipped with {option}, all 7", scored("fault", both, folder, **{option: True}))
    for link in (False, True):
        show(
            f"Shipped, link={link}, 5 crosslines", scored("fault", (CROSSLINES,), folder, link=link)
        )
    show("Semblance, 2 inlines", semblance((INLINES,)))
    show("Shipped, 2 inlines", scored("fault", (INLINES,), folder))
    for kind, labels in (("sticks", STICKS), ("mask", DATA / f"fault/{CROSSLINES}_mask.sgy")):
        took = fine_tune(labels, folder / kind)
        scores = scored(folder / kind / "best.ckpt", (INLINES,), folder)
        show(f"Fine-tuned on the {kind}, 2 inlines", scores | {"seconds": took})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        (folds if "folds" in sys.argv else main)(Path(name))
