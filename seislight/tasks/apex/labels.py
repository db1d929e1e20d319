"""Read a table of picks."""

from collections import defaultdict

import numpy as np

from seislight.engine.tables import SYNONYMS, Table, read_table
from seislight.errors import SeislightError, suggestion
from seislight.segy.locate import locate
from seislight.segy.survey import Survey
from seislight.tasks.apex.picks import APEX, BACKGROUND, KINDS, Picked

COLUMNS = {**SYNONYMS, "label": "label labels class kind type category apex isapex"}
POSITIONS = {
    "lines": ("inline", "crossline"),
    "trace": ("trace",),
    "cdp": ("cdp",),
    "xy": ("x", "y"),
}
LABELS = {name: kind for kind, name in enumerate(KINDS)}
LABELS |= dict.fromkeys(("1", "1.0", "1,0", "true", "yes"), APEX)
LABELS |= dict.fromkeys(("0", "0.0", "0,0", "false", "no", "non-apex"), BACKGROUND)
EXPECTED = "a position (trace, cdp, or inline and crossline) and time_ms"


def _positions(table: Table) -> list[str]:
    return [kind for kind, columns in POSITIONS.items() if table.has(*columns)]


def read_picks(path: str, survey: Survey) -> list[Picked]:
    table = read_table(path, COLUMNS, lambda t: t.has("time") and bool(_positions(t)), EXPECTED)
    if not table.rows:
        raise SeislightError(f"{path} has a header but no picks. Add some rows.")
    table.require_both_lines(survey)
    position = _positions(table)[0]
    if position == "lines" and survey.grid is None:
        position = _positions(table)[-1 if len(_positions(table)) == 1 else 1]
    values = np.stack([table.numbers(column) for column in POSITIONS[position]], 1)
    cells = np.rint(locate(survey, position, values))
    (times,) = table.times_ms(survey, "time")
    samples = np.rint(survey.to_sample(times))
    axis = int(survey.long_direction == "crossline")
    picks, labelled = defaultdict(list), any(row.cells.get("label") for row in table.rows)
    for row, cell, sample, time in zip(table.rows, cells, samples, times, strict=True):
        if not np.isfinite(cell).all():
            where = ", ".join(f"{column} {row.cells[column]}" for column in POSITIONS[position])
            raise table.error(row, f"{where} is outside {survey.path}. Correct or remove the row.")
        if not 0 <= sample < survey.samples:
            raise table.error(
                row,
                f"{time:g} ms is outside {survey.path}, which runs from {survey.first_sample_ms:g} "
                f"to {survey.to_ms(survey.samples - 1):g}. Correct the row, or the column's unit.",
            )
        label = row.cells.get("label", "").lower() if labelled else "apex"
        if label not in LABELS:
            hint = suggestion(label, KINDS) or f" Use {', '.join(KINDS)}, 1 or 0."
            raise table.error(row, f"the label is {label[:40]!r}.{hint}")
        picks[int(cell[axis])].append((int(sample), int(cell[1 - axis]), LABELS[label]))
    lines = {index: survey.line_at(survey.long_direction, index) for index in sorted(picks)}
    return [
        Picked(line.name, survey.read(line).data, np.unique(picks[index], axis=0))
        for index, line in lines.items()
    ]
