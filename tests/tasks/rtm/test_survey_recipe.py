import numpy as np
import pytest
import torch

import seislight
from benchmarks import rtm_protocol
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
