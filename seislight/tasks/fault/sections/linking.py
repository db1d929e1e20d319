"""The paper's Algorithm 1: drop short segments, and join those that continue each other."""

import cv2
import numpy as np

from seislight.tasks.fault.drawing import draw_sticks


def find_segments(mask: np.ndarray, width: int) -> np.ndarray:
    """(segment, upper or lower end, sample or trace), along the middle of each fault."""
    margin = 4
    image = np.pad(mask > 0, margin).astype(np.uint8) * 255
    lines = cv2.createLineSegmentDetector().detect(image)[0]
    if lines is None or not len(lines):
        return np.empty((0, 2, 2))
    ends = lines.reshape(-1, 2, 2)[..., ::-1].astype(float)
    ends = np.where(ends[:, :1, :1] > ends[:, 1:, :1], ends[:, ::-1], ends)
    # The detector finds both edges of a thick line: move each inwards, onto the same line.
    rows, columns = np.rint(ends.mean(1)).astype(int).T
    rows = rows.clip(0, len(image) - 1)
    left, right = (image[rows, (columns + step).clip(0, image.shape[1] - 1)] for step in (-1, 1))
    ends[..., 1] += (np.sign(right.astype(int) - left) * width / 2)[:, None]
    return ends - margin


def link_faults(
    mask: np.ndarray, min_length: float, max_gap: float, max_angle_deg: float, width: int
) -> np.ndarray:
    """The thresholds are the paper's T_A, T_B and T_theta, in pixels and degrees."""
    segments = find_segments(mask, width)
    directions = segments[:, 1] - segments[:, 0]
    lengths = np.linalg.norm(directions, axis=1)
    long = lengths >= max(min_length, 1e-6)
    segments, directions = segments[long], directions[long] / lengths[long, None]

    count, labels = cv2.connectedComponents((mask > 0).astype(np.uint8))
    pieces = labels.astype(int)
    kept = np.zeros(count, bool)
    kept[pieces[draw_sticks(segments, mask.shape, width) > 0]] = True
    kept[0] = False

    bridges = []
    for (_, lower), direction in zip(segments, directions, strict=True):
        gaps = segments[:, 0] - lower
        distances = np.linalg.norm(gaps, axis=1)
        alignment = np.minimum(gaps @ direction, (gaps * directions).sum(1))
        fits = (distances < max_gap) & (alignment > distances * np.cos(np.radians(max_angle_deg)))
        if fits.any():
            bridges.append(np.stack([lower, lower + gaps[fits][distances[fits].argmin()]]))
    return np.maximum(kept[pieces], draw_sticks(bridges, mask.shape, width))
