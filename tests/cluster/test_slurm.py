import shutil
import tempfile
import time
from pathlib import Path

import pytest
import torch
from lightning.pytorch import Callback

from seislight import SeislightError, SeislightWarning
from seislight.cli.configs import SHIPPED
from seislight.cli.launch import Layout, slurm_layout
from tests.support import faulted_volume, read_rows, write_volume

pytestmark = pytest.mark.cluster
SMALL = """\
trainer: {accelerator: cpu, max_epochs: 3, precision: 32-true}
data: {patch: 32, batch_size: 2, batches_per_epoch: 25, num_workers: 1}
tracking: {tool: none}
"""
DEFAULT = Layout(devices=1, nodes=1)
# The ranks agree to stop at the tenth step of the second epoch.
SAVED_STEP = 25 + 10
PREDICT = ("predict", "--pretrained=fault", "--input=survey.sgy", "--trainer.accelerator=cpu")


class PauseInEpochTwo(Callback):
    """Holds the first attempt at one step until the test lets go, so the signal comes in time."""

    def on_train_batch_start(self, trainer, task, batch, batch_idx):
        if (trainer.current_epoch, batch_idx) == (1, 3):
            Path("paused").touch()
            while Path("hold").exists():
                time.sleep(0.1)


def submit(slurm, folder):
    """The shipped script, with two CPU tasks in place of its GPUs."""
    for name, source in {"survey.sgy": "fault.sgy", "sticks.txt": "fault_sticks.txt"}.items():
        shutil.copy(source, folder / name)
    (folder / "small.yaml").write_text(SMALL)
    script = (SHIPPED / "cluster/slurm.sh").read_text()
    (folder / "job.sh").write_text(script.replace("#SBATCH --gpus-per-node=4\n", ""))
    layout = ("--nodes=1", "--ntasks-per-node=2", "--cpus-per-task=1")
    pause = "--trainer.callbacks+=tests.cluster.test_slurm.PauseInEpochTwo"
    command = ("sbatch", "--parsable", "--output=log", f"--chdir={folder.resolve()}", *layout)
    return slurm.run(*command, folder / "job.sh", "--config=small.yaml", pause).stdout.strip()


def wait_for_success(slurm, job, folder):
    slurm.wait_for(lambda: slurm.job(job)["JobState"] in ("COMPLETED", "FAILED", "CANCELLED"))
    assert slurm.job(job)["JobState"] == "COMPLETED", (folder / "log").read_text()


def same_results(first, second):
    names = [path.name for path in Path(first).glob("*_fault_*")]
    assert len(names) >= 3
    return all(Path(first, name).read_bytes() == Path(second, name).read_bytes() for name in names)


def test_a_requeued_job_ends_as_an_unbroken_one_and_predicts_as_one_rank(slurm, cli):
    cli("simulate", "fault", "--output", ".", "--sections", 4, "--samples", 64, "--traces", 128)
    whole, broken = Path("whole"), Path("broken")
    whole.mkdir()
    broken.mkdir()
    wait_for_success(slurm, submit(slurm, whole), whole)
    assert (whole / "log").read_text().count("2 ranks, 32-true") == 2

    (broken / "hold").touch()
    job = submit(slurm, broken)
    slurm.wait_for((broken / "paused").exists)
    slurm.run("sbatch", "--partition=urgent", "--ntasks=2", "--wrap=true")
    slurm.wait_for(lambda: "PREEMPTION" in (broken / "log").read_text())
    time.sleep(2)
    (broken / "hold").unlink()
    slurm.wait_for(lambda: slurm.job(job)["JobState"] == "PENDING")
    saved = torch.load(broken / "runs/survey/last.ckpt", weights_only=True)
    assert saved["global_step"] == SAVED_STEP, (broken / "log").read_text()
    # SLURM holds a requeued job back for two minutes.
    slurm.run("scontrol", "update", f"jobid={job}", "starttime=now")
    wait_for_success(slurm, job, broken)
    assert slurm.job(job)["Restarts"] == "1"

    first, second = (torch.load(f / "runs/survey/last.ckpt")["state_dict"] for f in (whole, broken))
    assert all(torch.equal(first[key], second[key]) for key in first)
    assert [row["epoch"] for row in read_rows(broken / "runs/survey/metrics.csv")] == list("012")
    cli("predict", "--ckpt_path", whole / "runs/survey/best.ckpt", "--input", whole / "survey.sgy")
    assert same_results("results", broken / "results")


def test_the_warning_of_the_time_limit_saves_and_requeues(slurm, cli):
    cli("simulate", "fault", "--output", ".", "--sections", 4, "--samples", 64, "--traces", 128)
    Path("hold").touch()
    job = submit(slurm, Path())
    slurm.wait_for(Path("paused").exists)
    slurm.run("scancel", "--signal=USR1", job)
    time.sleep(2)
    Path("hold").unlink()
    slurm.wait_for(lambda: slurm.job(job)["JobState"] in ("PENDING", "FAILED"))
    state = slurm.job(job)["JobState"]
    slurm.run("scancel", job)
    assert state == "PENDING", Path("log").read_text()
    assert torch.load("runs/survey/last.ckpt", weights_only=True)["global_step"] == SAVED_STEP


@pytest.mark.parametrize(
    ("launcher", "options"),
    [
        ("srun --ntasks=2 --job-name=bash seislight", ""),
        ("srun --ntasks=1 seislight", "--trainer.devices=2"),
        ("srun --ntasks=1 torchrun --master-addr=127.0.0.1 --nproc-per-node=2 -m seislight", ""),
    ],
    ids=["srun from an interactive job", "one task with two devices", "torchrun in a job"],
)
def test_other_layouts_predict_as_one_rank(slurm, cli, tmp_path, launcher, options):
    write_volume(tmp_path / "survey.sgy", faulted_volume(4))
    said = slurm.run(*launcher.split(), *PREDICT, *options.split(), "--output=two").stderr
    assert said.count("Running on") == said.count("2 ranks") == 1
    cli(*PREDICT)
    assert same_results("results", "two")


def test_the_variables_of_real_steps_give_each_task_its_own_rank_or_a_refusal(slurm):
    def tasks(*launcher):
        folder = tempfile.mkdtemp(dir=".")
        slurm.run(*launcher, "sh", "-c", f"env | grep ^SLURM_ > {folder}/$$")
        printed = [path.read_text().splitlines() for path in Path(folder).iterdir()]
        return [dict(line.split("=", 1) for line in lines) for lines in printed]

    layouts = [slurm_layout(DEFAULT, each, gpus=2) for each in tasks("srun", "--ntasks=2")]
    assert {(each.devices, each.nodes) for each in layouts} == {(2, 1)}
    assert {each.variables["LOCAL_RANK"] for each in layouts} == {"0", "1"}
    with pytest.raises(SeislightError, match="--gpus-per-node=2"):
        slurm_layout(DEFAULT, tasks("srun", "--ntasks-per-node=2")[0], gpus=1)
    with pytest.warns(SeislightWarning, match="Put srun before it"):
        assert slurm_layout(DEFAULT, tasks("salloc", "--ntasks=2")[0], gpus=0) == DEFAULT
