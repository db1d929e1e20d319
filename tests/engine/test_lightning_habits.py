"""What a user of Lightning expects to work."""

import multiprocessing
import os
import signal
from pathlib import Path

import pytest
import torch
from lightning.pytorch import Callback, Trainer
from torch.optim.optimizer import register_optimizer_step_post_hook

from seislight import SeislightError
from seislight.engine.callbacks import RunKeeper
from seislight.engine.schedule import warm_cosine
from seislight.tasks import find_task
from tests.engine.test_training import at_step, same
from tests.support import tiny_fit

SGD = ("--optimizer=SGD", "--optimizer.lr=0.01", "--optimizer.momentum=0.5")
HALVING = ("--lr_scheduler=ExponentialLR", "--lr_scheduler.gamma=0.5")


@pytest.fixture
def steps():
    """The optimiser's class, rate and gradient norm at every step that is taken."""
    taken = []

    def note(optimizer, *_):
        (group,) = optimizer.param_groups
        gradients = [each.grad for each in group["params"] if each.grad is not None]
        norm = float(torch.nn.utils.get_total_norm(gradients))
        taken.append((type(optimizer).__name__, group["lr"], norm))

    handle = register_optimizer_step_post_hook(note)
    yield taken
    handle.remove()


@pytest.mark.parametrize(("task", "optimizers"), [("fault", 1), ("rtm", 2)])
def test_a_chosen_optimizer_and_scheduler_are_used_and_resumed(
    cli, steps, monkeypatch, task, optimizers
):
    cli(*tiny_fit(task, "whole", epochs=3), *SGD, *HALVING)
    expected = [("SGD", rate) for rate in (0.01, 0.005, 0.0025) for _ in range(2 * optimizers)]
    assert [step[:2] for step in steps] == expected
    with monkeypatch.context() as patch:
        at_step(patch, 1, 1, lambda _: os.kill(os.getpid(), signal.SIGTERM))
        cli(*tiny_fit(task, "broken", epochs=3), *SGD, *HALVING, fails="saved")
    cli("fit", "--ckpt_path", "broken/last.ckpt")
    assert same("whole/last.ckpt", "broken/last.ckpt")


def test_a_stored_optimizer_that_names_code_is_not_imported(cli):
    cli(*tiny_fit("fault", "run"), *SGD)
    contents = torch.load("run/last.ckpt", weights_only=True)
    contents["run"]["optimizer"]["name"] = "planted.Optimizer"
    torch.save(contents, "run/last.ckpt")
    cli("fit", "--ckpt_path", "run/last.ckpt", fails="names code")
    cli("fit", "--ckpt_path", "run/last.ckpt", "--config", "run/config.yaml")


@pytest.mark.parametrize("task", ["apex", "rtm"])
def test_manual_steps_follow_the_schedule_and_are_clipped(cli, steps, task):
    options = ("--model.learning_rate=0.01", "--trainer.gradient_clip_val=1e-4")
    ensemble = ["--model.members=2", "--model.channels=[2,2,4,4]"] if task == "apex" else []
    cli(*tiny_fit(task, "run", batches=4), *options, *ensemble)
    rates = list(dict.fromkeys(rate for _, rate, _ in steps))
    assert rates == pytest.approx([0.01 * warm_cosine(step / 4) for step in range(4)])
    assert [norm for _, _, norm in steps] == pytest.approx([1e-4] * len(steps), rel=0.05)


def test_overfitting_repeats_a_batch_under_the_root_folder_with_no_checkpoints(cli, monkeypatch):
    seeds, module = [], find_task("fault", "test").module
    original = module.loss
    monkeypatch.setattr(module, "loss", lambda *a: seeds.append(a[1]["seed"]) or original(*a))
    options = "--trainer.overfit_batches=1 --trainer.default_root_dir=root"
    cli(
        *tiny_fit("fault", "null", epochs=3),
        *options.split(),
        "--trainer.enable_checkpointing=false",
    )
    assert len(seeds) == 3 and len(set(seeds)) == 1
    assert {path.name for path in Path().glob("root/fault-*/*")} == {"config.yaml", "metrics.csv"}


@pytest.mark.parametrize(
    ("option", "reason"),
    [
        ("--trainer.accumulate_grad_batches=2", "steps its own optimisers"),
        ("--trainer.strategy=fsdp", "shards the weights"),
        ("--trainer.barebones", "turns logging off"),
    ],
)
def test_what_cannot_work_is_refused_with_its_reason(cli, option, reason):
    cli(*tiny_fit("rtm", "run"), option, fails=reason)
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("words", "shown", "hidden"),
    [
        ("--model.help fault", "--model.threshold", "--data.patch"),
        ("--config rtm.yaml --data.help", "--data.target", "--model.width"),
        ("--trainer.help", "--trainer.overfit_batches", "--model.width"),
    ],
)
def test_help_for_one_group(cli, capsys, words, shown, hidden):
    with pytest.raises(SystemExit):
        cli("fit", *words.split())
    printed = capsys.readouterr().out
    assert shown in printed and hidden not in printed


def test_load_from_checkpoint_checks_the_task_and_the_settings():
    module = find_task("fault", "test").module
    assert module.load_from_checkpoint("fault", threshold=0.25).hparams["threshold"] == 0.25
    with pytest.raises(SeislightError, match="for the rtm task"):
        module.load_from_checkpoint("rtm")


def test_the_released_run_keeper_still_keeps_a_run():
    spec = find_task("fault", "test")
    data = spec.data(patch=32, batch_size=2, batches_per_epoch=1, simulated_sections=1)
    trainer = Trainer(max_epochs=1, logger=False, callbacks=[keeper := RunKeeper(Path("run"))])
    trainer.fit(spec.module(width=4, depth=2), data)
    assert keeper.best == pytest.approx(float(trainer.callback_metrics["val_score"]))
    assert same("run/best.ckpt", "run/last.ckpt")


class SignalEveryProcess(Callback):
    def on_train_batch_start(self, trainer, task, batch, batch_idx):
        if batch_idx == 1:
            workers = multiprocessing.active_children()
            assert workers
            for pid in (*(worker.pid for worker in workers), os.getpid()):
                os.kill(pid, signal.SIGTERM)
            for worker in workers:
                worker.join(0.3)
                assert worker.is_alive()


def test_spawned_workers_outlive_a_signal_to_every_process(cli, monkeypatch):
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda: "forkserver")
    signaller = f"--trainer.callbacks+={__name__}.SignalEveryProcess"
    cli(*tiny_fit("fault", "run", batches=9), "--data.num_workers=1", signaller, fails="and saved")
    assert torch.load("run/last.ckpt", weights_only=True)["global_step"] == 2
