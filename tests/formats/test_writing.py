import contextlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import obspy
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st

from seislight.formats.segy.result import ResultVolume
from seislight.survey.survey import Survey
from tests.support import DATA, beds, needs_data, opened, read_traces, write_seg2, write_segy


def copy_with(source, values, path, order):
    survey = Survey(source)
    volume = ResultVolume(survey, path)
    volume.create()
    for part in np.array_split(order, 2):
        volume.write(
            part,
            survey.headers_of(survey.read_raw(np.arange(survey.traces))).raw[part],
            values[part],
        )
    return path


@given(
    st.sampled_from([1, 3, 5, 7, 8]), st.sampled_from("<>"), st.integers(2, 9), st.integers(0, 99)
)
def test_headers_survive_byte_for_byte_and_segyio_reads_the_samples(
    tmp_path, code, order, count, seed
):
    rng = np.random.default_rng(seed)
    vendor = {byte: rng.integers(1, 2**31, count) for byte in (61, 233, 237)}
    source = write_segy(
        tmp_path / "in.sgy", np.ones((count, 11)), vendor, code, order, binary={3351: 0xBEEF}
    )
    values = rng.normal(size=(count, 11)).astype(np.float32)
    result = copy_with(source, values, tmp_path / "out.sgy", rng.permutation(count))
    assert np.array_equal(read_traces(result), values)
    twin = write_segy(
        tmp_path / "twin.sgy", values, vendor, binary={3351: 0xBEEF if order == ">" else 0xEFBE}
    )
    assert result.read_bytes() == twin.read_bytes()


@pytest.mark.parametrize("su", [False, True])
def test_obspy_reads_a_result_whose_source_had_stale_headers(tmp_path, su):
    fields = {109: -40, 189: 7, 193: [1, 2, 3]} | ({} if su else {115: 462, 117: 0})
    source = write_segy(tmp_path / "in.dat", np.ones((3, 11)), fields, interval=2000, su=su)
    values = np.full((3, 11), 0.7, np.float32)
    stream = obspy.read(
        copy_with(source, values, tmp_path / "out.sgy", np.arange(3)),
        "SEGY",
        unpack_trace_headers=True,
    )
    header = stream[2].stats.segy.trace_header
    assert np.array_equal(stream[2].data, values[2])
    assert (stream[2].stats.delta, header.delay_recording_time) == (0.002, -40)
    assert header.for_3d_poststack_data_this_field_is_for_cross_line_number == 3


def test_info_and_help_do_not_import_torch(survey):
    code = (
        "import sys; from seislight.cli.main import main;"
        f"assert not any(map(main, [['info', {str(survey)!r}], ['--help'], ['fit', '--help']]));"
        "assert not {'torch', 'scipy', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def result_of(source, **options):
    """Write a survey's own sections as a result, and return the survey and the result's path."""
    survey, path = opened(source, **options)[0], Path("out.sgy")
    volume = survey.result_volume(path)
    volume.create()
    for section in survey.read_many(survey.shots() if survey.kind == "gathers" else survey.lines()):
        volume.write(section.line.traces, section.headers.raw, section.data.T)
    return survey, path


@needs_data
def test_segyio_opens_the_result_of_every_public_file():
    paths = [*DATA.glob("segy/*/*"), *DATA.glob("awkward/*.sgy"), *DATA.glob("awkward/*.su")]
    written = 0
    for source in paths:
        if source.name != "text.sgy" and not source.name.upper().startswith(("LICEN", "README")):
            survey, path = result_of(source, whole_traces=True)
            assert read_traces(path).shape == (survey.traces, survey.source.samples), source
            again = survey.companion(path)
            line = survey.lines()[0]
            if not survey.alignment:
                assert np.array_equal(again.read(line).data, survey.read(line).data), source
            assert (again.source.interval_us, again.domain) == (survey.interval_us, survey.domain)
            written += 1
    assert written > 90


@pytest.mark.parametrize("order", "<>")
def test_an_su_line_becomes_plain_segy(order):
    x = 1000 + 25 * np.arange(9)
    fields = {21: 1 + np.arange(9), 73: x, 81: x, (181, "f"): 0.004, (189, "f"): 25.0}
    _, path = result_of(write_segy(Path("a.su"), beds(9, 20), fields, order=order, su=True))
    with segyio.open(path) as file:
        assert file.attributes(segyio.TraceField.CDP_X)[:].tolist() == x.tolist()
        assert np.array_equal(file.trace.raw[:], beds(9, 20))
        assert segyio.tools.dt(file, 0) == 4000


def test_little_endian_words_of_other_sizes_keep_their_values():
    row, column = np.divmod(np.arange(40), 10)
    fields = {(189, "h"): 101 + row, (191, "h"): 201 + column}
    fields |= {(201, "d"): 450_000.5 + 25 * column, (209, "d"): 6_780_000.5 + 25 * row}
    _, path = result_of(write_segy(Path("a.sgy"), beds(40, 9), fields, order="<"))
    assert path.read_bytes() == write_segy(Path("b.sgy"), beds(40, 9), fields).read_bytes()


def test_no_header_rescales_a_result():
    _, path = result_of(write_segy(Path("a.sgy"), beds(9, 20), {169: 8, 205: 25, 209: -3, 211: 1}))
    with segyio.open(path, ignore_geometry=True) as file:
        assert [file.header[3][at] for at in (169, 205, 209)] == [0, 0, 0]


@pytest.mark.parametrize("interval", [2000, 20.833, 70_000])
@pytest.mark.parametrize("binary", [{}, {3501: 0x0200, (3273, "d"): 4000.0}])
def test_a_given_interval_reads_back(interval, binary):
    source = write_segy(Path("a.sgy"), beds(9, 20), binary=binary)
    _, path = result_of(source, sample_interval_us=interval)
    assert opened(path)[0].interval_us == interval
    assert np.array_equal(read_traces(path), beds(9, 20))


def test_a_seg2_shot_keeps_its_sampling_and_positions_as_segy():
    strings = {"SAMPLE_INTERVAL": 0.00003125, "DELAY": -0.0125, "SOURCE_LOCATION": -2.55}
    strings["RECEIVER_LOCATION"] = 0.75 * np.arange(9)
    _, path = result_of(write_seg2(Path("4.dat"), beds(9, 20), strings))
    again, _ = opened(path)
    shot = again.read(again.shots()[0])
    assert (again.interval_us, again.first_sample_ms, shot.line.number) == (31.25, -12.5, 4)
    assert again.offsets_m(shot) == pytest.approx(2.55 + 0.75 * np.arange(9))
    assert np.array_equal(obspy.read(path, "SEGY")[3].data, beds(9, 20)[3])


def test_segyio_misreads_what_our_own_decoder_is_kept_for():
    """24-bit integers, and an IBM number whose fraction starts with zeros."""
    path = write_segy(Path("a.sgy"), [[1, -2, 300_000, 4]], code=7)
    assert opened(path)[0].read_traces(np.arange(1))[1].tolist() == [[1, -2, 300_000, 4]]
    with pytest.warns(UserWarning), contextlib.suppress(RuntimeError):
        assert read_traces(path).tolist() != [[1, -2, 300_000, 4]]
    path = write_segy(Path("b.sgy"), [[1.0]], code=1)
    path.write_bytes(path.read_bytes()[:-4] + bytes.fromhex("41001000"))
    assert opened(path)[0].read_traces(np.arange(1))[1].item() == 2**-8 != read_traces(path).item()
