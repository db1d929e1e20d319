"""Find the picks that the other shots of a line contradict.

Head waves from different sources run parallel over the same receivers. So a time is fitted as a
curve of offset, plus a term for its shot, and for the shot and the receiver in its direction.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from seislight.tasks.first_break.picks import PickedShot

# Shots are compared in runs of about this many picks, so that memory does not grow with a survey.
PICKS_AT_ONCE = 40_000
FEWEST_SHOTS = 4
# A pick can be outvoted only where so many reach its receiver from its direction.
FEWEST_AT_A_RECEIVER = 3
OFFSET_KNOTS = 12
ROUNDS = 6
DAMPING = 0.3
# A pick is wrong if it is out by this share of a period, and by so many of the line's deviations.
WRONG_PERIODS = 0.5
WRONG_DEVIATIONS = 5.0


def contradicted(shots: Iterable[PickedShot]) -> dict[int, np.ndarray]:
    """By each shot's place among `shots`, its columns that are wrong. A user's are never."""
    wrong: dict[int, np.ndarray] = {}
    for run in _runs(shots):
        if len(run) >= FEWEST_SHOTS:
            wrong |= _contradicted_in(run)
    return wrong


def _runs(shots: Iterable[PickedShot]) -> Iterator[dict[int, PickedShot]]:
    run: dict[int, PickedShot] = {}
    count = 0
    for index, shot in enumerate(shots):
        if shot.picks.usable.any() and shot.period_ms:
            run[index], count = shot, count + int(shot.picks.usable.sum())
        if count >= PICKS_AT_ONCE and len(run) >= 2 * FEWEST_SHOTS:
            yield run
            run, count = {}, 0
    yield run


def _contradicted_in(run: dict[int, PickedShot]) -> dict[int, np.ndarray]:
    every = [shot.picks for shot in run.values()]
    counts = [picks.usable.sum() for picks in every]
    shots = np.repeat(np.arange(len(run)), counts)
    periods = np.repeat([shot.period_ms or 0 for shot in run.values()], counts)
    times = np.concatenate([picks.time_ms[picks.usable] for picks in every])
    sources = np.vstack([picks.source_m[picks.usable] for picks in every])
    receivers = np.vstack([picks.receiver_m[picks.usable] for picks in every])

    towards = receivers - sources
    offsets = np.linalg.norm(towards, axis=1)
    is_forward = towards[:, np.ptp(receivers, axis=0).argmax()] > 0
    stations = np.unique(receivers.round(2), axis=0, return_inverse=True)[1].ravel()
    stations = 2 * stations + is_forward
    # Delays fade towards the source, where the direct wave comes first.
    fading = np.minimum(offsets / max(np.quantile(offsets, 0.2), 1e-6), 1)
    knots = np.unique(np.quantile(offsets, np.linspace(0, 1, OFFSET_KNOTS) ** 1.5))
    curve = np.column_stack([np.interp(offsets, knots, each) for each in np.eye(len(knots))])
    terms = [_terms(shots, 1), _terms(2 * shots + is_forward, fading), _terms(stations, fading)]
    # The factor frees the curve from the damping.
    design = sparse.hstack([sparse.csr_array(10 * curve), *terms], "csr")

    weights = np.ones(len(times))
    for _ in range(ROUNDS):
        solution = lsqr(sparse.diags_array(weights) @ design, weights * times, DAMPING)[0]
        residuals = np.abs(times - design @ solution)
        deviation = max(1.48 * float(np.median(residuals)), 0.02 * float(np.median(periods)))
        weights = (1 + (residuals / (2.5 * deviation)) ** 2) ** -0.5
    is_wrong = residuals > np.maximum(WRONG_PERIODS * periods, WRONG_DEVIATIONS * deviation)
    is_wrong &= (np.bincount(stations)[stations] >= FEWEST_AT_A_RECEIVER) & (fading == 1)
    parts = zip(run, every, np.split(is_wrong, np.cumsum(counts)[:-1]), strict=True)
    return {
        index: np.flatnonzero(picks.usable)[mine]
        for index, picks, mine in parts
        if mine.any() and not picks.by_user
    }


def _terms(groups: np.ndarray, shares: np.ndarray | float) -> sparse.csr_array:
    """(pick, group): each pick's share of its group's term."""
    values = np.broadcast_to(shares, len(groups)).astype(float)
    return sparse.csr_array((values, (np.arange(len(groups)), groups)))
