"""Memory that forked workers share. It needs no torch, so neither does reading a result."""

import math
import mmap

import numpy as np


def shared_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """An array that the workers of `side_by_side` can write to."""
    count = math.prod(shape)
    memory = mmap.mmap(-1, max(count * np.dtype(dtype).itemsize, 1))
    return np.frombuffer(memory, dtype, count).reshape(shape)
