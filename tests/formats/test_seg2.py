import json
import struct
from pathlib import Path

import numpy as np
import obspy
import pytest

from seislight.errors import SeislightError, SeislightWarning
from seislight.formats import headers as byte
from seislight.formats.options import SegyOptions
from seislight.survey.survey import Survey
from tests.support import DATA, needs_data, write_seg2

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:obspy")
VALUES = np.random.default_rng(0).integers(-999, 999, (6, 40))
REAL = sorted([*DATA.glob("first_breaks/seg2/*"), *DATA.glob("first_breaks/refrapy/*.dat")])


def only_shot(path, **options):
    survey = Survey(path, SegyOptions(**options))
    (line,) = survey.shots()
    return survey, survey.read(line)


def assert_read_as_obspy_reads(path):
    survey, shot = only_shot(path)
    stream = obspy.read(path, "SEG2")
    assert survey.kind == "gathers"
    assert np.array_equal(shot.data.T, np.float32([trace.data for trace in stream]))
    assert survey.interval_us == pytest.approx(stream[0].stats.delta * 1e6, rel=1e-12)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 4, 5])
def test_samples_match_obspy(code, order):
    assert_read_as_obspy_reads(write_seg2(Path("a.dat"), VALUES, code=code, order=order))


def test_packed_samples_match_obspy():
    assert_read_as_obspy_reads(
        Path(obspy.__file__).parent.joinpath("io/seg2/tests/data/20180307_031245000.0.seg2")
    )


@needs_data
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", REAL, ids=lambda path: path.name)
def test_real_files_match_obspy(path):
    assert_read_as_obspy_reads(path)
    survey, shot = only_shot(path)
    starts = {"pyrefra_shot_1.seg2": -200, "Shot_01001.sg2": -10}
    assert survey.first_sample_ms == starts.get(path.name, 0)
    assert shot.line.number == int(path.stem.split("_")[-1])


@pytest.mark.parametrize(
    ("units", "metres"),
    [("METERS", 1), ("CENTIMETERS", 0.01), ("FEET", 0.3048), ("INCHES", 0.0254)],
)
def test_positions_and_intervals_keep_their_fractions(units, metres):
    east = 678_000.25 + 0.37 * np.arange(6)
    strings = {
        "SAMPLE_INTERVAL": "0.000020833",
        "DELAY": "-0.0123456",
        "SOURCE_LOCATION": f"{678_000.5 / metres} 0 {606.7 / metres}",
        "RECEIVER_LOCATION": east / metres,
    }
    survey, shot = only_shot(write_seg2(Path("7.sg2"), VALUES, strings, {"UNITS": units}))
    (receivers,) = survey.in_metres(shot.headers, shot.headers.xy(byte.RECEIVER_XY))
    assert receivers[:, 0] == pytest.approx(east, abs=2e-3, rel=0)
    assert survey.offsets_m(shot) == pytest.approx(east - 678_000.5, abs=4e-3)
    elevation = shot.headers.elevation(byte.SOURCE_ELEVATION) * survey.metres_a_unit
    assert elevation == pytest.approx(606.7, abs=1e-3)
    assert (survey.interval_us, shot.line.number) == (20.833, 7)
    assert (shot.headers.delay_ms() == -12.3456).all()


@pytest.mark.parametrize(("onset", "start_ms"), [(82, -20), (10, 20), (150, 20)])
def test_the_data_settle_the_sign_of_a_positive_delay(onset, start_ms):
    values = 0.01 * np.random.default_rng(0).normal(size=(6, 300))
    values[np.arange(6), onset + 9 * np.arange(6)] = 1 / np.arange(1, 7)
    path = write_seg2(Path("a.dat"), values, {"DELAY": 0.02})
    with pytest.warns(SeislightWarning, match=f"--segy.first_sample_ms {-start_ms}"):
        assert Survey(path).first_sample_ms == start_ms
    assert only_shot(path, first_sample_ms=-start_ms)[1].headers.delay_ms()[0] == -start_ms


def test_a_file_cut_short_is_refused_and_its_cure_works(cli):
    path = write_seg2(Path("a.dat"), VALUES)
    path.write_bytes(path.read_bytes()[:-9])
    cli("info", path, fails="--segy.whole_traces true")
    facts = json.loads(cli("info", path, "--json", "--segy.whole_traces", "true").out)
    assert (facts["container"], facts["traces"], facts["shots"]) == ("seg2", 5, 1)


@pytest.mark.filterwarnings("ignore::seislight.errors.SeislightWarning")
def test_damage_gives_our_error_or_a_readable_shot():
    whole = write_seg2(Path("a.dat"), VALUES, {"DELAY": 0.002}).read_bytes()
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        raw = bytearray(whole)
        struct.pack_into("B", raw, rng.integers(4, 200), rng.integers(256))
        Path("a.dat").write_bytes(raw)
        try:
            survey = Survey("a.dat")
            assert survey.read(survey.shots()[0]).data.size
        except SeislightError as error:
            refused += 1
            assert "a.dat" in str(error)
    assert 0 < refused < 300
