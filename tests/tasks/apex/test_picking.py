from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.signal import hilbert

import seislight
from benchmarks.diffractors import diffractors, reflectors, ricker
from seislight.tasks.apex.apexes import new_apexes
from seislight.tasks.apex.dense import picker
from seislight.tasks.apex.dense.bands import split_into_bands
from seislight.tasks.apex.dense.lobes import first_strong_lobes
from seislight.tasks.apex.dense.tails import tail_evidence
from seislight.tasks.apex.dense.targets import training_example
from seislight.tasks.apex.dense.training import new_network
from seislight.tasks.apex.dense.views import PERIOD, measure_period
from seislight.tasks.apex.marks import Marked, new_marks
from tests.support import read_rows, read_traces, write_segy


@pytest.fixture(scope="module")
def detect():
    task = seislight.load("apex").task

    def picks(section):
        with task.predicting():
            return task.detect(section.astype(np.float32))[1]

    return picks


def row_of_bars(period, width, apexes=(2.5, 4.7, 6.9, 9.1), ringing=0.0):
    """Bars 4 periods down, at `apexes` widths along, under a direct wave and some noise."""
    time = np.arange(10 * period)[:, None] / period
    across = np.arange(round(12 * width)) / width
    data = 6 * ricker(time - 0.8, 1) + 0 * across
    for apex in apexes:
        arrival = np.sqrt(16 + 9 * (across - apex) ** 2)
        wavelet = ricker(time - arrival, 1) + ringing * ricker(time - arrival - 1.6, 1)
        data += np.exp((4 - arrival) / 1.5) * wavelet
    return data + np.random.default_rng(0).normal(0, 0.04, data.shape)


@pytest.mark.parametrize("period", [4, 11, 100])
def test_the_period_is_measured_under_a_direct_wave_noise_and_drift(period):
    data = row_of_bars(period, 20)
    data += (
        np.random.default_rng(1).normal(0, 0.1, data.shape) + np.linspace(9, 0, len(data))[:, None]
    )
    assert measure_period(data) == pytest.approx(period, rel=0.25)


def test_each_bar_of_a_tight_mesh_is_picked(detect):
    apexes = np.arange(0.8, 11.5, 0.8)
    picks = detect(row_of_bars(12, 30, apexes))
    assert np.sort(picks[:, 1]) / 30 == pytest.approx(apexes, abs=0.15)


def test_the_peaks_of_close_bars_stay_apart():
    marks = new_marks(np.full(2, 16.5), np.array([24.5, 36.5]), 18)
    section = Marked(np.ones((32, 64), np.float32), marks, PERIOD)
    left, between, right = training_example(section, (32, 64))["peaks"][8, 12:19:3]
    assert left == right == 1 and between < 0.2


@pytest.mark.parametrize(("phase", "lobe"), [(0, 0.0), (np.pi, 0.0), (np.pi / 2, -0.19)])
def test_a_pick_moves_to_the_first_strong_lobe(phase, lobe):
    time = (np.arange(80)[:, None] - 40) / PERIOD - ((np.arange(30) - 15) / 10) ** 2
    analytic = (hilbert(ricker(time, 1), axis=0) * np.exp(1j * phase)).astype(np.complex64)
    (sample,) = first_strong_lobes(analytic, new_apexes(np.array([[40.5, 15]]), width=10))
    assert (sample - 40) / PERIOD == pytest.approx(lobe, abs=0.08)


def test_a_row_of_picks_keeps_to_one_lobe_when_two_are_alike():
    time = (np.arange(80)[:, None] - 40) / PERIOD - ((np.arange(150) % 30 - 15) / 10) ** 2
    phases = np.pi / 2 + np.repeat([0.1, -0.3, 0.1, 0.3, 0], 30)
    analytic = (hilbert(ricker(time, 1), axis=0) * np.exp(1j * phases)).astype(np.complex64)
    points = np.column_stack([np.full(5, 40.0), np.arange(15, 150, 30)])
    assert np.ptp(first_strong_lobes(analytic, new_apexes(points, width=10))) < 0.2 * PERIOD


