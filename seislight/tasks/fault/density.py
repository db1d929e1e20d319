"""Whether a survey is a volume, or only sections that are far apart."""

from seislight.survey.survey import Survey

# A volume is dense if it has this many lines each way, and its bins are no more oblong than this.
FEWEST_LINES = 16
MAX_BIN_RATIO = 4.5


def why_not_dense(survey: Survey) -> str | None:
    """Why a 3D method cannot work on this survey, or None if it can."""
    if survey.grid is None or survey.kind != "3d":
        return "holds 2D data"
    inlines, crosslines = survey.grid.line_counts
    if min(inlines, crosslines, survey.samples) < FEWEST_LINES:
        return (
            f"has only {inlines} inlines, {crosslines} crosslines and {survey.samples} samples, "
            f"where {FEWEST_LINES} of each are needed"
        )
    short, long = sorted(survey.line_spacing(way) for way in ("inline", "crossline"))
    if long > MAX_BIN_RATIO * short:
        return f"has sections that are {long / short:.0f} traces apart"
    return None
