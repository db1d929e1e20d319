"""Pairs of images, and reading them from two files."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from seislight._words import counted
from seislight.engine.console import log
from seislight.engine.job import sample_of
from seislight.errors import SeislightError
from seislight.survey.survey import Survey


@dataclass(frozen=True)
class Pair:
    """An input and its target, both of (sample, trace).

    If `boundary` is not 0, training uses the traces before it, and validation those from it on.
    `target_digest` is that of the target as it was in its file, before any trace was blanked.
    """

    source: np.ndarray
    target: np.ndarray
    boundary: int = 0
    target_digest: bytes | None = None
    source_file: str = ""
    section: str = field(default="", kw_only=True)


def read_pairs(inputs: Survey, targets: Survey, limit: int | None) -> list[Pair]:
    """Every section that has data in both files or, with a `limit`, that many evenly spread."""
    inputs.require_stack()
    targets.require_same_geometry(inputs)
    lines = sample_of(inputs.lines(), limit) if limit else inputs.lines()
    pairs = []
    for line in lines:
        source = inputs.read(line).data
        target = targets.read(targets.matching_line(inputs, line)).data
        if pair := _live_part(source, target):
            pairs.append(replace(pair, source_file=str(inputs.path), section=line.name))
    if not pairs:
        raise SeislightError(
            f"{inputs.path} and {targets.path} have no section with data in both. Check the export."
        )
    blank = len(lines) - len(pairs)
    log.info("%s: %s; %d dropped as blank", targets.path, counted(len(pairs), "section"), blank)
    return pairs


def by_target(pairs: Iterable[Pair]) -> list[list[Pair]]:
    """The pairs in groups that share a target, whichever traces of their inputs are dead."""
    return _grouped(pairs, lambda pair: pair.target_digest or _digest(pair.target))


def by_source_file(pairs: Iterable[Pair]) -> list[list[Pair]]:
    return _grouped(pairs, lambda pair: pair.source_file)


def _grouped(pairs: Iterable[Pair], key: Callable[[Pair], Hashable]) -> list[list[Pair]]:
    groups = defaultdict(list)
    for pair in pairs:
        groups[key(pair)].append(pair)
    return list(groups.values())


def _live_part(source: np.ndarray, target: np.ndarray) -> Pair | None:
    """Without dead margins, and with a trace that is dead in either image blank in both."""
    live = source.any(0) & target.any(0)
    columns = np.flatnonzero(live)
    if not len(columns):
        return None
    kept = slice(columns[0], columns[-1] + 1)
    return Pair((source * live)[:, kept], (target * live)[:, kept], target_digest=_digest(target))


def _digest(image: np.ndarray) -> bytes:
    return hashlib.sha256(image.tobytes()).digest()
