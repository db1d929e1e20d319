"""The three steps, on small tasks whose results are known exactly."""

import os
import signal
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import segyio
import torch
from scipy import ndimage

import seislight
from seislight.engine.blocks import Block, blocks
from seislight.engine.inputs import file_list
from seislight.engine.job import Job, JointOutput, Outcome, Pass, Prepared
from seislight.engine.module import Task
from seislight.engine.onnx import export
from seislight.prediction.batching import Batcher
from seislight.prediction.workspace import Workspace
from seislight.report.page import Page
from tests.support import faulted_volume, read_traces, write_volume

pytestmark = pytest.mark.filterwarnings("ignore::seislight.SeislightWarning")


class Smoother(Task):
    """A mean over 3 x 3 x 3 voxels, then its negative, and in `finish` its share of the peak."""

    name = "smoother"

    def __init__(self):
        super().__init__()
        self.network = torch.nn.Sequential(torch.nn.ZeroPad3d(1), torch.nn.AvgPool3d(3, stride=1))

    def job(self, survey):
        cover = blocks(survey, size=(2, 16), halo=(1, 1))

        def refine(cube, prepared, outputs):
            core = outputs[0][0][cube.block.core]
            return Outcome({"mean.sgy": core}, arrays={"peaks": core.max(axis=1)})

        def negate(cube, prepared, outputs):
            return Outcome({"negative.sgy": -prepared.context[cube.block.core]})

        def finish(results):
            peak = max(arrays["peaks"].max() for _, arrays in results.arrays(0))
            block = Block(slice(0, 3), slice(0, 30))
            results.write("share.sgy", block, results.image("mean.sgy", block) / peak)
            return Page("Smoothed", "Done.", [])

        passes = [
            Pass(cover, lambda cube: Prepared([cube.data[None]]), refine),
            Pass(cover, lambda cube, mean: Prepared([], mean), negate, reads=["mean.sgy"]),
        ]
        return Job(survey, passes, finish, ["mean.sgy", "negative.sgy", "share.sgy"])


class Peaks(Task):
    """No volumes: the sample of each live trace's peak, with each trace as an input of its own."""

    name = "peaks"

    def __init__(self):
        super().__init__()
        self.network = torch.nn.Identity()

    def predict_step(self, batch, batch_idx=0):
        return {"sample": batch.argmax(1)}

    def job(self, survey):
        def prepare(section):
            traces = [trace for trace in section.data.T if trace.any()]
            return Prepared([np.trim_zeros(trace, "b") for trace in traces])

        def refine(section, prepared, outputs):
            return Outcome({}, [int(output["sample"]) for output in outputs])

        def result(results):
            return np.array([pick for _, picks in results.records() for pick in picks])

        passes = [Pass(survey.lines(), prepare, refine)]
        return Job(survey, passes, lambda _: Page("Peaks", "Done.", []), [], result=result)

    def joint_outputs(self, surveys):
        def write(all_results, path):
            path.write_text(str([picks for each in all_results for _, picks in each.records()]))

        return [JointOutput("peaks.txt", write), JointOutput("nothing.txt", lambda *_: None)]


def mean_of(volume):
    return ndimage.uniform_filter(volume, 3, mode="constant")


def test_blocks_with_a_halo_give_the_whole_volumes_result_around_holes_and_repeats(tmp_path):
    volume = faulted_volume(5, 20, 40)
    hole = np.zeros((5, 40), bool)
    hole[:2, :16] = hole[3, 20] = True
    order = np.r_[np.random.default_rng(0).permutation(np.flatnonzero(~hole)), 100]
    seislight.load(Smoother()).predict_to(write_volume(tmp_path / "a.sgy", volume, order), ".")
    mean = mean_of(volume * ~hole[:, None])
    share = np.zeros_like(mean)
    share[:3, :, :30] = mean[:3, :, :30] / mean.max()
    for name, expected in (("mean", mean), ("negative", -mean), ("share", share)):
        traces = expected.swapaxes(1, 2).reshape(200, 20)[order]
        assert np.allclose(read_traces(f"a_{name}.sgy"), traces, atol=1e-5)
        with segyio.open(f"a_{name}.sgy", ignore_geometry=True) as file:
            assert np.array_equal(file.attributes(193)[:], 201 + order % 40)


