"""A line's wrong picks, its section and its statics, against two layers in closed form."""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import seislight
from benchmarks.refraction import TwoLayers
from seislight.tasks.first_break._consistency import contradicted
from seislight.tasks.first_break._judging import _too_early
from seislight.tasks.first_break._refraction import grid
from seislight.tasks.first_break._refraction.grid import import_pygimli
from seislight.tasks.first_break._refraction.section import find_refraction
from seislight.tasks.first_break.picks import PickedShot, ShotPicks
from tests.support import read_rows, write_seg2
from tests.tasks.first_break.shots import RECEIVERS_M, pulses, record, true_times_ms, write_line

PREDICT = ("predict", "--pretrained", "first_break", "--input")
GROUND = TwoLayers(500, 2000, thickness_m=3, swing_m=1.2, relief_m=1, wavelength_m=50)
SOURCES_M = [-1, 7, 15, 23, 31, 39, 47]


def shot_of(source_m, times_ms, depth_m=0.0, past_step=None):
    receivers = np.column_stack([RECEIVERS_M, 0 * RECEIVERS_M, 0 * RECEIVERS_M])
    picks = ShotPicks(
        times_ms,
        np.full(24, 0.7),
        np.zeros(24, bool) if past_step is None else past_step,
        RECEIVERS_M - source_m,
        np.tile([source_m, 0, -depth_m], (24, 1)),
        receivers,
        reason=np.full(24, ""),
        source_depth_m=depth_m,
    )
    return PickedShot(SimpleNamespace(interval_ms=0.5), None, picks, 16.0)


def test_a_run_of_picks_on_a_later_cycle_is_outvoted_and_a_slow_patch_is_not():
    times = [true_times_ms(source) for source in SOURCES_M]
    for each in times:
        each[15:18] += 9
    assert contradicted(map(shot_of, SOURCES_M, times)) == {}
    times[1][-5:] += 16
    wrong = contradicted(map(shot_of, SOURCES_M, times))
    assert {shot: columns.tolist() for shot, columns in wrong.items()} == {1: [19, 20, 21, 22, 23]}


def test_times_that_collapse_with_offset_are_impossible():
    times, distances = true_times_ms(-1), RECEIVERS_M + 1
    assert not _too_early(times, distances, [np.arange(24)], 16).any()
    times[-3:] = 9
    assert np.flatnonzero(_too_early(times, distances, [np.arange(24)], 16)).tolist() == [
        21,
        22,
        23,
    ]


def test_buried_sources_a_wild_pick_and_a_shingle():
    """The source is 2 m down in 3.6 m of soil at 500 m/s, on rock at 2,500 m/s."""
    a_metre = np.sqrt(2**2 - 0.4**2)
    offsets = np.abs(RECEIVERS_M - np.c_[SOURCES_M])
    times = np.minimum(np.hypot(offsets, 2) / 0.5, (2 * 3.6 - 2) * a_metre + offsets / 2.5)
    times[3, 2] += 12
    shots = [shot_of(*each, depth_m=2.0) for each in zip(SOURCES_M, times, strict=True)]
    shots[0] = shot_of(-1, times[0], 2.0, past_step=RECEIVERS_M >= 30)
    found = find_refraction(shots, [0] * 7, 0, 2500)
    assert {shot: columns.tolist() for shot, columns in found.misfits.items()} == {3: [2]}
    soil_m = np.where(found.statics.stations.kind == "source", 1.6, 3.6)
    assert found.statics.static_ms == pytest.approx(3.6 / 2.5 - soil_m / 0.5, abs=0.1)
    assert np.array_equal(found.shingled, found.tomogram.grid.distances_m[1:] <= 30)


def test_a_folder_of_shots_gives_a_section_and_statics_in_spite_of_a_wrong_trigger(cli):
    for number, source in enumerate(SOURCES_M, 1):
        times_ms = GROUND.times_ms(source, RECEIVERS_M) + 5 * (number == 4)
        strings = {"SAMPLE_INTERVAL": 0.00025, "DELAY": -0.01, "SOURCE_LOCATION": source}
        strings["RECEIVER_LOCATION"] = RECEIVERS_M
        write_seg2(
            Path(f"line/{number}.dat"), pulses(40 + 4 * times_ms, 48, 400, 0.01), strings, {}
        )
    surveyed = np.arange(-2, 50, 2)
    np.savetxt("ground.txt", np.column_stack([surveyed, GROUND.elevation_m(surveyed)]), "%.2f")
    options = "--model.tomography=true --model.topography=ground.txt --model.datum_m=90"
    said = cli(*PREDICT, "line", *options.split(), "--model.replacement_velocity_m_s=2000").err
    assert "the times of shot 4 are out by +" in said and "taken as flat" not in said

    tables = seislight.open_result("line", "results").tables
    statics, cells = tables["statics"], tables["velocity"]
    errors = statics.static_ms - GROUND.static_ms(statics.x_m.to_numpy(), 90)
    assert len(statics) == 31 and np.sqrt(np.mean(errors**2)) < 0.8
    assert np.mean(np.abs(errors) < statics.static_uncertainty_ms) > 0.5
    assert statics.elevation_m.to_numpy() == pytest.approx(
        GROUND.elevation_m(statics.x_m), abs=0.02
    )
    seen = cells[cells.covered == 1]
    assert seen[seen.depth_m < 0.5].velocity_m_s.median() == pytest.approx(500, rel=0.2)
    assert seen[seen.depth_m > 5].velocity_m_s.median() == pytest.approx(2000, rel=0.2)
    assert cells.velocity_uncertainty_m_s.isna().tolist() == (cells.covered == 0).tolist()
    assert "file" not in cells and tables["pick_checks"].trigger_ms[3] == pytest.approx(5, abs=1)

    mesh = import_pygimli().load("results/line_velocity.vtk")
    assert np.array(mesh["velocity_m_s"]) == pytest.approx(cells.velocity_m_s.to_numpy())
    assert np.array(mesh.cellCenters())[:, 1] == pytest.approx(cells.elevation_m, abs=0.01)


def test_tomography_is_refused_before_any_work(cli, tmp_path, monkeypatch):
    asked = *PREDICT[:-1], "--model.tomography=true", "--input"
    cli(*asked, write_line(tmp_path / "one.sgy", [-1]), fails="only one source position")
    beside = write_line(tmp_path / "beside.sgy", [-1, 20 + 15j], np.tile(record(-1), (2, 1)))
    cli(*asked, beside, fails="is a 3D spread")
    monkeypatch.setitem(sys.modules, "pygimli", None)
    cli(*asked, write_line(tmp_path / "a.sgy", [-1, 47]), fails="'.[refraction]'")
    assert not Path("results").exists()


def test_noise_gives_reasons_and_an_empty_section(cli, tmp_path):
    line = write_line(tmp_path / "a.sgy", [-1, 47], np.random.default_rng(0).normal(size=(48, 300)))
    assert "too few picks are left" in cli(*PREDICT, line, "--model.tomography=true").err
    rows = read_rows(Path("results/a_first_breaks.csv"))
    assert {(row["time_ms"], row["reason"]) for row in rows} == {("", "no_arrival")}
    assert read_rows(Path("results/a_statics.csv")) == []


def test_torch_gets_back_the_threads_that_loading_pygimli_takes(monkeypatch):
    threads = torch.get_num_threads()
    monkeypatch.setattr(grid, "require", lambda *_: torch.set_num_threads(threads + 1))
    grid.import_pygimli()
    assert torch.get_num_threads() == threads
