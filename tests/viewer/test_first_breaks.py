from pathlib import Path

import numpy as np
import pytest

from seislight.errors import SeislightError
from seislight.survey.survey import Survey
from seislight.tasks.first_break.labels import read_picks
from seislight.viewer import row_groups
from tests.support import write_segy

HEADER = "shot,channel,receiver_x_m,time_ms,uncertainty_ms,past_step\n"


def write_shot(path, delays_ms=0):
    fields = {9: 1, 37: np.arange(8) * 10 + 5, 73: -5, 81: np.arange(8) * 10, 109: delays_ms}
    return write_segy(Path(path), np.random.default_rng(0).normal(size=(8, 64)), fields)


def write_result(stem, shot=1, channels=8, spacing_m=10):
    Path("results").mkdir(exist_ok=True)
    rows = [
        f"{shot},{n + 1},{n * spacing_m},{8 * n or ''},2,{int(n > 6)}\n" for n in range(channels)
    ]
    Path(f"results/{stem}_first_breaks.csv").write_text(HEADER + "".join(rows))


def test_picks_are_shown_and_saved_from_each_traces_own_start(serve):
    shot = write_shot("shot.sgy", delays_ms=[-20] * 7 + [-8])
    write_result("shot")
    client = serve(shot, results="results", labels="picks.csv")
    first, *_, last = picks = client.get("task/first_break/marks/shot/0")["model"]
    assert first == {"nodes": [[7, 1]], "spread": 0.5}
    assert last == {"nodes": [[16, 7]], "spread": 0.5, "name": "Past a step", "doubtful": True}
    client.save("first_break", "shot/0", picks)
    (read,) = read_picks("picks.csv", [Survey(shot)])
    # The last is on a later branch, until the user picks it again.
    assert np.array_equal(read.times_ms, [np.nan, *range(8, 56, 8), np.nan], equal_nan=True)
    client.save("first_break", "shot/0", [*picks[:-1], {"nodes": last["nodes"]}])
    assert read_picks("picks.csv", [Survey(shot)])[0].times_ms[-1] == 56


def test_files_whose_shots_share_a_number_are_listed_and_kept_apart(serve):
    shots = [write_shot(f"line/{name}.sgy") for name in "ab"]
    for name in "ab":
        write_result(name)
    Path("results/line_pick_checks.csv").write_text(
        "file,shot,traces,picks,period_ms,uncertainty_ms,reciprocal_ms\n"
        "a.sgy,1,8,7,20,1,\nb.sgy,1,8,7,20,3,-4\nc.sgy,1,8,7,20,9,\n"
    )
    client = serve(*shots, results="results", labels="picks.csv")
    rows = client.get("task/first_break/listing")["rows"]
    assert [(row["index"], *row["cells"]) for row in rows] == [
        (1, "b.sgy", "7 of 8", 3, -4),
        (0, "a.sgy", "7 of 8", 1, None),
    ]
    pick = {"nodes": [[30.5, 2]]}
    client.save("first_break", "shot/1", [pick])
    assert Path("picks.csv").read_text() == "file,shot,channel,time_ms\nb.sgy,1,3,122.0\n"
    Path("copy.csv").write_bytes(Path("picks.csv").read_bytes())
    reopened = serve(*shots, labels="copy.csv")
    assert reopened.labels("first_break", "shot/0") is None
    assert reopened.labels("first_break", "shot/1")["marks"] == [pick]


@pytest.mark.parametrize("difference", [{"shot": 2}, {"channels": 9}, {"spacing_m": 5}])
def test_picks_of_another_survey_are_refused(serve, difference):
    write_result("shot", **difference)
    with pytest.raises(SeislightError, match="a result of another survey"):
        serve(write_shot("shot.sgy"), results="results")


@pytest.mark.parametrize("block", [1, 7, 1000])
@pytest.mark.parametrize(("between", "end"), [("\n", "\n"), ("\r\n", "")])
def test_groups_of_rows_are_found_wherever_the_reads_end(monkeypatch, block, between, end):
    monkeypatch.setattr(row_groups, "BYTES_A_READ", block)
    Path("table.csv").write_bytes((between.join(["n", *map(str, range(15))]) + end).encode())
    table = row_groups.RowGroups(Path("table.csv"), [4, 1, 10])
    groups = [table.read(group, ["n"])["n"].tolist() for group in range(3)]
    assert table.rows == 15 and groups == [[0, 1, 2, 3], [4], list(range(5, 15))]
