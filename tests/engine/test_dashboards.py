import json
import struct
from pathlib import Path

import pytest
import wandb
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from wandb.proto.wandb_internal_pb2 import Record

from tests.support import TASKS, read_rows, tiny_fit

BLOCK, HEADER = 32768, 7


def wandb_records(folder):
    """An offline run is a LevelDB log of protocol buffers."""
    # The service may still be flushing the log. A command waits for it as the process exits.
    wandb.teardown()
    (path,) = Path(folder).glob("wandb/offline-run-*/*.wandb")
    raw, place, pending = path.read_bytes(), HEADER, b""
    while place + HEADER <= len(raw):
        if -place % BLOCK and -place % BLOCK < HEADER:
            place += -place % BLOCK
            continue
        _, length, part = struct.unpack_from("<IHB", raw, place)
        pending += raw[place + HEADER : place + HEADER + length]
        place += HEADER + length
        if part in (1, 4):
            yield Record.FromString(pending)
            pending = b""


def logged(records):
    items = [item for record in records for item in record.history.item]
    return {".".join(item.nested_key) or item.key: json.loads(item.value_json) for item in items}


def test_wandb_is_offline_and_holds_curves_config_and_pictures(cli, monkeypatch):
    monkeypatch.setenv("WANDB_MODE", "online")
    said = cli(*tiny_fit("fault", "run"), "--tracking.tool", "wandb").err
    assert "wandb" not in said
    records = list(wandb_records("run"))
    assert logged(records)["val_loss"] > 0
    assert {
        item.key: json.loads(item.value_json)
        for record in records
        for item in record.config.update
        if item.key
    }["task"] == "fault"
    assert list(Path("run").glob("wandb/offline-run-*/files/media/images/validation*.png"))


def test_a_predictions_table_reaches_wandb(cli, survey):
    cli("predict", "--pretrained", "fault", "--input", survey, "--run_dir", "run")
    (path,) = Path("run").glob("wandb/offline-run-*/files/media/table/*.json")
    assert json.loads(path.read_text())["data"][0][:2] == ["fault_1", 3]


@pytest.mark.parametrize("task", TASKS)
def test_every_task_draws_its_validation_in_mixed_precision(cli, task):
    cli(*tiny_fit(task, "run"), "--tracking.tool=tensorboard", "--trainer.precision=bf16-mixed")
    assert float(read_rows(Path("run/metrics.csv"))[0]["val_loss"]) > 0
    assert "validation" in EventAccumulator("run/tensorboard").Reload().Tags()["images"]


def test_tensorboard_holds_the_same(cli, survey):
    cli(*tiny_fit("fault", "run"), "--tracking.tool", "tensorboard")
    cli(
        "predict",
        "--pretrained",
        "fault",
        "--input",
        survey,
        "--run_dir",
        "run",
        "--tracking.tool",
        "tensorboard",
    )
    tags = EventAccumulator("run/tensorboard").Reload().Tags()
    assert {"val_f1", "train_loss"} <= set(tags["scalars"])
    assert "validation" in tags["images"]
    assert {"config/text_summary", "survey_table/text_summary"} <= set(tags["tensors"])


def test_online_without_a_key_explains_and_does_not_prompt(cli, monkeypatch, tmp_path):
    for name in ("WANDB_API_KEY", "WANDB_IDENTITY_TOKEN_FILE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NETRC", str(tmp_path / "none"))
    monkeypatch.setenv("WANDB_MODE", "offline")
    cli(
        *tiny_fit("fault", "run"), "--tracking.tool=wandb", "--tracking.online", fails="wandb login"
    )
