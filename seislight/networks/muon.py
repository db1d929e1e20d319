"""Muon (Jordan et al. 2024) for a network's convolutions, and Adam for its other weights."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

# The quintic that pushes every singular value towards 1 (Jordan et al. 2024).
NEWTON_SCHULZ, ITERATIONS = (3.4445, -4.7750, 2.0315), 5
# An Adam step has about this RMS, so one learning rate serves both (Liu et al. 2025).
ADAM_RMS = 0.2
# A layer with fewer inputs or outputs than this, such as a head, is left to Adam.
FEWEST_CHANNELS = 12


class Muon(torch.optim.Optimizer):
    """torch's own Muon takes only matrices, and would need a second optimiser for the rest."""

    def __init__(
        self, params: Iterable[Tensor], lr: float, momentum: float = 0.93, weight_decay: float = 0.0
    ) -> None:
        super().__init__(params, {"lr": lr, "momentum": momentum, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        for group in self.param_groups:
            for weight in group["params"]:
                if weight.grad is None:
                    continue
                if weight.ndim > 1 and min(weight.shape[:2]) >= FEWEST_CHANNELS:
                    update = _muon_update(self.state[weight], weight.grad, group["momentum"])
                    weight.mul_(1 - group["lr"] * group["weight_decay"])
                else:
                    update = _adam_update(self.state[weight], weight.grad)
                weight.add_(update, alpha=-group["lr"])
        return loss


def _muon_update(state: dict[str, Any], gradient: Tensor, momentum: float) -> Tensor:
    if not state:
        state["mean"] = torch.zeros_like(gradient)
    state["mean"].lerp_(gradient, 1 - momentum)
    matrix = gradient.lerp(state["mean"], momentum).flatten(1)
    return orthogonalised(matrix).reshape(gradient.shape) * (ADAM_RMS * max(matrix.shape) ** 0.5)


def _adam_update(state: dict[str, Any], gradient: Tensor) -> Tensor:
    first, second = 0.9, 0.99
    if not state:
        state.update(mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient), steps=0)
    state["steps"] += 1
    mean = state["mean"].lerp_(gradient, 1 - first) / (1 - first ** state["steps"])
    square = state["square"].lerp_(gradient**2, 1 - second) / (1 - second ** state["steps"])
    return mean / (square.sqrt() + 1e-8)


def orthogonalised(matrix: Tensor) -> Tensor:
    """The matrix with its singular values all near 1."""
    if len(matrix) > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    linear, cubic, quintic = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(ITERATIONS):
        gram = matrix @ matrix.T
        factor = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, factor, matrix, beta=linear)
    return matrix
