"""The check that tells broken beds from bent ones."""

import numpy as np
import pytest

from seislight.survey.survey import Survey
from seislight.tasks.fault.sampling import measure_sampling
from seislight.tasks.fault.volume.breaks import BROKEN, broken_level, discontinuity, doubt_flexures
from tests.support import write_volume

INLINE, SAMPLE, CROSSLINE = np.indices((33, 49, 64), dtype=np.float32, sparse=True)


def beds(shift):
    return np.sin(2 * np.pi * (SAMPLE - shift) / 8 + 0 * INLINE + 0 * CROSSLINE).astype(np.float32)


@pytest.mark.parametrize("dips", [(0, 0), (0.3, -0.2), (1, 1.5)])
def test_plane_beds_of_any_dip_are_continuous(dips):
    measured = discontinuity(beds(dips[0] * INLINE + dips[1] * CROSSLINE))
    assert measured.shape == (17, 25, 32)
    assert measured[:-3, :-7].max() < 1e-3


def test_two_thirds_of_white_noise_is_sideways_and_little_of_that_is_dip():
    noise = np.random.default_rng(0).standard_normal((32, 48, 64), np.float32)
    assert 0.58 < discontinuity(noise).mean() < 2 / 3


def test_a_break_keeps_its_probability_and_a_bend_of_the_same_throw_loses_it():
    volume = beds(3 * (CROSSLINE > 16) + 1.5 * np.tanh((CROSSLINE - 46) / 5))
    probability = np.zeros_like(volume)
    probability[..., 15:18] = probability[..., 45:48] = 0.8
    brokenness = discontinuity(volume) / np.float32(BROKEN)
    checked = doubt_flexures(probability, brokenness, 4)
    assert checked[..., 16].min() > 0.7 and checked[..., 46].max() < 0.05
    assert np.allclose(doubt_flexures(probability, brokenness, 0), probability)


@pytest.mark.parametrize("lines", [INLINE, CROSSLINE])
@pytest.mark.parametrize("last_line", [16, 17])
def test_an_upright_fault_is_broken_between_cells_as_well_as_within_them(lines, last_line):
    at_each_time = discontinuity(beds(3 * (lines > last_line))).max((0, 2))
    assert at_each_time.min() > BROKEN


def test_a_clean_survey_needs_less_to_count_as_broken(tmp_path):
    def level(noise):
        volume = beds(0.2 * CROSSLINE) + np.random.default_rng(0).normal(0, noise, (33, 49, 64))
        survey = Survey(write_volume(tmp_path / f"{noise}.sgy", volume))
        return broken_level(survey, measure_sampling(survey))

    # The noise's share of the gradient's energy grows with its square.
    assert level(0.04) == pytest.approx(4 * level(0.02), rel=0.1)
    assert level(0.5) == BROKEN
