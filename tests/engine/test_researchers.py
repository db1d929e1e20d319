"""Settings in groups, a network of one's own, and scores for each section."""

import sys
from pathlib import Path

import pytest
import torch
from lightning.pytorch import Trainer

import seislight
from seislight import ApexTask, FaultTask, SeislightError
from tests.support import TASKS, example_for, read_rows, tiny_fit, tiny_task

NETWORK = """
import pathlib
import torch

pathlib.Path("imported").touch()


class Small(torch.nn.Sequential):
    stride = 4

    def __init__(self, inputs=1, outputs=1, axes=2, cell=1):
        convolution = torch.nn.Conv3d if axes == 3 else torch.nn.Conv2d
        super().__init__(convolution(inputs, outputs, 3, cell, 1))
"""
SHAPES = {
    "fault": {},
    "fault3d": {"axes": 3},
    "apex": {"inputs": 2, "outputs": 2, "cell": 2},
    "shingling": {"inputs": 2},
    "first_break": {"inputs": 6, "outputs": 2},
    "rtm": {"inputs": 2},
}


@pytest.fixture
def mine(monkeypatch, tmp_path):
    (tmp_path / "mine.py").write_text(NETWORK)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("mine", None)


def test_groups_positions_and_names_give_the_same_settings():
    grouped = FaultTask(
        architecture=FaultTask.Architecture(width=4, depth=2),
        export=FaultTask.Export(threshold=0.3, thin=True),
        threshold=0.4,
    )
    flat = FaultTask(4, 2, threshold=0.4, thin=True)
    assert grouped.hparams == flat.hparams == flat.hparams_initial and flat.steps.threshold == 0.4
    with pytest.raises(TypeError, match="Did you mean threshold"):
        FaultTask(treshold=0.4)


def test_a_subclass_keeps_its_own_arguments_among_the_settings():
    class Mine(FaultTask):
        def __init__(self, extra=1, **others):
            super().__init__(width=4, **others)

    settings = Mine(extra=2, depth=2).plain_settings()
    assert (settings["extra"], settings["width"], settings["depth"]) == (2, 4, 2)


def test_sgd_is_never_silently_muon():
    task = ApexTask(optimizer="sgd")
    task.trainer = Trainer(max_epochs=1, logger=False)
    (configured,) = task.configure_optimizers()
    assert type(configured["optimizer"]) is torch.optim.SGD
    with pytest.warns(seislight.SeislightWarning, match="trains with Muon"):
        seislight.load("apex", optimizer="sgd")


@pytest.mark.parametrize("name", TASKS)
def test_every_task_learns_and_predicts_with_a_custom_network(mine, name):
    task, data = tiny_task(name, custom_network="mine.Small", custom_network_args=SHAPES[name])
    data.prepare(task, "predict")
    with task.predicting():
        assert task.predict_step(next(iter(data.predict_dataloader()))) is not None
    assert sum(weight.numel() for weight in task.network.parameters()) < 120


def test_a_custom_networks_checkpoint_loads_only_when_the_class_is_named(cli, mine, survey):
    Path("mine.yaml").write_text("model:\n  custom_network: mine.Small\n")
    cli(*tiny_fit("fault", "run"), "--config=mine.yaml")
    predict = "predict", "--ckpt_path=run/best.ckpt", "--input", survey
    cli(*predict, "--model.custom_network=mine.Small")
    compared = "test", "--pretrained=fault", predict[1], "--data.simulated_sections=1"
    assert "run/best.ckpt" in cli(*compared, "--model.custom_network=mine.Small").out
    small = sys.modules.pop("mine").Small
    Path("imported").unlink()

    for command in (predict, ("test", predict[1]), ("fit", "--ckpt_path=run/last.ckpt")):
        cli(*command, fails="no code is imported unless you name it")
    with pytest.raises(SeislightError, match=r"'mine\.Small'"):
        seislight.load("run/best.ckpt")
    cli("revise", survey, "--results=results", "--output=revised", "--model.threshold=0.1")
    assert not Path("imported").exists() and "mine" not in sys.modules

    stored = torch.load("run/best.ckpt")["state_dict"]["network.module.0.weight"]
    for given in (small, small()):
        task = FaultTask.load_from_checkpoint("run/best.ckpt", custom_network=given)
        assert torch.equal(task.network.module[0].weight, stored)
        assert task.hparams["custom_network"] == "mine.Small"


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ("mine.Large", "cannot be imported"),
        ("os.system", "subclass of nn.Module"),
        (torch.nn.Conv2d(1, 2, 1), r"into one of \(2, 1, 64, 64\), but it gives \(2, 2, 64, 64\)"),
    ],
)
def test_a_network_that_will_not_do_gets_a_message(mine, network, message):
    with pytest.raises(SeislightError, match=message):
        FaultTask(custom_network=network)


def test_scores_are_given_by_section_and_file_and_models_side_by_side(cli):
    cli(*tiny_fit("fault", "run"), "--tracking.tool=tensorboard")
    (a, _, a_labels), (b, _, b_labels) = (example_for("fault", n, seed=ord(n)) for n in "ab")
    files = "--data.seismic", a, b, "--data.labels", a_labels, b_labels
    printed = cli(
        "test",
        "--pretrained",
        "fault",
        "--ckpt_path",
        "run/best.ckpt",
        *files,
        "--run_dir=both",
        "--tracking.tool=none",
    ).out
    assert printed.split()[:3] == ["shipped", "fault", "run/best.ckpt"]
    rows = {
        (row["file"], row["section"], row["model"]): row
        for row in read_rows(Path("both/scores.csv"))
    }
    sections = [(str(path), name) for path in (a, b) for name in ("inline 1", "inline 2", "all")]
    models = "shipped fault", "run/best.ckpt"
    assert rows.keys() == {(*at, model) for at in [*sections, ("all", "all")] for model in models}

    cli("test", "--pretrained=fault", "--data.seismic", b, "--data.labels", b_labels)
    (alone,) = Path("runs").glob("fault-test-*/scores.csv")
    for row in read_rows(alone):
        assert row["f1"] == rows[str(b), row["section"], "shipped fault"]["f1"]
    assert len({row["f1"] for key, row in rows.items() if key[2] == "shipped fault"}) > 4

    cli("test", "--ckpt_path=run/best.ckpt")
    assert (
        list(Path("run/test/tensorboard").glob("events*")) and not Path("run/test/wandb").exists()
    )
    cli("test", "--pretrained", "fault", "apex", fails="different tasks")
