import os
import signal
from pathlib import Path

import pytest
import torch
import yaml

from seislight.cli.configs import SHIPPED
from seislight.engine.module import Task
from seislight.tasks.fault.module import FaultTask
from tests.support import TASKS, read_rows, start, tiny_fit

# One task that Lightning optimises, and one that steps its own optimisers.
KINDS = ("fault", "rtm")


def configs_in(folder):
    return sorted((SHIPPED / folder).glob("*.yaml"))


def weights(path):
    return torch.load(path, weights_only=True)["state_dict"]


def same(first, second):
    return all(torch.equal(value, weights(second)[key]) for key, value in weights(first).items())


def at_step(monkeypatch, epoch, batch, action):
    original = Task.on_train_batch_start

    def hook(task, data, index):
        original(task, data, index)
        if (task.current_epoch, index) == (epoch, batch):
            action(task)

    monkeypatch.setattr(Task, "on_train_batch_start", hook)


@pytest.mark.parametrize(
    "config",
    [f"{folder}{path.name}" for folder in ("", "paper/") for path in configs_in(folder)],
)
def test_every_shipped_config_trains_and_scores(cli, config):
    smaller = ["--model.window", "null"] if config == "paper/fault.yaml" else []
    cli(*tiny_fit(Path(config).stem, "run", config), *smaller)
    assert {path.name for path in Path("run").iterdir()} == {
        "config.yaml",
        "metrics.csv",
        "best.ckpt",
        "last.ckpt",
    }
    (row,) = read_rows(Path("run/metrics.csv"))
    scores = cli("validate", "--ckpt_path", "run/best.ckpt").out.split()
    assert float(scores[1]) == pytest.approx(float(row["val_loss"]), rel=1e-3)


@pytest.mark.parametrize(
    "overlay",
    sorted(SHIPPED.glob("pretrain/*.yaml")) + sorted(SHIPPED.glob("cluster/[gn]*.yaml")),
    ids=lambda path: path.stem,
)
def test_overlays_stack(cli, capsys, overlay):
    # As in fault3d for fault3d_second. The cluster's overlays suit any task.
    stems = [path.stem for path in configs_in("") if overlay.stem.startswith(path.stem)]
    base = max(stems, key=len, default="fault")
    with pytest.raises(SystemExit):
        cli(
            "fit",
            "--config",
            f"{base}.yaml",
            "--config",
            f"{overlay.parent.name}/{overlay.name}",
            "--print_config",
        )
    printed = yaml.safe_load(capsys.readouterr().out)
    for section, values in yaml.safe_load(overlay.read_text()).items():
        if not isinstance(values, dict):
            assert values == printed[section]
            continue
        assert values.items() <= printed[section].items()


def test_the_saved_config_repeats_the_run_and_another_seed_does_not(cli):
    assert "give --run_dir" in cli(*tiny_fit("fault", "a"), "--output=elsewhere").err
    cli("fit", "--config", "a/config.yaml", "--run_dir", "b")
    cli("fit", "--config", "a/config.yaml", "--run_dir", "c", "--seed_everything", 1)
    assert same("a/last.ckpt", "b/last.ckpt")
    assert not same("a/last.ckpt", "c/last.ckpt")


@pytest.mark.parametrize(
    ("task", "batch", "number"),
    # Of three batches, the first is in the middle of the epoch and the last is at its end.
    [*((task, 0, signal.SIGINT) for task in TASKS), *((task, 2, signal.SIGTERM) for task in KINDS)],
)
def test_a_signal_saves_and_resuming_gives_the_unbroken_weights(
    cli, monkeypatch, task, batch, number
):
    cli(*tiny_fit(task, "whole", epochs=3, batches=3))
    with monkeypatch.context() as patch:
        at_step(patch, 1, batch, lambda _: os.kill(os.getpid(), number))
        assert (
            cli(*tiny_fit(task, "broken", epochs=3, batches=3), fails="Stopped, and saved").code
            == 128 + number
        )
    cli("fit", "--ckpt_path", "broken/last.ckpt")
    assert same("whole/last.ckpt", "broken/last.ckpt")
    assert [row["epoch"] for row in read_rows(Path("broken/metrics.csv"))] == ["0", "1", "2"]


