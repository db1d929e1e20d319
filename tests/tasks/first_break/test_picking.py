"""The picker on arrays, against analytic arrivals that its simulator did not make."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from seislight.networks.muon import Muon, orthogonalised
from seislight.tasks.first_break.module import FirstBreakTask
from seislight.tasks.first_break.network import Picker
from seislight.tasks.first_break.picking._guesses import is_guess
from seislight.tasks.first_break.picking._picker import pick_gather
from seislight.tasks.first_break.picking.gather import Gather
from seislight.tasks.first_break.picking.guide import guide_curve
from seislight.tasks.first_break.picking.phases import first_peaks
from seislight.tasks.first_break.picking.resampling import cut_window
from seislight.tasks.first_break.picking.steps import past_step
from tests.tasks.first_break.shots import pulses


@pytest.fixture(scope="module")
def task():
    return FirstBreakTask.load_from_checkpoint("first_break").eval()


def two_layers(channels, source, period):
    """Distances in receiver spacings, and onsets in samples."""
    distances = np.abs(np.arange(channels) - source)
    return distances, period * np.minimum(0.5 * distances, 1.6 + 0.08 * distances)


@pytest.mark.parametrize(
    ("period", "periods", "channels", "source"),
    [(6, 200, 96, 47.5), (40, 12, 12, -1), (500, 20, 24, 24.5), (12, 60, 600, 150.5)],
    ids=["4 ms", "12 channels", "0.02 ms", "600 channels"],
)
def test_any_scale_is_found_and_picked(task, period, periods, channels, source):
    distances, onsets = two_layers(channels, source, period)
    traces = pulses(onsets, period, period * periods, noise=0.02)
    traces += 20 * pulses(period * (1 + 0.9 * distances), 3 * period, period * periods)
    picks = task.pick(Gather(traces))
    assert picks.period == pytest.approx(period, rel=0.3)
    assert np.mean(np.abs(picks.onsets - onsets) < period / 4) > 0.95


def test_bad_traces_hum_and_an_air_wave_hardly_move_the_picks(task):
    period, samples = 40, 800
    distances, onsets = two_layers(48, -1, period)
    traces = pulses(onsets, period, samples, noise=0.02).clip(-0.5, 0.5)
    traces += 0.1 * pulses(0.4 * period * distances, period / 6, samples)
    traces[20:30] += 0.08 * np.sin(2 * np.pi * np.arange(samples) / 55)
    traces[[7, 33]] *= -1
    traces[15] = 0
    picks = task.pick(Gather(traces, distances))
    errors = np.abs(picks.onsets - onsets)
    assert np.delete(errors, np.r_[15, 20:30]).max() < period / 4
    # Prediction takes mains hum off first. What is left in moves a pick a little, and it says so.
    assert (errors[20:30] < np.minimum(period / 3, picks.uncertainties[20:30])).all()


def test_later_passes_show_only_the_stretch_that_is_in_doubt(task):
    distances, onsets = two_layers(120, -1, 12)
    traces = pulses(onsets, 12, 400, noise=0.02)
    traces[90:110] += np.random.default_rng(1).normal(0, 1.5, (20, 400))
    shown = []

    def network(window):
        shown.append(len(window))
        return task._onset_maps(window)

    with torch.no_grad():
        picks = pick_gather(network, Gather(traces, distances, period=12))
    whole = shown.index(120)
    assert set(shown[:whole]) == {60} and 0 < max(shown[whole + 1 :]) < 60
    assert np.abs(picks.onsets - onsets)[:85].max() < 12 / 8


def test_a_blow_before_the_shot_is_passed_over(task):
    period, instant = 20, 400
    onsets = instant + two_layers(24, -1, period)[1]
    traces = pulses(onsets, period, 900, noise=0.005) + 0.2 * pulses(onsets - 350, period, 900)
    picks = task.pick(Gather(traces, shot_instant=instant))
    assert picks.onsets == pytest.approx(onsets, abs=period / 4)


def test_uncertainty_grows_with_noise_and_pure_noise_is_not_told(task):
    onsets = 100 + two_layers(32, -1, 20)[1]
    quiet, noisy = (task.pick(Gather(pulses(onsets, 20, 500, noise))) for noise in (0.01, 0.4))
    assert np.median(noisy.uncertainties) > 1.5 * np.median(quiet.uncertainties)
    nothing = task.pick(Gather(pulses(onsets + 1000, 20, 500, noise=1)))
    assert np.mean(nothing.uncertainties > 1.5 * nothing.period) > 0.95


def test_a_doubtful_pick_needs_a_rise_in_amplitude():
    traces = pulses(np.array([200, 2000, 2000]), 20, 500, noise=0.1)
    guesses = is_guess(traces, np.full(3, 200.0), np.array([20, 20, 2]), 20)
    assert guesses.tolist() == [False, True, False]


def test_a_muted_top_is_no_arrival_once_its_zeros_are_lost(task):
    onsets = 60 + two_layers(48, -1, 12)[1]
    traces = pulses(onsets, 12, 400, noise=0.03)
    traces[:, :25] = 0
    band = signal.butter(4, [0.02, 0.7], "band", output="sos")
    for changed in (traces - traces.mean(1, keepdims=True), signal.sosfiltfilt(band, traces)):
        picks = task.pick(Gather(changed.astype(np.float32)))
        assert np.mean(np.abs(picks.onsets - onsets) < 4) > 0.9


def test_probabilities_sum_to_one_and_ignore_amplitude():
    torch.manual_seed(0)
    picker, window = Picker(4, 2), torch.randn(1, 7, 45)
    found = picker(window).log_probability
    assert found.exp().sum(-1).detach() == pytest.approx(np.ones((1, 7)), abs=1e-5)
    assert torch.allclose(found, picker(window * torch.logspace(-20, 20, 7)[:, None])[0], atol=1e-3)


@given(st.floats(0.3, 40), st.floats(-50, 300))
def test_a_window_reads_a_ramp_at_the_right_times(step, start):
    ramp = np.arange(1, 3001, dtype=np.float32)[None]
    positions = start + step * np.arange(60)
    window = cut_window(ramp, start, step, 60)[0]
    inside = positions > 3 * step + 2
    assert window[inside] == pytest.approx(1 + positions[inside], abs=0.1 * max(step, 1))
    assert not window[positions < -0.5].any()


def test_the_first_peak_and_trough_of_a_damped_sine():
    onsets, period = np.array([50.0, 80.5]), 40
    traces = pulses(onsets, period, 300)
    fine = pulses(np.zeros(1), 100 * period, 100 * period)[0]
    for sign in (1, -1):
        expected = onsets + (sign * fine).argmax() / 100
        assert first_peaks(sign * traces, onsets, period) == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("located", [True, False])
def test_a_step_is_marked_and_a_crossover_or_an_outlier_is_not(located):
    distances, times = two_layers(80, 39.7, 10)
    times[10] += 30
    times[62:] += 15
    times[[5, 70]] = np.nan
    marked = past_step([np.arange(80)], times, distances if located else None, 10)
    assert np.flatnonzero(marked).tolist() == [n for n in range(62, 80) if n != 70]


def test_offsets_carry_the_guide_over_a_line_that_shows_nothing():
    distances = np.hypot(np.tile(np.arange(-20, 20), 2), np.repeat([2, 8], 40))
    truth, sureness = 3 * distances, np.repeat([0.9, 0.05], 40)
    onsets = np.where(sureness > 0.5, truth, 500)
    assert guide_curve(onsets, sureness, distances, 10) == pytest.approx(truth, abs=6)
    assert guide_curve(onsets, sureness, None, 10) != pytest.approx(truth, abs=6)


def test_muon_orthogonalises_and_fits_a_convolution():
    torch.manual_seed(0)
    values = torch.linalg.svdvals(orthogonalised(torch.randn(40, 16) * torch.logspace(0, 1, 16)))
    assert values.min() > 0.6 and values.max() < 1.3
    layer, truth = torch.nn.Conv1d(12, 12, 3), torch.nn.Conv1d(12, 12, 3).requires_grad_(False)
    optimizer, inputs = Muon(layer.parameters(), 0.02), torch.randn(8, 12, 30)
    for _ in range(80):
        optimizer.zero_grad()
        (loss := (layer(inputs) - truth(inputs)).square().mean()).backward()
        optimizer.step()
    assert loss < 0.01
