"""From an exact probability to surfaces, and to every file that describes them."""

import io
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import seislight
from seislight.survey.survey import Survey
from seislight.tasks.fault.labels import read_labels
from tests.support import read_rows, read_traces, write_segy, write_volume
from tests.tasks.fault.planes import MARK, SHAPE, Oracle, Plane, marked


def as_volume(path, shape=SHAPE):
    return read_traces(path).reshape(shape[0], shape[2], shape[1]).swapaxes(1, 2)


def predict(volume, spacing=(25, 25), **settings):
    path = write_volume(Path("a.sgy"), volume, spacing=spacing)
    seislight.load(Oracle(**settings)).predict_to(path, "out", overwrite=True, null_value="none")
    return as_volume("out/a_fault_ids.sgy", volume.shape), read_rows(Path("out/a_faults.csv"))


def shared(one, other):
    """The lesser of the shares of each that lie within a voxel of the other."""
    pairs = (one, other), (other, one)
    return min(ndimage.maximum_filter(near, 3)[own].mean() for own, near in pairs)


@pytest.mark.parametrize(
    "planes",
    [
        [Plane(48, 0, 70), Plane(48, 70, 80)],
        [Plane(48, 10, 65), Plane(48, 190, 65)],
        [Plane(42, 20, 75), Plane(54, 20, 75)],
    ],
    ids=["crossing on the map", "crossing on a section", "parallel and close"],
)
def test_each_plane_is_one_fault(planes):
    ids, rows = predict(marked(planes), block=48)
    assert len(rows) == len(planes)
    for plane in planes:
        assert max(shared(ids == number, plane.voxels()) for number in (1, 2)) > 0.9
    assert float(rows[0]["area_m2"]) >= float(rows[1]["area_m2"])


def on_a_circle(shape, centre, radius, axes):
    places = np.indices(shape)
    return (
        np.abs(
            np.hypot(*(places[axis] - at for axis, at in zip(axes, centre, strict=True))) - radius
        )
        < 1.5
    )


def test_a_fault_that_turns_by_100_degrees_is_one():
    volume = marked([])
    arc = on_a_circle(SHAPE, (32, 5), 42, (0, 2))
    volume[arc] = MARK
    ids, rows = predict(volume, block=48)
    assert len(rows) == 1
    assert shared(ids == 1, arc) > 0.9


def test_a_listric_fault_is_followed_below_30_degrees_and_a_flat_bed_is_not():
    shape, dip = (48, 80, 128), np.radians(22)
    down, across = np.indices(shape[1:])
    curve = on_a_circle(shape[1:], (-5, 70), 60, (0, 1)) & (across < 47.5)
    off_tail = (down - 50.6) * np.cos(dip) - (across - 47.5) * np.sin(dip)
    tail = (np.abs(off_tail) < 1.5) & (across >= 47.5) & (across < 105)
    volume = marked([], shape)
    volume[:, curve | tail] = MARK
    ids, rows = predict(volume)
    assert len(rows) == 1
    assert ndimage.maximum_filter(ids > 0, 3)[:, tail].mean() > 0.7
    assert predict(marked([Plane(48, 0, 20)]))[1] == []


def test_a_gap_is_joined_and_a_speck_is_dropped():
    plane, speck = Plane(30, 15, 70), Plane(75, radius=7, throw=0)
    volume = marked([plane, speck])
    volume[30:36][volume[30:36] == MARK] = 0.1
    volume[speck.voxels()] = MARK
    ids, rows = predict(volume)
    assert len(rows) == 1
    assert shared(ids == 1, plane.voxels()) > 0.95
    assert ids[33].any()
    assert as_volume("out/a_fault_probability.sgy")[speck.voxels()].min() > 0.8
    assert np.array_equal(as_volume("out/a_fault_mask.sgy"), ids > 0)


@pytest.mark.parametrize(("azimuth", "dip", "throw"), [(0, 60, 3), (90, 75, 6), (215, 70, 11)])
def test_the_table_has_the_planes_attitude_and_throw(azimuth, dip, throw):
    """At 12,500 m/s a sample of 4 ms is 25 m, so voxels are cubes. Inline numbers rise north."""
    _, (row,) = predict(marked([Plane(48, azimuth, dip, throw)]), velocity_m_s=12500, block=48)
    assert float(row["dip_deg"]) == pytest.approx(dip, abs=1.5)
    assert (float(row["strike_deg"]) + azimuth + 180) % 360 == pytest.approx(180, abs=2)
    assert float(row["max_throw_ms"]) == pytest.approx(4 * throw, rel=0.1)
    assert float(row["assumed_velocity_m_s"]) == 12500


