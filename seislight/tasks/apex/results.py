"""The names of the apex task's files, after the input's stem, and the columns of its table."""

from seislight.survey.survey import Survey

PROBABILITY, APEXES = "apex_probability.sgy", "apexes.csv"
DIFFRACTIONS, VELOCITY = "diffractions.sgy", "velocity.sgy"
MIGRATED, MIGRATED_DIFFRACTIONS = "migrated.sgy", "migrated_diffractions.sgy"
COLUMNS = ("trace", "x", "y", "time_ms", "probability", "votes")
MIGRATION_COLUMNS = ("velocity_m_s", "confidence")
RADAR_COLUMNS, RADAR_MIGRATION_COLUMNS = ("time_ns",), ("velocity_m_ns",)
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


def velocity_unit(survey: Survey) -> tuple[str, float]:
    """The unit of the velocity section and the report, and its size in the steps' own m/s."""
    return ("m/ns", M_S_IN_M_NS) if is_radar(survey) else ("m/s", 1.0)
