"""Put the times or depths of labels on a survey's vertical axis, whatever their unit and sign."""

import numpy as np

from seislight.formats.cells import METRES, MILLISECONDS
from seislight.formats.source import TraceSource

# Times with no unit are seconds if they are under this, and under this share of the record in ms.
_LONGEST_RECORD_S = 30
_SHARE_OF_RECORD = 1 / 50
# No radar record is this long. So a radar table's larger "ms" are ns, as in the file's headers.
_LONGEST_RADAR_RECORD_MS = 0.05


def on_vertical_axis(
    values: np.ndarray, units: np.ndarray, survey: TraceSource
) -> tuple[np.ndarray, str]:
    """`values` in the survey's vertical unit, positive down, and a sentence on what was understood.

    `units` has the shape of `values`. Each is a unit of the survey's domain, or None.
    """
    known = np.isfinite(values)
    if not known.any():
        return values, ""
    first, last = survey.to_ms(np.array([0, survey.samples - 1]))
    scales, notes = _scales(survey, np.abs(values[known]).max(), last), []
    for unit in set(units[known].tolist()):
        values = np.where(units == unit, values * scales[unit], values)
        if scales[unit] != 1:
            notes.append(f"converted from {unit or 'seconds, as the numbers are small'}")
        elif unit is None:
            notes.append(f"it names no unit, so {survey.vertical_unit} is assumed")
    if _is_negative_down(values[known], first, last):
        values = 0 - values
        notes.append("negative down in the file")
    how = f" ({'; '.join(sorted(notes))})" if notes else ""
    unit = survey.vertical_unit
    return values, (
        f"Z runs from {values[known].min():g} to {values[known].max():g} {unit}{how}, "
        f"and the seismic from {first:g} to {last:g} {unit}"
    )


def _scales(survey: TraceSource, largest: float, last: float) -> dict[str | None, float]:
    """What a number in each unit is multiplied by."""
    scales: dict[str | None, float] = {None: 1.0}
    if survey.domain == "depth":
        scales.update({unit: size / survey.metres_a_unit for unit, size in METRES.items()})
        return scales
    own_size = MILLISECONDS[survey.time_unit]
    scales.update({unit: size / own_size for unit, size in MILLISECONDS.items()})
    if survey.time_unit == "ns":
        if largest > _LONGEST_RADAR_RECORD_MS:
            scales["ms"] = 1.0
    elif 0 < largest < min(_LONGEST_RECORD_S, last * _SHARE_OF_RECORD):
        scales[None] = scales["s"]
    return scales


def _is_negative_down(values: np.ndarray, first: float, last: float) -> bool:
    """Petrel writes elevations. A node above the datum is then the only positive one."""
    if (values < 0).sum() <= (values > 0).sum():
        return False
    as_written, turned = (((each >= first) & (each <= last)).sum() for each in (values, -values))
    return bool(turned > as_written or (first >= 0 and not as_written))
