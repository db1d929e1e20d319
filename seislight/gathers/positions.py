"""Where a shot's source and receivers are, and whether a survey's stations lie along one line."""

from dataclasses import dataclass

import numpy as np

from seislight.errors import SeislightError
from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.survey.survey import Survey

# Stations make a line if none is further from it than this share of its length.
STRAIGHTNESS = 0.03
_EVEN_STEPS_SHARE = 0.7
_SOURCE_DEPTH = 49


@dataclass(frozen=True)
class Positions:
    """(trace, 3): x, y and elevation in m. A source that has no position is NaN."""

    sources: np.ndarray
    receivers: np.ndarray


def shot_positions(survey: Survey, headers: Headers) -> Positions | None:
    """From the headers of one shot, or None if they do not place its receivers."""
    planes = survey.in_metres(headers, headers.xy(byte.SOURCE_XY), headers.xy(byte.RECEIVER_XY))
    seismic = ~headers.is_auxiliary()
    heights = (byte.SOURCE_ELEVATION, byte.RECEIVER_ELEVATION)
    sources, receivers = (
        np.column_stack([xy, headers.elevation(at) * survey.metres_a_unit])
        for xy, at in zip(planes, heights, strict=True)
    )
    if not seismic.any() or not np.ptp(receivers[seismic], axis=0).any():
        return None
    if not np.ptp(receivers[seismic, :2], axis=0).any():
        # An even slope with offsets but no coordinates is no borehole.
        reach = np.ptp(headers.field(byte.OFFSET)[seismic]) * survey.metres_a_unit
        if not _in_borehole(receivers[seismic]) or reach > np.ptp(receivers[seismic, 2]) + 1:
            return None
    sources[:, 2] -= np.abs(headers.elevation(_SOURCE_DEPTH)) * survey.metres_a_unit
    if survey._lacks_source(sources[seismic, :2], receivers[seismic, :2]):
        sources[:] = np.nan
    return Positions(sources, receivers)


def _in_borehole(receivers: np.ndarray) -> bool:
    """Whether (trace, 3) positions step down a hole. On a hill with no coordinates they wander."""
    extent = np.ptp(receivers, axis=0)
    steps = np.diff(receivers[:, 2])
    steps = steps[steps != 0]
    if not len(steps) or extent[2] <= np.hypot(*extent[:2]):
        return False
    usual = np.median(steps)
    return bool(np.mean(np.abs(steps - usual) < 0.2 * abs(usual)) > _EVEN_STEPS_SHARE)


def distance_along_line(xy: np.ndarray) -> np.ndarray | None:
    """For (station, 2) positions on a straight line, a coordinate along it; else None.

    A line that runs along x keeps its x. Any other is measured from its western or southern end.
    """
    if not np.ptp(xy[:, 1]):
        return xy[:, 0]
    centred = xy - xy.mean(0)
    axes = np.linalg.eigh(centred.T @ centred).eigenvectors
    heading = axes[:, 1] * np.sign(axes[np.abs(axes[:, 1]).argmax(), 1])
    along, across = centred @ heading, centred @ axes[:, 0]
    return along - along.min() if np.abs(across).max() <= STRAIGHTNESS * np.ptp(along) else None


def require_gathers(survey: Survey, task: str, cure: str = "") -> None:
    """Refuse a stack. `cure` is what else the task needs, if the file is gathers after all."""
    if survey.kind != "gathers" and not np.ptp(survey.probe.field(byte.OFFSET)):
        raise SeislightError(
            f"{survey.path} looks like a {survey.kind} stack, and {task} needs shot gathers. "
            f"If they are, add --segy.kind gathers{cure}."
        )
