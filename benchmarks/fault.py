"""Faults on real sections, beside semblance: python -m benchmarks.fault [PART] [CHECKPOINT]

The parts are untuned (the default), tuned and folds. The last holds out each crossline of the Great
South Basin in turn, and never reads its inlines.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter, uniform_filter1d
from scipy.signal import resample_poly

import seislight
from benchmarks import score
from benchmarks.common import DATA, command, first_section, show
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new

CROSSLINES = "gsb_crosslines"
INLINES = "gsb_inlines"
KERRY = "kerry_crosslines"
# The ends of the large fault of F3's inline 228, as (sample, trace). Model-labelled.
LARGE_FAULT = np.array([(90, 700), (400, 600)])
BESIDE_TRACES = 20
STICKS = DATA / f"fault/{CROSSLINES}_sticks.txt"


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


def sticks_of(model: str, section: np.ndarray, interval_ms: int, folder: Path) -> list[np.ndarray]:
    """Each stick as rows of (sample at 4 ms, trace)."""
    traces = NewTraces(section, stack_fields(1, section.shape[1], 25))
    write_new(folder / "line.sgy", [traces], 1000 * interval_ms)
    nodes = seislight.load(model).run(folder / "line.sgy").tables["fault_sticks"]
    return [
        np.c_[own.time_ms / 4, own.crossline - 1] for _, own in nodes.groupby(["fault", "stick"])
    ]


def share_of_large_fault(stick: np.ndarray) -> float:
    """How much of the fault's height it spans, if it is near the fault at both ends."""
    samples = np.clip(LARGE_FAULT[:, 0], stick[0, 0], stick[-1, 0])
    gaps = np.interp(samples, *stick.T) - np.interp(samples, *LARGE_FAULT.T)
    return np.ptp(samples) / np.ptp(LARGE_FAULT[:, 0]) * (np.abs(gaps).max() <= BESIDE_TRACES)


def unlabelled_line(model: str, folder: Path) -> None:
    line = first_section(DATA / "fault/f3_inline_228.sgy")
    for interval_ms in (4, 2, 1):
        finer = resample_poly(line, 4 // interval_ms, 1)
        sticks = sticks_of(model, finer, interval_ms, folder)
        longest = max(map(share_of_large_fault, sticks))
        figures = {"sticks": len(sticks), "large_fault_in_one_stick": longest}
        show(f"F3 inline 228 at {interval_ms} ms", figures)


def fine_tune(model: str, labels: Path, run: Path) -> float:
    data = "--data.seismic", DATA / f"fault/{CROSSLINES}.sgy", "--data.labels", labels
    return command("fit", "--config", "fault.yaml", "--pretrained", model, *data, "--run_dir", run)


def folds(folder: Path, model: str) -> None:
    nodes = STICKS.read_text().splitlines()
    masks = []
    for index, number in enumerate(sorted({node.split()[2] for node in nodes})):
        labels = folder / f"without_{number}.txt"
        labels.write_text("\n".join(node for node in nodes if node.split()[2] != number))
        fine_tune(model, labels, folder / number)
        masks.append(predicted(folder / number / "best.ckpt", (CROSSLINES,), folder)[index])
    show("Fine-tuned, each crossline held out", score.fault(masks, read((CROSSLINES,), "_mask")))


def untuned(folder: Path, model: str) -> None:
    both = (CROSSLINES, INLINES)
    for names in ((KERRY,), (CROSSLINES,), (INLINES,), both):
        show(f"Semblance, {' and '.join(names)}", semblance(names))
        show(f"Shipped, {' and '.join(names)}", scored(model, names, folder))
    for option in ({"mirror": False}, {"int8": True}, {"link": True}):
        show(f"Shipped with {option}, all 7", scored(model, both, folder, **option))
    unlabelled_line(model, folder)


def tuned(folder: Path, model: str) -> None:
    took = fine_tune(model, STICKS, folder / "run")
    scores = scored(folder / "run/best.ckpt", (INLINES,), folder)
    show("Fine-tuned on the sticks, 2 inlines", scores | {"seconds": took})


def main(folder: Path, part: str = "untuned", model: str = "fault") -> None:
    parts = {each.__name__: each for each in (untuned, tuned, folds)}
    if part not in parts:
        sys.exit(__doc__)
    parts[part](folder, model)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *sys.argv[1:])
