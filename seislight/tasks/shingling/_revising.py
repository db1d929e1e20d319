"""Derive the verdicts again from the stored evidence, with the user's in place of the model's."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

from seislight.engine._evidence import USER, Earlier, Refine
from seislight.engine.job import Job, Outcome, Pass, Prepared
from seislight.gathers.spreads import Spread, shot_offsets
from seislight.survey.survey import Section, Survey
from seislight.tasks.shingling import predict
from seislight.tasks.shingling.labels import _read_labels
from seislight.tasks.shingling.verdict import VERDICT_PIXELS, Step, Verdict, measure_step

# By the position in the file of each shot's first trace: the fields of its `Verdict` to replace.
Corrections = Mapping[int, dict[str, Any]]


def read_corrections(
    labels: Path, surveys: Sequence[Survey], spread: Spread | None
) -> list[Corrections | None]:
    counts = Counter(line.number for survey in surveys for line in survey.shots())
    found: list[Corrections | None] = []
    for survey in surveys:
        numbers, mask_of = _read_labels(str(labels), survey, counts, needs_ranges=False)
        corrections = {}
        for line in (line for line in survey.shots() if line.number in numbers):
            shot = survey.read(line)
            offsets_m = shot_offsets(survey, shot, spread)
            if (mask := mask_of(shot, offsets_m)) is not None:
                corrections[int(line.traces[0])] = _verdict_of(mask > 0, offsets_m)
        found.append(corrections or None)
    return found


def _verdict_of(gap: np.ndarray, offsets_m: np.ndarray) -> dict[str, Any]:
    """A marked range says where the gap opens, but is too rough to give its height."""
    is_placed = gap.any() and not gap.all()
    return {
        "shingled": bool(gap.any()),
        "onset_offset_m": round(np.abs(offsets_m[gap.any(0)]).min()) if is_placed else None,
        "delay_ms": None,
        "picked_by": USER,
    }


def revision(
    earlier: Earlier,
    settings: predict.ShinglingSettings,
    corrections: Corrections | None,
    judge: Callable[[Tensor], Tensor],
) -> Job:
    for name in ("min_traces", "min_wavelengths"):
        # The network never saw the shots that were too short.
        if getattr(settings, name) < earlier.record.settings.get(name, 0):
            earlier.refuse(f"a lower --model.{name}")
    # Other results had their windows placed by energy.
    has_breaks = earlier.record.settings.get("follow_picker", False)
    job = predict.prediction_job(earlier.survey, settings, judge if has_breaks else None)
    (judging,) = earlier.without_network(job).stages
    assert isinstance(judging, Pass)
    if not earlier.has_outputs:
        judging = _from_the_table(judging, earlier, settings)
    refine = partial(_corrected, judging.refine, corrections or {})
    return replace(job, stages=[replace(judging, refine=refine)])


def _corrected(
    refine: Refine, corrections: Corrections, shot: Section, prepared: Prepared, logits: list[Any]
) -> Outcome:
    outcome = refine(shot, prepared, logits)
    return replace(outcome, record=outcome.record | corrections.get(int(shot.line.traces[0]), {}))


def _from_the_table(judging: Pass, earlier: Earlier, settings: predict.ShinglingSettings) -> Pass:
    """Each shot's probability is in the table, and its pixels are in the volume."""
    shots = earlier.survey.shots()
    table = earlier.columns(predict.SHOTS, ["probability", *Step._fields], rows=len(shots))
    rows = {int(shot.traces[0]): row for row, shot in enumerate(shots)}

    def prepare(shot: Section) -> Prepared:
        return replace(judging.prepare(shot), inputs=[])

    def refine(shot: Section, prepared: Prepared, _: list[Any]) -> Outcome:
        row, windows = rows[int(shot.line.traces[0])], prepared.context
        unjudged = judging.refine(shot, Prepared([], []), [])
        if not windows or np.isnan(probability := float(table["probability"][row])):
            return unjudged
        recorded = earlier.image(predict.PROBABILITY, shot.line)
        pixels = [window.cut(recorded[:, window.arm.columns]) for window in windows]
        best = int(np.argmax([np.sort(each.ravel())[-VERDICT_PIXELS:].sum() for each in pixels]))
        traces = len(windows[best].arm.columns)
        verdict = replace(
            Verdict(**unjudged.record), probability=probability, arm=best, traces=traces
        )
        if probability > settings.threshold:
            stated = [table[name][row] for name in Step._fields]
            is_stated = np.isfinite(stated).all()
            step = (
                Step(*map(round, stated))
                if is_stated
                else measure_step(windows[best], pixels[best])
            )
            verdict = replace(verdict, shingled=True, **step._asdict())
        return Outcome(
            {predict.PROBABILITY: recorded}, asdict(verdict), predict._as_arrays(windows[best])
        )

    return Pass(judging.units, prepare, refine)
