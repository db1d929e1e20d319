"""The shipped 3D model, from a file to its faults, and adapting it."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

import seislight
from benchmarks import score
from seislight.tasks.fault.volume import predict
from seislight.tasks.fault.volume.teaching import own_labels
from tests.support import (
    DATA,
    beds,
    faulted_volume,
    needs_data,
    read_rows,
    read_traces,
    write_volume,
)

QUICK = "--trainer.max_epochs 1 --data.batches_per_epoch 2 --data.validation_cubes 1"
QUICK += " --data.cube [48,48,48] --tracking.tool none --run_dir run"
ADAPT = ("fit", "--config", "fault3d.yaml", "--pretrained", "fault3d", *QUICK.split())


def two_faults(shape=(64, 64, 96)):
    """Beds cut by an oblique fault of 5 samples' throw, and by one along a crossline of 4."""
    inline, sample, crossline = np.indices(shape)
    distances = crossline - 15 - 0.3 * inline - 0.25 * sample, crossline - 80 + 0.1 * sample
    shift = 5 * (distances[0] > 0) + 4 * (distances[1] < 0)
    noise = np.random.default_rng(0).normal(0, 0.5, shape)
    return (beds(1, shape[1] + 20)[0][sample - shift + 10] + noise).astype(np.float32), distances


def test_two_faults_get_their_numbers_throws_and_every_file(cli, tmp_path):
    volume, distances = two_faults()
    cli("predict", "--pretrained", "fault3d", "--input", write_volume(tmp_path / "a.sgy", volume))
    ids = read_traces("results/a_fault_ids.sgy").reshape(64, 96, 64).swapaxes(1, 2)
    rows = read_rows(Path("results/a_faults.csv"))
    assert [float(row["max_throw_ms"]) for row in rows] == pytest.approx([20, 16], rel=0.15)
    for number, distance in enumerate(distances, 1):
        assert np.abs(distance[ids == number]).max() < 3.5
        assert (ids[np.abs(distance) < 0.5] == number).mean() > 0.85
    assert np.array_equal(
        read_traces("results/a_fault_mask.sgy") > 0, read_traces("results/a_fault_ids.sgy") > 0
    )
    for name in ("fault_sticks.txt", "fault_surfaces.ts", "report.html"):
        assert "fault_2" in Path(f"results/a_{name}").read_text()


def test_blocks_leave_no_seams(monkeypatch):
    volume = two_faults((96, 96, 96))[0]
    whole = seislight.load("fault3d").predict(volume)
    monkeypatch.setattr(predict, "MAX_SAMPLES", 48)
    in_blocks = seislight.load("fault3d", block=48).predict(volume)
    assert not np.array_equal(in_blocks, whole)
    assert np.abs(in_blocks - whole).max() < 0.15
    assert np.abs(in_blocks - whole).mean() < 0.001


@pytest.mark.parametrize("model", ["fault3d", "fault"])
def test_oversampled_data_and_oblong_bins_give_the_same_faults(cli, tmp_path, model):
    volume = resample_poly(resample_poly(two_faults((48, 64, 96))[0], 3, 1, axis=1), 2, 1, axis=2)
    path = write_volume(tmp_path / "a.sgy", volume, spacing=(24, 12), interval=1333)
    said = cli("predict", "--pretrained", model, "--input", path).err
    assert "by 2 crosslines" in said
    throws = [float(row["max_throw_ms"]) for row in read_rows(Path("results/a_faults.csv"))]
    assert throws == pytest.approx([20, 16], rel=0.15)


def test_each_model_names_the_other_where_that_is_better(cli, survey, tmp_path):
    cli("predict", "--pretrained", "fault3d", "--input", survey, fails="--pretrained fault,")
    dense = write_volume(tmp_path / "dense.sgy", faulted_volume(inlines=16))
    assert "--pretrained fault3d" in cli("predict", "--pretrained", "fault", "--input", dense).err


def test_own_labels_hold_large_faults_and_drop_specks():
    probability = np.zeros((48, 48, 48), np.float32)
    probability[:, :, 9:12] = probability[20:26, 20:26, 35:38] = (0.7, 0.95, 0.7)
    labels = own_labels(probability)
    assert np.allclose(labels[2:-2, 2:-2, 9:12], (0.7, 0.95, 0.7), atol=1e-3)
    assert not labels[:, :, 12:].any()


def test_adapting_needs_no_labels_and_testing_does(cli, tmp_path):
    path = write_volume(tmp_path / "a.sgy", two_faults()[0])
    assert "own surest faults" in cli(*ADAPT, "--data.seismic", path).err
    cli("predict", "--ckpt_path", "run/best.ckpt", "--input", path)
    assert len(read_rows(Path("results/a_faults.csv"))) == 2
    cli("test", "--ckpt_path", "run/best.ckpt", "--data.seismic", path, fails="--data.labels")


@needs_data
def test_the_added_faults_of_f3_are_recovered(cli):
    cli("predict", "--pretrained", "fault3d", "--input", DATA / "fault/f3_added_faults.sgy")
    found = score.sections("results/f3_added_faults_fault_ids.sgy")
    truth = score.sections(str(DATA / "fault/f3_added_faults_ids.sgy"))
    assert score.volume(found, truth)["f1"] > 0.84
    assert np.max(found) <= 20