def test_a_stop_in_mid_epoch_loses_no_step_of_a_running_mean_of_weights(cli, monkeypatch):
    """From pretrained weights the mean is long, so it remembers every step."""
    cli(*tiny_fit("fault", "start"))
    cli(*tiny_fit("fault", "whole", batches=3), "--pretrained=start/last.ckpt")
    with monkeypatch.context() as patch:
        at_step(patch, 0, 1, lambda _: os.kill(os.getpid(), signal.SIGTERM))
        cli(*tiny_fit("fault", "broken", batches=3), "--pretrained=start/last.ckpt", fails="saved")
    cli("fit", "--ckpt_path", "broken/last.ckpt")
    assert same("whole/last.ckpt", "broken/last.ckpt")


def test_the_last_checkpoint_is_whole_after_sigkill():
    process = start(*tiny_fit("fault", "run", epochs=10_000))
    for line in process.stderr:
        if line.startswith("Epoch 3/"):
            break
    process.kill()
    process.communicate()
    assert torch.load("run/last.ckpt", weights_only=True)["epoch"] >= 1


@pytest.mark.parametrize("task", KINDS)
def test_a_nan_stops_the_run_and_keeps_the_last_good_checkpoint(cli, monkeypatch, task):
    at_step(monkeypatch, 1, 0, lambda module: next(module.parameters()).data.fill_(torch.nan))
    cli(*tiny_fit(task, "run", epochs=3), fails="turned NaN in epoch 2")
    assert all(value.isfinite().all() for value in weights("run/last.ckpt").values())


@pytest.mark.parametrize(("settling", "best"), [(0, 0), (1, 2), (3, 3), (9, 3)])
def test_the_best_epoch_is_chosen_after_settling(cli, monkeypatch, settling, best):
    scores = iter(torch.tensor([0.9, 0.5, 0.7, 0.6]))
    monkeypatch.setattr(FaultTask, "final_scores", lambda _: {"score": next(scores)})
    cli(*tiny_fit("fault", "run", epochs=4), f"--model.settling_epochs={settling}")
    assert torch.load("run/best.ckpt", weights_only=True)["epoch"] == best


def test_a_run_folder_is_replaced_only_on_request(cli):
    cli(*tiny_fit("fault", "run"))
    cli(*tiny_fit("fault", "run"), fails="--overwrite")
    cli(
        *tiny_fit("fault", "run"),
        "--overwrite",
        "--pretrained",
        "run/best.ckpt",
        fails="would be replaced",
    )
    cli(*tiny_fit("fault", "run"), "--overwrite")


def test_a_step_limit_within_the_first_epoch_still_leaves_checkpoints(cli):
    cli(*tiny_fit("apex", "run", batches=50), "--trainer.max_steps", 2)
    assert same("run/best.ckpt", "run/last.ckpt")
    assert "test_f1" in cli("test", "--ckpt_path", "run/best.ckpt").out


@pytest.mark.parametrize("batch", [0, 2])
def test_resuming_with_workers_gives_the_unbroken_weights(cli, monkeypatch, batch):
    cli(*tiny_fit("fault", "whole", epochs=3, batches=3))
    with monkeypatch.context() as patch:
        at_step(patch, 1, batch, lambda _: os.kill(os.getpid(), signal.SIGTERM))
        cli(
            *tiny_fit("fault", "broken", epochs=3, batches=3), "--data.num_workers=1", fails="saved"
        )
    cli("fit", "--ckpt_path", "broken/last.ckpt")
    assert same("whole/last.ckpt", "broken/last.ckpt")


def test_an_epoch_with_no_validation_is_never_the_best(cli):
    options = "--trainer.check_val_every_n_epoch=2 --trainer.gradient_clip_val=1"
    options += " --model.settling_epochs=0"
    cli(*tiny_fit("fault", "run", epochs=3), *options.split(), "--trainer.precision=bf16-mixed")
    assert torch.load("run/best.ckpt", weights_only=True)["epoch"] == 1


def test_scoring_into_a_run_folder_leaves_the_run_alone(cli):
    cli(*tiny_fit("fault", "run"))
    cli(
        "test",
        "--ckpt_path",
        "run/best.ckpt",
        "--run_dir",
        "run",
        "--overwrite",
        "--tracking.tool=none",
    )
    assert same("run/best.ckpt", "run/last.ckpt")
    assert "test_f1" in read_rows(Path("run/test/metrics.csv"))[0]


def test_double_precision_trains_and_true_half_is_refused(cli):
    cli(*tiny_fit("fault", "a"), "--trainer.precision=64-true")
    cli(*tiny_fit("fault", "b"), "--trainer.precision=bf16-true", fails="Use bf16-mixed")
    assert not Path("b").exists()
    cli("test", "--pretrained=fault", "--trainer.precision=16-true", fails="Use bf16-mixed")
