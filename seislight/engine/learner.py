"""A task in which one copy of the network trains, and another predicts."""

import copy
from typing import Any

from torch import Tensor, nn

from seislight.engine.checkpoint import Checkpoint
from seislight.engine.module import Task


class LearnerTask(Task):
    """`learner` takes the gradient steps. The subclass decides how `network` follows it."""

    learner: Any

    def build(self, network: nn.Module) -> None:
        """Make `network` the learner, and a frozen copy of it the network that predicts."""
        self.learner = network
        self.network = copy.deepcopy(network).requires_grad_(False)
        self.register_load_state_dict_pre_hook(_add_missing_learner)

    def start_from(self, checkpoint: Checkpoint) -> None:
        super().start_from(checkpoint)
        self.learner.load_state_dict(self.network.state_dict())

    def release_state(self) -> dict[str, Tensor]:
        state = self.state_dict()
        return {key: state[key] for key in state if not key.startswith("learner.")}


def _add_missing_learner(module: nn.Module, state: dict[str, Tensor], *_: Any) -> None:
    """A shipped model stores the network alone."""
    for key in [key for key in state if key.startswith("network.")]:
        state.setdefault(key.replace("network.", "learner.", 1), state[key])
