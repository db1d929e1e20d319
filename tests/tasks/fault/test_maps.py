"""Throws, and the polygons in which faults cut a horizon."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
import segyio

import seislight
from seislight.errors import SeislightError
from seislight.formats.options import SegyOptions
from seislight.survey.survey import Survey
from seislight.tasks.fault.surfaces._polygons import open_horizon
from tests.support import read_rows, write_volume
from tests.tasks.fault.planes import MARK, SHAPE, Oracle, Plane, faulted_beds, marked
from tests.tasks.fault.test_surfaces import predict

FAULT = Plane(48, 0, 45, throw=8)
# The bed at sample 28 is at 36 in the hanging wall, so it is cut off at crosslines 44 and 52.
UPPER, LOWER, CUT_OFFS = 28, 36, (44, 52)
FORMS = {
    "charisma": ("", "INLINE : {il} XLINE : {xl} {x} {y} {z}"),
    "opendtect": ('"X" "Y" "Z"\n', "{x}\t{y}\t{z}"),
    "lines": ("", "{il} {xl} {z}"),
    "headed": ("Inline,Crossline,TWT (ms)\n", "{il},{xl},{z}"),
    "upwards": ("# Petrel points\n", "{x} {y} -{z}"),
}


def headers(path):
    with segyio.open(path, ignore_geometry=True) as file:
        scalar = file.header[0][71]
        scale = -1 / scalar if scalar < 0 else scalar or 1
        lines = [file.attributes(byte)[:] for byte in (189, 193)]
        return [*lines, *(scale * file.attributes(byte)[:] for byte in (181, 185))]


def write_horizon(form, more_ms=0):
    heading, row = FORMS[form]
    inlines, crosslines, x, y = headers(write_volume(Path("a.sgy"), marked([FAULT])))
    rows = []
    for il, xl, east, north in zip(inlines, crosslines, x, y, strict=True):
        index = xl - crosslines[0]
        if not CUT_OFFS[0] < index < CUT_OFFS[1]:
            z = 4 * (UPPER if index <= CUT_OFFS[0] else LOWER) + more_ms
            rows.append(row.format(il=il, xl=xl, x=east, y=north, z=z))
    Path("top.txt").write_text(heading + "\n".join(rows))
    return x[0]


def polygon_points():
    xtgeo = pytest.importorskip("xtgeo")
    return xtgeo.polygons_from_file("out/a_fault_polygons.zmap", "zmap").get_dataframe().to_numpy()


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_horizon_gives_the_same_samples(form):
    write_horizon(form)
    samples = open_horizon("top.txt", Survey("a.sgy", SegyOptions(null_value="none"))).samples
    assert (samples[:, :45] == UPPER).all() and (samples[:, 52:] == LOWER).all()


@pytest.mark.parametrize("form", ["charisma", "a time"])
def test_a_polygon_lies_between_the_two_cut_offs(form):
    west = write_horizon(form if form in FORMS else "lines")
    predict(marked([FAULT]), horizon="top.txt" if form in FORMS else 2 * (UPPER + LOWER))
    x, y, z, number = polygon_points().T
    is_lower = z > 2 * (UPPER + LOWER)
    assert set(number) == {1} and (x[0], y[0]) == (x[-1], y[-1]) and np.ptp(y) > 25 * 55
    for side, sample, crossline in zip(
        (~is_lower, is_lower), (UPPER, LOWER), CUT_OFFS, strict=True
    ):
        assert np.median(z[side]) == pytest.approx(4 * sample, abs=3)
        assert np.median(x[side]) == pytest.approx(west + 25 * crossline, abs=25)


def test_a_horizon_that_cannot_be_placed_is_refused_before_any_work():
    write_horizon("lines", more_ms=3000)
    Path("words.txt").write_text("1 2 3\nnot a point\n")
    Path("far.txt").write_text("9e6 9e6 100\n")
    for horizon, words in [
        ("top.txt", "Check its unit"),
        ("words.txt", "line 2"),
        ("far.txt", "no point within"),
        (900, "runs from 0 to 252 ms"),
    ]:
        with pytest.raises(SeislightError, match=words):
            predict(marked([FAULT]), horizon=horizon)
    assert not list(Path().glob("out/*"))


def test_the_simulators_horizon_steps_by_the_throws_that_are_measured(cli):
    cli("simulate", "fault3d", "--output", ".", "--inlines", 96, "--crosslines", 96)
    model = seislight.load("fault3d", horizon="fault3d_horizon.txt")
    model.predict_to("fault3d.sgy", "out")
    Path("out/fault3d_fault_polygons.zmap").rename("out/a_fault_polygons.zmap")
    _, _, z, numbers = polygon_points().T
    ring = z[numbers == numbers[0]][:-1]
    steps = np.abs(ring[: len(ring) // 2] - ring[::-1][: len(ring) // 2])
    row = read_rows(Path("out/fault3d_faults.csv"))[int(numbers[0]) - 1]
    assert np.quantile(steps, 0.9) == pytest.approx(float(row["max_throw_ms"]), rel=0.3)


def test_the_profile_follows_a_throw_that_dies_towards_its_tips():
    """At its middle the throw is over a period, where one match alone could skip a cycle."""
    throws = 12 * np.sin(np.linspace(0, np.pi, 128))
    volume = marked([Plane(32, 0, 80, throws[:, None, None])], (128, 64, 64))
    _, (row,) = predict(volume)
    error_ms = float(row["throw_uncertainty_ms"])
    assert abs(float(row["max_throw_ms"]) - 48) < error_ms < 10
    profile = [each for each in read_rows(Path("out/a_fault_throws.csv")) if each["throw_ms"]]
    inlines = np.array([int(each["inline"]) for each in profile]) - headers("a.sgy")[0][0]
    measured = np.array([float(each["throw_ms"]) for each in profile])
    assert len(profile) > 20 and np.median(np.abs(measured - 4 * throws[inlines])) < 5
    assert "PROPERTIES throw_ms" in Path("out/a_fault_throws.ts").read_text()
    _, (mirrored,) = predict(volume[3:, :, ::-1])
    assert abs(float(mirrored["max_throw_ms"]) - float(row["max_throw_ms"])) < error_ms


def test_walls_that_do_not_match_give_no_throw():
    plane = Plane(48, 0, 80)
    other = np.random.default_rng(0).standard_normal(SHAPE)
    volume = np.where(plane.distance(SHAPE)[0] > 0, other, faulted_beds([])).astype(np.float32)
    volume[plane.voxels()] = MARK
    _, (row,) = predict(volume)
    assert row["max_throw_ms"] == row["throw_uncertainty_ms"] == ""
    reasons = {each["reason"] for each in read_rows(Path("out/a_fault_throws.csv"))}
    assert reasons == {"walls_do_not_match"}


def test_faults_in_line_that_dip_opposite_ways_stay_apart():
    volume = np.concatenate([marked([Plane(48, azimuth, 84)]) for azimuth in (0, 180)])
    _, rows = predict(volume, velocity_m_s=12500)
    assert [float(row["dip_deg"]) for row in rows] == pytest.approx([84, 84], abs=1.5)
    assert abs(float(rows[0]["strike_deg"]) - float(rows[1]["strike_deg"])) == pytest.approx(
        180, 0.03
    )


@pytest.mark.filterwarnings("ignore:.*Uncommon AXIS_UNIT")
def test_faults_that_cross_name_each_other_and_each_has_its_own_file():
    xtgeo = pytest.importorskip("xtgeo")
    planes = [Plane(30), Plane(30, 90, radius=28), Plane(80, radius=22)]
    _, rows = predict(marked(planes))
    assert [row["meets"] for row in rows] == ["fault_2", "fault_1", ""]
    with zipfile.ZipFile("out/a_fault_surfaces.zip") as archive:
        assert archive.namelist() == ["fault_1.ts", "fault_2.ts", "fault_3.ts"]
        text = io.StringIO(archive.read("fault_3.ts").decode())
    assert xtgeo.triangulated_surface_from_file(text, "tsurf").num_triangles > 20


def test_the_least_area_is_in_square_metres():
    """A vertical disc of 10 voxels' radius, in cubes of 25 m, has 196,000 m²."""
    volume = marked([Plane(30), Plane(70, radius=10)])
    for least, count in ((None, 1), (100_000, 2), (400_000, 1)):
        assert len(predict(volume, velocity_m_s=12500, min_area_m2=least)[1]) == count


def test_an_envelope_is_not_taken_for_amplitudes():
    with pytest.warns(UserWarning, match="looks like an envelope"):
        seislight.load(Oracle()).predict(faulted_beds([FAULT]) ** 2)
