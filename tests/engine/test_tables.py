import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from seislight.segy.survey import Survey

from seislight.engine.tables import write_table
from seislight.errors import SeislightError
from seislight.tasks.apex.labels import read_picks
from tests.support import read_rows, write_segy

ENCODINGS = st.sampled_from(
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "utf-32"]
)
TIMES = st.sampled_from(
    [("time_ms", 1), ("TWT", 1), ("TWT", 1e3), ("Time (s)", 1e3), ("TIME [ms]", 1)]
)


@pytest.fixture
def line(tmp_path):
    return Survey(write_segy(tmp_path / "line.sgy", np.ones((30, 500)), {21: 1001 + np.arange(30)}))


@given(
    ENCODINGS, st.sampled_from(",;\t"), st.sampled_from(["\n", "\r\n", "\r"]), TIMES,
    st.sampled_from([("trace", 1), ("CDP", 1001), ("Cmp No.", 1001)]), st.permutations(range(3)),
    st.sampled_from([[], ["Picks, Côte nord", ""], ["# a comment"]]), st.booleans(),
)  # fmt: skip
def test_any_way_of_saving_gives_the_same_picks(
    tmp_path, line, encoding, mark, end, time, position, order, title, commas
):
    picks = [(25, 3, "apex"), (301, 7, " TAIL"), (410, 29, "0")]
    rows = [[position[0], time[0], "Label"]]
    rows += [
        [str(trace + position[1]), f"{(4 * sample + 0.5) / time[1]:.4f}", label]
        for sample, trace, label in picks
    ]
    lines = [mark.join(row[column] for column in order) for row in rows]
    if commas and mark != ",":
        lines[1:] = [each.replace(".", ",") for each in lines[1:]]
    path = tmp_path / "picks.csv"
    path.write_bytes(
        end.join([*title, *lines[:2], "", mark * 2, "# checked", *lines[2:], ""]).encode(encoding)
    )
    assert read_picks(path, line)[0].picks.tolist() == [[25, 3, 0], [301, 7, 2], [410, 29, 3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trace,time_ms\n3,100\n99,100", "line 3: trace 99 is outside"),
        ("trace,time_ms\n3,2400", "line 2: 2400 ms is outside"),
        ("trace,time_ms\n3,soon", "line 2: time is 'soon'"),
        ("trace,time_ms\n3,100,5", "line 2: it has 3 cells"),
        ('trace,time_ms\n3,"1,234"', "line 2: time is 1,234, which could be"),
        ("trace,time_ms,label\n3,100,apx", "Did you mean apex"),
        ("trace,time_ms,twt\n3,100,200", "line 1: two columns"),
        ("a,b\n3,100", "needs a position"),
        ("trace,time_ms\n", "no picks"),
    ],
)
def test_a_doubtful_table_names_the_line_and_the_cause(tmp_path, line, text, message):
    (tmp_path / "picks.csv").write_text(text)
    with pytest.raises(SeislightError, match=message):
        read_picks(tmp_path / "picks.csv", line)


def test_text_cells_cannot_become_formulas(tmp_path):
    write_table(tmp_path / "a.csv", ["name", "x"], [["=1+1", -2.5]])
    assert read_rows(tmp_path / "a.csv") == [{"name": "'=1+1", "x": "-2.5"}]


@pytest.mark.parametrize(
    "text", ["trace,time,label\n,[s],\n4,0.1,", "trace time (s) label\n4 0.1 1"]
)
def test_units_apart_from_their_heading(tmp_path, line, text):
    (tmp_path / "picks.csv").write_text(text)
    assert read_picks(tmp_path / "picks.csv", line)[0].picks.tolist() == [[25, 3, 0]]
