import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hatchling.builders.wheel import WheelBuilder

import seislight
from seislight.engine.checkpoint import shipped_models
from tests.support import (
    TASKS,
    faulted_volume,
    read_rows,
    read_traces,
    start,
    tiny_fit,
)

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("predcit", "Did you mean predict?"),
        ("fit --config falt.yaml", "Did you mean fault.yaml?"),
        ("fit --config fault.yaml --model.treshold 0.3", "Did you mean model.threshold?"),
        ("fit --config fault.yaml --batch_size 3", "Did you mean data.batch_size?"),
        ("fit --config fault.yaml --model.direction sideways", "is sideways. Give one of auto"),
        ("fit --config fault.yaml --model.width 1.5", "--model.width is 1.5. Give a whole number."),
        ("fit --config fault.yaml --model.scale [1,x]", "Give a whole number for each item."),
        ("info a.sgy --segy.kind 4d", "--segy.kind is 4d. Give one of 2d, 3d, gathers."),
        ("fit --config first_break.yaml --data.validation_fraction 2", "Give above 0, below 1."),
        ("fit --config fault.yaml --model.threshold 7", "--model.threshold is 7"),
        ("fit --config fault.yaml --data.seismic a.sgy", "in pairs"),
        ("fit --config fault.yaml --trainer.devices 0", "trainer's options"),
        ("fit --trainer.max_epochs 1", "No task was named"),
        ("fit --ckpt_path fault", "Use --pretrained"),
        ("predict --input a.sgy", "needs a model"),
        ("predict --pretrained fault", "Add --input"),
        ("predict --pretrained faults --input a.sgy", "no shipped model"),
        ("simulate falt", "Did you mean fault?"),
        ("simulate fault --traces 0", "positive"),
        ("info .", "is a folder"),
    ],
)
def test_a_mistake_gets_one_clear_message(cli, words, message):
    cli(*words.split(), fails=message)
    assert not list(Path().iterdir())


def test_a_mistyped_key_names_its_file(cli):
    Path("mine.yaml").write_text("task: fault\nmodel:\n  learning_rat: 0.1\n")
    cli(
        "fit",
        "--config",
        "mine.yaml",
        fails="mine.yaml: there is no option model.learning_rat. Did you mean model.learning_rate?",
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_are_layered_whatever_the_encoding(cli, capsys, encoding):
    Path("mine.yaml").write_bytes(
        "# réglages\r\nModel:\r\n\tThreshold: 0.25\r\n\ttile: 300\r\n".encode(encoding)
    )
    with pytest.raises(SystemExit):
        cli(
            "predict",
            "--model.tile=400",
            "--config",
            "mine.yaml",
            "--pretrained",
            "fault",
            "--print_config",
        )
    assert {"  threshold: 0.25", "  tile: 400", "  width: 16"} <= set(
        capsys.readouterr().out.splitlines()
    )


@pytest.mark.parametrize("task", TASKS)
def test_every_option_has_a_help_line(cli, capsys, task):
    with pytest.raises(SystemExit):
        cli("fit", "--config", f"{task}.yaml", "--help")
    entries = re.findall(
        r"^  --((?:model|data|segy|tracking)\.\w+).*?VALUE\s+(\S)",
        capsys.readouterr().out,
        re.S | re.M,
    )
    assert len(entries) > 30
    assert [name for name, first in entries if first == "("] == []


@pytest.mark.parametrize(
    ("name", "options", "seismic", "labels"),
    [
        ("fault", "--sections 3 --traces 128", "fault.sgy", "labels=fault_sticks.txt"),
        ("fault", "--sections 1", "fault.sgy", "labels=fault_mask.sgy"),
        ("apex", "", "apex.sgy", "labels=apex_picks.csv"),
        (
            "shingling",
            "--shots 8 --receiver_lines 1",
            "shingling.sgy",
            "labels=shingling_labels.csv",
        ),
        ("shingling", "--shots 8 --receiver_lines 1", "shingling.sgy", "labels=shingling_mask.sgy"),
        ("rtm", "--approximate --traces 96", "rtm_coarse.sgy", "target=rtm_dense.sgy"),
        (
            "reflectivity",
            "--approximate --samples 40",
            "reflectivity_migrated.sgy",
            "target=reflectivity_target.sgy",
        ),
    ],
)
def test_simulate_fit_test_and_predict(cli, name, options, seismic, labels):
    cli("simulate", name, "--output", ".", *options.split())
    files = ("--data.seismic", seismic, f"--data.{labels}")
    cli(*tiny_fit(name, "run"), *files)
    assert "test_loss" in cli("test", "--ckpt_path", "run/best.ckpt", *files).out
    shutil.move("run/best.ckpt", "alone.ckpt")
    written = cli("predict", "--ckpt_path", "alone.ckpt", "--input", seismic).out.split()
    assert read_traces(written[0]).shape == read_traces(seismic).shape


def test_the_python_call_gives_the_commands_result(cli, survey):
    cli("predict", "--pretrained", "fault", "--input", survey)
    written = read_traces("results/survey_fault_probability.sgy").reshape(3, 48, 64).swapaxes(1, 2)
    model, volume = seislight.load("fault"), faulted_volume()
    assert np.array_equal(model.predict(survey), written)
    assert np.array_equal(model.predict(volume), written)
    assert np.array_equal(model.predict(volume[1]), written[1])
    assert np.array_equal(model.predict(volume[1:2]), written[1:2])
    assert all(path.exists() for path in model.predict_to(survey, "python"))
    with pytest.raises(seislight.SeislightError, match="Did you mean threshold"):
        seislight.load("fault", treshold=0.3)
    with pytest.raises(seislight.SeislightError, match="sample, trace"):
        model.predict(np.zeros(5))


def test_the_demo_is_quiet_and_links_to_every_models_report():
    process = start("demo", "--output", "demo")
    out, err = process.communicate(timeout=400)
    assert process.returncode == 0, err
    assert not re.search("Warning|lightning|wandb|Traceback", out + err)
    page = Path("demo/index.html").read_text()
    links = re.findall(r'href="([^"]+)"', page)
    assert set(re.findall(r"--pretrained (\w+)", page)) == set(shipped_models())
    for name in ("fault3d_fault_polygons.zmap", "first_break_statics.csv", "apex_migrated.sgy"):
        assert Path("demo/results", name).stat().st_size
    found, true = map(
        read_rows, map(Path, ("demo/results/radar_apexes.csv", "demo/data/radar_bars.csv"))
    )
    for bar, truth in zip(found, true, strict=True):
        assert abs(float(bar["depth_m"]) - float(truth["depth_m"])) < float(
            bar["depth_uncertainty_m"]
        )
    assert all(Path("demo", link).is_file() for link in links)


def test_the_wheel_carries_configs_weights_and_types(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    wanted = {
        "shipped_configs/fault.yaml",
        "shipped_configs/paper/rtm.yaml",
        "weights/apex.ckpt",
        "viewer/page/index.html",
        "viewer/page/main.js",
        "py.typed",
    }
    assert {f"seislight/{name}" for name in wanted} <= set(zipfile.ZipFile(wheel).namelist())