def test_an_array_is_predicted_in_memory_and_a_bad_trace_in_a_halo_counts_once():
    volume = faulted_volume(5, 20, 40)
    volume[1, :, 15] = 0
    with pytest.warns(seislight.SeislightWarning, match=": 1 trace is dead"):
        result = seislight.load(Smoother()).predict(volume)
    assert np.allclose(result, mean_of(volume), atol=1e-5)
    assert not list(Path().iterdir())


def test_blocks_and_their_arrays_are_resumed(tmp_path, monkeypatch):
    path, model = write_volume(tmp_path / "a.sgy", faulted_volume(5, 20, 40)), Smoother()
    seislight.load(model).predict_to(path, "whole")
    marked, mark = [], Workspace.mark_done

    def counting(work, stage, slab, receipt):
        mark(work, stage, slab, receipt)
        marked.append((stage, slab))
        if len(marked) == 4:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(Workspace, "mark_done", counting)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        seislight.load(model).predict_to(path, "broken")
    seislight.load(model).predict_to(path, "broken")
    assert len(marked) == len(set(marked)) == 18
    assert Path("broken/a_share.sgy").read_bytes() == Path("whole/a_share.sgy").read_bytes()


def test_a_folder_of_inputs_gives_one_joint_file_in_natural_order(tmp_path):
    for number in (10, 2, 1):
        volume = np.zeros((1, 20, 3))
        volume[0, number, 0] = volume[0, number + 1, 2] = 1
        write_volume(tmp_path / f"line/{number}.sgy", volume)
    Path("line/notes.txt").write_text("Not seismic")
    model = seislight.load(Peaks())
    written = model.predict_to("line", "out")
    assert sorted(written) == sorted(Path("out").iterdir()) and len(written) == 4
    assert Path("out/line_peaks.txt").read_text() == "[[1, 2], [2, 3], [10, 11]]"
    assert model.predict("line/2.sgy").tolist() == [2, 3]
    assert file_list("line/1*.sgy") == ["line/1.sgy", "line/10.sgy"]
    with pytest.raises(seislight.SeislightError, match="no file matches"):
        file_list("line/*.su")
    with pytest.raises(seislight.SeislightError, match="--overwrite"):
        model.predict_to("line/1*.sgy", "out")


def test_inputs_are_batched_by_shape_and_the_batch_shrinks_when_memory_runs_out():
    sizes = []

    def step(batch):
        if batch.numel() > 20:
            raise torch.OutOfMemoryError
        sizes.append(len(batch))
        return 2 * batch

    inputs = [np.full(6 if index == 3 else 5, index) for index in range(9)]
    outputs = Batcher(step, torch.device("cpu"))(inputs)
    assert all(np.array_equal(out, 2 * each) for each, out in zip(inputs, outputs, strict=True))
    assert sizes == [4, 4, 1]
    with pytest.raises(seislight.SeislightError, match="too little memory"):
        Batcher(step, torch.device("cpu"))([np.zeros(21)])


def test_a_3d_network_is_exported_with_free_sizes():
    task = Smoother()
    task.network = torch.nn.Sequential(torch.nn.AvgPool3d(2), torch.nn.Upsample(scale_factor=2))
    task.network.stride = 2
    task.exportable = lambda: (task.network, torch.randn(2, 1, 8, 10, 12), "")
    export(task, Path("model.onnx"))
    cube = np.ones((1, 1, 5, 7, 9), np.float32)
    (result,) = onnxruntime.InferenceSession("model.onnx").run(None, {"image": cube})
    assert result.shape == cube.shape and result[0, 0, :4, :6, :8].min() == 1
