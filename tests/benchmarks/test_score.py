import importlib.util

import numpy as np
import pytest
from scipy import ndimage

from benchmarks import score
from benchmarks.common import SHARED
from tests.support import DATA, needs_data


@pytest.fixture(scope="module")
def yardstick():
    spec = importlib.util.spec_from_file_location("yardstick", SHARED / "score.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def planes(*crosslines):
    ids = np.zeros((12, 14, 40), int)
    for number, crossline in enumerate(crosslines, 1):
        ids[..., crossline] = number
    return ids


def test_a_plane_counts_within_two_voxels_and_no_further():
    assert score.volume(planes(12), planes(10))["f1"] == 1
    assert score.volume(planes(13), planes(10))["f1"] == 0
    assert score.matches(planes(30, 11, 20), planes(10, 25)) == {1: 2}


@needs_data
@pytest.mark.parametrize("seed", range(8))
def test_images_score_as_with_the_yardstick(yardstick, seed):
    rng = np.random.default_rng(seed)
    true = planes(5, 15, 25, 35)
    ids = np.roll(true, rng.integers(4), 2) * (rng.random(true.shape) < rng.uniform(0.05, 0.4))
    ids[rng.random(ids.shape) < 0.004] = 2
    ids[0] = 0
    true[rng.random(true.shape) < 0.1] = -1
    for name in ("fault", "volume", "surfaces"):
        theirs = getattr(yardstick, name)(list(ids), list(true))
        assert getattr(score, name)(ids, true) == pytest.approx(theirs)
    reference = ndimage.gaussian_filter(rng.normal(0, 0.3, (2, 30, 40)), 1).astype(np.float32)
    image = reference + rng.normal(0, 0.03, reference.shape).astype(np.float32)
    for name in ("snr", "ssim"):
        theirs = getattr(yardstick, name)(list(image), list(reference))
        assert getattr(score, name)(image, reference) == pytest.approx(theirs, rel=1e-4)


@needs_data
@pytest.mark.parametrize("seed", range(8))
def test_tables_score_as_with_the_yardstick(yardstick, seed):
    rng = np.random.default_rng(seed)
    people = {(1, channel): 10.0 + channel for channel in range(40)}
    ours = {trace: time + rng.integers(-8, 8) for trace, time in people.items() if trace[1] % 7}
    assert score.first_breaks(ours, people, 24) == yardstick.first_breaks(ours, people, 24)
    picks = [[tuple(pick) for pick in panel] for panel in rng.uniform(0, 60, (3, 20, 2))]
    drawn = [[(*at, *(at + 25)) for at in panel] for panel in rng.uniform(0, 35, (3, 9, 2))]
    assert score.boxes(picks, drawn) == pytest.approx(yardstick.boxes(picks, drawn))


@needs_data
@pytest.mark.parametrize("name", ["gsb_crosslines", "gsb_inlines", "f3_inline_228"])
def test_sections_are_those_of_the_yardstick(yardstick, name):
    path = str(DATA / f"fault/{name}.sgy")
    for ours, theirs in zip(score.sections(path), yardstick.sections(path), strict=True):
        np.testing.assert_array_equal(ours, theirs)
