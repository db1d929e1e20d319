"""Pick one gather: find its scale, find its first arrivals, then pass closely along them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from seislight.tasks.first_break.network import PERIOD_SAMPLES
from seislight.tasks.first_break.picking._density import (
    around,
    between_lobes,
    summed,
    uncertainties,
)
from seislight.tasks.first_break.picking._passes import (
    ROWS_BEFORE_GUIDE,
    ClosePass,
    FirstPass,
    Network,
    close_pass,
    find_period,
    first_pass,
)
from seislight.tasks.first_break.picking.gather import Gather
from seislight.tasks.first_break.picking.guide import SURE, guide_curve, steadiest_path


class View(NamedTuple):
    """How a close pass shows the gather. An `order` of -1 mirrors it."""

    rows_a_period: float
    polarity: int
    order: int


VIEWS = (View(11.0, -1, -1), View(9.0, 1, 1), View(13.0, 1, -1), View(16.0, -1, 1))
# In log-probability: the cost of a jump of one period between traces, once they are flattened.
CLOSE_COST = 2.5
# The passes are averaged on a grid that reaches this many periods to each side of the guide.
GRID_POINTS_A_PERIOD = 24
GRID_PERIODS = 6
# No more passes are made once this share of the picks is this confident, to a quarter of a period.
SETTLED_SHARE = 0.95
SETTLED_CONFIDENCE = 0.9
# A later pass shows this many traces on each side of one that is not that confident.
NEIGHBOURS = 4
COARSER_ROWS_A_PERIOD = 6.0
# With so many traces, the first pass tries every other one, and stands if it is this confident.
FEWEST_TO_THIN = 48
CLEAR_CONFIDENCE = 0.7
LOST_PERIODS = 2.0
# The labels' blur widens every density by about this many periods. What is left understates the
# scatter of people's picks by this gain, and they never agree better than the least uncertainty.
BLUR_PERIODS = 0.043
FIELD_GAIN = 1.9
LEAST_UNCERTAINTY_PERIODS = 0.05


class Picks(NamedTuple):
    """In samples: each trace's onset and its uncertainty, and the gather's dominant period."""

    onsets: np.ndarray
    uncertainties: np.ndarray
    period: float


class MeanPass(NamedTuple):
    """The `density` of each trace's onset, at `lags` from its `guide`."""

    density: np.ndarray
    lags: np.ndarray
    guide: np.ndarray
    period: float

    def likeliest(self) -> tuple[np.ndarray, np.ndarray]:
        """The onsets on the steadiest path, and the probability within a quarter period."""
        reach = GRID_POINTS_A_PERIOD // 4
        path = steadiest_path(summed(self.density, reach), CLOSE_COST / GRID_POINTS_A_PERIOD)
        places, confidence = around(self.density, path, reach)
        return self.guide + np.interp(places, np.arange(len(self.lags)), self.lags), confidence

    def picks_near(self, onsets: np.ndarray) -> Picks:
        centres = onsets - self.guide
        for _ in range(2):
            centres = between_lobes(self.density, self.lags, centres, self.period)
        widths = uncertainties(self.density, self.lags, centres) - BLUR_PERIODS * self.period
        spreads = (FIELD_GAIN * widths).clip(min=LEAST_UNCERTAINTY_PERIODS * self.period)
        return Picks(self.guide + centres, spreads, self.period)


def pick_gather(network: Network, gather: Gather) -> Picks:
    """Pick a gather that has a live trace. A dead trace's pick means nothing."""
    # Polarity is a convention, so a gather and its negative are shown to the network alike.
    if (gather.traces**2 * gather.traces).sum() < 0:
        gather = replace(gather, traces=-gather.traces)
    onsets, confidence, period = _first_arrivals(network, gather)
    live = np.ravel(gather.traces.any(1))
    passes: list[ClosePass] = []
    for view in VIEWS:
        # Each pass follows the picks from the mean of those before it.
        guide = guide_curve(onsets, confidence, gather.distances, period)
        is_open = live & (confidence <= SETTLED_CONFIDENCE)
        shown = _worth_a_pass(passes, guide, is_open, period)[:: view.order]
        step = period / view.rows_a_period
        latest, seen_period = close_pass(network, gather, guide, step, view.polarity, shown)
        if not passes and not gather.period:
            period = seen_period or period
        passes.append(latest)
        mean = _mean_of(passes, guide, live, period)
        onsets, confidence = mean.likeliest()
        if np.mean(confidence[live] > SETTLED_CONFIDENCE) >= SETTLED_SHARE:
            break
    return mean.picks_near(onsets)


def _first_arrivals(network: Network, gather: Gather) -> FirstPass:
    rough_period = gather.period or find_period(network, gather)
    if thinned := _from_every_other_trace(network, gather, rough_period / PERIOD_SAMPLES):
        return thinned._replace(period=gather.period or thinned.period)
    first = first_pass(network, gather, rough_period / PERIOD_SAMPLES)
    period = gather.period or first.period
    if first.confidence.mean() < SURE:
        # Noise in a long wait for the arrivals can take the pick. A coarser pass waits less.
        coarser = first_pass(network, gather, period / COARSER_ROWS_A_PERIOD)
        first = max(first, coarser, key=lambda each: each.confidence.mean())
    return first._replace(period=period)


def _from_every_other_trace(network: Network, gather: Gather, step: float) -> FirstPass | None:
    """On a long spread with clear arrivals, that is enough to guide the close passes."""
    places = np.arange(len(gather.traces))
    if len(places) < FEWEST_TO_THIN:
        return None
    thinned = first_pass(network, Gather(gather.traces[::2], None, gather.shot_instant), step)
    if thinned.confidence.mean() < CLEAR_CONFIDENCE:
        return None
    # Only the traces that were seen vouch for the guide.
    confidence = np.zeros(len(places))
    confidence[::2] = thinned.confidence
    return FirstPass(np.interp(places, places[::2], thinned.onsets), confidence, thinned.period)


def _worth_a_pass(
    passes: list[ClosePass], guide: np.ndarray, is_open: np.ndarray, period: float
) -> np.ndarray:
    """The traces that are unsettled or not yet seen, and enough of their neighbours."""
    if not passes:
        return np.arange(len(guide))
    is_seen = _have_seen(passes, guide, period).any(0)
    return np.flatnonzero(maximum_filter1d(is_open | ~is_seen, 2 * NEIGHBOURS + 1))


def _have_seen(passes: list[ClosePass], guide: np.ndarray, period: float) -> np.ndarray:
    """(pass, trace). A pass whose guide was far out on a trace showed no arrival there."""
    guides = np.array([each.starts + ROWS_BEFORE_GUIDE * each.step for each in passes])
    return (np.abs(guides - guide) < LOST_PERIODS * period) & [each.is_shown for each in passes]


def _mean_of(
    passes: list[ClosePass], guide: np.ndarray, live: np.ndarray, period: float
) -> MeanPass:
    lags = np.arange(-GRID_PERIODS, GRID_PERIODS, 1 / GRID_POINTS_A_PERIOD) * period
    counts = _have_seen(passes, guide, period)[..., None]
    chances = np.array([each.chance_before(guide[:, None] + lags) for each in passes])
    mean_chances = (counts * chances).sum(0) / counts.sum(0)
    density = np.where(live[:, None], np.gradient(mean_chances, axis=1), 0)
    return MeanPass(density, lags, guide, period)
