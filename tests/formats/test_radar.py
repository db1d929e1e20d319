"""Radars' own files, written here from their makers' descriptions."""

import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seislight.engine.inputs import file_list
from seislight.errors import SeislightError, SeislightWarning
from seislight.formats.options import SegyOptions
from seislight.survey.summary import describe, summarise
from seislight.survey.survey import Survey
from tests.support import DATA, needs_data, write_segy

VALUES = np.random.default_rng(0).integers(-120, 120, (12, 32))


def write_dzt(values=VALUES, bits=16, channels=1, blocks=0, window=8.0, scans=200.0):
    header = bytearray(1024)
    struct.pack_into("<4H", header, 0, 255, blocks or 1024, values.shape[1], bits)
    struct.pack_into("<4f", header, 14, scans, 0, 0, window)
    struct.pack_into("<Hf", header, 52, channels, 6.25)
    stored = np.stack([values // each for each in range(1, channels + 1)], 1)
    stored = stored + (0 if bits == 32 else 2 ** (bits - 1))
    stored[..., 0], stored[..., 1] = np.arange(len(values))[:, None], 232
    body = stored.astype({8: "u1", 16: "<u2", 32: "<i4"}[bits]).tobytes()
    Path("a.DZT").write_bytes((header * channels).ljust(1024 * blocks, b"\0") + body)
    return Path("a.DZT")


def write_dt1(kind="<i2", name="a.HD"):
    heading = np.zeros(32, "<f4")
    heading[[2, 5]] = 32, np.dtype(kind).itemsize
    Path("a.DT1").write_bytes(
        b"".join(heading.tobytes() + at.astype(kind).tobytes() for at in VALUES)
    )
    stated = {"NUMBER OF TRACES": 12, "NUMBER OF PTS/TRC": 32, "TOTAL TIME WINDOW": "8,0"}
    stated |= {"STEP SIZE USED": 2, "POSITION UNITS": "ft", "ANTENNA SEPARATION": 3}
    Path(name).write_text("1234\r\n" + "".join(f"{key:19}= {at}\r\n" for key, at in stated.items()))
    return Path("a.DT1")


def write_mala(suffix="rd3", by_time=0):
    Path(f"a.{suffix}").write_bytes(VALUES.astype("<i2" if suffix == "rd3" else "<i4").tobytes())
    Path("a.rad").write_text(
        f"SAMPLES:32\nFREQUENCY:4000\nDISTANCE FLAG:{1 - by_time}\nTIME FLAG:{by_time}\n"
        "DISTANCE INTERVAL: 0.05\nANTENNA SEPARATION: 0.18\nTIMEWINDOW:16\nLAST TRACE:12\n"
    )
    return Path(f"a.{suffix}")


def samples_of(survey):
    return survey.read(survey.lines()[0]).data.T


@given(
    st.sampled_from([8, 16, 32]),
    st.integers(1, 4),
    st.sampled_from([0, 4, 128]),
    st.floats(2, 5000, width=32),
    st.sampled_from([0.0, 20.0, 800.0]),
)
def test_gssi(bits, channels, blocks, window, scans):
    path = write_dzt(VALUES, bits, channels, blocks, window, scans)
    survey = Survey(path, SegyOptions(radar_channel=channels))
    expected = VALUES // channels
    assert np.array_equal(samples_of(survey), expected[:, [2, 2, *range(2, 32)]])
    assert (survey.vertical_unit, survey.interval_ms) == ("ns", pytest.approx(window / 32))
    assert summarise(survey)["trace_spacing_m"] == (1 / scans if scans else None)


def test_the_other_channels_are_named():
    with pytest.warns(SeislightWarning, match="has 2 channels"):
        assert np.array_equal(samples_of(Survey(write_dzt(channels=2)))[:, 2:], VALUES[:, 2:])


@pytest.mark.parametrize(
    ("write", "spacing_m", "separation_m"),
    [
        (write_dt1, 0.6096, 0.9144),
        (lambda: write_dt1("<f4", "A.hd"), 0.6096, 0.9144),
        (write_mala, 0.05, 0.18),
        (lambda: write_mala("rd7", by_time=1), None, 0.18),
    ],
)
def test_sensors_and_software_and_mala(write, spacing_m, separation_m):
    survey = Survey(write())
    facts = summarise(survey)
    assert np.array_equal(samples_of(survey), VALUES) and survey.interval_ms == 0.25
    assert (facts["trace_spacing_m"], facts["antenna_separation_m"]) == (spacing_m, separation_m)


def test_a_folder_gives_each_line_once():
    write_mala(), write_mala("rd7")
    write_dt1()
    assert [Path(name).name for name in file_list(".")] == ["a.DT1", "a.rd7"]


@pytest.mark.parametrize("write", [write_dzt, write_dt1, write_mala])
def test_a_file_that_is_cut_short_or_alone(write):
    path = write()
    path.write_bytes(path.read_bytes()[:-70])
    with pytest.raises(SeislightError, match=r"cut short, with 1[01] whole traces"):
        Survey(path)
    with pytest.warns(SeislightWarning, match="Only those are read"):
        assert Survey(path, SegyOptions(whole_traces=True)).traces in (10, 11)
    for header in set(Path().iterdir()) - {path}:
        with pytest.raises(SeislightError, match="is a radar's text header"):
            Survey(header)
        header.unlink()
        with pytest.raises(SeislightError, match=f"needs {header.name} beside it"):
            Survey(path)


@pytest.mark.parametrize("write", [write_dzt, write_dt1, write_mala])
def test_a_damaged_header_is_read_or_refused_and_never_crashes(write):
    rng, path = np.random.default_rng(0), write()
    originals, outcomes = {each: each.read_bytes() for each in sorted(Path().iterdir())}, set()
    for _ in range(150):
        for each, original in originals.items():
            raw = np.frombuffer(original, np.uint8).copy()
            places = rng.integers(0, min(len(raw), 60 if each == path else 160), rng.integers(4))
            raw[places] = rng.choice([0, 255, 127, *b"9-e.0"], len(places))
            each.write_bytes(raw)
        try:
            with warnings.catch_warnings(action="ignore"):
                survey = Survey(path)
                outcomes.add(np.isfinite(samples_of(survey)).all() and survey.interval_ms > 0)
                summarise(survey)
        except SeislightError as error:
            outcomes.add("a." in str(error) and "refused")
    assert outcomes == {True, "refused"}


def test_what_radars_put_in_segy(tmp_path):
    traces = np.random.default_rng(0).normal(size=(40, 256))
    with pytest.warns(SeislightWarning, match="delay of 2000 is read as ps"):
        late = Survey(write_segy(tmp_path / "a.sgy", traces, {109: 2000}, interval=200, text="GPR"))
    assert late.first_sample_ms == 2
    coarse = write_segy(tmp_path / "b.sgy", traces, {21: np.arange(40)}, interval=10_000)
    assert "Depth is assumed" in describe(Survey(coarse))
    assert "at 10 ns" in describe(Survey(coarse, SegyOptions(time_unit="ns")))
    fine = write_segy(tmp_path / "c.sgy", traces, {21: np.arange(40)}, interval=200)
    assert "add --segy.time_unit ns" in describe(Survey(fine))
    # Degrees and minutes. A minute of latitude is 1,853 m.
    fixes = {(73, "f"): 1030, (77, "f"): 4715, 89: 2, (183, "d"): 1030}
    fixes[191, "d"] = 4715 + 0.05 * np.arange(40) / 1853.25
    walked = Survey(write_segy(tmp_path / "d.sgy", traces, fixes, interval=200, order="<"))
    assert walked.time_unit == "ns"
    assert walked.spacing_m(walked.lines()[0]) == pytest.approx(0.05, rel=0.01)


@needs_data
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("concrete_1.DZT", (863, 256, 10, 0.00125)),
        ("sir4000.DZT", (60, 2048, 2300, None)),
        ("yosemite.DT1", (531, 1500, 1200, 0.6096)),
        ("ten_col.rd3", (10, 512, 211.0307, None)),
    ],
)
def test_real_files(name, expected):
    facts = summarise(Survey(DATA / "radar" / name))
    keys = "traces", "samples", "time_window_ns", "trace_spacing_m"
    assert tuple(facts[key] for key in keys) == expected
