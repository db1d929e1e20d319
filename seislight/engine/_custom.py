"""A researcher's own nn.Module, in place of a task's network."""

import importlib
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import pixel_shuffle

from seislight.engine._settings import CUSTOM_NETWORK, BaseArchitecture, network_name
from seislight.engine.checkpoint import Checkpoint, is_plain
from seislight.errors import SeislightError

# For a module that does not state its own. Both suit a U-Net of four poolings.
DEFAULT_STRIDE = 16
DEFAULT_REACH = 128
TRIAL_STRIDES = 4


class CustomNetwork(nn.Module):
    """The user's `module`, with the attributes that the tasks read from their own networks.

    Args:
        axes: The number of axes of an image.
        channels: Those of the input, and those of the output.
        cell: Each value of the output covers this many pixels along each axis.
    """

    def __init__(
        self, architecture: BaseArchitecture, axes: int, channels: tuple[int, int], cell: int = 1
    ) -> None:
        super().__init__()
        self.module = _build(architecture)
        self.cell = cell
        self.stride = max(_whole(self.module, "stride", DEFAULT_STRIDE), cell)
        self.reach = _whole(self.module, "reach", DEFAULT_REACH)
        side = TRIAL_STRIDES * self.stride
        self._require_shapes(
            (2, channels[0], *[side] * axes), (2, channels[1], *[side // cell] * axes)
        )

    def forward(self, images: Tensor) -> Tensor:
        return self.module(images)

    def on_cells(self, cells: Tensor) -> Tensor:
        """For images whose cells are folded into channels."""
        return self.module(pixel_shuffle(cells, self.cell))

    def _require_shapes(self, taken: tuple[int, ...], given: tuple[int, ...]) -> None:
        weight = next(self.module.parameters(), torch.zeros(()))
        modes = {module: module.training for module in self.module.modules()}
        try:
            with torch.no_grad():
                found = f"gives {tuple(self.module.eval()(weight.new_zeros(taken)).shape)}"
        except (RuntimeError, AttributeError) as error:
            found = f"fails ({str(error).splitlines()[0]})"
        for module, training in modes.items():
            module.training = training
        if found != f"gives {given}":
            raise SeislightError(
                f"{network_name(self.module)} must turn a tensor of shape {taken} into one of "
                f"{given}, but it {found}. Change the module, or its attribute `stride`."
            )


def unnamed_network(checkpoint: Checkpoint, name: object) -> SeislightError:
    """A checkpoint may be a stranger's, so its class is never imported on its word alone."""
    return SeislightError(
        f"{checkpoint.label} was trained with a custom network, {str(name)[:200]!r}, and no code "
        "is imported unless you name it. If you trust that class, give it as "
        f"--model.{CUSTOM_NETWORK}, or in Python as {CUSTOM_NETWORK}=."
    )


def _build(architecture: BaseArchitecture) -> nn.Module:
    given: Any = architecture.custom_network
    arguments = architecture.custom_network_args or {}
    if isinstance(given, nn.Module):
        return given
    if not is_plain(arguments):
        raise SeislightError(
            "--model.custom_network_args go into the checkpoint. Give only numbers, text or lists."
        )
    kind = _import(given) if isinstance(given, str) else given
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise SeislightError(f"--model.custom_network is {given}. Give a subclass of nn.Module.")
    try:
        return kind(**arguments)
    except TypeError as error:
        raise SeislightError(f"{error}. Check --model.custom_network_args.") from None


def _import(path: str) -> Any:
    module, _, name = path.rpartition(".")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise SeislightError(
            f"--model.custom_network {path} cannot be imported: {error}. Give it as module.Class, "
            "and install its package or put its folder on PYTHONPATH."
        ) from None


def _whole(module: nn.Module, attribute: str, default: int) -> int:
    value = getattr(module, attribute, None)
    return value if isinstance(value, int) and value > 0 else default
