import errno
from pathlib import Path

import numpy as np
import pytest

from seislight.errors import SeislightError, SeislightWarning
from seislight.survey.survey import Survey
from seislight.tasks.fault.labels import read_labels
from seislight.tasks.fault.view import FaultView
from tests.support import write_volume

STICK = {"nodes": [[10, 20], [30.5, 25]]}
PETREL = "INLINE- 101 204 5075 9000 40 Main 1\nINLINE- 101 209 5200 9000 120 Main 1\n"
LABELS = Path("labels.txt")


def test_only_interpreted_sections_are_trained_on_but_drafts_are_kept(serve, survey):
    client = serve(survey, labels=LABELS)
    client.save("fault", "inline/0", [STICK], "draft")
    assert not LABELS.exists()
    client.save("fault", "inline/1", [STICK | {"name": "Big\none"}])
    client.save("fault", "crossline/3", [])
    assert [line.split() for line in LABELS.read_text().splitlines()] == [
        ["#", "interpreted", "crossline", "204"],
        ["#", "interpreted", "inline", "102"],
        ["INLINE-", "102", "221", "5500.00000", "9025.00000", "40.00000", "Big_one", "1"],
        ["INLINE-", "102", "226", "5625.00000", "9025.00000", "122.00000", "Big_one", "1"],
    ]
    faulted, unfaulted = read_labels(LABELS, Survey(survey), 1)
    assert (faulted.name, faulted.labels[10, 20], faulted.labels.min()) == ("inline 102", 1, 0)
    assert unfaulted.name == "crossline 204" and not unfaulted.labels.any()

    restarted = serve(survey, labels=LABELS)
    assert restarted.labels("fault", "inline/0") == {"status": "draft", "marks": [STICK]}
    restarted.save("fault", "inline/1", [STICK], "draft")
    restarted.save("fault", "crossline/3", None)
    assert not LABELS.exists()


def test_the_users_own_file_is_read_and_never_changed(serve, survey):
    LABELS.write_text(PETREL)
    client = serve(survey, labels=LABELS)
    main = {"name": "Main", "nodes": [[10, 3], [30, 8]]}
    assert client.labels("fault", "inline/0") == {"status": "imported", "marks": [main]}
    assert client.get("overview")["tasks"][0]["progress"]["command"].endswith(" labels.txt")
    progress = client.save("fault", "inline/2", [STICK])
    assert LABELS.read_text() == PETREL
    assert progress["command"].endswith(" labels_edited.txt")
    copy = Path("labels_edited.txt").read_text()
    assert copy.count("Main") == 2 and copy.count("# interpreted") == 1
    assert serve(survey, labels=LABELS).labels("fault", "inline/2")["marks"] == [STICK]


def test_a_change_by_another_program_or_tab_is_not_overwritten(serve, survey):
    client = serve(survey, labels=LABELS)
    client.save("fault", "inline/2", [STICK], "draft")
    client.save("fault", "inline/1", [STICK])
    client.save("fault", "inline/1", [], revision=0, fails="another tab")
    by_hand = LABELS.read_text() + PETREL
    LABELS.write_text(by_hand)
    client.save("fault", "inline/1", [], fails="another program")
    assert LABELS.read_text() == by_hand
    restarted = serve(survey, labels=LABELS)
    statuses = [restarted.labels("fault", f"inline/{index}")["status"] for index in range(3)]
    assert statuses == ["imported", "interpreted", "draft"]


def test_a_full_disk_leaves_the_last_labels_whole(serve, survey, monkeypatch):
    def fill_the_disk(self, path, labelled):
        path.write_text("INLINE- 10")
        raise OSError(errno.ENOSPC, "No space left on device")

    client = serve(survey, labels=LABELS)
    client.save("fault", "inline/1", [STICK])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with monkeypatch.context() as patch:
        patch.setattr(FaultView, "write_labels", fill_the_disk)
        client.save("fault", "inline/2", [STICK], fails="No space left")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    assert len(client.save("fault", "inline/2", [STICK])["sections"]) == 2


@pytest.mark.parametrize("marks", [[{"nodes": []}], [{"nodes": [[1, None]]}], [{}], ["stick"], 3])
def test_malformed_labels_are_refused(serve, survey, marks):
    serve(survey).save("fault", "inline/0", marks, fails="malformed")
    assert list(Path().iterdir()) == [Path(survey.name)]


def test_labels_of_another_survey_are_refused(serve, survey):
    serve(survey, labels=LABELS).save("fault", "inline/2", [STICK])
    with pytest.raises(SeislightError, match="labels of other data than small"):
        serve(write_volume(Path("small.sgy"), np.ones((2, 20, 20))), labels=LABELS)


def test_a_file_goes_to_the_task_that_can_read_it(serve, survey):
    Path("a.csv").write_text("inline,crossline,time_ms\n101,205,40\n")
    Path("b.csv").write_text("inline,crossline,time_ms,fault\n101,205,40,f\n101,207,90,f\n")
    names = ("a.csv", "b.csv", "new.csv", "new.txt")
    tasks = [serve(survey, labels=name).get("overview")["tasks"][0]["name"] for name in names]
    assert tasks == ["apex", "fault", "apex", "fault"]


def test_the_page_says_when_there_is_enough_to_train_on(serve, survey):
    client = serve(survey)
    for marks, status, advice in (
        ([], "interpreted", "Training needs sticks on one section or more"),
        ([STICK], "draft", "Training needs sticks"),
        ([STICK], "interpreted", "To train on 1 section, run"),
    ):
        assert client.save("fault", "inline/0", marks, status)["advice"].startswith(advice)


def test_a_stick_shows_where_it_crosses_other_sections(serve, survey):
    client = serve(survey)
    client.save("fault", "inline/1", [{"nodes": [[10, 20], [30, 24], [50, 24]]}])
    crossings = {
        place: [each["node"] for each in client.get(f"section/{place}")["crossings"]]
        for place in ("crossline/21", "crossline/30", "slice/20", "slice/30", "inline/0")
    }
    assert list(crossings.values()) == [[[15, 1]], [], [[1, 22]], [[1, 24]], []]


def test_in_a_folder_that_cannot_be_written_one_can_still_look(serve, survey, monkeypatch):
    def refuse(**_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    with pytest.warns(SeislightWarning, match="Permission denied.*you can only look"):
        client = serve(survey)
    assert "Give --labels" in client.get("overview")["tasks"][0]["progress"]["read_only"]
