"""Cut training patches from sections."""

from collections.abc import Sequence

import numpy as np


def random_patch(
    rng: np.random.Generator,
    size: int | tuple[int, int],
    images: Sequence[np.ndarray],
    fills: Sequence[float],
    mirror: bool = True,
) -> list[np.ndarray]:
    """The same patch from each image of (..., sample, trace). `size` is its side, or its shape.

    With `mirror`, it is mirrored half the time. An image that is too small is padded with its fill.
    """
    rows, columns = size if isinstance(size, tuple) else (size, size)
    samples, traces = images[0].shape[-2:]
    top, left = _random_start(rng, samples, rows), _random_start(rng, traces, columns)
    direction = rng.choice([-1, 1]) if mirror else 1
    patches = []
    for image, fill in zip(images, fills, strict=True):
        part = image[..., top : top + rows, left : left + columns][..., ::direction]
        patch = np.full((*image.shape[:-2], rows, columns), fill, np.float32)
        patch[..., : part.shape[-2], : part.shape[-1]] = part
        patches.append(patch)
    return patches


def _random_start(rng: np.random.Generator, side: int, size: int) -> int:
    """Starts are drawn beyond the edges and moved back, or the edges would seldom be seen."""
    last = max(side - size, 0)
    return int(np.clip(rng.integers(-size // 4, last + size // 4 + 1), 0, last))
