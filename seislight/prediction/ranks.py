"""The processes that share a prediction."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import timedelta
from typing import Any

import torch
from lightning.fabric import Fabric

from seislight.errors import Interrupted, SeislightError

# Ranks wait while rank 0 finishes a survey, which can outlast torch's limit of 30 minutes. A rank
# that dies closes its connections, so the others still learn of that at once.
LONGEST_WAIT = timedelta(days=30)


class RankLost(SeislightError):
    """Another process of the command has gone. The work so far is kept."""


class Ranks:
    """A launched Fabric's processes or, with none, this process alone in float32."""

    def __init__(self, fabric: Fabric | None = None) -> None:
        self.fabric = fabric
        self.rank = fabric.global_rank if fabric else 0
        self.count = fabric.world_size if fabric else 1
        self.is_leader = self.rank == 0
        self._group = None
        if self.count > 1:
            # gloo waits on the host. NCCL would keep each waiting GPU spinning.
            self._group = torch.distributed.new_group(backend="gloo", timeout=LONGEST_WAIT)

    @property
    def on_this_node(self) -> int:
        return getattr(self.fabric.strategy, "num_processes", 1) if self.fabric else 1

    @property
    def precision(self) -> str:
        return str(self.fabric.strategy.precision.precision) if self.fabric else "32-true"

    def share(self, count: int) -> range:
        """This rank's part of `count` slabs. It may be empty."""
        return range(self.rank, count, self.count)

    def autocast(self) -> AbstractContextManager[Any]:
        return self.fabric.autocast() if self.fabric else nullcontext()

    def barrier(self) -> None:
        self._gather(None)

    @contextmanager
    def _together(self) -> Iterator[None]:
        """Wait for every rank at the block's end. If one met a user's problem, all raise."""
        try:
            yield
        except (Interrupted, RankLost):
            raise
        except (SeislightError, OSError) as error:
            self._gather(str(error))
            raise
        if messages := [message for message in self._gather(None) if message is not None]:
            raise SeislightError(messages[0])

    def _gather(self, value: Any) -> list[Any]:
        """Each rank's value, once all have given theirs."""
        values = [value] * self.count
        if self._group is None:
            return values
        try:
            torch.distributed.all_gather_object(values, value, self._group)
        except RuntimeError:
            raise RankLost(
                f"Rank {self.rank} has lost another rank, whose own message gives the cause. "
                "Repeat the command to carry on from here."
            ) from None
        return values
