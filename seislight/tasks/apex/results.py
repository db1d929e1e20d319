"""The names of the apex task's files, after the input's stem, and the columns of its table."""

from seislight.engine._evidence import PICKED_BY
from seislight.formats._radar import RadarFile
from seislight.survey.survey import Survey

PROBABILITY = "apex_probability.sgy"
APEXES = "apexes.csv"
DIFFRACTIONS = "diffractions.sgy"
VELOCITY = "velocity.sgy"
MIGRATED = "migrated.sgy"
MIGRATED_DIFFRACTIONS = "migrated_diffractions.sgy"
COLUMNS = ("trace", "x", "y", "time_ms", "probability", "votes")
MIGRATION_COLUMNS = ("velocity_m_s", "confidence")
RADAR_COLUMNS = ("time_ns",)
RADAR_MIGRATION_COLUMNS = ("velocity_m_ns",)
_VELOCITY_UNCERTAINTY = "velocity_uncertainty.sgy"
# Radar's nanoseconds are handled as if they were milliseconds, so 0.1 m/ns is 100 "m/s" inside.
M_S_IN_M_NS = 1000.0


def is_radar(survey: Survey) -> bool:
    return survey.time_unit == "ns"


def columns_for(survey: Survey, migrated: bool) -> tuple[str, ...]:
    """Radar's own columns come last, so that every other column keeps its place."""
    columns: tuple[str, ...] = COLUMNS + MIGRATION_COLUMNS if migrated else COLUMNS
    if is_radar(survey):
        columns += RADAR_COLUMNS + RADAR_MIGRATION_COLUMNS if migrated else RADAR_COLUMNS
    return columns


def _table_columns(survey: Survey, migrated: bool) -> tuple[str, ...]:
    """Those that were released, and then the rest. A radar's own file gets true units alone."""
    columns = [*columns_for(survey, migrated), PICKED_BY]
    if is_radar(survey):
        columns += ["distance_m", "depth_m", "depth_uncertainty_m", "reason"]
        columns += ["velocity_m_ns", "velocity_uncertainty_m_ns"]
    elif migrated:
        columns += ["distance_m", "reason", "scan_velocity_m_s", "velocity_uncertainty_m_s"]
    if isinstance(survey.source, RadarFile):
        true_names = {"time_ms": "time_ns", "velocity_m_s": "velocity_m_ns"}
        columns = [true_names.get(name, name) for name in columns]
    return tuple(dict.fromkeys(columns))


def velocity_unit(survey: Survey) -> tuple[str, float]:
    """The unit of the velocity section and the report, and its size in the steps' own m/s."""
    return ("m/ns", M_S_IN_M_NS) if is_radar(survey) else ("m/s", 1.0)
