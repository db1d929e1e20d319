import csv
import errno
import fcntl
import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import segyio
from seislight.segy.writer import ResultVolume

from seislight.prediction import workspace
from seislight.prediction.workspace import Workspace
from tests.support import DATA, faulted_volume, needs_data, read_traces, tiny_fit, write_volume

FAULT = ("predict", "--pretrained", "fault")
EXPECTED = DATA / "segy/expected.tsv"
PUBLIC = (
    list(csv.DictReader(EXPECTED.read_text().splitlines(), delimiter="\t"))
    if EXPECTED.exists()
    else []
)
MAIN = {
    "fault": "fault_probability",
    "apex": "apex_probability",
    "rtm": "enhanced",
    "reflectivity": "enhanced",
}


@pytest.mark.parametrize("model", MAIN)
def test_order_format_and_scale_do_not_change_the_result(cli, tmp_path, model):
    volume, order = np.rint(faulted_volume(2) * 3000), np.random.default_rng(0).permutation(96)
    write_volume(tmp_path / "plain.sgy", volume)
    write_volume(tmp_path / "shuffled.sgy", volume, order, code=3)
    write_volume(tmp_path / "tiny.sgy", volume * 1e-15, code=1)
    write_volume(tmp_path / "huge.sgy", volume * 1e6)
    cli(
        "predict",
        "--pretrained",
        model,
        "--input",
        "plain.sgy",
        "shuffled.sgy",
        "tiny.sgy",
        "huge.sgy",
    )
    plain, shuffled, tiny, huge = (
        read_traces(f"results/{stem}_{MAIN[model]}.sgy")
        for stem in ("plain", "shuffled", "tiny", "huge")
    )
    # Another order gives other batches, and a batch's size changes the rounding.
    assert np.allclose(shuffled, plain[order], rtol=0, atol=1e-5 * np.abs(plain).max())
    for result, scale in ((tiny, 1e-15), (huge, 1e6)):
        assert np.allclose(
            result / (scale if model == "rtm" else 1), plain, atol=2e-3 * np.abs(plain).max()
        )


def test_bad_traces_are_counted_and_do_not_spread(cli, tmp_path):
    volume = faulted_volume()
    write_volume(tmp_path / "clean.sgy", volume)
    volume[0, :, 5], volume[0, 9, 7], volume[1, :, 40] = np.nan, np.inf, 0
    said = cli(*FAULT, "--input", "clean.sgy", write_volume(tmp_path / "bad.sgy", volume)).err
    assert "2 traces hold NaN or infinite samples" in said and "1 trace is dead" in said
    assert "2 traces hold NaN" in Path("results/bad_report.html").read_text()
    clean, bad = (read_traces(f"results/{stem}_fault_probability.sgy") for stem in ("clean", "bad"))
    assert np.abs(clean - bad).mean() < 0.01


def test_holes_and_duplicates_keep_the_inputs_traces(cli, tmp_path):
    order = np.r_[5:140, 24]
    cli(*FAULT, "--input", write_volume(tmp_path / "a.sgy", faulted_volume(), order))
    with segyio.open("results/a_fault_probability.sgy", ignore_geometry=True) as file:
        assert np.array_equal(file.attributes(193)[:], 201 + order % 48)
        assert np.array_equal(file.trace[135], file.trace[19]) and file.trace[19].max() > 0.5


def test_results_and_inputs_are_safe(cli, survey, tmp_path):
    cli(*FAULT, "--input", survey)
    cli(*FAULT, "--input", survey, fails="--overwrite")
    cli(*FAULT, "--input", survey, "--overwrite")
    cli(
        *FAULT,
        "--input",
        survey,
        "results/survey_fault_mask.sgy",
        "--overwrite",
        fails="is an input",
    )
    cli(*FAULT, "--input", "missing.sgy", "--output", "other", fails="missing.sgy: no such file")
    cli(*FAULT, "--input", survey, "--output", survey / "x", fails="Cannot write")
    assert not Path("other").exists()


