import csv
import json
import re
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seislight.errors import SeislightError, SeislightWarning
from seislight.formats.options import SegyOptions
from seislight.formats.segy.samples import FORMATS
from seislight.survey.survey import Survey
from tests.support import DATA, needs_data, write_segy

EXPECTED = DATA / "segy/expected.tsv"
ROWS = (
    list(csv.DictReader(EXPECTED.read_text().splitlines(), delimiter="\t"))
    if EXPECTED.exists()
    else []
)
RAMP = np.arange(60.0).reshape(3, 20) + 1


def whole(path, **options):
    survey = Survey(path, SegyOptions(**options))
    return survey.read(survey.lines()[0]).data.T


@needs_data
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_public_files_match_an_independent_decoding(cli, row):
    if row["traces"] == "0":
        cli("info", DATA / "segy" / row["file"], fails="no traces")
        return
    facts = json.loads(cli("info", DATA / "segy" / row["file"], "--json").out)
    found = [
        str(facts[key]).lower()
        for key in ("traces", "samples", "sample_interval_us", "byte_order", "format_code")
    ]
    assert found == [row[key] for key in ("traces", "samples", "dt_us", "endian", "format_code")]
    assert facts["mean_abs"] * facts["traces"] * facts["samples"] == pytest.approx(
        float(row["sum_abs_f64"]), rel=1e-7, abs=0
    )
    assert (facts["kind"] == "gathers") == bool(re.search("gathers|offsets", row["geometry"]))
    if row["il_xl_bytes"]:
        assert f"{facts['inline_byte']}/{facts['crossline_byte']}" == row["il_xl_bytes"]
        assert row["geometry"].startswith(f"{facts['inlines']}x{facts['crosslines']}")


@given(
    st.sampled_from(list(FORMATS)),
    st.sampled_from("<>"),
    st.integers(1, 5),
    st.integers(1, 40),
    st.integers(0, 99),
)
def test_every_format_and_byte_order_reads_back(tmp_path, code, order, traces, samples, seed):
    low = 0 if FORMATS[code][2].startswith("uint") else -120
    values = np.random.default_rng(seed).integers(low, 120, (traces, samples))
    assert np.array_equal(
        whole(write_segy(tmp_path / "a.sgy", values, code=code, order=order)), values
    )


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("samples", [20, 257])
def test_su_is_recognised_without_its_suffix(tmp_path, order, samples):
    values = np.random.default_rng(0).normal(size=(3, samples)).astype(np.float32)
    assert np.array_equal(
        whole(write_segy(tmp_path / "a.dat", values, {1: [1, 2, 3]}, order=order, su=True)), values
    )


@pytest.mark.parametrize(("binary", "trace"), [(0, 20), (999, 20), (20, 0), (20, 462), (85, 20)])
def test_the_file_size_settles_a_stale_sample_count(tmp_path, binary, trace):
    values = np.tile(RAMP, (29, 1))
    assert np.array_equal(
        whole(write_segy(tmp_path / "a.sgy", values, {115: trace}, binary={3221: binary})), values
    )


def test_an_unknown_interval_is_never_assumed(tmp_path, cli):
    path = write_segy(tmp_path / "a.sgy", RAMP, interval=0)
    assert json.loads(cli("info", path, "--json").out)["sample_interval_us"] is None
    cli("predict", "--pretrained", "fault", "--input", path, fails="--segy.sample_interval_us")
    cli("predict", "--pretrained", "fault", "--input", path, "--segy.sample_interval_us", 2000)
    assert Survey("results/a_fault_mask.sgy").interval_us == 2000


def test_intervals_that_disagree_warn(tmp_path):
    with pytest.warns(SeislightWarning, match="2000 us in the binary header and 4000"):
        assert Survey(write_segy(tmp_path / "a.sgy", RAMP, binary={3217: 2000})).interval_us == 2000


@pytest.mark.parametrize(
    ("delay", "scalar", "expected"), [(-100, 0, -100), (10005, -10, 1000.5), (7, 20, 7)]
)
def test_delay(tmp_path, delay, scalar, expected):
    assert (
        Survey(write_segy(tmp_path / "a.sgy", RAMP, {109: delay, 215: scalar})).first_sample_ms
        == expected
    )


def test_ieee_labelled_ibm_warns_and_can_be_overridden(tmp_path):
    values = np.random.default_rng(0).normal(size=(4, 200)).astype(np.float32)
    path = write_segy(tmp_path / "a.sgy", values, binary={3225: 1})
    with pytest.warns(SeislightWarning, match="look like IEEE"):
        Survey(path)
    assert np.array_equal(whole(path, format_code=5), values)


def test_a_truncated_file_is_refused(tmp_path):
    path = write_segy(tmp_path / "a.sgy", RAMP)
    path.write_bytes(path.read_bytes()[:-7])
    with pytest.raises(SeislightError, match="cut short"):
        Survey(path)


@pytest.mark.parametrize(
    ("byte", "code", "value"), [(3505, "h", 32000), (3507, "I", 2**31), (3521, "Q", 2**60)]
)
def test_absurd_sizes_are_refused(tmp_path, byte, code, value):
    path = write_segy(tmp_path / "a.sgy", RAMP, {115: 0}, binary={3501: 0x0200})
    raw = bytearray(path.read_bytes())
    struct.pack_into(">" + code, raw, byte - 1, value)
    path.write_bytes(raw)
    with pytest.raises(SeislightError, match="claim"):
        Survey(path)


@pytest.mark.filterwarnings("ignore")
@given(st.lists(st.tuples(st.integers(3200, 4200), st.integers(0, 255)), min_size=1, max_size=60))
def test_damaged_headers_give_the_true_size_or_our_error(tmp_path, damage):
    path = write_segy(tmp_path / "a.sgy", RAMP)
    raw = bytearray(path.read_bytes())
    for place, value in damage:
        raw[place] = value
    path.write_bytes(raw)
    try:
        layout = Survey(path).layout
    except SeislightError as error:
        assert "a.sgy" in str(error)
    else:
        assert layout.data_start + layout.traces * layout.trace_bytes == len(raw)


@pytest.mark.parametrize("binary", [{3505: 2}, {3501: 0x0100, 3505: 0x2020}])
def test_junk_in_the_count_of_extended_headers(tmp_path, binary):
    assert Survey(write_segy(tmp_path / "a.sgy", np.ones((9, 740)), binary=binary)).traces == 9
