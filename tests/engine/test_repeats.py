import numpy as np
import pytest
import torch

from seislight.engine.loaders import _REPEAT_LAG, TrainingBatches, _workers_for_repeats
from seislight.tasks import find_task


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("fault3d", {"cube": (48, 48, 48), "validation_cubes": 1}),
        ("apex", {"simulated_sections": 8}),
    ],
)
def test_a_repeated_batch_is_another_view_and_the_same_whoever_draws_it(name, settings):
    spec = find_task(name, "tests")
    data = spec.data(batch_size=1, repeats=3, **settings)
    data.load(spec.module(), "fit")
    in_turn = TrainingBatches(data)
    images = [in_turn[1 + use * _REPEAT_LAG]["image"] for use in range(4)]
    sizes = [np.sort(image.abs().ravel()) for image in images]
    for use in (1, 2):
        assert not torch.equal(images[use], images[0])
        assert np.array_equal(sizes[use], sizes[0])
        assert torch.equal(TrainingBatches(data)[1 + use * _REPEAT_LAG]["image"], images[use])
    assert not np.array_equal(sizes[3], sizes[0])


@pytest.mark.parametrize(
    ("offered", "ranks", "repeats", "used"),
    [(7, 1, 1, 7), (7, 1, 2, 6), (7, 4, 2, 6), (12, 8, 2, 12), (7, 5, 2, 7), (0, 1, 2, 0)],
)
def test_workers_are_given_up_only_where_repeats_make_up_for_them(offered, ranks, repeats, used):
    assert _workers_for_repeats(offered, ranks, repeats) == used
