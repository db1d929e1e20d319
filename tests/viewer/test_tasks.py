"""The whole loop for each task: predict, look, correct, and fit with the command on the page."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from seislight.survey.survey import Survey
from seislight.tasks.shingling.labels import read_labels
from tests.support import faulted_volume, read_rows, read_traces, write_segy, write_volume

SHORTLY = "--trainer.max_epochs 1 --data.batches_per_epoch 1 --data.batch_size 2"


def fit(cli, progress):
    words = shlex.split(progress["command"])[1:]
    return cli(*words, *SHORTLY.split(), "--tracking.tool", "none", "--run_dir", "run").err


def place_of(row):
    return f"{row['direction']}/{row['index']}"


@pytest.fixture
def predicted(cli, serve):
    def run(model, *simulation):
        seismic = cli("simulate", model, "--output", ".", *simulation).out.split()[0]
        cli("predict", "--pretrained", model, "--input", seismic, "--output", "results")
        return serve(seismic, results="results")

    return run


def test_faults(cli, predicted):
    client = predicted("fault", "--sections", 2, "--samples", 96, "--traces", 160)
    largest = client.get("task/fault/listing")["rows"][0]
    sticks = client.get(f"task/fault/marks/{place_of(largest)}")["model"]
    (stick,) = (each for each in sticks if each["name"] == largest["name"])
    exported = [
        line.split() for line in Path("results/fault_fault_sticks.txt").read_text().splitlines()
    ]
    nodes = [[float(row[5]) / 4, int(row[2]) - 1] for row in exported if row[6] == stick["name"]]
    assert stick["nodes"] == nodes
    probability = client.image(place_of(largest), range(96), range(160), "fault_probability.sgy")
    traced = client.get(f"task/fault/suggestion/{place_of(largest)}?threshold=0.6")
    on_traced = [probability[int(row), int(at)] for each in traced for row, at in each["nodes"]]
    assert on_traced and min(on_traced) >= 0.599

    for place in ("inline/0", "inline/1"):
        progress = client.save("fault", place, client.get(f"task/fault/marks/{place}")["model"])
    assert "2 interpreted sections (inline 1, inline 2)" in fit(cli, progress)


def test_a_surface_is_listed_and_has_a_stick_on_every_line(cli, serve):
    seismic = write_volume(Path("dense.sgy"), faulted_volume(inlines=20))
    cli("predict", "--pretrained", "fault", "--input", seismic, "--output", "results")
    client = serve(seismic, results="results")
    largest = client.get("task/fault/listing")["rows"][0]
    assert largest["direction"] == "inline" and abs(largest["node"][1] - 23.5) < 2
    for index in range(8, 12):
        sticks = client.get(f"task/fault/marks/inline/{index}")["model"]
        (nodes,) = (np.array(each["nodes"]) for each in sticks if each["name"] == largest["name"])
        assert np.abs(nodes[:, 1] - 23.5).max() < 2 and np.ptp(nodes[:, 0]) > 40
    assert "--pretrained fault " in client.save("fault", "inline/8", sticks)["command"]


def test_a_dense_volume_trains_the_3d_model_on_two_sections(serve):
    client = serve(write_volume(Path("dense.sgy"), faulted_volume(inlines=20)))
    for index, advice in ((3, "Training needs sticks on two"), (15, "To train on 2 sections")):
        progress = client.save("fault", f"inline/{index}", [{"nodes": [[5, 23], [58, 24]]}])
        assert progress["advice"].startswith(advice)
    assert "--config fault3d.yaml --pretrained fault3d " in progress["command"]


def test_apexes(cli, predicted, serve):
    client = predicted("apex")
    picks = read_rows(Path("results/apex_apexes.csv"))
    rows = client.get("task/apex/listing")["rows"]
    place = place_of(rows[0])
    marks = client.get(f"task/apex/marks/{place}")["model"]
    nodes = [[float(pick["time_ms"]) / 4, int(pick["trace"]) - 1] for pick in picks]
    assert sorted(mark["nodes"][0] for mark in marks) == sorted(nodes)
    assert sorted(row["node"] for row in rows) == sorted(nodes)

    progress = client.save("apex", place, [*marks[1:], {"nodes": [[100, 200]]}])
    assert f"{len(picks)} apex" in fit(cli, progress)
    Path("copy.csv").write_bytes(Path(progress["path"]).read_bytes())
    reopened = serve("apex.sgy", labels="copy.csv").labels("apex", place)["marks"]
    assert sorted(mark["nodes"][0] for mark in reopened) == sorted([*nodes[1:], [100, 200]])


def test_first_breaks(cli, predicted):
    client = predicted("first_break", "--shots", 3, "--channels", 24)
    rows = client.get("task/first_break/listing")["rows"]
    assert sorted(row["cells"][0] for row in rows) == [1, 2, 3]
    picks = client.get("task/first_break/marks/shot/1")["model"]
    times = {
        int(row["channel"]): float(row["time_ms"])
        for row in read_rows(Path("results/first_break_first_breaks.csv"))
        if row["shot"] == "2" and row["time_ms"]
    }
    axis = client.get("section/shot/1")["down"]
    nodes = [pick["nodes"][0] for pick in picks]
    shown = {column + 1: axis["first"] + sample * axis["step"] for sample, column in nodes}
    assert len(times) > 20 and shown == pytest.approx(times)

    progress = client.save("first_break", "shot/1", picks[1:])
    saved = {
        int(row["channel"]): float(row["time_ms"]) for row in read_rows(Path(progress["path"]))
    }
    assert saved == dict(list(times.items())[1:])
    assert "With 1 picked shot" in fit(cli, progress)


def test_shingling(cli, predicted):
    client = predicted("shingling", "--shots", 8, "--receiver_lines", 1)
    verdicts = {int(row["shot"]): row for row in read_rows(Path("results/shingling_shots.csv"))}
    rows = client.get("task/shingling/listing")["rows"]
    doubts = [abs(float(verdicts[row["cells"][0]]["probability"]) - 0.5) for row in rows]
    assert len(doubts) == 8 and doubts == sorted(doubts)
    for row in rows:
        gaps = client.get(f"task/shingling/marks/{place_of(row)}")["model"]
        assert bool(gaps) == (verdicts[row["cells"][0]]["shingled"] == "1")
        progress = client.save("shingling", place_of(row), gaps)
    shingled = sum(row["shingled"] == "1" for row in verdicts.values())
    assert f"{shingled} shingled and {8 - shingled} clean" in fit(cli, progress)


def test_an_outlined_gap_becomes_that_mask_on_its_own_arm(serve):
    fields = {9: 5, 37: np.arange(-12, 12) * 10 + 5, 109: -20}
    path = write_segy(Path("shot.sgy"), np.ones((24, 80)), fields)
    outline = {"nodes": [[10, 14], [26, 22], [36, 22], [20, 14]]}
    serve(path, labels="gaps.csv", task="shingling").save("shingling", "shot/0", [outline])
    survey = Survey(path)
    shot = survey.read(survey.shots()[0])
    mask = read_labels("gaps.csv", survey)[1](shot, survey.offsets_m(shot))
    rows, columns = np.indices((80, 24))
    below_top = rows - 10 - 2 * (columns - 14)
    expected = (columns >= 14) & (columns <= 22) & (below_top >= 0) & (below_top <= 10)
    assert np.array_equal(mask > 0, expected)
    Path("copy.csv").write_bytes(Path("gaps.csv").read_bytes())
    assert serve(path, labels="copy.csv").labels("shingling", "shot/0")["marks"] == [outline]


def test_an_enhanced_image_can_be_compared(cli, serve, survey):
    cli("predict", "--pretrained", "rtm", "--input", survey, "--output", "results")
    client = serve(survey, results="results")
    (layer,) = (layer for task in client.get("overview")["tasks"] for layer in task["layers"])
    assert layer["style"] == "image"
    enhanced = read_traces("results/survey_enhanced.sgy")[:48].T
    shown = client.image("inline/0", range(64), range(48), layer["file"])
    assert np.allclose(shown, enhanced, rtol=2e-3, atol=1e-4 * np.abs(enhanced).max())
