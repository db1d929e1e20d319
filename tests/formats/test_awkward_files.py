"""Files that are padded, cut, mislabelled or not SEG-Y at all. Every suggested cure is tried."""

import bz2
import gzip
import lzma
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seislight.errors import SeislightError
from tests.support import beds, opened, read_traces, suggested, write_segy

PATH = Path("a.sgy")
TRACES = np.rint(5 * beds(12, 50, dip=0.5))
NUMBERED = {1: 1 + np.arange(12), 21: 1001 + np.arange(12), 29: 1}
REVISION_2 = {3501: 0x0200}


def values(survey):
    return survey.read(survey.lines()[0]).data.T


def refusal(path=PATH, **options):
    with pytest.raises(SeislightError) as caught:
        opened(path, **options)
    return str(caught.value)


def edit(change, path=PATH):
    path.write_bytes(change(path.read_bytes()))


@given(st.integers(1, 5000), st.sampled_from([b"\0", b" ", b"\x40"]), st.booleans())
def test_padding_is_ignored_with_a_warning(size, fill, su):
    size += size % 440 == 0
    write_segy(PATH, TRACES, NUMBERED, su=su)
    edit(lambda raw: raw + fill * size)
    survey, warned = opened(PATH)
    assert np.array_equal(values(survey), TRACES)
    assert f"{size} bytes after the last trace" in warned


@pytest.mark.parametrize("padding", [b"\r\n", b"\xff" * 300, b"\x40" * 880])
def test_other_padding_is_no_trace(padding):
    write_segy(PATH, TRACES, NUMBERED)
    edit(lambda raw: raw + padding)
    assert np.array_equal(values(opened(PATH)[0]), TRACES)


@pytest.mark.parametrize("gap", [bytes(400), b"\x40" * 3200, b"MORE TEXT ".ljust(6400)])
def test_what_lies_unannounced_before_the_traces_is_skipped(gap):
    write_segy(PATH, TRACES, NUMBERED)
    edit(lambda raw: raw[:3600] + gap + raw[3600:])
    survey, warned = opened(PATH)
    assert np.array_equal(values(survey), TRACES) and f"{len(gap)} bytes before" in warned
    result, section = survey.result_volume(Path("b.sgy")), survey.read(survey.lines()[0])
    result.create()
    result.write(section.line.traces, section.headers.raw, section.data.T)
    assert np.array_equal(read_traces("b.sgy"), TRACES)


def test_files_joined_end_to_end_are_named_and_the_cure_works():
    write_segy(PATH, TRACES, NUMBERED)
    edit(lambda raw: raw + raw)
    assert "several SEG-Y files" in refusal()
    assert np.array_equal(values(opened(PATH, **suggested(refusal()))[0]), TRACES)


def test_fewer_traces_than_revision_2_counts_get_a_warning():
    path = write_segy(PATH, TRACES, NUMBERED, binary=REVISION_2 | {(3513, "Q"): 20})
    assert "may be cut short" in opened(path)[1]


@pytest.mark.parametrize("fill", [b"\0", b" ", b"\x40"])
def test_a_blank_binary_header(fill):
    write_segy(PATH, TRACES / 3, NUMBERED)
    edit(lambda raw: raw[:3200] + fill * 400 + raw[3600:])
    survey, _ = opened(PATH)
    assert values(survey) == pytest.approx(TRACES / 3) and survey.interval_us == 4000


@pytest.mark.parametrize(("true", "stated"), [(1, 5), (2, 5), (2, 1), (5, 2), (1, 2)])
def test_samples_that_cannot_be_what_their_code_says(true, stated):
    traces = np.rint(500 * beds(12, 50, dip=0.37))
    survey, warned = opened(write_segy(PATH, traces, NUMBERED, true, binary={3225: stated}))
    assert np.array_equal(values(survey), traces) and suggested(warned) == {"format_code": true}
    assert opened(PATH, format_code=stated)[0].storage()["format_code"] == stated
    assert not opened(write_segy(PATH, traces, NUMBERED, true))[1]


