import subprocess
import sys

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seislight.formats.segy.writer import ResultVolume
from seislight.survey.survey import Survey
from tests.support import read_traces, write_segy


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
    vendor = {byte: rng.integers(1, 2**31, count) for byte in (125, 233, 237)}
    source = write_segy(
        tmp_path / "in.sgy", np.ones((count, 11)), vendor, code, order, binary={3351: 0xBEEF}
    )
    values = rng.normal(size=(count, 11)).astype(np.float32)
    result = copy_with(source, values, tmp_path / "out.sgy", rng.permutation(count))
    assert np.array_equal(read_traces(result, "big" if order == ">" else "little"), values)
    before, after = (np.fromfile(path, np.uint8) for path in (source, result))
    assert set(np.flatnonzero(before[:3600] != after[:3600]) + 1) <= {3225, 3226}
    assert np.array_equal(*(each[3600:].reshape(count, -1)[:, :240] for each in (before, after)))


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
