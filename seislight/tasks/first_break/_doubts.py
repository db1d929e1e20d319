"""What a user should be told about a line, before trusting its picks."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from seislight._words import counted
from seislight.engine.job import Finished
from seislight.tasks.first_break._line import CheckedLine, LineSettings
from seislight.tasks.first_break.checks import ShotCheck
from seislight.tasks.first_break.picks import picked_shots

SHOTS_NAMED = 8
NOISY_SHARE = 0.25
# A section is poor if it misses the picks by this many times their errors.
POOR_FIT_ERRORS = 3.0


def doubts(line: CheckedLine, settings: LineSettings) -> list[str]:
    shots, found = line.checks.shots, []
    reasons = Counter(
        reason
        for shot in picked_shots(line.results)
        for reason in np.ravel(shot.picks.reason).tolist()
    )
    noisy, traces = reasons["no_arrival"] + reasons["uncertain"], sum(at.traces for at in shots)
    if blank := sum(not shot.picks and shot.doubt > 0 for shot in shots):
        found.append(f"no first break can be told on {blank} of {counted(len(shots), 'shot')}.")
    elif noisy > NOISY_SHARE * traces:
        found.append(f"{noisy} of {traces} traces show no clear arrival, and have no pick.")
    if others := reasons["other_component"]:
        found.append(
            "it has several components at a station. The vertical one is picked, or else the "
            f"clearest, and the other {others} traces are not."
        )
    if named := doubtful_shots(shot for shot in shots if shot.source == "missing"):
        found.append(
            f"the headers give no source position for {named}, which the .sgt and the section "
            "leave out. Put it in the headers."
        )
    if named := doubtful_shots(shot for shot in shots if shot.source == "misplaced"):
        found.append(
            f"the .sgt and the section leave out {named}: the earliest picks are far from the "
            "stated source position, or come too soon for it. Correct the source's position in the "
            "headers, or --segy.first_sample_ms."
        )
    if late := [shot for shot in shots if shot.trigger_ms]:
        sizes = ", ".join(f"{shot.trigger_ms:+.1f}" for shot in late[:SHOTS_NAMED])
        found.append(
            f"the times of {doubtful_shots(late)} are out by {sizes} ms against their reciprocals, "
            "as from an early or late trigger. Tomography takes that off. The table and the .sgt "
            "have the times as recorded."
        )
    return found + (_of_the_section(line) if settings.tomography else [])


def _of_the_section(line: CheckedLine) -> list[str]:
    if line.refraction is None:
        return ["too few picks are left for tomography. The section and the statics are empty."]
    found, times = [], line.refraction.times
    if is_flat(line.results):
        found.append("it has no elevations, and is taken as flat. If not, add --model.topography.")
    misfit = np.sqrt(np.mean((line.refraction.residuals_ms / times.error_ms) ** 2))
    if misfit > POOR_FIT_ERRORS:
        found.append(
            f"the section misses the picks by {misfit:.1f} times their errors. Check the "
            "positions, the elevations, and the shots with the greatest misfit_ms."
        )
    return found


def is_flat(results: Sequence[Finished]) -> bool:
    """Whether the line has positions, and no elevation but 0."""
    located = (shot.picks for shot in picked_shots(results) if shot.picks.is_located)
    return {bool(picks.receiver_m[:, 2].any()) for picks in located} == {False}


def doubtful_shots(shots: Iterable[ShotCheck]) -> str:
    """Their numbers as words, or nothing."""
    numbers = [str(shot.shot) for shot in shots]
    more = f" and {len(numbers) - SHOTS_NAMED} more" * (len(numbers) > SHOTS_NAMED)
    return f"shot{'s' * (len(numbers) > 1)} {', '.join(numbers[:SHOTS_NAMED])}{more}" * bool(
        numbers
    )
