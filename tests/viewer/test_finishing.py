"""From corrections to the final files, and to the fit command."""

import shlex
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import seislight
from seislight.cli.view import known_views
from seislight.engine.checkpoint import open_checkpoint
from seislight.errors import SeislightError, SeislightWarning
from seislight.formats.options import SegyOptions
from seislight.survey.survey import Survey
from seislight.tasks.fault.labels import read_labels
from seislight.viewer import _finishing
from seislight.viewer._fitting import _model_options
from seislight.viewer.session import Session
from tests.support import read_rows, read_traces, write_volume
from tests.tasks.fault.planes import Oracle, Plane, marked
from tests.viewer.surveys import write_line, write_shot, write_surfaces

STORED = Path(__file__).parents[1] / "results"


@pytest.mark.filterwarnings("ignore:.*taken as null")
def test_faults_are_deleted_renamed_and_merged_in_the_final_files(serve):
    shape = 48, 32, 160
    volume = marked([Plane(12), Plane(32), Plane(52)], shape)
    # The middle fault is seen in two pieces.
    volume[18:30, :, 28:36] = 0.1
    seismic = write_volume(Path("a.sgy"), volume)
    seislight.load(Oracle(min_area=200)).predict_to(seismic, "results", null_value="none")
    client = serve(seismic, results="results", labels="mine.txt")
    rows = sorted(read_rows(Path("results/a_faults.csv")), key=lambda row: int(row["crossline"]))
    west, one, other, east = (row["name"] for row in rows)
    new = {"name": "New", "nodes": [[2, 100], [28, 104]]}
    client.save("fault", "inline/5", [*client.get("task/fault/marks/inline/5")["model"], new])
    assert client.task("fault")["progress"]["command"].endswith(" --segy.null_value none")
    evidence = client.task("fault")["evidence"]
    for action, name, target in (
        ("delete", west, ""),
        ("rename", one, "Main fault"),
        ("merge", other, one),
        ("delete", east, ""),
    ):
        client.post("task/fault/edits", action=action, name=name, target=target, evidence=evidence)
    client.post("task/fault/edits", action="delete", name=east, undo=True)
    for fields, cause in (
        ({"action": "rename", "name": east, "target": "Main_fault"}, "Another is or was"),
        ({"action": "merge", "name": east, "target": west}, "not in the list"),
        ({"action": "delete", "name": east, "evidence": "0"}, "results have been replaced"),
    ):
        client.post("task/fault/edits", fails=cause, **{"evidence": evidence} | fields)
    rows = serve(seismic, results="results", labels="mine.txt").get("task/fault/listing")["rows"]
    notes = {
        west: "deleted",
        one: "now Main_fault",
        other: "joins Main_fault",
        east: "1 stick",
        "New": "added",
    }
    assert {row["name"]: row["note"] for row in rows} == notes
    (trained,) = read_labels("mine.txt", Survey(seismic, SegyOptions(null_value="none")), 1)
    assert not trained.labels[:, :20].any() and trained.labels[:, 45:].any()

    seislight.open_result(seismic, "results").revise(labels="mine.txt").save("revised")
    faults = {row["name"]: row for row in read_rows(Path("revised/a_faults.csv"))}
    assert faults.keys() == {"Main_fault", east, "New"}
    assert int(faults["Main_fault"]["last_inline"]) - int(faults["Main_fault"]["first_inline"]) > 38
    ids = read_traces("revised/a_fault_ids.sgy").reshape(48, 160, 32)
    assert not ids[:, :20].any() and set(np.unique(ids[:, 20:44])) == {
        0,
        int(faults["Main_fault"]["id"]),
    }
    for ending in ("surfaces.ts", "sticks.txt"):
        text = Path(f"revised/a_fault_{ending}").read_text()
        assert "Main_fault" in text and west not in text
    assert serve(seismic, results="revised").task("fault")["evidence"] == evidence

    # With no stick to go by, and one change that finds no fault.
    changes = [line for line in Path("mine.txt").read_text().splitlines() if " merge " in line]
    Path("few.txt").write_text(f"{changes[0]}\n# delete fault_9 at 120 223 60\n")
    with pytest.warns(SeislightWarning, match="no fault is where this says"):
        revised = seislight.open_result(seismic, "results").revise(labels="few.txt")
    assert sorted(revised.tables["faults"]["picked_by"]) == ["both", "model", "model"]
    Path("few.txt").write_text("# merge fault_1 at 120 223 60\n")
    with pytest.raises(SeislightError, match=r"few\.txt, line 1: .* not whole"):
        seislight.open_result(seismic, "results").revise(labels="few.txt")


def test_revise_gets_the_sessions_files_alone_and_its_failure_is_told(serve, monkeypatch):
    stand_in = "import sys; sys.exit('seislight: ' + ' '.join(sys.argv[1:]))"
    monkeypatch.setattr(_finishing, "REVISE", (sys.executable, "-c", stand_in))
    shutil.copytree(STORED / "version_0_3", "results")
    Path("results_revised").mkdir()
    seismic = STORED / "version_0_2/apex.sgy"
    client = serve(seismic, results="results", labels="mine.csv", task="apex")
    client.save("apex", "inline/0", [{"nodes": [[50, 70]]}])
    run = client.post("task/apex/finish", extra="--output=elsewhere", output="elsewhere")["run"]
    while run["state"] == "running":
        time.sleep(0.02)
        run = client.get("task/apex/progress")["run"]
    assert run["state"] == "failed" and run["problem"].split() == [
        *(str(seismic), "--overwrite=true", "--results=results"),
        *("--output=results_revised_2", "--labels=mine.csv"),
        "--model.migrate=false",
    ]
    serve(seismic).post("task/apex/finish", fails="Run predict")


@pytest.mark.filterwarnings("ignore:.*came from earlier options")
def test_the_fit_command_has_predicts_options_and_left_over_files_are_not_shown(serve):
    line = write_line("line.sgy", 1)
    seislight.load("apex", separate=True, separation_traces=9, threshold=0.3).predict_to(
        line, "out"
    )
    client = serve(line, results="out")
    task = client.task("apex")
    words = " ".join(shlex.split(task["progress"]["command"])[10:])
    assert words == "--model.separate true --model.separation_traces 9 --model.threshold 0.3"
    assert task["threshold"] == 0.3 and "Diffractions" in [at["title"] for at in task["layers"]]
    seislight.load("apex").predict_to(line, "out", overwrite=True)
    task = client.task("apex")
    assert [layer["title"] for layer in task["layers"]] == ["Apex probability"]
    assert "--model" not in task["progress"]["command"]


def test_the_viewer_knows_the_shipped_models_options(survey):
    for seismic in (survey, write_surfaces([5]), write_shot("shot.sgy", 0)):
        for store in Session([Survey(seismic)], known_views()).stores.values():
            known, shipped = (
                dict(_model_options(store.view)),
                open_checkpoint(store.view.model).settings,
            )
            assert known and all(
                known[name] == shipped[name] for name in known.keys() & shipped.keys()
            )
