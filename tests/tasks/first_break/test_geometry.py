"""Positions and picks in the forms that people have them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seislight.errors import SeislightError, SeislightWarning
from seislight.formats.sgt import read_sgt
from seislight.survey.survey import Survey
from seislight.tasks.first_break._topography import read_topography
from seislight.tasks.first_break.labels import read_picks
from tests.support import read_rows, write_seg2, write_segy
from tests.tasks.first_break.shots import RECEIVERS_M, pulses, record, true_times_ms, write_line

PREDICT = ("predict", "--pretrained", "first_break", "--input")
STRINGS = {"SAMPLE_INTERVAL": 0.0005, "DELAY": -0.01, "RECEIVER_LOCATION": RECEIVERS_M}


def write_shot(path, traces, **strings):
    return write_seg2(Path(path), traces, STRINGS | strings, {"UNITS": "METERS"})


@pytest.mark.parametrize("lean", [0, 0.02])
def test_sources_and_receivers_in_boreholes_keep_their_depths(cli, lean):
    depths = np.arange(1, 25)
    receivers = [f"{20 + lean * depth} 0 {-depth}" for depth in depths]
    for depth in (5, 12):
        traces = pulses(
            (10 + np.hypot(20 + lean * depths, depths - depth) / 0.9) / 0.5, 32, 300, 0.01
        )
        at = {"SOURCE_LOCATION": f"0 0 {-depth}", "RECEIVER_LOCATION": receivers}
        write_shot(f"holes/{depth}.sg2", traces, **at)
    cli(*PREDICT, "holes")
    sgt = read_sgt("results/holes_first_breaks.sgt")
    paths_m = np.linalg.norm(sgt.sensors[sgt.sources] - sgt.sensors[sgt.receivers], axis=1)
    assert len(sgt.sensors) == 26 and 1e3 * sgt.times_s == pytest.approx(paths_m / 0.9, abs=2)
    _, shot = read_picks(
        "results/holes_first_breaks.sgt", [Survey(f"holes/{n}.sg2") for n in (5, 12)]
    )
    assert shot.times_ms == pytest.approx(np.hypot(20 + lean * depths, depths - 12) / 0.9, abs=2)
    cli(*PREDICT, "holes", "--output=other", "--model.tomography=true", fails="in a borehole")


def test_a_source_with_no_position_is_not_put_at_0(cli, tmp_path):
    fields = {9: 1, 81: 500_000 + RECEIVERS_M, 85: 4_000_000, 109: -10}
    mapped = write_segy(tmp_path / "b.sgy", record(48), fields, interval=500)
    for path in (write_shot("a.sg2", record(48)), mapped):
        assert "no source position" in cli(*PREDICT, path, "--segy.kind=gathers").err
        rows = read_rows(Path(f"results/{path.stem}_first_breaks.csv"))
        assert {row["source_x_m"] + row["offset_m"] for row in rows} == {""}
        assert [float(row["time_ms"]) for row in rows] == pytest.approx(true_times_ms(48), abs=2)
    assert not list(Path("results").glob("*.sgt"))


def test_sources_that_were_left_at_0_are_found_and_left_out(cli):
    for number, (true, stated) in enumerate([(-2, 0), (22.5, 0), (48, 0), (31, 31)], 1):
        write_shot(f"line/{number}.sg2", record(true), SOURCE_LOCATION=stated)
    assert "leave out shots 1, 2, 3: the earliest picks are far from" in cli(*PREDICT, "line").err
    sgt = read_sgt("results/line_first_breaks.sgt")
    assert set(sgt.sensors[sgt.sources, 0]) == {31}
    rows = read_rows(Path("results/line_first_breaks.csv"))
    assert {row["past_step"] for row in rows} == {"0"} and rows[0]["source_x_m"] == ""


@pytest.mark.parametrize("directions", [{"REGISTRATION_DIRECTION": list("XYZ" * 24)}, {}])
def test_one_of_three_components_is_picked(cli, directions):
    noise = np.random.default_rng(1).normal(0, 0.03, (2, 24, 300))
    traces = np.stack([*(0.1 * record(-2) + noise), record(-2)], 1).reshape(72, 300)
    at = {"SOURCE_LOCATION": -2, "RECEIVER_LOCATION": np.repeat(RECEIVERS_M, 3), **directions}
    assert "several components" in cli(*PREDICT, write_shot("a.sg2", traces, **at)).err
    rows = read_rows(Path("results/a_first_breaks.csv"))
    assert [row["reason"] for row in rows] == ["other_component", "other_component", ""] * 24
    times_ms = 1e3 * read_sgt("results/a_first_breaks.sgt").times_s
    assert times_ms == pytest.approx(true_times_ms(-2), abs=2)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "  11   2   5,067\n  11   3  10,5\n"),
        ("a.csv", "shot;channel;time_ms\n11;2;5.067\n11;3;10.500\n"),
        ("a.csv", "11;2;5,067\n11;3;10,500\n"),
        ("a.txt", "3 # points\n#x y\n999 0\n1002 0\n1004 0\n2\n#s g t\n1 2 .005067\n1 3 .0105\n"),
        ("a.vs", "1996 0 3.0\n0 1 2.0\n999 3 0\n1000 -1 1\n1002 5.067 1\n1004 10.5 1\n0 0\n0\n0 0"),
    ],
)
def test_picks_in_other_programs_forms(tmp_path, name, text):
    Path(name).write_text(text)
    (shot,) = read_picks(name, [Survey(write_line(tmp_path / "a.sgy", [-1, 10]))])
    assert shot.times_ms[:4] == pytest.approx([np.nan, 5.067, 10.5, np.nan], nan_ok=True)


def test_a_trace_number_is_the_headers_and_a_channel_is_a_position(tmp_path):
    fields = {9: 1, 13: np.arange(3, 27), 37: RECEIVERS_M + 2}
    survey = Survey(write_segy(tmp_path / "a.sgy", record(-2), fields, interval=500))
    Path("a.txt").write_text("FieldRecord TraceNumber FirstBreak\n1 3 4.0\n1 4 8.0\n")
    with pytest.warns(SeislightWarning, match="byte 13"):
        assert read_picks("a.txt", [survey])[0].times_ms[:2].tolist() == [4, 8]
    Path("a.txt").write_text("shot channel time_ms\n1 3 4.0\n1 4 8.0\n")
    assert read_picks("a.txt", [survey])[0].times_ms[2:4].tolist() == [4, 8]


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("", "{d} {z}"),
        ("", "{d}\t{x}\t{y}\t{z}"),
        ("Chainage (m);Elevation (m)\n", "{d};{z}"),
        ("#x y\n", "{d} {z}"),
        ("distance_ft,z_ft\n", "{d_ft},{z_ft}"),
    ],
)
def test_topography_by_distance(tmp_path, heading, row):
    points = [
        {"d": d, "x": 5e5 + 0.6 * d, "y": 7e6 + 0.8 * d, "z": 600.5 - d / 8} for d in (0, 20, 50)
    ]
    points = [each | {"d_ft": each["d"] / 0.3048, "z_ft": each["z"] / 0.3048} for each in points]
    Path("a.txt").write_text(heading + "\n".join(row.format(**each) for each in points))
    topography = read_topography("a.txt", Survey(write_line(tmp_path / "a.sgy", [-1, 10])))
    receivers = np.column_stack([RECEIVERS_M, 0 * RECEIVERS_M])
    assert topography.beneath(receivers)(receivers) == pytest.approx(600.5 - RECEIVERS_M / 8)
    with pytest.raises(SeislightError, match="does not lie along the receivers"):
        topography.beneath(receivers + np.array([900, 0]))


@given(st.floats(0, 6.28), st.lists(st.floats(3, 9), min_size=16, max_size=20))
def test_topography_by_coordinates_on_any_heading(tmp_path, angle, steps):
    along = np.cumsum([0, *steps])
    heights, heading = 80 + np.sin(along / 5), np.array([np.cos(angle), np.sin(angle)])
    np.savetxt("a.txt", np.column_stack([5e5 + np.outer(along, heading), heights]), "%.4f")
    topography = read_topography("a.txt", Survey(write_line(tmp_path / "a.sgy", [-1, 10])))
    receivers = 5e5 + np.outer(RECEIVERS_M, heading)
    expected = np.interp(RECEIVERS_M, along, heights)
    assert topography.beneath(receivers)(receivers) == pytest.approx(expected, abs=0.01)
