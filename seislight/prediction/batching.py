"""The device's step of prediction: stack inputs into batches, and bring the outputs back."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import torch
from lightning_utilities.core.apply_func import apply_to_collection
from torch import Tensor

from seislight.errors import SeislightError

# On a CPU, larger batches only fall out of the cache.
CPU_BATCH_VALUES = 2**16
# A generous guess at a U-Net's activations for each input value. It is halved if it proves wrong.
GPU_BYTES_A_VALUE = 2048


class Batcher:
    """Runs `step` on batches of inputs that share a shape, sized to the device."""

    def __init__(self, step: Callable[[Tensor], Any], device: torch.device) -> None:
        self.step = step
        self.device = device
        self.on_cuda = device.type == "cuda"
        self.max_values = CPU_BATCH_VALUES
        if self.on_cuda:
            memory_bytes = torch.cuda.get_device_properties(device).total_memory
            self.max_values = memory_bytes // GPU_BYTES_A_VALUE

    def __call__(self, inputs: Sequence[np.ndarray]) -> list[Any]:
        """The output for each input, with NumPy arrays in place of tensors."""
        waiting = defaultdict(list)
        for index, array in enumerate(inputs):
            waiting[array.shape].append(index)
        finished: list[tuple[list[int], Any]] = []
        for shape, indices in waiting.items():
            while indices:
                batch = indices[: max(1, self.max_values // math.prod(shape))]
                try:
                    finished.append((batch, self._run([inputs[index] for index in batch])))
                except torch.OutOfMemoryError:
                    self._shrink(len(batch), shape)
                    continue
                del indices[: len(batch)]
        if self.on_cuda and finished:
            # The copies to the host were only queued, so this is the one wait for a whole slab.
            torch.cuda.synchronize(self.device)
        # Not before the wait: a row of a one-dimensional array is a copy, and not a view.
        outputs = {
            index: apply_to_collection(result, np.ndarray, itemgetter(row))
            for batch, result in finished
            for row, index in enumerate(batch)
        }
        return [outputs[index] for index in range(len(inputs))]

    def _run(self, arrays: list[np.ndarray]) -> Any:
        shape = (len(arrays), *arrays[0].shape)
        batch = torch.empty(shape, dtype=torch.float32, pin_memory=self.on_cuda)
        for row, array in zip(batch.numpy(), arrays, strict=True):
            row[...] = array
        result = self.step(batch.to(self.device, non_blocking=self.on_cuda))
        return apply_to_collection(result, Tensor, self._to_host)

    def _to_host(self, tensor: Tensor) -> np.ndarray:
        if tensor.is_floating_point():
            tensor = tensor.float()
        return tensor.detach().to("cpu", non_blocking=self.on_cuda).numpy()

    def _shrink(self, batch_size: int, shape: tuple[int, ...]) -> None:
        if batch_size == 1:
            raise SeislightError(
                f"{self.device} has too little memory for one network input of shape {shape}. "
                "Lower the model's tile or block size, as in --model.tile 512, free the GPU, or "
                "use --trainer.accelerator cpu."
            ) from None
        self.max_values = batch_size // 2 * math.prod(shape)
