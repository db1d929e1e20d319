from pathlib import Path

import numpy as np
import pytest
import torch

from seislight.engine.checkpoint import open_checkpoint
from seislight.networks.lenet import LeNetEnsemble
from seislight.tasks.apex.data import ApexData
from seislight.tasks.apex.ensemble import detection
from seislight.tasks.apex.ensemble.augment import AUGMENTATIONS, augmented_window, cut_window
from seislight.tasks.apex.module import ApexTask
from seislight.tasks.apex.picks import APEX, CROSSING
from seislight.tasks.apex.simulate.isolated import simulate_section
from tests.support import tiny_fit, write_segy

SMALL = ("--model.members", 3, "--model.channels", "[2,2,4,4]")
RELEASED = Path(__file__).parents[2] / "engine/format_1/apex.ckpt"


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


def test_each_member_has_its_own_bag_and_the_negative_kinds_are_balanced():
    data = ApexData(simulated_sections=20, batch_size=600, augment="none")
    data.prepare(ApexTask(members=3), "fit")
    bags = [{tuple(pick) for kind in bag for pick in kind} for bag in data.batches.bags]
    assert len(bags[0] & bags[1]) / len(bags[0]) == pytest.approx(0.8, abs=0.05)
    kinds = (
        np.bincount(data.batches.draw_picks(data.rng("fit"), data.batches.bags[0], 600)[:, 3]) / 600
    )
    assert kinds == pytest.approx([0.35, 0.217, 0.217, 0.217], abs=0.06)


def test_each_member_keeps_its_own_best_epoch(cli, monkeypatch):
    losses, seen = iter([[1.0, 1.0, 1.0], [0.5, 2.0, 2.0], [2.0, 2.0, 0.1]]), []
    original = ApexTask.final_scores

    def scripted(task):
        seen.append(task.learner.weights[0].detach().clone().chunk(3))
        task.scores.member_sums[0] = torch.tensor(next(losses)) * task.scores.outcomes.sum()
        return original(task)

    monkeypatch.setattr(ApexTask, "final_scores", scripted)
    cli(*tiny_fit("apex", "run", epochs=3), *SMALL)
    kept = torch.load("run/best.ckpt", weights_only=True)["state_dict"]["network.weights.0"]
    assert torch.equal(kept, torch.cat([seen[1][0], seen[0][1], seen[2][2]]))


def test_the_papers_rate_falls_each_epoch_from_a_tenth_to_a_hundredth(cli):
    cli(*tiny_fit("apex", "run", "paper/apex.yaml", epochs=3), *SMALL, "--data.simulated_picks", 40)
    (group,) = torch.load("run/last.ckpt", weights_only=True)["optimizer_states"][0]["param_groups"]
    assert (group["lr"], group["momentum"], group["weight_decay"]) == pytest.approx(
        (0.01, 0.9, 5e-4)
    )


def test_the_paper_has_960_training_picks_and_half_are_apexes():
    data, task = ApexData(simulated_picks=960, crossed_apexes="negative"), ApexTask(members=1)
    picks = np.concatenate([each.kinds for each in data.simulate_examples(task, "pool")])
    assert len(picks) == 960 and np.mean(picks == APEX) == pytest.approx(0.5, abs=0.03)


def test_the_paper_counts_crossed_apexes_as_negative():
    ours, papers = (
        simulate_section(np.random.default_rng(4), (400, 400), None, choice)
        for choice in (False, True)
    )
    changed = ours.kinds != papers.kinds
    assert 0 < changed.sum() < ours.is_apex.sum()
    assert ours.is_apex[changed].all() and (papers.kinds[changed] == CROSSING).all()


def test_a_released_ensemble_is_tuned_by_todays_recipe_and_stays_one(cli, tmp_path):
    path = write_segy(tmp_path / "a.sgy", np.random.default_rng(0).normal(size=(200, 50)))
    Path("picks.csv").write_text("trace,time_ms\n3,40\n180,80\n70,160\n")
    files = ("--data.seismic", path, "--data.labels", "picks.csv")
    assert (
        "drawing negatives" in cli(*tiny_fit("apex", "run"), "--pretrained", RELEASED, *files).err
    )
    assert open_checkpoint("run/best.ckpt").settings["method"] == "ensemble"
    warnings = cli("predict", "--ckpt_path", "run/best.ckpt", "--input", path).err
    assert "smaller than the 64 by 64 window" in warnings
