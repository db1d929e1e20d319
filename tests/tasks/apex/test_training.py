from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.signal import hilbert

from benchmarks.diffractors import ricker
from seislight.errors import SeislightError
from seislight.survey.survey import Survey
from seislight.tasks.apex.data import ApexData
from seislight.tasks.apex.dense.batches import (
    Views,
    _cut_beside_rejected,
    at_network_scale,
    crowded,
    cut_line,
)
from seislight.tasks.apex.dense.targets import training_example
from seislight.tasks.apex.dense.training import PeakScores
from seislight.tasks.apex.dense.views import PERIOD, USUAL_WIDTH
from seislight.tasks.apex.labels import read_picks
from seislight.tasks.apex.marks import Marked, new_marks
from seislight.tasks.apex.module import ApexTask
from seislight.tasks.apex.picks import APEX, REJECTED, TAIL, Picked
from seislight.tasks.apex.simulate.hyperbolas import Medium, draw_hyperbolas
from tests.support import write_segy

APEXES = [(100, 90), (130, 270), (90, 450)]
BOXES = "file,first_trace,top_ms,last_trace,bottom_ms\n"


def bars():
    """A period of 24 samples, and hyperbolas that drop by one period in 30 traces."""
    time, data = np.arange(260)[:, None] / 24, np.zeros((260, 540), np.float32)
    for sample, trace in APEXES:
        drop = ((np.arange(540) - trace) / 30) ** 2
        data += np.exp(-drop / 3) * ricker(time - sample / 24 - drop, 1)
    return data


def labelled(*others):
    return Picked("a", bars(), np.array([(*apex, APEX) for apex in APEXES] + list(others)))


def test_a_simulated_hyperbola_follows_its_equation():
    medium = Medium(8, 10, 20, start=3, drop=50, fading_power=1, dip_filter=0, tail_phase=0)
    one = medium.hyperbolas(np.array([20.0]), np.array([30.0]), np.ones(1))
    spikes = np.abs(draw_hyperbolas(one, medium, (100, 60), np.zeros(60)))
    times = 3 * 8 + np.arange(100) @ spikes / spikes.sum(0)
    assert times[[30, 40]] == pytest.approx([44, 44 + 8], abs=1e-3)
    assert times[55] ** 2 - 44**2 == pytest.approx((52**2 - 44**2) * 2.5**2, rel=1e-3)


def test_an_uncertain_apex_is_neither_taught_nor_punished():
    marks = new_marks(np.array([20.5, 20.5]), np.array([20.5, 60.5]), 19, [True, False])
    example = training_example(Marked(np.ones((40, 90), np.float32), marks, 8), (48, 96))
    assert example["peaks"][10, [10, 20, 30]] == pytest.approx([1, 0, 0], abs=1e-3)
    assert example["weight"][10, [10, 20, 30, 46]].tolist() == [1, 1, 0, 0]
    assert example["log_width"][10, 10] == pytest.approx(np.log(19 / USUAL_WIDTH), abs=1e-3)


def test_scores_count_each_peak_once():
    probability, target = torch.zeros(2, 1, 20, 40)
    target[0, 5, 5:7] = target[0, 15, 30] = 1
    probability[0, 5, 5:8], probability[0, 5, 20], probability[0, 12, 12] = 0.9, 0.8, 0.7
    scores = PeakScores(0.5)
    scores.update(probability, target, torch.ones_like(target))
    assert [float(each) for each in scores.compute().values()] == pytest.approx([1 / 3, 0.5, 0.4])


def test_labelled_sections_come_to_the_networks_scale_and_crops_keep_their_apexes(monkeypatch):
    section = at_network_scale(labelled())
    assert section.data.shape == pytest.approx((260 * PERIOD / 24, 540 * USUAL_WIDTH / 30), rel=0.2)
    monkeypatch.setattr("seislight.tasks.apex.dense.batches.LABELLED_SHARE", 1)
    batch = Views([section], 16).draw_batch(np.random.default_rng(0), 12)
    envelope = np.abs(hilbert(batch["image"][:, 1], axis=1))[:, ::2, ::2]
    at_apexes = (batch["peaks"] == 1) & (batch["weight"] == 1)
    assert at_apexes.sum() > 12 and envelope[at_apexes].min() > 0.4 * envelope[at_apexes].max()


def test_with_examples_of_negatives_only_the_picks_are_judged():
    assert at_network_scale(labelled((200, 20, REJECTED))).judged.all()
    assert 0 < at_network_scale(labelled((200, 20, TAIL))).judged.mean() < 0.2


def test_one_line_is_cut_so_that_the_sides_share_no_trace():
    training, validation = cut_line(labelled(), 0.2)
    assert np.array_equal(np.hstack([training.data, validation.data]), bars())
    assert training.apexes.tolist() == [[100, 90], [130, 270]]
    assert validation.apexes.tolist() == [[90, 450 - training.data.shape[1]]]


def test_rejected_apexes_at_a_lines_ends_are_trained_on():
    training, aside = _cut_beside_rejected(labelled((60, 10, REJECTED), (60, 530, REJECTED)), 0.2)
    assert [sorted(part.kinds) for part in training] == [[APEX, REJECTED]] * 2
    assert np.array_equal(np.hstack([training[0].data, aside.data, training[1].data]), bars())
    assert aside.picks.tolist() == [[130, 270 - training[0].data.shape[1], APEX]]


def test_boxes_become_picks_at_their_apexes(tmp_path):
    survey = Survey(write_segy(tmp_path / "a.sgy", bars().T))
    rows = [f"a.png,{x - 29},{4 * (t - 20)},{x + 31},{4 * (t + 25)}\n" for t, x in APEXES]
    Path("boxes.csv").write_text(BOXES + "".join(rows) + "b.png,1,0,9000,40\n")
    (section,) = read_picks("boxes.csv", survey)
    assert np.abs(section.apexes - sorted(APEXES)).max() <= 2
    with pytest.raises(SeislightError, match=r"never names c\.sgy"):
        read_picks("boxes.csv", Survey(write_segy(tmp_path / "c.sgy", bars().T)))
    with pytest.raises(SeislightError, match=r"line 5: first_trace 1, last_trace 9000 is outside"):
        read_picks("boxes.csv", Survey(write_segy(tmp_path / "b.sgy", bars().T)))


def test_labels_with_no_apex_are_refused(tmp_path):
    path = write_segy(tmp_path / "a.sgy", bars().T)
    Path("picks.csv").write_text("trace,time_ms,label\n3,40,tail\n30,80,0\n")
    with pytest.raises(SeislightError, match="has no apex"):
        ApexData(str(path), "picks.csv").prepare(ApexTask(), "fit")


def test_one_apex_is_too_few_to_train_on(tmp_path):
    path = write_segy(tmp_path / "a.sgy", bars().T)
    Path("picks.csv").write_text("trace,time_ms\n30,80\n")
    with pytest.raises(SeislightError, match="no apex is left to train on"):
        ApexData(str(path), "picks.csv").prepare(ApexTask(), "fit")


def test_a_crowded_section_has_each_apex_twice_and_none_too_close():
    data = np.zeros((32, 120), np.float32)
    data[10, [40, 60, 80]] = 1
    marks = new_marks(np.full(3, 10), np.array([40, 60, 80]), USUAL_WIDTH)
    made = crowded(np.random.default_rng(0), Marked(data, marks, 8, np.ones_like(data), False))
    traces = np.sort(made.marks["trace"])
    assert len(traces) == 6 and np.array_equal(np.flatnonzero(made.data[10]), traces)
    assert np.diff(traces).min() >= 0.7 * USUAL_WIDTH
