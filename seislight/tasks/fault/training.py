"""What the two fault models share of training: the loss, and a running mean of the weights."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from seislight.engine.checkpoint import Checkpoint
from seislight.engine.learner import LearnerTask
from seislight.networks.muon import Muon

# The mean spans a twentieth of the steps so far, until that reaches `averaging_steps`.
WARM_UP_RATIO = 20
# Faults are rare, and a head that starts near their share of the voxels spares many steps.
STARTING_LOGIT = -3.0
_WEIGHT_DECAY = 0.02


def fault_loss(
    logits: Tensor, labels: Tensor, dice_weight: float, weights: Tensor | float = 1.0
) -> Tensor:
    """Binary cross-entropy plus Dice. A label of -1 is not interpreted, and does not count."""
    known, truth = (labels >= 0) * torch.as_tensor(weights), labels.clamp(min=0)
    entropy = binary_cross_entropy_with_logits(logits, truth, known, reduction="sum")
    found = logits.sigmoid() * known
    dice = 1 - (2 * (found * truth).sum() + 1) / (found.sum() + (truth * known).sum() + 1)
    return entropy / known.sum().clamp(min=1) + dice_weight * dice


class AveragedTask(LearnerTask):
    """`network` is a running mean of `learner`, whose steps are large and noisy.

    The average starts short for random weights, and at full length for pretrained ones.
    Lightning's `WeightAveraging` is a callback, so a plain `Trainer` would train without it.
    """

    monitor = ("val_score", "max")

    def __init__(self, averaging_steps: int) -> None:
        super().__init__()
        self.averaging_steps = averaging_steps
        self.steps_averaged = 0

    def _with_muon(self, learning_rate: float) -> Any:
        weights = self.learner.parameters()
        return self.with_schedule(Muon(weights, learning_rate, weight_decay=_WEIGHT_DECAY))

    def start_from(self, checkpoint: Checkpoint) -> None:
        super().start_from(checkpoint)
        self.steps_averaged = WARM_UP_RATIO * self.averaging_steps

    def on_train_batch_end(self, *_: Any) -> None:
        self.steps_averaged += 1
        share = 1 / max(1, min(self.averaging_steps, self.steps_averaged / WARM_UP_RATIO))
        states = self.network.state_dict().values(), self.learner.state_dict().values()
        pairs = [pair for pair in zip(*states, strict=True) if pair[0].is_floating_point()]
        torch._foreach_lerp_([mean for mean, _ in pairs], [latest for _, latest in pairs], share)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["steps_averaged"] = self.steps_averaged

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.steps_averaged = checkpoint.get("steps_averaged", 0)

    def final_scores(self) -> dict[str, Tensor]:
        scores = super().final_scores()
        return {**scores, "score": (scores["f1"] + scores["iou"]) / 2}
