import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter1d

import seislight
from benchmarks import score
from seislight.cli.configs import read_config
from seislight.errors import SeislightError
from seislight.survey.survey import Survey
from seislight.tasks.rtm.data import RtmData
from seislight.tasks.rtm.losses import discriminator_accuracy, discriminator_loss, ssim_loss
from seislight.tasks.rtm.metrics import ImageScores, ssim
from seislight.tasks.rtm.module import RtmTask
from seislight.tasks.rtm.simulate import files as pair_files
from seislight.tasks.rtm.simulate.earth import reflectivity
from tests.support import faulted_volume, read_traces, tiny_fit, write_volume

SMALL = "--samples 48 --traces 64 --sources 2 --receivers 8 --dense_sources 6 --dense_receivers 64"


def test_reflectivity_is_equation_6():
    assert reflectivity(np.array([[2000.0], [2500.0], [2000.0]]))[:, 0] == pytest.approx(
        [0.25, -0.2, 0]
    )


def test_snr_of_a_tenth_is_20_db():
    metric, reference = ImageScores(0.1), torch.randn(30, 40)
    metric.update(1.1 * reference, reference)
    assert float(metric.compute()["snr_db"]) == pytest.approx(20, abs=1e-3)


def test_scores_agree_with_those_of_the_benchmarks():
    references = 0.1 * torch.randn(2, 30, 40)
    images, metric = references + 0.05 * torch.randn(2, 30, 40), ImageScores(0.1)
    for image, reference in zip(images, references, strict=True):
        metric.update(image, reference)
    sides = list(images.numpy()), list(references.numpy())
    expected = score.snr(*sides) | score.ssim(*sides)
    assert {key: float(metric.compute()[key]) for key in expected} == pytest.approx(expected, 1e-4)


def test_the_ssim_loss_is_the_metric():
    reference = 0.05 * torch.randn(2, 1, 96, 96)
    image = 0.7 * reference + 0.03 * torch.randn_like(reference)
    assert float(1 - ssim_loss(image, reference, 0.1)) == pytest.approx(
        float(ssim(image, reference, 0.1)), abs=0.01
    )


def test_the_loss_is_equation_4_and_a_blank_optimum_is_refused():
    task = RtmTask(l1_weight=100, sparsity_weight=10, l2_weight=0)
    assert float(task.fidelity(torch.full((4,), 2.0), torch.full((4,), 5.0))) == pytest.approx(
        3 + 0.1 * 2
    )
    with pytest.raises(SeislightError, match="blank image"):
        RtmTask(l1_weight=1, sparsity_weight=10)


@pytest.mark.parametrize("name", ["rtm", "reflectivity"])
def test_the_papers_generator_has_over_42_million_parameters(name):
    with torch.device("meta"):
        network = RtmTask(**read_config(f"paper/{name}.yaml").values["model"]).network
    assert 42e6 < sum(weight.numel() for weight in network.parameters()) < 45e6


def test_both_networks_learn_and_the_output_has_the_targets_units(cli, tmp_path):
    volume = faulted_volume(5, 24, 28, 14)
    files = (
        "--data.seismic",
        write_volume(tmp_path / "in.sgy", volume * 1e-3),
        "--data.target",
        write_volume(tmp_path / "out.sgy", volume * 500),
    )
    cli(*tiny_fit("rtm", "run", batches=120), *files, "--model.learning_rate=0.01")
    assert all(
        each["state"] for each in torch.load("run/last.ckpt", weights_only=True)["optimizer_states"]
    )
    assert (seislight.load("run/best.ckpt").predict("in.sgy") - volume * 500).std() < 0.4 * (
        volume * 500
    ).std()


def test_the_discriminator_is_scored_by_its_right_verdicts():
    real, fake = torch.tensor([3.0, 1, 2, -1]), torch.tensor([-2.0, -1, 1, 4])
    assert discriminator_accuracy(real, fake) == pytest.approx(5 / 8)
    assert discriminator_loss(0 * real, 0 * fake) == pytest.approx(np.log(2))


@pytest.mark.parametrize("weight", [0, 1])
def test_the_discriminator_trains_and_is_logged_only_with_a_weight(cli, weight):
    cli(*tiny_fit("rtm", "run"), "--model.adversarial_weight", str(weight))
    _, discriminator = torch.load("run/last.ckpt", weights_only=True)["optimizer_states"]
    assert bool(discriminator["state"]) == bool(weight)
    assert ("train_discriminator_accuracy" in Path("run/metrics.csv").read_text()) == bool(weight)


def test_batch_norm_stops_counting_at_its_limit(cli):
    cli(*tiny_fit("rtm", "run", batches=5), "--model.batch_norm_steps=3")
    weights = torch.load("run/last.ckpt", weights_only=True)["state_dict"]
    counters = [key for key in weights if key.startswith("network") and "batches_tracked" in key]
    assert {int(weights[key]) for key in counters} == {3}


def test_patches_are_aligned_and_a_shared_target_stays_on_one_side(tmp_path):
    targets = np.repeat(np.random.default_rng(0).normal(size=(5, 40, 60)), 2, 0)
    paths = [
        str(write_volume(tmp_path / name, targets * scale))
        for name, scale in (("in.sgy", 1), ("out.sgy", 3))
    ]
    data, task = RtmData(*paths, patch=48), RtmTask(scaling="section")
    data.prepare(task, "fit")
    assert len(data.held_out) == 2 and np.array_equal(*(item["target"] for item in data.held_out))
    batch = data.draw_batch(data.rng("fit"))
    assert np.allclose(batch["features"][:, :1], batch["target"], atol=1e-4)


