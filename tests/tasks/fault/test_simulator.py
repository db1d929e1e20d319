import math
from dataclasses import replace

import numpy as np
import pytest

from seislight._simulation.ranges import Range
from seislight.tasks.fault.simulate.planes import Plane, random_planes
from seislight.tasks.fault.simulate.settings import FaultSettings, ImageQuality
from seislight.tasks.fault.simulate.slip import apply_planes
from seislight.tasks.fault.simulate.volumes import simulate_volume

SHAPE = (32, 48, 48)
FLAT = FaultSettings(
    bend=Range(1e-6, 1e-6), roughness=Range(1e-6, 1e-6), growth_share=0, blind_share=0
)


CLEAN, NOISY = ImageQuality(smear=0.5, noise=0), ImageQuality(smear=0.5, noise=1)


def slip_of(faults=FLAT, quality=CLEAN, **changes):
    settings = {"azimuth": 0, "lean": 0.5, "curvature": 0, "throw": 6, "zone": 0.3} | changes
    plane = Plane((16, 24, 24), half_length=1e3, half_height=1e3, reach=1e3, **settings)
    return apply_planes(np.random.default_rng(0), [plane], SHAPE, 8, quality, faults)


def test_the_label_lies_where_the_beds_are_cut_and_the_hanging_wall_is_lower():
    slip = slip_of()
    for sample in (8, 24, 40):
        crossline = 24 + (sample - 24) // 2
        assert np.average(range(48), weights=slip.labels[16, sample]) == pytest.approx(
            crossline, abs=0.6
        )
        assert np.diff(slip.shift[16, sample]).argmax() in (crossline - 1, crossline)
    assert slip.shift[16, :, 47].mean() - slip.shift[16, :, 0].mean() == pytest.approx(6, rel=0.35)


def test_a_flexure_moves_the_beds_and_is_no_fault():
    slip = slip_of(is_fault=False, zone=6)
    assert np.ptp(slip.shift) > 4
    assert not slip.labels.any()


def test_a_blind_fault_is_labelled_only_where_it_breaks_the_beds():
    slip = slip_of(replace(FLAT, blind_share=1, fold_zone=Range(4, 4)))
    steepest, label = np.diff(slip.shift).max(2), slip.labels.max(2)
    folded = slip.labels.any(2) == 0
    assert folded.any() and (label == 1).any()
    assert steepest[folded].max() < steepest[label == 1].min()


def test_a_small_throw_is_unknown_and_a_smaller_one_is_no_fault():
    assert (slip_of(throw=0.55).labels < 0).any()
    assert not slip_of(throw=0.1).labels.any()


def test_a_gentle_step_is_a_fault_only_where_noise_could_hide_a_break():
    assert slip_of(quality=NOISY, throw=1.5, zone=2).labels.max() == 1
    assert slip_of(quality=CLEAN, throw=1.5, zone=2).labels.max() == 0


def test_faults_dip_in_every_direction():
    rng = np.random.default_rng(0)
    planes = [each for _ in range(300) for each in random_planes(rng, SHAPE, 8, CLEAN, FLAT)]
    octants = np.bincount([round(each.azimuth / math.pi * 4) % 8 for each in planes])
    assert octants.min() > 0.05 * len(planes)


@pytest.mark.parametrize("seed", range(12))
def test_a_seed_gives_one_finite_volume(seed):
    first, second = (simulate_volume(np.random.default_rng(seed), SHAPE) for _ in range(2))
    assert np.array_equal(first.data, second.data)
    assert np.isfinite(first.data).all()
    assert first.data.std() > 0
    assert np.array_equal(first.ids > 0, first.labels > 0.5)
