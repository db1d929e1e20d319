"""Tasks from other packages: the docs' two examples, and the one that was released."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support import read_traces, write_segy, write_volume

ROOT = Path(__file__).parents[2]
QUIET = "--run_dir", "run", "--tracking.tool", "none"


def code_of(page):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
    return code


@pytest.fixture
def install(tmp_path, monkeypatch):
    def as_a_package(task, code):
        info = tmp_path / "site/mine-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[seislight.tasks]\n{task} = my_task\n")
        (info.parent / "my_task.py").write_text(code)
        monkeypatch.syspath_prepend(info.parent)
        monkeypatch.delitem(sys.modules, "my_task", raising=False)

    return as_a_package


@pytest.mark.parametrize(
    "code",
    [code_of("adding_a_task.md"), (ROOT / "tests/compat/released_task.py.txt").read_text()],
    ids=["documented", "released"],
)
def test_a_denoiser(cli, install, tmp_path, code):
    install("denoise", code)
    Path("denoise.yaml").write_text("task: denoise\ntrainer:\n  max_epochs: 2\n")
    cli("fit", "--config", "denoise.yaml", *QUIET)
    noisy = 1 + np.random.default_rng(0).normal(size=(40, 50))
    cli("predict", "--ckpt_path", "run/best.ckpt", "--input", write_segy(tmp_path / "a.sgy", noisy))
    assert read_traces("results/a_denoised.sgy").std() < 0.6 * noisy.std()


def test_numpy_numbers_in_a_record_and_only_the_tasks_keys_in_an_item(cli, install, survey):
    code = code_of("adding_a_task.md").replace("removed = float(", "removed = np.float32(")
    check = 'def evaluate(self, item):\n        assert item.keys() == {"clean", "noisy"}'
    install("denoise", code.replace("def evaluate(self, item):", check))
    cli("fit", "--task", "denoise", "--trainer.max_epochs", 1, *QUIET)
    cli("predict", "--ckpt_path", "run/best.ckpt", "--input", survey)
    assert "RMS removed" in Path("results/survey_report.html").read_text()


def test_a_picker_that_learns_from_files(cli, install, tmp_path):
    install("horizon", code_of("task_with_labels.md"))
    horizon = 10 + np.add.outer(np.arange(4), np.arange(20) // 2)
    volume = np.arange(40)[:, None] == horizon[:, None]
    survey = write_volume(tmp_path / "survey.sgy", volume.astype(np.float32))
    rows = [f"{trace},{4 * sample}\n" for trace, sample in enumerate(horizon.ravel(), 1)]
    fit = "fit", "--task", "horizon", "--trainer.max_epochs", 2, "--data.labels", "picks.csv"

    Path("picks.csv").write_text("trace,time_ms\n" + "".join(rows[:20]))
    cli(*fit, *QUIET, fails="in pairs")
    cli(*fit, *QUIET, "--data.seismic", survey, fails="Label at least two")

    Path("picks.csv").write_text("trace,time_ms\n" + "".join(rows[:60:3]))
    cli(*fit, *QUIET, "--data.seismic", survey)
    cli("predict", "--ckpt_path", "run/best.ckpt", "--input", survey)
    picked = np.loadtxt("results/survey_horizon.csv", delimiter=",", skiprows=1)
    assert picked[:, 1].tolist() == (4 * horizon.ravel()).tolist()
