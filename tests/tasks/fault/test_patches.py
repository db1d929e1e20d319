import numpy as np
import pytest

from seislight.tasks.fault.sections.patches import Region, overlaid, varied_patch


def striped(shape, column):
    """An image that is bright exactly where its labels are."""
    labels = np.zeros(shape, np.float32)
    labels[:, column - 1 : column + 2] = 1
    return labels * np.sin(np.arange(shape[0], dtype=np.float32))[:, None], labels


@pytest.mark.parametrize("shape", [(200, 150), (40, 50)])
def test_labels_move_with_the_image_and_padding_is_unknown(shape):
    region, rng = Region(*striped(shape, 30), 64), np.random.default_rng(0)
    checked = 0
    for _ in range(40):
        image, labels = varied_patch(rng, region, (64, 64))
        assert (labels[shape[0] :] == -1).all() and (labels[:, shape[1] :] == -1).all()
        if (labels[:, 3:-3] > 0.9).sum() > 30:
            energy, marked = (image**2).sum(0), labels.clip(0).sum(0)
            centres = [np.average(np.arange(64), weights=each) for each in (energy, marked)]
            assert centres[0] == pytest.approx(centres[1], abs=0.5)
            checked += 1
    assert checked > 5


def test_a_large_section_with_one_short_fault_still_shows_it():
    labels = np.zeros((800, 1500), np.float32)
    labels[700:760, 1400:1403] = 1
    region, rng = Region(labels, labels, 64), np.random.default_rng(0)
    assert 0.4 < np.mean([region.patch(rng, 64)[1].max() for _ in range(200)]) < 0.6


def test_a_mute_stays_blank_and_the_energy_stays_level():
    rng = np.random.default_rng(0)
    image = rng.standard_normal((64, 200), np.float32)
    image[:32] = 0
    region = Region(image, np.zeros_like(image), 64)
    for _ in range(20):
        patch, _ = varied_patch(rng, region, (64, 64))
        assert not patch[:4].any()
        assert 0.6 < patch[patch != 0].std() < 1.3


def test_an_overlaid_fault_is_not_taught_as_background():
    patch, echo = striped((32, 32), 10), striped((32, 32), 12)
    image, labels = overlaid(np.random.default_rng(0), patch, echo)
    assert labels[0, 8:15].tolist() == [0, 1, 1, 1, -1, -1, 0]
    assert not image[patch[0] == 0].any()
    assert 1 < image[1, 11] / image[1, 10] <= 1.5
