import shutil
from pathlib import Path

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st

import seislight
from seislight.formats.segy.reader import SegyFile
from seislight.survey._window import WindowedSurvey, parse_window
from seislight.viewer.results import Results
from tests.support import faulted_volume, read_traces, write_segy, write_volume

pytestmark = pytest.mark.xdist_group("results")


def ends(low, high):
    return st.lists(st.integers(low, high), min_size=2, max_size=2).map(sorted)


@given(ends(0, 4), ends(0, 6), ends(0, 11), st.integers(0, 9), st.sampled_from("<>"))
def test_a_windows_result_is_that_part_under_its_own_headers(
    inlines, crosslines, rows, seed, order
):
    volume = faulted_volume(5, 12, 7, 3)
    shuffled = np.random.default_rng(seed).permutation(35)
    inline, crossline = np.divmod(shuffled, 7)
    fields = {
        189: 101 + inline,
        193: 201 + crossline,
        181: 25 * crossline,
        185: 25 * inline,
        109: 40,
    }
    traces = volume.swapaxes(1, 2).reshape(35, 12)[shuffled]
    whole = seislight.Survey(write_segy(Path("a.sgy"), traces, fields, order=order))
    window = {"inline": np.add(inlines, 101), "crossline": np.add(crosslines, 201)}
    part = WindowedSurvey(whole, parse_window(window | {"time_ms": 40 + 4 * np.array(rows)}))
    result = part._result_file(Path("out.sgy"))
    result.create()
    for section in part.read_many(part.lines()):
        result.write(section.line.traces, section.headers.raw, section.data.T)
    kept = (inline.clip(*inlines) == inline) & (crossline.clip(*crosslines) == crossline)
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], traces[kept, rows[0] : rows[1] + 1])
        assert file.samples[0] == 40 + 4 * rows[0]
        for at in (189, 193, 181, 185):
            assert np.array_equal(file.attributes(at)[:], fields[at][kept])


def test_a_window_gives_what_the_cropped_file_gives_and_reads_nothing_else(cli, monkeypatch):
    volume = faulted_volume(40, 72, 64, 36)
    write_volume(Path("a.sgy"), volume)
    cropped = seislight.load("fault3d").predict(volume[4:36, 10:66, 12:60])
    window = "--window.inline 105:136 --window.crossline 213:260 --window.time_ms 40:260"
    survey, read, plain = seislight.Survey("a.sgy"), [], SegyFile.read_traces
    monkeypatch.setattr("seislight.prediction._sources.Survey", lambda *_: survey)
    monkeypatch.setattr(
        SegyFile, "read_traces", lambda file, at: read.append(at) or plain(file, at)
    )
    cli("predict", "--pretrained=fault3d", "--input=a.sgy", "--model.min_area=200", *window.split())
    assert set(np.concatenate(read)) == set(survey.grid.traces[4:36, 12:60].ravel())

    result = seislight.open_result("a.sgy", "results")
    image, (fault,) = result.images["fault_probability"], result.tables["faults"].itertuples()
    assert np.allclose(image, cropped, atol=1e-5)
    assert [image[axis].values[[0, -1]].tolist() for axis in image.dims] == [
        [105, 136],
        [40, 260],
        [213, 260],
    ]
    assert (
        fault.crossline in (236, 237)
        and 40 <= fault.top_ms < fault.bottom_ms <= 260
        and fault.first_inline >= 105
    )

    name = "fault_probability.sgy"
    shown = Results(Path("results"), [survey], [name]).volume(survey, name)
    expected = np.zeros_like(volume)
    expected[4:36, 10:66, 12:60] = image
    assert np.array_equal(shown.read(survey.lines()[9]).data, expected[9])
    assert np.array_equal(shown.read_slice(survey.grid.traces, 30), expected[:, 30])


def test_apexes_keep_the_lines_trace_numbers_and_times(predicted):
    example = predicted("apex")
    whole = seislight.open_result(example.seismic, example.results).tables["apexes"]
    surest = whole.loc[whole.probability.idxmax()]
    window = {
        "trace": (surest.trace - 50, surest.trace + 50),
        "time_ms": f"{surest.time_ms - 100}:",
    }
    part = seislight.load("apex").run(example.seismic, window=window).tables["apexes"]
    nearest = part.loc[(part.trace - surest.trace).abs().idxmin()]
    assert abs(nearest.trace - surest.trace) <= 2 and abs(nearest.time_ms - surest.time_ms) <= 8
    assert part.trace.between(*window["trace"]).all()


def test_a_window_of_shots_keeps_their_picks(predicted):
    example = predicted("first_break")
    whole = seislight.open_result(example.seismic, example.results).tables["first_breaks"]
    shot = whole.shot.iloc[-1]
    model = seislight.load("first_break", header_word=237)
    shutil.copyfile(Path(__file__).with_name("version_0_2") / "first_break.sgy", "two_shots.sgy")
    with pytest.warns(seislight.SeislightWarning, match="starts 2 ms after the shot"):
        result = model.run(
            [example.seismic, "two_shots.sgy"], window={"shot": shot, "time_ms": (2, 150)}
        )
    assert len(result.parts) == 1 and not result.failures
    part, expected = result.tables["first_breaks"], whole[whole.shot == shot]
    assert (
        set(part.shot) == {shot} and np.nanmedian(abs(part.time_ms - expected.time_ms.values)) < 0.5
    )
    (copy,) = (path for path in result.save("out") if path.suffix == ".sgy")
    assert len(read_traces(copy)) == len(part)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("inline=400:500", "which run from 101 to 103"),
        ("inline=103:101", "lower end first"),
        ("time_ms=10-20", "Give FIRST:LAST"),
        ("depth_m=0:100", "has no axis depth_m. Use --window.inline, --window.crossline"),
    ],
)
def test_a_bad_window_gets_a_message(cli, survey, option, message):
    cli("predict", "--pretrained=fault", "--input", survey, f"--window.{option}", fails=message)
    assert not Path("results").exists()
