from pathlib import Path

import numpy as np
import pytest
import torch

from benchmarks import score
from seislight.survey.survey import Survey
from seislight.tasks.fault.drawing import draw_sticks, trace_sticks
from seislight.tasks.fault.labels import read_labels
from seislight.tasks.fault.metrics import FaultScores
from seislight.tasks.fault.module import FaultTask
from seislight.tasks.fault.predict import choose_directions
from seislight.tasks.fault.sections.linking import link_faults
from tests.support import faulted_volume, read_traces, write_volume


def drawn(*sticks):
    return draw_sticks(map(np.array, sticks), (100, 60), 3)


def scored(masks, references):
    metric = FaultScores()
    for mask, reference in zip(masks, references, strict=True):
        metric.update(torch.tensor(mask), torch.tensor(reference))
    return {name: float(value) for name, value in metric.compute().items()}


def test_scores_of_a_line_one_trace_off():
    assert scored([drawn([(0, 21), (99, 21)])], [drawn([(0, 20), (99, 20)])]) == pytest.approx(
        {"iou": 0.5, "fda": 2 / 3, "f1": 1}
    )


def test_scores_agree_with_those_of_the_benchmarks():
    rng = np.random.default_rng(0)
    masks, references = (
        rng.random((3, 40, 50)) < 0.05,
        rng.choice([-1, 0, 1], (3, 40, 50), p=[0.1, 0.87, 0.03]),
    )
    assert scored(masks, references) == pytest.approx(score.fault(masks, references))


def test_linking_joins_what_continues_and_drops_what_is_short():
    mask = drawn(
        [(5, 10), (40, 14)],
        [(50, 15), (90, 19)],
        [(20, 30), (23, 30)],
        [(5, 45), (40, 45)],
        [(44, 52), (90, 52)],
    )
    linked = link_faults(mask, 8, 15, 25, 3)
    assert linked[41:50, 13:17].any(1).all()
    assert not linked[15:30, 25:35].any()
    assert np.array_equal(linked[:, 40:], mask[:, 40:])
    assert not link_faults(mask, 8, 5, 25, 3)[44:47, :30].any()
    assert not link_faults(0 * mask, 8, 15, 25, 3).any()


def test_a_fork_gives_two_sticks_along_its_arms():
    mask = drawn([(5, 10), (90, 30)], [(5, 45), (60, 23)])
    sticks = trace_sticks(mask, 8)
    assert len(sticks) == 2
    assert scored([draw_sticks(sticks, mask.shape, 3)], [mask])["f1"] > 0.97


@pytest.mark.parametrize(
    ("shape", "spacing", "expected"),
    [
        ((40, 40), (25, 25), {"inline", "crossline"}),
        ((5, 40), (25, 25), {"inline"}),
        ((40, 5), (25, 25), {"crossline"}),
        ((40, 40), (500, 25), {"inline"}),
        ((40, 40), (25, 500), {"crossline"}),
    ],
)
def test_auto_direction_follows_the_geometry_not_the_sort(tmp_path, shape, spacing, expected):
    inline_sorted = np.arange(shape[0] * shape[1])
    for order in (inline_sorted, inline_sorted.reshape(shape).T.ravel()):
        path = write_volume(tmp_path / "a.sgy", np.ones((shape[0], 2, shape[1])), order, spacing)
        assert set(choose_directions(Survey(path), "auto")) == expected


def test_a_fault_seen_in_one_direction_keeps_its_probability(cli, survey):
    results = []
    for direction in ("inline", "crossline", "both"):
        cli(
            "predict",
            "--pretrained",
            "fault",
            "--input",
            survey,
            f"--model.direction={direction}",
            "--overwrite",
        )
        results.append(read_traces("results/survey_fault_probability.sgy"))
    assert np.allclose(np.maximum(*results[:2]), results[2], atol=1e-6)


@pytest.mark.parametrize(("spacing", "names"), [(25, 1), (2500, 3)])
def test_the_shipped_model_finds_one_fault_and_its_sticks_read_back(cli, tmp_path, spacing, names):
    survey = write_volume(tmp_path / "a.sgy", faulted_volume(), spacing=(spacing, 25))
    cli("predict", "--pretrained", "fault", "--input", survey)
    path = Path("results/a_fault_sticks.txt")
    assert len({line.split()[6] for line in path.read_text().splitlines()}) == names
    truth = draw_sticks([np.array([(0, 23.5), (63, 23.5)])], (64, 48), 3)
    assert (
        scored([each.labels for each in read_labels(path, Survey(survey), 3)], [truth] * 3)["f1"]
        > 0.9
    )


def test_our_network_is_compact_and_the_papers_is_not():
    def size(**settings):
        with torch.device("meta"):
            return sum(weight.numel() for weight in FaultTask(**settings).network.parameters())

    assert size() < 2e6
    assert size(width=64, max_width=1024, batch_norm=False) == pytest.approx(31.03e6, rel=1e-3)


def test_outliers_at_the_edge_go_and_faults_that_reach_it_stay():
    fault, outlier = drawn([(0, 20), (99, 30)]), drawn([(30, 1), (60, 1)])
    assert np.array_equal(FaultTask(edge=4).mask(fault + outlier), fault)
    assert np.array_equal(FaultTask().mask(fault + outlier), fault + outlier)


def test_a_thin_mask_keeps_the_crest_of_a_wide_probability():
    probability = np.tile(np.exp(-(((np.arange(60) - 30) / 6) ** 2)), (100, 1))
    assert FaultTask().mask(probability)[50].sum() == 9
    assert np.array_equal(FaultTask(thin=True).mask(probability), drawn([(0, 30), (99, 30)]))
