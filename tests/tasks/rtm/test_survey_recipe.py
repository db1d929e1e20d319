import numpy as np
import pytest
import torch

import seislight
from benchmarks import rtm_protocol
from seislight.engine.checkpoint import open_checkpoint
from seislight.errors import SeislightError
from seislight.tasks.rtm.data import RtmData
from seislight.tasks.rtm.module import RtmTask
from tests.support import faulted_volume, tiny_fit, write_volume

TINY_CELLS = {"generator": "cells", "width": 12, "depth": 1, "max_width": 12, "scaling": "section"}


def test_it_learns_from_several_inputs_of_one_target_and_exports(cli, tmp_path):
    dense = faulted_volume(5, 32, 60, 30)
    *seen, unseen = dense + dense.std() * np.random.default_rng(0).normal(size=(3, *dense.shape))
    inputs = [write_volume(tmp_path / f"{n}.sgy", each) for n, each in enumerate(seen)]
    target = write_volume(tmp_path / "dense.sgy", dense)
    files = "--data.seismic", *inputs, "--data.target", target, target
    options = "--model.width=16", "--model.max_width=16", "--model.learning_rate=0.01"
    fit = tiny_fit("rtm", "run", "rtm_survey.yaml", batches=100)
    cli(*fit, *files, *options, "--data.patch_traces=64", "--model.adversarial_weight=0")
    output = seislight.load("run/last.ckpt").predict(write_volume(tmp_path / "new.sgy", unseen))
    assert (output - dense).std() < 0.6 * (unseen - dense).std()
    cli("export", "--ckpt_path", "run/last.ckpt", "--output", "model.onnx")


@pytest.mark.parametrize(("either_polarity", "signs"), [(True, {-1, 1}), (False, {1})])
def test_patches_have_their_shape_and_the_models_polarities(tmp_path, either_polarity, signs):
    path = str(
        write_volume(tmp_path / "in.sgy", np.random.default_rng(0).uniform(1, 2, (5, 40, 90)))
    )
    data = RtmData(path, path, patch=32, patch_traces=80, batch_size=16, mix=0, stretch=1)
    data.prepare(RtmTask(**TINY_CELLS, either_polarity=either_polarity), "fit")
    targets = data.draw_batch(data.rng("fit"))["target"]
    assert targets.shape == (16, 1, 32, 80)
    assert set(np.sign(targets).ravel()) == signs


def test_a_model_of_one_polarity_averages_only_the_two_directions():
    task = RtmTask(**TINY_CELLS, either_polarity=False).eval()
    features = torch.randn(1, 2, 16, 32)
    mean = (task(features) + task(features.flip(-1)).flip(-1)) / 2
    assert torch.allclose(task.predict_step(features), mean, atol=1e-6)


def test_a_width_that_the_generator_cannot_take_is_refused():
    with pytest.raises(SeislightError, match=r"patch_traces is 100\. Give a multiple of 8"):
        RtmData(patch_traces=100).prepare(RtmTask(**TINY_CELLS), "fit")


def test_weight_decay_reaches_muon_and_is_refused_without_it():
    task = RtmTask(**TINY_CELLS, generator_optimizer="muon", weight_decay=0.2)
    assert task.configure_optimizers()[0]["optimizer"].param_groups[0]["weight_decay"] == 0.2
    with pytest.raises(SeislightError, match=r"needs --model\.generator_optimizer muon"):
        RtmTask(weight_decay=0.2)


def test_the_benchmarks_subsets_share_out_the_dense_surveys_sources():
    surveys = rtm_protocol.surveys("train")
    subsets = [spread.sources for name, spread in surveys.items() if name.startswith("subset")]
    assert sorted(np.concatenate(subsets)) == list(surveys["dense"].sources)


@pytest.mark.parametrize("in_place", [True, False])
def test_a_mixture_in_place_has_its_sources_where_one_survey_has_them(tmp_path, in_place):
    surveys = np.full((2, 5, 32, 90), 0.01) * np.arange(1, 6)[:, None, None]
    surveys[0, ..., 10::40] = surveys[1, ..., 25::40] = 100
    paths = [str(write_volume(tmp_path / f"{n}.sgy", each)) for n, each in enumerate(surveys)]
    data = RtmData(
        paths,
        paths,
        patch=32,
        patch_traces=40,
        batch_size=32,
        stretch=1,
        mix=1,
        mix_in_place=in_place,
    )
    data.prepare(RtmTask(**TINY_CELLS, either_polarity=False), "fit")
    sources = (data.draw_batch(data.rng("fit"))["target"][:, 0, 0] > 100).sum(1)
    assert sources.min() >= 1 and sources.max() == (1 if in_place else 2)


def drawn(tmp_path, volume, **settings):
    path = str(write_volume(tmp_path / "in.sgy", volume))
    data = RtmData(path, path, batch_size=64, stretch=1, mix=0, **settings)
    data.prepare(RtmTask(**TINY_CELLS, either_polarity=False), "fit")
    return data.draw_batch(data.rng("fit"))


@pytest.mark.parametrize(("slide", "lefts"), [(True, {0, 1, 2, 3}), (False, {0})])
def test_a_narrow_section_slides_whole_within_its_patch(tmp_path, slide, lefts):
    volume = np.random.default_rng(0).uniform(1, 2, (5, 32, 37))
    batch = drawn(tmp_path, volume, patch=32, patch_traces=40, slide=slide)
    known = batch["known"][:, 0, 0]
    assert set(known.argmax(1)) == lefts and (known.sum(1) == 37).all()
    assert np.array_equal(batch["target"] > 0, batch["known"] > 0)
    assert np.allclose(batch["features"][:, :1], batch["target"])


def test_a_warp_moves_the_input_and_the_target_alike_and_by_the_asked_amount(tmp_path):
    # Each sample holds its own depth, so a warped one says where it came from.
    depths = np.arange(1.0, 97)[:, None] * np.ones((5, 1, 128))
    plain = drawn(tmp_path, depths, patch=96, patch_traces=128)["target"]
    batch = drawn(tmp_path, depths, patch=96, patch_traces=128, warp=3)
    assert np.allclose(batch["features"][:, :1], batch["target"])
    moved = (batch["target"] - plain)[..., 12:-12, :] / plain[0, 0, 0, 0]
    # A strength that is uniform from 0 to 3 has an RMS of the square root of 3.
    assert np.sqrt(np.mean(moved**2)) == pytest.approx(3**0.5, rel=0.2)


def test_a_warp_that_would_spoil_the_patches_is_refused():
    with pytest.raises(SeislightError, match=r"warp is 20\. Give 0 to 8"):
        RtmData(warp=20)
    with pytest.raises(SeislightError, match="would smear the spikes"):
        RtmData(warp=1).prepare(RtmTask(**TINY_CELLS, target_units="fixed"), "fit")


def test_the_shipped_weights_are_refused_by_the_name_of_their_generator():
    with pytest.raises(SeislightError, match="generator unet, not cells"):
        RtmTask(**TINY_CELLS).start_from(open_checkpoint("rtm"))
