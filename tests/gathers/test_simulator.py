import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seislight._simulation.shots.ground import Layers, random_delays, random_offsets, shot_arrivals
from seislight._simulation.shots.waveforms import Wavelet, record_arrivals
from seislight.gathers.positions import distance_along_line
from seislight.tasks.first_break.simulate.windows import SHAPES, simulated_example


@given(st.integers(0, 10_000))
def test_nothing_arrives_before_the_first_break_and_something_does_soon_after(seed):
    rng = np.random.default_rng(seed)
    offsets = random_offsets(rng, 16)
    arrivals = shot_arrivals(rng, Layers.random(rng, offsets), offsets, random_delays(rng, 16))
    wavelet = Wavelet.random(rng, impulsive=True)
    record = record_arrivals(rng, arrivals, wavelet, 20, arrivals.first - 3, 160)
    assert (arrivals.first >= 0).all()
    assert np.abs(record.data[:58]).max() < 1e-4
    assert (np.abs(record.data[60:100]).max(0) > 0.05).all()


@given(st.integers(0, 10_000))
def test_layers_get_faster_and_their_first_arrivals_have_no_step(seed):
    rng, offsets = np.random.default_rng(seed), np.arange(200.0)
    slopes = np.diff(Layers.random(rng, offsets).times(offsets).min(0))
    assert (slopes > 0).all() and (np.diff(slopes) < 1e-9).all()


@given(st.integers(0, 10_000), st.sampled_from(SHAPES))
def test_training_windows_are_finite_and_blank_traces_have_no_label(seed, shape):
    example = simulated_example(np.random.default_rng(seed), shape)
    assert np.isfinite(example.window).all()
    assert example.window.shape == (shape.traces, shape.samples)
    assert np.isnan(example.period[np.isnan(example.onset)]).all()


@given(st.floats(0, 360))
def test_distance_along_a_line_of_any_heading(degrees):
    along = np.array([0, 1, 3, 7, 12.0])
    place = 4e5 + 3e6j + along * np.exp(1j * np.radians(degrees))
    found = distance_along_line(np.column_stack([place.real, place.imag]))
    assert np.abs(found - found[0]) == pytest.approx(along, abs=1e-6)
    assert distance_along_line(np.array([[0, 0], [10, 0], [10, 10.0]])) is None
