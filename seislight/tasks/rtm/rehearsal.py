"""A sample of the shipped model's training pairs, so that fine-tuning does not forget them.

Making them takes half an hour of wave-equation modelling, so they are shipped with the weights.
"""

from collections.abc import Sequence

import numpy as np

from seislight.engine.checkpoint import WEIGHTS
from seislight.engine.console import log
from seislight.tasks.rtm.images import Pair

SHIPPED_PAIRS = WEIGHTS / "rtm_pairs.npz"
# Whole numbers compress well, and these steps leave rounding errors 35 dB below the target.
STEPS_IN_THE_RMS = 16
# A coarse image is the dense one plus artefacts, so the two correlate by more than this.
LEAST_CORRELATION = 0.3


def write_rehearsal_pairs(pairs: Sequence[Pair]) -> None:
    """The pairs must be of one size."""
    images = np.stack([np.stack([pair.source, pair.target]) / pair.target.std() for pair in pairs])
    np.savez_compressed(SHIPPED_PAIRS, images=np.rint(STEPS_IN_THE_RMS * images).astype(np.int16))


def rehearsal_pairs(like: Sequence[Pair]) -> list[Pair]:
    """The pairs, with their targets in the units that those of `like` have beside their inputs.

    There are none if `like` shows some other operator, which they would contradict.
    """
    if not np.median([_correlation(pair) for pair in like]) >= LEAST_CORRELATION:
        log.info("These targets are unlike their inputs, so no coarse-to-dense pairs are rehearsed")
        return []
    with np.load(SHIPPED_PAIRS) as stored:
        pairs = [Pair(*both) for both in stored["images"].astype(np.float32)]
    unit = np.float32(np.median([_target_unit(pair) for pair in like]))
    return [Pair(pair.source, pair.target * unit) for pair in pairs]


def _correlation(pair: Pair) -> float:
    return float(np.corrcoef(pair.source.ravel(), pair.target.ravel())[0, 1])


def _target_unit(pair: Pair) -> float:
    """The target over the part of the input that is not artefacts. It is 1 in the shipped pairs."""
    source, target = pair.source.astype(float), pair.target.astype(float)
    return float(np.vdot(target, target) / np.vdot(source, target))
