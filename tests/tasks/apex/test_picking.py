from pathlib import Path

import numpy as np
import pytest
import torch

from benchmarks.diffractors import diffractors, reflectors
from seislight.engine.checkpoint import open_checkpoint
from seislight.networks.lenet import LeNetEnsemble
from seislight.tasks import restore
from seislight.tasks.apex import detection
from seislight.tasks.apex.augment import AUGMENTATIONS, augmented_window, cut_window
from seislight.tasks.apex.data import ApexData
from seislight.tasks.apex.module import ApexTask
from tests.support import read_rows, read_traces, tiny_fit, write_segy


@pytest.mark.parametrize("name", [None, *AUGMENTATIONS])
def test_augmentations_keep_the_pick_at_the_centre(name):
    section = np.zeros((100, 120), np.float32)
    section[20, 100] = 1
    window = augmented_window(section, 20, 100, name)
    assert window.shape == (64, 64)
    assert np.unravel_index(np.abs(window).argmax(), window.shape) == (32, 32)
    assert (window[32, 32] < 0) == (name == "polarity")


def test_the_map_holds_the_window_centred_on_every_fourth_pixel(monkeypatch):
    monkeypatch.setattr(detection, "TILE", 32)
    network, image = (
        LeNetEnsemble(2, (3, 4, 6, 5), 0).requires_grad_(False),
        5 * torch.randn(50, 70),
    )
    maps = detection.member_maps(network, image)
    dense = detection.rescale(maps[1].numpy(), image.shape, image.shape)
    for sample, trace in ((0, 0), (48, 68), (36, 28)):
        window = torch.from_numpy(cut_window(image.numpy(), sample, trace)).expand(1, 2, -1, -1)
        assert dense[sample, trace] == pytest.approx(
            float(network(window).softmax(2)[0, 1, 1]), abs=1e-5
        )


@pytest.mark.parametrize("finer", [1, 4])
def test_picks_land_on_their_apexes_at_any_sampling(cli, tmp_path, finer):
    rng = np.random.default_rng(0)
    section, truth = diffractors(rng, (400, 200), 3, 25)
    section += rng.normal(0, 0.05, section.shape)
    times = np.arange(400 * finer) / finer
    traces = [np.interp(times, np.arange(400), trace) for trace in section.T]
    path = write_segy(
        tmp_path / "a.sgy",
        traces,
        {109: 100, 181: 25 * np.arange(200), 185: 77},
        interval=4000 // finer,
    )
    cli("predict", "--pretrained", "apex", "--input", path)
    rows = sorted(read_rows(Path("results/a_apexes.csv")), key=lambda row: float(row["time_ms"]))
    assert list(rows[0]) == ["trace", "x", "y", "time_ms", "probability", "votes"]
    assert [float(row["time_ms"]) for row in rows] == pytest.approx(100 + 4 * truth[:, 0], abs=16)
    assert [int(row["trace"]) for row in rows] == pytest.approx(truth[:, 1] + 1, abs=3)
    assert all(
        float(row["x"]) == 25 * (int(row["trace"]) - 1) and int(row["votes"]) >= 5 for row in rows
    )
    assert (
        read_traces("results/a_apex_probability.sgy")[
            truth[:, 1].astype(int), (finer * truth[:, 0]).astype(int)
        ]
        > 0.5
    ).all()


def test_reflections_noise_and_blanks_give_no_picks():
    rng, task = np.random.default_rng(0), restore(open_checkpoint("apex"), {})
    noise = rng.normal(size=(400, 300))
    with task.predicting():
        for section in (noise, reflectors(rng, noise.shape, 5, 0.01) + 0.05 * noise, 0 * noise):
            assert len(task.detect(section.astype(np.float32))[1]) == 0


def test_each_member_has_its_own_bag_and_the_negative_kinds_are_balanced():
    data = ApexData(simulated_sections=20, batch_size=600, augment="none")
    data.prepare(ApexTask(members=3), "fit")
    bags = [{tuple(pick) for kind in bag for pick in kind} for bag in data.bags]
    assert len(bags[0] & bags[1]) / len(bags[0]) == pytest.approx(0.8, abs=0.05)
    kinds = np.bincount(data._draw_picks(data.rng("fit"), data.bags[0])[:, 3]) / 600
    assert kinds == pytest.approx([0.35, 0.217, 0.217, 0.217], abs=0.06)


def test_each_member_keeps_its_own_best_epoch(cli, monkeypatch):
    losses, seen = iter([[1.0, 1.0, 1.0], [0.5, 2.0, 2.0], [2.0, 2.0, 0.1]]), []
    original = ApexTask.final_scores

    def scripted(task):
        seen.append(task.learner.weights[0].detach().clone().chunk(3))
        task.scores.member_sums[0] = torch.tensor(next(losses)) * task.scores.outcomes.sum()
        return original(task)

    monkeypatch.setattr(ApexTask, "final_scores", scripted)
    cli(*tiny_fit("apex", "run", epochs=3))
    kept = torch.load("run/best.ckpt", weights_only=True)["state_dict"]["network.weights.0"]
    assert torch.equal(kept, torch.cat([seen[1][0], seen[0][1], seen[2][2]]))


def test_the_papers_rate_falls_each_epoch_from_a_tenth_to_a_hundredth(cli):
    cli(*tiny_fit("apex", "run", "paper/apex.yaml", epochs=3))
    (group,) = torch.load("run/last.ckpt", weights_only=True)["optimizer_states"][0]["param_groups"]
    assert (group["lr"], group["momentum"], group["weight_decay"]) == pytest.approx(
        (0.01, 0.9, 5e-4)
    )


def test_one_class_and_small_sections(cli, tmp_path):
    path = write_segy(tmp_path / "a.sgy", np.random.default_rng(0).normal(size=(200, 50)))
    files = ("--data.seismic", path, "--data.labels", "picks.csv")
    Path("picks.csv").write_text("trace,time_ms,label\n3,40,tail\n30,80,0\n")
    cli(*tiny_fit("apex", "run"), *files, fails="has no apex")
    Path("picks.csv").write_text("trace,time_ms\n3,40\n180,80\n70,160\n")
    assert "drawing negatives" in cli(*tiny_fit("apex", "run"), *files).err
    assert (
        "smaller than the 64 by 64 window"
        in cli("predict", "--pretrained", "apex", "--input", path).err
    )
