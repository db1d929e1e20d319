"""The scores of the benchmarks. They use nothing of seislight, so they can judge any program.

An image is a list of sections of (sample, trace). A negative reference is not interpreted.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import segyio
from scipy import ndimage
from scipy.spatial import KDTree

Image = Sequence[np.ndarray] | np.ndarray
Times = dict[tuple[int, int], float]
Scores = dict[str, float]

TOLERANCE_PX = 2
# A fault is recovered if it and one exported fault each cover this share of the other.
LEAST_COVER = 0.7
# Salt would otherwise set the range, on which a blank image scores well.
REFLECTIVITY_CLIP = 0.1
SSIM_SIGMA_PX = 1.5
SSIM_RADIUS_PX = 5


def sections(path: str | Path) -> list[np.ndarray]:
    """A file's inlines or its crosslines, whichever it is sorted by."""
    with segyio.open(path, ignore_geometry=True) as file:
        data = file.trace.raw[:].T
        inlines = file.attributes(segyio.TraceField.INLINE_3D)[:]
        crosslines = file.attributes(segyio.TraceField.CROSSLINE_3D)[:]
    is_new_inline, is_new_crossline = inlines[1:] != inlines[:-1], crosslines[1:] != crosslines[:-1]
    is_new = is_new_inline if is_new_inline.sum() <= is_new_crossline.sum() else is_new_crossline
    return np.hsplit(data, 1 + np.flatnonzero(is_new))


def _is_close(points: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For each pixel of the mask `points`, whether one of `targets` is within the tolerance."""
    tree = KDTree(np.argwhere(targets))
    distances, _ = tree.query(np.argwhere(points), distance_upper_bound=TOLERANCE_PX + 1e-6)
    return np.isfinite(distances)


def _share(flags: np.ndarray) -> float:
    return float(flags.mean()) if flags.size else 0.0


def _f1(precision: float, recall: float) -> float:
    return 2 * precision * recall / (precision + recall) if precision + recall else 0.0


def fault(masks: Image, references: Image) -> Scores:
    """IoU, FDA (recall), and F1 with the tolerance, pooled over the sections."""
    right, recalled, in_both, in_either = [], [], 0, 0
    for mask, reference in zip(masks, references, strict=True):
        marked, true = (mask > 0.5) & (reference >= 0), reference > 0.5
        right.append(_is_close(marked, true))
        recalled.append(_is_close(true, marked))
        in_both += np.count_nonzero(marked & true)
        in_either += np.count_nonzero(marked | true)
    is_right, is_recalled = np.concatenate(right), np.concatenate(recalled)
    return {
        "iou": in_both / in_either,
        "fda": in_both / len(is_recalled),
        "f1": _f1(_share(is_right), _share(is_recalled)),
    }


def volume(masks: Image, references: Image) -> Scores:
    """F1 with the tolerance in 3D, and the mask's separate pieces."""
    marked, reference = np.asarray(masks) > 0.5, np.asarray(references)
    precision = _share(_is_close(marked & (reference >= 0), reference > 0.5))
    recall = _share(_is_close(reference > 0.5, marked))
    _, pieces = ndimage.label(marked, ndimage.generate_binary_structure(3, 3))
    return {
        "precision": precision,
        "recall": recall,
        "f1": _f1(precision, recall),
        "pieces": pieces,
    }


def matches(ids: Image, references: Image) -> dict[int, int]:
    """The exported fault that recovers each true one. Both are numbered from 1."""
    exported, true = (np.rint(np.asarray(each)).astype(int) for each in (ids, references))
    numbers, is_judged = exported[exported > 0], true[exported > 0] >= 0
    found = {}
    for number in np.unique(true[true > 0]):
        is_beside = _is_close(exported > 0, true == number)
        if not is_beside.any():
            continue
        best = int(np.bincount(numbers[is_beside]).argmax())
        covered = _share(_is_close(true == number, exported == best))
        explained = _share(is_beside[(numbers == best) & is_judged])
        if min(covered, explained) >= LEAST_COVER:
            found[int(number)] = best
    return found


def surfaces(ids: Image, references: Image) -> Scores:
    exported = np.rint(np.asarray(ids))
    return {
        "true": round(float(np.max(references))),
        "recovered": len(matches(ids, references)),
        "exported": len(np.unique(exported[exported > 0])),
    }


def first_breaks(picks_ms: Times, references_ms: Times, period_ms: float) -> Scores:
    """Times are by (shot, channel). A reference that has no pick is a miss."""
    ours = np.array([picks_ms.get(trace, np.inf) for trace in references_ms])
    errors_ms = np.abs(ours - np.array(list(references_ms.values())))
    return {
        "within_quarter": _share(4 * errors_ms <= period_ms),
        "within_eighth": _share(8 * errors_ms <= period_ms),
        "median_ms": float(np.median(errors_ms)),
    }


def _is_apex_of(pick: Sequence[float], box: Sequence[float]) -> bool:
    """In the middle half of the box's width, from just above it to 60 % of the way down."""
    (trace, sample), (left, top, right, bottom) = pick, box
    across, down = (trace - left) / (right - left), (sample - top) / (bottom - top)
    return 0.25 <= across <= 0.75 and -0.1 <= down <= 0.6


def boxes(picks: Sequence[Sequence[tuple]], drawn: Sequence[Sequence[tuple]]) -> Scores:
    """For each panel, picks of (trace, sample) and boxes of (left, top, right, bottom)."""
    hits = 0
    for own_picks, own_boxes in zip(picks, drawn, strict=True):
        used: set[int] = set()
        for box in own_boxes:
            inside = [at for at, pick in enumerate(own_picks) if _is_apex_of(pick, box)]
            used.update([at for at in inside if at not in used][:1])
        hits += len(used)
    precision, recall = hits / max(1, sum(map(len, picks))), hits / sum(map(len, drawn))
    return {"precision": precision, "recall": recall, "f1": _f1(precision, recall)}


def snr(images: Image, references: Image) -> Scores:
    """The reference's variance over the error's, in dB, as a mean over the sections."""
    ratios = [
        np.var(reference) / np.var(image - reference)
        for image, reference in zip(images, references, strict=True)
    ]
    return {"snr_db": float(10 * np.log10(ratios).mean())}


def ssim(images: Image, references: Image) -> Scores:
    """The structural similarity of Wang et al. (2004), with both sides clipped."""
    limit = REFLECTIVITY_CLIP
    x, y = (np.asarray(side, float).clip(-limit, limit) for side in (images, references))

    def local(values: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(
            values, SSIM_SIGMA_PX, mode="mirror", radius=SSIM_RADIUS_PX, axes=(1, 2)
        )

    mean_x, mean_y = local(x), local(y)
    variances = local(x * x) - mean_x**2 + local(y * y) - mean_y**2
    covariance = local(x * y) - mean_x * mean_y
    c1, c2 = (0.01 * 2 * limit) ** 2, (0.03 * 2 * limit) ** 2
    brightness = (2 * mean_x * mean_y + c1) / (mean_x**2 + mean_y**2 + c1)
    return {"ssim": float(np.mean(brightness * (2 * covariance + c2) / (variances + c2)))}
