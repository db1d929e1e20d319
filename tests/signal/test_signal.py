import numpy as np
import pytest

from seislight.signal.gain import grey_levels, local_gain, remove_bias
from seislight.signal.wavelets import (
    apply_spectrum,
    dominant_period,
    minimum_phase,
    ricker_spectrum,
)

NOISE = np.random.default_rng(0).normal(size=(400, 200)).astype(np.float32)


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_gain_ignores_the_scale(scale):
    assert np.allclose(
        local_gain(NOISE * np.float32(scale), (25, 49)), local_gain(NOISE, (25, 49)), atol=1e-4
    )


def test_gain_levels_decay_and_does_not_boost_the_edge_of_a_mute():
    section = NOISE * np.exp(-np.arange(400, dtype=np.float32) / 150)[:, None]
    section[:60] = 0
    gained = local_gain(section, (25, 49))
    assert not gained[:60].any()
    assert [gained[rows].std() for rows in (np.s_[60:66], np.s_[340:])] == pytest.approx(
        [1, 1], abs=0.15
    )


def test_grey_levels_are_eight_bit():
    assert np.array_equal(np.rint(grey_levels(np.array([[-2.0, 0.0, 6.0]])) * 255), [[0, 64, 255]])


def test_only_a_true_bias_is_removed():
    assert np.allclose(remove_bias(NOISE + 128), NOISE, atol=0.03)
    assert remove_bias(NOISE) is NOISE


def test_ricker_spectrum_gives_the_ricker_wavelet():
    spike = np.eye(128)[64]
    wavelet, argument = (
        apply_spectrum(spike, ricker_spectrum(128, 12)),
        (np.pi * (np.arange(128) - 64) / 12) ** 2,
    )
    assert np.allclose(wavelet / wavelet.max(), (1 - 2 * argument) * np.exp(-argument), atol=1e-4)


def test_minimum_phase_is_causal():
    wavelet = apply_spectrum(np.eye(256)[128], minimum_phase(ricker_spectrum(256, 10)))
    assert (wavelet[:128] ** 2).sum() < 1e-3 * (wavelet**2).sum()


def test_dominant_period():
    assert dominant_period(np.sin(2 * np.pi * np.arange(400) / 20)[:, None] + 0.3 * NOISE) == 20