def test_a_disc_has_its_area_and_extent():
    _, (row,) = predict(marked([Plane(48, 0, 60, 0, radius=26)]), velocity_m_s=12500)
    assert float(row["area_m2"]) == pytest.approx(np.pi * (26 * 25) ** 2, rel=0.15)
    assert float(row["length_m"]) == pytest.approx(2 * 26 * 25, rel=0.1)
    assert float(row["top_ms"]) == pytest.approx(4 * (32 - 26 * np.sin(np.pi / 3)), abs=16)


def test_a_lower_velocity_gives_a_gentler_dip():
    _, (row,) = predict(marked([Plane(48, 0, 70)]), velocity_m_s=2500)
    expected = np.degrees(np.arctan(np.tan(np.radians(70)) * 5 / 25))
    assert float(row["dip_deg"]) == pytest.approx(expected, abs=1)


@pytest.mark.filterwarnings("ignore:.*Uncommon AXIS_UNIT")
def test_xtgeo_reads_the_surfaces_and_they_lie_on_the_planes():
    xtgeo = pytest.importorskip("xtgeo")
    _, rows = predict(marked([Plane(25, 0, 70), Plane(70, 0, 70, radius=25)]))
    # xtgeo reads one surface from a file.
    texts = Path("out/a_fault_surfaces.ts").read_text().split("GOCAD TSurf 1")[1:]
    for text, row, middle in zip(texts, rows, (25, 70), strict=True):
        surface = xtgeo.triangulated_surface_from_file(io.StringIO(f"GOCAD TSurf 1{text}"), "tsurf")
        x, _, time_ms = surface.vertices.T
        expected = 5000 + 25 * (middle + (time_ms / 4 - 32) / np.tan(np.radians(70)))
        assert np.abs(x - expected).max() < 30
        assert len(surface.triangles) > len(surface.vertices)
        assert f"name: {row['name']}\n" in text


@pytest.mark.parametrize(("azimuth", "direction"), [(10, "inline"), (80, "crossline")])
def test_sticks_cut_the_surface_at_the_spacing_and_read_back(azimuth, direction):
    ids, (row,) = predict(marked([Plane(48, azimuth, 70)]), stick_spacing=10)
    path = Path("out/a_fault_sticks.txt")
    assert {line.split()[6] for line in path.read_text().splitlines()} == {row["name"]}
    sections = read_labels(path, Survey(Path("a.sgy")), 3)
    assert {each.line.direction for each in sections} == {direction}
    assert set(np.diff(sorted(each.line.number for each in sections))) == {10}
    for each in sections:
        number = each.line.number
        section = ids[number - 101] if direction == "inline" else ids[:, :, number - 201].T
        assert shared(each.labels > 0, section > 0) > 0.9


def test_an_irregular_outline_in_any_order_gives_the_same_fault_and_none_outside():
    volume = marked([Plane(48, 20, 70)])
    whole, _ = predict(volume)
    inline, crossline = np.indices((SHAPE[0], SHAPE[2]))
    inside = np.hypot(inline - 32, (crossline - 48) / 1.5) < 33
    order = np.random.default_rng(0).permutation(np.flatnonzero(inside))
    path = write_volume(Path("b.sgy"), volume, order)
    seislight.load(Oracle(block=32)).predict_to(path, "out", null_value="none")
    ids = np.zeros((inside.size, SHAPE[1]))
    ids[order] = read_traces("out/b_fault_ids.sgy")
    ids = ids.reshape(*inside.shape, -1).swapaxes(1, 2)
    assert ids.max() == 1
    assert shared(ids > 0, (whole > 0) & inside[:, None]) > 0.97


def test_no_faults_give_empty_tables_and_advice():
    ids, rows = predict(marked([]))
    assert not ids.any()
    assert rows == []
    assert "--model.threshold" in Path("out/a_report.html").read_text()


def test_a_volume_with_no_coordinates_says_what_it_assumes():
    volume = marked([Plane(48, 0, 70)])
    inline, crossline = (each.ravel() + 1 for each in np.indices((SHAPE[0], SHAPE[2])))
    traces = volume.swapaxes(1, 2).reshape(len(inline), -1)
    path = write_segy(Path("a.sgy"), traces, {189: inline, 193: crossline})
    with pytest.warns(UserWarning, match="assume 25 m bins"):
        seislight.load(Oracle()).predict_to(path, "out", null_value="none")
    assert len(read_rows(Path("out/a_faults.csv"))) == 1
