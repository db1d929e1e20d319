import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seislight.errors import SeislightError
from seislight.formats.options import SegyOptions
from seislight.formats.tables import SYNONYMS, read_table, write_table
from seislight.survey.survey import Survey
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
        ('trace,time,note\n3,100,"a\nb"\n3,2400,c', "line 4: 2400 ms is outside"),
        ("trace,time\n3,100 ms\n4,0.2 s\n5,300", "line 4: time is 300, where others differ"),
        ("trace,time\n3 ms,100", "line 2: trace is '3 ms'"),
        ("trace,depth\n3,100", "Z is in depth, but"),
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


def times(path, survey):
    table = read_table(path, SYNONYMS, lambda table: table.has("trace", "time"), "")
    return table.times_ms(survey, "time")[0].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "trace,time\n4,1024 ms\n5,100ms",
        "trace;twt\n4;1,0240 s\n5;100 MS",
        "trace time_ms note\n4 1024 ms a\n5 0.1 s b",
        "trace,time\n4,1.024 s\n5,0.1",
        "trace,time\n4,1024000 \u00b5s\n5,100\u00a0ms",
        'trace,time,note\n4,1024,"one\n6,200,two"\n5,100,"5"" ""\n\n# three"',
        'note;"time\n(s)";trace\n"a\nb";1.024;4\n5" core;0.1;5',
        '# the "first\ntrace,time,note\n4,1024,"unclosed\n5,100,b',
        "trace,depth,twt\n4,1500,1024\n5,130,100",
    ],
)
def test_units_in_cells_and_line_breaks_in_notes(tmp_path, line, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    assert times(tmp_path / "a.csv", line) == pytest.approx([1024, 100])


@pytest.mark.parametrize(
    "text",
    ["time_ns\n4,12.5", "time\n4,12.5", "time_ms\n4,12.5", "time_ms\n4,1.25e-5", "t (us)\n4,.0125"],
)
def test_radar_times_are_nanoseconds(tmp_path, text):
    path = write_segy(tmp_path / "radar.sgy", np.ones((30, 5000)), interval=200)
    (tmp_path / "a.csv").write_text(f"trace,{text}")
    radar = Survey(path, SegyOptions(time_unit="ns"))
    assert times(tmp_path / "a.csv", radar) == pytest.approx([12.5])