def prepared(tmp_path, task, sources, targets):
    paths = [write_volume(tmp_path / f"{n}.sgy", each) for n, each in enumerate((sources, targets))]
    data = RtmData(*map(str, paths), patch=48, mix=0)
    data.prepare(task, "fit")
    return data


def test_a_dead_trace_does_not_part_inputs_that_share_a_target(tmp_path):
    targets = np.repeat(np.random.default_rng(0).normal(size=(5, 60, 60)), 2, 0)
    sources = targets.copy()
    sources[::2, :, 30] = 0
    first, second = (
        item["target"] for item in prepared(tmp_path, RtmTask(), sources, targets).held_out
    )
    assert not first[:, 30].any() and np.array_equal(first[:, :30], second[:, :30])


@pytest.mark.parametrize("unit", [1, 300])
def test_rehearsed_pairs_take_the_units_of_the_users(tmp_path, unit):
    dense, artefacts = np.random.default_rng(0).normal(size=(2, 5, 60, 60))
    data = prepared(tmp_path, RtmTask(rehearsal_share=0.25), dense + 0.3 * artefacts, unit * dense)
    slopes = [
        np.median([np.vdot(source, target) / np.vdot(target, target) for source, target in pool])
        for pool in (data.pools[0], data.rehearsed)
    ]
    assert slopes[1] == pytest.approx(slopes[0], rel=0.03)


def test_only_the_shipped_model_rehearses_and_only_for_its_own_operator(tmp_path):
    dense, other = np.random.default_rng(0).normal(size=(2, 5, 60, 60))
    shipped = seislight.load("rtm").task
    assert prepared(tmp_path, shipped, dense, dense).rehearsed
    assert not prepared(tmp_path, shipped, dense, other).rehearsed
    assert not prepared(tmp_path, RtmTask(), dense, dense).rehearsed


def test_pairs_of_other_shapes_are_refused(cli, survey, tmp_path):
    other = write_volume(tmp_path / "other.sgy", faulted_volume(2))
    cli(
        *tiny_fit("rtm", "run"),
        "--data.seismic",
        survey,
        "--data.target",
        other,
        fails="does not have the shape",
    )


def test_an_unfamiliar_input_warns(cli, tmp_path):
    path = write_volume(
        tmp_path / "a.sgy", np.random.default_rng(0).normal(size=(1, 100, 100)), interval=25000
    )
    assert (
        "unlike the model's training data"
        in cli("predict", "--pretrained", "rtm", "--input", path).err
    )
    assert "reflectors that are not there" in Path("results/a_report.html").read_text()


def test_a_model_of_one_polarity_warns_of_the_other_and_of_what_it_cannot_tell(cli, tmp_path):
    def image(name, polarity, seed, hard_share=1.0):
        rng = np.random.default_rng(seed)
        beds = (rng.random((3, 96, 1)) < 0.06) * rng.uniform(0.5, 1, (3, 96, 1))
        beds = beds * np.where(np.arange(3) < 3 * hard_share, 1, -1)[:, None, None]
        data = -gaussian_filter1d(beds + 0.02 * rng.normal(size=(3, 96, 64)), 1.5, 1, order=2)
        return write_volume(tmp_path / name, polarity * data, spacing=(500, 25), interval=25000)

    pair = "--data.seismic", image("coarse.sgy", 1, 0), "--data.target", image("dense.sgy", 1, 0)
    cli(*tiny_fit("rtm", "run"), *pair, "--model.either_polarity", "false")
    predict = "predict", "--ckpt_path", "run/last.ckpt", "--input"
    assert "suits only" not in cli(*predict, image("same.sgy", 1, 1)).err
    assert "opposite polarity" in cli(*predict, image("other.sgy", -1, 1)).err
    assert "cannot be told" in cli(*predict, image("mixed.sgy", 1, 1, hard_share=0.5)).err


def test_rtm_images_the_users_reflector_at_its_depth(cli, tmp_path):
    model = np.full((1, 60, 64), 2500.0)
    model[:, 35:38] = 2800
    path = write_volume(tmp_path / "v.sgy", model, interval=20000)
    cli("simulate", "reflectivity", "--velocity", path, "--sources", 4, "--output", ".")
    assert read_traces("reflectivity_migrated.sgy")[32].argmax() == 36
    assert read_traces("reflectivity_target.sgy")[32, 34] == pytest.approx(0.12)
    assert (
        Survey("reflectivity_migrated.sgy").domain,
        Survey("reflectivity_migrated.sgy").interval_ms,
    ) == ("depth", 20)
    cli("simulate", "rtm", "--velocity", path, "--frequency_hz", 60, fails="disperse")


def test_simulation_resumes(cli, monkeypatch):
    calls, make = [], pair_files.make_pair

    def interrupted_once(experiment, index, *rest):
        calls.append(index)
        if calls == [0, 1]:
            raise KeyboardInterrupt
        return make(experiment, index, *rest)

    monkeypatch.setattr(pair_files, "make_pair", interrupted_once)
    cli("simulate", "rtm", *SMALL.split(), fails="Stopped")
    assert not list(Path("examples").glob("*.sgy"))
    cli("simulate", "rtm", *SMALL.split())
    assert calls == [0, 1, 1] and read_traces("examples/rtm_dense.sgy").shape == (128, 48)


def test_without_deepwave_the_message_names_the_extra_and_fit_still_works(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "deepwave", None)
    cli("simulate", "rtm", fails="[simulate]")
    assert "approximation" in cli(*tiny_fit("rtm", "run")).err
