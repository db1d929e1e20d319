"""From files to files, and from a user's picks to a tuned model."""

from pathlib import Path

import numpy as np
import pytest
import segyio

import seislight
from seislight.errors import SeislightError
from seislight.formats.sgt import read_sgt
from seislight.survey.survey import Survey
from seislight.tasks.first_break.labels import read_picks
from tests.support import DATA, needs_data, read_rows, write_seg2, write_segy
from tests.tasks.first_break.shots import (
    PERIOD_MS,
    RECEIVERS_M,
    pulses,
    record,
    true_times_ms,
    write_line,
)

PREDICT = ("predict", "--pretrained", "first_break", "--input")
FIT = ("fit", "--config", "first_break.yaml", "--pretrained", "first_break", "--run_dir", "run")
SOURCES_M = [-1, 10, 23, 36, 46]


def numbers(rows, column):
    return np.array([float(row[column] or "nan") for row in rows])


def write_picks(times_ms, heading="time_ms"):
    rows = [f"{11 + at // 24},{at % 24 + 1},{time}" for at, time in enumerate(np.ravel(times_ms))]
    Path("picks.csv").write_text("\n".join([f"shot,channel,{heading}", *rows]))
    return "picks.csv"


def test_a_line_gives_picks_checks_an_sgt_and_a_copy(cli, tmp_path):
    lateness = [0, 0, 6, 0, 0]
    traces = np.vstack([record(*each) for each in zip(SOURCES_M, lateness, strict=True)])
    traces[30] = 0
    line = write_line(tmp_path / "a.sgy", SOURCES_M, traces, heading=0.6 + 0.8j)
    said = cli(*PREDICT, line, "--model.header_word", "237").err
    rows = read_rows(Path("results/a_first_breaks.csv"))
    times = numbers(rows, "time_ms")
    truth = np.ravel([true_times_ms(source) for source in SOURCES_M]) + np.repeat(lateness, 24)
    assert [(row["shot"], row["channel"]) for row in rows[23:25]] == [("11", "24"), ("12", "1")]
    assert np.flatnonzero(np.isnan(times)).tolist() == [30]
    assert np.nanmax(np.abs(times - truth)) < PERIOD_MS / 8
    assert np.abs(numbers(rows[:24], "offset_m")) == pytest.approx(RECEIVERS_M + 1)
    assert not numbers(rows, "past_step").any()

    checks = read_rows(Path("results/a_pick_checks.csv"))
    assert numbers(checks, "reciprocal_ms")[1:] == pytest.approx(lateness[1:], abs=1)
    assert numbers(checks, "neighbour_ms") == pytest.approx(lateness, abs=1)
    assert "check the trigger and the positions of 13." in said

    sgt = read_sgt("results/a_first_breaks.sgt")
    assert sgt.sensors[:, 0] == pytest.approx(np.unique([*RECEIVERS_M, *SOURCES_M]) + 1, abs=0.01)
    # Less the dead trace, and the three that lie at their sources.
    assert len(sgt.times_s) == 116
    again = np.ravel(
        [shot.times_ms for shot in read_picks("results/a_first_breaks.sgt", [Survey(line)])]
    )
    assert np.isfinite(again).sum() == 116 and np.nanmax(np.abs(again - times)) < 0.001

    with segyio.open("results/a_first_breaks.sgy", ignore_geometry=True) as copy:
        assert np.array_equal(copy.trace.raw[:], traces)
        assert copy.attributes(237)[:] == pytest.approx(1e3 * np.nan_to_num(times), abs=1)


def test_a_folder_of_seg2_gives_one_sgt_for_the_line(cli, tmp_path):
    for number, source in enumerate(SOURCES_M[:3], 1):
        strings = {"SAMPLE_INTERVAL": 0.0005, "DELAY": -0.01, "SOURCE_LOCATION": source}
        strings["RECEIVER_LOCATION"] = RECEIVERS_M
        write_seg2(tmp_path / f"line/{number}.dat", record(source), strings, {"UNITS": "METERS"})
    cli(*PREDICT, "line")
    assert [path.name for path in Path("results").glob("*.sgt")] == ["line_first_breaks.sgt"]
    sgt = read_sgt("results/line_first_breaks.sgt")
    sources, receivers = sgt.sensors[sgt.sources, 0], sgt.sensors[sgt.receivers, 0]
    distances = np.abs(receivers - sources)
    assert sorted(set(sources)) == SOURCES_M[:3] and len(distances) == 71
    assert 1e3 * sgt.times_s == pytest.approx(
        np.minimum(2 * distances, 14 + distances / 2.5), abs=2
    )
    assert len(read_rows(Path("results/line_pick_checks.csv"))) == 3
    assert "reciprocal" in Path("results/line_line_report.html").read_text()


def test_no_geometry_mixed_delays_and_a_trough(tmp_path):
    delays = np.where(np.arange(24) % 2, -10, 0)
    traces = pulses((true_times_ms(-1) - delays) / 0.5, 32, 300, noise=0.01)
    path = write_segy(tmp_path / "a.sgy", traces, {9: 1, 109: delays}, interval=500)
    times = seislight.load("first_break", pick="trough").predict(path, kind="gathers")
    assert times == pytest.approx(true_times_ms(-1) + 0.73 * PERIOD_MS, abs=1)


