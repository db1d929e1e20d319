"""Muon (Jordan et al. 2024) for a network's convolutions, and Adam for its other weights."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

# The quintic that pushes every singular value towards 1 (Jordan et al. 2024).
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
ITERATIONS = 5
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
            weights = [weight for weight in group["params"] if weight.grad is not None]
            # A GPU spends its time launching kernels, so each line works on a list of weights.
            if matrices := [weight for weight in weights if _is_matrix(weight)]:
                updates = _muon_updates(matrices, self.state, group["momentum"])
                torch._foreach_mul_(matrices, 1 - group["lr"] * group["weight_decay"])
                torch._foreach_add_(matrices, updates, alpha=-group["lr"])
            if others := [weight for weight in weights if not _is_matrix(weight)]:
                torch._foreach_add_(others, _adam_updates(others, self.state), alpha=-group["lr"])
        return loss


def _is_matrix(weight: Tensor) -> bool:
    return weight.ndim > 1 and min(weight.shape[:2]) >= FEWEST_CHANNELS


def _muon_updates(weights: list[Any], states: Any, momentum: float) -> list[Tensor]:
    for weight in weights:
        if not states[weight]:
            states[weight]["mean"] = torch.zeros_like(weight.grad)
    gradients, means = [each.grad for each in weights], [states[each]["mean"] for each in weights]
    torch._foreach_lerp_(means, gradients, 1 - momentum)
    updates = list(torch._foreach_lerp(gradients, means, momentum))
    by_shape = defaultdict(list)
    for place, update in enumerate(updates):
        by_shape[update.shape].append(place)
    for shape, places in by_shape.items():
        matrices = torch.stack([updates[place] for place in places]).flatten(2)
        matrices = orthogonalised(matrices) * (ADAM_RMS * max(matrices.shape[1:]) ** 0.5)
        for place, matrix in zip(places, matrices, strict=True):
            updates[place] = matrix.reshape(shape)
    return updates


def _adam_updates(weights: list[Any], states: Any) -> tuple[Tensor, ...]:
    first, second = 0.9, 0.99
    for weight in weights:
        if not states[weight]:
            zeros = torch.zeros_like(weight.grad)
            states[weight].update(mean=zeros, square=zeros.clone(), steps=0)
        states[weight]["steps"] += 1
    gradients = [weight.grad for weight in weights]
    means, squares, steps = (
        [states[w][key] for w in weights] for key in ("mean", "square", "steps")
    )
    torch._foreach_lerp_(means, gradients, 1 - first)
    torch._foreach_lerp_(squares, torch._foreach_mul(gradients, gradients), 1 - second)
    sizes = torch._foreach_sqrt(torch._foreach_div(squares, [1 - second**step for step in steps]))
    torch._foreach_add_(sizes, 1e-8)
    return torch._foreach_div(torch._foreach_div(means, [1 - first**step for step in steps]), sizes)


def orthogonalised(matrix: Tensor) -> Tensor:
    """The matrix, or each of a stack of them, with its singular values all near 1."""
    if matrix.ndim == 2:
        return orthogonalised(matrix[None])[0]
    if matrix.shape[1] > matrix.shape[2]:
        return orthogonalised(matrix.mT).mT
    linear, cubic, quintic = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(ITERATIONS):
        gram = matrix @ matrix.mT
        factor = torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrix = torch.baddbmm(matrix, factor, matrix, beta=linear)
    return matrix
