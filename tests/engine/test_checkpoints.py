import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import seislight
from seislight.engine.checkpoint import WEIGHTS, shipped_models
from tests.support import TASKS, faulted_volume, tiny_fit

FORMAT_1 = Path(__file__).parent / "format_1"


class Touches:
    def __reduce__(self):
        return Path.touch, (Path("ran").resolve(),)


def altered(**changes):
    contents = torch.load(WEIGHTS / "fault.ckpt", weights_only=True)
    torch.save({**contents, **changes}, "altered.ckpt")
    return "altered.ckpt"


def fixed_prediction(path, task):
    gather = (
        {"offsets_m": 30 * np.arange(1, 49), "sample_interval_us": 4000}
        if task == "shingling"
        else {}
    )
    return seislight.load(path).predict(faulted_volume(1)[0], **gather)[::8, ::8]


@pytest.mark.filterwarnings("ignore::seislight.SeislightWarning")
@pytest.mark.parametrize("task", sorted(path.stem for path in FORMAT_1.glob("*.ckpt")))
def test_format_1_always_loads_predicts_the_same_and_resumes(cli, task):
    """Never regenerate these files: they stand for what users have stored."""
    expected = np.load(FORMAT_1 / f"{task}.npy")
    assert np.allclose(fixed_prediction(FORMAT_1 / f"{task}.ckpt", task), expected, atol=1e-4)
    cli(
        "fit",
        "--ckpt_path",
        FORMAT_1 / f"{task}.ckpt",
        "--trainer.max_epochs",
        2,
        "--run_dir",
        "resumed",
    )
    cli("fit", "--config", FORMAT_1 / f"{task}.yaml", "--run_dir", "again")
    assert torch.load("resumed/last.ckpt", weights_only=True)["epoch"] == 1


def test_loading_runs_no_code(cli, survey):
    cli("predict", "--ckpt_path", altered(extra=Touches()), "--input", survey, fails="holds code")
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    "changes",
    [
        {"task": "planted"},
        {"hyper_parameters": {"_instantiator": "planted.make"}},
        {"hyper_parameters": {"width": {"class_path": "planted.Thing"}}},
        {"run": {"trainer": {"callbacks": [{"class_path": "planted.Thing"}]}}},
    ],
)
def test_loading_imports_nothing_that_it_names(cli, survey, monkeypatch, tmp_path, changes):
    (tmp_path / "planted.py").write_text("Thing = make = TASK = None")
    monkeypatch.syspath_prepend(tmp_path)
    cli("predict", "--ckpt_path", altered(**changes), "--input", survey, fails="altered.ckpt")
    assert "planted" not in sys.modules


def test_unusable_checkpoints_are_explained(cli, survey):
    predict = ("predict", "--input", survey, "--ckpt_path")
    cli(*predict, altered(format_version=2), fails="Upgrade seislight")
    cli(*predict, altered(state_dict={}), fails="do not fit")
    cli(*predict, altered(hyper_parameters={"width": 10**6}), fails="cannot be built")
    raw = bytearray((WEIGHTS / "fault.ckpt").read_bytes())
    Path("short.ckpt").write_bytes(raw[:5000])
    cli(*predict, "short.ckpt", fails="corrupt")
    raw[len(raw) // 2 : len(raw) // 2 + 400] = bytes(400)
    Path("damaged.ckpt").write_bytes(raw)
    cli(*predict, "damaged.ckpt", fails="corrupt")
    cli(*tiny_fit("apex", "run"), "--pretrained", "fault", fails="model for the fault task")
    cli(*tiny_fit("fault", "run"), "--pretrained", "fault", fails="width 16, not 4")


def test_the_models_ship_in_under_25_mb():
    assert {*TASKS, "reflectivity"} == set(shipped_models())
    assert sum(path.stat().st_size for path in WEIGHTS.iterdir()) < 25e6