def test_inputs_that_share_a_stem_do_not_collide(cli, tmp_path):
    paths = [
        write_volume(tmp_path / folder / "line.sgy", faulted_volume(1, at=at))
        for folder, at in (("a", 12), ("b", 36))
    ]
    cli(*FAULT, "--input", *paths)
    found = [
        read_traces(f"results/line_{folder}_fault_probability.sgy").sum(1).argmax()
        for folder in "ab"
    ]
    assert found == pytest.approx([12, 36], abs=1.5)


def test_a_full_disk_leaves_nothing(cli, survey, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(ResultVolume, "write", full)
    cli(*FAULT, "--input", survey, fails="No space left")
    assert not list(Path("results").iterdir())


@pytest.mark.parametrize("changed", [False, True])
def test_an_interrupted_run_carries_on_unless_the_request_changed(
    cli, tmp_path, monkeypatch, changed
):
    path = write_volume(tmp_path / "a.sgy", faulted_volume(12, 32, 16, 8))
    request = (*FAULT, "--input", path, "--model.direction=both")
    other = ["--model.threshold=0.3"] * changed
    cli(*request, *other, "--output", "whole")
    marked, mark = [], Workspace.mark_done

    def counting(work, stage, slab, receipt):
        mark(work, stage, slab, receipt)
        marked.append((stage, slab))
        if len(marked) == 6:
            os.kill(os.getpid(), signal.SIGTERM)

    monkeypatch.setattr(Workspace, "mark_done", counting)
    cli(*request, fails="Repeat the command")
    assert [each.name for each in Path("results").iterdir()] == [".a.unfinished"]
    cli(*request, *other)
    assert (len(marked) > len(set(marked))) == changed
    for name in ("a_fault_probability.sgy", "a_fault_mask.sgy", "a_fault_sticks.txt"):
        assert Path("results", name).read_bytes() == Path("whole", name).read_bytes()


def test_names_stay_text_in_the_report(cli, tmp_path):
    cli(*FAULT, "--input", write_volume(tmp_path / "<script>$_$.sgy", faulted_volume(1)))
    page = Path("results/<script>$_$_report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert (
        'src="data:image/png' in page
        and "http" not in page.replace("http-equiv", "").split("base64")[0]
    )


@needs_data
@pytest.mark.parametrize("row", PUBLIC, ids=lambda row: row["file"])
def test_public_files_predict_or_say_why_not(cli, row):
    path = DATA / "segy" / row["file"]
    reasons = {
        "no traces": row["traces"] == "0",
        "pre-stack": "gathers" in row["geometry"] or "offsets" in row["geometry"],
        "sample interval": row["dt_us"] == "none",
    }
    reason = next((text for text, holds in reasons.items() if holds), None)
    cli(*FAULT, "--input", path, fails=reason)
    if reason is None:
        result = read_traces(f"results/{path.stem}_fault_probability.sgy")
        assert result.shape == (int(row["traces"]), int(row["samples"]))
        assert ((result >= 0) & (result <= 1)).all()


def test_training_and_prediction_need_nothing_that_windows_lacks(cli, survey, monkeypatch):
    for name in dir(os):
        if name.startswith(("pread", "pwrite", "posix_f", "sched_", "fork", "fdatasync")):
            monkeypatch.delattr(os, name)
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.setattr(workspace, "sys", SimpleNamespace(platform="win32"))
    cli(*tiny_fit("fault", "run"))
    cli("predict", "--ckpt_path", "run/best.ckpt", "--input", survey)
    assert read_traces("results/survey_fault_probability.sgy").shape == (144, 64)


def test_two_commands_cannot_write_the_same_results(cli, survey):
    Path("results/.survey.unfinished").mkdir(parents=True)
    with Path("results/.survey.unfinished/lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        cli(*FAULT, "--input", survey, fails="Another command")
        assert Path(lock.name).exists()
