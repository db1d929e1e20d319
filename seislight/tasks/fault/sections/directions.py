"""Which sections of a volume the 2D model predicts."""

from seislight.errors import warn
from seislight.survey.survey import Survey

MIN_TRACES = 32
MAX_SPACING_RATIO = 3.0


def choose_directions(survey: Survey, wanted: str) -> list[str]:
    """The directions to predict, with that of the longer sections last."""
    if survey.grid is None or survey.kind == "2d":
        return [survey.long_direction]
    short_direction = "crossline" if survey.long_direction == "inline" else "inline"
    both = [short_direction, survey.long_direction]
    inlines, crosslines = survey.grid.line_counts
    lengths = {"inline": crosslines, "crossline": inlines}
    if wanted != "auto":
        chosen = both if wanted == "both" else [wanted]
        if short := [name for name in chosen if lengths[name] < MIN_TRACES]:
            warn(f"{survey.path}: the {short[0]}s have only {lengths[short[0]]} traces each.")
        return chosen
    spacings = {name: survey.line_spacing(name) for name in both}
    widest = MAX_SPACING_RATIO * min(spacings.values())
    usable = [name for name in both if lengths[name] >= MIN_TRACES and spacings[name] <= widest]
    return usable or [max(reversed(both), key=lengths.__getitem__)]