def test_samples_in_the_other_byte_order_from_the_headers():
    traces = beds(12, 50, dip=0.37)
    write_segy(PATH, traces, NUMBERED)
    for trace in traces:
        edit(lambda raw, t=trace: raw.replace(t.astype(">f4").tobytes(), t.astype("<f4").tobytes()))
    survey, warned = opened(PATH)
    assert np.array_equal(values(survey), traces) and "--segy.byte_order big" in warned
    assert not np.array_equal(values(opened(PATH, byte_order="big")[0]), traces)


def test_a_trailer_of_text_is_ignored():
    write_segy(PATH, TRACES, NUMBERED)
    edit(lambda raw: raw + b"((SEG: EndText)) and more words ".ljust(3200, b"x"))
    assert np.array_equal(values(opened(PATH)[0]), TRACES)


@given(st.integers(1, 3000), st.booleans(), st.booleans())
def test_a_file_cut_short_is_refused_and_its_cure_works(size, su, counted):
    size += size % 440 in (0, 437, 438, 439) and 5
    write_segy(PATH, TRACES, NUMBERED | ({} if counted or su else {115: 0}), su=su)
    edit(lambda raw: raw[:-size])
    message = refusal()
    assert "cut short" in message
    survey, _ = opened(PATH, **suggested(message))
    assert np.array_equal(values(survey), TRACES[: 11 - size // 440])


def test_a_file_with_a_piece_missing_from_its_middle_is_called_damaged():
    write_segy(PATH, TRACES, NUMBERED)
    edit(lambda raw: raw[:6000] + raw[6100:])
    assert "damaged after its first 5 traces" in refusal()
    assert np.array_equal(values(opened(PATH, **suggested(refusal()))[0]), TRACES[:5])


def test_two_short_traces_are_not_taken_for_one_long_one():
    traces = np.rint(5 * beds(12, 120))
    survey, _ = opened(write_segy(PATH, traces, NUMBERED, code=8, binary={3225: 5}))
    assert np.array_equal(values(survey), traces)


@pytest.mark.parametrize("lengths", [[50, 40, 30, 20] * 3, [40, 50, 30] * 4, [50] * 11 + [9]])
@pytest.mark.parametrize("su", [False, True])
def test_traces_of_different_lengths_are_padded(lengths, su):
    traces = [trace[:length] for trace, length in zip(TRACES, lengths, strict=True)]
    path = write_segy(PATH, traces, NUMBERED, su=su, binary={3221: lengths[0]})
    survey, warned = opened(path)
    expected = TRACES * (np.arange(50) < np.array(lengths)[:, None])
    assert np.array_equal(values(survey), expected) and "padded" in warned
    assert np.array_equal(survey.read_slice(np.arange(12), 45), expected[:, 45])


@pytest.mark.parametrize(
    ("true", "stated"), [(8, 6), (8, 1), (3, 5), (5, 3), (1, 8), (2, 3), (6, 5), (5, 0), (3, 77)]
)
@pytest.mark.parametrize("order", "<>")
def test_a_format_code_that_does_not_fit_the_traces(true, stated, order):
    traces = TRACES + 0.1 * beds(12, 50, 1) * (true in (1, 5, 6))
    path = write_segy(PATH, traces, NUMBERED, true, order, binary={3225: stated})
    survey, warned = opened(path)
    assert values(survey) == pytest.approx(traces, rel=1e-5)
    assert suggested(warned) == {"format_code": true}


def test_wrong_counts_of_samples_are_cured_by_the_suggested_one():
    write_segy(PATH, TRACES, NUMBERED | {115: 77}, binary={3221: 77})
    assert np.array_equal(values(opened(PATH, **suggested(refusal()))[0]), TRACES)


@pytest.mark.parametrize(
    "claim", [{(3505, "h"): 32000}, {(3507, "I"): 2**31}, {(3521, "Q"): 2**60}]
)
def test_absurd_claims_are_cured_by_the_suggested_option(claim):
    write_segy(PATH, TRACES, NUMBERED | {115: 0}, binary=REVISION_2 | claim)
    assert np.array_equal(values(opened(PATH, **suggested(refusal()))[0]), TRACES)


@pytest.mark.parametrize("blank", [0x2020, 0x4040])
def test_headers_filled_with_blanks(blank):
    unassigned = dict.fromkeys([*range(3261, 3501, 2), *range(3507, 3601, 2)], blank)
    unused = {(at, "H"): blank for at in (71, 105, 109, *range(181, 241, 2))}
    path = write_segy(PATH, TRACES, NUMBERED | unused, binary=REVISION_2 | unassigned)
    survey, warned = opened(path)
    assert (survey.interval_us, survey.first_sample_ms, warned) == (4000, 0, "")
    assert np.array_equal(values(survey), TRACES) and not survey.probe.position().any()


@pytest.mark.parametrize("revision", [0x0200, 0x0201])
def test_a_survey_type_is_no_count_of_headers(revision):
    path = write_segy(PATH, TRACES, NUMBERED, binary={3501: revision, 3509: 1})
    assert np.array_equal(values(opened(path)[0]), TRACES)


@pytest.mark.parametrize(
    ("interval", "text", "code", "expected", "doubtful"),
    [
        (5, "PSDM STACK. DEPTH DOMAIN. SAMPLE INTERVAL 5 M", 1, "5 m", False),
        (5, "DOMAIN: DEPTH", 1, "5 m", True),
        (5000, "Z UNIT: METRES", 1, "5 m", False),
        (4000, "SAMPLE RATE: 4 M", 1, "4 m", False),
        (10, "", 25, "10 m", False),
        (5000, "KIRCHHOFF PSDM", 1, "5 m", True),
        (4000, "KIRCHHOFF PSDM", 1, "4 ms", True),
        (4000, "PSDM CONVERTED TO TIME", 1, "4 ms", False),
        (4000, "SOURCE DEPTH 5 M. SAMPLE INTERVAL 4 MS", 1, "4 ms", False),
        (5, "", 1, "0.005 ms", True),
        (4000, "VERTICAL AXIS: DEPTH (M)", 1, "4 m", False),
        (5000, "DZ = 5 M", 1, "5 m", False),
        (5000, "MAX DEPTH 6000 TVDSS", 1, "5 ms", True),
        (2000, "SOURCE DEPTH INTERVAL 5", 1, "2 ms", False),
        (16000, "SAMPLE RATE 16MS", 1, "16 ms", False),
        (4, "SAMPLE INTERVAL 4 MS", 1, "4 ms", True),
    ],
)
def test_time_or_depth(interval, text, code, expected, doubtful):
    binary = REVISION_2 if code == 25 else {}
    path = write_segy(PATH, TRACES, {29: code}, interval=interval, text=text, binary=binary)
    survey, warned = opened(path)
    assert f"{survey.interval_ms:g} {survey.vertical_unit}" == expected
    assert bool(warned) == doubtful
    if doubtful:
        other, _ = opened(path, **suggested(warned))
        assert (other.interval_ms, other.domain) != (survey.interval_ms, survey.domain)


def zipped(raw):
    with zipfile.ZipFile("z.zip", "w") as archive:
        archive.writestr("a.sgy", raw)
    return Path("z.zip").read_bytes()


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (gzip.compress, "gzip"),
        (bz2.compress, "bzip2"),
        (lzma.compress, "xz"),
        (zipped, "zip"),
        (lambda raw: b"VBS\0\3\0\0\0" + raw, "ZGY"),
        (lambda raw: b"x,y\n1,2\n" * 999, "text file"),
        (lambda raw: np.random.default_rng(0).bytes(9000), "not a readable SEG-Y"),
        (lambda raw: b"", "0 bytes"),
        (lambda raw: b"   1SY1.0RECORD".ljust(128) + raw, "tape label"),
        (lambda raw: b"\0\0\x0c\x80" + raw[:3200] + bytes(8) + raw[3200:], "Fortran"),
    ],
)
def test_other_files_are_named_for_what_they_are(change, name):
    write_segy(PATH, TRACES)
    edit(change)
    assert name in refusal() and "--segy" not in refusal()


@pytest.mark.parametrize("kind", ["<f4", ">f4", "<f8"])
@pytest.mark.parametrize("rounded", [False, True])
def test_raw_floats_are_cured_by_the_suggested_line(kind, rounded):
    stored = np.rint(100 * beds(40, 50)) if rounded else beds(40, 50) * np.pi
    stored.astype(kind).tofile("a.dat")
    line = re.search(r"numpy\.save.*", refusal("a.dat"))[0]
    exec(line, {"numpy": np, "traces": 40, "samples": 50})
    assert values(opened("a.npy")[0]) == pytest.approx(stored)
