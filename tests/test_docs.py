import re
import shlex
from pathlib import Path

import pytest

from tests.support import faulted_volume, write_volume

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# The commands run as written, with these after them to keep them short.
SHORTER = {
    "fit --config": "--trainer.max_epochs 1 --data.batches_per_epoch 1 --data.batch_size 2",
    "fit --ckpt_path": "--trainer.max_epochs 2",
    "simulate fault3d": "--inlines 48 --crosslines 64 --samples 48",
    "simulate shingling": "--shots 8 --receiver_lines 1",
    "simulate rtm": "--samples 48 --traces 64 --sources 2 --dense_sources 4",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    # view serves until it is stopped, and has tests of its own.
    return [line for line in lines if re.match("seislight (?!view)", line)]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page)], ids=lambda page: page.stem
)
def test_the_commands_run(cli, survey, page):
    write_volume(survey.with_name("volume.sgy"), faulted_volume(inlines=16))
    for line in commands(page):
        words = shlex.split(line, comments=True)[1:]
        cli(*words, *SHORTER.get(" ".join(words[:2]), "").split())


def test_the_python_example_runs(survey):
    names = {}
    exec(blocks(ROOT / "docs/python.md", "python")[0], names)
    assert names["on_array"].shape == (200, 300)
    assert all(path.exists() for path in names["paths"])


def test_the_custom_network_example_runs():
    names = {"__name__": "example"}
    exec(blocks(ROOT / "docs/custom_network.md", "python")[0], names)
    assert names["model"].task.network.module[0].out_channels == 4


def test_the_notebook_runs(cli):
    page, names = ROOT / "docs/notebook.md", {}
    for line in commands(page):
        cli(*shlex.split(line)[1:])
    for block in blocks(page, "python"):
        exec(block, names)
    assert names["scores"][0]["val_f1"] > 0
    assert names["own_trainer"].optimizers[0].param_groups[0]["lr"] == pytest.approx(0.0025)
    assert names["outputs"][0].shape == (1, 1, 64, 128)
    assert names["volume"].shape == (3, 64, 128)
    cli("predict", "--ckpt_path", "tuned.ckpt", "--input", "fault.sgy", "--overwrite")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
