import numpy as np
import pytest
from scipy.signal import resample_poly

import seislight
from seislight.tasks.fault.sections.steps import SectionSteps
from seislight.tasks.fault.simulate.sections import simulate_section
from tests.support import write_volume


def ridge(trace_at_top, heights):
    samples, traces = np.ogrid[: len(heights), :120]
    return heights[:, None] * np.exp(-(((traces - trace_at_top - 0.3 * samples) / 2) ** 2))


def sticks(probability, join):
    steps = SectionSteps("local", 0.5, 3, thin=True, edge=0, linking=None, join=join)
    probability = probability.astype(np.float32)
    return steps._sticks(probability, steps.mask(probability), 6)


def test_a_fault_that_fades_in_places_is_one_stick_and_its_neighbour_another():
    fading = np.where(np.arange(150) % 50 < 35, 0.9, 0.3)
    probability = ridge(10, fading) + ridge(50, np.full(150, 0.9))
    assert len(sticks(probability, join=False)) == 4
    first, second = sticks(probability, join=True)
    assert first[-1, 0] - first[0, 0] > 125
    assert first[:, 1] == pytest.approx(10 + 0.3 * first[:, 0], abs=2)
    assert second[:, 1] == pytest.approx(50 + 0.3 * second[:, 0], abs=2)


def test_nothing_is_joined_across_a_long_stretch_with_no_fault():
    assert len(sticks(ridge(10, np.where(np.arange(150) % 100 < 50, 0.9, 0)), join=True)) == 2


@pytest.mark.filterwarnings("ignore:.*dead or all zero")
@pytest.mark.parametrize("seed", [5, 6, 7])
def test_a_line_gives_as_much_fault_at_2_as_at_4_ms(tmp_path, seed):
    section, _ = simulate_section(np.random.default_rng(seed), 160, 320)
    model, lengths_ms = seislight.load("fault"), []
    for factor in (1, 2):
        finer = resample_poly(section, factor, 1)[None]
        path = write_volume(tmp_path / f"{factor}.sgy", finer, interval=4000 // factor)
        times = model.run(path).tables["fault_sticks"].groupby("fault").time_ms
        lengths_ms.append((times.max() - times.min()).sum())
    assert lengths_ms[0] > 1000
    assert lengths_ms[1] == pytest.approx(lengths_ms[0], rel=0.1)
