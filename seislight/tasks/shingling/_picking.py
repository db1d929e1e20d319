"""The first-break picker says where an arm's arrivals are, and which traces have none.

Energy alone would put the window on the air wave or the ground roll, or on noise.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import torch
from scipy.ndimage import median_filter
from torch import Tensor

from seislight.engine.module import Task
from seislight.gathers._gather import Gather
from seislight.gathers.hum import without_hum
from seislight.gathers.spreads import MIN_TRACES, Arm
from seislight.tasks import find_task
from seislight.tasks.shingling.moveout import COLUMNS, ROWS, Window, _window_along

PICKER = "first_break"
MOST_TRACES_PICKED = 64
# A noisy trace or two stay among the others. A run of about half this many does not.
NEIGHBOURHOOD_TRACES = 7
BREAKS = "first_breaks_ms"
LOGITS = "logits"


def packed(arm: Arm) -> np.ndarray:
    """(trace, 2 + sample), for `judge_arms`: the offset and the delay, and then the samples."""
    return np.column_stack([arm.offsets_m, arm.delays_ms, arm.data.T]).astype(np.float32)


def judge_arms(
    judge: Callable[[Tensor], Tensor], interval_ms: float, velocity_m_s: float | None, batch: Tensor
) -> dict[str, Tensor]:
    """The device's step: each arm's first breaks, and the logits of the window along them."""
    breaks, images = [], []
    for array in batch.cpu().numpy():
        offsets, delays = array[:, :2].T.astype(float)
        arm = Arm(array[:, 2:].T, offsets, delays, interval_ms, np.arange(len(array)))
        breaks.append(first_breaks_ms(arm, batch.device))
        window = window_on(arm, breaks[-1], velocity_m_s)
        images.append(window.image() if window else np.zeros((2, ROWS, COLUMNS), np.float32))
    logits = judge(torch.from_numpy(np.stack(images)).to(batch.device))
    return {BREAKS: torch.from_numpy(np.stack(breaks)), LOGITS: logits}


def first_breaks_ms(arm: Arm, device: torch.device) -> np.ndarray:
    """A time for each trace, and NaN where it has no arrival."""
    places = np.arange(len(arm.columns))
    chosen = places[:: -(-len(places) // MOST_TRACES_PICKED)]
    traces = arm.data.T[chosen]
    traces = without_hum(traces / np.abs(traces).max(1, keepdims=True), arm.interval_ms)
    instant = -float(np.median(arm.delays_ms)) / arm.interval_ms
    gather = Gather(traces, arm.offsets_m[chosen], instant).as_array()
    picker = _picker(device)
    found = picker.predict_step(picker.as_tensor(gather[None]), 0)
    onsets, spreads = (found[name][0].cpu().numpy() for name in ("onsets", "uncertainties"))
    times = np.interp(places, chosen, arm.delays_ms[chosen] + onsets * arm.interval_ms)
    has_arrival = np.interp(places, chosen, np.isfinite(spreads)) >= 0.5
    return np.where(has_arrival, times, np.nan).astype(np.float32)


def window_on(arm: Arm, breaks_ms: np.ndarray, velocity_m_s: float | None) -> Window | None:
    """On the part of the arm that has arrivals, or None if that is too short."""
    has_arrival = np.isfinite(breaks_ms)
    (kept,) = np.nonzero(median_filter(has_arrival, NEIGHBOURHOOD_TRACES, mode="nearest"))
    if len(np.unique(arm.offsets_m[kept[has_arrival[kept]]])) < MIN_TRACES:
        return None
    part = arm.data[:, kept], arm.offsets_m[kept], arm.delays_ms[kept]
    return _window_along(
        Arm(*part, arm.interval_ms, arm.columns[kept]), breaks_ms[kept], velocity_m_s
    )


@cache
def _picker(device: torch.device) -> Task:
    with torch.random.fork_rng(devices=[]), torch.inference_mode(False):
        return find_task(PICKER, "shingling").module.load_from_checkpoint(PICKER, device).eval()