def test_small_shallow_hyperbolas_are_found_above_large_deep_ones(detect):
    time, across = np.arange(900)[:, None], np.arange(400)
    wanted = [(70, 100, 6, 10), (110, 280, 6, 12)]
    wanted += [(sample, 80 + sample // 4, 15, 30) for sample in (300, 450, 600, 750)]
    section = np.random.default_rng(0).normal(0, 0.02, (900, 400))
    for sample, trace, period, width in wanted:
        drop = np.sqrt(100 + 21 * ((across - trace) / width) ** 2) - 10
        section += period / 6 * np.exp(-drop / 5) * ricker((time - sample) / period - drop, 1)
    shallow, deep = split_into_bands(section)
    assert shallow.period < 9 < 13 < deep.period and 110 < deep.kept.start < 300
    picks = detect(section)
    assert picks[picks[:, 0].argsort(), :2] == pytest.approx(np.array(wanted)[:, :2], abs=1.5)


def test_missing_tails_lower_a_probability_and_do_not_forbid_it():
    time, across = np.arange(80)[:, None] / PERIOD, np.arange(60) - 30
    whole = 2 * hilbert(ricker(time - 4 - (across / 10) ** 2, 1), axis=0).astype(np.complex64)
    points, widths = np.array([[32.0, 30]]), np.array([10.0])
    assert tail_evidence(whole, points, widths, 1.0)[1] == 1
    assert 0.4 < tail_evidence(whole * (np.abs(across) < 3), points, widths, 1.0)[1] < 0.9
    assert tail_evidence(0 * whole, points, widths, 0.0)[1] == 1


def test_tiles_leave_no_seams(monkeypatch):
    torch.manual_seed(0)
    network, image = new_network((4, 4, 4)).eval().requires_grad_(False), torch.randn(1, 2, 37, 700)
    whole = picker.view_maps(network, image)
    monkeypatch.setattr(picker, "TILE_CELLS", 32)
    assert torch.allclose(picker.view_maps(network, image), whole, atol=1e-6)


@pytest.mark.parametrize("finer", [1, 4])
def test_picks_land_on_their_apexes_at_any_sampling(cli, tmp_path, finer):
    rng = np.random.default_rng(0)
    section, truth = diffractors(rng, (400, 200), 3, 25)
    section += rng.normal(0, 0.05, section.shape)
    times = np.arange(400 * finer) / finer
    traces = [np.interp(times, np.arange(400), trace) for trace in section.T]
    path = write_segy(
        tmp_path / "a.sgy",
        traces,
        {109: 100, 181: 25 * np.arange(200), 185: 77},
        interval=4000 // finer,
    )
    cli("predict", "--pretrained", "apex", "--input", path)
    rows = sorted(read_rows(Path("results/a_apexes.csv")), key=lambda row: float(row["time_ms"]))
    assert list(rows[0]) == ["trace", "x", "y", "time_ms", "probability", "votes", "picked_by"]
    assert [float(row["time_ms"]) for row in rows] == pytest.approx(100 + 4 * truth[:, 0], abs=16)
    assert [int(row["trace"]) for row in rows] == pytest.approx(truth[:, 1] + 1, abs=3)
    assert all(
        float(row["x"]) == 25 * (int(row["trace"]) - 1) and int(row["votes"]) >= 1 for row in rows
    )
    assert (
        read_traces("results/a_apex_probability.sgy")[
            truth[:, 1].astype(int), (finer * truth[:, 0]).astype(int)
        ]
        > 0.5
    ).all()


def test_reflections_noise_and_blanks_give_no_picks(detect):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(400, 300))
    layers = reflectors(rng, noise.shape, 5, 0.01) + 0.05 * noise
    for section in (
        noise,
        layers,
        0 * noise,
        noise[:1],
        noise[:, :1],
        noise[:3, :3],
    ):
        assert len(detect(section)) == 0
