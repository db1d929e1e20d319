"""Depths, against a slab that is modelled by finite differences."""

from pathlib import Path

import numpy as np
import pytest

import seislight
from benchmarks.diffractors import ricker
from benchmarks.radar import SAMPLES, Slab, echoes, line_over, write_dzt
from seislight.tasks.apex._radar.direct_wave import find_direct_wave, shifted
from seislight.tasks.apex._radar.full_wave import HalfSpace
from tests.support import DATA, needs_data, read_rows, write_segy

PREDICT = ("predict", "--pretrained", "apex", "--input")
SLAB = Slab(1.6, 7.0, 56, 1, 8, (30.0, 52.0, 76.0), 200, 0.2, 0.002)
COVERS_M = np.array(2 * SLAB.covers_mm) / 1e3
pytestmark = pytest.mark.xdist_group("radar")


@pytest.fixture(scope="module")
def line():
    return line_over(SLAB, np.random.default_rng(0))


def write(line, name="slab.DZT", spacing_m=0.008):
    return write_dzt(Path(name), line, SLAB.window_ns, spacing_m)


def test_the_closed_form_echo_is_that_of_finite_differences():
    direct, interval = echoes(SLAB, None), SLAB.window_ns / SAMPLES
    expected = (echoes(SLAB, 52) - direct)[:, :14]
    ground = HalfSpace(direct[:, 0], interval, 0.6, 0.29979 / 7**0.5, 0.056)
    found = ground.echo(0.052, 0.008, 0.008 * np.arange(14))
    assert np.corrcoef(found.ravel(), expected.ravel())[0, 1] > 0.9
    assert found.std() == pytest.approx(expected.std(), rel=0.35)


def test_covers_from_the_hyperbolas_and_then_from_a_permittivity(line):
    result = seislight.load("apex", antenna_separation_m=0.056).run(write(line))
    table = result.tables["apexes"]
    assert not {"time_ms", "velocity_m_s"} & set(table)
    assert f"least cover is {100 * table.depth_m.min():.3g} cm" in result.summary
    assert table.distance_m.to_numpy() == pytest.approx(SLAB.positions_mm / 1e3, abs=0.009)
    assert table.velocity_m_ns.to_numpy() == pytest.approx(0.29979 / 7**0.5, rel=0.04)
    errors = np.abs(table.depth_m - COVERS_M)
    assert (errors < table.depth_uncertainty_m).all() and errors.max() < 0.004

    revised = result.revise(permittivity=7.0, migrate=True)
    assert revised.tables["apexes"].depth_m.to_numpy() == pytest.approx(COVERS_M, abs=0.003)
    assert (revised.tables["apexes"].depth_uncertainty_m < table.depth_uncertainty_m).all()
    assert revised.images["velocity"].to_numpy() == pytest.approx(0.1133, abs=1e-4)
    assert revised.images["migrated"].dims == ("time_ns", "trace")


def test_jitter_is_taken_out_and_the_direct_wave_is_not_picked(line):
    delays = np.convolve(np.random.default_rng(1).normal(0, 2.5, line.shape[1]), [1, 1, 1], "same")
    jittery = shifted(line.astype(np.float32), delays)
    assert np.std(find_direct_wave(jittery).lateness - delays) < 0.7
    table = seislight.load("apex", antenna_separation_m=0.056).run(write(jittery)).tables["apexes"]
    assert table.depth_m.to_numpy() == pytest.approx(COVERS_M, abs=0.005)


def test_a_line_that_was_recorded_by_time(cli, line):
    assert "no trace spacing" in cli(*PREDICT, write(line, spacing_m=0)).err
    rows = read_rows(Path("results/slab_apexes.csv"))
    assert {(row["distance_m"], row["depth_m"], row["reason"]) for row in rows} == {
        ("", "", "no_spacing")
    }
    revise = "revise", "slab.DZT", "--results=results", "--model.antenna_separation_m=0.056"
    for name, option in (("a", "permittivity=7"), ("b", "trace_spacing_m=0.008")):
        cli(*revise, f"--output={name}", f"--model.{option}")
        rows = read_rows(Path(name, "slab_apexes.csv"))
        assert [float(row["depth_m"]) for row in rows] == pytest.approx(COVERS_M, abs=0.005)
    assert [float(row["x"]) for row in rows] == pytest.approx(SLAB.positions_mm / 1e3, abs=0.009)


def test_segy_with_no_direct_wave_keeps_its_old_columns_and_uses_rays(cli, tmp_path):
    arrivals = np.hypot(20, 2 * 0.05 * (np.arange(160) - 70) / 0.1)
    data = ricker(0.2 * np.arange(256) - arrivals[:, None], 0.35) * (20 / arrivals[:, None])
    data += np.random.default_rng(0).normal(0, 0.02, data.shape)
    fields = {21: np.arange(160), 181: 5 * np.arange(160), 71: -100}
    path = write_segy(tmp_path / "a.sgy", data, fields, interval=200)
    assert "depths are counted from 0 ns" in cli(*PREDICT, path, "--model.migrate=true").err
    (row,) = read_rows(Path("results/a_apexes.csv"))
    assert row["time_ms"] == row["time_ns"] and float(row["velocity_m_s"]) == pytest.approx(
        100, abs=2
    )
    assert float(row["depth_m"]) == pytest.approx(1, abs=0.03)


def test_radar_options_are_refused_for_seismic(cli, survey):
    cli(*PREDICT, survey, "--model.permittivity=6", fails="is read as seismic")


@needs_data
def test_real_lines():
    model = seislight.load("apex")
    concrete = model.run(DATA / "radar/concrete_1.DZT").tables["apexes"]
    assert concrete.trace.to_numpy() == pytest.approx([133, 180, 390, 450, 655], abs=5)
    assert (model.run(DATA / "radar/yosemite.DT1").tables["apexes"].time_ns > 45).all()