def test_past_a_shingle_the_branch_that_is_seen_is_picked_and_marked(cli, tmp_path):
    offsets = 30 * np.arange(1, 61)
    first = (20 + offsets / 2.5) / 4
    traces = pulses(first, 9, 300) * np.clip((1000 - offsets) / 400, 0, 1)[:, None]
    traces += pulses(first + 25, 9, 300, noise=0.02)
    cli(*PREDICT, write_segy(tmp_path / "a.sgy", traces, {9: 1, 37: offsets}))
    rows = read_rows(Path("results/a_first_breaks.csv"))
    lags, marked = numbers(rows, "time_ms") - 4 * first, numbers(rows, "past_step")
    near, far = offsets < 850, offsets > 1150
    assert lags[near] == pytest.approx(0, abs=9) and lags[far] == pytest.approx(100, abs=9)
    assert not marked[near].any() and marked[far].all()


def test_tuning_learns_a_habit(cli, tmp_path):
    line = write_line(tmp_path / "a.sgy", SOURCES_M)
    troughs = np.array([true_times_ms(source) for source in SOURCES_M]) + 0.7 * PERIOD_MS
    files = "--data.seismic", line, "--data.labels", write_picks(troughs[:4])
    short = "--trainer.max_epochs 1 --data.batches_per_epoch 60 --data.batch_size 2"
    cli(*FIT, *files, *short.split(), "--model.learning_rate=1.5e-3", "--tracking.tool=none")
    times = seislight.load("run/best.ckpt").predict(line)
    assert np.median(np.abs(times[-24:] - troughs[4])) < PERIOD_MS / 8


@pytest.mark.parametrize(
    ("scale", "message"),
    [(1e-3, "call the column time_s"), (1e3, "Check the unit"), (2, "count samples of 0.5 ms")],
)
def test_picks_in_the_wrong_unit(cli, tmp_path, scale, message):
    times = true_times_ms(-1) + (10 if scale == 2 else 0)
    files = "--data.seismic", write_line(tmp_path / "a.sgy", [-1, 10])
    cli(*FIT, *files, "--data.labels", write_picks(times * scale), fails=message)
    assert not Path("run").exists()


def test_a_stack_and_an_empty_file_are_refused(cli, tmp_path, survey):
    cli(*PREDICT, survey, fails="needs shot gathers")
    blank = write_line(tmp_path / "a.sgy", [-1, 10], np.zeros((48, 100)))
    cli(*PREDICT, blank, fails="no live seismic trace")
    assert not list(Path("results").glob("*.csv"))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "shot,channel,time_ms\n11,1,5\n99,1,5", "line 3: the seismic has no shot 99"),
        ("a.csv", "shot,channel,time_ms\n11,25,5", "no channel 25"),
        ("a.csv", "shot,channel,time_ms\n11,2,5\n11,2,6", "two picks"),
        ("a.csv", "shot,channel,time_ms\n11,2,", "holds no picks"),
        ("a.sgt", "2\n#x y\n500 0\n502 0\n1\n#s g t\n1 2 0.01", "no pick has its source"),
        ("a.sgt", "2\n#x y\n999 0\n1002 0\n1\n#s g t\n1 3 0.01", "names sensor 3"),
        ("a.sgt", "2\n#x y\n999 0\n1002 0\n2\n#s g t\n1 2 0.01", "ends after 1 measurements"),
        ("a.sgt", "2\n#x y\n999 0\n1002 0\n1\n#s g t\n1 2 6.0", "an .sgt is in seconds"),
    ],
)
def test_bad_picks(tmp_path, name, text, message):
    Path(name).write_text(text)
    with pytest.raises(SeislightError, match=message):
        read_picks(name, [Survey(write_line(tmp_path / "a.sgy", [-1, 10]))])


def test_nan_is_no_pick(tmp_path):
    survey = Survey(write_line(tmp_path / "a.sgy", [-1, 10]))
    (shot,) = read_picks(write_picks([2.0, "NaN", "n/a", 14.0]), [survey])
    assert shot.times_ms[:4] == pytest.approx([2, np.nan, np.nan, 14], nan_ok=True)


def test_an_sgt_with_its_columns_in_another_order(tmp_path):
    sensors = "3\n# x y z\n999 80 0\n1002 81 0\n1004 82 0\n"
    Path("a.sgt").write_text(sensors + "2\n# g s t valid\n2 1 6e-3 1\n3 1 0.5 0\n0\n")
    (shot,) = read_picks("a.sgt", [Survey(write_line(tmp_path / "a.sgy", [-1, 10]))])
    assert shot.line.number == 11 and np.nansum(shot.times_ms) == shot.times_ms[1] == 6


@needs_data
def test_a_real_line_is_picked_as_its_author_picked_it():
    folder = DATA / "first_breaks"
    surveys = [Survey(path) for path in sorted(folder.glob("refrapy/*.dat"))]
    tabled = read_picks(folder / "refrapy_picks.csv", surveys)
    located = read_picks(folder / "refrapy/field_example_02.sgt", surveys)
    people = np.ravel([shot.times_ms for shot in tabled])
    assert np.ravel([s.times_ms for s in located]) == pytest.approx(people, abs=0.01, nan_ok=True)
    picker = seislight.load("first_break")
    errors = np.ravel([picker.predict(survey.path) for survey in surveys]) - people
    assert np.mean(np.abs(errors[np.isfinite(people)]) <= 25 / 4) > 0.93
